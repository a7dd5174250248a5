"""A module MDP is the Markov automaton of a module with every claim left open: a Markov decision process."""

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Ints
from nddft.limits.budget import Budget
from nddft.solvers.acyclic import AcyclicLifetime
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mission import least_unreliability
from nddft.solvers.mttf import longest_life
from nddft.solvers.optimum import Optimum
from nddft.statespace.bisimulation import Quotient, quotient
from nddft.statespace.markov import MarkovAutomaton

if TYPE_CHECKING:
    from nddft.solvers.repair.lifetime import RepairLifetime


class ModuleMDP:
    """One without cycles. `leftmost` is its lifetime under the first choices, and `ideal` the best for each figure.

    If the model was explored only in part, the ideal is that of its `optimistic` bracket.
    To `reduce` it by bisimulation takes as long as a few passes through it.
    """

    lifetime: type[AcyclicLifetime] = AcyclicLifetime
    leftmost: "AcyclicLifetime | RepairLifetime"
    ideal: Lifetime
    has_quick_ideal = True  # its figures take a pass or a few, and no search for a scheduler

    def __init__(
        self, model: MarkovAutomaton, optimistic: MarkovAutomaton | None = None, *, reduce: bool = True
    ) -> None:
        self._induction = BackwardInduction(model)
        self._reduced = quotient(model) if reduce else Quotient(model, np.arange(model.states, dtype=np.int32))
        self.leftmost = self.lifetime(self._induction, self._induction.fixed_order)
        best = self._reduced.model
        if optimistic:
            best = quotient(optimistic).model if reduce else optimistic
        self.ideal = self.lifetime(self._induction if best is model else BackwardInduction(best), None)

    def under(self, scheduler: Ints, budget: Budget) -> Lifetime:
        """Return the module's lifetime under a scheduler."""
        return self.leftmost.following(scheduler)

    def longest_life(self, budget: Budget) -> Optimum:
        return longest_life(self._induction, self._reduced, budget)

    def longest_life_within(self, time: float, budget: Budget) -> Optimum:
        """For the mean time up to then. Here it is only a start, for a search that weighs each moment."""
        return self.longest_life(budget)

    def least_downtime(self, budget: Budget) -> Optimum:
        """Without repair, what fails is down for ever."""
        return self.longest_life(budget)

    def least_unreliability(self, time: float, floor: float, budget: Budget) -> Optimum:
        """The best scheduler found that needs no clock. With one, the unreliability at the time would be `floor`."""
        return least_unreliability(self._induction, self._reduced, time, floor, budget)
