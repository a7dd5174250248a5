"""The optimum of a module from its Markov automaton, in which every claim is left open."""

import math
from dataclasses import replace

from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.method import PassedOver
from nddft.evaluation.methods.truncated_chain import TruncatedChain
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import describe
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum, relative_loss
from nddft.synthesis.methods.question import OptimumQuestion
from nddft.synthesis.opening import Solution
from nddft.tree.structure import Structure
from nddft.wording import counted

# A smaller gain may be the error of integration.
_WORTH_A_CLOCK = 1e-6


def optimise(method: MarkovChain, question: OptimumQuestion) -> None:
    if question.limit:
        raise PassedOver("the module is too large even in parts")
    solve_model(question, method.name)


def with_phases_as_a_clock(question: OptimumQuestion, module: Structure) -> None:
    """The family was solved without its mission phases, as they change nothing in it. `module` still has them.

    They tell how much time is left. If a clock would gain enough, and the module is small, solve it again with them.
    """
    family, objective, budget = question.family, question.opener.objective, question.budget
    if not (own := family.solution) or own.space.cut or own.space.circuit.segmented or not family.bound_methods:
        return
    if not module.tree.phase_ends[0] < objective.moment < math.inf or not (objective.is_timed or question.opener.alone):
        return
    if own.space.model.transitions * len(module.tree.phases) > MarkovChain.most_edges_with_phases_as_a_clock:
        return
    cost, least = (objective.cost(lifetime, family.ideal, budget) for lifetime in (family.current, family.ideal))
    if relative_loss(cost, least) > max(question.tolerance, _WORTH_A_CLOCK):
        other = replace(family, module=module)
        solve_model(replace(question, family=other, shortfalls=[]), MarkovChain.name)
        if objective.cost(other.current, family.ideal, budget) < cost:
            family.module, family.solution, family.current = module, other.solution, other.current


def solve_model(question: OptimumQuestion, method: str, *, segmented: bool = False) -> None:
    """Open the module and solve it. If only a part of its states is explored, that is the truncated chain.

    As the static logic is monotone, a module's best is the system's, for every figure but an integral.
    """
    family, objective, budget = question.family, question.opener.objective, question.budget
    name = describe(family.module)
    scale = objective.cost(family.fixed, family.fixed, budget) if objective.is_timed else None
    confined, mdp = question.opener.opened(family.module, scale, budget, 0.35, segmented=segmented)
    space = confined.space
    if space.cut:
        question.shortfalls.append(f"the bound is loose, as {name} is too large: {space.cut}")
        method = method if segmented else TruncatedChain.name
    floor: float | TooLarge = 0.0
    if objective.is_timed:
        floor = attempt(lambda: objective.cost(mdp.ideal, mdp.ideal, budget.share(0.5)), "the bound is loose")
    if isinstance(floor, TooLarge):
        question.shortfalls.append(f"the bound is loose, as the optimum of {name} is unknown: {floor}")
    elif objective.is_timed or mdp.has_quick_ideal:  # else it rests on the optimum, which may prove too large
        family.set_ideal(mdp.ideal, method)

    def solve(own: ModuleMDP) -> Optimum:
        return objective.optimum(own, floor or 0.0, budget.share(0.5))

    with stage(f"solve {name}") as facts:
        family.solution = Solution(confined, mdp, solve, solve(mdp))
        facts += [counted(len(space.model.choice_states), "choice"), objective.method]
    family.current = mdp.under(family.solution.optimum.scheduler, budget)
    family.strategy_methods = (method,)
    if not isinstance(floor, TooLarge):
        family.set_ideal(mdp.ideal, method)
