"""The gates and decisions of a rule set, and what follows from their wiring. instant.py plays a report on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter

from nddft.controller.decision import Decision
from nddft.graphs import components, reachable
from nddft.tree.elements import ORDER_KINDS, Gate

# (pand or sand gate, i) stands for: its inputs i and i + 1 are failed, and failed in the right order.
Pair = tuple[str, int]


@dataclass(frozen=True)
class RuleLogic:
    """The `events` and `gates` that a rule set follows, with a decision and a reassignment for each spare gate."""

    events: tuple[str, ...]
    gates: tuple[Gate, ...]
    decisions: tuple[Decision, ...]
    reassignments: tuple[Decision | None, ...]

    @cached_property
    def spare_gates(self) -> tuple[Gate, ...]:
        return tuple(gate for gate in self.gates if gate.kind == "spare")

    @cached_property
    def by_name(self) -> dict[str, Gate]:
        return {gate.name: gate for gate in self.gates}

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (*self.events, *self.by_name)

    @cached_property
    def order_gates(self) -> tuple[Gate, ...]:
        return tuple(gate for gate in self.gates if gate.kind in ORDER_KINDS)

    @cached_property
    def pairs(self) -> tuple[Pair, ...]:
        """The neighbouring inputs whose order of failure it remembers."""
        return tuple((g.name, i) for g in self.order_gates if g.kind != "por_i" for i in range(len(g.inputs) - 1))

    @cached_property
    def claimants(self) -> dict[str, list[Gate]]:
        """For each unit, the spare gates that list it."""
        units = dict.fromkeys(unit for gate in self.spare_gates for unit in gate.inputs)
        return {unit: [gate for gate in self.spare_gates if unit in gate.inputs] for unit in units}

    @cached_property
    def commanded(self) -> tuple[str, ...]:
        return tuple(gate.name for gate in self.spare_gates)

    @cached_property
    def by_gate(self) -> dict[str, Decision]:
        """Each spare gate's decision, with that for reassignments in it."""
        parts = zip(self.commanded, self.decisions, self.reassignments, strict=True)
        return {gate: replace(decision, on_return=on_return) for gate, decision, on_return in parts}

    @cached_property
    def sharing(self) -> dict[tuple[Decision, bool], list[str]]:
        """Each distinct decision, and whether it is for reassignments, with the gates that take it."""
        found: dict[tuple[Decision, bool], list[str]] = {}
        for reassigning, decisions in ((False, self.decisions), (True, self.reassignments)):
            for gate, decision in zip(self.commanded, decisions, strict=True):
                if decision:
                    found.setdefault((decision, reassigning), []).append(gate)
        return found

    @cached_property
    def bottom_up(self) -> tuple[Gate, ...]:
        order = TopologicalSorter({gate.name: gate.inputs for gate in self.gates}).static_order()
        return tuple(self.by_name[name] for name in order if name in self.by_name)

    @cached_property
    def turn_order(self) -> dict[Gate, list[Gate]]:
        """The gates that take turns, in the order in which they do, each with those that it waits for."""
        inputs = {gate.name: gate.inputs for gate in self.gates}
        takers = [*self.spare_gates, *(gate for gate in self.gates if gate.kind == "por")]
        below = {gate: reachable(gate.inputs, lambda name: inputs.get(name, ())) for gate in takers}
        return {gate: [g for g in takers if g.kind == gate.kind and g.name in below[gate]] for gate in takers}

    @cached_property
    def pools(self) -> dict[str, tuple[Gate, ...]]:
        """For each spare gate, all that are linked to it by shared units."""
        gates = self.spare_gates
        groups = components(gates, lambda gate: [rival for unit in gate.inputs for rival in self.claimants[unit]])
        return {gate.name: tuple(g for g in gates if g in group) for group in groups for gate in group}
