"""Fixed order: each spare gate claims its leftmost free unit, as in the classic dynamic fault tree.

A module keeps this strategy where no optimum can be found, or where the optimum gains less than the tolerance.
It assumes a strategy that hears all failures. It gives no bound.
"""

from nddft.evaluation.methods.method import Method
from nddft.tree import features


class FixedOrder(Method):
    """Gives a strategy for one module, or for a whole tree."""

    name = "fixed order"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES
    handles |= features.START | features.MISSION_PHASES
