"""The main entry: `synthesize_and_compare` is what `nddft synth` and `nddft.synthesize` run.

It finds the best strategy under the user's operational rules (operational_rules.py, and synthesis.py for each solve),
explains its tables, and sets it beside what else could be flown.
"""

from dataclasses import replace
from functools import partial

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy
from nddft.critical.tolerance import tolerance_warnings
from nddft.evaluation.analysis import is_computed
from nddft.evaluation.baseline import switching_back
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.constraints import Constraints
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.phase_figures import with_phases
from nddft.evaluation.switches import with_switches
from nddft.explanation.explain import explained
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.synthesis.operational_rules import constrained, giving_up_on_purpose, price_of
from nddft.synthesis.result import Synthesis
from nddft.synthesis.smaller import smaller
from nddft.wording import glossary


def lost_tolerance(evaluator: Evaluator, objective: Objective, strategy: Strategy, budget: Budget) -> list[str]:
    """A warning if the strategy survives fewer failures than fixed order."""
    if objective.constraints.keep_tolerance:
        return []
    step = partial(tolerance_warnings, evaluator.model, strategy, budget)
    return attempt(step, "the fault tolerances are not compared") or []


def for_review(evaluator: Evaluator, objective: Objective, strategy: Strategy, budget: Budget) -> Strategy:
    """With what its tables need in its record: their explanation, and the descriptions of its elements."""
    strategy, known = explained(evaluator, objective, strategy, budget), evaluator.model.tree.descriptions
    if known and (described := glossary(known, dumps(strategy))):
        return replace(strategy, record={**strategy.record, "descriptions": described})
    return strategy


def _counting_switches(evaluator: Evaluator, objective: Objective, result: Synthesis, budget: Budget) -> Synthesis:
    """With the strategy's switches among its figures, in its record too."""
    notes, strategy = list(result.warnings), result.strategy
    figures = with_switches(Evaluation(evaluator, strategy), result.figures, objective, notes, budget)
    result = replace(result, figures=figures, warnings=tuple(notes))
    return replace(result, strategy=replace(strategy, record={**strategy.record, "figures": result.recorded}))


def _by_phase(evaluator: Evaluator, objective: Objective, result: Synthesis, budget: Budget) -> Synthesis:
    """With the figures of each mission phase, for the strategy and for fixed order."""
    notes, time = list(result.warnings), objective.mission_time
    figures = with_phases(Evaluation(evaluator, result.strategy), result.figures, time, notes, budget)
    fixed_order = with_phases(Evaluation(evaluator), result.fixed_order, time, notes, budget)
    return replace(result, figures=figures, fixed_order=fixed_order, warnings=tuple(notes))


def synthesize_and_compare(
    evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, form: str = "auto"
) -> Synthesis:
    """The result says which operational rules the strategy breaks, and where that is quick to find, their price."""
    model, asked = evaluator.model, objective.constraints
    result = constrained(evaluator, objective, budget, tolerance, form)
    result = _counting_switches(evaluator, objective, result, budget) if result.monitored else result
    result = _by_phase(evaluator, objective, result, budget) if model.tree.phases else result
    notes = lost_tolerance(evaluator, objective, result.strategy, budget)
    gives_up, prices = giving_up_on_purpose(result.strategy), list(result.prices)
    if result.sizes["model_states"] <= thresholds.PRICED_STATES and not asked.names:
        for rules in (Constraints(never_give_up=bool(gives_up)), Constraints(keep_tolerance=bool(notes))):
            small = budget.share(0.3).capped(thresholds.PRICED_STATES * thresholds.WEIGHT_OF_CYCLIC_STATE)
            if rules.names:
                prices += price_of(evaluator, replace(objective, constraints=rules), result, small, tolerance)
    shown = [own for own in objectives_of(model.tree, objective.mission_time) if result.figures.figure(own.figure)]
    shown = [own for own in shown if is_computed(result.fixed_order, own)]
    back = None
    if is_computed(result.fixed_order, objective):  # else that baseline is too large as well
        back = switching_back(evaluator, lambda other, small: other.figures(shown, [], small), budget)
    step = partial(smaller, evaluator, objective, result, budget.share(0.3), tolerance, form)
    return replace(
        result,
        smaller=attempt(step, "no smaller table is sought") or None,
        strategy=for_review(evaluator, objective, result.strategy, budget),
        warnings=(*result.warnings, *notes),
        gives_up=tuple(gives_up),
        prices=tuple(prices),
        switching_back=back,
    )
