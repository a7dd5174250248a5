"""Procedures: with monitors, a plain strategy is read off the shape of the tree, whatever its size.

It re-routes on the alarms of units, and tries the gates beneath any other alarm one by one
(synthesis/monitored/procedures.py). Nothing in it is optimised, and it tries as if a switch cost nothing.
"""

from nddft.evaluation.methods.method import Method
from nddft.tree import features


class PlainProcedures(Method):
    """Gives a strategy for a whole tree, and no bound."""

    name = "procedures"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.START | features.MISSION_PHASES
