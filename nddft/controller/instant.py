"""How a rule set answers one report: it follows its gates, and plays the turns that the report makes due."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from nddft.controller.automaton import Action
from nddft.controller.decision import Fact
from nddft.tree.elements import Gate

if TYPE_CHECKING:
    from nddft.controller.rules import RuleSet


class Knowledge(NamedTuple):
    """What a rule set has worked out so far."""

    failed: frozenset[str]  # events and gates
    using: tuple[str | None, ...]  # per spare gate
    ordered: frozenset[tuple[str, int]]  # (pand or sand gate, i): its inputs i and i + 1 failed in the right order


def moves(gates: Iterable[str], old: dict[str, str | None], new: dict[str, str | None]) -> list[Action]:
    """The actions that take a pool from one assignment to another. A unit is freed only where a claim will not do."""
    changed = [gate for gate in gates if old[gate] != new[gate]]
    frees = [
        Action("free", gate, unit)
        for place, gate in enumerate(changed)
        if (unit := old[gate]) and (new[gate] is None or any(new[other] == unit for other in changed[:place]))
    ]
    return frees + [Action("claim", gate, unit) for gate in changed if (unit := new[gate])]


class Instant:
    def __init__(self, rules: RuleSet, state: Knowledge) -> None:
        self.rules, self.before, self.ordered = rules, state.failed, state.ordered
        self.failed = set(state.failed)
        self.old = set(state.failed)  # failed without a break since before this instant
        self.using = dict(zip(rules.commanded, state.using, strict=True))
        self.unsettled: set[str] = set()  # the gates that are due for a reassignment
        self.gates = {gate.name: gate for gate in rules.gates}

    def play(self, failed: frozenset[str], repaired: frozenset[str]) -> tuple[Knowledge, tuple[Action, ...]]:
        rules = self.rules
        self.failed = (self.failed | failed) - repaired
        actions = []
        while True:
            self._evaluate()
            if gate := self._first({gate for gate in rules.spare_gates if gate.name in self.unsettled}):
                actions += self._reassign(rules.pools[gate.name])
            elif not (gate := self._first(set(filter(self._due, rules.turn_order)))):
                break
            elif gate.kind == "por":
                self.failed.add(gate.name)
            else:
                order = rules.decisions[rules.commanded.index(gate.name)].order(self._holds)
                if unit := self._take(gate, order):
                    actions.append(Action("claim", gate.name, unit))
        pairs = ((gate, i) for gate in rules.order_gates if gate.kind != "por_i" for i in range(len(gate.inputs) - 1))
        ordered = frozenset((gate.name, i) for gate, i in pairs if self._in_order(gate, i))
        return Knowledge(frozenset(self.failed), tuple(self.using.values()), ordered), tuple(actions)

    def _evaluate(self) -> None:
        """Bring the gates up to date. An old failure that ends is a return, which each element thus has only once."""
        for name in self.old.intersection(self.rules.events) - self.failed:
            self._returns(name)
        for gate in self.rules.bottom_up:
            if self._fails(gate):
                self.failed.add(gate.name)
            else:
                self.failed.discard(gate.name)
                if gate.name in self.old:
                    self._returns(gate.name)

    def _returns(self, name: str) -> None:
        self.old.remove(name)
        self.unsettled.update(gate.name for gate in self.rules.spare_gates if name in gate.inputs)

    def _fails(self, gate: Gate) -> bool:
        down = [name in self.failed for name in gate.inputs]
        match gate.kind:
            case "spare":
                return self.using[gate.name] is None
            case "por" | "por_i":
                newly = gate.kind == "por_i" and self.old.isdisjoint(gate.inputs)
                return down[0] and (gate.name in self.failed or newly)
            case "pand" | "pand_i" | "sand":
                return all(down) and all(self._in_order(gate, i) for i in range(len(down) - 1))
        return sum(down) >= gate.needed

    def _in_order(self, gate: Gate, position: int) -> bool:
        left, right = gate.inputs[position : position + 2]
        if left not in self.failed or right not in self.failed:
            return False
        if right in self.old:
            return left in self.old and (gate.name, position) in self.ordered
        return gate.kind != ("sand" if left in self.old else "pand")

    def _due(self, gate: Gate) -> bool:
        if gate.kind == "spare":
            return self.using[gate.name] in self.failed
        first, *others = gate.inputs
        fresh = first in self.failed and first not in self.old
        return fresh and self.failed.isdisjoint((gate.name, *others)) and self.before.isdisjoint(others)

    def _first(self, due: set[Gate]) -> Gate | None:
        return next((g for g, below in self.rules.turn_order.items() if g in due and due.isdisjoint(below)), None)

    def _take(self, gate: Gate, order: Iterable[str]) -> str | None:
        """Give the gate the first of these units that is free for it. Gates share a common primary."""

        def is_free(unit: str) -> bool:
            users = (self.gates[name] for name, used in self.using.items() if used == unit)
            return unit not in self.failed and all(user.inputs[0] == unit == gate.inputs[0] for user in users)

        unit = self.using[gate.name] = next(filter(is_free, order), None)
        return unit

    def _reassign(self, pool: tuple[Gate, ...]) -> list[Action]:
        names = [gate.name for gate in pool]
        self.unsettled.difference_update(names)
        previous = dict(self.using)
        decisions = [self.rules.reassignments[self.rules.commanded.index(name)] for name in names]
        if decisions[0]:
            self.using |= dict.fromkeys(names)
        for gate, decision in zip(pool, decisions, strict=True):
            if self.using[gate.name] is None:
                self._take(gate, decision.order(self._holds) if decision else gate.inputs)
        return moves(names, previous, self.using)

    def _holds(self, fact: Fact) -> bool:
        working = (fact.unit or fact.element) not in self.failed
        match fact.kind:
            case "failed":
                return not working
            case "uses":
                return working and self.using[fact.element] == fact.unit
            case "free" | "in_use":
                return working and (fact.element in self.using.values()) == (fact.kind == "in_use")
        gate = self.gates[fact.element]
        old = [name in self.old for name in gate.inputs]
        disarmed = any(old)
        if "pand" in gate.kind:
            pairs = enumerate(pairwise(old))
            disarmed = any(right and not (left and (gate.name, i) in self.ordered) for i, (left, right) in pairs)
        return working and (disarmed if fact.kind == "disarmed" else not disarmed and sum(old) == fact.steps)
