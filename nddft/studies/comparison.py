"""A synthesis as users get it: under their operational rules, and beside what else they could fly."""

from dataclasses import replace
from functools import partial

from nddft.controller.file import dumps
from nddft.evaluation.baseline import switching_back
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.constraints import Constraints
from nddft.evaluation.objectives.objective import Objective
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.studies.constraints import constrained, giving_up_on_purpose, price_of
from nddft.studies.critical.tolerance import tolerance_warnings
from nddft.studies.explanation.explain import explained
from nddft.synthesis.result import Synthesis
from nddft.wording import glossary


def synthesize_and_compare(
    evaluator: Evaluator,
    objective: Objective,
    budget: Budget,
    tolerance: float,
    form: str = "auto",
    *,
    explain: bool = True,
) -> Synthesis:
    """The result says which operational rules the strategy breaks, and where that is quick to find, their price.

    To `explain` its tables is wasted where nobody will read them.
    """
    result, model, asked = (
        constrained(evaluator, objective, budget, tolerance, form),
        evaluator.model,
        objective.constraints,
    )
    step = partial(tolerance_warnings, model, result.strategy, budget)
    notes = [] if asked.keep_tolerance else attempt(step, "the fault tolerances are not compared") or []
    gives_up, prices = giving_up_on_purpose(result.strategy), list(result.prices)
    if result.sizes["model_states"] <= thresholds.PRICED_STATES and not asked.names:
        for rules in (Constraints(never_give_up=bool(gives_up)), Constraints(keep_tolerance=bool(notes))):
            small = budget.share(0.3).capped(thresholds.PRICED_STATES * thresholds.WEIGHT_OF_CYCLIC_STATE)
            if rules.names:
                prices += price_of(evaluator, replace(objective, constraints=rules), result, small, tolerance)
    shown = [
        own
        for own in objectives_of(model.tree, objective.mission_time)
        if getattr(result.figures, own.figure) is not None
    ]
    strategy = explained(evaluator, objective, result.strategy, budget) if explain else result.strategy
    if model.tree.descriptions and (described := glossary(model.tree.descriptions, dumps(strategy))):
        strategy = replace(strategy, record={**strategy.record, "descriptions": described})
    return replace(
        result,
        strategy=strategy,
        warnings=(*result.warnings, *notes),
        gives_up=tuple(gives_up),
        prices=tuple(prices),
        switching_back=switching_back(evaluator, lambda other, small: other.figures(shown, [], small), budget),
    )
