"""The optima of a Markov automaton with SERIES states, in which a module falls into independent segments.

The chance of surviving a time is then a product, which backward induction can form. A mean time is none, so it is
found as the integral of that chance. Storm knows no such states.
"""

from dataclasses import replace

from nddft.arrays import Ints
from nddft.limits.budget import Budget
from nddft.solvers.acyclic import SegmentedLifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum, relative_loss


class SegmentedMDP(ModuleMDP):
    lifetime = SegmentedLifetime

    def longest_life(self, budget: Budget) -> Optimum:
        """The scheduler that is best for a mission as long as fixed order lasts on average, which must be finite."""
        time = self.leftmost.mean_time(budget)
        found = self.least_unreliability(time, 0.0, budget)
        best = self.leftmost.following(found.scheduler).mean_time(budget)

        def loss(scheduler: Ints) -> float:
            return relative_loss(-self.leftmost.following(scheduler).mean_time(budget), -best)

        return replace(found, figure=best, loss=loss)
