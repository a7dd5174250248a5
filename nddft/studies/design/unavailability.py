"""The point unavailability of an architecture: the probability that its tree is down at a given time.

Where the tree is too large to solve, it is estimated. Mostly a function is down because some subfunction has no
implementation left. That part is static, and is computed exactly. Only the rest, an unresolved failure while each
subfunction has one left, is simulated.
"""

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.estimates import Estimate, proportion
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.simulator import Simulator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.tree.elements import Gate
from nddft.tree.tree import Tree

DEFAULT_RUNS = 20_000
# An interval wider than this share of its figure is worth a warning.
_WIDE = 0.5
_MOST_FAILURES = 2_000
# What one combination of failed and working resources takes of the state budget, at about the least.
_COST_OF_A_COMBINATION = 100


def down_at(evaluator: Evaluator, strategy: Strategy | None, time: float, budget: Budget) -> float:
    """The exact figure, under a strategy or fixed order."""
    modules = evaluator.model.decomposition({}, absorbing=False).modules.values()
    cycling = max((sum(bool(e.rate and e.repair) for e in module.tree.events) for module in modules), default=0)
    if cycling and _COST_OF_A_COMBINATION * 2**cycling > budget.max_states:  # exploring would only hit the limit
        raise LimitError(f"a module has {cycling} repairable resources")
    loop = Evaluation(evaluator, strategy).closed_loop(budget, absorbing=False)
    if loop.cut:
        raise loop.cut
    return float(loop.system.unreliability(loop.worst, np.array([time]), budget)[0])


class Estimator(Simulator):
    def __init__(self, architecture: Architecture, model: Model, runs: int, seed: int, budget: Budget) -> None:
        super().__init__(model, runs=runs, seed=seed, budget=budget)
        self._outright = tuple(architecture.outright)

    def down_at(self, time: float) -> Estimate:
        rates = [(event.rate, event.repair) for event in self._tree.events if event.rate and event.repair]
        if (failures := time * sum(1 / (1 / rate + 1 / repair) for rate, repair in rates)) > _MOST_FAILURES:
            raise LimitError(
                f"a simulated run would see about {failures:,.0f} failures, which takes too long; "
                "is mission_time in the unit of the rates?"
            )
        tree, top = self._tree, Gate(f"{self._tree.top}: outright", "or", self._outright)
        beneath = tree.beneath(self._outright)
        static = Tree(top.name, (top, *(element for element in tree.elements if element.name in beneath)))
        known, hits = down_at(Evaluator(Model(static)), None, time, self._budget), 0
        for sampler, frame in self._starts(self._runs, absorbing=False):
            circuit, failed = sampler.circuit, sampler.advance(frame, time).frame.failed
            outright = failed[[circuit.index[name] for name in self._outright]].any(axis=0)
            hits += int(np.count_nonzero(failed[circuit.top] & ~outright))
        rest = proportion(hits, self._runs, self._confidence)
        value, low, high = (min(known + part, 1.0) for part in (rest.value, rest.low, rest.high))
        if high - low > _WIDE * value:
            self.notes.append(
                f"{hits} of {self._runs:,} runs ended with an unresolved failure alone, which is too few to tell the "
                "figure: rely on its interval, or raise --runs"
            )
        return Estimate(value, low, high, hits)
