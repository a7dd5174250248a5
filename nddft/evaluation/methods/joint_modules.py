"""Joint modules: where a module's best choices depend on the other modules, a small tree is solved as one module.

That is so for a mean time, for the long run, and for a fault tolerance that must be kept. The joint optimum is a tight
bound, and may be a better strategy (synthesis/synthesis.py). It assumes that the states of all modules, multiplied,
are few.
"""

from nddft.evaluation.methods.method import Method
from nddft.tree import features


class JointModules(Method):
    """Improves on the optimum that was found module by module, for a whole tree."""

    name = "joint modules"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES
    handles |= features.START | features.MISSION_PHASES

    # The joint model with open choices may have so many states, without repair and with it.
    most_states = 60_000
    most_cyclic_states = 300_000

    def states_allowed(self, *, repair: bool) -> int:
        return self.most_cyclic_states if repair else self.most_states

    def is_promising(self, states: int, *, repair: bool) -> bool:
        """Return whether the joint model may fit, if the modules' states under fixed order multiply to so many."""
        return states <= (self.most_cyclic_states // 100 if repair else 10 * self.most_states)
