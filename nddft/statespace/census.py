"""Tells that a model has too many states, long before they have all been found.

Many independent random walks are sent through the model. If it had at most n states, then of m walks about m²/2n would
stand where another one does, as with birthdays in a room; and more still if some states are likelier than others. So
if far fewer do, there are more than n states. The walks take the model's own steps, so all its reductions count.
"""

import math
from collections.abc import Callable

import numpy as np

from nddft.arrays import Keys

# There are so many walks that the first number of them would meet another, and fewer than the second must. For a
# model that fits, the chance of that after any of the steps is below 1e-9.
_EXPECTED_MEETINGS, _FEW_MEETINGS = 200, 110
_STEPS = 18


def has_more_states(count: int, start: Keys, step: Callable[[Keys, np.random.Generator], Keys]) -> bool:
    """Return True only if more than so many states can be reached from the `start`. False says nothing.

    `step` moves each of some states to a successor, or leaves it, by a random choice that ignores the others.
    """
    walks, random = math.ceil(math.sqrt(2 * count * _EXPECTED_MEETINGS)), np.random.default_rng(0)
    keys = start.repeat(walks, axis=1)
    for _ in range(_STEPS):
        keys = step(keys, random)
        ordered = keys[:, np.lexsort(keys)]
        if np.count_nonzero((ordered[:, 1:] == ordered[:, :-1]).all(axis=0)) < _FEW_MEETINGS:
            return True
    return False
