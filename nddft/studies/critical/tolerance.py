"""The warning that a strategy, though better by its objective, survives fewer failures than fixed order."""

from __future__ import annotations

import math

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import Modeller
from nddft.limits.budget import Budget
from nddft.output.words import counted
from nddft.studies.critical.trees import qualitative, searched
from nddft.tree.tree import Tree

# Together these bound the work: the first the number of modules and the cost of a state, the second each search.
_ELEMENTS, _STATES = 100, 1_000


def tolerance_warnings(tree: Tree, strategy: Strategy, budget: Budget) -> list[str]:
    """A warning if a valid strategy tolerates fewer faults than fixed order; none where that is costly to know."""
    if not tree.spare_gates or len(tree.elements) > _ELEMENTS:
        return []
    budget = budget.capped(_STATES)
    modeller = Modeller(qualitative(tree))
    try:
        causes, tolerated, exact = searched(modeller, modeller.plan(strategy), 0, budget)
        if not exact:
            return []
        _, fixed, exact = searched(modeller, None, 0, budget)
        if fixed <= tolerated:
            return []
        order = int(tolerated) + 1
        examples = (
            [found.members for found in causes.sets([order])] if order and causes.counts[order] <= _STATES else []
        )
    except LimitError:
        return []
    other = "any number" if math.isinf(fixed) else f"{'' if exact else 'at least '}{fixed}"
    text = f"the strategy tolerates {counted(max(order - 1, 0), 'fault')}, and fixed order {other}"
    if examples:
        text += ": under the strategy, " + " and ".join(f'"{name}"' for name in min(examples)) + " can be enough"
    return [f"{text}; nddft critical --strategy compares the two"]
