"""The last step of any synthesis: the figures, the gap and the record that go with a strategy."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from nddft.controller.start import start_record
from nddft.controller.strategy import Strategy
from nddft.errors import LimitError, NddftError, listed
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure, Figures, distance
from nddft.evaluation.fitting import Fitting
from nddft.evaluation.methods.phase_type_fit import PhaseTypeFit
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.modules import closure
from nddft.synthesis.causes import alarms_json, causes_json
from nddft.synthesis.escalation import escalation_json
from nddft.synthesis.result import Synthesis
from nddft.tree.elements import Event, can_fail
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# Figures closer than this share differ by rounding; a bound may be beaten by the error of integration only.
ROUNDING, INTEGRATION_ERROR = 1e-9, 1e-6
# Within this gap, no limit has done the strategy any harm to speak of.
_SMALL_GAP = 1e-3


class Outcome(NamedTuple):
    """A strategy that was proved valid, its evaluation, a figure that no strategy beats, and warnings.

    Two fields name the methods behind the bound and behind the strategy. `shortfall` says which limit kept the
    strategy from being optimised; it becomes a warning unless the gap turns out small.
    """

    strategy: Strategy
    evaluation: Evaluation
    bound: float
    model_states: int
    notes: list[str]
    bound_methods: tuple[str, ...] = ()
    strategy_methods: tuple[str, ...] = ()
    shortfall: str = ""
    bound_covers_timeouts: bool = False  # with monitors: it also holds for strategies that act between reports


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
    """Return the result of a synthesis: the strategy, its figures and those of fixed order, the gap and warnings."""
    strategy, evaluation, bound, model_states, notes, bound_methods, strategy_methods, shortfall, _ = outcome
    model, automata = evaluation.evaluator.model, strategy.automata
    tree = model.tree
    figures = _figures(fixed, objective, notes, budget), _figures(evaluation, objective, notes, budget)
    own = evaluation.figure(objective, budget)
    # A fit that was found good enough for the strategy's figure is trusted for the bound too.
    fit_is_doubtful = own.simulated or (tree.monitors and Fitting([model.structure]).flaw())
    if PhaseTypeFit.name in bound_methods and fit_is_doubtful:
        notes.append("the strategy was chosen with coarse fits of the lifetimes, so no bound is known")
        bound, bound_methods = objective.unbeatable, ()
    figure, bound = own.value, checked_bound(objective, figures[1], bound, tree)
    if shortfall and distance(figure, bound) > _SMALL_GAP:
        notes.append(shortfall)
    notes += _idle_gates(model.structure, strategy)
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
        bound_methods=bound_methods,
        start=tree.start,
        strategy_methods=strategy_methods,
        bound_covers_timeouts=outcome.bound_covers_timeouts,
    )


def recorded(strategy: Strategy, tree: Tree, objective: Objective, **more: Any) -> Strategy:
    """The strategy with all else that its file says."""
    record: dict[str, Any] = {
        "model": {"name": tree.name, "fingerprint": tree.fingerprint} | ({"time_unit": "h"} if tree.has_units else {}),
        "objective": objective.name,
        "mission_time": objective.mission_time,
        **more,
    }
    return replace(strategy, record=record | flight_record(tree, strategy))


def flight_record(tree: Tree, strategy: Strategy) -> dict[str, Any]:
    """Return the keys of a strategy file that tell a controller what it must know of the tree."""
    reports = alarms_json(tree) if tree.monitors else {"causes": causes_json(tree)}
    reports |= {"phases": [phase.name for phase in tree.phases]} if tree.phases else {}
    return start_record(tree) | reports | {"escalation": escalation_json(tree, strategy)}


def _idle_gates(structure: Structure, strategy: Strategy) -> list[str]:
    """Return a warning if a strategy that sets switches never moves some gates for which the classic tree claims."""
    tree = structure.tree
    if not tree.hears.sets_switches:  # a gate that is given up on purpose is named in the remarks on the strategy
        return []

    def can_lose(unit: str) -> bool:
        causes = map(tree.__getitem__, closure(structure, [unit], {}))
        return any(isinstance(cause, Event) and (can_fail(cause) or cause.probability) for cause in causes)

    moved = {gate for machine in strategy.machines for gate in machine.commanded}
    mattering = closure(structure, [tree.top, *structure.serving], {}) - moved
    whole = (g for g in tree.spare_gates if g.name in mattering and g.name not in tree.failed_at_start)
    idle = [g.name for g in whole if len(set(g.inputs) - tree.failed_at_start) > 1 and can_lose(g.inputs[g.using])]
    if not idle:
        return []
    lead = "the strategy never switches" if moved else "the strategy does nothing: it never switches"
    return [f"{lead} {listed(idle)}, where the classic tree takes a spare"]


def _figures(evaluation: Evaluation, objective: Objective, notes: list[str], budget: Budget) -> Figures:
    """Return the objective's figure, and the others where they are cheap."""
    small = budget.capped(thresholds.SIDE_FIGURE_STATES)

    def cheaply(other: Objective) -> Figure:
        if other.absorbing or not evaluation.evaluator.doom:
            loop = evaluation.loop_for(other, small)
            if not loop.system.is_one_module and loop.edges > thresholds.SIDE_FIGURE_EDGES:
                raise LimitError(f"composing {loop.edges:,} transitions takes long")
        return evaluation.figure(other, small)

    main = evaluation.figure(objective, budget)
    others = [o for o in objectives_of(evaluation.evaluator.model.tree, objective.mission_time) if o != objective]
    known = {objective: main}
    for other in others:
        found = attempt(partial(cheaply, other), f"the {other.label} is not computed")
        if isinstance(found, TooLarge) and main.simulated and other.moment == objective.moment:
            step = partial(evaluation.briefly_simulated, other, found.limit, main.work / 2, budget)
            found = attempt(step, f"the {other.label} is left out")
        if not isinstance(found, TooLarge):
            known[other] = found
    return evaluation.gathered(known, [objective], notes)
