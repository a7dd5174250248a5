"""An evaluation gives the figures of one way of running a tree: fixed order, or a strategy that was proved valid."""

from collections.abc import Sequence
from functools import partial

from nddft.controller.strategy import Strategy
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figures, distance
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, insist
from nddft.log import stage

# An interval narrower than this share is below the precision of the figures.
_EXACT = 1e-9


class Evaluation:
    def __init__(self, evaluator: Evaluator, strategy: Strategy | None = None) -> None:
        self.evaluator, self.strategy = evaluator if strategy else evaluator.classic, strategy
        self.plan = Plan.of(evaluator.model, strategy) if strategy else None
        self.is_safe = False  # it was also proved to do no harm past the top event
        self._loops: dict[bool, ClosedLoop] = {}
        self._intervals: dict[Objective, tuple[float, float]] = {}

    def closed_loop(self, budget: Budget, *, absorbing: bool = True) -> ClosedLoop:
        if absorbing not in self._loops or self._loops[absorbing].cut:
            self._loops[absorbing] = self.evaluator.closed_loop(self.plan, budget, absorbing=absorbing)
        return self._loops[absorbing]

    def interval(self, objective: Objective, budget: Budget) -> tuple[float, float]:
        if objective not in self._intervals:
            loop = self.closed_loop(budget, absorbing=objective.absorbing)
            with stage(f"evaluate {'the strategy' if self.plan else 'fixed order'}") as facts:
                low, high = loop.interval(lambda lifetimes: objective.of_system(loop.system, lifetimes, budget))
                self._intervals[objective] = float(low), float(high)
                facts.append(f"{objective.label} = " + " to ".join(dict.fromkeys(f"{end:.9g}" for end in (low, high))))
        return self._intervals[objective]

    def value(self, objective: Objective, budget: Budget) -> float:
        """The worse end of the interval."""
        return self.interval(objective, budget)[not objective.maximised]

    def figures(self, wanted: Sequence[Objective], notes: list[str], budget: Budget) -> Figures:
        """Those of the wanted figures that the budget allows. It is an error if it allows none."""
        found = {o: attempt(partial(self.interval, o, budget), f"the {o.label} is left out") for o in wanted}
        if not any(found.values()):
            found[wanted[0]] = insist(partial(self.interval, wanted[0]), budget, found[wanted[0]])
        values, intervals = {}, {}
        for objective, ends in found.items():
            if isinstance(ends, TooLarge):
                notes.append(f"the {objective.complement or objective.label} is left out: {ends}")
                continue
            values[objective.figure] = value = self.value(objective, budget)
            if objective.complement:
                values[objective.complement] = 1 - value
            if distance(*ends) > _EXACT:
                intervals[objective.figure] = ends
                intervals |= {objective.complement: (1 - ends[1], 1 - ends[0])} if objective.complement else {}
                notes.append(f"some figures are intervals, as {self._loops[objective.absorbing].cut}")
        return Figures(**values, intervals=intervals)
