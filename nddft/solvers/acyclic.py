"""The lifetime of a module without repair, whose model has no cycles and is solved by backward induction."""

from typing import Self

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers import transient
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.lifetime import Composed, Lifetime, ModelLifetime
from nddft.statespace.markov import FAILED, TIMED, MarkovAutomaton


class AcyclicLifetime(ModelLifetime):
    """The lifetime of a Markov automaton in which no state comes twice."""

    def following(self, scheduler: Ints) -> Self:
        """Return the lifetime of the same model under another scheduler."""
        return type(self)(self.induction, scheduler)

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        return transient.unreliability(self.induction, times, self._least, budget)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        return transient.initial_values(self.induction, np.diff(mesh), self._most, budget, 0.0, self.model.credit)

    def mean_time(self, budget: Budget) -> float:
        return float(self.induction.mean_time(self._most)[self.model.initial])

    def weighted_time(self, mesh: Floats, weight: Floats, budget: Budget) -> float:
        """Here the ideal is that of one strategy for the whole integral, which may read a clock."""
        income, widths = transient.Income.of(self.model.credit, weight, np.diff(mesh)), np.diff(mesh)[::-1]
        return float(transient.initial_values(self.induction, widths, self._most, budget, 0.0, 0.0, income)[-1])

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        induction, initial = self.induction, self.model.initial
        if not induction.surviving.size:
            return 1.0, 0.0
        failed, working = (
            induction.chance_of(induction.ending, self._least),
            induction.chance_of(induction.surviving, self._most),
        )
        return failed[initial], working[initial]

    def horizon(self, budget: Budget) -> float:
        """No run outlasts one that goes through all the layers at the slowest rate."""
        return (2 * len(self.model.layers) + 80) / self.induction.slowest


class SegmentedLifetime(Composed, AcyclicLifetime):
    """The lifetime of a model whose series states stand for several independent segments.

    Backward induction gives its chances at each time, as products. Means are no products, so they are integrated.
    """

    @property
    def one_model(self) -> None:
        return None

    def weighted_time(self, mesh: Floats, weight: Floats, budget: Budget) -> float:
        return Lifetime.weighted_time(self, mesh, weight, budget)


def never_failing() -> Lifetime:
    """Return the lifetime of a module that never fails. It is the ideal of a module of which nothing is known."""
    kinds, no_edges = np.array([FAILED, TIMED], np.uint8), np.zeros(0, np.int32)
    model = MarkovAutomaton(kinds, np.zeros(3, np.int64), no_edges, np.zeros(0), no_edges, 1, ())
    return AcyclicLifetime(BackwardInduction(model), None)
