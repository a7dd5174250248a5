"""The probability of failing within a time, under a scheduler or at best.

With V(s, t) the probability of failing from state s within time t, a TIMED state obeys
dV(s)/dt = sum of rate * (V(next) - V(s)), and a CHOICE state takes its choice's value at each t.
Taking the least at each t gives the optimum over all strategies, those with a clock included.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.solvers.collocation import NODES, backwards, graded_mesh, relax, remaining_integral
from nddft.solvers.induction import BackwardInduction, Group, Selection
from nddft.statespace.markov import FAILED_STATE

# Two meshes must agree to this share of the figure.
_AGREEMENT = 3e-8
# Where the best choice changes with the time left, V has kinks. Past this many edges times panels, this will do.
_PATIENCE, _ROUGH = 20_000_000, 1e-5
_MAX_PANELS = 20_000
_BLOCK_VALUES = 12_000_000
_NEGLIGIBLE = 1e-290
# The start of a curve can lie hundreds of decades below its end. An error of this share of the end shows in no plot.
_UNSEEN = 1e-25


class Income(NamedTuple):
    """What a state earns per unit of time: the product of a factor `per_state`, and one `per_point` of the time left.

    `total` is the integral of the latter over the time left.
    """

    per_state: Floats
    per_point: Floats
    total: Floats

    @classmethod
    def of(cls, per_state: Floats, weight: Floats, widths: Floats) -> "Income":
        """From a `weight` at the points of panels that run forwards in time."""
        return cls(per_state, backwards(weight), remaining_integral(weight, widths))


def blocks(
    induction: BackwardInduction,
    widths: Floats,
    selection: Selection,
    budget: Budget,
    failed: Floats | float = 1.0,
    working: Floats | float = 0.0,
    income: Income | None = None,
) -> Iterator[Floats]:
    """V at the points of panels of these widths, a line per state, in as many blocks as memory asks for.

    `failed` is the value of the failed state, also per point, and `working` that of the others with no time left, also
    per state. `income` is added to dV/dt.
    """
    states = induction.model.states
    at_failure = np.broadcast_to(failed, len(widths) * NODES)
    start, lasting = np.full(states, working), induction.lasting
    at_rest = start[lasting, None]
    step = max(1, _BLOCK_VALUES // (states * NODES))
    for first in range(0, len(widths), step):
        panels = widths[first : first + step]

        now = slice(first * NODES, (first + step) * NODES)

        def timed(
            group: Group, sums: Floats, start: Floats = start, panels: Floats = panels, now: slice = now
        ) -> Floats:
            budget.tell(f"integrating over time: {states:,} states, {len(widths)} steps")
            if income:
                sums = sums + income.per_state[group.states, None] * income.per_point[now]
            return relax(group.exit_rate, sums, start[group.states], panels)

        values = np.empty((states, len(panels) * NODES))
        values[lasting] = at_rest + (income.per_state[lasting, None] * income.total[now] if income else 0)
        values[FAILED_STATE] = at_failure[now]
        yield induction.backward(values, timed, selection)
        start = values[:, -1].copy()


def initial_values(
    induction: BackwardInduction,
    widths: Floats,
    selection: Selection,
    budget: Budget,
    failed: Floats | float = 1.0,
    working: Floats | float = 0.0,
    income: Income | None = None,
) -> Floats:
    """The line of the initial state in `blocks`."""
    found = blocks(induction, widths, selection, budget, failed, working, income)
    return np.concatenate([values[induction.model.initial].copy() for values in found])


def is_kinked(induction: BackwardInduction, selection: Selection) -> bool:
    return isinstance(selection, np.ufunc) and induction.model.choice_states.size > 0


def converged(at_level: Callable[[int], tuple[Floats, int]], edges: int, *, kinked: bool) -> tuple[Floats, Floats]:
    """Refine a mesh until the figures on it settle. `at_level` gives the figures and the number of panels.

    The second result is 0, or the error left where a large and kinked model converges too slowly.
    """
    previous = earlier_change = np.array(np.inf)
    for level in count():
        figures, panels = at_level(level)
        change = np.abs(figures - previous)
        # A kink's error falls with the square of the step, but unevenly: one small change may be luck.
        error = np.maximum(change, np.minimum(earlier_change / 4, 1e4 * change)) if kinked else change
        if (error <= _AGREEMENT * figures + max(_NEGLIGIBLE, _UNSEEN * figures.max())).all():
            return figures, np.zeros_like(figures)
        if kinked and panels * edges > _PATIENCE and (error <= _ROUGH * figures).all():
            return figures, error
        if panels > _MAX_PANELS:
            break
        previous, earlier_change = figures, change
    raise LimitError(f"the integration over time did not converge within {_MAX_PANELS:,} steps")


def unreliability(induction: BackwardInduction, times: Floats, selection: Selection, budget: Budget) -> Floats:
    """The probability of failure by each of these positive times, to about eight digits however small it is.

    An optimum that falls short of that is lowered by its error, and so stays a bound.
    """

    def at_level(level: int) -> tuple[Floats, int]:
        mesh = graded_mesh(float(times.max()), induction.fastest, level)
        if len(times) > 1:  # each stretch between two times must be refined too
            coarse = np.union1d(graded_mesh(mesh[-1], induction.fastest, 1), times)
            mesh = np.interp(np.arange(((len(coarse) - 1) << level) + 1) / 2**level, np.arange(len(coarse)), coarse)
        values = initial_values(induction, np.diff(mesh), selection, budget, working=1 - induction.model.credit)
        return values[np.searchsorted(mesh, times) * NODES - 1], len(mesh)

    figures, error = converged(at_level, induction.model.transitions, kinked=is_kinked(induction, selection))
    return np.clip(figures - error, 0, 1)
