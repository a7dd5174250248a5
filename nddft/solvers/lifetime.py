"""The distribution of a module's time to failure."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers import transient
from nddft.solvers.collocation import NODES, WEIGHTS, graded_mesh
from nddft.solvers.induction import BackwardInduction, Selection


class Lifetime:
    """The distribution of a module's time to failure under one scheduler. This class is for models without repair.

    Without a scheduler it is the *ideal*: each figure is the best that any strategy can reach for that figure alone.
    In a model with earnings, to work counts only by their share: so "survival" is the expected earnings at a time,
    "unreliability" what is missing from them, and the mean time their total.
    """

    is_one_model: ClassVar[bool] = True  # else it is composed of several, and no Markov automaton stands for it

    def __init__(self, induction: BackwardInduction, scheduler: Ints | None) -> None:
        self.induction, self.model, self.scheduler = induction, induction.model, scheduler
        self._least: Selection = np.minimum if scheduler is None else scheduler
        self._most: Selection = np.maximum if scheduler is None else scheduler
        self._known: dict[bytes, Floats] = {}

    @property
    def states(self) -> int:
        return self.model.states

    @property
    def transitions(self) -> int:
        return self.model.transitions

    @property
    def fastest(self) -> float:
        """The highest rate at which a state is left."""
        return self.induction.fastest

    @property
    def is_kinked(self) -> bool:
        return transient.is_kinked(self.induction, self._least)

    @property
    def is_final(self) -> bool:
        """Whether the module stays failed once it is."""
        return True

    def following(self, scheduler: Ints) -> Lifetime:
        return type(self)(self.induction, scheduler)

    def unreliability(self, times: Floats, budget: Budget) -> Floats:
        if times.tobytes() not in self._known:
            self._known[times.tobytes()] = self._failed_at(times, budget)
        return self._known[times.tobytes()]

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        return transient.unreliability(self.induction, times, self._least, budget)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        """The reliability at the points of a mesh, as well as that mesh can give it."""
        return transient.initial_values(self.induction, np.diff(mesh), self._most, budget, 0.0, self.model.credit)

    def mean_time(self, budget: Budget) -> float:
        return float(self.induction.mean_time(self._most)[self.model.initial])

    def mean_time_until(self, end: float, budget: Budget) -> float:
        def at_level(level: int) -> tuple[Floats, int]:
            mesh = graded_mesh(end, self.fastest, level)
            return np.array([self.weighted_time(mesh, np.ones(NODES * (len(mesh) - 1)), budget)]), len(mesh)

        return float(np.sum(transient.converged(at_level, self.transitions, kinked=self.is_kinked)))

    def weighted_time(self, mesh: Floats, weight: Floats, budget: Budget) -> float:
        """The integral of the reliability times a `weight` at the points of a mesh. The ideal may read a clock."""
        income, widths = transient.Income.of(self.model.credit, weight, np.diff(mesh)), np.diff(mesh)[::-1]
        return float(transient.initial_values(self.induction, widths, self._most, budget, 0.0, 0.0, income)[-1])

    def _weighted_survival(self, mesh: Floats, weight: Floats, budget: Budget) -> float:
        """The same from the reliability at each point. For an ideal, that is the best for each moment on its own."""
        return float((self.survival(mesh, budget) * weight).reshape(-1, NODES) @ WEIGHTS @ np.diff(mesh))

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        """The probability of being failed, and of working, at a late time."""
        induction, initial = self.induction, self.model.initial
        if not induction.surviving.size:
            return 1.0, 0.0
        failed, working = (
            induction.chance_of(induction.ending, self._least),
            induction.chance_of(induction.surviving, self._most),
        )
        return failed[initial], working[initial]

    def downtime(self, budget: Budget) -> float:
        """The long-run share of time spent failed."""
        return float(self.in_the_end(budget)[0])

    def horizon(self, budget: Budget) -> float:
        """A time after which nothing changes: no run outlasts one through all the layers at the slowest rate."""
        return (2 * len(self.model.layers) + 80) / self.induction.slowest


class Composed(Lifetime):
    """One that is put together from the chances of several models at each time. Its mean is their integral."""

    is_one_model = False
    _mean_time: float | None = None

    def weighted_time(self, mesh: Floats, weight: Floats, budget: Budget) -> float:
        return self._weighted_survival(mesh, weight, budget)

    def mean_time(self, budget: Budget) -> float:
        if self._mean_time is None:
            self._mean_time = math.inf if self.in_the_end(budget)[1] else self._finite_mean(budget)
        return self._mean_time

    def _finite_mean(self, budget: Budget) -> float:
        return self.mean_time_until(self.horizon(budget), budget)
