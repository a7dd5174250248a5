"""The least chance that a small subsystem is *exhausted*: that so many parts have failed that no setting works.

The strategy sees the failed parts, may change the setting at any time, and knows in advance when each supply fails.
Time is cut into equal periods, and a supply's failure is put off to the end of its period. A *history* has a number
for each supply: 0 if it outlasts the mission, and else 1 more than the number of periods for which it is failed.
As those count from the end, one pass backwards solves the missions of one period, of two, and so on.

Each approximation here lowers the chance, and no term is negative, so that tiny chances keep their digits.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from nddft.arrays import Bools, Floats, Ints
from nddft.limits.budget import Budget

# A part counts as failing at no more than this rate per period, which limits the work where rates lie far apart.
_FASTEST = 4.0
# Further failures within one period are left out once they have less than this chance.
_UNLIKELY = 1e-6


class Subsystem(NamedTuple):
    """`rates` has a line per setting and a column per part. `works` is indexed by setting, failed parts and failed
    supplies; both sets are bit masks. `reads` says of each of the system's supplies whether it is among those."""

    rates: Floats
    works: Bools
    reads: tuple[bool, ...]

    @property
    def wear(self) -> float:
        """The greatest total rate at which its parts fail."""
        return float(self.rates.sum(axis=1).max())


def exhaustion(subsystem: Subsystem, periods: int, period: float, lead: float, budget: Budget) -> list[Floats]:
    """Return the least chance of exhaustion by the time `lead` before the end, for missions of 1 to `periods` periods.

    Each array has an axis per supply, for the histories. That of a supply which is not read has the length 1.
    """
    rates, supplies = np.minimum(subsystem.rates * period, _FASTEST), sum(subsystem.reads)
    barred: Floats = np.where(subsystem.works, 0.0, 1.0)
    exhausted: Floats = barred.min(axis=0)
    chances = exhausted[:, _failed_supplies(2, supplies)] * (lead == 0)
    found = []
    for done in range(periods):
        budget.tell("bounding the optimum")
        failed = _failed_supplies(done + 3, supplies)
        for axis in range(1, supplies + 1):
            chances = chances.take([*range(done + 2), done + 1], axis)
        if (share := min(done + 1 - lead / period, 1)) > 0:
            chances = np.maximum(chances, exhausted[:, failed])
            flat = _earlier(chances.reshape(len(chances), -1), rates * share, barred[:, :, failed.ravel()])
            chances = flat.reshape(chances.shape)
        found.append(chances[0].reshape([done + 3 if is_read else 1 for is_read in subsystem.reads]).copy())
    return found


def history_chances(rate: float, periods: int, period: float) -> Floats:
    """Return the chance of each number that a supply of this rate can have in a history."""
    working = np.exp(-rate * period * np.arange(periods, -1, -1))
    return np.concatenate([working[:1], working[1:] * -np.expm1(-rate * period), [0.0]])


def _failed_supplies(numbers: int, supplies: int) -> Ints:
    """Return for each history the mask of the supplies that have the highest number: those failed from the start."""
    is_failed = np.indices((numbers,) * supplies) == numbers - 1
    return np.tensordot(1 << np.arange(supplies), is_failed.astype(np.intp), 1).astype(np.intp)


def _earlier(chances: Floats, exposures: Floats, barred: Floats) -> Floats:
    """Return the chances, per state and history, one period earlier.

    Failures can come only at the ticks of one Poisson process (uniformization). The strategy is told how many ticks
    the period has, and chooses a setting before each.
    """
    if not (ticks := float(exposures.sum(axis=1).max())):
        return chances
    parts = exposures.shape[1]
    after = np.arange(len(chances)) | (1 << np.arange(parts))[:, None]
    total, count = chances.copy(), 1
    while (reached := gammainc(count, ticks)) > _UNLIKELY or count <= min(parts, 3):
        rises = (exposures / ticks) @ (chances[after] - chances).reshape(parts, -1)
        rise = np.minimum((rises.reshape(barred.shape) + barred).min(axis=0), 1 - chances)
        total += reached * rise
        chances, count = chances + rise, count + 1
    return total
