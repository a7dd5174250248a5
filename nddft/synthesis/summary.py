"""The last step of any synthesis: the figures, the gap and the record that go with a strategy."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError, NddftError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figures, distance
from nddft.evaluation.fitting import Fitting
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.synthesis.causes import alarms_json, causes_json
from nddft.synthesis.escalation import escalation_json
from nddft.synthesis.result import Synthesis
from nddft.tree.tree import Tree

# Figures closer than this share differ by rounding; a bound may be beaten by the error of integration only.
ROUNDING, INTEGRATION_ERROR = 1e-9, 1e-6


class Outcome(NamedTuple):
    """A strategy that was proved valid, its evaluation, a figure that no strategy beats, and warnings.

    The last two fields name the methods behind the bound and behind the strategy.
    """

    strategy: Strategy
    evaluation: Evaluation
    bound: float
    model_states: int
    notes: list[str]
    bound_methods: tuple[str, ...] = ()
    strategy_methods: tuple[str, ...] = ()


def checked_bound(objective: Objective, figures: Figures, bound: float, tree: Tree | None = None) -> float:
    """The bound beside a strategy's figure: that figure itself where the two differ by rounding, chance or a fit.

    In a monitored `tree`, the bound may rest on a fit even where the figure does not.
    """
    figure: float = getattr(figures, objective.figure)
    gain, rough = objective.gain(figure, bound), objective.figure in figures.simulated + figures.fitted
    rough |= bool(tree and tree.monitors and any(event.law for event in tree.events))
    if gain > INTEGRATION_ERROR and not rough:
        raise NddftError(f"internal error: the strategy's {figure} beats the bound {bound}")
    return figure if gain > -ROUNDING else bound


def summary(outcome: Outcome, fixed: Evaluation, objective: Objective, budget: Budget) -> Synthesis:
    strategy, evaluation, bound, model_states, notes, *_ = outcome
    model, automata = evaluation.evaluator.model, strategy.automata
    tree, was_computed = model.tree, evaluation.interval(objective, budget) and objective not in evaluation.estimates
    figures = _figures(fixed, objective, notes, budget), _figures(evaluation, objective, notes, budget)
    figure = evaluation.value(objective, budget)
    if (was_computed and objective in evaluation.estimates) or (tree.monitors and Fitting([model.structure]).flaw()):
        notes.append("the strategy was chosen with coarse fits of the lifetimes, so no bound is known")
        bound = objective.unbeatable
    bound = checked_bound(objective, figures[1], bound, tree)
    sizes = {
        "model_states": model_states,
        "automata": len(automata),
        "automaton_states": sum(automaton.states for automaton in automata),
        "automaton_transitions": sum(len(automaton.transitions) for automaton in automata),
        "rules": sum(decision.size for rules in strategy.rules for decision, _ in rules.sharing),
    }
    if tree.monitors:
        sizes |= {"procedures": len(strategy.procedures), "tries": sum(len(own.tries) for own in strategy.procedures)}
    gap, bound = distance(figure, bound), 1 - bound if objective.complement else bound
    result = Synthesis(
        strategy, objective.name, objective.mission_time, *figures, bound, gap, sizes, tuple(dict.fromkeys(notes))
    )
    switches_back = tree.has_repair and bool(tree.spare_gates) and not tree.monitors
    could_reroute = not (tree.monitors or tree.has_repair) and bool(tree.spare_gates)
    return replace(
        result,
        strategy=recorded(strategy, tree, objective, figures=result.recorded),
        switches_back=switches_back,
        monitored=bool(tree.monitors),
        could_reroute=could_reroute,
    )


def recorded(strategy: Strategy, tree: Tree, objective: Objective, **more: Any) -> Strategy:
    """The strategy with all else that its file says."""
    record: dict[str, Any] = {
        "model": {"name": tree.name, "fingerprint": tree.fingerprint} | ({"time_unit": "h"} if tree.has_units else {}),
        "objective": objective.name,
        "mission_time": objective.mission_time,
        **more,
    }
    record |= alarms_json(tree) if tree.monitors else {"causes": causes_json(tree)}
    return replace(strategy, record=record | {"escalation": escalation_json(tree, strategy)})


def _figures(evaluation: Evaluation, objective: Objective, notes: list[str], budget: Budget) -> Figures:
    """The objective's figure, and the others where they are cheap."""
    small = budget.capped(thresholds.SIDE_FIGURE_STATES)

    def cheaply(other: Objective) -> tuple[float, float]:
        loop = evaluation.loop_for(other, small)
        if not loop.system.is_one_module and loop.edges > thresholds.SIDE_FIGURE_EDGES:
            raise LimitError(f"composing {loop.edges:,} transitions takes long")
        return evaluation.interval(other, small, exact=True)

    others = (o for o in objectives_of(evaluation.evaluator.model.tree, objective.mission_time) if o != objective)
    cheap = [other for other in others if attempt(partial(cheaply, other), f"the {other.label} is left out")]
    return evaluation.figures([objective, *cheap], notes, budget)
