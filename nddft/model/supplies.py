"""Shared supplies: the few events, such as power buses, that alone tie the pieces of a large module together.

A *supply* fails at a constant rate whatever else happens, and acts through static gates and fdeps. Given the times at
which the supplies fail, the pieces are independent, so the module's figures are integrals over those times.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from nddft.graphs import reachable
from nddft.model.modules import Decomposition, Looks, decompose
from nddft.tree.elements import Dependency, Event, Gate
from nddft.tree.structure import Structure

# The work grows about so many times with each further supply, and with each further event of a piece.
_PER_SUPPLY, _PER_EVENT = 5, 1.7

# Events of which only the first failure matters, as they are the inputs of one or gate and nothing else.
Supply = tuple[Event, ...]


class Split(NamedTuple):
    """The modules of `parts` are the pieces. Each holds a copy of the supplies that it reads."""

    supplies: list[Supply]
    parts: Decomposition

    @property
    def has_rivalry(self) -> bool:
        """Whether a piece has more to decide than whether its one spare gate takes its one spare."""
        gates = (piece.tree.spare_gates for piece in self.parts.modules.values())
        return any(sum(len(gate.inputs) - 1 for gate in own) > 1 for own in gates)


def split_at_supplies(module: Structure, looks: Looks, most_supplies: int) -> Split | None:
    """The split that promises the least work, if there is one that promises less than the module as it is."""
    tree = module.tree
    readers = defaultdict(list)
    for name in module.position:
        for source in (*module.influences(name), *looks.get(name, ())):
            readers[source].append(name)
    uncertain = [d.name for d in tree.dependencies if d.kind != "fdep"]
    uncertain += (event.name for event in tree.events if event.law or event.probability is not None)
    plain = module.position.keys() - reachable([*module.dynamic, *uncertain], readers.__getitem__)
    candidates = _candidates(module, plain, readers)[:most_supplies]
    best, least = None, float(len(tree.events))
    for count in range(1, len(candidates) + 1):
        chosen = {event.name for supply in candidates[:count] for event in supply}
        others = (event.name for event in tree.events if event.rate and event.name not in chosen)
        given = plain - reachable(others, readers.__getitem__)
        if not chosen <= given:  # one of them can be forced by an event that is not chosen yet
            continue
        parts = decompose(module, looks, given=given)
        largest = max((sum(e.name not in given for e in own.tree.events) for own in parts.modules.values()), default=0)
        if len(parts.modules) > 1 and (size := largest + count * math.log(_PER_SUPPLY, _PER_EVENT)) < least:
            best, least = Split(candidates[:count], parts), size
    return best


def _candidates(module: Structure, plain: set[str], readers: dict[str, list[str]]) -> list[Supply]:
    """Those that act on several dynamic elements, by how many."""
    tree, grouped = module.tree, defaultdict(list)
    for event in (event for event in tree.events if event.name in plain and event.rate):
        reader = tree[readers[event.name][0]] if len(readers[event.name]) == 1 else None
        grouped[reader.name if isinstance(reader, Gate) and reader.kind == "or" else event.name].append(event)
    gates = {name for name in module.dynamic if not isinstance(tree[name], Event | Dependency)}
    reach = {name: len(gates.intersection(reachable([name], readers.__getitem__))) for name in grouped}
    return [tuple(grouped[name]) for name in sorted(grouped, key=lambda name: -reach[name]) if reach[name] > 1]
