"""All that a report says about a tree, gathered from the analyses."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from nddft.controller.strategy import Strategy
from nddft.critical.result import CriticalSets, check_order
from nddft.critical.trees import critical_sets
from nddft.errors import InputError, LimitError
from nddft.evaluation.analysis import analyze
from nddft.evaluation.curves import Curves, curves
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives import OBJECTIVES, checked_time, objective_of
from nddft.evaluation.objectives.constraints import FREE, Constraints
from nddft.evaluation.objectives.objective import Objective
from nddft.explanation.explain import explained
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, insist
from nddft.model.model import Model
from nddft.studies.monitors.worth import Assessment, assess
from nddft.studies.report.importance import Importances, importances
from nddft.synthesis.main import synthesize_and_compare
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import checked_bound
from nddft.synthesis.synthesis import synthesize
from nddft.tree.tree import Tree

_Part = TypeVar("_Part")


@dataclass(frozen=True, eq=False)
class Findings:
    """A part is None if it was beyond the limits, which a warning then says.

    `weighed_at` is the time that the importances are for, or None for the long run.
    """

    tree: Tree
    result: Synthesis
    stored: bool  # the strategy was given, not synthesized
    curves: Curves | None
    critical: CriticalSets | None
    critical_in_fixed_order: CriticalSets | None  # also None without spare gates and monitors
    importances: Importances | None
    weighed_at: float | None
    monitors: Assessment | None  # also None for a tree without monitors
    warnings: tuple[str, ...]
    lost_for_good: bool = False  # the strategy's critical sets are those of `critical --permanent`


def findings(
    tree: Tree,
    time: float | None,
    strategy: Strategy | None,
    budget: Budget,
    *,
    objective: str | None,
    tolerance: float,
    max_order: int | None,
    constraints: Constraints = FREE,
) -> Findings:
    """A given strategy is proved valid; where no time or objective is given, those that it was made for hold."""
    check_order(max_order)
    goal = objective_of(tree, *(_purpose(strategy, time, objective) if strategy else (time, objective)), constraints)
    evaluator = Evaluator(model := Model(tree), goal.moment)
    if strategy is None:
        result = insist(lambda b: synthesize_and_compare(evaluator, goal, b.share(0.6), tolerance), budget)
    else:
        result = insist(lambda b: _judged(evaluator, goal, strategy, tolerance, b), budget)
    notes, time, own = list(result.warnings), result.mission_time, result.strategy

    def part(subject: str, share: float, compute: Callable[[Budget], _Part]) -> _Part | None:
        found = attempt(partial(compute, budget.share(share)), f"the report leaves out {subject}")
        if isinstance(found, TooLarge):
            notes.append(f"the report leaves out {subject}: {found}")
            return None
        return found

    long_run = not goal.absorbing
    drawn = part("the curves", 0.4, lambda b: curves(evaluator, own, time, b, goal))
    fixed = None
    # Any delay may run out before a table has waited, which would make each unit beneath one a single point of failure.
    for_good = own.has_timeouts and goal.absorbing
    of_strategy = _lost_for_good if for_good else _critical
    critical = part("the critical sets", 0.4, lambda b: of_strategy(model, time, own, max_order, b))
    if tree.spare_gates or tree.monitors:
        fixed = part("the critical sets of fixed order", 0.4, lambda b: _critical(model, time, None, max_order, b))
    typical = result.figures.mttf if 0 < (result.figures.mttf or 0) < math.inf else drawn and float(drawn.times[-1])
    moment = None if long_run else goal.time_left or typical or 1.0
    made = None if strategy else result
    seen = part("the monitors", 0.7, lambda b: assess(evaluator, goal, b, made)) if tree.monitors else None
    weighed = part("the importance of events", 1, lambda b: importances(evaluator, own, moment, b))
    notes += [note for found in (drawn, critical, seen) if found for note in found.warnings]
    return Findings(
        tree,
        result,
        bool(strategy),
        drawn,
        critical,
        fixed,
        weighed,
        moment and tree.start_time + moment,
        seen,
        tuple(dict.fromkeys(notes)),
        for_good,
    )


def _purpose(strategy: Strategy, time: float | None, objective: str | None) -> tuple[float | None, str | None]:
    made_for, made_at = strategy.record.get("objective"), strategy.record.get("mission_time")
    if time is None and isinstance(made_at, int | float):
        try:
            time = checked_time(made_at)
        except InputError as error:
            raise InputError(f"in the strategy file, {error}") from None
    return time, objective or next((name for name in OBJECTIVES if name == made_for), None)


def _judged(evaluator: Evaluator, goal: Objective, strategy: Strategy, tolerance: float, budget: Budget) -> Synthesis:
    """The figures of a given strategy, and its gap to the bound that a synthesis finds."""
    own = analyze(evaluator, goal.mission_time, strategy, budget.share(0.3))
    best = synthesize(evaluator, goal, budget.share(0.5), tolerance, "auto")
    if own.strategy is None or (figure := getattr(own.strategy, goal.figure)) is None:
        raise LimitError(f"the strategy's {goal.figure} is not known: " + "; ".join(own.warnings))
    bound = best.figure_bound
    return replace(
        best,
        strategy=explained(evaluator, goal, strategy, budget),
        fixed_order=own.fixed_order,
        figures=own.strategy,
        switching_back=own.switching_back,
        gap=distance(figure, checked_bound(goal, own.strategy, bound, evaluator.model.tree)),
        warnings=own.warnings + (best.warnings if best.gap == 1 else ()),  # those say why there is no bound
    )


def _lost_for_good(
    model: Model, time: float | None, strategy: Strategy, max_order: int | None, budget: Budget
) -> CriticalSets:
    return critical_sets(model, time, strategy, max_order=max_order, permanent=True, budget=budget)


def _critical(
    model: Model, time: float | None, strategy: Strategy | None, max_order: int | None, budget: Budget
) -> CriticalSets:
    small = replace(budget.capped(thresholds.REPORT_STATES), memory=min(budget.memory, thresholds.REPORT_BYTES))
    for order in thresholds.REPORT_ORDERS if max_order is None else ():
        step = partial(critical_sets, model, time, strategy, max_order=order, budget=small.share(0.5))
        if found := attempt(step, "the report lists only smaller critical sets"):
            return found
    return critical_sets(model, time, strategy, max_order=max_order or 1, budget=budget)
