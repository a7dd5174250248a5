"""Simulation: the last method. Random missions are flown one event at a time, so size is no obstacle (simulation/).

Only the modules that no other method can solve are simulated; the rest keep their exact figures (evaluation/rest.py).
It assumes nothing of the tree. Its figures are estimates, each with a confidence interval.
"""

from typing import TYPE_CHECKING

from nddft.errors import LimitError
from nddft.evaluation.methods.method import Method
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget
from nddft.model.model import Reductions
from nddft.tree import features
from nddft.tree.structure import Structure

if TYPE_CHECKING:
    from nddft.simulation.sampling import Aim
    from nddft.simulation.simulator import Simulator
    from nddft.simulation.wiring import Wiring


class Simulation(Method):
    """Gives any figure of a module or of a whole tree. Every new feature must be taught to it, as a test makes sure."""

    name = "simulation"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.MISSION_PHASES
    handles |= features.START

    # Unless the user says otherwise, an interval at this level of confidence reaches this share to either side.
    confidence = 0.95
    precision = 0.03
    # One figure may take so many steps at that precision. A finer one gets more in proportion, up to this factor.
    most_work = 1.5e8
    most_extra_work = 20
    # A figure beside the one that was asked for aims at this precision, and may take at least so many steps.
    side_precision = 0.1
    least_side_work = 1e6
    # It is left out unless it comes to reach no further than this.
    widest_side_reach = 0.25
    # To compare strategies, each is simulated to this precision, in at most so many steps.
    rough_work = 2e7
    rough_precision = 0.25
    # Those whose intervals then overlap are simulated again, to this precision.
    deciding_precision = 0.05

    def aim(self, budget: Budget, runs: int | None = None, confidence: float | None = None) -> "Aim":
        """Return when to stop for a figure that was asked for: after so many `runs`, or at the user's precision."""
        from nddft.simulation.sampling import Aim  # this imports SciPy

        precision = budget.precision or self.precision
        work = self.most_work * min(max((self.precision / precision) ** 2, 1), self.most_extra_work)
        return Aim(precision / budget.effort**0.5, work * budget.effort, confidence or self.confidence, runs)

    def simulator(self, structure: Structure, plan: Plan | None, aim: "Aim", seed: int, budget: Budget) -> "Simulator":
        """Return a simulator for a tree or a part of one, under a plan, or under fixed order if there is none."""
        from nddft.simulation.simulator import Simulator

        return Simulator(self.wiring(structure, plan), aim, seed, budget)

    def wiring(self, structure: Structure, plan: Plan | None) -> "Wiring":
        """Return the same laid out for the compiled code."""
        from nddft.simulation.wiring import Wiring

        if reason := self.obstacle(structure, Reductions()):
            raise LimitError(f"the tree cannot be simulated, as {reason}")
        decisions, machines = (plan.decisions, plan.machines) if plan else (fixed_order(structure), ())
        return Wiring(structure, decisions, machines)
