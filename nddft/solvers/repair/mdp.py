"""The Markov decision process of a module with repair."""

from nddft.limits.budget import Budget
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum
from nddft.solvers.repair.lifetime import RepairLifetime
from nddft.solvers.repair.optimum import discounted_optima, least_unreliability


class RepairMDP(ModuleMDP):
    ideal: RepairLifetime
    has_quick_ideal = False

    def __init__(self, ideal: RepairLifetime) -> None:
        self.ideal, self.leftmost = ideal, ideal.following(ideal.cyclic.fixed_order)

    def longest_life(self, budget: Budget) -> Optimum:
        """If the top event is not absorbing, this is the least downtime."""
        return self.ideal.optimum(budget)

    def longest_life_within(self, time: float, budget: Budget) -> Optimum:
        found = discounted_optima(self.ideal.cyclic, time, budget)
        return max(found, key=lambda own: self.ideal.following(own.scheduler).mean_time_until(time, budget))

    def least_unreliability(self, time: float, floor: float, budget: Budget) -> Optimum:
        return least_unreliability(self.ideal.cyclic, time, floor, budget)
