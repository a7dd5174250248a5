"""Informed bound: with monitors, no strategy beats one that is shown the whole state of its module.

That optimum is a Markov decision process (synthesis/monitored/bound.py). It assumes a module of few states that stands
under or gates only, and a top event that ends the mission.
"""

from nddft.evaluation.methods.method import Method
from nddft.tree import features


class InformedBound(Method):
    """Gives a bound for one module."""

    name = "informed bound"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING

    # A module may have so many settings of its spare gates, and so many states.
    most_settings = 100
    most_states = 8_000
    # For a mean time, a module is followed over time together with the others if it has no more edges than this.
    most_composed_edges = 30_000
