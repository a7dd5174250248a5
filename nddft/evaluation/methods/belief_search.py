"""Belief search: for a small tree with monitors, the best automaton is sought over what the alarms let a strategy know.

A belief is a distribution over the hidden states. The search gives a strategy and a bound (solvers/pomdp/). It assumes
a strategy without a clock, and a tree whose states and settings of the spare gates are few.
"""

from nddft.evaluation.methods.method import Method
from nddft.limits import thresholds
from nddft.model.model import Reductions
from nddft.tree import features
from nddft.tree.structure import Structure


class BeliefSearch(Method):
    """Gives the strategy and the bound for a whole tree (synthesis/monitored/automata.py)."""

    name = "belief search"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.START | features.MISSION_PHASES

    # The model may have so many settings of its spare gates, and so many states.
    most_settings = 100
    most_states = 60_000
    # The search stops after work that takes about these seconds; for the modules of a large tree, in sum.
    seconds: float = 8
    # In a race, a search for a mission time or the availability stops after these: the beliefs are endless there, and
    # a timeout gains more than a long search would.
    race_seconds = 1.2
    # If it ends far from its bound, it gives up to this share of its value for a smaller automaton.
    race_leeway = 1e-3
    # Above this size, an automaton for a race is minimised in one way only.
    most_race_states = 40

    @staticmethod
    def is_race(subject: Structure) -> bool:
        """Return whether a delay gate may race a slow monitor, a switch or a repair."""
        found = subject.tree.features
        return "delay" in found and not found.isdisjoint({"monitor.rate", *features.SWITCHING_TIMES, *features.REPAIR})

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        if len(subject.tree.events) > thresholds.POMDP_EVENTS:
            return f"it has more than {thresholds.POMDP_EVENTS} events"
        return None
