"""The Weibull and log-normal laws in numbers. An *age* is a time in units of the law's scale.

For a part that has an age at time 0, all of this is about the rest of its life, and ages count from then.
"""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from nddft.arrays import Floats
from nddft.tree.elements import Event, Law

# Within this share of a part's age, its hazard is taken to stay the same, as a difference would lose its digits.
_NEAR = 1e-8


def chances(law: Law, ages: Floats) -> tuple[Floats, Floats]:
    """The chance of having failed by each age, and that of still working; each with all its digits."""
    with np.errstate(divide="ignore", over="ignore"):
        if law.age or law.kind == "weibull":
            exposure = _exposure(law, ages) if law.age else ages**law.shape
            return -np.expm1(-exposure), np.exp(-exposure)
        from scipy.special import ndtr

        score = np.log(ages) / law.shape
        return ndtr(score), ndtr(-score)


def _exposure(law: Law, ages: Floats) -> Floats:
    """The hazard that a part which is not new gathers over these further ages."""
    if law.kind == "weibull":
        so_far, near = law.age**law.shape, np.minimum(ages / law.age, 1)
        return np.where(near < 1, so_far * np.expm1(law.shape * np.log1p(near)), (law.age + ages) ** law.shape - so_far)
    from scipy.special import log_ndtr

    gathered = log_ndtr(-math.log(law.age) / law.shape) - log_ndtr(-np.log(law.age + ages) / law.shape)
    return np.where(ages < _NEAR * law.age, ages * _lognormal_hazard(law), gathered)


def _further_age(law: Law, exposure: float) -> float:
    """The inverse of `_exposure`."""
    if law.kind == "weibull":
        if exposure < (so_far := law.age**law.shape):
            return law.age * math.expm1(math.log1p(exposure / so_far) / law.shape)
        return (so_far + exposure) ** (1 / law.shape) - law.age
    from scipy.special import log_ndtr, ndtri_exp

    if exposure < _NEAR * law.age * (hazard := _lognormal_hazard(law)):
        return exposure / hazard
    return math.exp(-law.shape * ndtri_exp(log_ndtr(-math.log(law.age) / law.shape) - exposure)) - law.age


def _lognormal_hazard(law: Law) -> float:
    from scipy.special import log_ndtr

    score = math.log(law.age) / law.shape
    return math.exp(-score * score / 2 - log_ndtr(-score)) / (math.sqrt(2 * math.pi) * law.shape * law.age)


@cache
def _moments(law: Law) -> tuple[float, float]:
    """The means of the rest of a life and of its square. The hazard gathered by its end is exponential."""
    step = 0.02
    exposures = np.exp(np.arange(-40, 6.5, step))
    ages = np.array([_further_age(law, exposure) for exposure in exposures.tolist()])
    weights = step * exposures * np.exp(-exposures)
    return float(weights @ ages), float(weights @ ages**2)


def failed_by(law: Law, age: float) -> float:
    return float(chances(law, np.array([age]))[0][0])


def mean_age(law: Law) -> float:
    """The mean age at failure."""
    if law.age:
        return _moments(law)[0]
    return math.gamma(1 + 1 / law.shape) if law.kind == "weibull" else math.exp(law.shape**2 / 2)


def relative_variance(law: Law) -> float:
    """The variance of the age at failure, over the square of its mean."""
    if law.age:
        return _moments(law)[1] / mean_age(law) ** 2 - 1
    if law.kind == "weibull":
        return math.gamma(1 + 2 / law.shape) / mean_age(law) ** 2 - 1
    return math.expm1(law.shape**2)


def mean_life(event: Event) -> float:
    """The mean time to the failure of an event that has a rate, while it is active."""
    return (mean_age(event.law) if event.law else event.phases) / event.rate


def early_age(law: Law, share: float) -> float:
    """The age by which this share of all parts has failed."""
    if law.age:
        return _further_age(law, -math.log1p(-share))
    if law.kind == "weibull":
        return (-math.log1p(-share)) ** (1 / law.shape)
    return math.exp(law.shape * NormalDist().inv_cdf(share))


def first_change(law: Law) -> float:
    """An age so early that an integral over time loses nothing if it takes all before it in one step."""
    return 1e-8 ** (1 / (law.shape + 1)) if law.kind == "weibull" and not law.age else early_age(law, 1e-8)


def late_age(law: Law, share: float) -> float:
    """The age that only this share of all parts outlives."""
    if law.age:
        return _further_age(law, -math.log(share))
    return (-math.log(share)) ** (1 / law.shape) if law.kind == "weibull" else 1 / early_age(law, share)


def lives(law: Law, random: np.random.Generator, count: int) -> Floats:
    """The ages at which so many parts will fail."""
    if law.age:
        return np.array([_further_age(law, exposure) for exposure in random.exponential(size=count).tolist()])
    return random.weibull(law.shape, count) if law.kind == "weibull" else random.lognormal(0, law.shape, count)
