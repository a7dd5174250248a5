"""The probability of failing within a time, under a policy or at best.

With V(s, t) the probability of failing from state s within time t, a TIMED state obeys
dV(s)/dt = sum of rate * (V(next) - V(s)), and a CHOICE state takes its choice's value at each t.
Taking the least at each t gives the optimum over all strategies, those with a clock included.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nddft.budget import Budget
from nddft.errors import LimitError
from nddft.solvers.collocation import NODES, graded_meshes, relax
from nddft.solvers.sweep import Chooser, Group, Sweep
from nddft.statespace.markov import FAILED_STATE
from nddft.statespace.table import Array

# Two meshes must agree to this share of the figure.
_AGREEMENT = 3e-8
# Where the best choice changes with the time left, V has kinks. Past this many edges times panels, this will do.
_PATIENCE, _ROUGH = 30_000_000, 1e-5
_MAX_PANELS = 20_000
_BLOCK_VALUES = 12_000_000
_NEGLIGIBLE = 1e-290


def blocks(sweep: Sweep, all_widths: Array, chooser: Chooser, budget: Budget) -> Iterator[Array]:
    """V at the points of panels of these widths, a line per state, in as many blocks as memory asks for."""
    states = sweep.model.states
    start = np.zeros(states)
    step = max(1, _BLOCK_VALUES // (states * NODES))
    for first in range(0, len(all_widths), step):
        widths = all_widths[first : first + step]

        def timed(group: Group, sums: Array, start: Array = start, widths: Array = widths) -> Array:
            budget.tell(f"integrating over time: {states:,} states, {len(all_widths)} steps")
            return relax(group.exit_rate, sums, start[group.states], widths)

        values = np.zeros((states, len(widths) * NODES))
        values[FAILED_STATE] = 1
        yield sweep.backward(values, timed, chooser)
        start = values[:, -1].copy()


def initial_values(sweep: Sweep, widths: Array, chooser: Chooser, budget: Budget) -> Array:
    """V of the initial state at the points of panels of these widths."""
    return np.concatenate([values[sweep.model.initial].copy() for values in blocks(sweep, widths, chooser, budget)])


def unreliability(sweep: Sweep, times: Array, chooser: Chooser, budget: Budget) -> Array:
    """The probability of failure by each of these positive times, to about eight digits however small it is.

    Where the optimum of a large model converges too slowly, it is lowered by its error, and so stays a bound.
    """
    kinked = isinstance(chooser, np.ufunc) and sweep.model.choice_states.size > 0
    previous = earlier_change = np.full(len(times), np.inf)
    for graded in graded_meshes(float(times.max()), sweep.fastest):
        mesh = np.union1d(graded, times)
        if len(mesh) > _MAX_PANELS:
            break
        figures = initial_values(sweep, np.diff(mesh), chooser, budget)[np.searchsorted(mesh, times) * NODES - 1]
        change = np.abs(figures - previous)
        # A kink's error falls with the square of the step, but unevenly: one small change may be luck.
        error = np.maximum(change, np.minimum(earlier_change / 4, 1e4 * change)) if kinked else change
        if (error <= _AGREEMENT * figures + _NEGLIGIBLE).all():
            return np.clip(figures, 0, 1)
        if kinked and len(mesh) * sweep.model.transitions > _PATIENCE and (error <= _ROUGH * figures).all():
            return np.clip(figures - error, 0, 1)
        previous, earlier_change = figures, change
    raise LimitError(f"the unreliability did not converge within {_MAX_PANELS:,} time steps")
