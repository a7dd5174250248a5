"""Unreliability or service over time, under fixed order and under a strategy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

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
from nddft.evaluation.fitting import CoarseFitError
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives import mission_time_of
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.tree.elements import Law
from nddft.tree.phases import ON_A_CHANGE
from nddft.tree.start import time_left

if TYPE_CHECKING:
    from nddft.evaluation.rest import Rest
    from nddft.simulation.simulator import Simulator

_POINTS, _LIFE = 100, MTTF()
# Without a mission time, the curves run until they have gone this share of the way to their final values.
_SHOWN = 0.95
# A simulated curve rests on at least so many runs, if the work allows: its early part needs more than its end.
_SMOOTH_RUNS = 20_000
_SEED = 0
_JUST_AFTER = 1 + 3 * ON_A_CHANGE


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
    fitted: bool = False  # phases stand in for a law in some curve
    has_units: bool = False  # the times are in hours
    fixed_order_simulated: bool = False
    start: float = 0.0  # the time since launch from which the `times` count
    phases: tuple[tuple[str, float], ...] = ()  # the mission phases that are shown, each with its start


class _Curve(NamedTuple):
    values: Floats
    caveats: list[str]
    simulated: bool = False
    fitted: bool = False


def curves(
    evaluator: Evaluator, strategy: Strategy, end: float | None, budget: Budget, goal: Objective = _LIFE
) -> Curves:
    """Return the curves under which the figure of the `goal` lies, up to the `end` or until they have settled."""
    notes, tree = list(evaluator.model.warnings), evaluator.model.tree
    sides = Evaluation(evaluator), checked(evaluator, strategy, [goal], notes, budget)[0]
    end = time_left(tree, mission_time_of(tree, end)) or _rounded_up(
        max(_span(side, goal, budget) for side in sides) * (1 if goal.absorbing else 2), tree.has_units
    )
    times = np.linspace(0, end, _POINTS + 1)
    times[0] = times[1] / 4
    times = np.insert(times, 0, end * 1e-9)  # shows the first drop, however long the time
    starts = zip((phase.name for phase in tree.phases), (0.0, *tree.phase_ends), strict=False)
    phases = tuple((name, start) for name, start in starts if start * _JUST_AFTER < end)
    times = np.union1d(times, [start * share for _, start in phases[1:] for share in (1, _JUST_AFTER)])  # for the jumps
    fixed, own = (_curve(side, goal, times, budget) for side in sides)
    back = switching_back(evaluator, lambda other, small: _computed(other, goal, times, small).values, budget)
    return Curves(
        times,
        fixed.values,
        own.values,
        tuple(dict.fromkeys([*notes, *fixed.caveats, *own.caveats])),
        availability=not goal.absorbing,
        monitored=bool(tree.monitors),
        simulated=own.simulated,
        worth=tree.worth if goal.earning else None,
        switching_back=back,
        fitted=fixed.fitted or own.fitted,
        has_units=tree.has_units,
        fixed_order_simulated=fixed.simulated,
        start=tree.start_time,
        phases=phases,
    )


def _loop(side: Evaluation, goal: Objective, budget: Budget) -> ClosedLoop:
    return side.closed_loop(budget, absorbing=goal.absorbing, earning=goal.earning, allow_unsolved=budget.may_simulate)


def _curve(side: Evaluation, goal: Objective, times: Floats, budget: Budget) -> _Curve:
    """Return one curve: from the exact methods if they can give it, and else from a simulation."""
    found = attempt(partial(_computed, side, goal, times, budget.share(0.5)), "the curve is simulated")
    if not isinstance(found, TooLarge):
        return found
    side.check_may_simulate(found.limit, budget)

    def measure(simulator: "Simulator", rest: "Rest") -> _Curve:
        from nddft.evaluation.rest import beside

        base, slope = rest.chances(times, budget)
        if goal.earning:
            values, estimate = simulator.lost_service_curve(times)
        else:
            draw = simulator.failure_curve if goal.absorbing else simulator.down_curve
            values, estimate = draw(times, beside(float(base[-1]), float(slope[-1])))
        caveat = f"the curve of {side.subject} is simulated, in {estimate.runs:,} runs, as {found}"
        return _Curve(base + slope * values, [caveat, *estimate.caveats], simulated=True)

    return side.simulate(goal, measure, replace(Simulation().aim(budget), fewest_runs=_SMOOTH_RUNS), _SEED, budget)


def _computed(side: Evaluation, goal: Objective, times: Floats, budget: Budget) -> _Curve:
    """Return one curve by the exact methods. It is a LimitError if they cannot give it, or its fits are too coarse."""

    def values_of(loop: ClosedLoop) -> Floats:
        return loop.interval(partial(loop.system.unreliability, times=times, budget=budget))[1]

    def shift(laws: Mapping[str, Law]) -> float:
        """Return how far the end of the curve moves under these laws."""
        return distance(values[-1], values_of(_loop(side.with_laws(laws), goal, budget))[-1])

    loop = _loop(side, goal, budget)
    values, fitting = values_of(loop), loop.fitting
    if flaw := fitting.flaw(shift, float(times[-1])):
        raise CoarseFitError(flaw)
    caveats = [f"a curve shows the worse end of an interval, as {loop.cut}"] if loop.cut else []
    return _Curve(values, [*caveats, fitting.note] if fitting else caveats, fitted=bool(fitting))


def _span(side: Evaluation, goal: Objective, budget: Budget) -> float:
    """Return when a curve has come near its final value for good: exactly, or as some simulated runs show it."""
    found = attempt(lambda: _lifespan(_loop(side, goal, budget.share(0.5)), budget), "the length is simulated")
    if not isinstance(found, TooLarge):
        return found
    side.check_may_simulate(found.limit, budget)
    method = Simulation()
    aim = replace(method.aim(budget), work=method.rough_work)
    simulator = method.simulator(side.evaluator.model.structure, side.plan, aim, _SEED, budget)
    return simulator.lifespan(_SHOWN) if goal.absorbing or side.evaluator.doom else simulator.settling_time()


def _lifespan(loop: ClosedLoop, budget: Budget) -> float:
    """Return when the curve of a closed loop has come near its final value for good."""
    if loop.unsolved:
        raise next(iter(loop.unsolved.values()))
    system, lifetimes = loop.system, loop.worst
    inputs = system.on_mesh(lifetimes, system.whole_life(lifetimes, 1, budget), budget)
    failed = system.chances(inputs)[0]
    remaining = np.abs(failed - failed[-1])
    unsettled = np.flatnonzero(remaining > (1 - _SHOWN) * remaining.max())
    span = float(inputs.times[unsettled[-1] + 1]) if remaining.max() > 1e-14 else 1.0
    if loop.cut:  # its worse end can settle far too early; this is an error if the other end is not near
        loop.interval(partial(system.unreliability, times=np.array([span]), budget=budget))
    return span


def _rounded_up(time: float, has_units: bool) -> float:
    size = units.fitting("time" if has_units else None, [time]).size
    unit = size * 10.0 ** math.floor(math.log10(time / size))
    return next(step * unit for step in (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12) if step * unit >= time)
