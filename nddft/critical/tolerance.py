"""The warning that a strategy, though better by its objective, survives fewer failures than fixed order."""

import math

from nddft.controller.strategy import Strategy
from nddft.critical.trees import searched
from nddft.errors import LimitError
from nddft.evaluation.plan import Plan
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.wording import counted


def tolerance_warnings(model: Model, strategy: Strategy, budget: Budget) -> list[str]:
    """A warning if a valid strategy tolerates fewer faults than fixed order."""
    if not model.tree.spare_gates or model.tree.hears.sets_switches:
        return []
    if len(model.tree.elements) > thresholds.TOLERANCE_WARNING_ELEMENTS:
        raise LimitError(f"the tree has more than {thresholds.TOLERANCE_WARNING_ELEMENTS} elements")
    budget, model = budget.capped(thresholds.TOLERANCE_WARNING_STATES), model.qualitative
    searches, tolerated, exact = searched(model, Plan.of(model, strategy), 0, budget)
    if not exact:
        return []
    _, fixed, exact = searched(model, None, 0, budget)
    if fixed <= tolerated:
        return []
    order = int(tolerated) + 1
    other = "any number" if math.isinf(fixed) else f"{'' if exact else 'at least '}{fixed}"
    text = f"the strategy tolerates {counted(max(order - 1, 0), 'fault')}, and fixed order {other}"
    if order and searches.counts[order] <= budget.max_states:
        example = min(found.members for found in searches.sets([order]))
        text += ": under the strategy, " + " and ".join(f'"{name}"' for name in example) + " can be enough"
    return [f"{text}; nddft critical --strategy compares the two"]
