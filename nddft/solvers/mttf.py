"""The scheduler with the greatest mean time to failure."""

from collections.abc import Callable

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.cores import in_child
from nddft.limits.budget import Budget
from nddft.solvers.induction import BackwardInduction, Selection
from nddft.solvers.optimum import TIE, Optimum, regrets, relative_loss
from nddft.solvers.storm import Storm
from nddft.statespace.bisimulation import Quotient
from nddft.statespace.markov import FAILED_STATE

# From this size on, Storm runs in a process of its own, where it can be interrupted.
_LONG_FOR_STORM = 500_000


def longest_life(induction: BackwardInduction, reduced: Quotient, budget: Budget) -> Optimum:
    """Storm's optimal scheduler on the quotient, checked by an exact pass and carried over to the full model.

    Where failure can be avoided for ever, the mean time is infinite and the least chance of failing decides.
    """
    model = induction.model
    small = BackwardInduction(reduced.model)
    initial = reduced.model.initial
    survival = small.chance_of(small.lasting, np.maximum)[initial]
    cost: Callable[[BackwardInduction, Selection], Floats] = _time_lost
    if survival:
        cost = _survival_lost if survival < 0.5 else _failure  # the smaller of the two chances has the digits

    scheduler = small.fixed_order
    if reduced.model.choice_states.size:
        storm, activity = Storm(reduced.model), f"solving with Storm: {reduced.model.states:,} states"
        solve = storm.least_failure if survival else storm.longest_life
        budget.tell(activity)
        scheduler = scheduler + (
            in_child(solve, activity, budget) if reduced.model.transitions > _LONG_FOR_STORM else solve()
        )
    values = cost(small, scheduler)
    # Storm stops at a precision of its own. Policy iteration from its scheduler removes what that leaves.
    while True:
        better = small.cheapest(values[reduced.model.target])
        states = reduced.model.choice_states
        gain = values[states] - values[reduced.model.target[better[states]]]
        if not (gain > TIE / 100 * np.abs(values[states])).any():
            break
        values = cost(small, better)

    best = float(values[initial])
    edge_cost = values[reduced.block[model.target]]
    regret, harm = regrets(induction, edge_cost, abs(best))

    def loss(other: Ints) -> float:
        return relative_loss(float(cost(induction, other)[model.initial]), best)

    return Optimum(abs(best), induction.cheapest(regret), regret, harm, loss, induction.visits)


def _time_lost(induction: BackwardInduction, selection: Selection) -> Floats:
    return -induction.mean_time(selection)


def _survival_lost(induction: BackwardInduction, selection: Selection) -> Floats:
    return -induction.chance_of(induction.lasting, selection)


def _failure(induction: BackwardInduction, selection: Selection) -> Floats:
    return induction.chance_of(FAILED_STATE, selection)
