"""Exclusive events: a mutex over plain events becomes static logic, and needs no states (model/exclusion.py).

The first failure in the group comes at the sum of the rates, and coins at time 0 decide which input it strikes.
It assumes constant rates, and that nothing dynamic reads the group or acts on it.
"""

from nddft.evaluation.methods.method import Method
from nddft.model import exclusion


class ExclusiveEvents(Method):
    """Is applied while the modules are found. Only the features of the group and of the tree's monitors count."""

    name = "exclusive events"
    handles = exclusion.HANDLED_FEATURES
