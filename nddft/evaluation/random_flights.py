"""Random flights through the exact semantics, for testing a rule set whose states are too many to list.

Only the order of events matters here, so no time passes and no figure comes of it.
"""

import numpy as np

from nddft.arrays import Floats
from nddft.errors import StrategyError
from nddft.evaluation.replay import Replay
from nddft.evaluation.witness import INVALID
from nddft.limits.budget import Budget
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import HALTED, Edges, Frame
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.semantics import Semantics


class RandomFlights(Semantics):
    """The semantics of a tree without monitors, with one random edge out of each state in place of all."""

    driver: Replay

    def __init__(self, circuit: Circuit, driver: Replay) -> None:
        super().__init__(circuit, driver)
        self._random = np.random.default_rng(0)

    def fly(self, runs: int, budget: Budget) -> None:
        """Follow some runs to their last failure, or with repair for long enough that each event can have had many.

        It is a StrategyError if the driver halts in one of them.
        """
        steps = sum(event.phases for event in self.circuit.events) * (1 + 4 * self.circuit.cyclic)
        frame = self._after_tosses(self.start().take(np.zeros(runs, np.intp)))
        for _ in range(steps):
            budget.tell("verifying the rules")
            frame = frame.take(np.flatnonzero(frame.stage == TIMED))
            if not frame.size:
                return
            frame = self._after_tosses(self.step(frame, TIMED, self._pick_one).targets)

    def _pick_one(self, frame: Frame, rates: Floats) -> None:
        """Leave each state just one of its clocks, chosen by their rates."""
        for line in range(1, len(rates)):  # several times faster than cumsum along this axis
            rates[line] += rates[line - 1]
        moving = np.flatnonzero(rates[-1] > 0)
        chosen = np.count_nonzero(rates < (1 - self._random.random(frame.size)) * rates[-1], axis=0)
        rates[:] = 0
        rates[chosen[moving], moving] = 1

    def _after_tosses(self, frame: Frame) -> Frame:
        while (waiting := np.flatnonzero(frame.stage == CHANCE)).size:
            frame.put(waiting, self.step(frame.take(waiting), CHANCE).targets)
        if (frame.stage == HALTED).any():
            raise StrategyError(f"{INVALID}in a simulated run, {self.driver.faults[0]}")
        return frame

    def _toss(self, frame: Frame) -> Edges:
        edges = super()._toss(frame)
        first = np.searchsorted(edges.source, np.arange(frame.size))
        both = np.bincount(edges.source, minlength=frame.size) > 1
        return edges.only(first + (both & (self._random.random(frame.size) >= edges.weight[first])))
