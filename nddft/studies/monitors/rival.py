"""How a strategy from elsewhere, such as an FDIR table written by hand, stands beside one that nddft finds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from nddft.controller.strategy import Strategy
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figures, distance, number
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.studies.monitors.losses import Group, losses
from nddft.studies.monitors.worth import TOLERANCE
from nddft.synthesis.monitored.bound import modular_bound
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import ROUNDING, checked_bound
from nddft.synthesis.synthesis import synthesize

# Nobody has asked for this synthesis, so it takes only this share of the usual work.
_EFFORT = 1 / 8
# The rows that lose are looked for if the synthesized strategy is better by at least this share.
_WORTH_A_LOOK = 1e-3


class Rival(NamedTuple):
    """`distance` is the share by which the synthesized strategy is better than the given one; negative if worse.

    `gap` is the given one's, to the bound. If the given one is worse beyond any noise, `losses` say where.
    """

    objective: Objective
    result: Synthesis
    distance: float
    gap: float
    losses: Sequence[Group] = ()

    def to_json(self) -> dict[str, Any]:
        found = {"objective": self.objective.name, "synthesized": self.result.figures.to_json()}
        shares = {"distance": float(f"{self.distance:.6g}"), "gap": float(f"{self.gap:.6g}")}
        return found | {"bound": number(self.result.bound)} | shares


def rival(evaluator: Evaluator, strategy: Strategy, figures: Figures, time: float | None, budget: Budget) -> Rival:
    """For the objective that the strategy was made for, or else the default, among those whose figures it has."""
    known = [own for own in objectives_of(evaluator.model.tree, time) if getattr(figures, own.figure) is not None]
    objective = next((own for own in known if own.name == strategy.record.get("objective")), known[0])
    result = synthesize(evaluator, objective, replace(budget, effort=_EFFORT), TOLERANCE, "auto")
    if strategy.has_timeouts and not result.bound_covers_timeouts:
        result = _with_bound_for_timeouts(evaluator, objective, result, budget)
    given = getattr(figures, objective.figure)
    bound = checked_bound(objective, figures, result.figure_bound, evaluator.model.tree)
    gain = objective.gain(getattr(result.figures, objective.figure), given)
    found = Rival(objective, result, gain * (abs(gain) > ROUNDING), distance(given, bound))
    theirs, ours = (side.figure(objective.figure) for side in (figures, result.figures))
    assert theirs
    assert ours
    if gain < _WORTH_A_LOOK or theirs.overlaps(ours) or math.isinf(ours.value):
        return found
    step = partial(losses, evaluator, objective, (strategy, theirs), (result.strategy, ours), budget)
    return found._replace(losses=attempt(step, "the rows that lose are not named") or ())


def _with_bound_for_timeouts(
    evaluator: Evaluator, objective: Objective, result: Synthesis, budget: Budget
) -> Synthesis:
    found = attempt(partial(modular_bound, evaluator, objective, [], budget), "there is no bound")
    bound = checked_bound(objective, result.figures, found.figure if found else objective.unbeatable)
    gap = distance(getattr(result.figures, objective.figure), bound)
    return replace(result, bound=1 - bound if objective.complement else bound, gap=gap, bound_covers_timeouts=True)
