"""MTTF: the greatest mean time to the top event; where that is infinite, also the least chance of ever failing."""

import math
from typing import TYPE_CHECKING

from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.system import Lifetimes, System
from nddft.limits.budget import Budget
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum, Rewards

if TYPE_CHECKING:
    from nddft.evaluation.rest import Rest
    from nddft.simulation.estimates import Estimate
    from nddft.simulation.simulator import Simulator


class MTTF(Objective):
    name, figure, beating = "mttf", "mttf", "an MTTF above"
    label, goal = "MTTF", "the mean time to failure"
    comparatives = ("longer", "shorter")
    maximised = integral = True

    def of_system(self, system: System, lifetimes: Lifetimes, budget: Budget) -> float:
        return system.mean_time(lifetimes, budget)

    def cost(self, lifetime: Lifetime, best: Lifetime, budget: Budget) -> float:
        if best.mean_time(budget) < math.inf:
            return -lifetime.mean_time(budget)
        failure, survival = lifetime.in_the_end(budget)
        return failure if best.in_the_end(budget)[0] < 0.5 else -survival  # the smaller chance has the digits

    def optimum(self, mdp: ModuleMDP, floor: float, budget: Budget) -> Optimum:
        return mdp.longest_life(budget)

    def rewards(self, slowest: float) -> list[Rewards]:
        return [Rewards(while_up=1)]

    def simulated(self, simulator: "Simulator", rest: "Rest", budget: Budget) -> "Estimate":
        base, worth = rest.worth(math.inf, budget)
        return simulator.mttf(worth, base).mapped(base, 1)
