"""Solves (D - A) x = b for non-negative A and b, where D is A's row sums plus `leaving`, to full relative accuracy.

Ordinary elimination subtracts nearly equal numbers on the diagonal, and so loses a rare way out beside fast repairs.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres, spilu

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget

_REFINEMENTS, _ITERATIONS = 12, 1_000
# Each equation must hold to the first share of its own terms, or at the least to the second.
_RESIDUAL, _WORST_RESIDUAL = 1e-13, 1e-11
_ROUGH_RESIDUAL = 1e-7
# The error allowed in a solution, and the least residual that can be told from rounding.
_ERROR, _ROUNDING = 2e-7, 1e-15
# A fuller factorisation saves iterations, but its time can grow with the square of the states, unstoppably.
_FULLER_STATES = 35_000


class _StalledError(Exception):
    """Iteration does not reach the accuracy."""


def inverse(rates: Floats, leaving: Floats) -> Floats:
    """(D - A)^-1 by elimination without a subtraction (after Grassmann, Taksar and Heyman), in halves.

    The diagonal of `rates` is ignored.
    """
    if len(leaving) <= 1:
        return 1 / leaving[:, None]
    half = len(leaving) // 2
    out, back = rates[:half, half:], rates[half:, :half]
    first = inverse(rates[:half, :half], leaving[:half] + out.sum(axis=1))
    onward, returning = first @ out, back @ first
    second = inverse(rates[half:, half:] + back @ onward, leaving[half:] + returning @ leaving[:half])
    result = np.empty_like(rates)
    result[half:, half:] = second
    result[:half, half:] = onward @ second
    result[half:, :half] = second @ returning
    result[:half, :half] = first + result[:half, half:] @ returning
    return result


class Equations:
    """Small systems are inverted. Large ones are iterated until every equation holds by itself.

    An iterated solution is off by its residual times the number of jumps that a run makes before it leaves. Where
    that is too much, or the iteration fails, the system is inverted after all, or refused.
    """

    def __init__(self, rates: Any, leaving: Floats, budget: Budget) -> None:
        self._rates, self._leaving, self._budget = rates, leaving, budget
        self._diagonal = rates.sum(axis=1) + leaving
        self._inverse = inverse(rates.toarray(), leaving) if 0 < len(leaving) <= thresholds.DENSE_STATES else None

    def solve(self, right: Floats, *, transposed: bool = False, rough: bool = False) -> Floats:
        """A `rough` solution only guides a search, and has no promised accuracy."""
        if self._inverse is None:
            if not right.any():
                return right
            try:
                return self._approached(right, transposed=transposed, rough=rough)
            except _StalledError:
                if len(right) > thresholds.MOST_DENSE_STATES:
                    raise LimitError(
                        f"the equations of {len(right):,} states with repair cannot be solved to six digits, "
                        "as their rates are too far apart"
                    ) from None
                self._budget.admit_bytes(3 * 8 * len(right) ** 2)
                self._inverse = inverse(self._rates.toarray(), self._leaving)
        return right @ self._inverse if transposed else self._inverse @ right

    def _approached(self, right: Floats, *, transposed: bool, rough: bool) -> Floats:
        diagonal = self._diagonal
        worst = _ROUGH_RESIDUAL if rough else min(_WORST_RESIDUAL, _ERROR / self._jumps)
        wanted = worst if rough else min(_RESIDUAL, worst)
        if wanted < _ROUNDING:
            raise _StalledError
        if not transposed:
            return self._iterated(self._step, right / diagonal, self._factors.solve, wanted, worst)
        step = (diags_array(1 / diagonal) @ self._rates.T).tocsr()
        return self._iterated(
            step, right / diagonal, lambda v: self._factors.solve(v * diagonal, "T") / diagonal, wanted, worst
        )

    @cached_property
    def _jumps(self) -> float:
        """The most jumps to be expected from any state. A solution whose residual is well below one jump proves it."""
        for residual in (1e-5, 1e-10):
            found = self._iterated(self._step, np.ones(len(self._diagonal)), self._factors.solve, residual, residual)
            if found.max() * residual < 0.2:
                return float(found.max())
        return np.inf

    @cached_property
    def _step(self) -> Any:
        return (diags_array(1 / self._diagonal) @ self._rates).tocsr()

    @cached_property
    def _factors(self) -> Any:
        """An incomplete factorisation. The slight shift keeps it regular where a way out is below rounding."""
        matrix = (1 + 1e-12) * eye_array(len(self._diagonal)) - self._step
        dropped = 1e-2 if len(self._diagonal) <= _FULLER_STATES else 5e-2
        plain = {"diag_pivot_thresh": 0, "permc_spec": "NATURAL", "panel_size": 1, "relax": 1}  # nothing here is dense
        return spilu(matrix.tocsc(), drop_tol=dropped, fill_factor=4, **plain)

    def _iterated(
        self, step: Any, right: Floats, guess: Callable[[Floats], Floats], wanted: float, worst: float
    ) -> Floats:
        """x = step @ x + right. Corrections are sought relative to x, so that its tiny entries converge too."""
        x, support, error = right, -1, np.inf
        for attempt in range(_REFINEMENTS):
            while support < (support := int(np.count_nonzero(x))):
                for _ in range(10):
                    x = step @ x + right
            scale = np.where(x > 0, x, 1.0)
            residual = (step @ x + right - x) / scale
            earlier, error = error, float(np.abs(residual).max())
            if error <= wanted or (error <= worst and error > earlier / 2):
                return x

            def apply(change: Floats, scale: Floats = scale) -> Floats:
                self._budget.tell(f"solving equations: {len(right):,} states")
                return change - step @ (change * scale) / scale

            def precondition(change: Floats, scale: Floats = scale) -> Floats:
                return guess(change * scale) / scale

            operator, helper = (LinearOperator(step.shape, f, dtype=float) for f in (apply, precondition))
            accuracy = max(1e-7, wanted / error / 10)
            with np.errstate(all="ignore"):
                change, failure = bicgstab(operator, residual / error, rtol=accuracy, M=helper, maxiter=_ITERATIONS)
                if failure or not np.isfinite(change).all():
                    change, failure = lgmres(
                        operator, residual / error, rtol=accuracy, M=helper, maxiter=_ITERATIONS // 30
                    )
            if failure and attempt > 1:
                break
            x = step @ np.maximum(x + change * error * scale, x / 100) + right
        raise _StalledError
