"""The optimum of a module around a hub: as one model if that is small enough, and else hub and sides apart.

Either way the hub gives a bound. synthesis/hubs.py has the numerical work.
"""

import math
from functools import cache, partial

from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.methods.hub import HubAndSides
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.method import PassedOver
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.modules import around_hub
from nddft.solvers.lifetime import Lifetime
from nddft.synthesis.methods.markov_chain import solve_model
from nddft.synthesis.methods.question import OptimumQuestion, SolvedParts
from nddft.synthesis.opening import Solution, lifetimes


def optimise(method: HubAndSides, question: OptimumQuestion) -> None:
    family, evaluator, budget = question.family, question.opener.evaluator, question.budget
    if not question.splits_at_hubs:
        raise PassedOver("it serves only the availability, and keeps no tally of faults")
    if _has_at_most(family.fixed, method.most_states_without_bound):
        raise PassedOver("one model is small enough")
    if not (hub := around_hub(family.module, {})):
        raise PassedOver("there is no hub with independent parts beside it")
    from nddft.synthesis.hubs import HubIdeal, OpenHub  # this imports SciPy

    tolerance = question.tolerance * (0.05 / question.module_count)  # for the hub, and as much for the sides

    @cache
    def sides() -> SolvedParts:
        own = {name: evaluator.bracket(m, None, budget, absorbing=False) for name, m in hub.parts.modules.items()}
        return question.solve_parts(ClosedLoop(System(hub.parts.gathered(), budget, absorbing=False), own), tolerance)

    @cache
    def opened() -> OpenHub:
        explore = partial(question.opener.opened, scale=None, budget=method.for_hub(budget), share=0.2)
        best, ideal = lifetimes(sides().families), lifetimes(sides().families, ideal=True)
        return OpenHub(family.module, hub, explore, best, ideal, budget)

    def is_worth_one_model() -> bool:
        if _has_at_most(family.fixed, method.most_surely_whole_states) or evaluator.model.symmetries(family.module):
            return True
        if not (own := attempt(opened, "the module is taken as one model")):
            return True
        return own.joint_states * thresholds.WEIGHT_OF_CYCLIC_STATE * method.choices_per_state <= budget.max_states

    as_one = partial(solve_model, question, MarkovChain.name)
    if is_worth_one_model() and not isinstance(attempt(as_one, "hub and sides choose apart"), TooLarge):
        family.ideal = HubIdeal(opened, family.ideal)
        family.bound_methods += (method.name,)
        return
    own = opened()
    family.set_ideal(HubIdeal(opened, None), method.name)
    learned = Solution(own.confined, own.mdp, own.solve, own.optimum).learned(tolerance, budget)
    if learned.loss == math.inf:
        raise LimitError("no decisions were found for its hub that keep the operational rules")
    family.decisions = question.decisions_of(sides(), tolerance) | learned.decisions
    family.strategy_methods = (method.name,)


def _has_at_most(lifetime: Lifetime, states: int) -> bool:
    """Return whether the lifetime comes from one model with no more states than this."""
    return lifetime.is_one_model and lifetime.states <= states
