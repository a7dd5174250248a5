"""The Weibull and log-normal laws in numbers. An *age* is a time in units of the law's scale."""

import math
from statistics import NormalDist

import numpy as np

from nddft.arrays import Floats
from nddft.tree.elements import Event, Law


def chances(law: Law, ages: Floats) -> tuple[Floats, Floats]:
    """The chance of having failed by each age, and that of still working; each with all its digits."""
    with np.errstate(divide="ignore", over="ignore"):
        if law.kind == "weibull":
            exposure = ages**law.shape
            return -np.expm1(-exposure), np.exp(-exposure)
        from scipy.special import ndtr

        score = np.log(ages) / law.shape
        return ndtr(score), ndtr(-score)


def failed_by(law: Law, age: float) -> float:
    return float(chances(law, np.array([age]))[0][0])


def mean_age(law: Law) -> float:
    """The mean age at failure."""
    return math.gamma(1 + 1 / law.shape) if law.kind == "weibull" else math.exp(law.shape**2 / 2)


def relative_variance(law: Law) -> float:
    """The variance of the age at failure, over the square of its mean."""
    if law.kind == "weibull":
        return math.gamma(1 + 2 / law.shape) / mean_age(law) ** 2 - 1
    return math.expm1(law.shape**2)


def mean_life(event: Event) -> float:
    """The mean time to the failure of an event that has a rate, while it is active."""
    return (mean_age(event.law) if event.law else event.phases) / event.rate


def early_age(law: Law, share: float) -> float:
    """The age by which this share of all parts has failed."""
    if law.kind == "weibull":
        return (-math.log1p(-share)) ** (1 / law.shape)
    return math.exp(law.shape * NormalDist().inv_cdf(share))


def first_change(law: Law) -> float:
    """An age so early that an integral over time loses nothing if it takes all before it in one step."""
    return 1e-8 ** (1 / (law.shape + 1)) if law.kind == "weibull" else early_age(law, 1e-8)


def late_age(law: Law, share: float) -> float:
    """The age that only this share of all parts outlives."""
    return (-math.log(share)) ** (1 / law.shape) if law.kind == "weibull" else 1 / early_age(law, share)


def lives(law: Law, random: np.random.Generator, count: int) -> Floats:
    """The ages at which so many new parts will fail."""
    return random.weibull(law.shape, count) if law.kind == "weibull" else random.lognormal(0, law.shape, count)
