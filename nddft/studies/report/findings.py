"""All that a report says about a tree, gathered from the analyses."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError
from nddft.evaluation.analysis import analyze, checked_time
from nddft.evaluation.curves import Curves, curves
from nddft.evaluation.figures import distance
from nddft.limits.budget import Budget
from nddft.studies.critical.result import CriticalSets, check_order
from nddft.studies.critical.trees import critical_sets
from nddft.studies.report.importance import Importances, importances
from nddft.synthesis.synthesis import OBJECTIVES, Synthesis, checked_bound, synthesize
from nddft.tree.tree import Tree

# Unless an order is asked for, the critical sets are those of the first of these orders that needs no more states,
# and no more gigabytes, than this; else the single failures.
_ORDERS, _CRITICAL_STATES, _CRITICAL_MEMORY = (None, 4, 3, 2), 200_000, 0.4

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
    critical_in_fixed_order: CriticalSets | None  # also None without spare gates
    importances: Importances | None
    weighed_at: float | None
    warnings: tuple[str, ...]


def findings(
    tree: Tree,
    time: float | None,
    strategy: Strategy | None,
    budget: Budget,
    *,
    objective: str | None,
    tolerance: float,
    max_order: int | None,
) -> Findings:
    """A given strategy is proved valid; where no time or objective is given, those that it was made for hold."""
    check_order(max_order)
    if strategy is None:
        result = synthesize(tree, time, objective=objective, tolerance=tolerance, **budget.share(0.6).limits())
    else:
        result = _judged(tree, strategy, *_purpose(strategy, time, objective), budget)
    notes, time, own = list(result.warnings), result.mission_time, result.strategy

    def part(subject: str, share: float, compute: Callable[[Budget], _Part]) -> _Part | None:
        try:
            return compute(budget.share(share))
        except LimitError as limit:
            notes.append(f"the report leaves out {subject}: {limit}")
            return None

    long_run = result.objective == "availability"
    drawn = part("the curves", 0.4, lambda b: curves(tree, own, time, b, availability=long_run))
    fixed = None
    critical = part("the critical sets", 0.4, lambda b: _critical(tree, time, own, max_order, b))
    if tree.spare_gates:
        fixed = part("the critical sets of fixed order", 0.4, lambda b: _critical(tree, time, None, max_order, b))
    typical = result.figures.mttf if 0 < (result.figures.mttf or 0) < math.inf else drawn and float(drawn.times[-1])
    moment = None if long_run else time or typical or 1.0
    weighed = part("the importance of events", 1, lambda b: importances(tree, own, moment, b))
    notes += [note for found in (drawn, critical) if found for note in found.warnings]
    return Findings(tree, result, bool(strategy), drawn, critical, fixed, weighed, moment, tuple(dict.fromkeys(notes)))


def _purpose(strategy: Strategy, time: float | None, objective: str | None) -> tuple[float | None, str | None]:
    made_for, made_at = strategy.record.get("objective"), strategy.record.get("mission_time")
    if time is None and isinstance(made_at, int | float):
        try:
            time = checked_time(made_at)
        except InputError as error:
            raise InputError(f"in the strategy file, {error}") from None
    return time, objective or next((name for name in OBJECTIVES if name == made_for), None)


def _judged(tree: Tree, strategy: Strategy, time: float | None, objective: str | None, budget: Budget) -> Synthesis:
    """The figures of a given strategy, and its gap to the bound that a synthesis finds."""
    own = analyze(tree, time, strategy, **budget.share(0.3).limits())
    best = synthesize(tree, time, objective=objective, **budget.share(0.5).limits())
    name = OBJECTIVES[best.objective]
    if own.strategy is None or (figure := getattr(own.strategy, name)) is None:
        raise LimitError(f"the strategy's {name} is not known: " + "; ".join(own.warnings))
    # An availability near 1 has lost the digits of its unavailability.
    bound = getattr(best.figures, name) * (1 - best.gap) if name == "unavailability" else best.bound
    return replace(
        best,
        strategy=strategy,
        fixed_order=own.fixed_order,
        figures=own.strategy,
        gap=distance(figure, checked_bound(best.objective, figure, bound)),
        warnings=own.warnings,
    )


def _critical(
    tree: Tree, time: float | None, strategy: Strategy | None, max_order: int | None, budget: Budget
) -> CriticalSets:
    if max_order is None:
        small = replace(budget.capped(_CRITICAL_STATES), memory=min(budget.memory, _CRITICAL_MEMORY * 1e9))
        for order in _ORDERS:
            with suppress(LimitError):
                return critical_sets(tree, time, strategy, max_order=order, **small.share(0.5).limits())
    return critical_sets(tree, time, strategy, max_order=max_order or 1, **budget.limits())
