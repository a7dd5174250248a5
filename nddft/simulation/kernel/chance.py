"""Random numbers, coins, and the Weibull and log-normal laws."""

import math

import numpy as np

from nddft.simulation.kernel.compiling import compiled, quick
from nddft.simulation.layout import WEIBULL, Record

# The generator is SplitMix64: a counter with this increment, whose bits are scrambled with these two factors.
_INCREMENT = np.int64(0x9E3779B97F4A7C15 - 2**64)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@quick
def scrambled(number: int) -> int:
    """A number of 64 bits that seems to have nothing to do with the given one. No two numbers give the same."""
    bits = np.uint64(number)
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return np.int64(bits ^ (bits >> np.uint64(31)))  # type: ignore[return-value]


@quick
def uniform(now: Record) -> float:
    """The run's next random number, strictly between 0 and 1."""
    now.random = np.int64(np.uint64(now.random) + np.uint64(_INCREMENT))
    return _fraction(now.random)


@compiled
def uniform_for(now: Record, clock: Record) -> float:
    """The next random number for a clock. In a paired run it does not depend on what the other clocks have drawn."""
    if not now.paired:
        return uniform(now)
    clock.draws += 1
    start = np.uint64(scrambled(now.random ^ clock.key))
    return _fraction(np.int64(start + np.uint64(clock.draws) * np.uint64(_INCREMENT)))  # type: ignore[arg-type]


@quick
def _fraction(counter: int) -> float:
    return ((scrambled(counter) & (2**52 - 1)) + 0.5) / 2**52


@compiled
def toss(now: Record, coin: Record) -> bool:
    """Whether a coin or a draw hits. Its chance is tilted by its factor, and the toss is noted for the run's weight."""
    hit = uniform_for(now, coin) < coin.chance * coin.factor[0]
    if coin.lasting and coin.chance > 0:
        now.lasting_draw = True
    if now.weighing:
        coin.exposure[0] += coin.chance
        coin.hits[0] += hit
    return hit


@compiled
def hazard(clock: Record, age: float) -> float:
    """The cumulative hazard of a part's law: minus the logarithm of the chance to survive this age."""
    if age <= 0:
        return 0.0
    if clock.law == WEIBULL:
        return age**clock.shape
    return _normal_hazard(math.log(age) / clock.shape)


@compiled
def age_of_hazard(clock: Record, total: float) -> float:
    """The age at which the cumulative hazard of a part's law reaches this total."""
    if clock.law == WEIBULL:
        return total ** (1 / clock.shape)
    # The logarithm of the hazard is concave in the normal score, so Newton's method converges from below.
    score = -math.sqrt(max(-2 * math.log(total), 0.0))
    for _ in range(60):
        reached = _normal_hazard(score)
        slope = math.exp(reached - score * score / 2) / (math.sqrt(2 * math.pi) * reached)
        step = math.log(total / reached) / slope
        score += step
        if not abs(step) > 1e-12:
            break
    return math.exp(clock.shape * score)


@compiled
def _normal_hazard(score: float) -> float:
    tail = math.erfc(abs(score) / math.sqrt(2)) / 2
    return -math.log1p(-tail) if score < 0 else -math.log(tail)
