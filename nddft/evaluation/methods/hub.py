"""Hub: with repair, a shared pool is solved alone, and its states are weighed by the chances of the parts beside it.

The states of the hub and of these sides then add up, where they would multiply (evaluation/hubs.py). It assumes that
the top event ends nothing, since only being down at a time is static logic, and that no decision reads a side.
"""

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.methods.method import SWITCHED_OFF, LifetimeMethod, PassedOver
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.model import Reductions
from nddft.model.modules import around_hub
from nddft.tree import features
from nddft.tree.structure import Structure


class HubAndSides(LifetimeMethod):
    name = "hub"
    handles = features.BASIC_DFT | features.REPAIR
    handles |= features.START

    # A module of fewer events is not searched for a hub, and one that would have no more states stays whole.
    least_events = 8
    most_whole_states = 10_000
    # The hub may have so many states, and so many patterns of failed outputs.
    most_states = 200_000
    most_patterns = 1_024
    # The hub helps to bound the optimum of a module that has more states than this under fixed order.
    most_states_without_bound = 300
    # Its choices are tried as one model up to this size under fixed order; or if they fit the limit on states, with
    # about so many states for each one between instants.
    most_surely_whole_states = 3_000
    choices_per_state = 6
    # For the bound, slow sides join the hub up to these states. The others may be down in so many combinations.
    most_joined_states = 3_000
    most_side_patterns = 4_096

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        if not reductions.hubs:
            return SWITCHED_OFF
        if not subject.restorable:
            return "nothing is repaired"
        if len(subject.tree.events) < self.least_events:
            return f"there are fewer than {self.least_events} events"
        return None

    def for_hub(self, budget: Budget) -> Budget:
        """Return the budget within which the states of a hub must stay."""
        return budget.capped(self.most_states * thresholds.WEIGHT_OF_CYCLIC_STATE)

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        if question.absorbing:
            raise PassedOver("the top event ends the mission")
        if not (hub := around_hub(question.module, question.looks)):
            raise PassedOver("there is no hub with independent parts beside it")
        from nddft.evaluation.hubs import AroundHub  # this imports SciPy

        budget = question.budget
        sides = {name: question.of_part(side).exact() for name, side in hub.parts.modules.items()}
        space = question.chains.under(question.plan, hub.core, self.for_hub(budget), absorbing=False)
        lifetime = AroundHub(hub, space, sides, question.one_chain_on_demand(), self.most_patterns, budget)
        if lifetime.joint_states <= self.most_whole_states:
            raise PassedOver("one chain is small enough")
        return Bracket(lifetime, lifetime, methods=(self.name,))
