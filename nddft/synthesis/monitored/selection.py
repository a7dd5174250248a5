"""Picks one of several strategies for a monitored tree: the first that is as good as the best.

Exact figures are compared to the user's tolerance. A simulated one can only be compared to its precision, and a gain
within that is no reason to give up an exact figure, or service.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial

from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure, distance
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.switches import simulated_switches
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.synthesis.summary import ROUNDING

# A simulated figure counts as the same as another if their intervals overlap, and they differ by at most this share.
_NOISE = 0.03
# An exact figure gives way to a simulated one only if that is surely better by this share.
_SURE_GAIN = 0.01
# Tables are taken if a strategy with the same figure loses so many times as much service.
_MORE_SERVICE_LOST = 1.1
# On a large tree they are also taken if the other strategy switches so many times as often.
_MORE_SWITCHES = 1.5


class Selection:
    """Compares strategies by one `objective`. No strategy without timeouts beats the `bound`."""

    def __init__(self, objective: Objective, bound: float, tolerance: float, budget: Budget) -> None:
        self._bound = bound
        self._objective, self._budget, self._close = objective, budget, max(tolerance / 2, ROUNDING)
        self._figures: dict[Evaluation, Figure] = {}

    def first_as_good(self, candidates: Sequence[Evaluation]) -> Evaluation:
        """Return the first of these valid strategies that is as good as the best. Any tables come last."""
        if len(candidates) == 1:
            return candidates[0]
        tables = [own for own in candidates if own.strategy and own.strategy.tables]
        favourite = [own for own in candidates if own not in tables][-1:]
        contenders = [*filter(_acts, favourite), *tables]
        self._compute(candidates, favourite)
        if any(self._is_near_the_bound(own) for own in favourite):
            tables = contenders = [own for own in tables if own in self._figures]
        if not self._figures and len(contenders) < 2:
            return (contenders or favourite)[0]
        for own in contenders:
            if own not in self._figures:
                self._figures[own] = own.for_choosing(self._objective, self._budget.share(0.5))
            if own in favourite and self._figures[own].high - self._figures[own].low == 1:
                return own  # nothing is known of it, and to do nothing must not win for that
        self._sharpen()
        best = self._leader().value
        known = [own for own in candidates if own in self._figures]
        chosen = next((own for own in known if self._is_as_good(own, best)), None) or self._best_of(
            filter(_acts, known)
        )
        if chosen in tables:
            return chosen
        return next((own for own in tables if self._keeps_service(own, chosen)), chosen)

    def without_restless(self, chosen: Evaluation, candidates: Sequence[Evaluation]) -> Evaluation:
        """Return the chosen strategy; or the tables among the candidates, if it switches far more often than they."""
        tables = [own for own in candidates if own.strategy and own.strategy.tables]
        if chosen in tables or not tables or not self._objective.absorbing:
            return chosen
        time = self._objective.time_left or math.inf
        count, of_tables = (simulated_switches(own, time, self._budget.share(0.2)).value for own in (chosen, tables[0]))
        return tables[0] if count > _MORE_SWITCHES * of_tables else chosen

    def _is_near_the_bound(self, own: Evaluation) -> bool:
        """Return whether a strategy is so good that a simulation of tables could show nothing.

        For the reliability it could still show that the strategy idles in a safe mode, and so gives up service.
        """
        objective = self._objective
        may_idle = bool(own.evaluator.model.tree.services) and not (objective.earning or objective.integral)
        return own in self._figures and not may_idle and distance(self._figures[own].value, self._bound) <= _NOISE

    def _best_of(self, candidates: Iterable[Evaluation]) -> Evaluation:
        return (max if self._objective.maximised else min)(candidates, key=lambda own: self._figures[own].value)

    def _leader(self) -> Figure:
        return self._figures[self._best_of(self._figures)]

    def _sharpen(self) -> None:
        """Simulate those strategies more precisely whose figures cannot yet be told from the best, if that is cheap."""
        leader = self._leader()
        close = [own for own, figure in self._figures.items() if figure is leader or figure.overlaps(leader)]
        for own in close if len(close) > 1 else ():
            figure = self._figures[own]
            if figure.reach > Simulation.deciding_precision and figure.work < Simulation.rough_work / 4:
                budget = self._budget.share(0.5)
                self._figures[own] = own.for_choosing(self._objective, budget, Simulation.deciding_precision)

    def _compute(self, candidates: Sequence[Evaluation], favourite: Sequence[Evaluation]) -> None:
        """Find the exact figures. Unless the favourite has one, the others get one only if that is cheap."""
        for own in dict.fromkeys([*favourite, *reversed(candidates)]):
            budget = self._budget.share(0.6)
            if own not in favourite and not (_acts(own) and self._figures.keys() >= set(favourite)):
                budget = budget.capped(10 * thresholds.SIDE_FIGURE_STATES)
            if found := attempt(partial(own.computed, self._objective, budget), "a strategy has no exact figure"):
                self._figures[own] = found

    def _is_as_good(self, own: Evaluation, best: float) -> bool:
        figure = self._figures[own]
        if not _acts(own) and any(_acts(other) and figure.overlaps(self._figures[other]) for other in self._figures):
            return False
        if self._is_within(self._close, figure.value, best):
            return True
        leader = self._leader()
        if leader.simulated and not figure.simulated:  # it must be the better even at the worse end of its interval
            surely = leader.low if self._objective.maximised else leader.high
            return _acts(own) and self._objective.gain(surely, figure.value) <= _SURE_GAIN
        return _acts(own) and figure.overlaps(leader) and self._is_within(_NOISE, figure.value, best)

    def _is_within(self, share: float, figure: float, best: float) -> bool:
        """Return whether a figure is within this share of the best; and so is its complement, if users read that."""
        if self._objective.complement and distance(1 - figure, 1 - best) > share:
            return False
        return distance(figure, best) <= share

    def _keeps_service(self, own: Evaluation, other: Evaluation) -> bool:
        """Return whether the other strategy gives up much more service, for a gain within noise or tolerance."""
        figure, theirs = self._figures[own], self._figures[other]
        if not self._is_within(_NOISE if figure.overlaps(theirs) else self._close, figure.value, theirs.value):
            return False
        tree, time = own.evaluator.model.tree, self._objective.mission_time
        service = next((objective for objective in objectives_of(tree, time) if objective.earning), None)
        if service is None or self._objective.earning:
            return False
        budget, precision = self._budget.share(0.3), Simulation.deciding_precision
        earned, by_other = (
            own.for_choosing(service, budget, precision).low,
            other.for_choosing(service, budget, precision).high,
        )
        if (time := self._objective.time_left) is None:
            return earned > _MORE_SERVICE_LOST * by_other
        return time * tree.worth - by_other > _MORE_SERVICE_LOST * (time * tree.worth - earned)


def _acts(evaluation: Evaluation) -> bool:
    return bool(evaluation.strategy and evaluation.strategy.machines)
