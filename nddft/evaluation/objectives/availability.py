"""Availability: the greatest long-run share of time in which the top event is not failed."""

from typing import TYPE_CHECKING

from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.system import Lifetimes, System
from nddft.limits.budget import Budget
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum, Rewards
from nddft.tree.tree import Tree

if TYPE_CHECKING:
    from nddft.evaluation.rest import Rest
    from nddft.simulation.estimates import Estimate
    from nddft.simulation.simulator import Simulator


class Availability(Objective):
    name, figure, complement, beating = "availability", "unavailability", "availability", "an availability above"
    label, goal = "unavailability", "long-run availability"
    absorbing = False

    def obstacle(self, tree: Tree) -> str | None:
        return None if tree.has_repair else "needs a tree with repair; give its events repair= rates"

    def of_system(self, system: System, lifetimes: Lifetimes, budget: Budget) -> float:
        return system.unavailability(lifetimes, budget)

    def cost(self, lifetime: Lifetime, best: Lifetime, budget: Budget) -> float:
        return lifetime.downtime(budget)

    def optimum(self, mdp: ModuleMDP, floor: float, budget: Budget) -> Optimum:
        return mdp.least_downtime(budget)

    def rewards(self, slowest: float) -> list[Rewards]:
        return [Rewards(while_down=-1, discount=1e-4 * slowest)]

    def simulated(self, simulator: "Simulator", rest: "Rest", budget: Budget) -> "Estimate":
        return rest.of_chance(simulator.unavailability, self.moment, budget)
