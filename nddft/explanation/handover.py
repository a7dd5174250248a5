"""What a row gains: the figure of the tree if its module went on in fixed order from where that row departs from it."""

import numpy as np

from nddft.arrays import Bools, Ints, any_of
from nddft.controller.automaton import Automaton
from nddft.controller.rules import RuleSet
from nddft.evaluation.plan import Plan
from nddft.explanation.tracker import Row, Tracker
from nddft.solvers.acyclic import AcyclicLifetime
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import Frame, first_true
from nddft.statespace.mechanisms.mechanism import Node


class Handover(Tracker):
    """At each turn in which the machine departs from fixed order, fixed order may take over for good instead.

    Its further lines of `Frame.control` say whether it has; and during a turn, the gate and fixed order's choice.
    """

    def __init__(self, circuit: Circuit, plan: Plan, machine: Automaton | RuleSet) -> None:
        super().__init__(circuit, plan, machine)
        self._fixed, self._gate, self._unit = range(len(self.control), len(self.control) + 3)
        self.control = [*self.control, 1, len(circuit.spares.gates), len(circuit.names)]

    def shows_turn(self, gate: Node, free: Bools) -> Bools:
        return any_of(free) & (gate in self.gates)

    def options(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Bools:
        own, fixed = self.choose(gate, frame, states, free), first_true(free)
        frame.control[self._gate, states] = (own != fixed) * (gate.slot + 1)
        frame.control[self._unit, states] = (own != fixed) * fixed
        choices = np.arange(len(free) + 1)[:, None]
        return (own == choices) | (fixed == choices)

    def choose(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        self._close_turn(frame, states)
        return np.where(frame.control[self._fixed, states], first_true(free), super().choose(gate, frame, states, free))

    def halts(self, frame: Frame) -> None:
        """It never does, but this is the last step before a state is stored: the machines' memory can go."""
        self._close_turn(frame, np.arange(frame.size))
        frame.control[: self._fixed] *= frame.control[self._fixed] == 0

    def _close_turn(self, frame: Frame, among: Ints) -> None:
        if (states := among[frame.control[self._gate, among] > 0]).size:
            taken = frame.using[frame.control[self._gate, states] - 1, states]
            frame.control[self._fixed, states] = taken == frame.control[self._unit, states]
            frame.control[self._gate :, states] = 0


class Alternatives:
    """The lifetimes of a module under the strategy, and with a handover at each row."""

    def __init__(self, space: StateSpace, driver: Handover) -> None:
        model = space.model
        self._induction = BackwardInduction(model)
        self._turns = turns = model.choice_states[model.degree[model.choice_states] == 2]
        self._scheduler = model.start[:-1].copy()
        self._scheduler[turns] += 1  # fixed order takes the leftmost free unit, so its edge is the first
        frame, occasions = space.frame(turns), np.zeros(len(turns), np.intp)
        for gate in driver.gates:
            if (own := np.flatnonzero(frame.subject == gate.slot)).size:
                occasions[own] = driver.at_turn(gate, frame.take(own))
        self.rows = [driver.occasions.items[number].row for number in occasions.tolist()]

    def lifetime(self, row: Row | None) -> Lifetime:
        scheduler = self._scheduler.copy()
        scheduler[self._turns] -= np.array([own == row for own in self.rows], bool)
        return AcyclicLifetime(self._induction, scheduler)
