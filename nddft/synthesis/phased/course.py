"""A module's *course* is its sequence of stages, one stationary model for each mission phase.

Every figure is solved backwards along it. What a state is worth at the start of one stage is what the states that lead
to it are worth at the end of the stage before. The last stage is endless, so there the stationary optimum holds.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers.optimum import Optimum
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.lifetime import RepairLifetime, long_run_share
from nddft.solvers.repair.optimum import least_cost
from nddft.solvers.repair.propagation import reached
from nddft.statespace.stages import Stage
from nddft.tree.phases import ON_A_CHANGE


class Cost(NamedTuple):
    """What is minimised: the chance of being down at the `end`; or if it is `summed`, the up time until then, negated.

    The end may be infinite. The chance is then the long-run share of time spent down.
    """

    end: float
    summed: bool


class Course:
    """The `stages` follow each other at the times of the `changes`. `models` has the solver's form of each."""

    def __init__(self, stages: Sequence[Stage], changes: Sequence[float], *, absorbing: bool) -> None:
        self.stages, self.changes, self.absorbing = stages, tuple(changes), absorbing
        self.models = [CyclicModel(stage.model, stage.down) for stage in stages]
        self._long_run: Optimum | None = None

    def durations(self, end: float) -> list[float]:
        """Return the time spent in each stage until the `end`. If that is infinite, the last stage is left out."""
        stops = [*self.changes, math.inf]
        count = len(self.changes) if end == math.inf else 1 + sum(time * (1 + ON_A_CHANGE) < end for time in stops)
        return np.diff([0, *np.minimum(stops[:count], end)]).tolist()

    def following(self, number: int) -> Ints:
        """Return, for each resting state of a stage, the state of the next one to which the change of phase leads."""
        return self.stages[number].following[self.models[number].resting]

    @property
    def start(self) -> Floats:
        """The chance with which each state of the first stage is entered."""
        return np.eye(1, self.stages[0].model.states, self.stages[0].model.initial)[0]

    def last_entered(self, chances: Floats) -> CyclicModel:
        """Return the last stage with one more state, which leads to each other one with these chances."""
        stage = self.stages[-1].entered(chances)
        return CyclicModel(stage.model, stage.down)

    @cached_property
    def last(self) -> RepairLifetime:
        """The ideal of the last stage, entered alike in all the states in which some strategy can enter it."""
        entering = self.start
        for stage, following in zip(self.stages, self.stages[1:], strict=False):
            model = stage.model
            edges = csr_array((np.ones(model.transitions), (model.source, model.target)), (model.states,) * 2)
            targets, entering = stage.following[reached(edges, entering)], np.zeros(following.model.states)
            entering[targets] = 1
        return RepairLifetime(self.last_entered(entering / entering.sum()), None, absorbing=self.absorbing)

    def endless_optimum(self, budget: Budget, *, summed: bool) -> Optimum:
        """Return the optimum of the last stage, for a cost without end. It is the best from every state."""
        if summed or not self.absorbing:
            return self.last.optimum(budget)
        self._long_run = self._long_run or least_cost(self.last.cyclic, 1 - self.last.cyclic.up, budget)
        return self._long_run

    def endless_values(self, scheduler: Ints, budget: Budget, *, summed: bool) -> Floats:
        """Return that cost from each resting state of the last stage, under a scheduler of `last`."""
        cyclic = self.last.cyclic
        if summed:
            return -cyclic.costs(scheduler, cyclic.up, budget).values
        totals = cyclic.costs(scheduler, 1 - cyclic.up, budget).values
        return np.array([long_run_share(cyclic, total) for total in totals.tolist()])
