"""The least probability of being down at a time, over strategies that may read a clock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.sparse import diags_array

from nddft.budget import Budget
from nddft.errors import LimitError
from nddft.solvers.repair.cycles import Cycles
from nddft.statespace.markov import FAILED_STATE
from nddft.statespace.table import Array

_ACCURACY = 1e-10
# Up to this many jumps of the fastest state, explicit steps are quicker. Implicit ones need a factorisation,
# whose rounding acts like a leak, and so they cannot go on for ever either.
_EXPLICIT_JUMPS, _MOST_JUMPS = 300, 1e11
_IMPLICIT_STATES, _DENSE_STATES = 3_000, 200
# Edges times steps.
_MOST_WORK, _LATE_WORK = 3e9, 1e8


def _steps(cycles: Cycles, end: float, accuracy: float, smallest: float, budget: Budget) -> Iterator[Any]:
    """The integrator after each of its steps through dV/dt = rates @ (the least of each choice) - exit rate * V."""
    count = len(cycles.resting)

    def slope(_: float, values: Array) -> Array:
        return cycles.rates @ cycles.settle(values[:, None], np.minimum)[:, 0] - cycles.exit_rate * values

    def jacobian(_: float, values: Array) -> Any:
        best = cycles.settle(values[:, None], np.minimum)[:, 0]
        chain, _start = cycles.chain(cycles.cheapest(best[cycles.model.target]))
        generator = chain - diags_array(chain.sum(axis=1))
        return generator.toarray() if count <= _DENSE_STATES else generator.tocsc()

    common = {"y0": cycles.down.astype(float), "t_bound": end, "rtol": accuracy, "atol": accuracy * smallest}
    implicit = cycles.fastest * end > _EXPLICIT_JUMPS and count <= _IMPLICIT_STATES
    solver = Radau(slope, 0, jac=jacobian, **common) if implicit else DOP853(slope, 0, **common)
    while solver.status == "running":
        budget.tell(f"integrating over time: {count:,} states")
        if message := solver.step():
            raise LimitError(f"the integration over time failed: {message}")
        yield solver


def least_down(cycles: Cycles, times: Array, budget: Budget) -> Array:
    """At each of these ascending times."""
    jumps = cycles.fastest * float(times[-1])
    if jumps > _MOST_JUMPS or (
        len(cycles.resting) > _IMPLICIT_STATES and 3 * jumps * cycles.model.transitions > _MOST_WORK
    ):
        raise LimitError("the mission is too long, beside the repairs, to bound the optimum of so large a model")
    smallest = 1e-3
    while True:
        found: list[Array] = []
        for solver in _steps(cycles, float(times[-1]), _ACCURACY, smallest, budget):
            if (passed := times[len(found) : np.searchsorted(times, solver.t, "right")]).size:
                found += list(cycles.settle(solver.dense_output()(passed), np.minimum)[cycles.model.initial])
        if not 0 < abs(found[-1]) < smallest / 10 or smallest < 1e-100:
            return np.clip(found, 0, 1)
        smallest = abs(found[-1]) / 10


def least_down_late(cycles: Cycles, scale: float, budget: Budget) -> float:
    """A lower bound for every late time, near the limit if work allows. `scale` is about its size.

    Whatever state the module is in some time before, it is then down with at least the least probability of any.
    """
    accuracy = 1e-7
    bound = 0.0
    possible = cycles.resting != FAILED_STATE
    end = min(100 / cycles.slowest, _MOST_JUMPS / 100 / (cycles.fastest or 1)) or 1.0
    for solver in _steps(cycles, end, accuracy, scale / 100 or 1e-12, budget):
        values = solver.y[possible]
        bound = max(0.0, float(values.min()))
        if values.max() <= bound * (1 + 1e-4) or solver.nfev * cycles.model.transitions > _LATE_WORK:
            break
    return bound * (1 - 100 * accuracy)
