"""The ideal of a module over mission phases: for each figure, the best that a strategy with a clock can reach."""

import math
from functools import partial

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.repair.clocked import Precision, least_before
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.jumps import most_ticks, poisson, ticks, work_per_tick
from nddft.synthesis.phased.course import Cost, Course

_TINIEST = 1e-100
# A rough integration errs by less than this share, which is taken off so that its result stays a bound.
_ROUGH_ERROR = 1e-2
# The most work on one stage for a whole curve, in edges times ticks times points.
_CURVE_WORK = 3e8


class PhasedIdeal(Lifetime):
    """If the rates lie far apart, a stage is given up after the `stiff_work`, in edges times steps."""

    def __init__(self, course: Course, stiff_work: float = math.inf) -> None:
        super().__init__()
        self._course, self._stiff_work = course, stiff_work
        self._costs: dict[Cost, float] = {}

    @property
    def states(self) -> int:
        return sum(stage.model.states for stage in self._course.stages)

    @property
    def transitions(self) -> int:
        """A point of the curve takes a pass for each tick of the stages before it."""
        earlier = zip(self._course.models, self._course.durations(math.inf), strict=False)
        passes = sum(cyclic.model.transitions * most_ticks(cyclic.fastest * time) for cyclic, time in earlier)
        return passes + self._course.stages[-1].model.transitions

    @property
    def fastest(self) -> float:
        return max(cyclic.fastest for cyclic in self._course.models)

    @property
    def changes(self) -> tuple[float, ...]:
        return self._course.changes

    @property
    def is_kinked(self) -> bool:
        return any(stage.model.choice_states.size for stage in self._course.stages)

    @property
    def is_final(self) -> bool:
        return self._course.absorbing

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        return np.clip([self._least(Cost(time, summed=False), budget) for time in times.tolist()], 0, 1)

    def mean_time_until(self, end: float, budget: Budget) -> float:
        return max(0.0, -self._least(Cost(end, summed=True), budget))

    def mean_time(self, budget: Budget) -> float:
        return math.inf if self._course.last.mean_time(budget) == math.inf else self.mean_time_until(math.inf, budget)

    def downtime(self, budget: Budget) -> float:
        return float(np.clip(self._least(Cost(math.inf, summed=False), budget), 0, 1))

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        last = self._course.last
        if not self._course.absorbing:  # a clock can prepare for one late moment, at the cost of others
            down = min(self.downtime(budget), last.late(budget).bound)
            return down, 1 - down
        if last.mean_time(budget) < math.inf:
            return 1.0, 0.0
        return self.downtime(budget), max(1 - self.downtime(budget), _TINIEST)

    def horizon(self, budget: Budget) -> float:
        return max(self.changes, default=0.0) + self._course.last.horizon(budget)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        """Each time is a mission of its own. They go back through the earlier stages together, a column each."""
        course, times = self._course, points(mesh)
        stage_of = np.array([len(course.durations(time)) - 1 for time in times.tolist()])
        down, durations = np.empty(len(times)), course.durations(math.inf)
        for number in np.unique(stage_of).tolist():
            cyclic, left = course.models[number], times[stage_of == number] - (0.0, *self.changes)[number]
            budget.admit_bytes(4 * 8 * self.states * len(left))
            precision = Precision(1e-3, stiff_work=self._stiff_work)
            values = least_before(cyclic, 1 - cyclic.up, 0.0, left, precision, budget)
            for earlier in reversed(range(number)):
                final = course.models[earlier + 1].settle(values, np.minimum)[course.following(earlier)]
                values = _told_the_ticks(course.models[earlier], final, durations[earlier], budget)
            down[stage_of == number] = course.start @ course.models[0].settle(values, np.minimum)
        return 1 - np.clip(down, 0, 1)

    def _least(self, cost: Cost, budget: Budget) -> float:
        """Errors are measured against the figure, so rough passes first find its size."""
        if cost not in self._costs:
            solved = partial(self._backwards, cost, budget)
            smallest = 1e-3 * (sum(self._course.durations(cost.end)) if cost.summed else 1)
            while 0 < abs(rough := solved(Precision(smallest, True, self._stiff_work))) < smallest > _TINIEST:
                smallest = max(abs(rough) / 10, _TINIEST)
            precision = Precision(max(smallest, abs(rough) / 10), False, self._stiff_work)
            found = attempt(partial(solved, precision), "the bound is rough")
            self._costs[cost] = rough - _ROUGH_ERROR * abs(rough) if isinstance(found, TooLarge) else found
        return self._costs[cost]

    def _backwards(self, cost: Cost, budget: Budget, precision: Precision) -> float:
        course, durations = self._course, self._course.durations(cost.end)
        ahead: Floats | None = None  # the value of each state of the next stage, at its start
        if cost.end == math.inf:
            scheduler = course.endless_optimum(budget, summed=cost.summed).scheduler
            values = course.endless_values(scheduler, budget, summed=cost.summed)
            ahead = course.models[-1].settle(values[:, None], np.minimum)[:, 0]
        for number, duration in reversed(list(enumerate(durations))):
            cyclic = course.models[number]
            final = (1 - cyclic.up) * (not cost.summed) if ahead is None else ahead[course.following(number)]
            values = least_before(cyclic, final, -cyclic.up * cost.summed, np.array([duration]), precision, budget)
            ahead = cyclic.settle(values, np.minimum)[:, 0]
        assert ahead is not None
        return float(course.start @ ahead)


def _told_the_ticks(cyclic: CyclicModel, final: Floats, time: float, budget: Budget) -> Floats:
    """Return a lower bound on the least expected `final` values after a time, as solvers/repair/jumps.py explains."""
    pace = 1.05 * cyclic.fastest + 1 / time
    count = most_ticks(pace * time)
    if count * work_per_tick(cyclic, final.shape[1]) > _CURVE_WORK * budget.effort:
        raise LimitError("a phase is too long, beside the fastest rates, to bound the optimum at every time")
    total = np.zeros_like(final)
    for share, values in zip(poisson(np.arange(count), pace * time), ticks(cyclic, final, pace, budget), strict=False):
        total += share * values[: len(final)]
    return total
