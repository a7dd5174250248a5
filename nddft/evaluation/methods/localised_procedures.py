"""Localised procedures: a procedure that tries the gates of many modules on one alarm is restated as one per module.

The modules then stay independent (evaluation/localise.py). It assumes a prompt, sure alarm on an or gate that fails the
top event, so that the tries in the other modules take no time and do no harm. It holds only up to the top event.
"""

from nddft.evaluation.methods.method import Method
from nddft.tree import features


class LocalisedProcedures(Method):
    """Restates a whole tree and its strategy before the modules are found."""

    name = "localised procedures"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles -= features.SWITCHING_TIMES
