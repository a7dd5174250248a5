"""Quadrature over the moments at which a span of time is cut, for the chances of a Markov model without cycles.

Such a chance is a sum of positive terms, each a product of powers and exponentials of the stretches between the cuts.
So it can change within one over the fastest rate where a stretch is short, and elsewhere only in proportion to the
stretch. The rule is therefore Gauss's in the logarithm of the ratio of the two sides of a cut. Its nodes are graded
towards both ends, and where the span is short beside the rates, it is the plain Gauss rule.
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from nddft.arrays import Floats

# The grading ends at so many times one over the fastest rate from either end.
_EVEN_PACE = 16


def graded_rule(times: Floats, fastest: float, cuts: int, nodes: int) -> tuple[Floats, Floats]:
    """A rule with so many `nodes` per cut: its stretches, a line each, and its weights. Its columns go time by time."""
    places, weights = _gauss(nodes)
    stretches, weight = times[None], np.ones(len(times))
    for _ in range(cuts):
        left = stretches[-1][:, None]
        reach = np.maximum(_reach(fastest * left), 1e-30)
        middle = np.cosh(reach * places / 2)
        before, after = (
            left * np.sinh(reach * side / 2) / (2 * np.sinh(reach / 2) * middle) for side in (1 + places, 1 - places)
        )
        weight = (weight[:, None] * weights * left * reach / (4 * np.tanh(reach / 2) * middle**2)).ravel()
        stretches = np.vstack([np.repeat(stretches[:-1], nodes, axis=1), before.ravel(), after.ravel()])
    return stretches, weight


def unseen_share(paces: Floats, depth: int, nodes: int) -> Floats:
    """A bound on the chance of those runs whose terms can be peaks too narrow for so many `nodes` to see.

    A *pace* is the fastest rate times the span, and no run has more than `depth` steps. A run with m ticks of the
    fastest rate has a term of degree m, which a rule sees from the square root of m nodes on; more ticks than that
    have a Poisson chance. And the graded nodes see every run, once they lie as close as a peak of that depth is wide.
    """
    ticks, reach = nodes**2, _reach(paces)
    mean = np.clip(paces, 1e-300, ticks)
    more_ticks = np.exp(ticks - mean + ticks * np.log(mean / ticks))  # Chernoff's bound
    sees_all = ticks >= 2 * _EVEN_PACE * reach + depth * (1 + reach**2 / 2)
    return np.where(sees_all, 0.0, more_ticks)


def _reach(paces: Floats) -> Floats:
    """How far the logarithm of the ratio runs to either side."""
    return np.log1p(paces / _EVEN_PACE)


@cache
def _gauss(nodes: int) -> tuple[Floats, Floats]:
    return leggauss(nodes)
