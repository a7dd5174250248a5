"""The main job: the best strategy for a tree, checked, with its figures and its distance from the optimum."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from nddft.analysis.behaviour import Behaviour, Modeller, Plan, Reductions
from nddft.analysis.choices import Choices, best_choices
from nddft.analysis.evaluation import checked_time, measure
from nddft.analysis.figures import Figures, distance, number
from nddft.analysis.ties import without_ties
from nddft.analysis.verify import Verifier
from nddft.budget import DEFAULT_MAX_STATES, Budget
from nddft.errors import InputError, LimitError, NddftError
from nddft.solvers.system import System
from nddft.strategy.automaton import Automaton
from nddft.strategy.decision import Decision
from nddft.strategy.extract import Extractor
from nddft.strategy.rules import interruption, rule_sets
from nddft.strategy.strategy import Strategy
from nddft.tree.modules import describe, undivided
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

OBJECTIVES = {"mttf": "mttf", "reliability": "unreliability"}
FORMS = ("auto", "automata", "rules")
DEFAULT_TOLERANCE = 1e-6

# With the form "auto", a module gets rules if its automata would have more states than this in sum,
_AUTOMATON_STATES = 1_000
# or if deriving or checking them takes more states than these.
_UNFOLDED_STATES, _CHECKED_STATES = 20_000, 200_000
# For the MTTF, modules are solved as one if that takes no more states than this.
_JOINT_STATES = 60_000
# Beside the objective, a composed MTTF is given for models up to this many edges.
_CHEAP_EDGES = 100_000
# Figures closer than this share differ by rounding; a bound may be beaten by the error of integration only.
_ROUNDING, _INTEGRATION_ERROR = 1e-9, 1e-6


@dataclass(frozen=True, slots=True)
class Synthesis:
    """What `synthesize` found.

    `figures` are the strategy's own, from running it against the tree. No strategy beats `bound` in the
    objective's figure, and `gap` is the distance between the two as a share of the larger.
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

    `objective` is "reliability" (the default with a mission time) or "mttf". `tolerance` is the share of its
    figure that may be traded for a simpler strategy. `form` is "automata", "rules", or "auto": automata where
    they stay small. The limits are in states, seconds and gigabytes. `progress` is called often with what is
    being done.
    """
    mission_time = checked_time(mission_time)
    objective = objective or ("mttf" if mission_time is None else "reliability")
    if objective == "availability":
        raise InputError("the objective availability needs a tree with repair, which is not supported")
    if objective not in OBJECTIVES:
        raise InputError(f'unknown objective "{objective}"; choose {" or ".join(OBJECTIVES)}')
    if objective == "reliability" and mission_time is None:
        raise InputError("the objective reliability needs a mission time; give one with -t")
    if form not in FORMS:
        raise InputError(f'unknown form "{form}"; choose one of {", ".join(FORMS)}')
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance must be at least 0 and below 1, not {tolerance}")
    budget = Budget.of(max_states, time_limit, memory_limit, progress)
    return Synthesizer(tree, objective, mission_time, tolerance, form, budget).run()


class _Candidate(NamedTuple):
    """A strategy that was proved valid, with its own behaviour and the objective's figure."""

    strategy: Strategy
    behaviour: Behaviour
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
        self.tree, self.objective, self.time = tree, objective, time
        self.tolerance, self.form, self.budget = tolerance, form, budget
        self.figure = OBJECTIVES[objective]
        self.horizon = time if objective == "reliability" else None
        self.modeller = Modeller(tree, reductions, self.horizon)
        self.extractor = Extractor(self.modeller.structure)
        self.verifier = Verifier(self.modeller)
        self.notes = list(warnings(tree))

    def run(self) -> Synthesis:
        fixed = self.modeller.behaviour(None, self.budget)
        baseline = self._measure(fixed)
        choices = best_choices(self.modeller, fixed, self.horizon, self.tolerance, self.budget.share(0.7))
        best = self._candidate(choices)
        if best and self.objective == "mttf" and distance(best.figure, choices.bound) > self.tolerance:
            best, choices = self._jointly(fixed, best, choices)
        self.notes += choices.notes
        if best is None or self._gain(best.figure, baseline) < -_ROUNDING:
            best = self._fixed_order(fixed, baseline, best)
        if self._gain(best.figure, choices.bound) > _INTEGRATION_ERROR:
            raise NddftError(f"internal error: the strategy's {best.figure} beats the bound {choices.bound}")
        bound = best.figure if self._gain(best.figure, choices.bound) > -_ROUNDING else choices.bound
        return self._result(best, fixed, bound, choices.model_states)

    def _measure(self, behaviour: Behaviour) -> float:
        return getattr(measure(behaviour, self.figure, (), self.time, [], self.budget), self.figure)

    def _gain(self, figure: float, other: float) -> float:
        """By what share the first figure is better; negative if it is worse."""
        return math.copysign(distance(figure, other), 1 if (figure > other) == (self.figure == "mttf") else -1)

    def _candidate(self, choices: Choices) -> _Candidate | None:
        try:
            return self._checked(choices.system, choices.decisions)
        except LimitError as limit:
            if self.form == "automata" and self.budget.seconds_left > 0:
                raise LimitError(f"{limit}, or allow rules with --form auto") from None
            choices.notes.append(f"a better strategy could not be checked, so this one is fixed order: {limit}")
            return None

    def _checked(self, system: System, decisions: Mapping[str, Mapping[str, Decision]]) -> _Candidate:
        parts = [self._realized(system.parts.modules[name], own) for name, own in decisions.items() if own]
        strategy = Strategy(tuple(a for p in parts for a in p.automata), tuple(r for p in parts for r in p.rules))
        plan = self.modeller.plan(strategy)
        self.verifier.check(plan, self.budget)
        behaviour = self.modeller.behaviour(plan, self.budget)
        return _Candidate(strategy, behaviour, self._measure(behaviour))

    def _realized(self, module: Structure, decisions: Mapping[str, Decision]) -> Strategy:
        """The decisions of one module, in the form asked for."""
        if self.form != "automata":
            rules = rule_sets(self.modeller.structure, decisions)
            obstacle = next(filter(None, (interruption(part, self.modeller.races) for part in rules)), None)
            if obstacle is None:
                return (self.form == "auto" and self._small_automata(module, decisions)) or Strategy(rules=tuple(rules))
            if self.form == "rules":
                raise InputError(
                    f'{describe(module)} cannot have rules: a turn of "{obstacle}" can make further events fail in the '
                    "same instant, which rules would take for a new one; use --form auto"
                )
        return self._shrunk(module, decisions, self.extractor.automata(module, decisions, math.inf, self.budget))

    def _shrunk(self, module: Structure, decisions: Mapping[str, Decision], automata: list[Automaton]) -> Strategy:
        if any(decision.tests for decision in decisions.values()):
            with suppress(LimitError):
                automata = without_ties(self.modeller, self.verifier, module, automata, self.budget.share(0.2))
        return Strategy(tuple(automata))

    def _small_automata(self, module: Structure, decisions: Mapping[str, Decision]) -> Strategy | None:
        if any(decision.size > _AUTOMATON_STATES for decision in decisions.values()):
            return None
        with suppress(LimitError):
            budget = self.budget.share(0.3)
            automata = self.extractor.automata(module, decisions, _AUTOMATON_STATES, budget.capped(_UNFOLDED_STATES))
            plan = Plan({}, tuple(automata))
            self.verifier.check(plan, budget.capped(_CHECKED_STATES))
            if not self.modeller.bracket(module, plan, budget.capped(_CHECKED_STATES)).cut:
                return self._shrunk(module, decisions, automata)
            self.modeller.discard(module, plan)
        return None

    def _jointly(self, fixed: Behaviour, best: _Candidate, choices: Choices) -> tuple[_Candidate, Choices]:
        """The best MTTF of a module can depend on the state of the others; so solve them as one, if that is small."""
        sizes = [law.sweep.model.states for law in fixed.worst.values()]
        if fixed.system.is_one_module or math.prod(size - 1 for size in sizes) > 10 * _JOINT_STATES:
            return best, choices
        with suppress(LimitError):
            budget = self.budget.share(0.6).capped(_JOINT_STATES)
            system = System(undivided(self.modeller.structure, {}), budget)
            ((name, module),) = system.parts.modules.items()
            bracket = self.modeller.bracket(module, None, budget)
            if bracket.cut:
                self.modeller.discard(module, None)
                return best, choices
            joint = best_choices(self.modeller, Behaviour(system, {name: bracket}), None, self.tolerance, budget)
            if not joint.complete:
                return best, choices
            choices = replace(choices, bound=joint.bound, model_states=joint.model_states)
            if distance(best.figure, joint.bound) > self.tolerance:
                candidate = self._checked(system, joint.decisions)
                if self._gain(candidate.figure, best.figure) > _ROUNDING:
                    return candidate, joint
        return best, choices

    def _fixed_order(self, fixed: Behaviour, baseline: float, rival: _Candidate | None) -> _Candidate:
        """Fixed order as a strategy. As rules it needs no further model, and so no time."""
        modules = fixed.system.parts.modules
        decisions = {
            n: {gate.name: Decision.fixed_order(gate) for gate in m.tree.spare_gates} for n, m in modules.items()
        }
        try:
            candidate = self._checked(fixed.system, decisions)
        except LimitError:
            everything = {gate: decision for own in decisions.values() for gate, decision in own.items()}
            strategy = Strategy(rules=tuple(rule_sets(self.modeller.structure, everything)))
            if self.form == "automata" or self.modeller.plan(strategy).machines:
                raise
            return _Candidate(strategy, fixed, baseline)
        best = rival if rival and self._gain(rival.figure, candidate.figure) > 0 else candidate
        if self._gain(best.figure, baseline) < -_INTEGRATION_ERROR:
            self.notes.append(
                "the strategy is worse than fixed order: reports do not show whether a pdep struck within an instant, "
                "and where that leaves a claim in doubt, the gate gives up"
            )
        return best

    def _result(self, best: _Candidate, fixed: Behaviour, bound: float, model_states: int) -> Synthesis:
        others = [name for name in ("unreliability", "mttf") if name != self.figure and self.time is not None]
        if "mttf" in others and not all(
            b.system.is_one_module or b.edges <= _CHEAP_EDGES for b in (fixed, best.behaviour)
        ):
            others = []
        before, after = (
            measure(behaviour, self.figure, others, self.time, self.notes, self.budget)
            for behaviour in (fixed, best.behaviour)
        )
        automata, rules = best.strategy.automata, best.strategy.rules
        sizes = {
            "model_states": model_states,
            "automata": len(automata),
            "automaton_states": sum(automaton.states for automaton in automata),
            "automaton_transitions": sum(len(automaton.transitions) for automaton in automata),
            "rules": sum(decision.size for rule_set in rules for decision, _ in rule_set.sharing),
        }
        gap = distance(best.figure, bound)
        notes = tuple(dict.fromkeys(self.notes))
        result = Synthesis(best.strategy, self.objective, self.time, before, after, bound, gap, sizes, notes)
        summary = result.to_json()
        record = {
            "model": {"name": self.tree.name, "fingerprint": self.tree.fingerprint},
            "objective": self.objective,
            "mission_time": self.time,
            "figures": {key: summary[key] for key in ("fixed_order", "strategy", "bound", "gap")},
        }
        return replace(result, strategy=replace(best.strategy, record=record))
