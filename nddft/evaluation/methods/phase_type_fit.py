"""Phase-type fit: within a module, a Weibull or log-normal lifetime is replaced by a series of exponential phases.

Any of the Markov methods can then take the module (model/phase_type.py). It assumes that few parts age at one time,
since their phases multiply. The result is approximate, and evaluation/fitting.py says by how much.
"""

from nddft.evaluation.methods.method import Method
from nddft.tree import features
from nddft.tree.structure import Structure


class PhaseTypeFit(Method):
    """Is applied as a module's states are built. Its thresholds are in limits/, since the model reads them."""

    name = "phase-type fit"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORING
    handles |= features.MISSION_PHASES
    handles |= features.START

    @classmethod
    def names_for(cls, module: Structure) -> tuple[str, ...]:
        """Return the method's name if the states of this module rest on a fit, and else nothing."""
        return () if module.tree.features.isdisjoint(features.AGEING) else (cls.name,)
