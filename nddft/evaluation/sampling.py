"""Random runs of a whole tree, many side by side. Nothing is reduced: no modules, symmetry or don't-cares."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.errors import StrategyError
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay, replay
from nddft.evaluation.witness import ENDLESS, INVALID
from nddft.limits.budget import Budget
from nddft.model.laws import lives
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import HALTED, REPORT, Edges, Frame
from nddft.statespace.markov import CHANCE, FAILED, TIMED
from nddft.statespace.mechanisms.service import Services
from nddft.statespace.semantics import Semantics

# A batch has about this many variables in all, which keeps it in the cache, but never too few runs to be worth a call.
_CELLS, _FEWEST_RUNS = 1_500_000, 1_000


# An instant that has paused this often, each time after dozens of answers, is taken to go on for ever.
MOST_PAUSES = 100


class Stretch(NamedTuple):
    """What became of each run over a stretch of time.

    `clock` is when it failed; or else the end of the stretch, or how far it got if its steps ran out.
    """

    frame: Frame
    clock: Floats
    downtime: Floats
    unfinished: Bools
    earned: Floats  # as a share of the services' full worth, times the time

    @property
    def ended(self) -> Bools:
        return self.frame.stage == FAILED


def driver_of(circuit: Circuit, plan: Plan | None) -> Driver:
    return Driver() if plan is None else replay(circuit, plan, strict=True)


def batches(circuit: Circuit, runs: int) -> Iterator[int]:
    size = max(_FEWEST_RUNS, _CELLS // len(circuit.names))
    return (min(size, runs - start) for start in range(0, runs, size))


class Sampler(Semantics):
    """The semantics with one random edge out of each state, in place of all. Lifetimes come from their true laws."""

    def __init__(self, circuit: Circuit, driver: Driver, seed: tuple[int, ...], budget: Budget, task: str) -> None:
        super().__init__(circuit, driver)
        self._random = np.random.default_rng(seed)
        self._budget, self._task = budget, task
        self._laws = {number: event.law for number, event in enumerate(circuit.events) if event.law}
        self._life = np.zeros((len(self._laws), 0))  # per event with a law and run, the age that it has left to live

    def first(self, runs: int) -> Frame:
        """The runs after the instant at time 0."""
        self._life = np.full((len(self._laws), runs), np.nan)
        return self._finish_instant(self.start().take(np.zeros(runs, np.intp)))

    def advance(self, frame: Frame, duration: float, most_steps: float = np.inf) -> Stretch:
        """Let time pass for the runs that `first` began. They may be stopped at any time and taken up again."""
        runs = frame.size
        last, clock, downtime = frame.take(np.arange(runs)), np.zeros(runs), np.zeros(runs)
        ids, earned, services = np.flatnonzero(frame.stage == TIMED), np.zeros(runs), self.circuit[Services]
        frame, steps, ageing = frame.take(ids), 0, list(self._laws)

        def pick(states: Frame, rates: Floats) -> None:
            speeds, rates[ageing] = rates[ageing], 0
            for line in range(1, len(rates)):  # several times faster than cumsum along this axis
                rates[line] += rates[line - 1]
            total, now = rates[-1], clock[ids]
            wait = np.divide(
                self._random.standard_exponential(len(ids)), total, np.full(len(ids), np.inf), where=total > 0
            )
            worn_out = self._age(states, ids, speeds, wait, duration - now)
            clock[ids] = then = np.minimum(now + wait, duration)
            downtime[ids] += np.where(states.failed[self.circuit.top], then - now, 0)
            if services.is_present:
                share = services.earnings(states)
                earned[ids] += share * np.where(share > 0, then - now, 0)
            moving = np.flatnonzero(then < duration)
            chosen = np.count_nonzero(rates < (1 - self._random.random(len(ids))) * total, axis=0)
            chosen = np.where(worn_out < 0, chosen, worn_out)
            rates[:] = 0
            rates[chosen[moving], moving] = 1

        while ids.size and steps < most_steps:
            self._budget.tell(self._task)
            edges = self.step(frame, TIMED, pick)
            staying = np.flatnonzero(clock[ids] >= duration)
            last.put(ids[staying], frame.take(staying))
            frame, ids, steps = self._finish_instant(edges.targets), ids[edges.source], steps + 1
            if (over := np.flatnonzero(frame.stage != TIMED)).size:
                last.put(ids[over], frame.take(over))
                going = np.flatnonzero(frame.stage == TIMED)
                frame, ids = frame.take(going), ids[going]
        last.put(ids, frame)
        return Stretch(last, clock, downtime, np.isin(np.arange(runs), ids), earned)

    def _age(self, frame: Frame, ids: Ints, speeds: Floats, wait: Floats, left: Floats) -> Ints:
        """Age the events with a law at their `speeds`, for the `wait` or the time `left`, whichever ends first.

        Where one's life ends before the wait, that is cut short. The result is per run that event, or -1.
        """
        if not self._laws:
            return np.array([-1])
        life, events = self._life[:, ids], np.array(list(self._laws))
        for line, law in enumerate(self._laws.values()):
            new = np.flatnonzero(np.isnan(life[line]))
            life[line, new] = lives(law, self._random, len(new))
        ends = np.divide(life, speeds, np.full(life.shape, np.inf), where=speeds > 0)
        worn_out = np.where(ends.min(axis=0) < wait, events[ends.argmin(axis=0)], -1)
        np.minimum(wait, ends.min(axis=0), out=wait)
        life -= np.multiply(speeds, np.minimum(wait, left), np.zeros(life.shape), where=speeds > 0)
        self._life[:, ids] = np.where(frame.failed[events], np.nan, np.maximum(life, 0))  # a repair makes it new
        return worn_out

    def fly(self, runs: int) -> None:
        """Follow some runs to their last failure, or with repair for long enough that each event can have had many."""
        self.advance(
            self.first(runs), np.inf, sum(event.phases for event in self.circuit.events) * (1 + 4 * self.circuit.cyclic)
        )

    def _finish_instant(self, frame: Frame) -> Frame:
        pauses = 0
        while stages := [stage for stage in (CHANCE, REPORT) if (frame.stage == stage).any()]:
            self._budget.tell(self._task)
            waiting = np.flatnonzero(frame.stage == stages[0])
            frame.put(waiting, self.step(frame.take(waiting), stages[0]).targets)
            if (pauses := pauses + (stages[0] == REPORT)) > MOST_PAUSES:
                raise StrategyError(f"{INVALID}in a simulated run, {ENDLESS}")
        if isinstance(self.driver, Replay) and (frame.stage == HALTED).any():
            raise StrategyError(f"{INVALID}in a simulated run, {self.driver.faults[0]}")
        return frame

    def _toss(self, frame: Frame) -> Edges:
        edges = super()._toss(frame)
        first = np.searchsorted(edges.source, np.arange(frame.size))
        both = np.bincount(edges.source, minlength=frame.size) > 1
        return edges.only(first + (both & (self._random.random(frame.size) >= edges.weight[first])))
