"""The optimum of a module on shared supplies.

Each piece chooses as if it had the supplies to itself. For the bound, the pieces know in advance when those will fail.
"""

from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.conditioning import Conditioned
from nddft.evaluation.methods.method import PassedOver
from nddft.evaluation.methods.shared_supplies import SharedSupplies
from nddft.evaluation.system import System
from nddft.limits.budget import Budget
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.driver import OpenChoice
from nddft.synthesis.methods.question import OptimumQuestion


def optimise(method: SharedSupplies, question: OptimumQuestion) -> None:
    family, evaluator, budget = question.family, question.opener.evaluator, question.budget
    if not isinstance(family.fixed, Conditioned):
        raise PassedOver("the module was not split under fixed order")
    split, opener = family.fixed.split, question.opener
    if split.has_rivalry and family.fixed.joint_states <= method.most_whole_choice_states:
        raise PassedOver("one model is small enough, and gives a tighter bound")
    brackets = {name: evaluator.bracket(piece, None, budget) for name, piece in split.parts.modules.items()}
    tolerance = 0.1 * question.tolerance / question.family_count  # the other modules share nine tenths
    pieces = question.solve_parts(ClosedLoop(System(split.parts, budget), brackets), tolerance)
    family.decisions, family.strategy_methods = question.decisions_of(pieces, tolerance), (method.name,)

    def as_one(budget: Budget) -> Lifetime:
        return opener.opened(family.module, None, budget, 1)[1].ideal

    family.set_ideal(method.conditioned(evaluator.model, family.module, split, OpenChoice, as_one, budget), method.name)
