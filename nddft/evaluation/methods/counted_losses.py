"""Counted losses: with monitors, a large ring or pool is bounded by counting the units that it loses.

However a strategy moves the working units, there must be enough of them left (solvers/losses.py). It assumes spare
gates in series, whose units are single events with constant rates.
"""

from nddft.evaluation.methods.method import Method
from nddft.model.model import Reductions
from nddft.model.segments import is_in_series
from nddft.tree import features
from nddft.tree.structure import Structure


class LossCounting(Method):
    """Gives a bound for one module."""

    name = "counted losses"
    handles = features.CONSTANT_RATES | features.STATIC_GATES | features.SPARE_GATES | features.MONITORING

    # At most so many ways of serving the gates are tried.
    most_ways = 300_000

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        if not all(map(subject.is_event, subject.claimants)):
            return "a unit is more than one event"
        return None if is_in_series(subject) else "it is not just spare gates in series"
