"""All that can be true while an automaton is in each state, and all that each of its rows can lead to.

The automaton is run among the elements that can influence it, with no top event and with nothing forgotten.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Ints
from nddft.controller.automaton import Automaton
from nddft.evaluation.plan import Plan
from nddft.explanation.tracker import Numbering, Occasion, Row, Tracker
from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import Frame
from nddft.statespace.markov import TIMED
from nddft.statespace.mechanisms.phases import Phases
from nddft.tree.elements import STATIC_KINDS


class Situations(NamedTuple):
    """A column for each, with a line per node in `failed` and `in_use`, and per gate of the automaton in `using`.

    The automaton `waits` in some of them, between two instants; through the others it only passes.
    `phases` are the numbers of the mission phases in which they occur.
    """

    failed: Bools
    in_use: Bools
    using: Ints
    waits: bool
    phases: list[int]


class Outcome(NamedTuple):
    """An occasion, with the units that the automaton's gates are on after it."""

    occasion: Occasion
    after: tuple[int, ...]


class Surveyor(Tracker):
    def __init__(self, circuit: Circuit, plan: Plan, automaton: Automaton) -> None:
        super().__init__(circuit, plan, automaton)
        self._outcomes = Numbering[Outcome | None](None)
        self._passed: list[Frame] = []

    def hearing(self, frame: Frame, states: Ints, report: Bools) -> None:
        """A second report in one instant finds the automaton in a situation that no waiting state shows."""
        if (again := np.flatnonzero(frame.control[self.occasion, states])).size:
            self._close(passed := frame.take(states[again]))
            if not self.circuit.tree.monitors:  # as it was before the news
                news = np.logical_or(*np.split(report[:, again], 2))
                passed.failed[self.nodes_of(self.events)] ^= news[[name in self.circuit.index for name in self.events]]
                passed.failed[[g.index for g in self.circuit.gates.values() if g.kind in STATIC_KINDS]] = False
                self.circuit.evaluate(passed)
            self._passed.append(passed)

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        if (states := np.flatnonzero(ended & (frame.control[self.occasion] > 0))).size:
            self._close(frame.take(states))
        super().end_instant(frame, ended)

    def _close(self, frame: Frame) -> None:
        lines = [frame.control[self.occasion], frame.using[self.slots]]
        self._outcomes.of_columns(lines, lambda column: Outcome(self.occasions.items[column[0]], tuple(column[1:])))

    def outcomes(self) -> dict[Row, list[Outcome]]:
        found = defaultdict(list)
        for outcome in sorted(filter(None, self._outcomes.items)):
            found[outcome.occasion.row].append(outcome)
        return found

    def situations(self, space: StateSpace) -> dict[int, Situations]:
        """For each state that the automaton can be in."""
        waiting = space.frame(np.flatnonzero(space.model.kind == TIMED))
        frame = Frame._make(map(np.hstack, zip(waiting, *self._passed, strict=True)))
        in_use, found = self.circuit.spares.in_use(frame), {}
        for number, state in enumerate(self.states.items):
            if (own := np.flatnonzero(frame.control[self.state] == number)).size:
                using = frame.using[self.slots][:, own]
                phases = np.unique(self.circuit[Phases].current(frame)[own]).tolist()
                found[state] = Situations(frame.failed[:, own], in_use[:, own], using, own[0] < waiting.size, phases)
        return found
