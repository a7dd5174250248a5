"""What a solver hands on: the best scheduler, and what each other choice would cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats, Ints, Shares
from nddft.solvers.induction import BackwardInduction
from nddft.statespace.markov import CHOICE

# Choices whose values agree to this share are equal; the rest is rounding.
TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best scheduler found for an objective. Losses are shares of its figure."""

    figure: float
    scheduler: Ints
    regret: Floats  # per edge: the loss for each visit to its state in which it is taken
    harm: Shares  # per edge: the same loss as a share of what is at stake in that state alone
    loss: Callable[[Ints], float]  # of another scheduler
    visits: Callable[[Ints], Floats]  # per state: the probability that a scheduler enters it


class Rewards(NamedTuple):
    """What a run earns per unit of time while the system is up or down, and once at its failure.

    Earnings fade at the rate `discount`, as if the run could end at any time at that rate.
    """

    while_up: float = 0.0
    while_down: float = 0.0
    at_failure: float = 0.0
    discount: float = 0.0


def regrets(induction: BackwardInduction, cost: Floats, figure: float) -> tuple[Floats, Shares]:
    """The regret and the harm of each edge, from the cost of taking it."""
    model = induction.model
    regret, harm = np.zeros(model.transitions), np.zeros(model.transitions, np.float32)
    for group in (group for group in induction.groups if group.kind == CHOICE):
        own = cost[group.edges]
        least = np.repeat(np.minimum.reduceat(own, group.start[:-1]), group.degree)
        share = (own - least) / np.maximum(np.maximum(np.abs(own), np.abs(least)), np.finfo(float).tiny)
        harm[group.edges] = share * (share > TIE)
        regret[group.edges] = (own - least) * (share > TIE) / max(figure, 1e-150)
    return regret, harm


def relative_loss(cost: float, least: float) -> float:
    return (cost - least) / abs(least) if least else math.inf if cost > 0 else 0.0
