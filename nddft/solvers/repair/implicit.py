"""A stiff Markov chain over time, by implicit steps, whose cost does not grow with the fastest rate.

One implicit step moves a distribution on by a random time that is exponential with some rate, the *pace*. That takes
one sparse linear solve, and keeps every probability non-negative. A Poisson number of such steps ends at a random time
whose mean is the wanted one, so the result is a smoothed one. Its error is a power series in one over the pace, and is
removed by Richardson's extrapolation from paces that double. A result counts only if the extrapolation has settled.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from nddft.arrays import Floats
from nddft.limits.budget import Budget
from nddft.solvers.repair.jumps import most_ticks, poisson

# The slowest pace makes at least so many steps within a time. Then come the least and the most times it is doubled.
_FEWEST_STEPS, _FEWEST_DOUBLINGS, _MOST_DOUBLINGS = 16, 3, 8
# Two extrapolations in a row must agree to this share of the figure, or to the second share of the largest figure.
_AGREEMENT, _UNSEEN = 1e-8, 1e-25
# The chance of a single state need not be known more closely than this.
_NO_CHANCE = 1e-24
# The factors of a chain fill up where its states all reach each other, so no more than so many may.
_MOST_CONNECTED_STATES = 8_000
# With more edges than this, the steps take over a minute.
_MOST_EDGES = 2_000_000
# Rough seconds for one pace: per cube of the states that reach each other, and per entry of the factors.
_FACTORING, _STEPPING = 2e-11, 1e-6
# Where no more than so many do, the chain is nearly acyclic, and in its own order the factors hardly fill up at all.
_FEW_CONNECTED_STATES = 64


def extrapolated(rates: Any, start: Floats, observe: Floats, times: Floats, budget: Budget) -> Floats | None:
    """Return `observe` times the distribution at each of these positive times; or None if that does not settle."""
    if _is_too_large(rates):
        return None
    slowest = np.ceil(np.log2(_FEWEST_STEPS / times)).astype(int)  # for each time, the exponent of its slowest pace
    tables: list[list[Floats]] = [[] for _ in times]  # for each time, the last line of its table of extrapolations
    found = np.zeros((*observe.shape[:-1], len(times)))
    unsettled = np.ones(len(times), bool)
    while unsettled.any():
        wanted = slowest + np.array([len(table) for table in tables])
        exponent = int(wanted[unsettled].min())
        places = np.flatnonzero(unsettled & (wanted == exponent))
        means = times[places] * 2.0**exponent
        steps = _observed_steps(rates, start, observe, 2.0**exponent, most_ticks(float(means.max())), budget)
        for place, mean in zip(places, means, strict=True):
            weights = poisson(np.arange(steps.shape[-1]), mean)
            before, tables[place] = tables[place], _next_line(tables[place], steps @ weights / weights.sum())
            found[..., place] = best = tables[place][-1]
            if len(before) >= _FEWEST_DOUBLINGS:
                allowed = _AGREEMENT * np.abs(best) + _UNSEEN * np.abs(found).max(axis=-1)
                unsettled[place] = not (np.abs(best - before[-1]) <= allowed).all()
            if unsettled[place] and len(before) == _MOST_DOUBLINGS:
                return None
    return np.maximum(found, 0)


def extrapolated_distribution(rates: Any, start: Floats, time: float, budget: Budget) -> Floats | None:
    """Return the whole distribution at one time; or None if that does not settle. Here the number of steps is fixed."""
    if _is_too_large(rates):
        return None
    line: list[Floats] = []
    for doublings in range(_MOST_DOUBLINGS + 1):
        count = _FEWEST_STEPS << doublings
        smoothed = next(islice(_steps(rates, start, count / time, budget), count, None))
        before, line = line, _next_line(line, smoothed)
        allowed = _AGREEMENT * np.abs(line[-1]) + _NO_CHANCE
        if doublings >= _FEWEST_DOUBLINGS and (np.abs(line[-1] - before[-1]) <= allowed).all():
            return np.maximum(line[-1], 0)
    return None


def seconds_needed(rates: Any, times: Floats) -> float:
    """Return about how long it takes to reach these positive times. Each pace needs factors and steps of its own."""
    sizes = np.bincount(connected_components(rates, connection="strong")[1]).astype(float)
    paces = _FEWEST_DOUBLINGS + 2 + float(np.log2(times.max() / times.min()))
    return paces * float(_FACTORING * (sizes**3).sum() + _STEPPING * (rates.nnz + (sizes**2).sum() / 4))


def _is_too_large(rates: Any) -> bool:
    parts = connected_components(rates, connection="strong")[1]
    return bool(rates.nnz > _MOST_EDGES or np.bincount(parts).max() > _MOST_CONNECTED_STATES)


def _next_line(line: list[Floats], smoothed: Floats) -> list[Floats]:
    """Return the next line of Richardson's table, given the result at twice the pace of the last."""
    following = [smoothed]
    for order, earlier in enumerate(line, 1):
        following.append(following[-1] + (following[-1] - earlier) / (2**order - 1))
    return following


def _observed_steps(rates: Any, start: Floats, observe: Floats, pace: float, count: int, budget: Budget) -> Floats:
    """Return `observe` times the distribution after 0, 1, 2, ... implicit steps, a column each."""
    return np.stack([observe @ own for own in islice(_steps(rates, start, pace, budget), count)], axis=-1)


def _steps(rates: Any, start: Floats, pace: float, budget: Budget) -> Iterator[Floats]:
    """Yield the distribution after 0, 1, 2, ... implicit steps."""
    matrix, part = (
        (diags_array(rates.sum(axis=1) + pace) - rates).T.tocsc(),
        connected_components(rates, connection="strong")[1],
    )
    order, ordering = np.arange(len(start)), "MMD_AT_PLUS_A"
    if np.bincount(part).max() <= _FEW_CONNECTED_STATES:  # SciPy numbers the parts so that no step leads to a later one
        order, ordering = np.argsort(part, kind="stable"), "NATURAL"
        matrix = matrix[order][:, order].tocsc()
    # With the pivots on the diagonal, the factors keep their signs, and so a tiny probability keeps its digits.
    factors = splu(matrix, permc_spec=ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    distribution, back = start, np.argsort(order)
    while True:
        budget.tell(f"integrating over time: {len(start):,} states")
        yield distribution
        distribution = factors.solve(distribution[order])[back]
        distribution *= start.sum() / distribution.sum()  # by the pace, and so that rounding leaks nothing
