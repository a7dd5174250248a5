"""What the shape of a tree implies: who activates, shares and influences what."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from nddft.tree.elements import Event, Gate, Restriction, operands
from nddft.tree.graph import reachable
from nddft.tree.tree import Tree


class Structure:
    """Relations between the elements of one tree, each worked out when first asked for."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    @cached_property
    def activators(self) -> dict[str, list[str]]:
        """For each element, the gates through which it can become active."""
        tree = self.tree
        main = tree.beneath([tree.top])
        gates = tree.beneath([tree.top, *(gate.name for gate in tree.gates)])
        found: dict[str, list[str]] = {element.name: [] for element in tree.elements}
        for element in tree.elements:
            if element.name in gates:
                for name in dict.fromkeys(operands(element)):
                    if element.name in main or name not in main:
                        found[name].append(element.name)
        return found

    @cached_property
    def always_active(self) -> set[str]:
        """The elements that a root reaches past no spare gate."""
        active: set[str] = set()
        for name in reversed(self.tree.bottom_up):
            above = self.activators[name]
            if not above or any(gate in active and not self.is_spare_gate(gate) for gate in above):
                active.add(name)
        return active

    @cached_property
    def sensitive(self) -> set[str]:
        """The events that can be dormant, and behave differently then."""
        return {
            event.name
            for event in self.tree.events
            if event.name not in self.always_active
            and (event.dormancy != 1 and event.rate > 0 if event.probability is None else event.dormancy == 0)
        }

    @cached_property
    def claimants(self) -> dict[str, list[str]]:
        """For each unit, the spare gates that list it."""
        found = defaultdict(list)
        for gate in self.tree.spare_gates:
            for unit in gate.inputs:
                found[unit].append(gate.name)
        return dict(found)

    @cached_property
    def pools(self) -> list[tuple[Gate, ...]]:
        """The spare gates, grouped by the units that they share, in file order."""
        gates = {gate.name: gate for gate in self.tree.spare_gates}
        position = {name: index for index, name in enumerate(gates)}
        pools: list[tuple[Gate, ...]] = []
        placed: set[str] = set()
        for name in gates:
            if name not in placed:
                members = reachable([name], self.rivals)
                placed |= members
                pools.append(tuple(gates[member] for member in sorted(members, key=position.__getitem__)))
        return pools

    def is_spare_gate(self, name: str) -> bool:
        element = self.tree[name]
        return isinstance(element, Gate) and element.kind == "spare"

    def rivals(self, name: str) -> list[str]:
        """The spare gates that share a unit with the named one, itself included."""
        if not self.is_spare_gate(name):
            return []
        return [rival for unit in operands(self.tree[name]) for rival in self.claimants[unit]]

    def above(self, names: Iterable[str]) -> set[str]:
        """The named elements and all that have one of them beneath."""
        return reachable(names, self.parents.__getitem__)

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {element.name: [] for element in self.tree.elements}
        for element in self.tree.elements:
            for name in operands(element):
                found[name].append(element.name)
        return found

    @cached_property
    def _influences(self) -> dict[str, list[str]]:
        tree = self.tree
        found = {e.name: [] if isinstance(e, Event) else list(e.inputs) for e in tree.elements}
        for dependency in tree.dependencies:
            found[dependency.name] = [dependency.trigger]
            for name in dependency.dependents:
                found[name].append(dependency.name)
        for restriction in tree.restrictions:
            for name in self.restricted(restriction):
                found[name].append(restriction.name)
        for gate in tree.spare_gates:
            found[gate.name] += self.rivals(gate.name)
        for name in self.sensitive:
            switches = reachable([name], lambda n: [] if n in self.always_active else self.activators[n])
            found[name] += filter(self.is_spare_gate, switches)
        return found

    def influences(self, name: str) -> list[str]:
        """The elements that directly decide whether and when the named one fails."""
        return self._influences[name]

    def restricted(self, restriction: Restriction) -> list[str]:
        """The events that a restriction can block."""
        return sorted(n for n in self.tree.beneath(restriction.inputs) if isinstance(self.tree[n], Event))
