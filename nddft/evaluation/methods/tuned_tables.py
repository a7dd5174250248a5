"""Tuned tables: with monitors, FDIR tables are read off the shape of the tree, and their waits tuned to its rates.

There is one for each pool whose units have alarms, and one for each symptom (synthesis/tables/). They are for trees of
any size in which time matters. They are not the optimum; the bound says how far from it they can be.
"""

from nddft.evaluation.methods.method import Method
from nddft.model.model import Reductions
from nddft.tree import features
from nddft.tree.structure import Structure


class TunedTables(Method):
    """Gives a strategy for a whole tree, and no bound."""

    name = "tuned tables"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.START | features.MISSION_PHASES

    # With these features a switch takes time or a failure has a deadline. A large tree then gets tables alone.
    deadlines = features.DELAYS | features.SWITCHING_TIMES
    # With these there is something to wait for or to come back to, so tables are one of the candidates.
    recoveries = features.REPAIR | features.SERVICES

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        if subject.tree.features.isdisjoint(self.deadlines | self.recoveries):
            return "it has no delay, switching time, repair or service"
        return None
