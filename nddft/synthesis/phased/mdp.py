"""The module MDP of a module that passes through mission phases. Its schedulers may choose by the phase."""

import math
from dataclasses import replace

import numpy as np

from nddft.arrays import Ints, offsets
from nddft.evaluation.chains import whole_lifetime
from nddft.limits.budget import Budget
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import CHANCE, CHOICE
from nddft.statespace.stages import stages
from nddft.synthesis.phased.course import Cost, Course
from nddft.synthesis.phased.ideal import PhasedIdeal
from nddft.synthesis.phased.search import best_by_phase


class PhasedMDP(ModuleMDP):
    """For a space that was explored in full, with or without repair."""

    has_quick_ideal = False

    def __init__(self, space: StateSpace) -> None:
        self._space = space
        self._course = Course(stages(space), space.circuit.tree.phase_ends[:-1], absorbing=space.circuit.absorbing)
        self.ideal = PhasedIdeal(self._course)

    def under(self, scheduler: Ints, budget: Budget) -> Lifetime:
        model = self._space.model
        kept = model.kind[model.source] != CHOICE
        kept[scheduler[model.choice_states]] = True
        chain = replace(
            model,
            kind=np.where(model.kind == CHOICE, np.uint8(CHANCE), model.kind),
            start=offsets(np.bincount(model.source[kept], minlength=model.states)),
            target=model.target[kept],
            weight=model.weight[kept],
            label=model.label[kept],
        )
        return whole_lifetime(self._space.circuit.structure, replace(self._space, model=chain), budget)

    def longest_life(self, budget: Budget) -> Optimum:
        """Where failure can be avoided for ever, the least chance of failing decides."""
        is_finite = self._course.absorbing and self._course.last.mean_time(budget) < math.inf
        return self._best(Cost(math.inf, summed=is_finite), budget)

    def longest_life_within(self, time: float, budget: Budget) -> Optimum:
        return self._best(Cost(time, summed=True), budget)

    def least_unreliability(self, time: float, floor: float, budget: Budget) -> Optimum:
        return self._best(Cost(time, summed=False), budget, floor)

    def _best(self, cost: Cost, budget: Budget, floor: float = -math.inf) -> Optimum:
        return best_by_phase(self._space.model, self._course, cost, floor, budget)
