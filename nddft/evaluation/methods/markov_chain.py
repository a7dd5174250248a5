"""Markov chain: all states of a module are explored, and the resulting model is solved numerically.

With the claims left open it is a Markov automaton, whose optimum is the best strategy. It assumes only that the states
fit the budget, after what no longer matters is forgotten and equal parts are sorted (statespace/).
"""

import math

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import whole_lifetime
from nddft.evaluation.methods.method import LifetimeMethod
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.tree import features
from nddft.tree.tree import Tree


class MarkovChain(LifetimeMethod):
    name = "Markov chain"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.MISSION_PHASES
    handles |= features.START

    # Unless the user gives a limit, a module under a strategy that hears alarms may have so many states; and the
    # second number if it has repair and is followed over time. Beyond that size a simulation is the quicker.
    most_monitored_states = 100_000
    most_monitored_repair_states = 15_000
    # Under fixed order, a module of such a tree may have so many states if it is stiff: if the quickest repair takes
    # less than one in so many of the mission. Following it over time would otherwise take minutes.
    most_stiff_baseline_states = 40_000
    stiff_repairs = 10_000
    # A proof that such a strategy is valid solves no equations, and may have so many.
    most_monitored_proof_states = 1_000_000
    # A module in which the mission phases change nothing is solved with them only up to so many edges.
    most_edges_with_phases_as_a_clock = 200_000

    def for_monitored(self, tree: Tree, budget: Budget, *, absorbing: bool) -> Budget:
        """Return the budget within which the chain of a module must stay under a strategy for this tree."""
        if budget.states_are_given or not tree.monitors:
            return budget
        most = self.most_monitored_repair_states if tree.has_repair and absorbing else self.most_monitored_states
        return budget.capped(most * thresholds.WEIGHT_OF_CYCLIC_STATE)

    def for_baseline(self, tree: Tree, horizon: float, budget: Budget) -> Budget:
        """Return the budget within which the chain of a module must stay under fixed order, up to the top event."""
        repairs = horizon * max((event.repair for event in tree.events), default=0.0)
        if budget.states_are_given or not (tree.monitors and self.stiff_repairs < repairs < math.inf):
            return budget
        return budget.capped(self.most_stiff_baseline_states * thresholds.WEIGHT_OF_CYCLIC_STATE)

    def for_proof(self, tree: Tree, budget: Budget) -> Budget:
        """Return the budget within which the proof must stay that a strategy for this tree is valid."""
        if budget.states_are_given or not tree.monitors:
            return budget
        return budget.capped(self.most_monitored_proof_states)

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        lifetime = question.small_chain
        if lifetime is None:
            question.space = question.explore(question.budget)
            lifetime = whole_lifetime(question.module, question.space, question.budget)
        kept = question.space if question.module.tree.monitors else None  # for counting the switches
        return Bracket(lifetime, lifetime, methods=(self.name,), space=kept)
