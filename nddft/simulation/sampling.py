"""Flies runs until a mean is known as well as was asked, or the work that is allowed has been done."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.limits.budget import ShareSpentError
from nddft.simulation.estimates import FEW, FEW_ALIKE, Estimate, Losses, Mean, proportion
from nddft.simulation.fleet import PLAIN, Course, Fleet, Flown
from nddft.simulation.layout import Records, Tilts
from nddft.simulation.tilting import UNTILTED, tuned

# A first look at the runs takes from the first to the second number of them, and about this much work.
_FIRST_RUNS, _PILOT_RUNS, _PILOT_WORK = 32, 20_000, 500_000
# No round has more runs than this, which would take much memory.
_MOST_RUNS_AT_ONCE = 400_000
# Unless its course says otherwise, a run is left unfinished once it has taken this share of all the work allowed.
_SHARE_OF_ONE_RUN = 1 / 256
# Importance sampling is tried if plain runs would take more work than this; or, where their number is given, if they
# would see fewer losses than this, which are then also rarer than this.
_WORTH_TILTING, _ENOUGH_LOSSES, _RARE = 1e7, 200, 0.01
# Tuning it may take this share of the work.
_TUNING_SHARE = 0.25


@dataclass(frozen=True)
class Aim:
    """When to stop: after so many `runs`; or if that is None, when the interval at the level `confidence` reaches at
    most the share `precision` to either side, with at least the `fewest_runs`; or else after so much `work`, counted
    in steps.
    """

    precision: float
    work: float
    confidence: float = 0.95
    runs: int | None = None
    fewest_runs: int = 1_000


class Loss(NamedTuple):
    """What each run loses, as a share from 0 to 1.

    The precision is a share of the mean loss plus what is known to be lost `beside` it. `unseen` is as in `Losses`.
    """

    of: Callable[[Records], Floats]
    unseen: float = 1.0
    beside: float = 0.0


class Sampling:
    """The runs for one figure, which is named `what` in the progress line and the caveats."""

    def __init__(self, fleet: Fleet, course: Course, aim: Aim, what: str) -> None:
        self.fleet, self.aim, self._what = fleet, aim, what
        usual = aim.work * _SHARE_OF_ONE_RUN
        self.course = course if course.most_work < math.inf else replace(course, most_work=usual)
        self._first_runs = max(round(_FIRST_RUNS * min(usual / self.course.most_work, 1)), 2)
        self._work_before = fleet.work

    @property
    def work_left(self) -> float:
        return self.aim.work - (self.fleet.work - self._work_before)

    def pilot(self) -> Flown:
        """Some plain runs that count for nothing, to see how long a run takes and how common a loss is."""
        task = f"simulating {self._what}: a first look"
        first = self.fleet.fly(self.course, self._first_runs, task)
        more = int(min(_PILOT_WORK * self._first_runs / first.work, _PILOT_RUNS, self.aim.runs or _PILOT_RUNS))
        return self.fleet.fly(self.course, more, task) if more > _FIRST_RUNS else first

    def losses(
        self, wanted: Sequence[Loss], seen: Callable[[Flown], None] | None = None, *, tilting: bool = True
    ) -> list[Estimate]:
        """The means of some losses, from the same runs. If the first is rare, they are tilted to make it common.

        `seen` is called with each batch of the runs that count.
        """
        pilot = self.pilot()
        tilts = self._tilts(wanted[0], pilot) if tilting else PLAIN
        # Tilted runs make every failure common, so they need no allowance for one that is unseen.
        totals = [Losses(loss.unseen if tilts is PLAIN else 0.0) for loss in wanted]

        def add(flown: Flown) -> tuple[float, list[Estimate]]:
            for loss, total in zip(wanted, totals, strict=True):
                self._add(total, loss, flown, tilts)
            if seen:
                seen(flown)
            found = [total.estimate(self.aim.confidence) for total in totals]
            return max(self._reach(own, loss) for own, loss in zip(found, wanted, strict=True)), found

        found = self.rounds(add, pilot, tilts)
        return [self._with_doubts(*each) for each in zip(found, totals, wanted, strict=True)]

    def mean_count(self, count: Callable[[Records], Floats]) -> Estimate:
        """The mean of something that each run counts, from plain runs. If some are unfinished, only its lower end."""
        mean, hits, most, unknown = Mean(), 0, 1.0, 0

        def add(flown: Flown) -> tuple[float, list[Estimate]]:
            nonlocal hits, most, unknown
            mean.add(counts := count(flown.outcomes) * ~self._are_unsettled(flown))
            hits, most = hits + int(np.count_nonzero(counts)), max(most, float(counts.max()))
            unknown += int((flown.outcomes["unfinished"] | self._are_unsettled(flown)).sum())
            error = mean.error(self.aim.confidence)
            found = Estimate(mean.value, max(mean.value - error, 0.0), mean.value + error, hits, mean.count)
            if unknown:
                caveat = f"{unknown:,} of {mean.count:,} runs were too long, so only a lower limit is known"
                return 0.0, [found._replace(value=found.low, high=math.inf).noting(f"{caveat} for {self._what}")]
            if mean.effective >= FEW:
                return found.reach(), [found]
            if hits > mean.count / 2:
                return math.inf, [found.noting(f"{mean.count:,} runs give only a rough interval for {self._what}")]
            share = proportion(hits, mean.count, self.aim.confidence)
            high = max(found.high, share.high * most)
            found = found._replace(value=found.value or high, low=min(found.low, share.low), high=high)
            caveat = f"only {hits:,} of {mean.count:,} runs have added to {self._what}, so the interval is rough"
            return math.inf, [found.noting(caveat)]

        pilot = self.pilot()
        is_all = pilot.outcomes["unfinished"].any() or (not self.aim.runs and self.work_left < 4 * pilot.work)
        return (add(pilot)[1] if is_all else self.rounds(add, pilot))[0]

    def _are_unsettled(self, flown: Flown) -> Bools:
        """Per run, whether it was to reach the long run, and has not."""
        return flown.outcomes["unsettled"] & bool(self.course.warm_up)

    def rounds(
        self, add: Callable[[Flown], tuple[float, list[Estimate]]], pilot: Flown, tilts: Tilts = PLAIN
    ) -> list[Estimate]:
        """Fly more and more runs. `add` takes each batch, and gives how far the intervals reach, and the estimates.

        No more are flown once an interval has no upper end, as no further run could change that.
        """
        aim, flown, reach, found = self.aim, 0, math.inf, list[Estimate]()
        work_per_run = float(pilot.outcomes["work"].mean())
        while runs := self._next_runs(flown, reach, work_per_run):
            goal = f"of {aim.runs:,}" if aim.runs else f"runs, {_reach_text(reach)}, to get {aim.precision * 100:g} %"
            try:
                batch = self.fleet.fly(self.course, runs, f"simulating {self._what}: {flown:,} {goal}", tilts)
            except ShareSpentError:
                if not found:
                    raise
                return [own.noting(self._stopped("at the time limit", reach, "raise --time-limit")) for own in found]
            flown, work_per_run = flown + runs, batch.work / runs
            reach, found = add(batch)
            if batch.outcomes["unfinished"].all() or (found[0].high == math.inf and flown > 1):
                return found
        if not aim.runs and reach > aim.precision:
            cause = f"after the {aim.work:.2g} steps that it may take"
            return [own.noting(self._stopped(cause, reach, "a finer --precision allows more")) for own in found]
        return found

    def _stopped(self, when: str, reach: float, advice: str) -> str:
        return (
            f"the simulation of {self._what} stopped {when}, {_reach_text(reach)} where "
            f"{self.aim.precision * 100:g} % was wanted; {advice}"
        )

    def _next_runs(self, flown: int, reach: float, work_per_run: float) -> int:
        if self.aim.runs:
            return min(self.aim.runs - flown, max(flown, self.aim.fewest_runs), _MOST_RUNS_AT_ONCE)
        affordable = int(self.work_left / work_per_run)
        if not flown:
            return max(min(self.aim.fewest_runs, affordable // 4), self._first_runs, FEW_ALIKE)
        if reach <= self.aim.precision or affordable < flown / 20:
            return 0
        needed = flown * (1.05 * min(reach / self.aim.precision, 2) ** 2 - 1)
        return int(min(max(needed, flown / 10), affordable, _MOST_RUNS_AT_ONCE))

    def _add(self, total: Losses, loss: Loss, flown: Flown, tilts: Tilts) -> None:
        outcomes = flown.outcomes
        unknown = outcomes["unfinished"] | self._are_unsettled(flown)
        plain = np.ones(len(outcomes), bool)
        if len(tilts.turns):
            plain = tilts.turns[(flown.first + np.arange(len(outcomes))) % len(tilts.turns)] == UNTILTED
        total.add(loss.of(outcomes), outcomes["weight"], unknown, plain)

    def _reach(self, found: Estimate, loss: Loss) -> float:
        if found.observed:
            return found.reach(loss.beside)
        return found.high / loss.beside if loss.beside else math.inf

    def _with_doubts(self, found: Estimate, total: Losses, loss: Loss) -> Estimate:
        if total.unknown:
            goal = "reach the long run" if self.course.warm_up else "finish"
            return found.noting(
                f"{total.unknown * 100:.2g} % of the runs for {self._what} did not {goal} in "
                f"{self.course.most_work:.2g} steps, and the interval allows for any outcome of those"
            )
        if not found.observed:
            subject = f"what the simulated modules add to {self._what}" if loss.beside else self._what
            return found.noting(f"none of {found.runs:,} runs failed, so only a limit is known for {subject}")
        if not total.is_normal and found.observed < found.runs:
            return found.noting(
                f"too few failures: {found.observed:,} of {found.runs:,} runs for {self._what}, so rely on the "
                "interval alone" + "; raise --runs, or give --precision" * bool(self.aim.runs)
            )
        return found

    def _tilts(self, loss: Loss, pilot: Flown) -> Tilts:
        """Tilts for the loss, if they are needed and pay; else none."""
        plain, work_per_run = Losses(loss.unseen), float(pilot.outcomes["work"].mean())
        self._add(plain, loss, pilot, PLAIN)
        if plain.unknown:
            return PLAIN
        mean = plain.mean
        if self.aim.runs:
            rare = mean.effective < mean.count * min(_RARE, _ENOUGH_LOSSES / self.aim.runs)
            work = self.aim.work * _TUNING_SHARE * rare
        else:
            work = self._runs_needed(mean.value, mean.variance, loss) * work_per_run
            work = min(work, self.aim.work) * _TUNING_SHARE * (work > _WORTH_TILTING)
        large = loss.unseen / FEW
        found = tuned(self.fleet, self.course, loss.of, large, work / work_per_run)
        if not found:
            return PLAIN
        value = found.losses.value
        tilted = self._runs_needed(value, found.losses.variance, loss._replace(unseen=0)) * found.work_per_run
        return found.tilts if tilted < self._runs_needed(value, found.plain_variance, loss) * work_per_run else PLAIN

    def _runs_needed(self, mean: float, variance: float, loss: Loss) -> float:
        """About how many runs give the precision, for a loss of this mean and variance."""
        error = self.aim.precision * (mean + loss.beside)
        return max(4 * variance / error / error, 3 * loss.unseen / error) if error else math.inf


def _reach_text(reach: float) -> str:
    return f"within {reach * 100:.2g} %" if reach < 0.995 else "without a precision to speak of"
