"""Truncated chain: only the likeliest states of a module are explored, which gives an interval for each figure.

For one end the module fails as soon as it leaves those states, and for the other it lasts as long as it could
(statespace/brackets.py). It assumes that no state comes twice.
"""

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import acyclic_lifetime, named
from nddft.evaluation.methods.method import LifetimeMethod, PassedOver
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.tree import features


class TruncatedChain(LifetimeMethod):
    """Takes over the states that the Markov chain has explored before it reached a limit."""

    name = "truncated chain"
    handles = features.BASIC_DFT | features.AGEING | features.SERVICES

    # A figure that is known only to lie in a wider interval than this, as a share of it, is refused.
    widest_interval = 0.1

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        space = question.space
        if space is None or space.cut is None:
            raise PassedOver("no part of the chain was explored")
        worst, best = acyclic_lifetime(pessimistic(space)), acyclic_lifetime(optimistic(space))
        return Bracket(worst, best, named(question.module, space.cut), (self.name,))
