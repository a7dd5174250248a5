"""The figures of fixed order and of a given strategy."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from numbers import Real
from typing import Any

from nddft.controller.automaton import Action
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, StrategyError, expect, located, suggestion
from nddft.evaluation.evaluation import Modellers, Subject, figure_names
from nddft.evaluation.figures import Figures
from nddft.evaluation.verify import Verifier
from nddft.limits.budget import DEFAULT_MAX_STATES, Budget
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

_TIME_RANGE = (1e-100, 1e100)
_IDLE_ACTIONS_SHOWN = 5


@dataclass(frozen=True, slots=True)
class Analysis:
    """What `analyze` found. `strategy` is None if none was given."""

    mission_time: float | None
    fixed_order: Figures
    strategy: Figures | None
    warnings: tuple[str, ...]

    def _repr_html_(self) -> str:
        return import_module("nddft.output.report.notebook").analysis_html(self)

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft analyze --json` prints."""
        found: dict[str, Any] = {} if self.mission_time is None else {"mission_time": self.mission_time}
        found["fixed_order"] = self.fixed_order.to_json()
        if self.strategy:
            found["strategy"] = self.strategy.to_json()
        return found | {"warnings": list(self.warnings)}


def analyze(
    tree: Tree,
    mission_time: float | None = None,
    strategy: Strategy | None = None,
    *,
    max_states: int = DEFAULT_MAX_STATES,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Analysis:
    """The figures of fixed order, and of a strategy, which is first proved valid or else raises StrategyError.

    The limits are in states, seconds and gigabytes. `progress` is called often with what is being done.
    """
    expect(tree, Tree, "the tree must come from nddft.load or nddft.loads")
    expect(strategy, Strategy | None, "the strategy must come from nddft.load_strategy, or be a result's .strategy")
    mission_time = checked_time(mission_time)
    budget = Budget.of(max_states, time_limit, memory_limit, progress)
    modellers = Modellers(tree, None, mission_time)
    notes = list(warnings(tree))
    wanted = figure_names(tree, mission_time)
    fixed = Subject(modellers, None, mission_time).figures(wanted, notes, budget)
    own = None
    if strategy is not None:
        wanted = checked(modellers, strategy, wanted, notes, budget)
        own = Subject(modellers, strategy, mission_time).figures(wanted, notes, budget)
    return Analysis(mission_time, fixed, own, tuple(dict.fromkeys(notes)))


def checked_time(time: float | None) -> float | None:
    expect(time, Real | None, "the mission time must be a number")
    if time is not None and not _TIME_RANGE[0] <= time <= _TIME_RANGE[1]:
        raise InputError(f"the mission time must be a positive number (from 1e-100 to 1e100), not {time}")
    return None if time is None else float(time)


def checked(modellers: Modellers, strategy: Strategy, wanted: list[str], notes: list[str], budget: Budget) -> list[str]:
    """Prove a strategy from anywhere valid, and give those of the wanted figures for which it is."""
    notes += mismatches(modellers.mission.tree, strategy)
    Verifier(modellers.mission).check(modellers.mission.plan(strategy), budget)
    if "unavailability" in wanted:
        try:
            Verifier(modellers.endless).check(modellers.endless.plan(strategy), budget)
        except StrategyError as error:
            if strategy.record.get("objective") not in ("mttf", "reliability") or len(wanted) == 1:
                raise
            notes.append(f"the availability is left out, as beyond the top event {error}")
            return [name for name in wanted if name != "unavailability"]
    return wanted


def mismatches(tree: Tree, strategy: Strategy) -> list[str]:
    """Warnings where a strategy seems to be made for another tree."""
    notes = []
    model = strategy.record.get("model")
    if isinstance(model, dict) and model.get("fingerprint", tree.fingerprint) != tree.fingerprint:
        notes.append("the strategy was made for another tree, or another version of it; its figures are for this one")
    events = {event.name for event in tree.events}
    watched = (name for machine in strategy.machines for name in machine.events)
    if unknown := sorted(set(watched) - events):
        notes.append("the strategy waits for events that the tree lacks: " + ", ".join(f'"{n}"' for n in unknown))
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
