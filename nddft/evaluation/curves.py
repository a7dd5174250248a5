"""Unreliability over time, under fixed order and under a strategy."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.evaluation.analysis import checked, checked_time
from nddft.evaluation.closed_loop import Behaviour
from nddft.evaluation.evaluation import Modellers, Subject
from nddft.limits.budget import Budget
from nddft.statespace.table import Array
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

_POINTS = 100
# Without a mission time, the curves run until they have gone this share of the way to their final values.
_SHOWN = 0.95


@dataclass(frozen=True, eq=False)
class Curves:
    """The unreliabilities at `times`, which start just after 0; or, if `availability`, the chances of being down."""

    times: Array
    fixed_order: Array
    strategy: Array
    warnings: tuple[str, ...]
    availability: bool = False


def curves(tree: Tree, strategy: Strategy, end: float | None, budget: Budget, *, availability: bool = False) -> Curves:
    modellers = Modellers(tree, None, checked_time(end))
    notes = list(warnings(tree))
    figure = "unavailability" if availability else "unreliability"
    checked(modellers, strategy, [figure], notes, budget)
    both = [Subject(modellers, own, None).behaviour(figure, budget) for own in (None, strategy)]
    end = end or _rounded_up(max(_lifespan(behaviour, budget) for behaviour in both) * (2 if availability else 1))
    times = np.linspace(0, end, _POINTS + 1)
    times[0] = times[1] / 4
    times = np.insert(times, 0, end * 1e-9)  # shows the first drop, however long the time
    notes += [f"a curve shows the worse end of an interval, as {b.cut}" for b in both if b.cut]
    fixed, own = (behaviour.unreliability(times, budget)[1] for behaviour in both)
    return Curves(times, fixed, own, tuple(dict.fromkeys(notes)), availability)


def _lifespan(behaviour: Behaviour, budget: Budget) -> float:
    """When the curve has come near its final value for good."""
    system, laws = behaviour.system, behaviour.worst
    inputs = system.on_mesh(laws, system.whole_life(laws, 1, budget), budget)
    failed = system.chances(inputs)[0]
    remaining = np.abs(failed - failed[-1])
    unsettled = np.flatnonzero(remaining > (1 - _SHOWN) * remaining.max())
    return float(inputs.times[unsettled[-1] + 1]) if remaining.max() > 1e-14 else 1.0


def _rounded_up(time: float) -> float:
    unit = 10.0 ** math.floor(math.log10(time))
    return next(step * unit for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if step * unit >= time)
