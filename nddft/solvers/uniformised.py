"""Moves the distribution of a small Markov chain without cycles forward in time, by a different time in each column.

A time is cut into whole ticks of the fastest rate and a rest. The rest is a short series (uniformisation), and the
ticks are powers of one matrix. No term is negative, so the least chance keeps its digits, however stiff the chain is.
"""

import numpy as np

from nddft.arrays import Floats

# Within one tick, the series has so many terms beyond the longest run. What it then lacks is below 1e-13 of any chance.
_EXTRA_TERMS = 16


class Uniformised:
    """A chain in which `moves[j, i]` is the rate from state i to state j, and `exits[i]` that of leaving state i.

    No run has more than `depth` moves. Further axes in front of both arrays hold several chains of one size.
    """

    def __init__(self, moves: Floats, exits: Floats, depth: int) -> None:
        self._tick = 1 / (float(exits.max()) or 1.0)
        self._exits, self._diagonal = exits * self._tick, np.arange(exits.shape[-1])
        self.terms = depth + _EXTRA_TERMS
        jump = moves * self._tick
        jump[..., self._diagonal, self._diagonal] = 1 - self._exits
        series = [np.broadcast_to(np.eye(exits.shape[-1]), jump.shape)]
        for count in range(1, self.terms):
            series.append(jump @ series[-1] / count)
        self._series = np.concatenate(series, axis=-2)
        self._doublings = [np.sum(series, axis=0) / np.e]  # the transition matrices for 1, 2, 4, ... ticks

    def doublings(self, time: float) -> int:
        """How many matrices it takes to pass the whole ticks of this time."""
        return int(time / self._tick).bit_length()

    def later(self, chances: Floats, times: Floats) -> Floats:
        """The `chances` after these times. They have a line per state and a column per time."""
        ticks, rest = np.divmod(times / self._tick, 1)
        weights = np.empty((self.terms, len(times)))
        weights[0] = np.exp(-rest)
        for count in range(1, self.terms):
            np.multiply(weights[count - 1], rest, out=weights[count])
        terms = self._series @ chances
        terms = terms.reshape(*terms.shape[:-2], self.terms, -1, len(times))
        chances = np.einsum("...nsc,nc->...sc", terms, weights)
        for power in range(self.doublings(float(times.max()))):
            halved = np.floor(ticks / 2)
            chances = np.where(ticks > 2 * halved, self._doubling(power) @ chances, chances)
            ticks = halved
        return chances

    def _doubling(self, power: int) -> Floats:
        while len(self._doublings) <= power:
            matrix = self._doublings[-1] @ self._doublings[-1]
            # Squaring would double the rounding error in the chance of staying in a state.
            matrix[..., self._diagonal, self._diagonal] = np.exp(-self._exits * 2.0 ** len(self._doublings))
            self._doublings.append(matrix)
        return self._doublings[power]
