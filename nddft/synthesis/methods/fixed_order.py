"""Fixed order in place of an optimum that no method could find."""

from nddft.evaluation.methods.fixed_order import FixedOrder
from nddft.model.modules import describe
from nddft.synthesis.methods.question import OptimumQuestion


def optimise(method: FixedOrder, question: OptimumQuestion) -> None:
    question.shortfalls.append(f"{describe(question.family.module)} keeps fixed order: {question.limit}")
    question.family.solution = None
