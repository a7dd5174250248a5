"""Exhaustion bound: with monitors, a mission ends soon after no setting of the spare gates can mend the top event.

Only the failures that last are counted. Given the times at which the shared supplies fail, the subsystems are
independent, and each is solved for a strategy that sees all of it (synthesis/monitored/exhaustion.py).
"""

from nddft.evaluation.methods.method import Method
from nddft.model.model import Reductions
from nddft.tree import features
from nddft.tree.structure import Structure


class ExhaustionBound(Method):
    """Gives a bound for a whole tree. A restriction rules it out, as that can keep a part from failing."""

    name = "exhaustion bound"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.START | features.MISSION_PHASES
    handles -= features.RESTRICTIONS

    # Any further supply counts as perfect.
    most_supplies = 5
    # The mission is cut into so many periods, or into fewer if the supplies could fail in them in more ways than this.
    most_periods = 64
    most_histories = 20_000
    # A subsystem may have so many parts and settings. Its work is its states x settings x periods x histories.
    most_parts = 14
    most_settings = 2_000
    most_work = 60_000_000
    # A mean time takes several missions, so a subsystem gets this share of that work in each.
    share_for_means = 0.1

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        return None if subject.tree.spare_gates else "there is no spare gate"
