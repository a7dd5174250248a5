"""A reliability that is costly to compute, held as polynomials in the logarithm of time.

An integral over time asks for hundreds of values, on one mesh after another. The polynomials need some dozens, once.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from nddft.arrays import Floats
from nddft.errors import LimitError

# The error in the area under a panel may be this share of the area up to there. With kinks, the second share will do.
_AGREEMENT, _ROUGH = 3e-8, 1e-5
# The curve is taken for 0 once all that can follow is this share of its area.
_TAIL = 1e-9
# The search for that end doubles the time so often in one go, and needs its values only to this share.
_DOUBLINGS, _SEARCH_AGREEMENT = 3, 1e-2
# The curve is even in time up to so many times one over the fastest rate, and in the logarithm of time beyond.
_EVEN_PACE = 4
# A panel is at most so wide in that logarithm, and is halved no further than to the second width.
_WIDEST, _NARROWEST = 1.5, 1e-6
# What is left in a panel of this width is taken for a kink.
_AROUND_KINK = 0.4
_DEGREE = 16
_PLACES = chebyshev.chebpts2(_DEGREE + 1)


class Tolerance(NamedTuple):
    """A value may be off by the `share` of itself, and by the `amount` more."""

    share: float
    amount: float


# Gives the reliability at some times within a tolerance, and what must be added to it to be sure of an upper bound.
Reliability = Callable[[Floats, Tolerance], tuple[Floats, Floats]]


class SurvivalCurve:
    """The `reliability` from time 0 to `end`, of a model that leaves no state at more than the `fastest` rate.

    It is as close as an integral over time needs: the longer a tail, the smaller its error. If it is `kinked`, it is
    an upper bound.
    """

    def __init__(self, reliability: Reliability, fastest: float, end: float, *, kinked: bool) -> None:
        self.end, self._reliability, self._kinked = end, reliability, kinked
        self._unit = min(end, _EVEN_PACE / fastest)
        self._times, self._areas = self._searched()
        span = math.log1p(self._times[-1] / self._unit)
        edges = np.linspace(0, span, math.ceil(span / _WIDEST) + 1)
        # The last panel comes first: it takes the most work, so a limit on that is met before the rest is spent.
        self._panels: list[chebyshev.Chebyshev] = []
        for panel in reversed(range(len(edges) - 1)):
            self._panels += self._fitted(float(edges[panel]), float(edges[panel + 1]))

    def at(self, times: Floats) -> Floats:
        places, values = np.log1p(times / self._unit), np.zeros(len(times))
        for panel in self._panels:
            inside = (places >= panel.domain[0]) & (places <= panel.domain[1] * (1 + 1e-12))
            values[inside] = panel(places[inside])
        return np.clip(values, 0, 1)

    def _searched(self) -> tuple[Floats, Floats]:
        """Times that double until the curve ends, and for each a lower bound on the area up to it.

        A reliability never rises. So its area up to a time is at least that time times its value then, and the area
        that follows is at most that value times the time to the `end`.
        """
        times, areas = [0.0], [0.0]
        while True:
            batch = np.unique(np.minimum(max(self._unit, 2 * times[-1]) * 2.0 ** np.arange(_DOUBLINGS), self.end))
            negligible = _TAIL * areas[-1] / self.end
            values, _ = self._reliability(batch, Tolerance(_SEARCH_AGREEMENT, negligible))
            for time, value in zip(batch.tolist(), values.tolist(), strict=True):
                times.append(time)
                areas.append(max(areas[-1], time * value))
                if time == self.end or value * self.end <= _TAIL * areas[-1]:
                    return np.array(times), np.array(areas)

    def _fitted(self, low: float, high: float) -> list[chebyshev.Chebyshev]:
        """The polynomials between two values of the logarithm: one, or more if its last coefficients are not small."""
        times = self._unit * np.expm1(low + (high - low) * (_PLACES + 1) / 2)
        area = self._areas[max(1, int(np.searchsorted(self._times, times[-1], "right")) - 1)]
        height = area / (times[-1] - times[0]) if area else 1.0
        values, margins = self._reliability(times, Tolerance(0, _AGREEMENT / 3 * min(height, 1.0)))
        coefficients = chebyshev.chebfit(_PLACES, values, _DEGREE)
        error = float(np.abs(coefficients[-3:]).max())
        if error > _AGREEMENT * height:
            if not (self._kinked and error <= _ROUGH * height and high - low <= _AROUND_KINK):
                if high - low < _NARROWEST:
                    raise LimitError("the reliability over time could not be interpolated")
                return self._fitted((low + high) / 2, high) + self._fitted(low, (low + high) / 2)
            coefficients[0] += _DEGREE * error  # at a kink, the coefficients that are left out fall only slowly
        coefficients[0] += margins.max()
        return [chebyshev.Chebyshev(coefficients, domain=(low, high))]
