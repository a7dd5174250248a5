"""How a rule set answers one report: it follows its gates, and plays the turns that the report makes due.

In flight there is one run. To verify a rule set, this same code answers in many runs at once: each truth value is an
integer with a bit, or *lane*, per run, so that `&`, `|` and `& ~` do the work of `and`, `or` and `and not`.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import pairwise
from operator import or_
from typing import NamedTuple

from nddft.controller.automaton import Action
from nddft.controller.decision import Decision, Fact, Lanes, Test
from nddft.controller.rule_logic import Pair, RuleLogic
from nddft.tree.elements import Gate

# Per spare gate and unit, where the gate runs on it. A unit that it uses nowhere may be missing.
Using = dict[str, dict[str, Lanes]]


class Knowledge(NamedTuple):
    """What a rule set has worked out so far, in one run."""

    failed: frozenset[str]  # events and gates
    using: tuple[str | None, ...]  # per spare gate
    ordered: frozenset[Pair]


def either(values: Iterable[Lanes]) -> Lanes:
    return reduce(or_, values, 0)


def at_least(count: int, values: Iterable[Lanes], among: Lanes) -> Lanes:
    reached = [among] + [0] * count
    for value in filter(None, values):
        for number in range(count, 0, -1):
            reached[number] |= reached[number - 1] & value
    return reached[count]


def moves(gates: Iterable[str], old: Using, new: Using) -> list[tuple[Action, Lanes]]:
    """The actions that take a pool from one assignment to another. A unit is freed only where a claim will not do."""
    frees, claims = [], []
    wanted: dict[str, Lanes] = {}  # by an earlier gate
    for gate in gates:
        for unit, used in old[gate].items():
            in_the_way = ~either(new[gate].values()) | wanted.get(unit, 0)
            frees.append((Action("free", gate, unit), used & ~new[gate].get(unit, 0) & in_the_way))
        for unit, used in new[gate].items():
            claims.append((Action("claim", gate, unit), taken := used & ~old[gate].get(unit, 0)))
            wanted[unit] = wanted.get(unit, 0) | taken
    return [(action, lanes) for action, lanes in frees + claims if lanes]


class Instant:
    """`failed`, `using` and `ordered` are the knowledge in the `runs`: from before the report, and after `play`."""

    def __init__(
        self, rules: RuleLogic, runs: Lanes, failed: dict[str, Lanes], using: Using, ordered: dict[Pair, Lanes]
    ) -> None:
        self.rules, self.runs, self.failed, self.using, self.ordered = rules, runs, failed, using, ordered
        self._before = dict(failed)
        self._old = dict(failed)  # failed without a break since before this instant
        self._unsettled = dict.fromkeys(rules.spare_gates, 0)  # due for a reassignment

    @classmethod
    def of_one(cls, rules: RuleLogic, known: Knowledge) -> Instant:
        failed = {name: int(name in known.failed) for name in rules.names}
        using = {gate: {} if u is None else {u: 1} for gate, u in zip(rules.commanded, known.using, strict=True)}
        return cls(rules, 1, failed, using, {pair: int(pair in known.ordered) for pair in rules.pairs})

    @property
    def knowledge(self) -> Knowledge:
        """That of the one run."""
        using = tuple(next(filter(units.get, units), None) for units in self.using.values())
        failed, ordered = filter(self.failed.get, self.failed), filter(self.ordered.get, self.ordered)
        return Knowledge(frozenset(failed), using, frozenset(ordered))

    def hear(self, failed: Mapping[str, Lanes], repaired: Mapping[str, Lanes]) -> None:
        """Take in a report, and bring the gates up to date as far as that takes no turn."""
        for name, lanes in failed.items():
            self.failed[name] |= lanes
        for name, lanes in repaired.items():
            self._set(name, self.failed[name] & ~lanes)
        self._evaluate()

    def play(self) -> list[tuple[Action, Lanes]]:
        """Take the turns that are due, one at a time in each run. Gives the actions in order, each with its runs."""
        rules, actions = self.rules, []
        while turns := list(self._turns()):
            for gate, lanes, reassigning in turns:
                if reassigning:
                    for member in rules.pools[gate.name]:
                        self._unsettled[member] &= ~lanes
                    actions += self._reassign(rules.pools[gate.name], lanes)
                elif gate.kind == "por":
                    self.failed[gate.name] |= lanes
                else:
                    actions += self._take(gate, rules.decisions[rules.commanded.index(gate.name)], lanes)
            self._evaluate()
        self.ordered = {(name, i): self._in_order(rules.by_name[name], i) for name, i in rules.pairs}
        return actions

    def _evaluate(self) -> None:
        for gate in self.rules.bottom_up:
            self._set(gate.name, self._fails(gate))

    def _set(self, name: str, failed: Lanes) -> None:
        """An old failure that ends is a return, which each element thus has only once."""
        self.failed[name] = failed
        if back := self._old[name] & ~failed:
            self._old[name] &= failed
            for gate in self.rules.claimants.get(name, ()):
                self._unsettled[gate] |= back

    def _fails(self, gate: Gate) -> Lanes:
        down = [self.failed[name] for name in gate.inputs]
        match gate.kind:
            case "spare":
                return self.runs & ~either(self.using[gate.name].values())
            case "por":
                return down[0] & self.failed[gate.name]
            case "por_i":
                return down[0] & (self.failed[gate.name] | ~either(self._old[name] for name in gate.inputs))
            case "pand" | "pand_i" | "sand":
                return down[0] & ~either(~self._in_order(gate, i) for i in range(len(down) - 1))
            case "and":
                return self.runs & ~either(~lanes for lanes in down)
        return at_least(gate.needed, down, self.runs)

    def _in_order(self, gate: Gate, position: int) -> Lanes:
        left, right = gate.inputs[position : position + 2]
        old_left, old_right = self._old[left], self._old[right]
        now = old_left if gate.kind == "pand" else ~old_left if gate.kind == "sand" else self.runs
        earlier = old_left & self.ordered[gate.name, position]
        return self.failed[left] & self.failed[right] & ((old_right & earlier) | (~old_right & now))

    def _turns(self) -> Iterator[tuple[Gate, Lanes, bool]]:
        """Each gate with the runs in which its turn is next, and whether that is a reassignment."""
        waiting, order = self.runs, self.rules.turn_order
        for due, reassigning in ((self._unsettled, True), ({gate: self._due(gate) for gate in order}, False)):
            for gate, lanes in due.items():
                if lanes and (turn := lanes & waiting & ~either(due[below] for below in order[gate])):
                    waiting &= ~turn
                    yield gate, turn, reassigning

    def _due(self, gate: Gate) -> Lanes:
        if gate.kind == "spare":
            return either(used & self.failed[unit] for unit, used in self.using[gate.name].items())
        first, *others = gate.inputs
        spoilt = either(self.failed[name] | self._before[name] for name in others)
        return self.failed[first] & ~(self._old[first] | self.failed[gate.name] | spoilt)

    def _take(self, gate: Gate, decision: Decision, lanes: Lanes) -> list[tuple[Action, Lanes]]:
        """Give the gate the first free unit in the order that the decision gives. Gates share a common primary."""
        taken: dict[str, Lanes] = {}
        for order, left in decision.orders_in(lanes, self._passes).items():
            for unit in order:
                rivals = (g for g in self.rules.claimants[unit] if not g.inputs[0] == unit == gate.inputs[0])
                if free := left & ~self.failed[unit] & ~self._used(unit, rivals):
                    taken[unit] = taken.get(unit, 0) | free
                    if not (left := left & ~free):
                        break
        self._release(gate, lanes)
        for unit, free in taken.items():
            self.using[gate.name][unit] = self.using[gate.name].get(unit, 0) | free
        return [(Action("claim", gate.name, unit), free) for unit, free in taken.items()]

    def _used(self, unit: str, gates: Iterable[Gate]) -> Lanes:
        return either(self.using[gate.name].get(unit, 0) for gate in gates)

    def _release(self, gate: Gate, lanes: Lanes) -> None:
        self.using[gate.name] = {unit: kept for unit, used in self.using[gate.name].items() if (kept := used & ~lanes)}

    def _reassign(self, pool: tuple[Gate, ...], lanes: Lanes) -> list[tuple[Action, Lanes]]:
        previous = dict(self.using)
        decisions = [self.rules.reassignments[self.rules.commanded.index(gate.name)] for gate in pool]
        for gate in pool if decisions[0] else ():
            self._release(gate, lanes)
        for gate, decision in zip(pool, decisions, strict=True):
            if idle := lanes & ~either(self.using[gate.name].values()):
                self._take(gate, decision or Decision.fixed_order(gate, repair=True), idle)
        return moves((gate.name for gate in pool), previous, self.using)

    def _passes(self, test: Test) -> Lanes:
        return at_least(test.at_least, map(self._holds, test.facts), self.runs)

    def _holds(self, fact: Fact) -> Lanes:
        working = self.runs & ~self.failed[fact.unit or fact.element]
        match fact.kind:
            case "failed":
                return self.failed[fact.element]
            case "uses":
                return working & self.using[fact.element].get(fact.unit, 0)
            case "free" | "in_use":
                used = self._used(fact.element, self.rules.claimants.get(fact.element, ()))
                return working & (used if fact.kind == "in_use" else ~used)
        gate = self.rules.by_name[fact.element]
        old = [self._old[name] for name in gate.inputs]
        disarmed = either(old)
        if "pand" in gate.kind:
            pairs = enumerate(pairwise(old))
            disarmed = either(right & ~(left & self.ordered[gate.name, i]) for i, (left, right) in pairs)
        if fact.kind == "disarmed":
            return working & disarmed
        return at_least(fact.steps, old, working & ~disarmed) & ~at_least(fact.steps + 1, old, working)
