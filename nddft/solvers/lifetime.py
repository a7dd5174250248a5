"""The interface through which the distribution of a module's time to failure is read, however it is computed."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers import transient
from nddft.solvers.collocation import NODES, WEIGHTS, graded_mesh
from nddft.solvers.induction import BackwardInduction, Selection


class Lifetime(ABC):
    """The distribution of a module's time to failure, under one strategy or as an ideal.

    In the *ideal*, each figure is the best that any strategy can reach for that figure alone.
    In a model with earnings, to work counts only by their share: so "survival" is the expected earnings at a time,
    "unreliability" what is missing from them, and the mean time their total.
    """

    def __init__(self) -> None:
        self._known: dict[bytes, Floats] = {}

    @property
    @abstractmethod
    def states(self) -> int:
        """The number of states in the models behind the lifetime."""

    @property
    @abstractmethod
    def transitions(self) -> int:
        """The number of transitions in those models, which measures the work for one figure."""

    @property
    @abstractmethod
    def fastest(self) -> float:
        """The highest rate at which a state is left."""

    @property
    @abstractmethod
    def is_kinked(self) -> bool:
        """Whether the curve may have kinks, as an ideal has where the best choice changes with time."""

    @property
    def changes(self) -> tuple[float, ...]:
        """The times at which the curve may jump or bend. A mesh must have them among its points."""
        return ()

    @property
    def is_final(self) -> bool:
        """Whether the module stays failed once it is."""
        return True

    @property
    def one_model(self) -> ModelLifetime | None:
        """The lifetime itself if one Markov automaton stands for it, and None if it is composed of several."""
        return None

    @property
    def is_one_model(self) -> bool:
        return self.one_model is not None

    def unreliability(self, times: Floats, budget: Budget) -> Floats:
        """Return the probability of being failed at each of these times."""
        if times.tobytes() not in self._known:
            self._known[times.tobytes()] = self._failed_at(times, budget)
        return self._known[times.tobytes()]

    @abstractmethod
    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        """Compute what `unreliability` returns and remembers."""

    @abstractmethod
    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        """Return the reliability at the points of a mesh, as well as that mesh can give it."""

    @abstractmethod
    def mean_time(self, budget: Budget) -> float:
        """Return the mean time to failure, which may be infinite."""

    @abstractmethod
    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        """Return the probability of being failed, and of working, at a late time."""

    @abstractmethod
    def horizon(self, budget: Budget) -> float:
        """Return a time after which nothing changes."""

    def mean_time_until(self, end: float, budget: Budget) -> float:
        """Return the mean time for which the module works before `end`."""

        def at_level(level: int) -> tuple[Floats, int]:
            mesh = graded_mesh(end, self.fastest, level, self.changes)
            return np.array([self.weighted_time(mesh, np.ones(NODES * (len(mesh) - 1)), budget)]), len(mesh)

        return float(np.sum(transient.converged(at_level, self.transitions, kinked=self.is_kinked)))

    def weighted_time(self, mesh: Floats, weight: Floats, budget: Budget) -> float:
        """Return the integral of the reliability times a `weight` that is given at the points of a mesh.

        For an ideal this takes the best for each moment on its own, which is only a bound.
        """
        return float((self.survival(mesh, budget) * weight).reshape(-1, NODES) @ WEIGHTS @ np.diff(mesh))

    def downtime(self, budget: Budget) -> float:
        """Return the long-run share of time spent failed."""
        return float(self.in_the_end(budget)[0])


class ModelLifetime(Lifetime):
    """The lifetime of a Markov automaton under a `scheduler`. Without a scheduler it is the automaton's ideal."""

    def __init__(self, induction: BackwardInduction, scheduler: Ints | None) -> None:
        super().__init__()
        self.induction, self.model, self.scheduler = induction, induction.model, scheduler
        self._least: Selection = np.minimum if scheduler is None else scheduler
        self._most: Selection = np.maximum if scheduler is None else scheduler

    @property
    def states(self) -> int:
        return self.model.states

    @property
    def transitions(self) -> int:
        return self.model.transitions

    @property
    def fastest(self) -> float:
        return self.induction.fastest

    @property
    def is_kinked(self) -> bool:
        return transient.is_kinked(self.induction, self._least)

    @property
    def one_model(self) -> ModelLifetime | None:
        return self


class Composed(Lifetime):
    """A lifetime that is put together from the chances of several models at each time. Its mean is their integral."""

    _mean_time: float | None = None

    def mean_time(self, budget: Budget) -> float:
        if self._mean_time is None:
            self._mean_time = math.inf if self.in_the_end(budget)[1] else self._finite_mean(budget)
        return self._mean_time

    def _finite_mean(self, budget: Budget) -> float:
        return self.mean_time_until(self.horizon(budget), budget)
