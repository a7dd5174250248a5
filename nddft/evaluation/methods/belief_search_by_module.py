"""Belief search by module: in a large tree with monitors, each small module gets a belief search of its own.

A module keeps its procedures unless the search finds better. It assumes that the module has its alarms to itself.
It gives a strategy, but no bound.
"""

from nddft.evaluation.methods.belief_search import BeliefSearch


class BeliefSearchByModule(BeliefSearch):
    """Gives the strategy for one module, under the thresholds of the belief search."""

    name = "belief search by module"
