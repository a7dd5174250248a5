"""The plain strategy for any monitored tree: procedures that re-route on the alarms of units, and try on the others."""

import math
from collections import defaultdict
from collections.abc import Callable

from nddft.controller.procedure import Procedure, Symptom
from nddft.controller.start import Outset
from nddft.graphs import components, reachable
from nddft.tree.elements import Event, Gate, operands
from nddft.tree.monitoring import is_prompt, is_sure
from nddft.tree.structure import Structure


def procedures(structure: Structure) -> list[Procedure]:
    """One for each set of gates that share units or lie beneath one symptom."""
    tree, gates = structure.tree, {gate.name: gate for gate in structure.tree.classic.spare_gates}
    switched = reachable(gates, structure.parents.__getitem__)

    def is_plain(name: str) -> bool:
        """Whether no switch can silence its monitors."""
        return name in tree.alarms and switched.isdisjoint(structure.behind_alarm(name)[1:])

    def nearest(gate: str, fits: Callable[[str], bool]) -> set[str]:
        return set(filter(fits, reachable([gate], lambda name: () if fits(name) else structure.parents[name])))

    units = [unit for unit in structure.claimants if is_plain(unit) and unit not in switched]
    needed = {
        name: nearest(name, lambda n: is_plain(n) and is_prompt(tree, n)) or nearest(name, is_plain)
        for name, gate in gates.items()
        if gate.inputs[1:] and not all(unit in units and is_sure(tree, unit) for unit in gate.inputs)
    }
    alarms = sorted(set().union(*needed.values()), key=structure.position.__getitem__)
    beneath = {alarm: tree.beneath([alarm]).intersection(gates) for alarm in alarms}
    linked = defaultdict(list)
    for names in beneath.values():
        for name in names:
            linked[name].append(min(names))
    height: dict[str, int] = {}
    for name in tree.bottom_up:
        height[name] = max((height[below] for below in operands(tree[name])), default=0) + (name in gates)

    def rank(gate: Gate) -> tuple[int, float]:
        """Inner gates first, as they cost least; then the one whose primary is likeliest to have failed."""
        events = (tree[name] for name in tree.beneath(gate.inputs[:1]))
        return height[gate.name], -math.fsum(event.rate for event in events if isinstance(event, Event))

    found = []
    for group in components(gates, lambda name: [*structure.rivals(name), *linked[name]]):
        own = tuple(sorted((gate for name, gate in gates.items() if name in group), key=rank))
        symptoms = [
            Symptom(a, tuple(g.name for g in own if g.name in beneath[a])) for a in alarms if beneath[a] & group
        ]
        watched = tuple(unit for unit in units if structure.claimants[unit][0] in group)
        if (symptoms or watched) and any(gate.inputs[1:] for gate in own):
            found.append(Procedure(own, tuple(symptoms), watched))
    return list(map(Outset.of(tree).begun, found))
