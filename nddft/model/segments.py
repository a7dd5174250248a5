"""Rings and chains: modules that fall apart as their spares are used up.

Where the failure of any spare gate fails the module, two gates affect each other only while a spare is free for both.
A *segment* is a set of gates that free spares tie together. The module survives if each of its segments does, and they
fail independently. A ring has far fewer segments than states.
"""

from itertools import combinations

from nddft.graphs import reachable
from nddft.model.symmetry import is_sealed
from nddft.tree.elements import Gate, operands
from nddft.tree.structure import Structure


def falls_into_segments(module: Structure) -> bool:
    """Whether it is in series, and some of its gates have no spare in common."""
    gates = module.tree.spare_gates
    return (
        len(gates) > 2
        and is_in_series(module)
        and len(module.tree.beneath([module.tree.top])) == len(module.tree.elements)
        and any(set(one.inputs).isdisjoint(other.inputs) for one, other in combinations(gates, 2))
    )


def is_in_series(module: Structure) -> bool:
    """Whether it is just spare gates of which none may fail, each with a primary of its own, on sealed units.

    This judges the wiring only. Each method that asks has its own list of the features that it handles.
    """
    tree, gates = module.tree, module.tree.spare_gates

    def is_series(name: str) -> bool:
        gate = tree[name]
        return isinstance(gate, Gate) and (gate.kind == "or" or (gate.kind == "vote" and gate.threshold == 1))

    above = reachable([tree.top], lambda name: operands(tree[name]) if is_series(name) else ())
    names, below = {gate.name for gate in gates}, tree.beneath(module.claimants)
    return (
        {name for name in above if not is_series(name)} == names
        and above.isdisjoint(below)
        and all(is_sealed(module, unit) and names.issuperset(module.parents[unit]) for unit in module.claimants)
        and all(len(module.claimants[gate.inputs[0]]) == 1 for gate in gates)
    )
