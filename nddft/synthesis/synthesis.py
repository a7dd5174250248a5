"""One synthesis: the best strategy for a tree, checked, with its figures and its distance from the optimum."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nddft.controller.decision import Decision
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError, StrategyError, listed, real
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figure, distance
from nddft.evaluation.methods import in_order
from nddft.evaluation.methods.fixed_order import FixedOrder
from nddft.evaluation.methods.joint_modules import JointModules
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.outlook import fixed_order, looks, rule_sets
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import System
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back, insist
from nddft.model.modules import Decomposition
from nddft.synthesis.choices import Choices, best_choices
from nddft.synthesis.extract import Extractor
from nddft.synthesis.forms import FORMS, choose_form, with_bystanders
from nddft.synthesis.referee import FaultTolerance, check_never_giving_up, own_gates
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import INTEGRATION_ERROR, ROUNDING, Outcome, recorded, summary
from nddft.tree.hearing import ALARMS, FAILURES

_FIXED_ORDER = (FixedOrder.name,)


def synthesize(
    evaluator: Evaluator,
    objective: Objective,
    budget: Budget,
    tolerance: float,
    form: str,
    kept: FaultTolerance | None = None,
) -> Synthesis:
    """`tolerance` is the share of the objective's figure that may be traded for a simpler strategy.

    Operational rules go through synthesis/operational_rules.py, which says what fault tolerance is to be `kept`.
    """
    assert objective.constraints.keep_tolerance == bool(kept)
    if form not in FORMS:
        raise InputError(f'unknown form "{form}"; choose one of {", ".join(FORMS)}')
    check_tolerance(tolerance)
    hears = evaluator.model.tree.hears
    hears.check_form(form)

    def run(own: Budget) -> Synthesis:
        fixed = Evaluation(evaluator)
        fixed.unchecked(objective, own)  # if even this is beyond the limits, that is said before any other work
        outcome = _SYNTHESIZERS[hears](_Task(evaluator, objective, own, tolerance, form, kept), fixed)
        return summary(outcome, fixed, objective, own)

    return insist(run, budget)


class _Task(NamedTuple):
    """The arguments of `synthesize`, as they are handed to a synthesizer."""

    evaluator: Evaluator
    objective: Objective
    budget: Budget
    tolerance: float
    form: str
    kept: FaultTolerance | None


def _on_failures(task: _Task, fixed: Evaluation) -> Outcome:
    """Find the best strategy among those that hear every failure and repair."""
    return _Synthesizer(*task).run(fixed)


def _on_alarms(task: _Task, fixed: Evaluation) -> Outcome:
    """Find the best strategy among those that hear only alarms."""
    from nddft.synthesis.monitored.choice import best_strategy  # this imports SciPy

    assert not task.objective.constraints.names
    return best_strategy(task.evaluator, task.objective, task.budget, task.tolerance, task.form)


_SYNTHESIZERS = {FAILURES: _on_failures, ALARMS: _on_alarms}


def strategy_from(
    evaluator: Evaluator, decisions: Mapping[str, Decision], objective: Objective, budget: Budget, form: str
) -> Strategy:
    """A valid strategy that follows these decisions, wherever they come from. Other gates keep fixed order."""
    maker, model = _Synthesizer(evaluator, objective, budget, 0, form, None), evaluator.model
    parts = model.decomposition(looks(model.structure, decisions), absorbing=objective.absorbing)
    own = {
        name: {gate: decisions.get(gate, fixed) for gate, fixed in fixed_order(module).items()}
        for name, module in parts.modules.items()
    }
    strategy, _ = maker._formed(parts, own)
    return recorded(maker._for_flight(strategy, _joined(own)), model.tree, objective)


def check_tolerance(tolerance: float) -> None:
    if not 0 <= real(tolerance, "the tolerance") < 1:
        raise InputError(f"the tolerance must be at least 0 and below 1, not {tolerance}")


class _Candidate(NamedTuple):
    """A strategy that was proved valid, with the objective's figure and the evaluation that gave it."""

    strategy: Strategy
    evaluation: Evaluation
    figure: Figure
    decisions: Mapping[str, Decision]
    methods: tuple[str, ...]  # the names of those that gave the decisions


def _joined(decisions: Mapping[str, Mapping[str, Decision]]) -> dict[str, Decision]:
    return {gate: decision for own in decisions.values() for gate, decision in own.items()}


def _refusal(error: StrategyError) -> InputError:
    return InputError(f"no strategy that only hears reports could be found for this tree ({error})")


class _Synthesizer:
    def __init__(
        self,
        evaluator: Evaluator,
        objective: Objective,
        budget: Budget,
        tolerance: float,
        form: str,
        kept: FaultTolerance | None,
    ) -> None:
        self.kept, self.faults, self.never_give_up = (
            kept,
            kept.faults if kept else None,
            objective.constraints.never_give_up,
        )
        self.evaluator, self.objective, self.budget = evaluator, objective, budget
        self.tolerance, self.form, self.model = tolerance, form, evaluator.model
        self.extractor = Extractor(self.model.structure, never_give_up=self.never_give_up)
        self.notes = list(self.model.warnings)

    def run(self, fixed: Evaluation) -> Outcome:
        objective = self.objective
        baseline = _Candidate(Strategy(), fixed, fixed.unchecked(objective, self.budget), {}, _FIXED_ORDER)
        loop = attempt(partial(fixed.loop_for, objective, self.budget, allow_unsolved=True), "it keeps fixed order")
        if isinstance(loop, TooLarge) or loop.doom:
            parts = self.model.decomposition({}, absorbing=objective.absorbing, earning=objective.earning)
            plain = self._fixed_order(parts, baseline, None)
            if loop:  # every strategy is as good, but the other figures still depend on the claims
                return self._outcome(plain, 1.0, 0, loop.methods)
            self.notes.append(f"the strategy is fixed order, and no bound is known: {loop}")
            return self._outcome(plain, objective.unbeatable, 0, ())
        if baseline.figure.simulated:  # the likeliest states of a module have not been enough
            loop = loop.without_truncated()
        joinable = self._joinable(loop)
        choices = best_choices(
            self.evaluator, loop, objective, self.tolerance, self.budget.share(0.7), rough=joinable, faults=self.faults
        )
        if self.kept and not self._is_whole(loop):
            choices.bound = self.kept.bound
        best = self._candidate(choices, "the strategy is fixed order")
        if best and joinable and distance(best.figure.value, choices.bound) > ROUNDING:
            best, choices = attempt(partial(self._jointly, best, choices), "the modules stay apart") or (best, choices)
        self.notes += choices.notes
        if best is None or self._gain(best, baseline) < -ROUNDING or self._is_doomed(best):
            best = self._fixed_order(loop.system.parts, baseline, best)
        return self._outcome(best, choices.bound, choices.model_states, choices.bound_methods)

    def _outcome(self, best: _Candidate, bound: float, states: int, bound_methods: tuple[str, ...]) -> Outcome:
        """Return the best candidate as it will be flown. Its figures come from just that, with all its automata."""
        flown = self._for_flight(best.strategy, best.decisions)
        evaluation = best.evaluation if flown == best.evaluation.strategy else Evaluation(self.evaluator, flown)
        return Outcome(flown, evaluation, bound, states, self.notes, bound_methods, best.methods)

    def _gain(self, one: _Candidate, other: _Candidate) -> float:
        """Return by what share the first candidate is the better. It is 0 where a simulation cannot tell."""
        return 0.0 if one.figure.overlaps(other.figure) else self.objective.gain(one.figure.value, other.figure.value)

    def _candidate(self, choices: Choices, instead: str) -> _Candidate | None:
        try:
            found = attempt(
                partial(self._checked, choices.system.parts, choices.decisions, choices.strategy_methods), instead
            )
        except StrategyError as error:
            fall_back(instead, error)
            choices.notes.append(
                f"the best choices cannot be put as answers to reports, so this is fixed order ({error})"
            )
            return None
        if not isinstance(found, TooLarge):
            return found
        if self.form == "automata" and self.budget.seconds_left > 0:
            raise type(found.limit)(f"{found}, or allow rules with --form auto")
        choices.notes.append(f"a better strategy could not be checked, so this one is fixed order: {found}")
        return None

    def _checked(
        self, parts: Decomposition, decisions: Mapping[str, Mapping[str, Decision]], methods: tuple[str, ...]
    ) -> _Candidate:
        strategy, evaluation = self._formed(parts, decisions)
        return _Candidate(
            strategy, evaluation, evaluation.unchecked(self.objective, self.budget), _joined(decisions), methods
        )

    def _formed(
        self, whole: Decomposition, decisions: Mapping[str, Mapping[str, Decision]]
    ) -> tuple[Strategy, Evaluation]:
        """The decisions of each module as a strategy that was proved valid."""
        form = partial(choose_form, self.evaluator, self.extractor, self.objective, self.form, self.budget)
        parts = [form(whole.modules[name], own) for name, own in decisions.items() if own]
        strategy = Strategy(tuple(a for p in parts for a in p.automata), tuple(r for p in parts for r in p.rules))
        evaluation = Evaluation(self.evaluator, strategy)
        assert evaluation.plan
        self.evaluator.verifier.check(evaluation.plan, self.budget)
        if self.never_give_up:
            check_never_giving_up(self.evaluator, strategy, _joined(decisions), self.budget)
        if self.kept and not self.kept.survives(strategy, self.budget):
            raise StrategyError("it would tolerate fewer faults than fixed order")
        return strategy, evaluation

    def _is_doomed(self, best: _Candidate) -> bool:
        """Whether the top event comes at time 0 whatever is done, so that no gate has a reason to give up."""
        return (
            self.objective.absorbing
            and not best.figure.simulated
            and best.figure.value == (0 if self.objective.maximised else 1)
        )

    def _for_flight(self, strategy: Strategy, decisions: Mapping[str, Decision]) -> Strategy:
        """The strategy for all spare gates, with a warning where reports do not let it serve one past the top event."""
        budget = self.budget.share(0.3)
        try:
            strategy = with_bystanders(self.evaluator, self.extractor, self.form, budget, strategy, decisions)
            if self.never_give_up:
                check_never_giving_up(self.evaluator, strategy, own_gates(self.evaluator), budget)
        except (LimitError, StrategyError) as error:
            if self.never_give_up:
                raise (error if isinstance(error, LimitError) else _refusal(error)) from None
            fall_back(instead := "the spare gates that cannot affect the top event get no claims", error)
            self.notes.append(f"{instead}: {error}")
        if self.extractor.has_abstained and self.objective.absorbing:
            step = partial(self.evaluator.verifier.unserved, Plan.of(self.model, strategy), budget)
            if found := attempt(step, "it is not checked which gates are served"):
                self.notes.append(f"past the top event, reports leave a claim in doubt: {found.story}")
        return strategy

    def _joinable(self, fixed: ClosedLoop) -> bool:
        """Whether a module's best choices can depend on the others, and all together may be small enough to solve."""
        if fixed.unsolved:
            return False
        states = math.prod(lifetime.states - 1 for lifetime in fixed.worst.values())
        states *= 1 if self.objective.absorbing and not self.kept else 2 ** len(fixed.system.parts.events)
        linked = (
            not self._is_whole(fixed)
            if self.kept
            else (self.objective.integral or self.objective.moment == math.inf) and not fixed.system.is_one_module
        )
        if self.model.tree.has_repair and not all(own.is_one_model or own.changes for own in fixed.worst.values()):
            return False
        method = JointModules()
        if not (linked and method.applies(self.model.structure, self.model.reductions)):
            return False
        return method.is_promising(states, repair=self.model.tree.has_repair) and not fixed.system.parts.has_laws

    def _whole(self) -> Decomposition:
        """A fault counts towards the fault tolerance even where it cannot affect the top event."""
        structure, top = self.model.structure, self.model.structure.tree.top
        beside = list(structure.position) if self.kept and not structure.parents[top] else []
        return self.model.as_one({top: beside}, earning=self.objective.earning)

    def _is_whole(self, loop: ClosedLoop) -> bool:
        (whole,), modules = self._whole().modules.values(), loop.system.parts.modules.values()
        return any(len(module.tree.events) == len(whole.tree.events) for module in modules)

    def _jointly(self, best: _Candidate, choices: Choices) -> tuple[_Candidate, Choices]:
        """The whole tree as one module, whose optimum is a tight bound, and may be a better strategy."""
        most = JointModules().states_allowed(repair=self.model.tree.has_repair)
        budget, absorbing = self.budget.share(0.6).capped(most), self.objective.absorbing
        system = System(self._whole(), budget, absorbing=absorbing)
        ((name, module),) = system.parts.modules.items()
        if (bracket := self.evaluator.bracket(module, None, budget, absorbing=absorbing)).cut:
            raise bracket.cut
        joint = best_choices(
            self.evaluator,
            ClosedLoop(system, {name: bracket}),
            self.objective,
            self.tolerance,
            budget,
            faults=self.faults,
            hubs=False,
        )
        if not joint.complete:
            raise LimitError(joint.notes[0])
        joint.bound_methods = in_order([JointModules.name, *joint.bound_methods])
        joint.strategy_methods = in_order([JointModules.name, *joint.strategy_methods])
        if distance(best.figure.value, joint.bound) > self.tolerance:
            candidate = self._candidate(joint, "the modules stay apart")
            if candidate and self._gain(candidate, best) > ROUNDING:
                return candidate, joint
        return best, replace(
            choices, bound=joint.bound, model_states=joint.model_states, bound_methods=joint.bound_methods
        )

    def _fixed_order(self, parts: Decomposition, baseline: _Candidate, rival: _Candidate | None) -> _Candidate:
        """Fixed order as a strategy, or the rival if reports cannot give fixed order and it is the better."""
        decisions = {name: fixed_order(module) for name, module in parts.modules.items()}
        try:
            found = attempt(partial(self._checked, parts, decisions, _FIXED_ORDER), "fixed order is given as rules")
        except StrategyError as error:
            if rival is None:
                raise _refusal(error) from None
            found = rival
        if isinstance(found, TooLarge):  # as rules it needs no further model, and so no time
            if self.form == "automata":
                raise found.limit
            return self._fixed_order_as_rules(baseline, _joined(decisions), found.limit)
        best = rival if rival and self._gain(rival, found) > 0 else found
        if self._gain(best, baseline) < -INTEGRATION_ERROR:
            self.notes.append(
                "the strategy is worse than fixed order: reports do not show all that happens within an instant, "
                "and where that leaves a claim in doubt, the gate gives up"
            )
        return best

    def _fixed_order_as_rules(
        self, baseline: _Candidate, decisions: Mapping[str, Decision], cause: LimitError
    ) -> _Candidate:
        """Return fixed order as rules, whose validity follows from the shape of the tree.

        Gates for which it does not get no claims, since an invalid claim would be worse than none.
        """
        rules = rule_sets(self.model.structure, decisions)
        sound = Plan.of(self.model, Strategy(rules=tuple(rules))).in_step
        if left := [gate for own in rules if own not in sound for gate in own.commanded]:
            baseline.evaluation.check_may_simulate(cause, self.budget)
            if self.never_give_up or self.kept:
                raise cause
            self.notes.append(
                f"the strategy makes no claims for {listed(left)}, where fixed order takes a spare: rules cannot "
                f"follow those gates, and automata for them are too large: {cause}"
            )
        return baseline._replace(strategy=Strategy(rules=sound), decisions=decisions)
