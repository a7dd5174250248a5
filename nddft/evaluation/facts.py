"""The facts that rules test, read from many states at once."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nddft.arrays import Bools, Ints, all_of, any_of
from nddft.controller.decision import Decision, Fact
from nddft.errors import LimitError
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import Frame, count, first_true
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.phases import Phases
from nddft.statespace.mechanisms.priority import PriorityGates
from nddft.statespace.mechanisms.segments import Segments
from nddft.statespace.mechanisms.tally import Tally
from nddft.statespace.relevance import relevance


class Facts:
    """Each method gives a line per fact and a column per state of the frame.

    For the learning of rules, a plain por counts as "disarmed" while any input but its first is failed. And an event is
    "spent" as in mechanisms/tally.py, with `steps` faults to tolerate. Only automata can follow that.
    """

    def __init__(self, circuit: Circuit, frame: Frame) -> None:
        self._circuit, self._frame = circuit, frame

    def holding(self, facts: Sequence[Fact]) -> Bools:
        return np.array([self._holds(fact) for fact in facts], bool).reshape(len(facts), self._frame.size)

    def known(self, facts: Sequence[Fact]) -> Bools:
        """Whether the fact is the same in all the states of the tree that the reductions made one."""
        known = np.array([self._is_known(fact) for fact in facts], bool).reshape(len(facts), self._frame.size)
        return known & ~self.hidden(facts) if self._circuit.segmented else known

    def hidden(self, facts: Sequence[Fact]) -> Bools:
        """In a segmented circuit, whether the fact depends on what lies outside the segment."""
        (status, freedom), index = self._circuit[Segments].hidden(self._frame), self._circuit.index
        lines = [(freedom if fact.kind == "free" else status)[index[fact.element]] for fact in facts]
        return np.array(lines, bool).reshape(len(facts), self._frame.size)

    @cached_property
    def _in_use(self) -> Bools:
        return self._circuit.spares.in_use(self._frame)

    def _holds(self, fact: Fact) -> Bools:
        circuit, frame = self._circuit, self._frame
        if fact.element not in circuit.index:
            return circuit[Phases].has_begun(fact.element, frame)
        node = circuit.index[fact.unit or fact.element]
        match fact.kind:
            case "failed":
                return frame.failed[node]
            case "spent":
                return frame.flags[circuit[Tally].spent[fact.element]]
            case "free" | "in_use":
                return ~frame.failed[node] & (self._in_use[node] == (fact.kind == "in_use"))
        gate = circuit.gates[fact.element]
        if fact.kind == "uses":
            return ~frame.failed[node] & (frame.using[gate.slot] == gate.inputs.tolist().index(node))
        if gate.kind == "por":
            return any_of(frame.failed[gate.inputs[1:]])
        priority = circuit[PriorityGates]
        holds = priority.disarmed(gate, frame)
        if fact.kind == "progress":
            holds = ~holds & (priority.progress(gate, frame) == fact.steps)
        return ~frame.failed[node] & holds

    @cached_property
    def _certainty(self) -> tuple[Bools, Bools, Bools]:
        """Per node: whether its failure is known, whether a working gate lists it, and if all that do are known."""
        circuit, failed = self._circuit, self._frame.failed
        status = ~failed | relevance(circuit, self._frame, Driver()).read
        listed, claimants = np.zeros_like(status), np.ones_like(status)
        for gate in reversed(circuit.gates.values()):
            # A unit that a forgotten gate held is marked failed, although it may still work.
            status[gate.index] |= listed[gate.index] & claimants[gate.index]
            if gate.kind == "spare":
                listed[gate.inputs] |= ~failed[gate.index] | gate.restorable
                claimants[gate.inputs] &= status[gate.index]
        return status | (listed & claimants), listed, claimants

    def _is_known(self, fact: Fact) -> Bools:
        if fact.kind == "spent":
            return self._circuit[Tally].is_binding(self._frame)
        if fact.element not in self._circuit.index:  # a mission phase
            return np.ones(self._frame.size, bool)
        status, listed, claimants = self._certainty
        node = self._circuit.index[fact.element]
        if fact.kind == "disarmed" and (gate := self._circuit.gates[fact.element]).kind == "por":
            # Its later inputs are forgotten as soon as one has failed; but no sooner, while it works and matters.
            return ~self._frame.failed[node] | all_of(status[gate.inputs[1:]])
        if fact.kind == "free":
            return status[node] | listed[node]
        return status[node] | claimants[node] if fact.kind == "in_use" else status[node]


def descend(branches: Ints, outcomes: Bools) -> Ints:
    """The leaf that each state reaches. `outcomes` has a line per test; `branches` are as in a Decision."""
    at = np.full(outcomes.shape[1], 0 if len(branches) else ~0)
    moving = np.flatnonzero(at >= 0)
    while moving.size:
        branch = branches[at[moving]]
        at[moving] = np.where(outcomes[branch[:, 0], moving], branch[:, 1], branch[:, 2])
        moving = moving[at[moving] >= 0]
    return ~at


def first_free(ranked: Ints, free: Bools) -> Ints:
    """Per state, the first of its `ranked` options (a column each) that is free. The last option always is."""
    states = np.arange(free.shape[1])
    return ranked[first_true(free[ranked, states]), states]


def ranking(orders: Sequence[Sequence[int]], last: int) -> Ints:
    """Orders of options as the columns of a table, each filled up with the option `last`."""
    table = np.full((1 + max(map(len, orders)), len(orders)), last, np.min_scalar_type(last))
    for column, order in enumerate(orders):
        table[: len(order), column] = order
    return table


class Decider:
    """One gate's decision, taken in many states at once."""

    def __init__(self, circuit: Circuit, gate: Node, decision: Decision) -> None:
        self._circuit, self._facts = circuit, decision.facts
        line = {fact: index for index, fact in enumerate(self._facts)}
        self._tests = [([line[fact] for fact in test.facts], test.at_least) for test in decision.tests]
        self._branches = np.array(decision.branches, np.intp).reshape(-1, 3)
        place = {circuit.names[unit]: index for index, unit in enumerate(gate.inputs)}
        self._ranking = ranking([[place[unit] for unit in order] for order in decision.orders], gate.no_unit)

    def choose(self, frame: Frame, states: Ints, free: Bools) -> Ints:
        free = np.vstack([free, np.ones(len(states), bool)])
        if not self._tests:
            return first_free(self._ranking[:, np.zeros(len(states), np.intp)], free)
        facts = Facts(self._circuit, frame.take(states))
        holding = facts.holding(self._facts)
        choice = first_free(self._ranking[:, descend(self._branches, self._passed(holding))], free)
        if self._circuit.segmented:
            hidden = facts.hidden(self._facts)
            self._confirm(choice, free, self._passed(holding & ~hidden), self._passed(holding | hidden))
        return choice

    def _passed(self, holding: Bools) -> Bools:
        return np.array([count(holding[lines]) >= at_least for lines, at_least in self._tests])

    def _confirm(self, choice: Ints, free: Bools, surely: Bools, possibly: Bools) -> None:
        """Segments are independent only if no test of what lies outside them can change a choice."""
        stack = [(0, np.arange(len(choice)))]
        while stack:
            at, states = stack.pop()
            if at >= 0:
                test, yes, no = self._branches[at]
                ways = ((yes, states[possibly[test, states]]), (no, states[~surely[test, states]]))
                stack += [way for way in ways if way[1].size]
            elif (first_free(self._ranking[:, np.full(len(states), ~at)], free[:, states]) != choice[states]).any():
                raise LimitError("a decision looks beyond its segment")
