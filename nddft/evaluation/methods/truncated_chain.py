"""Truncated chain: only the likeliest states of a module are explored, which gives an interval for each figure.

For one end the module fails as soon as it leaves those states, and for the other it lasts as long as it could
(statespace/brackets.py). It assumes that no state comes twice.
"""

import numpy as np

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import acyclic_lifetime, named
from nddft.evaluation.methods.method import LifetimeMethod, PassedOver
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.solvers.walks import reached
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import FAILED_STATE
from nddft.tree import features


class TruncatedChain(LifetimeMethod):
    """Takes over the states that the Markov chain has explored before it reached a limit."""

    name = "truncated chain"
    handles = features.BASIC_DFT | features.AGEING | features.SERVICES
    handles |= features.START

    # A figure that is known only to lie in a wider interval than this, as a share of it, is refused.
    widest_interval = 0.1
    # Solving more states than this takes long, so first so many random walks look whether it can pay. It cannot if at
    # least so many of them leave the explored states, and if that share of those which leave or fail do.
    most_unscreened_states = 100_000
    walks, least_leaving, hopeless_share = 20_000, 10, 0.2

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        space = question.space
        if space is None or space.cut is None:
            raise PassedOver("no part of the chain was explored")
        if not question.budget.size_is_given and self._is_hopeless(space, question.chains.horizon):
            raise PassedOver("too many runs leave the explored states")
        worst, best = acyclic_lifetime(pessimistic(space)), acyclic_lifetime(optimistic(space))
        return Bracket(worst, best, named(question.module, space.cut), (self.name,))

    def _is_hopeless(self, space: StateSpace, horizon: float) -> bool:
        """Return whether the chain is large, and its interval would be far too wide."""
        if space.model.states <= self.most_unscreened_states:
            return False
        ends = reached(space.model, horizon, self.walks)
        left, failed = int(np.isin(ends, space.frontier).sum()), int((ends == FAILED_STATE).sum())
        return left >= max(self.least_leaving, self.hopeless_share * (left + failed))
