"""What the methods are asked when the lifetime of a module is wanted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import Chains, whole_lifetime
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.model.modules import Looks
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.explore import StateSpace
from nddft.tree.structure import Structure


@dataclass(eq=False)
class LifetimeQuestion:
    """When does the `module` fail under the `plan`, or under fixed order if there is none?

    Unless the top event is `absorbing`, it ends nothing. `of_part` answers the same question for a smaller module.
    The last two fields hold work that one method has done and a later one can use.
    """

    module: Structure
    plan: Plan | None
    absorbing: bool
    budget: Budget
    chains: Chains
    of_part: Callable[[Structure], Bracket]
    small_chain: Lifetime | None = None
    space: StateSpace | None = None

    @property
    def looks(self) -> Looks:
        """For each spare gate of the module, the elements on which the plan makes its claims depend."""
        return self.plan.within(self.module).looks(self.module) if self.plan else {}

    def explore(self, budget: Budget) -> StateSpace:
        return self.chains.under(self.plan, self.module, budget, absorbing=self.absorbing)

    def fits_one_chain(self, states: int, instead: str) -> bool:
        """Return whether one chain of so many states will do, and keep it. `instead` says what is done if not."""
        few = self.budget.capped(states)
        self.small_chain = attempt(lambda: whole_lifetime(self.module, self.explore(few)), instead) or None
        return self.small_chain is not None

    def one_chain_on_demand(self) -> Callable[[Budget], Lifetime]:
        """Return a function that gives the module's lifetime from one chain, should a composed lifetime need it."""
        return lru_cache(maxsize=1)(partial(self.chains.lifetime, self.plan, self.module, absorbing=self.absorbing))
