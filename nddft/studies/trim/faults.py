"""The exact fault tolerance of a tree, also where its critical sets are too many to search."""

import math
from functools import partial

import numpy as np

from nddft.arrays import Bools
from nddft.controller.strategy import Strategy
from nddft.critical.trees import fault_tolerance
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.model import Model
from nddft.statespace.circuit import Circuit
from nddft.statespace.confinement import tolerated_in_fixed_order
from nddft.statespace.explore import Explorer
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.tally import Tally


def faults_tolerated(model: Model, strategy: Strategy | None, budget: Budget) -> float:
    """By a strategy, or by fixed order: infinite if no failures are critical, and -1 if the top event needs none."""
    model = model.qualitative
    plan, every = Plan.of(model, strategy) if strategy else None, len(model.tree.events)
    search, small = partial(fault_tolerance, model, plan, every), budget.capped(thresholds.TRIM_FAULT_STATES)
    if model.tree.hears.sets_switches or model.tree.has_repair:
        found: int | TooLarge = search(budget)
    elif isinstance(found := attempt(partial(search, small), "the faults are tallied"), TooLarge):
        tally = partial(_tallied, model, plan, every, budget.capped(thresholds.TOLERANCE_STATES))
        found = attempt(tally, "the search for critical sets goes on")
    faults = search(budget) if isinstance(found, TooLarge) else found
    return math.inf if faults == every else faults


class _UntilBreach(Replay):
    def halts(self, frame: Frame) -> Bools:
        return self._circuit[Tally].breached(frame)


def _tallied(model: Model, plan: Plan | None, every: int, budget: Budget) -> int:
    """From the states of the whole tree, each with its count of faults. Unlike a search, this can use symmetry."""
    (whole,) = model.as_one(plan.looks(model.structure) if plan else {}).modules.values()
    if plan is None:
        return tolerated_in_fixed_order(model, whole, every, budget)
    circuit = Circuit(whole.unfitted, tolerated=every)
    space = Explorer.of(model, circuit, _UntilBreach(circuit, plan.within(whole))).everything(budget)
    frame, tally = space.frame(np.arange(space.model.states)), circuit[Tally]
    return int(tally.faults(frame)[tally.breached(frame)].astype(int).min(initial=every + 1)) - 1
