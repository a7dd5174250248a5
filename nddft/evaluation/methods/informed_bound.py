"""Informed bound: with monitors, no strategy beats one that is shown the whole state of its module.

That optimum is a Markov decision process (synthesis/monitored/bound.py). It assumes a module of few states that stands
under or gates only, and a top event that ends the mission.
"""

import math

from nddft.evaluation.methods.method import Method
from nddft.tree import features
from nddft.tree.structure import Structure


class InformedBound(Method):
    """Gives a bound for one module."""

    name = "informed bound"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.START | features.MISSION_PHASES

    # A module may have so many settings of its spare gates, and so many states.
    most_settings = 100
    most_states = 8_000
    # For a mean time, a module is followed over time together with the others if it has no more edges than this.
    most_composed_edges = 30_000
    # With a delay gate, following a module over time may take so many edges times steps if its rates lie far apart.
    most_stiff_work = 1e7

    @classmethod
    def stiff_work(cls, module: Structure) -> float:
        """Return that limit. One who sees a delay's steps can rest behind it, so this bound is then worth less."""
        return cls.most_stiff_work if "delay" in module.tree.features else math.inf
