"""How much each module counts in the figure of the system; and for a mean time, the best choices given the others."""

import math
from functools import partial

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.system import Inputs, System
from nddft.limits.budget import Budget
from nddft.log import stage
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.mission import Search
from nddft.solvers.optimum import Optimum
from nddft.solvers.transient import Income
from nddft.synthesis.opening import Family, lifetimes, solved

_MUTUAL_ROUNDS = 4


def weigh(families: list[Family], system: System, objective: Objective, budget: Budget) -> None:
    """Find how much each module's figure counts in the system's."""
    limited = objective.integral and objective.moment < math.inf
    if (system.is_one_module and not limited) or not any(
        own.space.model.choice_states.size for _, own in solved(families)
    ):
        return
    inputs = system.at(lifetimes(families), objective.moment, budget)
    failure, survival = (float(chance[0]) for chance in system.chances(inputs))
    if not objective.integral:
        _share_out(families, system, inputs, failure)
    elif survival and not limited:  # the chance of ever failing decides, and that composes
        _share_out(families, system, inputs, min(failure, survival))
    else:
        with stage("improve the modules against each other"):
            _improve_mutually(families, system, objective.moment, budget)


def _share_out(families: list[Family], system: System, inputs: Inputs, figure: float) -> None:
    importance = system.importance(inputs)
    own = dict(zip(system.parts.modules, inputs.failed[:, 0].tolist(), strict=True))
    for family in families:
        # A module that is sure to fail, or never to, keeps the strategy that is best for itself.
        if figure and 0 < own[family.names[0]] < 1:
            family.weight = sum(float(importance[name][0]) * own[name] for name in family.names) / figure


def _improve_mutually(families: list[Family], system: System, end: float, whole: Budget) -> None:
    """The MTTF is linear in each module's reliability curve, weighted by the module's importance at each time.

    So a module's failure at time t costs the integral of that importance from t on, given the other modules.
    The same holds for the service, where earnings that are missing at a time cost the importance then.
    """
    players = [
        (family, own)
        for family, own in solved(families)
        if not (family.module.restorable or family.module.tree.phases or own.space.circuit.segmented)
    ]
    if not players:
        return
    budget = whole.share(0.5)
    mttf, mesh = system.integral(lifetimes(families), budget, end)
    widths = np.diff(mesh)
    for _ in range(_MUTUAL_ROUNDS):
        importance = system.importance(system.on_mesh(lifetimes(families), mesh, budget))
        gained = 0.0
        for family, own in players:
            weight = np.sum([importance[name] for name in family.names], axis=0)
            if weight.any():
                before = own.optimum.scheduler
                own.solve = partial(_against_stake, widths, weight, own.mdp, before, whole)
                own.optimum = own.solve(own.mdp)
                family.current = own.mdp.leftmost.following(own.optimum.scheduler)
                family.weight = own.optimum.figure / mttf if mttf else 1.0
                gained += own.optimum.loss(before) * family.weight
        if gained < 1e-7:
            break


def _against_stake(
    widths: Floats, weight: Floats, known: ModuleMDP, start: Ints, budget: Budget, mdp: ModuleMDP
) -> Optimum:
    """Search from fixed order, and from a scheduler of the `known` process."""
    induction = mdp.leftmost.induction
    missing = Income.of(1 - induction.model.credit, weight, widths)
    search = Search(induction, widths, missing.total, budget, None if induction.model.earnings is None else missing)
    return search.optimum([induction.fixed_order, *[start] * (mdp is known)])
