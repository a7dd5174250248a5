"""Differences between a tree and its variants, from pairs of runs that meet the same failures.

Two separate estimates hide any difference that is smaller than their noise. In a *paired* run each clock has random
numbers of its own, which depend on the run's number and on the name of the clock's element. So a variant with another
strategy, another rate or one spare less fails in the same runs as the tree, but for those in which the change matters.
Only those add noise. Each side is a true simulation of its own tree, so pairing adds no bias.

What would be gained if one event never failed needs no variant, unless the event is common: the runs in which it did
not fail are those of that variant, once they are weighed by their likelihood.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.simulation.estimates import FEW, Estimate, Mean
from nddft.simulation.fleet import PLAIN, Course, Fleet, Flown
from nddft.simulation.layout import REGIMES, Records, Tilts
from nddft.simulation.tilting import counting, for_pairs, tuned
from nddft.simulation.wiring import Wiring

# A study makes dozens of comparisons, and at 95 % one or two of those would pass noise for a difference.
CONFIDENCE = 0.99
# The first batch has so many runs. No comparison ends before the second number of runs, or else so much work.
_FIRST_RUNS, _FEWEST_RUNS, _LEAST_WORK = 64, 4_000, 1e6
_MOST_RUNS_AT_ONCE, _MOST_BYTES_AT_ONCE = 200_000, 50e6
# Importance sampling is used for a chance below this, and tuned with this share of the work of one comparison.
_RARE, _TUNING_SHARE = 0.05, 0.5
# A run is left unfinished once it has taken this share of the work of one comparison.
_SHARE_OF_ONE_RUN = 1 / 32
# A paired run adds each wait to the time so far, which may be at most so many times as long.
_MOST_WAITS = 1e14
# The likelihood weights serve for an event that a run would see at most so many times on average.
_MOST_EXPOSURE = 1.5


class Measure(NamedTuple):
    """What is averaged: `of` gives a value of at least 0 for each run of a `course`, from the outcomes and the wiring.

    One failure adds at most about `unseen` to it. If it `is_chance`, it is 0 or 1.
    """

    course: Course
    of: Callable[[Records, Wiring], Floats]
    unseen: float = math.inf
    is_chance: bool = False


# Says whether a difference is known well enough, given the mean for the tree itself.
Enough = Callable[[Estimate, float], bool]


class Pairs:
    """The runs of one tree, which are flown once, and then set against those of any number of variants.

    One comparison may take about so much `work`. It is a LimitError if the runs cannot be finished within that.
    """

    def __init__(self, wiring: Wiring, measure: Measure, seed: int, work: float, budget: Budget) -> None:
        self._wiring, self._measure, self._seed, self._work = wiring, measure, seed, work
        self._course = replace(measure.course, most_work=work * _SHARE_OF_ONE_RUN)
        self._tilts = self._tuned(budget) if measure.is_chance else PLAIN
        self._fleet, self._values = Fleet(wiring, (seed,), budget), np.zeros(0)

    def difference(self, variant: Wiring, enough: Enough, task: str, budget: Budget, share: float = 1.0) -> Estimate:
        """Return the variant's mean less the tree's. It ends once that is `enough`, or its `share` is spent."""
        fleet, changes, hits = Fleet(variant, (self._seed,), budget), Mean(), 0
        self._fleet.budget, runs = budget, _FIRST_RUNS
        while True:
            total = changes.count + runs
            if missing := max(total - len(self._values), 0):
                self._values = np.append(self._values, self._flown(self._fleet, missing, task))
            own = self._flown(fleet, runs, task) - self._values[changes.count : total]
            changes.add(own)
            hits += int(np.count_nonzero(own))
            found = self._estimate(changes, hits, self._one_loss(self._values))
            may_end = total >= _FEWEST_RUNS or fleet.work >= _LEAST_WORK
            runs = min(total, int(total * (self._work * share / fleet.work - 1)), _MOST_RUNS_AT_ONCE)
            if runs < total / 10 or (may_end and enough(found, float(self._values.mean()))):
                return found

    def without_each(self, events: Collection[str], work: float, budget: Budget) -> dict[str, Estimate]:
        """Return for each event by how much the mean falls if it never fails of its own accord.

        An event is left out if it is so common that few runs are without it.
        """
        wiring, task = self._wiring, "simulating the importance of the events"
        if self._course.warm_up:
            return {}
        clocks = wiring.nodes["clock"][[wiring.number[name] for name in events]]
        chance = wiring.clocks["chance"][clocks]
        # The exposure of a draw is its chance times its tosses.
        per_exposure = np.ones(len(clocks))
        per_exposure[chance > 0] = -np.log1p(-np.minimum(chance[chance > 0], 1 - 1e-9)) / chance[chance > 0]
        tilts = counting(wiring.tilted_clocks) if self._tilts is PLAIN else self._tilts
        fleet, gains, values = Fleet(wiring, (self._seed, 2), budget), [Mean() for _ in clocks], []
        hits, highest = np.zeros(len(clocks), int), np.zeros(len(clocks))
        runs = _FIRST_RUNS
        while fleet.work < work:
            flown = fleet.fly(self._course, runs, task, tilts, histories=True)
            values.append(own := self._weighted(flown, wiring))
            by_phase = flown.histories.reshape(runs, 2, -1, len(wiring.clocks), REGIMES)
            fired, exposure = by_phase[:, :, :, clocks].sum(axis=(2, 4)).transpose(1, 2, 0)
            exposure = exposure * per_exposure[:, None]
            highest = np.maximum(highest, exposure.max(axis=1))
            hits += np.count_nonzero(fired * own, axis=1)
            shares = np.where(fired > 0, 1.0, -np.expm1(np.minimum(exposure, _MOST_EXPOSURE)))
            for gain, share in zip(gains, shares, strict=True):
                gain.add(own * share)
            runs = min(2 * runs, 1 + int(_MOST_BYTES_AT_ONCE / (16 * REGIMES * len(wiring.tilted_clocks))))
        one_loss = self._one_loss(np.concatenate(values))
        return {
            name: self._estimate(gain, int(count), one_loss * (count < FEW))
            for name, gain, count, most in zip(events, gains, hits, highest, strict=True)
            if most <= _MOST_EXPOSURE
        }

    def _tuned(self, budget: Budget) -> Tilts:
        """Return tilts that make the top event of the tree common, unless it is that already."""
        fleet, task = Fleet(self._wiring, (self._seed, 1), budget), "simulating differences: a first look"
        work_per_run = fleet.fly(self._course, _FIRST_RUNS, task).outcomes["work"].mean()
        runs = int(np.clip(_LEAST_WORK / work_per_run, _FIRST_RUNS, _FEWEST_RUNS))
        if self._weighted(fleet.fly(self._course, runs, task), self._wiring).mean() > _RARE:
            return PLAIN
        affordable = self._work * _TUNING_SHARE / work_per_run
        found = tuned(fleet, self._course, lambda outcomes: self._measure.of(outcomes, self._wiring), 0, affordable)
        return found.tilts if found and found.losses.variance < found.plain_variance else PLAIN

    def _flown(self, fleet: Fleet, runs: int, task: str) -> Floats:
        """Return the weighted values of the fleet's next paired runs."""
        wiring = fleet.wiring
        tilts = for_pairs(self._tilts, self._wiring.tilted_clocks, wiring.tilted_clocks)
        flown = fleet.fly(replace(self._course, paired=True), runs, task, tilts)
        values, times = self._weighted(flown, wiring), flown.outcomes["stopped_at"]
        rates = [
            *wiring.nodes["rate"],
            *(e.repair for e in wiring.tree.events),
            *(m.rate for m in wiring.tree.monitors),
        ]
        if times[np.isfinite(times)].max(initial=0) * max(rates) > _MOST_WAITS:
            raise LimitError("the rates are too far apart for paired runs")
        return values

    def _weighted(self, flown: Flown, wiring: Wiring) -> Floats:
        outcomes, values = flown.outcomes, self._measure.of(flown.outcomes, wiring)
        unsettled = self._course.warm_up and outcomes["unsettled"].any()
        if unsettled or outcomes["unfinished"].any() or not np.isfinite(values).all():
            raise LimitError("some simulated runs are too long to be compared")
        return values * outcomes["weight"]

    def _one_loss(self, values: Floats) -> float:
        """Return about what one failure adds to the sum of these weighted values."""
        if np.count_nonzero(values) < FEW:
            return self._measure.unseen if self._measure.unseen < math.inf else float(values.max())
        return min(float(np.square(values).sum() / values.sum()), self._measure.unseen)

    def _estimate(self, mean: Mean, hits: int, one_loss: float) -> Estimate:
        """Return Student's interval, widened for a few failures of a kind that no run has met."""
        error = math.hypot(mean.error(CONFIDENCE), -math.log(1 - CONFIDENCE) * one_loss / mean.count)
        return Estimate(mean.value, mean.value - error, mean.value + error, hits, mean.count, self._tilts is not PLAIN)
