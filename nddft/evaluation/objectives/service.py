"""Service: the greatest expected earnings until the top event, or until the mission time if that comes first.

The modules' lifetimes are weighted by what the services earn, so this is the MTTF with time counted by its worth.
"""

import math
from typing import TYPE_CHECKING

from nddft.evaluation.objectives.mttf import MTTF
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


class Service(MTTF):
    name, beating, comparatives = "service", "a service above", ("higher", "lower")
    earning = True

    def obstacle(self, tree: Tree) -> str | None:
        return None if tree.services else 'needs a tree with a service; add one like: Science service=1 "Payload";'

    @property
    def moment(self) -> float:
        return self.time_left or math.inf

    @property
    def figure(self) -> str:  # type: ignore[override]
        return "service" if self.mission_time else "lifetime_service"

    @property
    def label(self) -> str:  # type: ignore[override]
        return f"service up to {self.when}" if self.mission_time else "lifetime service"

    @property
    def goal(self) -> str:  # type: ignore[override]
        return (
            f"the service up to {'time ' * (not self.follows_phases)}{self.when}"
            if self.mission_time
            else "the lifetime service"
        )

    def of_system(self, system: System, lifetimes: Lifetimes, budget: Budget) -> float:
        return system.worth and system.worth * system.mean_time(lifetimes, budget, self.moment)

    def cost(self, lifetime: Lifetime, best: Lifetime, budget: Budget) -> float:
        return (
            -lifetime.mean_time_until(self.moment, budget)
            if self.mission_time
            else super().cost(lifetime, best, budget)
        )

    def optimum(self, mdp: ModuleMDP, floor: float, budget: Budget) -> Optimum:
        return mdp.longest_life_within(self.moment, budget) if self.mission_time else mdp.longest_life(budget)

    def rewards(self, slowest: float) -> list[Rewards]:
        return [Rewards(while_up=1, discount=pace / self.moment) for pace in ((2, 0.5) if self.mission_time else (0,))]

    def simulated(self, simulator: "Simulator", rest: "Rest", budget: Budget) -> "Estimate":
        _, worth = rest.worth(self.moment, budget)  # nothing is earned without the part that has the services
        return simulator.service(self.moment, worth) if self.mission_time else simulator.lifetime_service(worth)
