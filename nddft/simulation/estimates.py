"""Estimates from independent runs, with their confidence intervals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from nddft.arrays import Bools, Floats

# With fewer observations than this, their mean is not near enough to normal, and a count says little.
FEW = 50
# So many will do if each is itself a mean over a long time, as shows in their being alike to this degree.
FEW_ALIKE, _ALIKE = 16, 0.9


class Estimate(NamedTuple):
    """A figure with its confidence interval, from so many `runs`. In `observed` of them the system failed or was down.

    If none was observed, `value` is the worse end of the interval. The runs are `weighted` if they came from importance
    sampling. The `caveats` say what limits the estimate's worth.
    """

    value: float
    low: float
    high: float
    observed: int
    runs: int = 0
    weighted: bool = False
    caveats: tuple[str, ...] = ()

    def mapped(self, base: float, slope: float) -> Estimate:
        """The estimate of `base` plus `slope` times this figure."""
        value, *ends = (base + slope * own for own in (self.value, self.low, self.high))
        return self._replace(value=value, low=min(ends), high=max(ends))

    def complement(self) -> Estimate:
        return self.mapped(1, -1)

    def noting(self, caveat: str) -> Estimate:
        return self._replace(caveats=(*self.caveats, caveat))

    def reach(self, beside: float = 0.0) -> float:
        """How far the interval reaches to either side, as a share of the figure plus what stands `beside` it."""
        widest = max(self.high - self.value, self.value - self.low)
        return widest / (self.value + beside) if widest else 0.0


def proportion(hits: int, runs: int, confidence: float) -> Estimate:
    """The share of hits, with the interval of Clopper and Pearson, which keeps its level however few they are.

    >>> round(proportion(0, 1000, 0.95).high, 5)
    0.00368
    """
    tail = (1 - confidence) / 2
    low = betaincinv(hits, runs - hits + 1, tail) if hits else 0
    high = betaincinv(hits + 1, runs - hits, 1 - tail) if hits < runs else 1
    return Estimate(hits / runs, float(low), float(high), hits, runs)


@dataclass
class Mean:
    """The mean of values that come in batches."""

    count: int = 0
    value: float = 0.0
    _spread: float = 0.0  # the sum of the squared distances from the mean

    def add(self, values: Floats) -> None:
        own, before = float(values.mean()), self.count
        self.count += len(values)
        self._spread += (
            float(np.square(values - own).sum()) + (own - self.value) ** 2 * before * len(values) / self.count
        )
        self.value += (own - self.value) * len(values) / self.count

    @property
    def variance(self) -> float:
        return self._spread / max(self.count - 1, 1)

    @property
    def effective(self) -> float:
        """How many equal values would carry the mean as well as these do. For values of 0 and 1, the count of 1s."""
        squares = self._spread + self.count * self.value**2
        return (self.count * self.value) ** 2 / squares if squares else 0.0

    def error(self, confidence: float) -> float:
        """Half the width of Student's interval."""
        if self.count < 2:
            return math.inf
        return float(stdtrit(self.count - 1, (1 + confidence) / 2)) * math.sqrt(self.variance / self.count)


class Losses:
    """The mean of what runs lose, each a share from 0 to 1: of the mission, of the time up, or of the service.

    `unseen` is what one failure could lose that no run has met yet. The interval allows for a few of those.
    """

    def __init__(self, unseen: float) -> None:
        self.mean, self._unknown, self._unseen = Mean(), Mean(), unseen
        self._observed = self._total = self._plain_runs = self._plain_observed = 0

    @property
    def unknown(self) -> float:
        """The share of runs whose loss is not known."""
        return self._unknown.value

    def add(self, losses: Floats, weights: Floats, unknown: Bools, plain: Bools) -> None:
        """Add some runs. The losses of some may be `unknown`. Those that are `plain` were flown without any tilt."""
        self.mean.add(losses * weights * ~unknown)
        self._unknown.add(weights * unknown)
        self._observed += int(np.count_nonzero((losses > 0) & ~unknown))
        self._total += int(np.count_nonzero((losses == 1) & ~unknown))
        self._plain_runs += int(np.count_nonzero(plain))
        self._plain_observed += int(np.count_nonzero(((losses > 0) | unknown) & plain))

    @property
    def is_normal(self) -> bool:
        """Whether enough runs have lost something for the mean to be about normal."""
        return self.mean.effective >= FEW or self._are_alike

    @property
    def _are_alike(self) -> bool:
        runs = self.mean.count
        return self._unseen < 1 and not self._total and runs >= FEW_ALIKE and self.mean.effective >= _ALIKE * runs

    def estimate(self, confidence: float) -> Estimate:
        runs, value, weighted = self.mean.count, min(self.mean.value, 1.0), self._plain_runs < self.mean.count
        # The mean loss is at most the chance of any loss, and at least that of a total one.
        high = proportion(self._plain_observed, self._plain_runs, confidence).high if self._plain_runs else 1.0
        low = 0.0 if weighted else proportion(self._total, runs, confidence).low
        is_count = not weighted and self._total == self._observed
        if not is_count and self.is_normal and (weighted or runs - self._total >= FEW or self._are_alike):
            error, missed = self.mean.error(confidence), -math.log(1 - confidence) * self._unseen / runs
            low = max(value - error, 0.0)
            high = value + math.hypot(error, missed)
            high += self.unknown and self.unknown + self._unknown.error(confidence)
        high = min(max(high, value), 1.0)
        return Estimate(value if self._observed else high, low, high, self._observed, runs, weighted)
