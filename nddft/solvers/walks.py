"""Random walks on a Markov chain without cycles: a quick, rough look at where its runs end."""

import numpy as np

from nddft.arrays import Ints
from nddft.statespace.markov import TIMED, MarkovAutomaton


def reached(chain: MarkovAutomaton, time: float, walks: int) -> Ints:
    """Return the state in which each of so many walks is at this time. The same chain always gets the same walks."""
    chance = np.random.default_rng(0)
    states, clocks = np.full(walks, chain.initial), np.zeros(walks)
    moving = np.arange(walks)
    while (moving := moving[chain.degree[states[moving]] > 0]).size:
        here = states[moving]
        edges, degree = chain.edges_of(here), chain.degree[here]
        # Each edge draws an exponential time, and the earliest is taken. That also picks a chance edge by its weight.
        with np.errstate(divide="ignore"):
            delays = chance.exponential(size=len(edges)) / chain.weight[edges]
        first = np.lexsort((delays, np.repeat(moving, degree)))[np.cumsum(degree) - degree]
        clocks[moving] += np.where(chain.kind[here] == TIMED, delays[first], 0)
        in_time = clocks[moving] <= time
        moving = moving[in_time]
        states[moving] = chain.target[edges[first[in_time]]]
    return states
