"""An objective is what a strategy is made best for. It has one figure, in which gap and tolerance are measured."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

from nddft import units
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives.constraints import FREE, Constraints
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


@dataclass(frozen=True)
class Objective(ABC):
    """`mission_time` is the user's, whether or not this objective depends on it.

    The `constraints` limit which strategies compete. They do not change what the figure is.
    If the tree `has_units`, so have the times in the objective's words.
    The mission time counts from launch, and all figures from the time `start`.
    In a study of trees whose phases differ in length, the mission time may be one that `follows_phases`.
    """

    mission_time: float | None = None
    constraints: Constraints = field(default=FREE, compare=False)
    has_units: bool = field(default=False, compare=False)
    start: float = 0.0
    follows_phases: bool = field(default=False, compare=False)

    name: ClassVar[str]  # as in --objective
    figure: ClassVar[str]  # as in `Figures`
    complement: ClassVar[str] = ""  # the name of 1 - figure, if that is what users read
    maximised: ClassVar[bool] = False
    absorbing: ClassVar[bool] = True  # the top event ends the figure. With repair, it then composes only under or gates
    integral: ClassVar[bool] = False  # the figure is an area under the reliability curve, not a chance at one `moment`
    earning: ClassVar[bool] = False  # time counts by what the services earn in it
    method: ClassVar[str] = "by policy iteration"  # how its `optimum` is found, for the log
    comparatives: ClassVar[tuple[str, str]] = ("higher", "lower")
    beating: ClassVar[str]  # "no strategy has ... 0.5"

    def obstacle(self, tree: Tree) -> str | None:
        """Why the figure does not exist for this tree, if it does not."""
        return None

    @property
    def time_left(self) -> float | None:
        """The time from the start to the end of the mission."""
        return self.mission_time and self.mission_time - self.start

    @property
    def moment(self) -> float:
        """The last time that matters. Before the long run, the best for each module is the best for the system."""
        return math.inf

    @property
    def is_timed(self) -> bool:
        """Whether the figure is a chance at one finite time."""
        return self.moment < math.inf and not self.integral

    @property
    def when(self) -> str:
        """The `moment` in words and since launch, to follow "at" or "up to"."""
        if self.follows_phases:
            return "the mission's end"
        return units.text(self.start + self.moment, "time", self.has_units)

    def scale(self, *figures: float | None) -> units.Scale:
        """The unit in which to show these figures."""
        return units.fitting("time" if self.has_units and self.figure == "mttf" else None, figures)

    @property
    @abstractmethod
    def label(self) -> str:
        """The figure's name in a table."""

    @property
    @abstractmethod
    def goal(self) -> str:
        """What follows "a strategy for"."""

    @abstractmethod
    def of_system(self, system: System, lifetimes: Lifetimes, budget: Budget) -> float:
        """The figure of a whole tree, from the lifetimes of its modules. For the ideal ones, a bound on it."""

    @abstractmethod
    def cost(self, lifetime: Lifetime, best: Lifetime, budget: Budget) -> float:
        """What the `best` scheduler of one module minimises."""

    @abstractmethod
    def optimum(self, mdp: ModuleMDP, floor: float, budget: Budget) -> Optimum:
        """The best scheduler for one module on its own. None has a lower cost than `floor`."""

    @abstractmethod
    def rewards(self, slowest: float) -> list[Rewards]:
        """What a search over beliefs maximises in its place; each is tried. `slowest` is the model's least rate."""

    @abstractmethod
    def simulated(self, simulator: "Simulator", rest: "Rest", budget: Budget) -> "Estimate":
        """The figure of a system by Monte Carlo, from a simulator for one part and the exact figures of the rest."""

    @property
    def unbeatable(self) -> float:
        """The bound where nothing is known."""
        return math.inf if self.maximised else 0.0

    def gain(self, figure: float, other: float) -> float:
        """By what share of the larger the first figure is better; negative if it is worse."""
        return math.copysign(distance(figure, other), 1 if (figure > other) == self.maximised else -1)
