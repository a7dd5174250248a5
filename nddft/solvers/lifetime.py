"""When a module fails."""

from __future__ import annotations

import numpy as np

from nddft.limits.budget import Budget
from nddft.solvers import transient
from nddft.solvers.induction import Chooser, Sweep
from nddft.statespace.markov import FAILED_STATE
from nddft.statespace.table import Array


class Law:
    """Under a policy; or, with none, as late as any strategy can make it, for each figure on its own.

    This class is for models without repair.
    """

    def __init__(self, sweep: Sweep, policy: Array | None) -> None:
        self.sweep, self.policy = sweep, policy
        self._least: Chooser = np.minimum if policy is None else policy
        self._most: Chooser = np.maximum if policy is None else policy
        self._known: dict[bytes, Array] = {}

    @property
    def is_kinked(self) -> bool:
        return transient.is_kinked(self.sweep, self._least)

    def following(self, policy: Array) -> Law:
        return Law(self.sweep, policy)

    def unreliability(self, times: Array, budget: Budget) -> Array:
        if times.tobytes() not in self._known:
            self._known[times.tobytes()] = self._failed_at(times, budget)
        return self._known[times.tobytes()]

    def _failed_at(self, times: Array, budget: Budget) -> Array:
        return transient.unreliability(self.sweep, times, self._least, budget)

    def survival(self, mesh: Array, budget: Budget) -> Array:
        """The reliability at the points of a mesh, as well as that mesh can give it."""
        return transient.initial_values(self.sweep, np.diff(mesh), self._most, budget, failed=0.0, working=1.0)

    def mean_time(self, budget: Budget) -> float:
        return float(self.sweep.mean_time(self._most)[self.sweep.model.initial])

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        """The probability of being failed, and of working, at a late time."""
        sweep, initial = self.sweep, self.sweep.model.initial
        if not sweep.lasting.size:
            return 1.0, 0.0
        return sweep.chance_of(FAILED_STATE, self._least)[initial], sweep.chance_of(sweep.lasting, self._most)[initial]

    def downtime(self, budget: Budget) -> float:
        """The long-run share of time spent failed."""
        return float(self.in_the_end(budget)[0])

    def horizon(self, budget: Budget) -> float:
        """A time after which nothing changes: no run outlasts one through all the layers at the slowest rate."""
        return (2 * len(self.sweep.model.layers) + 80) / self.sweep.slowest
