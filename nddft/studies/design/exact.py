"""The exact probability that a compiled tree is down at a time."""

from __future__ import annotations

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import Modeller
from nddft.evaluation.evaluation import Modellers, Subject
from nddft.limits.budget import Budget
from nddft.tree.tree import Tree

# What one combination of failed and working resources takes of the state budget, at about the least.
_COST_OF_A_COMBINATION = 100


def worth_trying(tree: Tree, budget: Budget) -> bool:
    """False for a tree whose exploration would take long only to hit the limit."""
    modules = Modeller(tree, endless=True).system(None, budget).parts.modules.values()
    cycling = max((sum(bool(e.rate and e.repair) for e in module.tree.events) for module in modules), default=0)
    return not cycling or _COST_OF_A_COMBINATION * 2**cycling <= budget.max_states


def down_at(tree: Tree, strategy: Strategy | None, time: float, budget: Budget) -> float:
    behaviour = Subject(Modellers(tree, None, None), strategy, None).behaviour("unavailability", budget)
    if behaviour.cut:
        raise LimitError(behaviour.cut)
    return float(behaviour.unreliability(np.array([time]), budget)[1][0])
