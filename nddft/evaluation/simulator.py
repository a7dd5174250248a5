"""Monte Carlo estimates for one way of running a tree. No state space is built, so size is no obstacle."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from nddft import units
from nddft.arrays import Bools, Floats
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, StrategyError
from nddft.evaluation.estimates import FEW, Estimate, mean, proportion, share
from nddft.evaluation.objectives import ends_at_top
from nddft.evaluation.plan import Plan
from nddft.evaluation.sampling import Sampler, Stretch, batches, driver_of
from nddft.evaluation.witness import INVALID
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.laws import mean_life
from nddft.model.model import Model
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame
from nddft.statespace.markov import TIMED
from nddft.statespace.mechanisms.service import Services
from nddft.tree.elements import STATIC_KINDS, Event
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

DEFAULT_RUNS, DEFAULT_CONFIDENCE = 100_000, 0.95

# So many further runs go on past the top event, to see that the strategy stays valid there.
_FLIGHTS = 2_000
# With repair a run need never end. This many runs go first, and the MTTF is left out unless all fail in so many steps.
_SCOUTS, _SCOUT_STEPS = 100, 3_000
# The long run is measured on one in so many runs, over stretches that double until two agree.
_LONG_RUN_SHARE, _FEWEST_LONG_RUNS = 50, 200
# The measured stretch lasts at least so many times as long as the slowest lasting change, and begins after twice that.
_CYCLES, _DOUBLINGS = 4, 12
# No stretch takes more than about this many steps, or steps times elements.
_STRETCH_STEPS, _STRETCH_WORK = 10_000, 600_000
# Two stretches agree if they differ by no more than this many standard errors.
_AGREEMENT = 2


class Simulator:
    """Estimates for one tree, under a strategy or fixed order. `notes` collects what limits their worth."""

    def __init__(
        self,
        model: Model,
        strategy: Strategy | None = None,
        *,
        runs: int = DEFAULT_RUNS,
        seed: int = 0,
        confidence: float = DEFAULT_CONFIDENCE,
        budget: Budget | None = None,
    ) -> None:
        if runs < 1:
            raise InputError(f"the number of runs must be at least 1, not {runs}")
        if seed < 0:
            raise InputError(f"the seed must not be negative, as {seed} is")
        if not 0 < confidence < 1:
            raise InputError(f"the confidence must lie between 0 and 1, like 0.95; not {confidence}")
        self._plan, self._strategy = Plan.as_flown(strategy) if strategy else None, strategy
        self._tree = model.tree if strategy else model.tree.classic
        self._structure = Structure(self._tree).unfitted.hearing(
            e for m in (strategy.machines if strategy else ()) for e in m.events
        )
        self._runs, self._seed, self._confidence, self._budget = runs, seed, confidence, budget or Budget()
        self.notes: list[str] = []

    def _time(self, value: float, digits: int) -> str:
        return units.text(value, "time", self._tree.has_units, digits)

    def figures(self, time: float | None) -> dict[str, Estimate]:
        found: dict[str, Estimate | None] = (
            {"mttf": self.mttf()} if time is None else {"unreliability": self.unreliability(time)}
        )
        if self._tree.services:
            found["lifetime_service" if time is None else "service"] = self.service(time)
        try:
            if self._plan:
                circuit = Circuit(self._structure, absorbing=False)
                task = "simulating flights past the top event"
                Sampler(circuit, driver_of(circuit, self._plan), (self._seed, 2), self._budget, task).fly(
                    min(self._runs, _FLIGHTS)
                )
            if self._tree.has_repair and (down := self.unavailability()):
                found |= {"availability": down.complement(), "unavailability": down}
        except StrategyError as error:
            if self._tree.has_repair and not (self._strategy and ends_at_top(self._strategy)):
                raise
            fault = str(error).removeprefix(INVALID)
            lost = "the availability is left out, as " * self._tree.has_repair
            self.notes.append(f"{lost}it is not safe: {fault} (these runs go on past the top event)")
        return {name: estimate for name, estimate in found.items() if estimate}

    def unreliability(self, time: float) -> Estimate:
        """The probability of the top event by this time."""
        failures = sum(int(sampler.advance(frame, time).ended.sum()) for sampler, frame in self._starts(self._runs))
        return self._counted(failures, "failed")

    def down_at(self, time: float) -> Estimate:
        """The probability that the top event is failed at this time, where it does not end the mission."""
        down = 0
        for sampler, frame in self._starts(self._runs, absorbing=False):
            down += int(sampler.advance(frame, time).frame.failed[sampler.circuit.top].sum())
        return self._counted(down, "ended with the system down")

    def curve(self, times: Floats, *, absorbing: bool) -> Floats:
        """The share of runs that have failed by each of these ascending times; unless `absorbing`, that are down."""
        down = np.zeros(len(times))
        for sampler, frame in self._starts(self._runs, absorbing=absorbing):
            if absorbing:
                stretch = sampler.advance(frame, float(times[-1]))
                down += np.searchsorted(np.sort(stretch.clock[stretch.ended]), times, "right")
            for place, duration in enumerate([] if absorbing else np.diff(times, prepend=0).tolist()):
                frame = sampler.advance(frame, duration).frame
                down[place] += frame.failed[sampler.circuit.top].sum()
        return down / self._runs

    def earnings(self, times: Floats) -> Floats:
        """The mean share of the services' full worth that is being earned at each of these ascending times."""
        total = np.zeros(len(times))
        for sampler, frame in self._starts(self._runs):
            for place, duration in enumerate(np.diff(times, prepend=0).tolist()):
                frame = sampler.advance(frame, duration).frame
                total[place] += sampler.circuit[Services].earnings(frame)[frame.stage == TIMED].sum()
        return total / self._runs

    def service(self, time: float | None) -> Estimate | None:
        """The earnings until the top event, or the time if that comes first."""
        if time is None:
            return self._lifelong("the lifetime service", lambda stretch: stretch.earned * self._tree.worth)
        earned = np.concatenate([sampler.advance(frame, time).earned for sampler, frame in self._starts(self._runs)])
        *ends, observed = share(np.where(earned > time * (1 - 1e-9), 1, earned / time), self._confidence)
        value, low, high = (end * time * self._tree.worth for end in ends)
        return Estimate(value, low, high, observed)

    def mttf(self) -> Estimate | None:
        return self._lifelong("the MTTF", lambda stretch: stretch.clock)

    def _lifelong(self, name: str, total: Callable[[Stretch], Floats]) -> Estimate | None:
        """The mean of a total over whole lives. Infinite if that of one run is; None if runs go on for too long."""
        patience = min(_SCOUT_STEPS, _STRETCH_WORK // len(self._tree.elements))
        rounds = [(min(_SCOUTS, self._runs), patience), (self._runs, 20 * patience)]
        for runs, steps in rounds if self._tree.has_repair or self._tree.monitors else [(self._runs, math.inf)]:
            stretches: list[tuple[Floats, Bools]] = []
            for sampler, frame in self._starts(runs):
                stretch = sampler.advance(frame, math.inf, steps)
                stretches.append((total(stretch), stretch.ended))
                if np.isinf(total(stretch)).any():
                    return Estimate(math.inf, math.inf, math.inf, sum(int(ended.sum()) for _, ended in stretches))
                if stretch.unfinished.any():
                    self.notes.append(
                        f"{name} is left out: a run had not failed after {steps:,} failures and repairs, at time "
                        f"{self._time(stretch.clock[stretch.unfinished].max(), 3)}; give a mission time with -t"
                    )
                    return None
        if self._runs < FEW:
            self.notes.append(f"{self._runs} runs are too few for the interval of {name} to hold; raise --runs")
        return mean(np.concatenate([clock for clock, _ in stretches]), self._confidence)

    def unavailability(self) -> Estimate | None:
        """The long-run share of time down: that of a late stretch of each of a number of long runs.

        None if the runs cannot be made long enough.
        """
        runs = min(self._runs, max(_FEWEST_LONG_RUNS, self._runs // _LONG_RUN_SHARE))
        wanted, longest = _time_scales(self._tree)
        if wanted > longest:
            self.notes.append(
                "the availability is left out: the long run begins only after a time of about "
                f"{self._time(2 * wanted, 1)}, and too much happens until then to simulate it; "
                "nddft analyze computes it exactly"
            )
            return None
        length = wanted / 2
        samplers, frames = map(list, zip(*self._starts(runs, absorbing=False), strict=True))

        def stretch(duration: float) -> Floats:
            found: list[Stretch] = [s.advance(frame, duration) for s, frame in zip(samplers, frames, strict=True)]
            frames[:] = [each.frame for each in found]
            return np.concatenate([each.downtime for each in found]) / duration

        stretch(length)
        shares, settled = stretch(length), False
        for _ in range(_DOUBLINGS):
            if settled or 2 * length > longest:
                break
            length *= 2
            earlier, shares = shares, stretch(length)
            change = shares - earlier
            settled = abs(change.mean()) <= _AGREEMENT * change.std() / math.sqrt(runs) + 1e-12
        if not settled:
            self.notes.append(
                f"the availability had not settled by time {self._time(2 * length, 3)}, so that of the long run may "
                "lie outside the interval; nddft analyze computes it exactly"
            )
        # The stretch that passed the test did so partly by chance, so the estimate comes from a fresh one.
        estimate = share(np.where((shares := stretch(length)) > 1 - 1e-9, 1, shares), self._confidence)
        if estimate.observed < FEW:
            self.notes.append(self._too_few(estimate.observed, runs, "were ever down in the long run"))
        return estimate

    def _starts(self, runs: int, *, absorbing: bool = True) -> Iterator[tuple[Sampler, Frame]]:
        """Batch by batch, each with random numbers of its own."""
        circuit = Circuit(self._structure, absorbing=absorbing)
        done = 0
        for size in batches(circuit, runs):
            task = f"simulating {'missions' if absorbing else 'the long run'}: {done:,} of {runs:,} runs"
            sampler = Sampler(
                circuit, driver_of(circuit, self._plan), (self._seed, not absorbing, done), self._budget, task
            )
            yield sampler, sampler.first(size)
            done += size

    def _counted(self, hits: int, what: str) -> Estimate:
        if hits < min(FEW, self._runs):
            self.notes.append(self._too_few(hits, self._runs, what))
        return proportion(hits, self._runs, self._confidence)

    def _too_few(self, hits: int, runs: int, what: str) -> str:
        advice = (
            f"about {float(f'{self._runs * 400 / hits:.1g}'):,.0f} runs would give 10 %" if hits else "raise --runs"
        )
        return f"too few failures: {hits} of {runs:,} runs {what}, so rely on the interval alone; {advice}"


def affordable_runs(tree: Tree, strategy: Strategy | None) -> int:
    """For a simulation that stands in for an exact figure. It reads no clock, so the result can be repeated."""
    tries = max((len(procedure.tries) for procedure in strategy.procedures), default=0) if strategy else 0
    work = len(tree.elements) * (1 + tries / 2) * (1 + 9 * tree.has_repair)
    return int(min(DEFAULT_RUNS, max(_FEWEST_LONG_RUNS, float(f"{thresholds.SIMULATION_WORK / work:.1g}"))))


def _time_scales(tree: Tree) -> tuple[float, float]:
    """How long it takes for even the slowest event to have had its effect, and how long a stretch can be afforded."""
    # The failure of any other event is forgotten with its repair, however rare it is.
    dynamic = (e for e in tree.elements if not isinstance(e, Event) and e.kind not in STATIC_KINDS)
    lasting = tree.beneath(name for element in dynamic for name in element.inputs)
    slowest, in_turn, steps = 0.0, 0.0, 0.0
    waiting = tree.beneath(name for restriction in tree.restrictions for name in restriction.inputs)
    for event in tree.events:
        life = mean_life(event) if event.rate else 0
        repair = 1 / event.repair if event.repair else 0
        if not repair:
            slowest = max(slowest, life / (event.dormancy or 1))
            in_turn += life * (not event.dormancy or event.name in waiting)  # these age one after the other
        else:
            slowest = max(slowest, repair, life if event.name in lasting or event.wears else 0)
        steps += (event.phases + 1) / (life + repair) if life and repair else 0
    affordable = min(_STRETCH_STEPS, _STRETCH_WORK / len(tree.elements)) / steps if steps else math.inf
    return max(_CYCLES * slowest, 3 * in_turn), affordable
