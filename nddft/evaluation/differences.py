"""By how much a figure changes with the tree or the strategy, where it can only be simulated. All studies ask here.

The two sides are flown in pairs of runs that meet the same failures (simulation/pairs.py). Where that cannot be done,
the difference is that of their separate figures, with a far wider interval.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget, ShareSpentError
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.tree.structure import Structure
from nddft.wording import counted

if TYPE_CHECKING:
    from nddft.simulation.estimates import Estimate
    from nddft.simulation.pairs import Measure, Pairs
    from nddft.simulation.wiring import Wiring

# These runs neither choose a strategy nor give its printed figure.
_SEED = 2
# One comparison may take this share of the work of one figure. All importances together may take the second.
_WORK_SHARE, _IMPORTANCE_SHARE = 0.08, 0.25
# It ends when its interval reaches so many times the precision as a share of the difference, or of the figure.
_OF_DIFFERENCE, _OF_FIGURE = 5.0, 1 / 3
# A figure's interval is at 95 %. That of a difference is at 99 %, and so much wider.
_WIDER = 1.32


class Difference(NamedTuple):
    """An estimate that lies between `low` and `high` with 99 % confidence. If those are equal, it is exact."""

    value: float
    low: float
    high: float

    @classmethod
    def between(cls, figure: Figure, other: Figure) -> Difference:
        """Return the first figure less the second, which were found separately."""
        if math.isinf(figure.value) or math.isinf(other.value):
            return cls(*[0.0 if figure.value == other.value else figure.value - other.value] * 3)
        value = figure.value - other.value
        below = math.hypot(figure.value - figure.low, other.high - other.value)
        above = math.hypot(figure.high - figure.value, other.value - other.low)
        return cls(value, value - _WIDER * below, value + _WIDER * above)

    @property
    def is_noise(self) -> bool:
        """Whether the runs cannot tell it from 0."""
        return self.low <= 0 <= self.high and self.low < self.high

    def worsening(self, figure: Figure, objective: Objective) -> Figure:
        """Return the figure that is worse than this one by the difference, with the noise of both."""
        change = self.times(-1 if objective.maximised else 1)
        value = max(figure.value + change.value, 0.0)
        below = math.hypot(figure.value - figure.low, change.value - change.low)
        above = math.hypot(figure.high - figure.value, change.high - change.value)
        most = math.inf if objective.integral else 1.0
        figure = figure._replace(value=min(value, most), low=max(value - below, 0.0), high=min(value + above, most))
        return figure._replace(simulated=figure.simulated or self.low < self.high, unobserved=False)

    def times(self, factor: float) -> Difference:
        low, high = sorted((self.low * factor + 0, self.high * factor + 0))  # never -0
        return Difference(self.value * factor + 0, low, high)


def _work(budget: Budget) -> float:
    """Return the work of one figure. Many comparisons use all of theirs, so a coarse precision gets less."""
    method = Simulation()
    return method.aim(budget).work * min(method.precision / (budget.precision or method.precision), 1.0) ** 2


class Comparison:
    """Compares one way of running a tree, the `base`, with variants. Its own runs are flown only once for all."""

    def __init__(self, base: Evaluation, objective: Objective) -> None:
        self._base, self._objective = base, objective
        self._pairs: Pairs | TooLarge | None = None

    def loss(
        self,
        variant: Evaluation,
        subject: str,
        budget: Budget,
        *,
        share: float = 1.0,
        decides: Callable[[Difference], bool] | None = None,
    ) -> Difference:
        """Return by how much the variant's figure is worse than that of the base; negative if it is better.

        It takes at most this `share` of the usual work. It goes on, if it can, until the difference `decides` the
        caller's question. The `subject` is for the progress line.
        """
        objective, precision = self._objective, Simulation().aim(budget).precision
        (part, plan), (base_part, base_plan) = self._part(variant), self._part(self._base)
        if (part.tree.elements, part.shape, plan) == (base_part.tree.elements, base_part.shape, base_plan):
            return Difference(0.0, 0.0, 0.0)
        # A life and its earnings are averaged as they are. For all else the runs give what is lost.
        sign = -1.0 if objective.integral and objective.moment == math.inf else 1.0

        def enough(found: Estimate, level: float) -> bool:
            is_precise = found.high - found.value <= precision * max(
                _OF_DIFFERENCE * abs(found.value), _OF_FIGURE * level
            )
            return is_precise and (not decides or decides(Difference(*found[:3]).times(sign)))

        def paired() -> Difference:
            with stage(f"compare in paired runs: {subject}") as facts:
                wiring, task = self._wiring(variant), f"simulating {subject}"
                found = self._flown(budget).difference(wiring, enough, task, budget, share)
                facts += [counted(found.runs, "run"), f"{found.low:.3g} to {found.high:.3g}"]
            return Difference(*found[:3]).times(sign)

        found = attempt(paired, "the two figures are simulated separately")
        if not isinstance(found, TooLarge):
            return found
        if isinstance(found.limit, ShareSpentError):
            raise found.limit
        figures = (side.for_choosing(objective, budget) for side in (variant, self._base))
        return Difference.between(*figures).times(-1 if objective.maximised else 1)

    def without_each(self, events: Collection[str], budget: Budget) -> dict[str, Difference]:
        """Return by how much the base's chance of failure falls if an event never fails, from one set of runs.

        Events that are too common for that are left out; each of those needs a variant.
        """
        part = self._part(self._base)[0]
        mattering = [name for name in events if name in part.position]
        work = _work(budget) * _IMPORTANCE_SHARE
        found = self._flown(budget).without_each(mattering, work, budget) if mattering else {}
        others = {name: Difference(0.0, 0.0, 0.0) for name in events if name not in part.position}
        return others | {name: Difference(*estimate[:3]) for name, estimate in found.items()}

    def _part(self, side: Evaluation) -> tuple[Structure, Plan | None]:
        """Return all of a side's tree that matters for the figure, and its plan for that."""
        model, plan = side.evaluator.model, side.plan
        looks = plan.looks(model.structure) if plan else {}
        (part,) = model.as_one(looks, earning=self._objective.earning).modules.values()
        return part, plan and plan.within(part)

    def _wiring(self, side: Evaluation) -> Wiring:
        return Simulation().wiring(*self._part(side))

    def _flown(self, budget: Budget) -> Pairs:
        from nddft.simulation.pairs import Pairs  # this imports SciPy

        if self._pairs is None:
            work = _work(budget) * _WORK_SHARE
            start = partial(Pairs, self._wiring(self._base), self._measure(budget), _SEED, work, budget)
            found = attempt(start, "no runs are paired")
            if isinstance(found, TooLarge) and isinstance(found.limit, ShareSpentError):
                raise found.limit
            self._pairs = found
        if isinstance(self._pairs, TooLarge):
            raise self._pairs.limit
        return self._pairs

    def _measure(self, budget: Budget) -> Measure:
        """Return what each run adds to the objective's figure; for a service up to a time, what it loses of that."""
        from nddft.simulation.fleet import Course
        from nddft.simulation.pairs import Measure
        from nddft.simulation.timescales import timescales

        objective, (part, plan) = self._objective, self._part(self._base)
        if not objective.absorbing:
            method = Simulation()
            course = method.simulator(part, plan, method.aim(budget), _SEED + 1, budget).long_run()  # as for its figure
            return Measure(
                course, lambda runs, _: runs["downtime"] / course.length, timescales(part).outage / course.length
            )
        course, full = Course(objective.moment), objective.moment * part.tree.worth
        if objective.is_timed:
            return Measure(course, lambda runs, _: np.isfinite(runs["failed_at"]).astype(float), 1.0, is_chance=True)
        if not objective.earning:
            return Measure(course, lambda runs, _: runs["stopped_at"])
        if objective.moment == math.inf:
            return Measure(course, lambda runs, wiring: runs["earned"] * wiring.tree.worth)
        return Measure(course, lambda runs, wiring: full - runs["earned"] * wiring.tree.worth, full)
