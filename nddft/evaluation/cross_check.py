"""The cross-check: Storm computes the figures of a closed loop a second time.

It shares our state space, and so checks our solvers; and where the tree is small enough to be handed over as one
Markov chain, also the split into modules and their composition.
"""

import math
from functools import partial
from typing import NamedTuple

from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figures, distance
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.solvers.storm import ask
from nddft.wording import counted

# Storm's figures are good to this share, and its probabilities to this difference at best.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-12
# A mean time is off by about this share for each jump that the chain makes in it, as Storm's equations subtract.
_PER_JUMP = 1e-15


class CrossCheck(NamedTuple):
    """`figures` are Storm's. Each of the `disagreements` names a figure, and each warning one that is left out."""

    figures: Figures
    disagreements: list[str]
    warnings: list[str]


def cross_check(evaluation: Evaluation, ours: Figures, mission_time: float | None, budget: Budget) -> CrossCheck:
    values, disagreements, warnings = {}, [], []
    for objective in objectives_of(evaluation.evaluator.model.tree, mission_time):
        if (own := getattr(ours, objective.figure)) is None:
            continue
        if objective.figure in ours.simulated:
            warnings.append(f"the {objective.label} is not cross-checked, as it is simulated")
            continue
        found = attempt(partial(_by_storm, evaluation, objective, budget), f"the {objective.label} is not checked")
        if isinstance(found, TooLarge):
            warnings.append(f"the {objective.label} could not be cross-checked: {found}")
            continue
        value, fastest = found if objective.integral else (min(found[0], 1.0), found[1])
        values[objective.figure] = value
        if objective.complement:
            values[objective.complement] = 1 - value
        rounding = _PER_JUMP * fastest * own if objective.integral else _ABSOLUTE / max(own, value, _ABSOLUTE)
        if not distance(own, value) <= _RELATIVE + (rounding if own < math.inf else 0):
            disagreements.append(f"the {objective.label} is {own:.9g}, but Storm finds {value:.9g}")
    return CrossCheck(
        Figures(
            **values,
            has_units=ours.has_units,
            intervals={},
            simulated=(),
            fitted=tuple(n for n in ours.fitted if n in values),
        ),
        disagreements,
        warnings,
    )


def _by_storm(evaluation: Evaluation, objective: Objective, budget: Budget) -> tuple[float, float]:
    """The figure, and the fastest rate behind it. Of an interval, it is the worse end."""
    from nddft.evaluation.hubs import AroundHub  # these import SciPy
    from nddft.solvers.storm_chain import StormLifetime

    loop = evaluation.loop_for(objective, budget)
    if not loop.system.is_one_module and not loop.cut and not loop.system.parts.has_laws:
        loop = attempt(partial(_as_one, evaluation, objective, budget), "Storm gets a module at a time") or loop

    if not loop.brackets:
        raise LimitError("the tree is static, and too large as one chain, so Storm would have nothing to solve")
    wholes = {ours: ours.as_one(budget) if isinstance(ours, AroundHub) else ours for ours in set(loop.worst.values())}
    chains = {ours: whole.one_model for ours, whole in wholes.items() if whole.one_model}
    if len(chains) < len(wholes):
        raise LimitError(
            "a module is composed of segments, or of pieces on shared supplies, and too large as one chain"
        )

    def figure() -> float:
        theirs = {ours: StormLifetime(chain) for ours, chain in chains.items()}
        return objective.of_system(loop.system, {name: theirs[ours] for name, ours in loop.worst.items()}, budget)

    with stage("cross-check with Storm") as facts:
        value = ask(figure, budget, thresholds.CROSS_CHECK_SECONDS)
        facts += [counted(len(set(loop.worst.values())), "chain"), f"{objective.label} = {value:.9g}"]
    return value, max((lifetime.fastest for lifetime in loop.worst.values()), default=0)


def _as_one(evaluation: Evaluation, objective: Objective, budget: Budget) -> ClosedLoop:
    evaluator, plan, structure = evaluation.evaluator, evaluation.plan, evaluation.evaluator.model.structure
    parts = evaluator.model.as_one(plan.looks(structure) if plan else {}, earning=objective.earning)
    ((name, tree),) = parts.modules.items()
    few = budget.capped(thresholds.CROSS_CHECK_WHOLE_STATES)
    if (bracket := evaluator.bracket(tree, plan, few, absorbing=objective.absorbing)).cut:
        raise bracket.cut
    if not bracket.worst.is_one_model:
        raise LimitError("the tree is too large as one chain")
    return ClosedLoop(System(parts, budget, absorbing=objective.absorbing), {name: bracket})
