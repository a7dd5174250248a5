"""The least probability of being down at a time, over strategies that may read a clock."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.integrate import DOP853, Radau
from scipy.sparse import diags_array

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.statespace.markov import FAILED_STATE

_ACCURACY, _ROUGH = 1e-8, 1e-4
_MOST_STIFF_STEPS = 3_000
# Errors are measured against no smaller figure: the squares of their shares would overflow.
_TINIEST = 1e-100
# Up to this many jumps of the fastest state, explicit steps are quicker. Implicit ones need a factorisation,
# whose rounding acts like a leak, and so they cannot go on for ever either.
_EXPLICIT_JUMPS, _MOST_JUMPS = 300, 1e11
_IMPLICIT_STATES, _DENSE_STATES = 3_000, 200
# Edges times steps.
_MOST_WORK, _LATE_WORK = 3e9, 1e8


def _steps(
    cyclic: CyclicModel, end: float, accuracy: float, smallest: float, budget: Budget, *, summed: bool = False
) -> Iterator[Any]:
    """The integrator after each of its steps through dV/dt = the sum of rate * (least V ahead - V).

    V is the chance of being down; or if `summed`, the share of the time to the end that is spent up, negated.
    """
    count = len(cyclic.resting)
    start, income = (np.zeros(count), -cyclic.up / end) if summed else (1 - cyclic.up, 0.0)

    rates = cyclic.rates.tocoo()

    def slope(_: float, values: Floats) -> Floats:
        # Differences first: or the rounding of fast rates would act like a leak.
        changes = cyclic.settle(values[:, None], np.minimum)[rates.col, 0] - values[rates.row]
        return np.bincount(rates.row, rates.data * changes, count).astype(float, copy=False) + income

    @lru_cache(maxsize=16)
    def generator(scheduler: bytes) -> Any:
        chain, _ = cyclic.chain(np.frombuffer(scheduler, cyclic.fixed_order.dtype))
        matrix = chain - diags_array(chain.sum(axis=1))
        return matrix.toarray() if count <= _DENSE_STATES else matrix.tocsc()

    def jacobian(_: float, values: Floats) -> Any:
        best = cyclic.settle(values[:, None], np.minimum)[:, 0]
        return generator(cyclic.cheapest(best[cyclic.model.target]).tobytes())

    implicit = cyclic.fastest * end > _EXPLICIT_JUMPS and count <= _IMPLICIT_STATES
    accuracy /= 1 if implicit else 100  # only the implicit method's estimate of its error is a cautious one
    common = {"y0": start, "t_bound": end, "rtol": accuracy, "atol": accuracy * smallest}
    solver = Radau(slope, 0, jac=jacobian, **common) if implicit else DOP853(slope, 0, **common)
    while solver.status == "running":
        budget.tell(f"integrating over time: {count:,} states")
        if message := solver.step():
            raise LimitError(f"the integration over time failed: {message}")
        yield solver


def least_down(cyclic: CyclicModel, times: Floats, budget: Budget) -> Floats:
    """At each of these ascending times."""
    return np.clip(_least(cyclic, times, budget, summed=False), 0, 1)


def most_up(cyclic: CyclicModel, end: float, budget: Budget) -> float:
    """The greatest expected up time until the end."""
    return end * float(np.clip(-_least(cyclic, np.array([end]), budget, summed=True)[0], 0, 1))


def _least(cyclic: CyclicModel, times: Floats, budget: Budget, *, summed: bool) -> Floats:
    jumps = cyclic.fastest * float(times[-1])
    if jumps > _MOST_JUMPS or (
        len(cyclic.resting) > _IMPLICIT_STATES and 3 * jumps * cyclic.model.transitions > _MOST_WORK
    ):
        raise LimitError("the mission is too long, beside the fastest rates, to bound the optimum of so large a model")

    def attempt(accuracy: float, smallest: float) -> Floats | None:
        found: list[Floats] = []
        for steps, solver in enumerate(_steps(cyclic, float(times[-1]), accuracy, smallest, budget, summed=summed)):
            if (passed := times[len(found) : np.searchsorted(times, solver.t, "right")]).size:
                found += list(cyclic.settle(solver.dense_output()(passed), np.minimum)[cyclic.model.initial])
            if steps > _MOST_STIFF_STEPS and isinstance(solver, Radau):
                return None
        return np.array(found)

    smallest = 1e-3  # errors count relative to values above this, so first find the size of the figure
    while (rough := attempt(_ROUGH, smallest)) is not None and 0 < abs(rough[-1]) < smallest > _TINIEST:
        smallest = max(abs(rough[-1]) / 10, _TINIEST)
    if rough is None:
        raise LimitError("the best choices change too abruptly over time to integrate")
    found = attempt(_ACCURACY, max(smallest, abs(rough[-1]) / 10))
    # What is lost in accuracy is taken off, so that this stays a bound.
    return rough - 100 * _ROUGH * np.abs(rough) if found is None else found


def least_down_late(cyclic: CyclicModel, scale: float, budget: Budget) -> float:
    """A lower bound for every late time, near the limit if work allows. `scale` is about its size.

    Whatever state the module is in some time before, it is then down with at least the least probability of any.
    """
    accuracy = 1e-7
    bound = 0.0
    possible = cyclic.resting != FAILED_STATE
    end = min(100 / cyclic.slowest, _MOST_JUMPS / 100 / (cyclic.fastest or 1)) or 1.0
    for steps, solver in enumerate(_steps(cyclic, end, accuracy, scale / 100 or 1e-12, budget)):
        values = solver.y[possible]
        bound = max(0.0, float(values.min()))
        if (
            values.max() <= bound * (1 + 1e-4)
            or steps > _MOST_STIFF_STEPS
            or solver.nfev * cyclic.model.transitions > _LATE_WORK
        ):
            break
    return bound * (1 - 100 * accuracy)
