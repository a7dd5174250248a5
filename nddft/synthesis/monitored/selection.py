"""Picks one of several strategies for a monitored tree: the simplest that is as good as the best.

Exact figures are compared to the user's tolerance. A simulated one can only be compared to its precision, and a gain
within that is no reason to fly a larger strategy, or one that gives up service.
"""

from collections.abc import Sequence
from functools import partial

from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure, distance
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.synthesis.summary import ROUNDING

# A strategy that is proved to be within this share of the optimum does not give way to one with a simulated figure.
_NEAR_THE_OPTIMUM = 0.01
# Tables are kept if a better strategy loses so many times as much service, for a gain within the usual precision.
_MORE_SERVICE_LOST = 1.1


class Selection:
    """Compares strategies by one `objective`. No strategy's figure beats the `bound`."""

    def __init__(self, objective: Objective, bound: float, tolerance: float, budget: Budget) -> None:
        self._objective, self._bound, self._budget = objective, bound, budget
        self._close = max(tolerance / 2, ROUNDING)
        self.figures: dict[Evaluation, Figure] = {}

    def simplest(self, candidates: Sequence[Evaluation]) -> Evaluation:
        """Return the first of these valid strategies that is as good as the best. They come simplest first."""
        acting = [own for own in candidates if _acts(own)]
        if len(candidates) == 1:
            return candidates[0]
        self._compute(candidates)
        simulated = [own for own in acting if own not in self.figures and (_has_tables(own) or own is acting[-1])]
        if len(simulated) == 1 and not self.figures:
            return simulated[0]
        for own in simulated:
            self.figures[own] = own.for_choosing(self._objective, self._budget.share(0.5))
        if not self.figures:
            return candidates[-1]
        best = (max if self._objective.maximised else min)(self.figures, key=lambda own: self.figures[own].value)
        return next(own for own in candidates if own in self.figures and self._is_as_good(own, best))

    def _compute(self, candidates: Sequence[Evaluation]) -> None:
        """Find the exact figures. Once that of the last strategy is too large, others get one only if that is cheap."""
        favourite = candidates[-1]
        for own in reversed(candidates):
            budget = self._budget.share(0.6)
            if own is not favourite and (favourite not in self.figures or not _acts(own)):
                budget = budget.capped(10 * thresholds.SIDE_FIGURE_STATES)
            if found := attempt(partial(own.computed, self._objective, budget), "a strategy has no exact figure"):
                self.figures[own] = found

    def _is_as_good(self, own: Evaluation, best: Evaluation) -> bool:
        figure, other = self.figures[own], self.figures[best]
        if self._is_within(self._close, figure.value, other.value):
            return True
        if not _has_tables(own):
            return False
        if figure.overlaps(other) and (other.simulated or distance(other.value, self._bound) > _NEAR_THE_OPTIMUM):
            return True
        is_near = figure.overlaps(other) or self._is_within(Simulation.precision, figure.value, other.value)
        return is_near and self._serves_far_better(own, best)

    def _is_within(self, share: float, figure: float, best: float) -> bool:
        """Return whether a figure is within this share of the best; and so is its complement, if users read that."""
        if self._objective.complement and distance(1 - figure, 1 - best) > share:
            return False
        return distance(figure, best) <= share

    def _serves_far_better(self, own: Evaluation, other: Evaluation) -> bool:
        tree, time = own.evaluator.model.tree, self._objective.mission_time
        service = next((objective for objective in objectives_of(tree, time) if objective.earning), None)
        if service is None or self._objective.earning:
            return False
        earned, by_other = (side.for_choosing(service, self._budget.share(0.3)).value for side in (own, other))
        if time is None:
            return earned > _MORE_SERVICE_LOST * by_other
        return time * tree.worth - by_other > _MORE_SERVICE_LOST * (time * tree.worth - earned)


def _acts(evaluation: Evaluation) -> bool:
    return bool(evaluation.strategy and evaluation.strategy.machines)


def _has_tables(evaluation: Evaluation) -> bool:
    return bool(evaluation.strategy and evaluation.strategy.tables)
