"""Rules: the form of a strategy that follows the state of the units instead of listing it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import TopologicalSorter

from nddft.controller.automaton import Action
from nddft.controller.decision import Decision, Fact
from nddft.controller.instant import Instant, Knowledge
from nddft.graphs import components, reachable
from nddft.model.races import Races
from nddft.tree.elements import ORDER_KINDS, Event, Gate, Rename, operands, renamed
from nddft.tree.structure import Structure


@dataclass(frozen=True)
class RuleSet:
    """A decision for each spare gate among `gates`, which with `events` are all that the decisions look at.

    It takes each report as an instant of its own, and plays the turns in it as docs/semantics.md orders them.
    When a unit returns to work, all gates of its pool let go, and choose anew in file order by their
    `reassignments`. A pool that has none is reassigned as under fixed order.
    """

    events: tuple[str, ...]
    gates: tuple[Gate, ...]
    decisions: tuple[Decision, ...]
    reassignments: tuple[Decision | None, ...]

    @cached_property
    def spare_gates(self) -> tuple[Gate, ...]:
        return tuple(gate for gate in self.gates if gate.kind == "spare")

    @cached_property
    def order_gates(self) -> tuple[Gate, ...]:
        return tuple(gate for gate in self.gates if gate.kind in ORDER_KINDS)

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
        by_name = {gate.name: gate for gate in self.gates}
        order = TopologicalSorter({gate.name: gate.inputs for gate in self.gates}).static_order()
        return tuple(by_name[name] for name in order if name in by_name)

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
        groups = components(gates, lambda gate: [g for g in gates if not set(g.inputs).isdisjoint(gate.inputs)])
        return {gate.name: tuple(g for g in gates if g in group) for group in groups for gate in group}

    @property
    def initial(self) -> Knowledge:
        return Knowledge(frozenset(), tuple(gate.inputs[0] for gate in self.spare_gates), frozenset())

    def react(
        self, state: Knowledge, failed: frozenset[str], repaired: frozenset[str]
    ) -> tuple[Knowledge, tuple[Action, ...]]:
        """The next state and the actions, for a report whose events are all among `events`."""
        return Instant(self, state).play(failed, repaired)

    def renamed(self, new: Rename) -> RuleSet:
        return RuleSet(
            tuple(map(new, self.events)),
            tuple(renamed(gate, new) for gate in self.gates),
            tuple(decision.renamed(new) for decision in self.decisions),
            tuple(decision and decision.renamed(new) for decision in self.reassignments),
        )


def fixed_order(module: Structure) -> dict[str, Decision]:
    return {g.name: Decision.fixed_order(g, repair=g.name in module.restorable) for g in module.tree.spare_gates}


def looks(structure: Structure, decisions: Mapping[str, Decision]) -> dict[str, list[str]]:
    """For each spare gate, the elements that its decision tests; for a unit's being free, also who could use it."""

    def read(fact: Fact) -> list[str]:
        return [fact.element, *(structure.claimants.get(fact.element, ()) if fact.kind in ("free", "in_use") else ())]

    return {gate: list(dict.fromkeys(n for f in own.facts for n in read(f))) for gate, own in decisions.items()}


def outlook(structure: Structure, gates: Sequence[str], tested: Mapping[str, Sequence[str]]) -> set[str]:
    """The elements that must be followed to take these gates' decisions."""

    def needed(name: str) -> list[str]:
        return [*operands(structure.tree[name]), *structure.rivals(name), *tested.get(name, ())]

    return reachable(gates, needed)


def rule_sets(structure: Structure, decisions: Mapping[str, Decision]) -> list[RuleSet]:
    """The decisions in as many separate rule sets as they allow."""
    tested = looks(structure, decisions)
    linked: dict[str, set[str]] = {gate: set() for gate in decisions}
    for gate in decisions:
        for other in outlook(structure, [gate], tested).intersection(decisions):
            linked[gate].add(other)
            linked[other].add(gate)
    found = []
    for cluster in components(decisions, linked.__getitem__):
        events, gates = logic(structure, outlook(structure, list(cluster), tested))
        own = tuple(decisions[gate.name] for gate in gates if gate.kind == "spare")
        found.append(
            RuleSet(events, gates, tuple(replace(d, on_return=None) for d in own), tuple(d.on_return for d in own))
        )
    return found


def logic(structure: Structure, names: set[str]) -> tuple[tuple[str, ...], tuple[Gate, ...]]:
    """The named events and gates in file order, as a rule set holds them. A seq is an and gate there."""
    elements = [structure.tree[name] for name in sorted(names, key=structure.position.__getitem__)]
    gates = (e if isinstance(e, Gate) else Gate(e.name, "and", e.inputs) for e in elements if not isinstance(e, Event))
    return tuple(e.name for e in elements if isinstance(e, Event)), tuple(gates)


def obstacle(rules: RuleSet, structure: Structure, races: Races) -> str | None:
    """Why the rule set could lose track of the tree, if it could.

    It takes each report for a new instant. A second report in one instant would drop actions still unused, or
    hide from a priority gate that failures were simultaneous. And with repair, one list of actions cannot say which
    of several steps of an instant each is for.
    """
    repair = not structure.restorable.isdisjoint(rules.events)
    remembers = repair or bool(rules.order_gates) or any(gate.kind == "por" for gate in rules.gates)
    contested = not races.racing.isdisjoint(rules.commanded)
    for gate in races.takers:
        if (remembers or (contested and gate in races.racing)) and not races.echo(gate).isdisjoint(rules.events):
            return f'a turn of "{gate}" can make further events fail in the same instant'
    if repair:
        takers = {gate.name for gate in rules.turn_order}
        for gate in rules.commanded:
            if inner := takers & structure.tree.beneath(operands(structure.tree[gate])):
                return f'with repair, "{min(inner)}" inside a unit of "{gate}" can change more than once in an instant'
        restricted = {name for r in structure.tree.restrictions for name in structure.restricted(r)}
        if restricted & {name for d in structure.tree.dependencies for name in d.dependents}:
            return "a repair can release a blocked dependent in the same instant"
    return None
