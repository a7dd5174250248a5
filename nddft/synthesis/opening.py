"""Opening a module leaves its choices free, and gives its module MDP. Equal modules are opened once, as a family."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from nddft.controller.decision import Decision
from nddft.evaluation.chains import repair_lifetime
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.phase_type_fit import PhaseTypeFit
from nddft.evaluation.objectives.objective import Objective
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum
from nddft.solvers.segments import SegmentedMDP
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.confinement import Confinement, tolerated_in_fixed_order
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer, StateSpace
from nddft.synthesis.learn import Learned, learn
from nddft.tree.structure import Structure


@dataclass(slots=True, eq=False)
class Solution:
    """A module with its choices open, its optimum, and the way in which that was found."""

    confined: Confinement
    mdp: ModuleMDP
    solve: Callable[[ModuleMDP], Optimum]
    optimum: Optimum

    @property
    def space(self) -> StateSpace:
        return self.confined.space

    def learned(self, tolerance: float, budget: Budget) -> Learned:
        scheduler, states = self.optimum.scheduler.copy(), self.space.model.choice_states
        scheduler[states] = self.confined.instead(scheduler[states])
        return learn(self.space, replace(self.optimum, scheduler=scheduler), self.confined.forbidden, tolerance, budget)


@dataclass(slots=True, eq=False)
class Family:
    """Modules of one shape, of which `module` is the first. Until they get `decisions`, they keep fixed order."""

    names: list[str]
    module: Structure
    fixed: Lifetime
    current: Lifetime  # under the best scheduler so far
    ideal: Lifetime  # no strategy does better
    solution: Solution | None = None
    weight: float = 1.0  # the share of the system's figure that is lost with all of the optimum's
    decisions: dict[str, Decision] | None = None
    bound_methods: tuple[str, ...] = ()  # the names of the methods that gave the ideal
    strategy_methods: tuple[str, ...] = ()  # and of those that gave the optimum from which the decisions come

    def set_ideal(self, ideal: Lifetime, method: str) -> None:
        self.ideal, self.bound_methods = ideal, (method, *PhaseTypeFit.names_for(self.module))


def lifetimes(families: list[Family], *, ideal: bool = False) -> dict[str, Lifetime]:
    return {name: family.ideal if ideal else family.current for family in families for name in family.names}


def solved(families: list[Family]) -> list[tuple[Family, Solution]]:
    return [(family, family.solution) for family in families if family.solution]


class Opener(NamedTuple):
    """For modules that must survive so many `faults`, if any. One that is `alone` is the whole system."""

    evaluator: Evaluator
    objective: Objective
    faults: int | None
    alone: bool

    def opened(
        self,
        module: Structure,
        scale: float | None,
        budget: Budget,
        share: float,
        *,
        symmetric: bool = True,
        segmented: bool = False,
    ) -> tuple[Confinement, ModuleMDP]:
        model, tolerated = self.evaluator.model, None
        if self.faults is not None:
            tolerated = tolerated_in_fixed_order(model, module, self.faults, budget.share(share))
            tolerated = None if tolerated < 0 else tolerated
            symmetric &= not module.restorable  # of equal spares, one may have had its fault already
        absorbing = self.objective.absorbing or not module.restorable
        circuit = Circuit(module, absorbing=absorbing, tolerated=tolerated, segmented=segmented)
        driver = OpenChoice(circuit, model.symmetries(module) if symmetric else ())
        explorer = Explorer.of(model, circuit, driver, symmetric=symmetric)
        space = self.evaluator.chains.explored(explorer, "open choice", budget, share, scale)
        confined = Confinement(space, budget, never_give_up=self.objective.constraints.never_give_up)
        space = confined.space
        if module.tree.phases:
            from nddft.synthesis.phased.mdp import PhasedMDP  # this imports SciPy

            return confined, PhasedMDP(space)
        if circuit.cyclic:
            from nddft.solvers.repair.mdp import RepairMDP  # this imports SciPy

            return confined, RepairMDP(repair_lifetime(space))
        kind = SegmentedMDP if segmented else ModuleMDP
        few_passes = self.alone and self.objective.moment == math.inf and not segmented
        reduce = not few_passes or space.model.transitions <= thresholds.STORM_MOST_EDGES
        return confined, kind(pessimistic(space), optimistic(space) if space.cut else None, reduce=reduce)
