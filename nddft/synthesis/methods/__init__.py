"""The way to a module's optimum, for each method of evaluation/methods/ that has one. The files have the same names."""

from collections.abc import Callable
from functools import partial
from typing import Any

from nddft.errors import LimitError
from nddft.evaluation.methods import METHODS, first_answer
from nddft.evaluation.methods.fixed_order import FixedOrder
from nddft.evaluation.methods.hub import HubAndSides
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.method import Method
from nddft.evaluation.methods.ring_segments import RingSegments
from nddft.evaluation.methods.shared_supplies import SharedSupplies
from nddft.limits.fallback import attempt
from nddft.solvers.acyclic import never_failing
from nddft.synthesis.methods import fixed_order, hub, markov_chain, ring_segments, shared_supplies
from nddft.synthesis.methods.question import OptimumQuestion

_OPTIMISERS: dict[type[Method], Callable[[Any, OptimumQuestion], None]] = {
    RingSegments: ring_segments.optimise,
    HubAndSides: hub.optimise,
    SharedSupplies: shared_supplies.optimise,
    MarkovChain: markov_chain.optimise,
    FixedOrder: fixed_order.optimise,
}


def module_optimum(question: OptimumQuestion) -> None:
    """Fill in the question's family by the first method in the list that can optimise its module."""
    family, module = question.family, question.family.module
    family.module = module.with_phases_for(())
    family.ideal, family.bound_methods = never_failing(), ()

    def optimise(method: Method) -> None:
        try:
            _OPTIMISERS[type(method)](method, question)
        except LimitError as limit:
            question.limit = limit
            raise

    methods = [method for method in METHODS if type(method) in _OPTIMISERS]
    first_answer(methods, family.module, question.opener.evaluator.model.reductions, optimise)
    if family.module is not module:
        attempt(partial(markov_chain.with_phases_as_a_clock, question, module), "its choices ignore the phases")
