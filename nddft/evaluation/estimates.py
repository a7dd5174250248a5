"""Estimates from independent runs, with their confidence intervals."""

from __future__ import annotations

import math
from typing import NamedTuple

from scipy.special import betaincinv, stdtrit

from nddft.arrays import Floats

# With fewer observations than this, their mean is not near enough to normal, and a count says little.
FEW = 50


class Estimate(NamedTuple):
    """`observed` is the number of runs in which the system failed or was down."""

    value: float
    low: float
    high: float
    observed: int

    def complement(self) -> Estimate:
        return Estimate(1 - self.value, 1 - self.high, 1 - self.low, self.observed)


def proportion(hits: int, runs: int, confidence: float) -> Estimate:
    """With the interval of Clopper and Pearson, which keeps its level however few the hits.

    >>> round(proportion(0, 1000, 0.95).high, 5)
    0.00368
    """
    tail = (1 - confidence) / 2
    low = betaincinv(hits, runs - hits + 1, tail) if hits else 0
    high = betaincinv(hits + 1, runs - hits, 1 - tail) if hits < runs else 1
    return Estimate(hits / runs, float(low), float(high), hits)


def mean(values: Floats, confidence: float) -> Estimate:
    """Of values that are not negative, with Student's interval."""
    runs, value = len(values), float(values.mean())
    if runs < 2:
        return Estimate(value, 0, math.inf, runs)
    half = float(stdtrit(runs - 1, (1 + confidence) / 2) * values.std(ddof=1)) / math.sqrt(runs)
    return Estimate(value, max(0.0, value - half), value + half, runs)


def share(values: Floats, confidence: float) -> Estimate:
    """Of shares from 0 to 1. Where nearly all are 0, the mean is at most the chance of any other; and so for 1."""
    runs, above, below = len(values), int((values > 0).sum()), int((values < 1).sum())
    if min(above, below) < FEW:
        low, high = proportion(runs - below, runs, confidence).low, proportion(above, runs, confidence).high
        return Estimate(float(values.mean()), low, high, above)
    value, low, high, _ = mean(values, confidence)
    return Estimate(value, low, min(high, 1.0), above)
