"""The scheduler with the greatest mean time to failure."""

import math
from collections.abc import Callable

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back
from nddft.solvers.induction import BackwardInduction, Selection
from nddft.solvers.optimum import TIE, Optimum, regrets, relative_loss
from nddft.solvers.storm import Storm, ask, log_certificate
from nddft.statespace.bisimulation import Quotient


def longest_life(induction: BackwardInduction, reduced: Quotient, budget: Budget) -> Optimum:
    """Storm's optimal scheduler on the quotient, certified, and carried over to the full model. Ties go to the left.

    Where failure can be avoided for ever, the mean time is infinite and the least chance of failing decides.
    """
    model = induction.model
    small = induction if reduced.model is model else BackwardInduction(reduced.model)
    initial = reduced.model.initial
    survival = small.chance_of(small.surviving, np.maximum)[initial]
    cost: Callable[[BackwardInduction, Selection], Floats] = _time_lost
    if survival:
        cost = _survival_lost if survival < 0.5 else _failure  # the smaller of the two chances has the digits

    proposed: Ints | TooLarge | None = None
    start: Selection = small.fixed_order
    if reduced.model.transitions > thresholds.STORM_MOST_EDGES:
        fall_back("one backward pass gives the optimum", "Storm would double the time and memory for so large a model")
        start = np.minimum if cost is _failure else np.maximum
    elif reduced.model.choice_states.size:
        storm, quick = Storm(reduced.model), reduced.model.transitions < thresholds.STORM_IN_PROCESS_EDGES
        question = storm.least_failure if survival else storm.longest_life
        proposed = attempt(
            lambda: ask(question, budget, None if quick else math.inf), "policy iteration starts from fixed order"
        )
    values = cost(small, proposed if isinstance(proposed, np.ndarray) else start)
    rounds = 0
    while True:  # policy iteration, which ends at once if there is nothing to mend
        budget.tell(f"certifying a scheduler: {reduced.model.states:,} states")
        better = small.cheapest(values[reduced.model.target])
        states = reduced.model.choice_states
        gain = values[states] - values[reduced.model.target[better[states]]]
        if not (gain > TIE / 100 * np.abs(values[states])).any():
            break
        values, rounds = cost(small, better), rounds + 1

    best = float(values[initial])
    if isinstance(proposed, np.ndarray):
        log_certificate(reduced.model, proposed, regrets(small, values[reduced.model.target], abs(best))[1], rounds)
    regret, harm = regrets(induction, values[reduced.block][model.target], abs(best))

    def loss(other: Ints) -> float:
        return relative_loss(float(cost(induction, other)[model.initial]), best)

    return Optimum(abs(best), induction.cheapest(regret), regret, harm, loss, induction.visits)


def _time_lost(induction: BackwardInduction, selection: Selection) -> Floats:
    return -induction.mean_time(selection)


def _survival_lost(induction: BackwardInduction, selection: Selection) -> Floats:
    return -induction.chance_of(induction.surviving, selection)


def _failure(induction: BackwardInduction, selection: Selection) -> Floats:
    return induction.chance_of(induction.ending, selection)
