"""The best strategy under operational rules, and their price.

The free optimum comes first. A rule that it keeps anyway costs nothing; for any other, the tree is solved again.
"""

from dataclasses import replace
from functools import partial

from nddft.controller.strategy import Strategy
from nddft.critical.trees import fault_tolerance
from nddft.errors import InputError, NddftError, listed
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.methods.procedures import PlainProcedures
from nddft.evaluation.objectives.constraints import FREE, Constraints
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt, fall_back, insist
from nddft.log import stage
from nddft.model.model import Model
from nddft.synthesis.monitored.procedures import procedures
from nddft.synthesis.referee import FaultTolerance, own_gates
from nddft.synthesis.result import Price, Synthesis
from nddft.synthesis.summary import ROUNDING, Outcome, checked_bound, summary
from nddft.synthesis.synthesis import synthesize

# With a wider gap, the free bound may be one that only a strategy which breaks the rules comes near.
# A large tree is solved again only to narrow a gap beyond the second share.
_TIGHT, _TIGHT_IF_LARGE = 1e-7, 1e-4


def constrained(evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, form: str) -> Synthesis:
    """The best strategy that keeps the objective's operational rules, if it has any."""
    rules, free = objective.constraints, replace(objective, constraints=FREE)
    if not rules.names:
        return synthesize(evaluator, objective, budget, tolerance, form)
    first = insist(lambda own: synthesize(evaluator, free, own.share(0.5), tolerance, form), budget)
    result = _under_rules(evaluator, objective, first, budget, tolerance, form)
    strategy = replace(result.strategy, record={**result.strategy.record, "operational_rules": rules.names})
    return replace(result, strategy=strategy, constraints=rules, prices=(_price(objective, first, result),))


def price_of(
    evaluator: Evaluator, objective: Objective, free: Synthesis, budget: Budget, tolerance: float
) -> list[Price]:
    """What the objective's rules would cost beside the `free` optimum; nothing if that cannot be found."""
    try:
        result = _under_rules(evaluator, objective, free, budget, tolerance, "auto")
    except NddftError as error:
        fall_back(f"the price of {objective.constraints.flags} is left out", error)
        return []
    return [_price(objective, free, result)]


def _price(objective: Objective, free: Synthesis, ruled: Synthesis) -> Price:
    without, kept = (getattr(result.figures, objective.figure) for result in (free, ruled))
    share = objective.gain(without, kept)
    rough = any(objective.figure in result.figures.intervals for result in (free, ruled))
    return Price(objective.constraints, without, kept, share * (share > ROUNDING), ruled.gap, rough)


def _under_rules(
    evaluator: Evaluator, objective: Objective, result: Synthesis, budget: Budget, tolerance: float, form: str
) -> Synthesis:
    """From the free optimum, one rule after the other."""
    model, rules = evaluator.model, objective.constraints
    if not model.tree.spare_gates:
        return result
    if model.tree.hears.sets_switches:
        return _monitored(evaluator, objective, result, budget, form)
    if rules.never_give_up:
        step = partial(_never_gives_up, evaluator, result.strategy, budget.share(0.2))
        keeps = bool(attempt(step, "the tree is solved under the rule"))
        if not keeps or _is_loose(result):
            own = replace(objective, constraints=Constraints(never_give_up=True))
            share = budget.share(0.5 if rules.keep_tolerance else 1)
            result = _better(objective, synthesize(evaluator, own, share, tolerance, form), result if keeps else None)
    if rules.keep_tolerance:
        faults = _faults(model, None, budget)
        keeps = _survives(model, faults, result.strategy, budget)
        if faults >= 0 and (not keeps or _is_loose(result)):
            kept = FaultTolerance(faults, partial(_survives, model, faults), result.figure_bound)
            again = synthesize(evaluator, objective, budget, tolerance, form, kept)
            result = _better(objective, again, result if keeps else None)
    return result


def _is_loose(result: Synthesis) -> bool:
    return result.gap > (_TIGHT if result.sizes["model_states"] <= thresholds.PRICED_STATES else _TIGHT_IF_LARGE)


def _better(objective: Objective, new: Synthesis, old: Synthesis | None) -> Synthesis:
    """The new result; or with its bound, an old one that keeps the rules too and is no worse."""
    if old is None:
        return new
    figure = getattr(old.figures, objective.figure)
    if objective.gain(getattr(new.figures, objective.figure), figure) > ROUNDING:
        return new
    if objective.gain(old.figure_bound, new.figure_bound) <= 0:
        return old
    bound = checked_bound(objective, old.figures, new.figure_bound)
    result = replace(
        old,
        gap=distance(figure, bound),
        bound=1 - bound if objective.complement else bound,
        bound_methods=new.bound_methods,
    )
    return replace(result, strategy=replace(old.strategy, record={**old.strategy.record, "figures": result.recorded}))


def _monitored(evaluator: Evaluator, objective: Objective, free: Synthesis, budget: Budget, form: str) -> Synthesis:
    """With alarms, the procedures are what fixed order is without: they try each unit before they bear an alarm."""
    model, plain = evaluator.model, Strategy(procedures=tuple(procedures(evaluator.model.structure)))
    if not objective.constraints.never_give_up:
        faults = min(_faults(Model(model.tree.classic), None, budget), _faults(model, plain, budget))
        if _survives(model, faults, free.strategy, budget):
            return free
    tried = {gate for procedure in plain.procedures for gate in procedure.commanded}
    switched = {action.gate for own in free.strategy.automata for t in own.transitions for action in t.actions}
    if objective.constraints.never_give_up:
        gates = model.tree.spare_gates
        switched.update(g.name for g in gates if g.inputs[1:] and not set(g.inputs).isdisjoint(model.tree.alarms))
    if left := sorted(switched - tried):
        raise InputError(
            f"with monitors, {objective.constraints.flags} needs procedures, and those would never switch "
            f"{listed(left)}, as no alarm lies above it; add a monitor there, or leave the rule out"
        )
    if free.strategy == plain:
        return free
    if form == "automata" and plain.procedures:
        raise InputError(f"with these monitors, {objective.constraints.flags} needs procedures; use --form auto")
    own, notes = Evaluation(evaluator, plain), list(model.warnings)
    assert own.plan
    evaluator.verifier.check(own.plan, budget)
    outcome = Outcome(
        plain, own, free.figure_bound, free.sizes["model_states"], notes, free.bound_methods, (PlainProcedures.name,)
    )
    return summary(outcome, Evaluation(evaluator), objective, budget)


def _never_gives_up(evaluator: Evaluator, strategy: Strategy, budget: Budget) -> bool:
    if giving_up_on_purpose(strategy):
        return False
    return not evaluator.verifier.giving_up(Plan.of(evaluator.model, strategy), own_gates(evaluator), budget)


def giving_up_on_purpose(strategy: Strategy) -> list[str]:
    """The gates that a synthesized strategy lets fail beside a free unit, as its tables show it."""
    gates = [gate for automaton in strategy.automata for t in automaton.transitions for gate in t.declined]
    for rules in strategy.rules:
        turns = zip(rules.spare_gates, rules.decisions, strict=True)
        gates += [gate.name for gate, own in turns if not all(map(set(gate.inputs[1:]).issubset, own.orders))]
    return list(dict.fromkeys(gates))


def _faults(model: Model, strategy: Strategy | None, budget: Budget, most: int | None = None) -> int:
    """The fault tolerance of a strategy, or of fixed order: up to `most`, or to the number of all events."""
    plan = Plan.of(model.qualitative, strategy) if strategy else None
    with stage("find the fault tolerance") as facts:
        tolerance = fault_tolerance(model.qualitative, plan, len(model.tree.events) if most is None else most, budget)
        facts.append(str(tolerance))
    return tolerance


def _survives(model: Model, faults: int, strategy: Strategy, budget: Budget) -> bool:
    return faults < 0 or _faults(model, strategy, budget, faults) == faults
