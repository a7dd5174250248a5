"""Unreliability or service over time, under fixed order and under a strategy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from nddft import units
from nddft.arrays import Floats
from nddft.controller.strategy import Strategy
from nddft.evaluation.analysis import checked
from nddft.evaluation.baseline import switching_back
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives import checked_time
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.tree.elements import Law

_POINTS, _LIFE = 100, MTTF()
# Without a mission time, the curves run until they have gone this share of the way to their final values.
_SHOWN = 0.95


@dataclass(frozen=True, eq=False)
class Curves:
    """The unreliabilities at `times`, which start just after 0; or, if `availability`, the chances of being down.

    For the service they are the share of its full `worth` that is not being earned.
    """

    times: Floats
    fixed_order: Floats
    strategy: Floats
    warnings: tuple[str, ...]
    availability: bool = False
    monitored: bool = False
    simulated: bool = False  # the strategy's curve
    worth: float | None = None
    switching_back: Floats | None = None  # fixed order that returns to a repaired primary
    lifetimes: str = ""  # "fitted" if phases stand in for a law; "simulated" if they were too coarse for that
    has_units: bool = False  # the times are in hours


def curves(
    evaluator: Evaluator, strategy: Strategy, end: float | None, budget: Budget, goal: Objective = _LIFE
) -> Curves:
    """Those under which the figure of the `goal` lies."""
    notes, tree = list(evaluator.model.warnings), evaluator.model.tree
    own, _ = checked(evaluator, strategy, [goal], notes, budget)
    loop_of = partial(Evaluation.closed_loop, absorbing=goal.absorbing, earning=goal.earning)
    loops = [loop_of(Evaluation(evaluator), budget)]
    step = partial(loop_of, own, budget.share(0.5) if tree.monitors else budget)
    exact = attempt(step, "the strategy's curve is simulated") if tree.monitors else step()
    loops += [exact] if exact else []
    end = checked_time(end) or _rounded_up(
        max(_lifespan(loop, budget) for loop in loops) * (1 if goal.absorbing else 2), tree.has_units
    )
    times = np.linspace(0, end, _POINTS + 1)
    times[0] = times[1] / 4
    times = np.insert(times, 0, end * 1e-9)  # shows the first drop, however long the time
    notes += [f"a curve shows the worse end of an interval, as {loop.cut}" for loop in loops if loop.cut]

    def curve(loop: ClosedLoop, budget: Budget) -> Floats:
        return loop.interval(partial(loop.system.unreliability, times=times, budget=budget))[1]

    def simulated(side: Strategy | None, subject: str, cause: object) -> Floats:
        from nddft.evaluation.simulator import Simulator, affordable_runs  # this imports SciPy

        simulator = Simulator(evaluator.model, side, runs=(runs := affordable_runs(tree, strategy)), budget=budget)
        notes.append(f"{subject} simulated, in {runs:,} runs, as {cause}")
        return 1 - simulator.earnings(times) if goal.earning else simulator.curve(times, absorbing=goal.absorbing)

    found, fitting, back = [curve(loop, budget) for loop in loops], loops[-1].fitting, None

    def shift(laws: Mapping[str, Law]) -> float:
        """How far the end of either curve moves under these laws."""
        moved = (curve(loop_of(side.with_laws(laws), budget), budget) for side in (Evaluation(evaluator), own))
        return max(distance(old[-1], new[-1]) for old, new in zip(found, moved, strict=False))

    if flaw := fitting.flaw(shift, end):
        found = [simulated(side, "the curves are", flaw) for side in (None, strategy)]
    else:
        found += [] if exact else [simulated(strategy, "the strategy's curve is", exact)]
        notes += [fitting.note] if fitting else []
        back = switching_back(evaluator, lambda other, small: curve(loop_of(other, small), small), budget)
    kinds = not goal.absorbing, bool(tree.monitors), not exact or bool(flaw), tree.worth if goal.earning else None
    lifetimes = "simulated" if flaw else "fitted" * bool(fitting)
    return Curves(times, found[0], found[1], tuple(dict.fromkeys(notes)), *kinds, back, lifetimes, tree.has_units)


def _lifespan(loop: ClosedLoop, budget: Budget) -> float:
    """When the curve has come near its final value for good."""
    system, lifetimes = loop.system, loop.worst
    inputs = system.on_mesh(lifetimes, system.whole_life(lifetimes, 1, budget), budget)
    failed = system.chances(inputs)[0]
    remaining = np.abs(failed - failed[-1])
    unsettled = np.flatnonzero(remaining > (1 - _SHOWN) * remaining.max())
    return float(inputs.times[unsettled[-1] + 1]) if remaining.max() > 1e-14 else 1.0


def _rounded_up(time: float, has_units: bool) -> float:
    size = units.fitting("time" if has_units else None, [time]).size
    unit = size * 10.0 ** math.floor(math.log10(time / size))
    return next(step * unit for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if step * unit >= time)
