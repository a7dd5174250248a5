"""Unreliability over time, under fixed order and under a strategy."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from nddft.arrays import Floats
from nddft.controller.strategy import Strategy
from nddft.evaluation.analysis import checked
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import checked_time
from nddft.evaluation.objectives.availability import Availability
from nddft.evaluation.objectives.mttf import MTTF
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt

_POINTS = 100
# Without a mission time, the curves run until they have gone this share of the way to their final values.
_SHOWN = 0.95


@dataclass(frozen=True, eq=False)
class Curves:
    """The unreliabilities at `times`, which start just after 0; or, if `availability`, the chances of being down."""

    times: Floats
    fixed_order: Floats
    strategy: Floats
    warnings: tuple[str, ...]
    availability: bool = False
    monitored: bool = False
    simulated: bool = False  # the strategy's curve


def curves(
    evaluator: Evaluator, strategy: Strategy, end: float | None, budget: Budget, *, availability: bool = False
) -> Curves:
    notes = list(evaluator.model.warnings)
    own, _ = checked(evaluator, strategy, [Availability() if availability else MTTF()], notes, budget)
    tree, loops = evaluator.model.tree, [Evaluation(evaluator).closed_loop(budget, absorbing=not availability)]
    step = partial(own.closed_loop, budget.share(0.5) if tree.monitors else budget, absorbing=not availability)
    exact = attempt(step, "the strategy's curve is simulated") if tree.monitors else step()
    loops += [exact] if exact else []
    end = checked_time(end) or _rounded_up(max(_lifespan(loop, budget) for loop in loops) * (2 if availability else 1))
    times = np.linspace(0, end, _POINTS + 1)
    times[0] = times[1] / 4
    times = np.insert(times, 0, end * 1e-9)  # shows the first drop, however long the time
    notes += [f"a curve shows the worse end of an interval, as {loop.cut}" for loop in loops if loop.cut]
    found = [loop.interval(partial(loop.system.unreliability, times=times, budget=budget))[1] for loop in loops]
    if not exact:
        from nddft.evaluation.simulator import Simulator, affordable_runs  # this imports SciPy

        runs = affordable_runs(tree, strategy)
        found.append(
            Simulator(evaluator.model, strategy, runs=runs, budget=budget).curve(times, absorbing=not availability)
        )
        notes.append(f"the strategy's curve is simulated, in {runs:,} runs, as {exact}")
    return Curves(times, found[0], found[1], tuple(dict.fromkeys(notes)), availability, bool(tree.monitors), not exact)


def _lifespan(loop: ClosedLoop, budget: Budget) -> float:
    """When the curve has come near its final value for good."""
    system, lifetimes = loop.system, loop.worst
    inputs = system.on_mesh(lifetimes, system.whole_life(lifetimes, 1, budget), budget)
    failed = system.chances(inputs)[0]
    remaining = np.abs(failed - failed[-1])
    unsettled = np.flatnonzero(remaining > (1 - _SHOWN) * remaining.max())
    return float(inputs.times[unsettled[-1] + 1]) if remaining.max() > 1e-14 else 1.0


def _rounded_up(time: float) -> float:
    unit = 10.0 ** math.floor(math.log10(time))
    return next(step * unit for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if step * unit >= time)
