"""The baseline that engineers use with repair: fixed order that switches back to a repaired primary."""

from collections.abc import Callable
from typing import TypeVar

from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.statespace.driver import SwitchingBack

_Result = TypeVar("_Result")


def switching_back(
    evaluator: Evaluator, measure: Callable[[Evaluation, Budget], _Result], budget: Budget
) -> _Result | None:
    """What is measured of that baseline; None if no primary can be repaired, or if it is not cheap."""
    classic = evaluator.classic
    tree = classic.model.tree
    primaries = tree.beneath(gate.inputs[0] for gate in tree.spare_gates if gate.inputs[1:])
    if not any(event.repair for event in tree.events if event.name in primaries):
        return None
    evaluation = Evaluation(Evaluator(classic.model, classic.horizon, SwitchingBack))
    small = budget.share(0.5).capped(thresholds.SWITCHING_BACK_STATES * thresholds.WEIGHT_OF_CYCLIC_STATE)
    found = attempt(lambda: measure(evaluation, small), "fixed order that switches back is left out")
    return None if isinstance(found, TooLarge) else found
