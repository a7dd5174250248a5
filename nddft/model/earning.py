"""The modules of a tree for its service. All services lie in one, the *earning module*.

That is in series with the rest, so the expected earnings at a time are its own, times the rest's reliability.
"""

from dataclasses import replace

from nddft.graphs import Threshold, reachable
from nddft.model.modules import MADE_UP, Decomposition, Looks, closure, decompose
from nddft.tree.elements import Event, Gate, operands
from nddft.tree.structure import Structure

_EARNING, _REST, _TOP = (MADE_UP + name for name in ("services", "rest", "top"))


def for_service(structure: Structure, looks: Looks, *, split: bool = True) -> Decomposition:
    """Unless it is to be `split`, the earning module is all that matters."""
    tree = structure.tree

    def or_inputs(name: str) -> tuple[str, ...]:
        return operands(tree[name]) if getattr(tree[name], "kind", "") == "or" else ()

    causes = [name for name in reachable([tree.top], or_inputs) if not or_inputs(name)]
    apart = {name: closure(structure, [name], looks) for name in sorted(causes, key=structure.position.__getitem__)}
    members, own = closure(structure, [*structure.serving, *looks.get(tree.top, ())], looks), list[str]()
    while joining := [name for name, needed in apart.items() if not (split and members.isdisjoint(needed))]:
        members.update(*map(apart.pop, joining))
        own += joining
    part = structure.part(members, _EARNING, [Gate(_EARNING, "or", tuple(own)) if own else Event(_EARNING)])
    modules = {_EARNING: Structure(replace(part.tree, services=tree.services), structure)}
    if not apart:
        return Decomposition(_EARNING, {}, {}, modules)
    rest = decompose(structure.part(set().union(*apart.values()), _REST, [Gate(_REST, "or", tuple(apart))]), looks)
    gates = rest.gates | {_TOP: Threshold(1, (_EARNING, rest.top))}
    return Decomposition(_TOP, gates, rest.events, modules | rest.modules, phases=rest.phases)
