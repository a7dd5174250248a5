"""Reliability: the least probability that the top event happens by the mission time."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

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


class Reliability(Objective):
    name, figure, beating = "reliability", "unreliability", "an unreliability below"
    method = "by local search, against the optimum with a clock"

    def obstacle(self, tree: Tree) -> str | None:
        return "needs a mission time; give one with -t" if self.mission_time is None else None

    @property
    def moment(self) -> float:
        return self.time_left or 0.0

    @property
    def label(self) -> str:
        return f"unreliability at {self.when}"

    @property
    def goal(self) -> str:
        return f"reliability at {'time ' * (not self.follows_phases)}{self.when}"

    def of_system(self, system: System, lifetimes: Lifetimes, budget: Budget) -> float:
        return float(system.unreliability(lifetimes, np.array([self.moment]), budget)[0])

    def cost(self, lifetime: Lifetime, best: Lifetime, budget: Budget) -> float:
        return float(lifetime.unreliability(np.array([self.moment]), budget)[0])

    def optimum(self, mdp: ModuleMDP, floor: float, budget: Budget) -> Optimum:
        return mdp.least_unreliability(self.moment, floor, budget)

    def rewards(self, slowest: float) -> list[Rewards]:
        """A mission of random length needs no clock. A shorter one weighs early failures more, as the true one does."""
        return [Rewards(at_failure=-1, discount=pace / self.moment) for pace in (1, 3)]

    def simulated(self, simulator: "Simulator", rest: "Rest", budget: Budget) -> "Estimate":
        return rest.of_chance(partial(simulator.unreliability, self.moment), self.moment, budget)
