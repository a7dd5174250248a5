"""Rules: the form of a strategy that follows the state of the units instead of listing it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import NamedTuple

from nddft.strategy.automaton import Action
from nddft.strategy.decision import Decision, Fact
from nddft.tree.elements import ORDER_KINDS, Event, Gate, Rename, operands, renamed
from nddft.tree.graph import components, reachable
from nddft.tree.races import Races
from nddft.tree.structure import Structure

DISARMED = -1


class Knowledge(NamedTuple):
    """What a rule set has worked out so far."""

    failed: frozenset[str]
    using: tuple[str | None, ...]  # per spare gate
    order: tuple[int, ...]  # per priority gate: the inputs that failed in order, or DISARMED


@dataclass(frozen=True)
class RuleSet:
    """A decision for each spare gate among `gates`, which with `events` are all that the decisions look at.

    It takes each report as an instant of its own, and plays the turns in it as docs/semantics.md orders them.
    """

    events: tuple[str, ...]
    gates: tuple[Gate, ...]
    decisions: tuple[Decision, ...]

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

    @property
    def initial(self) -> Knowledge:
        return Knowledge(frozenset(), tuple(gate.inputs[0] for gate in self.spare_gates), (0,) * len(self.order_gates))

    def react(self, state: Knowledge, failed: frozenset[str]) -> tuple[Knowledge, tuple[Action, ...]]:
        """The next state and the actions, for failures that are all among `events`."""
        return _Instant(self, state, failed).play()

    def renamed(self, new: Rename) -> RuleSet:
        gates = tuple(renamed(gate, new) for gate in self.gates)
        return RuleSet(tuple(map(new, self.events)), gates, tuple(d.renamed(new) for d in self.decisions))


class _Instant:
    def __init__(self, rules: RuleSet, state: Knowledge, failed: frozenset[str]) -> None:
        self.rules = rules
        self.failed = set(state.failed | failed)
        self.using = dict(zip(rules.commanded, state.using, strict=True))
        self.order = {gate.name: order for gate, order in zip(rules.order_gates, state.order, strict=True)}

    def play(self) -> tuple[Knowledge, tuple[Action, ...]]:
        rules = self.rules
        actions = []
        while True:
            self.failed.update(gate.name for gate in rules.bottom_up if self._fails(gate))
            waiting = (g for g, below in rules.turn_order.items() if self._due(g) and not any(map(self._due, below)))
            if (gate := next(waiting, None)) is None:
                break
            unit = None
            if gate.kind == "spare":
                order = rules.decisions[rules.commanded.index(gate.name)].order(self._holds)
                unit = self.using[gate.name] = next((u for u in order if self._holds(Fact("free", u))), None)
            if unit is None:
                self.failed.add(gate.name)
            else:
                actions.append(Action("claim", gate.name, unit))
        orders = tuple(map(self._order_after, rules.order_gates))
        return Knowledge(frozenset(self.failed), tuple(self.using.values()), orders), tuple(actions)

    def _fails(self, gate: Gate) -> bool:
        down = [name in self.failed for name in gate.inputs]
        match gate.kind:
            case "spare" | "por":
                return False
            case "por_i":
                return down[0] and self.order[gate.name] == 0
            case "pand" | "pand_i" | "sand":
                return all(down) and self.order[gate.name] == (len(down) - 1 if gate.kind == "pand" else 0)
        return sum(down) >= gate.needed

    def _due(self, gate: Gate) -> bool:
        if gate.kind == "spare":
            return self.using[gate.name] in self.failed
        return gate.inputs[0] in self.failed and self.failed.isdisjoint((gate.name, *gate.inputs[1:]))

    def _order_after(self, gate: Gate) -> int:
        order, down = self.order[gate.name], [name in self.failed for name in gate.inputs]
        if order == DISARMED or gate.name in self.failed:
            return order
        if gate.kind in ("por_i", "sand"):
            return DISARMED if any(down) else 0
        if down != sorted(down, reverse=True) or (gate.kind == "pand" and sum(down) > order + 1):
            return DISARMED
        return sum(down) if gate.kind == "pand" else 0

    def _holds(self, fact: Fact) -> bool:
        working = (fact.unit or fact.element) not in self.failed
        match fact.kind:
            case "failed":
                return not working
            case "uses":
                return working and self.using[fact.element] == fact.unit
            case "disarmed" | "progress":
                return working and self.order[fact.element] == (DISARMED if fact.kind == "disarmed" else fact.steps)
        return working and (fact.element in self.using.values()) == (fact.kind == "in_use")


def looks(decisions: Mapping[str, Decision]) -> dict[str, list[str]]:
    """For each spare gate, the elements that its decision tests."""
    return {gate: list(dict.fromkeys(f.element for f in decision.facts)) for gate, decision in decisions.items()}


def outlook(structure: Structure, gates: Sequence[str], tested: Mapping[str, Sequence[str]]) -> set[str]:
    """The elements that must be followed to take these gates' decisions."""

    def needed(name: str) -> list[str]:
        units = tested.get(name, ())
        holders = [gate for unit in units for gate in structure.claimants.get(unit, ())]
        return [*operands(structure.tree[name]), *structure.rivals(name), *units, *holders]

    return reachable(gates, needed)


def rule_sets(structure: Structure, decisions: Mapping[str, Decision]) -> list[RuleSet]:
    """The decisions in as many separate rule sets as they allow."""
    tested = looks(decisions)
    linked: dict[str, set[str]] = {gate: set() for gate in decisions}
    for gate in decisions:
        for other in outlook(structure, [gate], tested).intersection(decisions):
            linked[gate].add(other)
            linked[other].add(gate)
    found = []
    for cluster in components(decisions, linked.__getitem__):
        events, gates = logic(structure, outlook(structure, list(cluster), tested))
        found.append(RuleSet(events, gates, tuple(decisions[gate.name] for gate in gates if gate.kind == "spare")))
    return found


def logic(structure: Structure, names: set[str]) -> tuple[tuple[str, ...], tuple[Gate, ...]]:
    """The named events and gates in file order, as a rule set holds them. A seq is an and gate there."""
    elements = [structure.tree[name] for name in sorted(names, key=structure.position.__getitem__)]
    gates = (e if isinstance(e, Gate) else Gate(e.name, "and", e.inputs) for e in elements if not isinstance(e, Event))
    return tuple(e.name for e in elements if isinstance(e, Event)), tuple(gates)


def interruption(rules: RuleSet, races: Races) -> str | None:
    """A gate whose turn can cause a second report that the rule set would wrongly take for a new instant.

    That report would drop actions still unused, or hide from a priority gate that failures were simultaneous.
    """
    remembers = bool(rules.order_gates) or any(gate.kind == "por" for gate in rules.gates)
    contested = not races.racing.isdisjoint(rules.commanded)
    for gate in races.takers:
        if (remembers or (contested and gate in races.racing)) and not races.echo(gate).isdisjoint(rules.events):
            return gate
    return None
