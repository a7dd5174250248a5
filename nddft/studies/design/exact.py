"""The exact probability that a compiled tree is down at a time."""

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget

# What one combination of failed and working resources takes of the state budget, at about the least.
_COST_OF_A_COMBINATION = 100


def down_at(evaluator: Evaluator, strategy: Strategy | None, time: float, budget: Budget) -> float:
    modules = evaluator.model.decomposition({}, absorbing=False).modules.values()
    cycling = max((sum(bool(e.rate and e.repair) for e in module.tree.events) for module in modules), default=0)
    if cycling and _COST_OF_A_COMBINATION * 2**cycling > budget.max_states:  # exploring would only hit the limit
        raise LimitError(f"a module has {cycling} repairable resources")
    loop = Evaluation(evaluator, strategy).closed_loop(budget, absorbing=False)
    if loop.cut:
        raise loop.cut
    return float(loop.system.unreliability(loop.worst, np.array([time]), budget)[0])
