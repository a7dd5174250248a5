"""The main job: the best strategy for a tree, checked, with its figures and its distance from the optimum."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real
from typing import Any, NamedTuple

from nddft.controller.causes import causes_json
from nddft.controller.decision import Decision
from nddft.controller.rules import fixed_order, rule_sets
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError, NddftError, StrategyError, expect
from nddft.evaluation.analysis import checked_time
from nddft.evaluation.closed_loop import Behaviour, Reductions
from nddft.evaluation.evaluation import Modellers, Subject, figure_names
from nddft.evaluation.figures import Figures, distance, number
from nddft.evaluation.system import System
from nddft.evaluation.verify import Verifier
from nddft.limits.budget import DEFAULT_MAX_STATES, Budget
from nddft.model.modules import undivided
from nddft.studies.critical.tolerance import tolerance_warnings
from nddft.synthesis.choices import Choices, Goal, best_choices
from nddft.synthesis.forms import FORMS, Former
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

# Each objective, with the figure in which its gap and tolerance are measured.
OBJECTIVES = {"mttf": "mttf", "reliability": "unreliability", "availability": "unavailability"}
DEFAULT_TOLERANCE = 1e-6

# Where the optimum does not compose, modules are solved as one if that takes no more states than this.
_JOINT_STATES, _JOINT_STATES_WITH_REPAIR = 60_000, 300_000
# Beside the objective, a figure is given if it needs no model beyond this many states, nor composing these edges.
_CHEAP_STATES, _CHEAP_EDGES = 20_000, 100_000
# Figures closer than this share differ by rounding; a bound may be beaten by the error of integration only.
_ROUNDING, _INTEGRATION_ERROR = 1e-9, 1e-6


@dataclass(frozen=True, slots=True)
class Synthesis:
    """What `synthesize` found.

    `figures` are the strategy's own, from running it against the tree. No strategy beats `bound` in the
    objective's figure, and `gap` is the distance between the two as a share of the larger. For the
    availability, `bound` is an availability, and `gap` is measured on the unavailability.
    """

    strategy: Strategy
    objective: str
    mission_time: float | None
    fixed_order: Figures
    figures: Figures
    bound: float
    gap: float
    sizes: Mapping[str, int]
    warnings: tuple[str, ...]

    def _repr_html_(self) -> str:
        return import_module("nddft.output.report.notebook").synthesis_html(self)

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft synth --json` prints."""
        return {
            "objective": self.objective,
            "mission_time": self.mission_time,
            "fixed_order": self.fixed_order.to_json(),
            "strategy": self.figures.to_json(),
            "bound": number(self.bound),
            "gap": float(f"{self.gap:.6g}"),
            "sizes": dict(self.sizes),
            "warnings": list(self.warnings),
        }


def synthesize(
    tree: Tree,
    mission_time: float | None = None,
    *,
    objective: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    form: str = "auto",
    max_states: int = DEFAULT_MAX_STATES,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Synthesis:
    """The best recovery strategy for the tree.

    `objective` is "reliability" (the default with a mission time), "availability" (else the default with repair)
    or "mttf". `tolerance` is the share of its figure that may be traded for a simpler strategy. `form` is
    "automata", "rules", or "auto": automata where they stay small. The limits are in states, seconds and gigabytes.
    `progress` is called often with what is being done.
    """
    expect(tree, Tree, "the tree must come from nddft.load or nddft.loads")
    mission_time = checked_time(mission_time)
    objective = checked_objective(tree, objective, mission_time)
    if form not in FORMS:
        raise InputError(f'unknown form "{form}"; choose one of {", ".join(FORMS)}')
    check_tolerance(tolerance)
    budget = Budget.of(max_states, time_limit, memory_limit, progress)
    return Synthesizer(tree, objective, mission_time, tolerance, form, budget).run()


def check_tolerance(tolerance: float) -> None:
    expect(tolerance, Real, "the tolerance must be a number")
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance must be at least 0 and below 1, not {tolerance}")


def checked_objective(tree: Tree, objective: str | None, time: float | None) -> str:
    objective = objective or ("reliability" if time is not None else "availability" if tree.has_repair else "mttf")
    if objective not in OBJECTIVES:
        raise InputError(f'unknown objective "{objective}"; choose one of {", ".join(OBJECTIVES)}')
    if objective == "availability" and not tree.has_repair:
        raise InputError("the objective availability needs a tree with repair; give its events repair= rates")
    if objective == "reliability" and time is None:
        raise InputError("the objective reliability needs a mission time; give one with -t")
    return objective


def checked_bound(objective: str, figure: float, bound: float) -> float:
    """The bound beside a strategy's figure: that figure itself where the two differ by rounding only."""
    gain = _gain(objective, figure, bound)
    if gain > _INTEGRATION_ERROR:
        raise NddftError(f"internal error: the strategy's {figure} beats the bound {bound}")
    return figure if gain > -_ROUNDING else bound


def _gain(objective: str, figure: float, other: float) -> float:
    """By what share the first figure is better; negative if it is worse."""
    return math.copysign(distance(figure, other), 1 if (figure > other) == (objective == "mttf") else -1)


class _Candidate(NamedTuple):
    """A strategy that was proved valid, with the objective's figure and the subject that gave it."""

    strategy: Strategy
    subject: Subject
    figure: float


class Synthesizer:
    def __init__(
        self,
        tree: Tree,
        objective: str,
        time: float | None,
        tolerance: float,
        form: str,
        budget: Budget,
        reductions: Reductions | None = None,
    ) -> None:
        self.tree, self.objective, self.time, self.form, self.budget = tree, objective, time, form, budget
        self.goal = Goal(OBJECTIVES[objective], time, tolerance)
        self.modellers = Modellers(tree, reductions, time if objective == "reliability" else None)
        self.modeller = self.modellers.of(self.goal.figure)
        # With repair, a strategy must stay valid beyond the top event, whatever it was made for.
        self.verifier = Verifier(self.modellers.endless if tree.has_repair else self.modeller)
        self.former = Former(self.modeller, self.verifier, form)
        self.notes = list(warnings(tree))

    def run(self) -> Synthesis:
        subject = Subject(self.modellers, None, self.time)
        fixed, baseline = subject.behaviour(self.goal.figure, self.budget), subject.value(self.goal.figure, self.budget)
        joinable = self._joinable(fixed)
        choices = best_choices(self.modeller, fixed, self.goal, self.budget.share(0.7), rough=joinable)
        best = self._candidate(choices)
        if best and joinable and distance(best.figure, choices.bound) > _ROUNDING:
            best, choices = self._jointly(best, choices)
        self.notes += choices.notes
        if best is None or _gain(self.objective, best.figure, baseline) < -_ROUNDING:
            best = self._fixed_order(fixed.system, _Candidate(Strategy(), subject, baseline), best)
        bound = checked_bound(self.objective, best.figure, choices.bound)
        return self._result(best, subject, bound, choices.model_states)

    def _candidate(self, choices: Choices) -> _Candidate | None:
        try:
            return self._checked(choices.system, choices.decisions)
        except LimitError as limit:
            if self.form == "automata" and self.budget.seconds_left > 0:
                raise LimitError(f"{limit}, or allow rules with --form auto") from None
            choices.notes.append(f"a better strategy could not be checked, so this one is fixed order: {limit}")
        except StrategyError as error:
            choices.notes.append(
                f"the best choices cannot be put as answers to reports, so this is fixed order ({error})"
            )
        return None

    def _checked(self, system: System, decisions: Mapping[str, Mapping[str, Decision]]) -> _Candidate:
        parts = [
            self.former.formed(system.parts.modules[name], own, self.budget) for name, own in decisions.items() if own
        ]
        strategy = Strategy(tuple(a for p in parts for a in p.automata), tuple(r for p in parts for r in p.rules))
        self.verifier.check(self.modeller.plan(strategy), self.budget)
        subject = Subject(self.modellers, strategy, self.time)
        return _Candidate(strategy, subject, subject.value(self.goal.figure, self.budget))

    def _joinable(self, fixed: Behaviour) -> bool:
        """Whether a module's best choices can depend on the others, and all together may be small enough to solve."""
        sizes = [law.sweep.model.states - 1 for law in fixed.worst.values()]
        if self.tree.has_repair:
            sizes += [2 for event in fixed.system.parts.events.values() if self.modeller.endless]
        small = math.prod(sizes) <= (_JOINT_STATES_WITH_REPAIR // 100 if self.tree.has_repair else 10 * _JOINT_STATES)
        return self.objective != "reliability" and not fixed.system.is_one_module and small

    def _jointly(self, best: _Candidate, choices: Choices) -> tuple[_Candidate, Choices]:
        with suppress(LimitError, StrategyError):
            budget = self.budget.share(0.6).capped(_JOINT_STATES_WITH_REPAIR if self.tree.has_repair else _JOINT_STATES)
            system = System(undivided(self.modeller.structure, {}), budget, endless=self.modeller.endless)
            ((name, module),) = system.parts.modules.items()
            bracket = self.modeller.bracket(module, None, budget)
            if bracket.cut:
                self.modeller.discard(module, None)
                return best, choices
            joint = best_choices(self.modeller, Behaviour(system, {name: bracket}), self.goal, budget)
            if not joint.complete:
                return best, choices
            choices = replace(choices, bound=joint.bound, model_states=joint.model_states)
            if distance(best.figure, joint.bound) > self.goal.tolerance:
                candidate = self._checked(system, joint.decisions)
                if _gain(self.objective, candidate.figure, best.figure) > _ROUNDING:
                    return candidate, joint
        return best, choices

    def _fixed_order(self, system: System, baseline: _Candidate, rival: _Candidate | None) -> _Candidate:
        """Fixed order as a strategy. As rules it needs no further model, and so no time."""
        decisions = {name: fixed_order(module) for name, module in system.parts.modules.items()}
        try:
            candidate = self._checked(system, decisions)
        except LimitError:
            everything = {gate: decision for own in decisions.values() for gate, decision in own.items()}
            strategy = Strategy(rules=tuple(rule_sets(self.modeller.structure, everything)))
            if self.form == "automata" or self.modeller.plan(strategy).machines:
                raise
            return baseline._replace(strategy=strategy)
        except StrategyError as error:
            if rival is None:
                raise InputError(
                    f"no strategy that only hears reports could be found for this tree ({error})"
                ) from None
            candidate = rival
        best = rival if rival and _gain(self.objective, rival.figure, candidate.figure) > 0 else candidate
        if _gain(self.objective, best.figure, baseline.figure) < -_INTEGRATION_ERROR:
            self.notes.append(
                "the strategy is worse than fixed order: reports do not show all that happens within an instant, "
                "and where that leaves a claim in doubt, the gate gives up"
            )
        return best

    def _figures(self, subject: Subject) -> Figures:
        """The objective's figure, and the others where they are cheap."""
        main, budget = self.goal.figure, self.budget.capped(_CHEAP_STATES)
        wanted = [main]
        for name in (name for name in figure_names(self.tree, self.time) if name != main):
            with suppress(LimitError):
                behaviour = subject.behaviour(name, budget)
                if behaviour.system.is_one_module or behaviour.edges <= _CHEAP_EDGES:
                    subject.interval(name, budget)
                    wanted.append(name)
        return subject.figures(wanted, self.notes, self.budget)

    def _result(self, best: _Candidate, fixed: Subject, bound: float, model_states: int) -> Synthesis:
        before, after = self._figures(fixed), self._figures(best.subject)
        automata, rules = best.strategy.automata, best.strategy.rules
        sizes = {
            "model_states": model_states,
            "automata": len(automata),
            "automaton_states": sum(automaton.states for automaton in automata),
            "automaton_transitions": sum(len(automaton.transitions) for automaton in automata),
            "rules": sum(decision.size for rule_set in rules for decision, _ in rule_set.sharing),
        }
        gap = distance(best.figure, bound)
        bound = 1 - bound if self.objective == "availability" else bound
        notes = tuple(dict.fromkeys(self.notes + tolerance_warnings(self.tree, best.strategy, self.budget)))
        result = Synthesis(best.strategy, self.objective, self.time, before, after, bound, gap, sizes, notes)
        summary = result.to_json()
        record = {
            "model": {"name": self.tree.name, "fingerprint": self.tree.fingerprint},
            "objective": self.objective,
            "mission_time": self.time,
            "figures": {key: summary[key] for key in ("fixed_order", "strategy", "bound", "gap")},
            "causes": causes_json(self.tree),
        }
        return replace(result, strategy=replace(best.strategy, record=record))
