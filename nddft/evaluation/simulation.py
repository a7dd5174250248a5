"""The figures of fixed order and of a strategy by Monte Carlo, as `nddft simulate` gives them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.evaluation.analysis import as_heard, mismatches
from nddft.evaluation.estimates import Estimate
from nddft.evaluation.figures import number
from nddft.evaluation.objectives import checked_time
from nddft.evaluation.simulator import DEFAULT_CONFIDENCE, DEFAULT_RUNS, Simulator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.tree.tree import Tree


@dataclass(frozen=True, slots=True)
class Simulation:
    """What `simulate` found: an estimate for each figure. `strategy` is None if none was given."""

    mission_time: float | None
    runs: int
    seed: int
    confidence: float
    fixed_order: Mapping[str, Estimate]
    strategy: Mapping[str, Estimate] | None
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft simulate --json` prints."""
        found: dict[str, Any] = {} if self.mission_time is None else {"mission_time": self.mission_time}
        found |= {"runs": self.runs, "seed": self.seed, "confidence": self.confidence}
        for side, estimates in (("fixed_order", self.fixed_order), ("strategy", self.strategy)):
            if estimates is not None:
                found[side] = {name: number(estimate.value) for name, estimate in estimates.items()} | {
                    "intervals": {name: [number(e.low), number(e.high)] for name, e in estimates.items()},
                    "observed": {name: estimate.observed for name, estimate in estimates.items()},
                }
        return found | {"warnings": list(self.warnings)}


def simulate(
    tree: Tree,
    mission_time: float | None = None,
    strategy: Strategy | None = None,
    *,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    confidence: float = DEFAULT_CONFIDENCE,
    budget: Budget | None = None,
) -> Simulation:
    """Estimate the unreliability at the mission time, or without one the MTTF; and with repair the availability.

    A run in which the strategy makes an invalid claim raises StrategyError. The same seed gives the same result.
    """
    mission_time = checked_time(mission_time)
    model = Model(tree := as_heard(tree, strategy))
    notes = [*model.warnings, *(mismatches(tree, strategy) if strategy else ())]
    found = []
    for side in (None, strategy) if strategy else (None,):
        simulator = Simulator(model, side, runs=runs, seed=seed, confidence=confidence, budget=budget)
        found.append(simulator.figures(mission_time))
        notes += [f"{'strategy' if side else 'fixed order'}: {note}" for note in simulator.notes]
    return Simulation(mission_time, runs, seed, confidence, found[0], found[1] if strategy else None, tuple(notes))
