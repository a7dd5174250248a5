"""Unreliability over time, under fixed order and under a strategy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nddft.analysis.behaviour import Behaviour, Modeller
from nddft.analysis.evaluation import checked_behaviour, checked_time
from nddft.budget import Budget
from nddft.statespace.table import Array
from nddft.strategy.strategy import Strategy
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

_POINTS = 100
# Without a mission time, the curves run until this share of all that will ever fail has.
_SHOWN = 0.95


@dataclass(frozen=True, eq=False)
class Curves:
    """The unreliabilities at `times`, which start just after 0."""

    times: Array
    fixed_order: Array
    strategy: Array
    warnings: tuple[str, ...]


def curves(tree: Tree, strategy: Strategy, mission_time: float | None, budget: Budget) -> Curves:
    modeller = Modeller(tree, horizon=checked_time(mission_time))
    notes = list(warnings(tree))
    both = modeller.behaviour(None, budget), checked_behaviour(modeller, tree, strategy, notes, budget)
    end = mission_time or _rounded_up(max(_lifespan(behaviour, budget) for behaviour in both))
    times = np.linspace(0, end, _POINTS + 1)
    times[0] = times[1] / 4
    notes += [f"a curve shows the worse end of an interval, as {b.cut}" for b in both if b.cut]
    fixed, own = (behaviour.unreliability(times, budget)[1] for behaviour in both)
    return Curves(times, fixed, own, tuple(dict.fromkeys(notes)))


def _lifespan(behaviour: Behaviour, budget: Budget) -> float:
    system, laws = behaviour.system, behaviour.worst
    inputs = system.on_mesh(laws, system.whole_life(laws, level=1), budget)
    failed = system.chances(inputs)[0]
    rise = failed - failed[0]
    return float(inputs.times[np.argmax(rise >= _SHOWN * rise[-1])]) if rise[-1] > 1e-13 else 1.0


def _rounded_up(time: float) -> float:
    unit = 10.0 ** math.floor(math.log10(time))
    return next(step * unit for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if step * unit >= time)
