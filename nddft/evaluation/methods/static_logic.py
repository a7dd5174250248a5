"""Static logic: the tree is cut into independent modules, and a formula or decision diagram combines their chances.

It assumes that each element has declared what it couples, so that all that is dynamic lies within the modules
(model/modules.py). With repair, the time of the top event combines only under or gates.
"""

from nddft.evaluation.methods.method import Method
from nddft.model.modules import Decomposition
from nddft.tree import features
from nddft.tree.structure import Structure


class StaticLogic(Method):
    """Combines the modules of a whole tree. The lifetime of each module is left to the later methods."""

    name = "static logic"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.MISSION_PHASES
    handles |= features.START

    def covers(self, structure: Structure, parts: Decomposition) -> bool:
        """Return whether it handles all that lies outside the modules. What lies within them is not its concern."""
        tree = structure.tree
        if tree.features <= self.handles:
            return True
        inside = {name for module in parts.modules.values() for name in module.position}
        outside = [element for element in tree.elements if element.name not in inside]
        if unhandled := (features.features_of(outside) | features.own_features(tree)) - self.handles:
            self.log_passed_over(structure, f"it does not handle {', '.join(sorted(unhandled))}")
        return not unhandled
