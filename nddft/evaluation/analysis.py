"""The figures of fixed order and of a given strategy."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

from nddft.controller.automaton import Action
from nddft.controller.start import read_start
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError, StrategyError, located, suggestion
from nddft.evaluation.baseline import switching_back
from nddft.evaluation.conformity import check_sheet, check_tests
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figures, methods_json
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives import ends_at_top, objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.phase_figures import with_phases
from nddft.evaluation.switches import with_switches
from nddft.evaluation.witness import INVALID
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.registry import Displayable
from nddft.tree.elements import Start, has_output
from nddft.tree.hearing import ALARMS
from nddft.tree.monitoring import with_monitors
from nddft.tree.tree import Tree

_IDLE_ACTIONS_SHOWN = 5
# A strategy whose states are too many for a proof is flown so many times to the last failure.
_TEST_FLIGHTS = 2_000
_UNSAFE = "the strategy is not safe past the top event: {}"


@dataclass(frozen=True, slots=True)
class Analysis(Displayable):
    """What `analyze` found. `strategy` is None if none was given, and so is whether it was proved `safe`."""

    mission_time: float | None
    fixed_order: Figures
    strategy: Figures | None
    warnings: tuple[str, ...]
    safe: bool | None = None
    switching_back: Figures | None = None  # with repair: of fixed order that returns to a repaired primary
    proved: bool = True  # the strategy's validity; if it was too large for that, it was only tested in simulated runs
    start: Start | None = None  # in orbit; all figures are conditional on it

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft analyze --json` prints."""
        found: dict[str, Any] = {} if self.mission_time is None else {"mission_time": self.mission_time}
        found |= {"start": self.start.to_json()} if self.start else {}
        found["fixed_order"] = self.fixed_order.to_json()
        if self.switching_back:
            found["switching_back"] = self.switching_back.to_json()
        if self.strategy:
            found |= {"strategy": self.strategy.to_json(), "safe": self.safe, "proved": self.proved}
        methods = methods_json(fixed_order=self.fixed_order, switching_back=self.switching_back, strategy=self.strategy)
        return found | {"methods": methods, "warnings": list(self.warnings)}


def analyze(
    evaluator: Evaluator,
    mission_time: float | None,
    strategy: Strategy | None,
    budget: Budget,
    required: Collection[str] = (),
) -> Analysis:
    """Return all the figures of fixed order, and of the strategy if there is one.

    Those that count as asked for are that of the default objective, the MTTF if there is no mission time, and those
    whose names are `required`; "phases" stands for the figures of all mission phases.
    """
    notes, wanted = list(evaluator.model.warnings), objectives_of(evaluator.model.tree, mission_time)
    names = {*required, *(f"un{name}" for name in required), *(["mttf"] if mission_time is None else [])}
    asked = [objective for objective in wanted if objective.figure in names]
    by_phase = partial(with_phases, time=mission_time, notes=notes, budget=budget)
    is_asked, classic = "phases" in required, Evaluation(evaluator)
    fixed = by_phase(classic, classic.figures(wanted, notes, budget, asked), asked=is_asked and not strategy)
    known = [objective for objective in wanted if is_computed(fixed, objective)]
    back = partial(switching_back, evaluator, lambda other, small: other.figures(known, [], small))
    result = partial(Analysis, mission_time, fixed, start=evaluator.model.tree.start)
    if strategy is None:
        return result(None, tuple(dict.fromkeys(notes)), None, back(budget) if known else None)
    evaluation, wanted = checked(evaluator, strategy, wanted, notes, budget)
    own, baseline = evaluation.figures(wanted, notes, budget, asked), back(budget) if known else None
    own = with_switches(evaluation, by_phase(evaluation, own, asked=is_asked), wanted[0], notes, budget)
    warnings = tuple(dict.fromkeys(notes))
    return result(own, warnings, evaluation.is_safe, baseline, evaluation.is_proved)


def is_computed(figures: Figures, objective: Objective) -> bool:
    """Return whether the objective's figure is there, and has come from the tree's states."""
    figure = figures.figure(objective.figure)
    return figure is not None and not figure.simulated


def checked(
    evaluator: Evaluator, strategy: Strategy, wanted: list[Objective], notes: list[str], budget: Budget
) -> tuple[Evaluation, list[Objective]]:
    """Prove a strategy from anywhere valid, and give those of the wanted objectives for which it is.

    If its states are too many for a proof, it is only tested in simulated runs, and a note says so.
    """
    notes += mismatches(evaluator.model.tree, strategy)
    evaluation = Evaluation(evaluator, strategy)
    assert evaluation.plan
    verifier, plan, tree = evaluator.verifier, evaluation.plan, evaluator.model.tree
    before_top = [objective for objective in wanted if objective.absorbing]
    proving = MarkovChain().for_proof(tree, budget)
    up_to_top = partial(attempt, partial(verifier.check, plan, proving, absorbing=True), "the strategy is only tested")
    try:
        share = proving.share(0.3 if before_top == wanted else 0.6)
        whole = attempt(partial(verifier.check, plan, share), "the strategy is checked up to the top event")
        if isinstance(whole, TooLarge) and before_top != wanted:
            _test(evaluation, whole.limit, notes, budget, past_the_top=True)
            return evaluation, wanted
    except StrategyError as error:
        if isinstance(limit := up_to_top(), TooLarge):
            _test(evaluation, limit.limit, notes, budget, past_the_top=False)
        if before_top != wanted and not (before_top and ends_at_top(strategy)):
            raise
        lost = "the availability is left out, as " * (before_top != wanted)
        notes.append(lost + _UNSAFE.format(str(error).removeprefix(INVALID)))
        return evaluation, before_top
    if isinstance(whole, TooLarge):
        if isinstance(limit := up_to_top(), TooLarge):
            _test(evaluation, limit.limit, notes, budget, past_the_top=False)
        notes.append(f"the strategy could not be checked past the top event: {whole}")
    elif not tree.has_repair or ends_at_top(strategy):  # for availability, the top event ends nothing
        found = attempt(
            partial(verifier.unserved, plan, proving.share(0.3)), "it is not checked which gates are served"
        )
        if isinstance(found, TooLarge):
            notes.append(f"whether all gates are served past the top event could not be checked: {found}")
        elif found:
            notes.append(_UNSAFE.format(found.story))
        evaluation.is_safe = found is None
    else:
        evaluation.is_safe = True
    return evaluation, wanted


def _test(evaluation: Evaluation, cause: LimitError, notes: list[str], budget: Budget, *, past_the_top: bool) -> None:
    """Fly a strategy that could not be proved valid, and raise StrategyError if it makes an invalid move."""
    evaluation.check_may_simulate(cause, budget)
    method, structure = Simulation(), evaluation.evaluator.model.structure
    aim = replace(method.aim(budget), work=method.rough_work)
    method.simulator(structure, evaluation.plan, aim, 0, budget).fly_to_the_end(
        _TEST_FLIGHTS, absorbing=not past_the_top
    )
    evaluation.is_proved = False
    notes.append(
        f"the strategy is not proved valid, as {cause}; it made no invalid move in {_TEST_FLIGHTS:,} simulated flights"
    )


def as_heard(tree: Tree, strategy: Strategy | None) -> Tree:
    """The tree as the strategy hears it. For a start in orbit, resuming.py has seen to that."""
    if strategy is None or tree.start:
        return tree
    if read_start(strategy.record)[0]:
        raise InputError("the strategy was made for a start in orbit, and here it would be run from launch")
    return with_added_monitors(tree, strategy)


def with_added_monitors(tree: Tree, strategy: Strategy) -> Tree:
    """The tree with the monitors that were added when the strategy was made."""
    if not strategy.hears_alarms:
        check_sheet(tree, strategy)
        return tree
    tree = with_monitors(
        tree, (name for name in strategy.added_monitors if name in tree.by_name and has_output(tree[name]))
    )
    if tree.hears is not ALARMS:
        raise InputError(f"the strategy hears alarms, but {tree.name} has no monitors; add them, or use --observe")
    check_sheet(tree, strategy)
    check_tests(tree, strategy)
    return tree


def mismatches(tree: Tree, strategy: Strategy) -> list[str]:
    """Warnings where a strategy seems to be made for another tree."""
    notes = list(strategy.warnings)
    if strategy.has_units and not tree.has_units and any(table.timeouts for table in strategy.tables):
        notes.append("the strategy's times have units, but the tree has none, so hours are assumed for its rates")
    model = strategy.record.get("model")
    if isinstance(model, dict) and model.get("fingerprint", tree.fingerprint) != tree.fingerprint:
        notes.append("the strategy was made for another tree, or another version of it; its figures are for this one")
    watched = (name for machine in strategy.machines for name in machine.events)
    if unknown := sorted(set(watched).difference(tree.reported, tree.at_launch.reported)):
        notes.append(f"the strategy waits for {tree.hears.unknown_reports}: " + ", ".join(f'"{n}"' for n in unknown))
    return notes + list(islice(_idle_actions(tree, strategy), _IDLE_ACTIONS_SHOWN))


def _idle_actions(tree: Tree, strategy: Strategy) -> Iterator[str]:
    """Actions that no turn can use. The proof of validity passes one that only comes as the mission ends."""
    units = {gate.name: gate.inputs for gate in tree.spare_gates}
    actions = [a for automaton in strategy.automata for t in automaton.transitions for a in t.actions]
    for rules in strategy.rules:
        actions += (Action("claim", g, u) for g, d in rules.by_gate.items() for order in d.all_orders for u in order)
    # A gate that the tree lacks is named once.
    for action in {a if a.gate in units else a.gate: a for a in actions}.values():
        if action.gate not in units:
            cause = f'the strategy acts for "{action.gate}", which is no spare gate of the tree'
            yield located(None, cause, suggestion(action.gate, units))
        elif action.spare not in units[action.gate]:
            yield f'the strategy names "{action.spare}" for "{action.gate}", which has no such unit'
        elif action.action == "free" and not tree.has_repair:
            yield f'the strategy has "{action.gate}" free "{action.spare}", which means nothing without repair'
