"""What a solver hands on: the best policy, and what each other choice would cost."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nddft.solvers.induction import Sweep
from nddft.statespace.frame import CHOICE
from nddft.statespace.table import Array

# Choices whose values agree to this share are equal; the rest is rounding.
TIE = 1e-10


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best policy found for an objective. Losses are shares of its figure."""

    figure: float
    policy: Array
    regret: Array  # per edge: the loss for each visit to its state in which it is taken
    harm: Array  # per edge: the same loss as a share of what is at stake in that state alone
    loss: Callable[[Array], float]  # of another policy
    visits: Callable[[Array], Array]  # per state: the probability that a policy enters it


def regrets(sweep: Sweep, cost: Array, figure: float) -> tuple[Array, Array]:
    """The regret and the harm of each edge, from the cost of taking it."""
    model = sweep.model
    edges = np.flatnonzero(model.kind[model.source] == CHOICE)
    own, least = cost[edges], cost[sweep.cheapest(cost)[model.source[edges]]]
    share = (own - least) / np.maximum(np.maximum(np.abs(own), np.abs(least)), np.finfo(float).tiny)
    regret, harm = np.zeros(model.transitions), np.zeros(model.transitions)
    harm[edges] = share * (share > TIE)
    regret[edges] = (own - least) * (share > TIE) / max(figure, 1e-150)
    return regret, harm


def relative_loss(cost: float, least: float) -> float:
    return (cost - least) / abs(least) if least else math.inf if cost > 0 else 0.0
