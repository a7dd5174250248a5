"""The figures of fixed order and of a strategy by Monte Carlo alone, as `nddft simulate` gives them.

The whole tree is simulated as it was written, without modules or any other reduction.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.errors import InputError, StrategyError
from nddft.evaluation.analysis import as_heard, mismatches
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figure, PhaseFigures, number
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives import ends_at_top, mission_time_of
from nddft.evaluation.phase_figures import gathered, simulated_phases
from nddft.evaluation.plan import Plan
from nddft.evaluation.rest import Rest
from nddft.evaluation.witness import INVALID
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.simulation.estimates import Estimate
from nddft.simulation.sampling import Aim
from nddft.simulation.simulator import Simulator
from nddft.tree.elements import Start
from nddft.tree.start import time_left
from nddft.tree.tree import Tree

DEFAULT_RUNS = 100_000
# So many further runs go on past the top event, to see that the strategy stays valid there.
_FLIGHTS = 500
# The long run is measured on one in so many runs, but on no fewer than the second number.
_LONG_RUN_SHARE, _FEWEST_LONG_RUNS = 50, 200
# Beside a mission, the long run may take as many steps as that did, but at least so many.
_LEAST_LONG_RUN_WORK = 2e7
# The switches are counted in one in so many runs, but in no fewer than the second number.
_COUNTING_SHARE, _FEWEST_COUNTING_RUNS = 5, 2_000
_MAY_SAY_NOTHING = {
    "mttf": "MTTF",
    "lifetime_service": "lifetime service",
    "availability": "availability",
    "switches": "number of switches",
    "switch_rate": "switch rate",
}


@dataclass(frozen=True, slots=True)
class Simulated:
    """What `simulate` found: an estimate for each figure. `strategy` is None if none was given.

    `runs` is the greatest number of runs behind any figure. A figure that rests on none is certain.
    """

    mission_time: float | None
    runs: int
    seed: int
    confidence: float
    fixed_order: Mapping[str, Estimate]
    strategy: Mapping[str, Estimate] | None
    warnings: tuple[str, ...]
    phases: Mapping[str, tuple[PhaseFigures, ...]] = field(default_factory=dict)  # for "fixed_order" and "strategy"
    start: Start | None = None

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft simulate --json` prints."""
        found: dict[str, Any] = {} if self.mission_time is None else {"mission_time": self.mission_time}
        found |= {"start": self.start.to_json()} if self.start else {}
        found |= {"runs": self.runs, "seed": self.seed, "confidence": self.confidence}
        methods = {}
        for side, estimates in (("fixed_order", self.fixed_order), ("strategy", self.strategy)):
            if estimates is None:
                continue
            found[side] = {name: number(estimate.value) for name, estimate in estimates.items()} | {
                "intervals": {name: [number(e.low), number(e.high)] for name, e in estimates.items()},
                "observed": {name: estimate.observed for name, estimate in estimates.items()},
            }
            if side in self.phases:
                found[side]["phases"] = [phase.to_json() for phase in self.phases[side]]
            if weighted := [name for name, estimate in estimates.items() if estimate.weighted]:
                found[side]["weighted"] = weighted
            methods[side] = {n: [Simulation.name if e.runs else CertainFailure.name] for n, e in estimates.items()}
        return found | {"methods": methods, "warnings": list(self.warnings)}


def as_written(tree: Tree, strategy: Strategy | None, aim: Aim, seed: int, budget: Budget) -> Simulator:
    """Return a simulator for the whole tree under the strategy; or for the classic tree, under fixed order."""
    model = Model(tree if strategy else tree.classic, Reductions(modules=False))
    return Simulation().simulator(model.structure, Plan.of(model, strategy) if strategy else None, aim, seed, budget)


def simulate(
    tree: Tree,
    mission_time: float | None = None,
    strategy: Strategy | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    confidence: float = Simulation.confidence,
    budget: Budget | None = None,
) -> Simulated:
    """Estimate the unreliability at the mission time, or without one the MTTF; and with repair the availability.

    The budget's precision says when to stop; without one, the number of `runs` does. A run in which the strategy makes
    an invalid claim raises StrategyError. The same seed gives the same result.
    """
    budget, mission_time, tree = budget or Budget(), mission_time_of(tree, mission_time), as_heard(tree, strategy)
    check_runs(runs, seed, confidence)
    aim = Simulation().aim(budget, None if budget.precision else runs or DEFAULT_RUNS, confidence)
    notes = [*Model(tree).warnings, *(mismatches(tree, strategy) if strategy else ())]
    found, phases = [], {}
    for side in (None, strategy) if strategy else (None,):
        figures, remarks = _figures(tree, side, time_left(tree, mission_time), aim, seed, budget)
        found.append(figures)
        remarks += [caveat for estimate in figures.values() for caveat in estimate.caveats]
        if tree.phases and not tree.phases_ahead:
            phases["strategy" if side else "fixed_order"] = tuple[PhaseFigures, ...]()
        elif tree.phases:
            known = simulated_phases(tree, as_written(tree, side, aim, seed + 1, budget), Rest(), budget)
            main = Figure.estimated(figures["unreliability"], (Simulation.name,), (), 0.0)
            phases["strategy" if side else "fixed_order"] = gathered(tree, known, main, mission_time)
            remarks += [caveat for own in known for caveat in own["unreliability"].caveats]
        notes += [f"{'strategy' if side else 'fixed order'}: {remark}" for remark in dict.fromkeys(remarks)]
    most = aim.runs or max((estimate.runs for figures in found for estimate in figures.values()), default=0)
    return Simulated(
        mission_time, most, seed, confidence, found[0], found[1] if strategy else None, tuple(notes), phases, tree.start
    )


def check_runs(runs: int | None, seed: int, confidence: float) -> None:
    """Refuse a number of runs, a seed or a level of confidence that cannot be used."""
    if runs is not None and runs < 1:
        raise InputError(f"the number of runs must be at least 1, not {runs}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, as {seed} is")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, like 0.95; not {confidence}")


def _figures(
    tree: Tree, strategy: Strategy | None, time: float | None, aim: Aim, seed: int, budget: Budget
) -> tuple[dict[str, Estimate], list[str]]:
    """Return the estimates for one way of running the tree, and why any is left out."""
    simulator, notes = as_written(tree, strategy, aim, seed, budget), []
    if time is None:
        found = {"mttf": simulator.mttf()}
        if tree.services:
            found["lifetime_service"] = simulator.lifetime_service()
    elif tree.services:
        found = dict(zip(("unreliability", "service"), simulator.mission(time), strict=True))
    else:
        found = {"unreliability": simulator.unreliability(time)}
    is_switched = bool(strategy and tree.monitors)
    if is_switched:
        found["switches"] = _briefly(simulator, partial(simulator.switches, time or math.inf))
    try:
        if strategy:
            _fly_past_the_top(tree, strategy, simulator, seed, budget)
        if tree.has_repair:
            down = _long_run(tree, simulator, is_asked=time is None)
            found |= {"availability": down.complement(), "unavailability": down}
            if is_switched and time is None and down.runs:
                found["switch_rate"] = _briefly(simulator, simulator.switch_rate)
    except StrategyError as error:
        if tree.has_repair and not (strategy and ends_at_top(strategy)):
            raise
        lost = "the availability is left out, as " if tree.has_repair else ""
        notes.append(f"{lost}it is not safe: {str(error).removeprefix(INVALID)} (these runs go on past the top event)")
    for name, label in _MAY_SAY_NOTHING.items():
        if name in found and _says_nothing(found[name]):
            notes.append(f"the {label} is left out: {'; '.join(found.pop(name).caveats)}")
    if "availability" not in found:
        found.pop("unavailability", None)
    return found, notes


def _briefly(simulator: Simulator, count: Callable[[], Estimate]) -> Estimate:
    """Return a count of switches, for which the simulator flies a share of its runs, or does a share of its work."""
    aim = simulator.aim
    runs = aim.runs and min(aim.runs, max(_FEWEST_COUNTING_RUNS, aim.runs // _COUNTING_SHARE))
    simulator.aim = replace(aim, runs=runs, work=aim.work if runs else aim.work / _COUNTING_SHARE)
    found, simulator.aim = count(), aim
    return found


def _says_nothing(estimate: Estimate) -> bool:
    """Return whether the runs were too long for an interval with two ends, or for one short of all from 0 to 1."""
    has_no_end = estimate.low < estimate.high == math.inf and estimate.runs > 1
    return has_no_end or (estimate.low, estimate.high) == (0, 1)


def _fly_past_the_top(tree: Tree, strategy: Strategy, simulator: Simulator, seed: int, budget: Budget) -> None:
    """Raise StrategyError if one of some flights to the last failure meets an invalid move.

    Rules that are known to follow the tree are elsewhere read off its state. Here they too work from their reports.
    """
    if strategy.rules:
        structure = Model(tree, Reductions(modules=False)).structure
        simulator = Simulation().simulator(structure, Plan.as_flown(strategy), simulator.aim, seed, budget)
    simulator.fly_to_the_end(min(simulator.aim.runs or _FLIGHTS, _FLIGHTS))


def _long_run(tree: Tree, simulator: Simulator, *, is_asked: bool) -> Estimate:
    """Return the long-run unavailability. Unless it `is_asked` for, it takes no longer than the mission did."""
    if Evaluator(Model(tree)).doom:
        return Estimate(1.0, 1.0, 1.0, 0)
    aim = simulator.aim
    if aim.runs:
        aim = replace(aim, runs=min(aim.runs, max(_FEWEST_LONG_RUNS, aim.runs // _LONG_RUN_SHARE)))
    simulator.aim = aim if is_asked else replace(aim, work=max(simulator.fleet.work, _LEAST_LONG_RUN_WORK))
    return simulator.unavailability()
