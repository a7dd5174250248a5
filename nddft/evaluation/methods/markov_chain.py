"""Markov chain: all states of a module are explored, and the resulting model is solved numerically.

With the claims left open it is a Markov automaton, whose optimum is the best strategy. It assumes only that the states
fit the budget, after what no longer matters is forgotten and equal parts are sorted (statespace/).
"""

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import whole_lifetime
from nddft.evaluation.methods.method import LifetimeMethod
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.tree import features


class MarkovChain(LifetimeMethod):
    name = "Markov chain"
    handles = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MONITORS

    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        lifetime = question.small_chain
        if lifetime is None:
            question.space = question.explore(question.budget)
            lifetime = whole_lifetime(question.module, question.space)
        return Bracket(lifetime, lifetime, methods=(self.name,))
