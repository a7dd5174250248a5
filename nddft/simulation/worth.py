"""What it is worth at each time that a simulated part of a system works, given the exact figures of the other parts."""

import math
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats


class Worth(NamedTuple):
    """`table` has a line of ascending times from 0, and a line with the worth of all the time up to each.

    In between the worth is linear, and beyond the last time it goes on as it ended. If the table is empty, all time is
    worth 1. No time after `end` is worth anything to speak of.
    """

    table: Floats
    end: float = math.inf

    def until(self, times: Floats | float) -> Floats:
        """The worth of all the time up to each of these."""
        if not self.table.size:
            return np.asarray(times)
        knots, totals = self.table
        return np.interp(times, knots, totals) + self._last_slope * np.maximum(np.subtract(times, knots[-1]), 0)

    def mean_at(self, rate: float) -> float:
        """The mean worth of a life that ends at a constant rate."""
        if not rate:
            return float(self.until(self.end))
        if not self.table.size:
            return 1 / rate
        knots, totals = self.table
        slopes = np.diff(totals) / np.diff(knots)
        ending = np.exp(-rate * knots[:-1]) * -np.expm1(-rate * np.diff(knots))
        return float(slopes @ ending + self._last_slope * math.exp(-rate * knots[-1])) / rate

    @property
    def _last_slope(self) -> float:
        time, total = self.table[:, -1] - self.table[:, -2]
        return float(total / time)


EVEN = Worth(np.zeros((2, 0)))
