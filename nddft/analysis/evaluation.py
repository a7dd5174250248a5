"""The figures of fixed order and of a given strategy."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nddft.analysis.behaviour import Behaviour, Modeller
from nddft.analysis.figures import Figures, distance
from nddft.analysis.verify import Verifier
from nddft.budget import DEFAULT_MAX_STATES, Budget
from nddft.errors import InputError, LimitError
from nddft.strategy.strategy import Strategy
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

_TIME_RANGE = (1e-100, 1e100)
# An interval narrower than this share is below the precision of the figures.
_EXACT = 1e-9
_NAMES = {"mttf": "MTTF", "unreliability": "unreliability"}


@dataclass(frozen=True, slots=True)
class Analysis:
    """What `analyze` found. `strategy` is None if none was given."""

    mission_time: float | None
    fixed_order: Figures
    strategy: Figures | None
    warnings: tuple[str, ...]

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
    mission_time = checked_time(mission_time)
    budget = Budget.of(max_states, time_limit, memory_limit, progress)
    modeller = Modeller(tree, horizon=mission_time)
    notes = list(warnings(tree))
    main, others = ("mttf", ()) if mission_time is None else ("unreliability", ("mttf",))
    behaviours = [modeller.behaviour(None, budget)]
    if strategy is not None:
        behaviours.append(checked_behaviour(modeller, tree, strategy, notes, budget))
    found = [measure(behaviour, main, others, mission_time, notes, budget) for behaviour in behaviours]
    return Analysis(mission_time, found[0], found[1] if strategy else None, tuple(dict.fromkeys(notes)))


def checked_time(time: float | None) -> float | None:
    if time is not None and not _TIME_RANGE[0] <= time <= _TIME_RANGE[1]:
        raise InputError(f"the mission time must be a positive number (from 1e-100 to 1e100), not {time}")
    return None if time is None else float(time)


def checked_behaviour(
    modeller: Modeller, tree: Tree, strategy: Strategy, notes: list[str], budget: Budget
) -> Behaviour:
    """The behaviour under a strategy from anywhere."""
    notes += mismatches(tree, strategy)
    plan = modeller.plan(strategy)
    Verifier(modeller).check(plan, budget)
    return modeller.behaviour(plan, budget)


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
    return notes


def measure(
    behaviour: Behaviour, main: str, others: Sequence[str], time: float | None, notes: list[str], budget: Budget
) -> Figures:
    """The `main` figure, and those of the `others` that the budget allows."""
    values, intervals = {}, {}
    for name in (main, *others):
        try:
            if name == "mttf":
                low, high = behaviour.mttf(budget)
            else:
                low, high = (float(end[0]) for end in behaviour.unreliability(np.array([time or math.nan]), budget))
        except LimitError as limit:
            if name == main:
                raise
            notes.append(f"the {_NAMES[name]} is left out: {limit}")
            continue
        values[name] = low if name == "mttf" else high
        if distance(low, high) > _EXACT:
            intervals[name] = low, high
            notes.append(f"some figures are intervals, as {behaviour.cut}")
    return Figures(**values, intervals=intervals)
