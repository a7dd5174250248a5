"""The figures of one tree under one way of deciding its claims, by Monte Carlo. Size is no obstacle."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from nddft import units
from nddft.arrays import Floats
from nddft.controller.machinery import is_table
from nddft.limits.budget import Budget
from nddft.simulation.estimates import FEW, Estimate, Mean, proportion
from nddft.simulation.fleet import Course, Fleet, Flown
from nddft.simulation.layout import Records
from nddft.simulation.sampling import Aim, Loss, Sampling
from nddft.simulation.timescales import Timescales, is_steady, timescales
from nddft.simulation.wiring import Wiring
from nddft.simulation.worth import EVEN, Worth

# In the long run, the stretch that counts is so many times as long as the warm-up, and at least so many outages long.
_COUNTED, _OUTAGES = 3, 200
# The long run is measured again after a warm-up so many times as long, up to so many times, if the two halves of the
# stretch that counts differ beyond this level of confidence.
_LONGER, _RETRIES, _DRIFT_CONFIDENCE = 4, 3, 0.9995
# A run for the long run is so short that the work allowed pays for many; or if it must be longer, for a few.
_MANY_RUNS, _FEW_RUNS = 512, 48
# If its warm-up is then below this share of the least that is needed, the long run is unknown. So many runs, which are
# so many times shorter, then only give a hint.
_SHORTEST_WARM_UP, _FEWEST_LONG_RUNS, _BRIEF = 0.25, 8, 8
# Whatever the precision, a mean life rests on so many runs, as far as those take no more than this work.
_CHEAP_LIVES, _CHEAP_WORK = 20_000, 5e6
# A top event comes at a constant rate, to this share, if its chance within the time that the tree remembers is so low.
_RARE_IN_MEMORY = 0.01
# A point of a curve of being down is replaced by the mean around it unless so many runs are down there.
_SMOOTH = 400


class Simulator:
    """Each method flies runs of its own, until the `aim` is reached. An invalid move in one is a StrategyError.

    Where the tree is one part of a system whose other parts have exact figures, a method is told what is lost `beside`
    the tree, or what its working is `worth` at each time, so that it aims at the precision of the system's figure.
    """

    def __init__(self, wiring: Wiring, aim: Aim, seed: int, budget: Budget) -> None:
        self.aim, self._structure = aim, wiring.structure
        self.fleet = Fleet(wiring, (seed,), budget)

    def _sampling(self, course: Course, what: str) -> Sampling:
        return Sampling(self.fleet, course, self.aim, what)

    def _time(self, value: float) -> str:
        return units.text(value, "time", self._structure.tree.has_units, 2)

    def unreliability(self, time: float, beside: float = 0.0) -> Estimate:
        """The probability of the top event by this time."""
        return self._sampling(Course(time), "the unreliability").losses([Loss(_failed, beside=beside)])[0]

    def failure_within(self, start: float | None, end: float, beside: float = 0.0) -> Estimate:
        """The probability that the top event comes after the `start`, if there is one, and by the `end`."""

        def failed(outcomes: Records) -> Floats:
            return _failed(outcomes) * (start is None or outcomes["failed_at"] > start)

        what = f"the failures in the phase that ends at {units.text(end, 'time', self._structure.tree.has_units)}"
        return self._sampling(Course(end), what).losses([Loss(failed, beside=beside)])[0]

    def mission(self, time: float) -> tuple[Estimate, Estimate]:
        """The unreliability and the service up to this time, from the same runs."""
        wanted = [Loss(_failed), Loss(partial(_not_earned, time))]
        failure, lost = self._sampling(Course(time), "the mission").losses(wanted)
        full = time * self._structure.tree.worth
        return failure, lost.mapped(full, -full)

    def service(self, time: float, worth: Worth = EVEN) -> Estimate:
        """The earnings until the top event, or until the time if that comes first."""
        most = max(float(worth.until(time)), time * 1e-300)
        loss = Loss(partial(_not_earned, most), beside=time / most - 1)
        (lost,) = self._sampling(Course(time, worth=worth.table), "the service").losses([loss])
        return lost.mapped(most * self._structure.tree.worth, -most * self._structure.tree.worth)

    def lifetime_service(self, worth: Worth = EVEN) -> Estimate:
        """The earnings until the top event. They are infinite if those of one run are."""
        sampling = self._sampling(Course(worth.end, worth=worth.table), "the lifetime service")
        found = self._lifelong(sampling, sampling.pilot(), lambda outcomes: outcomes["earned"], 0.0)
        return found.mapped(0, self._structure.tree.worth)

    def mttf(self, worth: Worth = EVEN, beside: float = 0.0) -> Estimate:
        """The mean time to the top event. It is infinite if one run comes to where nothing can happen any more."""
        if beside == math.inf:
            return Estimate(math.inf, math.inf, math.inf, 1)
        sampling = self._sampling(Course(worth.end), "the MTTF")
        pilot = sampling.pilot()
        runs = self.aim.runs or 4 / self.aim.precision**2  # for a life that is about exponential
        too_long = pilot.outcomes["unfinished"].any() or runs * pilot.outcomes["work"].mean() > self.aim.work
        if too_long and is_steady(self._structure) and (found := self._mttf_from_hazard(worth)):
            return found
        return self._lifelong(sampling, pilot, lambda outcomes: worth.until(outcomes["stopped_at"]), beside)

    def _lifelong(
        self, sampling: Sampling, pilot: Flown, total: Callable[[Records], Floats], beside: float
    ) -> Estimate:
        """The mean of a total over whole lives. If some are too long to be finished, only its lower end is known."""
        mean, failed, unfinished = Mean(), 0, 0

        def add(flown: Flown) -> tuple[float, list[Estimate]]:
            nonlocal failed, unfinished
            failed += int(_failed(flown.outcomes).sum())
            unfinished += int(flown.outcomes["unfinished"].sum())
            if np.isinf(totals := total(flown.outcomes)).any():
                return 0.0, [Estimate(math.inf, math.inf, math.inf, failed, mean.count + len(totals))]
            mean.add(totals)
            error = mean.error(self.aim.confidence)
            found = Estimate(mean.value, max(mean.value - error, 0.0), mean.value + error, failed, mean.count)
            if unfinished:
                caveat = (
                    f"{unfinished:,} of {mean.count:,} runs had not failed after {sampling.course.most_work:.2g} "
                    "steps, so only a lower limit is known for what a whole life gives; give a mission time with -t"
                )
                return 0.0, [found._replace(value=found.low, high=math.inf).noting(caveat)]
            if mean.effective < FEW:
                return math.inf, [found.noting(f"{mean.count:,} runs are too few for the interval of a mean to hold")]
            return found.reach(beside), [found]

        if pilot.outcomes["unfinished"].any():
            return add(pilot)[1][0]
        cheap = min(int(_CHEAP_WORK * len(pilot.outcomes) / pilot.work), _CHEAP_LIVES)
        sampling.aim = replace(sampling.aim, fewest_runs=max(sampling.aim.fewest_runs, cheap))
        return sampling.rounds(add, pilot)[0]

    def _mttf_from_hazard(self, worth: Worth) -> Estimate | None:
        """For a steady tree whose top event is rare: from the rate at which that comes, once the start is forgotten."""
        memory = self._scales.wanted
        course = Course(_COUNTED * memory, absorbing=False, warm_up=memory)
        sampling = self._sampling(course, "the MTTF")
        if sampling.pilot().outcomes["unfinished"].any():
            return None
        (chance,) = sampling.losses([Loss(_failed)])
        if not chance.observed or chance.high > _COUNTED * _RARE_IN_MEMORY:
            return None
        value, high, low = (worth.mean_at(-math.log1p(-own) / course.length) for own in chance[:3])
        return chance._replace(value=value, low=low * (1 - chance.high), high=high * (1 + chance.high)).noting(
            "whole lives are too long to simulate, so the MTTF comes from the rate of the top event after a time of "
            f"{self._time(memory)}, which is taken to stay constant"
        )

    def unavailability(self, beside: float = 0.0) -> Estimate:
        """The long-run share of time in which the top event is failed: that of a late stretch of each run."""
        scales, pace = self._scales, self._pace()
        course, found = self._course(pace), None
        if course.warm_up < scales.least * _SHORTEST_WARM_UP:
            brief = replace(course, length=course.length / _BRIEF, warm_up=course.warm_up / _BRIEF, most_work=math.inf)
            return _unknown(self._late_downtime(brief, beside, _FEWEST_LONG_RUNS)[0]).noting(
                f"the rates lie so far apart that a run reaches only a time of {self._time(course.warm_up)}, which is "
                "not yet the long run; a finer --precision allows longer runs"
            )
        for _ in range(1 + _RETRIES):
            later, has_settled = self._late_downtime(course, beside)
            if found and later.high - later.low > 0.5:  # the runs have become too long
                break
            found = later
            if has_settled:
                return found if course.warm_up >= scales.wanted else self._unsettled(found, course.warm_up)
            if (longer := self._course(pace, _LONGER * course.warm_up)).warm_up < 2 * course.warm_up:
                break
            course = longer
        assert found
        return _unknown(found).noting(
            f"the availability still drifted at a time of {self._time(course.warm_up)}, so that of the long run is "
            "unknown"
        )

    def long_run(self) -> Course:
        """Return a course whose runs measure the long run, as far as the rates and the work allowed tell."""
        return self._course(self._pace())

    @property
    def _scales(self) -> Timescales:
        tables = filter(is_table, self.fleet.wiring.machines)
        return timescales(self._structure, max((t for table in tables for t in table.timeouts.values()), default=0.0))

    def _pace(self) -> float:
        """Return about how many steps a run takes per unit of time."""
        course = Course(self._scales.wanted or 1.0, absorbing=False, most_work=self.aim.work / _MANY_RUNS / _BRIEF)
        outcomes = self.fleet.fly(course, _FEWEST_LONG_RUNS, "simulating the long run: a first look").outcomes
        return float(outcomes["work"].sum() / max(outcomes["stopped_at"].sum(), 1e-300))

    def _course(self, pace: float, warm_up: float = 0.0) -> Course:
        """Return a course with the warm-up that is wanted, if many such runs are affordable.

        Otherwise it has the least that is needed, or the one that is given; but a few such runs must be affordable.
        """
        scales, usual, longest = self._scales, self.aim.work / _MANY_RUNS / pace, self.aim.work / _FEW_RUNS / pace
        warm_up = min(max(min(scales.wanted, usual / (1 + _COUNTED)), scales.least, warm_up) or 1.0, longest / 2)
        length = min(max(_COUNTED * warm_up, min(_OUTAGES * scales.outage, usual)), longest - warm_up)
        return Course(length, False, warm_up, most_work=2 * pace * max(warm_up + length, usual))

    def _late_downtime(self, course: Course, beside: float, runs: int | None = None) -> tuple[Estimate, bool]:
        """The share of time down after the warm-up, and whether it is the same in both halves of what is measured."""
        length, drift = course.length, Mean()

        def seen(flown: Flown) -> None:
            outcomes = flown.outcomes
            change = (outcomes["downtime"] - 2 * outcomes["early_downtime"]) / length
            drift.add(change * outcomes["weight"] * ~outcomes["unfinished"])

        loss = Loss(partial(_down_share, length), unseen=min(self._scales.outage / length, 1.0), beside=beside)
        aim = replace(self.aim, runs=runs or self.aim.runs)
        (found,) = Sampling(self.fleet, course, aim, "the long run").losses([loss], seen, tilting=not runs)
        noise = drift.error(_DRIFT_CONFIDENCE) + self.aim.precision * found.value / 10
        return found, abs(drift.value) <= noise

    def switches(self, time: float) -> Estimate:
        """The mean number of changes of unit until the top event, or until the time if that comes first."""
        return self._sampling(Course(time), "the switches").mean_count(_switches)

    def switch_rate(self) -> Estimate:
        """The changes of unit per unit of time in the long run: those of a late stretch of each run."""
        course = self.long_run()
        course = replace(course, length=min(course.length, _COUNTED * course.warm_up))
        found = self._sampling(course, "the switches").mean_count(_switches).mapped(0, 1 / course.length)
        return found if course.warm_up >= self._scales.wanted else self._unsettled(found, course.warm_up)

    def _unsettled(self, found: Estimate, warm_up: float) -> Estimate:
        return found.noting(
            f"the long run is measured after a time of {self._time(warm_up)}; some units fail so rarely that "
            "the tree may not have settled by then, and the interval does not allow for that"
        )

    def down_at(self, time: float) -> Estimate:
        """The probability that the top event is failed at this time, where it ends nothing; from plain runs."""
        runs = self.aim.runs or self.aim.fewest_runs
        course = Course(time, absorbing=False, probes=np.array([time]))
        down = self.fleet.fly(course, runs, "simulating the chance of being down").curves[0, 0]
        return proportion(round(down), runs, self.aim.confidence)

    def failure_curve(self, times: Floats, beside: float = 0.0) -> tuple[Floats, Estimate]:
        """The probability of the top event by each of these ascending times, and the estimate for the last."""
        total = np.zeros(len(times))

        def seen(flown: Flown) -> None:
            places = np.searchsorted(times, flown.outcomes["failed_at"])
            total[:] += np.bincount(places, flown.outcomes["weight"], len(times) + 1)[:-1].cumsum()

        (last,) = self._sampling(Course(float(times[-1])), "the curve").losses([Loss(_failed, beside=beside)], seen)
        return np.minimum(total / last.runs, 1), last

    def down_curve(self, times: Floats, beside: float = 0.0) -> tuple[Floats, Estimate]:
        """The probability of being down at each of these ascending times, and the estimate of its mean over them.

        Where few runs are down at a time, it is the mean of the downtime around that time, which varies far less.
        """
        end, outage = float(times[-1]), timescales(self._structure).outage
        loss = Loss(partial(_down_share, end), unseen=min(outage / end, 1), beside=beside)
        sums, mean = self._probed(Course(end, absorbing=False, probes=times), loss, tilting=True)
        places = np.arange(len(times))
        reach = np.minimum(places // 8 + 1, 5)
        before, after = np.maximum(places - reach, 0), np.minimum(places + reach, len(times) - 1)
        around = (sums[1, after] - sums[1, before]) / (times[after] - times[before])
        return np.minimum(np.where(sums[0] >= _SMOOTH, sums[0], around) / mean.runs, 1), mean

    def lost_service_curve(self, times: Floats) -> tuple[Floats, Estimate]:
        """The share of the services' full worth that is not being earned at each time, and the estimate of its mean."""
        end = float(times[-1])
        sums, mean = self._probed(Course(end, probes=times), Loss(partial(_not_earned, end)), tilting=False)
        return np.clip(1 - sums[2] / mean.runs, 0, 1), mean

    def _probed(self, course: Course, loss: Loss, *, tilting: bool) -> tuple[Floats, Estimate]:
        batches: list[Floats] = []
        sampling = self._sampling(course, "the curve")
        (mean,) = sampling.losses([loss], lambda flown: batches.append(flown.curves), tilting=tilting)
        return np.sum(batches, axis=0), mean

    def lifespan(self, share: float) -> float:
        """About the time by which this share of the runs that fail at all have failed."""
        outcomes = self._sampling(Course(math.inf), "the length of a life").pilot().outcomes
        lives = outcomes["stopped_at"][np.isfinite(outcomes["stopped_at"])]
        return float(np.quantile(lives, share)) if lives.any() else 1.0

    def settling_time(self) -> float:
        """About the time after which the chance of being down no longer changes much."""
        return timescales(self._structure).least / 2 or 1.0

    def fly_to_the_end(self, runs: int, *, absorbing: bool = False) -> None:
        """Follow some runs to their last failure, or for many failures of each event, to meet any invalid move."""
        steps = sum(event.phases for event in self._structure.tree.events) * (1 + 4 * self._structure.tree.has_repair)
        course = Course(math.inf, absorbing, most_work=100 + 3 * steps)
        self.fleet.fly(course, runs, "simulating flights to their last failure")


def _unknown(estimate: Estimate) -> Estimate:
    return estimate._replace(low=0.0, high=1.0)


def _failed(outcomes: Records) -> Floats:
    return np.isfinite(outcomes["failed_at"]).astype(float)


def _switches(outcomes: Records) -> Floats:
    return outcomes["switches"].astype(float)


def _not_earned(most: float, outcomes: Records) -> Floats:
    return _cleaned(1 - outcomes["earned"] / most)


def _down_share(length: float, outcomes: Records) -> Floats:
    shares = outcomes["downtime"] / length
    return np.where(shares > 1 - 1e-9, 1.0, shares)


def _cleaned(shares: Floats) -> Floats:
    """The shares without what rounding has left beside 0 and 1."""
    return np.where(shares < 1e-13, 0.0, np.where(shares > 1 - 1e-13, 1.0, shares))
