"""A Markov chain over time, by sums of non-negative terms alone; or by implicit steps, where those take too long."""

import math
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array
from scipy.sparse.csgraph import dijkstra
from scipy.special import gammaln, pdtrc, xlogy

from nddft.arrays import Floats, Ints
from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.solvers.repair.implicit import extrapolated, extrapolated_distribution, seconds_needed

_SERIES_TERMS = 40
_BLOCK = 64
_ROUNDING = 1e-16
# The share of a distribution that may be taken from it to measure a time.
_LEAK = 1e-13
# Rough seconds per multiplication in a dense and in a sparse product, and per call.
_DENSE, _SPARSE, _CALL = 5e-11, 2e-9, 8e-6
_PATIENCE_SECONDS = 300
# Where both would take longer than this, implicit steps are tried first.
_QUICK_SECONDS = 0.5


def propagated(
    rates: Any, start: Floats, times: Floats, budget: Budget, *, forwards: bool, observe: Floats | None = None
) -> Floats:
    """Forwards, the distribution at each time (a column each); backwards, the expected value of `start` by then.

    `observe` turns each distribution into fewer numbers. Short times are summed jump by jump (uniformisation); long
    ones in a small chain come from squaring its matrix.
    """
    count = len(start)
    exit_rate = rates.sum(axis=1)
    pace = 1.05 * float(exit_rate.max()) or 1 / float(times.max())
    jump = (rates / pace + diags_array(1 - exit_rate / pace)).tocsr()
    jumps = pace * times
    by_jumps, by_squares = _seconds(rates, times)
    if min(by_jumps, by_squares) > _PATIENCE_SECONDS:
        raise LimitError(f"a chain of {count:,} states is too large to follow through {jumps.max():.1g} jumps")
    step = jump.T if forwards else jump
    if by_jumps <= by_squares:
        return _summed(step, start, jumps, observe, budget)
    whole = np.floor(jumps)
    columns = _summed(step, start, jumps - whole, None, budget)
    matrix, term = np.zeros((count, count)), np.eye(count) / math.e
    for number in range(1, _SERIES_TERMS):
        matrix += term
        term = jump @ term / number
    while whole.any():
        budget.tell(f"integrating over time: {count:,} states")
        matrix /= matrix.sum(axis=1, keepdims=True)  # or rounding would leak probability, doubled in each squaring
        odd = whole % 2 == 1
        columns[:, odd] = (matrix.T if forwards else matrix) @ columns[:, odd]
        matrix, whole = matrix @ matrix, whole // 2
    return columns if observe is None else observe @ columns


def _seconds(rates: Any, times: Floats) -> tuple[float, float]:
    """Return about how long it takes to reach these times jump by jump, and by squaring."""
    count, jumps = rates.shape[0], 1.05 * float(rates.sum(axis=1).max()) * float(times.max()) or 1.0
    by_jumps = jumps * (_CALL + _SPARSE * (rates.nnz + count) + 1e-8 * len(times))
    return by_jumps, (math.log2(jumps + 2) + 4) * _DENSE * count**2 * (count + len(times)) + 1e-3


def expected(rates: Any, start: Floats, values: Floats, times: Floats, budget: Budget) -> Floats:
    """The mean of a value per state at each time; or of several, given as lines."""
    states = reached(rates, start)
    own, observe = rates[states][:, states], values[..., states]
    by_jumps, by_squares = _seconds(own, times)
    if min(by_jumps, by_squares) > _QUICK_SECONDS:
        late = times > times.max() * _QUICK_SECONDS / 4 / by_jumps
        is_quicker = seconds_needed(own, times[late]) < min(by_jumps, by_squares, _PATIENCE_SECONDS)
        if is_quicker and (stiff := extrapolated(own, start[states], observe, times[late], budget)) is not None:
            found = np.zeros((*observe.shape[:-1], len(times)))
            found[..., late] = stiff
            if not late.all():
                found[..., ~late] = propagated(own, start[states], times[~late], budget, forwards=True, observe=observe)
            return found
    return propagated(own, start[states], times, budget, forwards=True, observe=observe)


def distribution_after(rates: Any, start: Floats, counted: Floats, time: float, budget: Budget) -> tuple[Floats, float]:
    """The chance of each state after a time; and the time until then, of which each state has a `counted` share.

    That comes from one more state, into which the others leak too slowly to change their chances.
    """
    leak = _LEAK / time
    with_leak = block_array([[rates, csr_array(leak * counted[:, None])], [None, csr_array((1, 1))]], format="csr")
    found = _distribution(with_leak, np.append(start, 0.0), time, budget)
    return found[:-1] * (start.sum() / found[:-1].sum()), float(found[-1] / leak)


def _distribution(rates: Any, start: Floats, time: float, budget: Budget) -> Floats:
    states, found, times = reached(rates, start), np.zeros(len(start)), np.array([time])
    own, stiff = rates[states][:, states], None
    if min(_seconds(own, times)) > _QUICK_SECONDS / 4:
        stiff = extrapolated_distribution(own, start[states], time, budget)
    found[states] = propagated(own, start[states], times, budget, forwards=True)[:, 0] if stiff is None else stiff
    return found


def reached(rates: Any, start: Floats) -> Ints:
    """The states that a run can enter. Under one scheduler, those are few of a model with choices."""
    return np.flatnonzero(np.isfinite(dijkstra(rates, indices=np.flatnonzero(start), min_only=True, unweighted=True)))


def _summed(step: Any, vector: Floats, jumps: Floats, observe: Floats | None, budget: Budget) -> Floats:
    most = float(jumps.max())
    total, mass = 0.0, np.zeros(len(jumps))
    for first in range(0, int(most + 12 * math.sqrt(most)) + _SERIES_TERMS, _BLOCK):
        budget.tell(f"integrating over time: {len(vector):,} states")
        vectors = []
        for _ in range(_BLOCK):
            vectors.append(vector if observe is None else observe @ vector)
            vector = step @ vector
        numbers = np.arange(first, first + _BLOCK)[:, None]
        weights = np.exp(xlogy(numbers, jumps) - jumps - gammaln(numbers + 1))
        total, mass = total + np.array(vectors).T @ weights, mass + weights.sum(axis=0)
        if observe is not None:  # the jumps to come keep the sum of a distribution
            rest = pdtrc(first + _BLOCK - 1, jumps) * np.abs(observe).max() * np.abs(vector).sum()
            if (rest < _ROUNDING * np.abs(total)).all():
                break
    return total / mass
