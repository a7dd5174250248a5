"""Certain failure: if events that nothing repairs must bring the top event about, the long-run availability is 0.

That holds under any strategy, and is read off the tree without any state (model/doom.py). It gives no other
figure.
"""

from nddft.evaluation.methods.method import SWITCHED_OFF, Method
from nddft.model.model import Reductions
from nddft.tree import features
from nddft.tree.structure import Structure


class CertainFailure(Method):
    """Answers for the availability of a whole tree."""

    name = "certain failure"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.START

    # For a strategy or a cross-check, its modules are still solved if they have no more states than this.
    most_solved_states = 50_000

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        return None if reductions.doom else SWITCHED_OFF
