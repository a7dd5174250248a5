"""A lower bound on the optimum with a clock, jump by jump (uniformisation).

Let the model jump at the ticks of one Poisson process, often to the state that it is in. A strategy that is told in
advance how many ticks are left does at least as well as one with a clock, and its values follow from one tick to the
next. The faster the ticks, the less it gains from that; and nothing, if the best choices do not depend on the time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import diags_array
from scipy.special import gammaln, pdtrc, xlogy

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers.repair.cyclic import CyclicModel

# What a tick costs besides its edges, in edges.
_CALLS = 8_000
# The hazard is found once in so many ticks. It has settled if it is that of the start, and will not change by this
# share in so many further strides.
_STRIDE, _SETTLED, _STRIDES_AHEAD = 64, 1e-7, 10
_ROUNDING = 1e-11
# If being down is final, a value may miss the hazard by this share of itself, which is rounding. The bound is then
# too high by no more than that share times the ticks that were made.
_NOISE = 1e-13


def work_per_tick(cyclic: CyclicModel, columns: int = 1) -> int:
    return _CALLS + cyclic.model.transitions * columns


def ticks(cyclic: CyclicModel, values: Floats, pace: float, budget: Budget) -> Iterator[Floats]:
    """The least expected `values` (a line per resting state) after 0, 1, 2, ... ticks, as `cyclic.least` gives them."""
    count = len(cyclic.resting)
    rates = cyclic.least.rates
    step = ((rates + diags_array(pace - cyclic.exit_rate, shape=rates.shape)) / pace).tocsr()
    while True:
        budget.tell(f"integrating over time: {count:,} states")
        yield (everywhere := cyclic.least(values))
        values = step @ everywhere


def most_ticks(mean: float) -> int:
    return int(mean + 9 * math.sqrt(mean)) + 30


def poisson(numbers: Ints, mean: Floats | float) -> Floats:
    return np.exp(xlogy(numbers, mean) - mean - gammaln(numbers + 1))


class Ticked(NamedTuple):
    bound: Floats  # at each time
    scheduler: Ints  # the best choices at the last tick
    slack: float  # about the share of the bound that was lost by leaving ticks out


def least_down_by_ticks(cyclic: CyclicModel, times: Floats, work: float, budget: Budget) -> Ticked:
    """A bound on the chance of being down at these ascending times. `work` counts edges times ticks.

    If the chance of being up shrinks by at least some share in every state in one tick, it does so in all later ones.
    So the ticks that are left out are bounded by that share, the *hazard*. Where the top event ends the run, it soon
    becomes the same in all states that matter, and then nothing is lost.
    """
    pace, least = 1.05 * cyclic.fastest or 1.0, cyclic.least
    means, count = pace * times, len(cyclic.resting)
    needed = most_ticks(float(means[-1]))
    last = min(needed, _STRIDE * max(2, int(work / work_per_tick(cyclic) / _STRIDE)))
    found: list[float] = []
    before, hazard, slack = 1 - cyclic.up, 0.0, 1.0
    noise = 0.0 if cyclic.exit_rate[cyclic.up < 1].any() else _NOISE
    for number, everywhere in enumerate(ticks(cyclic, before, pace, budget)):
        found.append(float(everywhere[least.initial]))
        values = everywhere[:count]
        if number == last or (number and not number % _STRIDE):
            earlier, hazard, slack = hazard, _hazard(before, values, noise), 1.0
            if hazard > 0 and found[-2] < 1:
                at_start = (found[-1] - found[-2]) / (1 - found[-2])
                slack = max(at_start - hazard, abs(hazard - earlier) * _STRIDES_AHEAD) / hazard
            if slack < _SETTLED or number == last:
                break
        before = values
    known, own = np.array(found), np.arange(len(found))
    within = np.array([poisson(own, mean) @ known for mean in means])
    beyond = _beyond(number, means, found[-1], hazard) if hazard >= 0 else pdtrc(number, means) * values.min()
    scheduler = cyclic.cheapest(everywhere[least.place[cyclic.model.target]])
    return Ticked(within + beyond, scheduler, 0.0 if number == needed else slack)


def _hazard(before: Floats, after: Floats, noise: float) -> float:
    """Negative if the chance of being up grows in some state."""
    alive = before < 1 - _ROUNDING
    if (after[~alive] < 1 - 2 * _ROUNDING).any():
        return -1.0
    return float(((after - before + noise * after)[alive] / (1 - before[alive])).min(initial=0.5))


def _beyond(last: int, means: Floats, value: float, hazard: float) -> Floats:
    """The sum, over the numbers of ticks after the last, of their chance times the value that the hazard gives."""

    def at(mean: float) -> float:
        if mean - 9 * math.sqrt(mean) > last:
            exponent = -mean * hazard - last * math.log1p(-hazard)
            return value - (1 - value) * math.expm1(exponent)
        further = np.arange(1, max(1, most_ticks(mean) - last))
        return float(poisson(last + further, mean) @ (value - (1 - value) * np.expm1(further * math.log1p(-hazard))))

    return np.array([at(mean) for mean in means.tolist()])
