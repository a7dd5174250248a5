"""A module with its choices left open, and the best policies for it alone."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from nddft.evaluation.closed_loop import Modeller
from nddft.limits.budget import Budget
from nddft.solvers.induction import Sweep
from nddft.solvers.lifetime import Law
from nddft.solvers.mission import least_unreliability
from nddft.solvers.mttf import longest_life
from nddft.solvers.optimum import Optimum
from nddft.statespace.bisimulation import quotient
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.table import Array
from nddft.tree.elements import ORDER_KINDS
from nddft.tree.structure import Structure


class Game(ABC):
    """`law` is that of the leftmost choices, and `ideal` the best for each figure."""

    space: StateSpace
    law: Law
    ideal: Law

    @abstractmethod
    def for_mission(self, time: float, floor: float, budget: Budget) -> Optimum:
        """For the unreliability at a time, which cannot be below `floor`."""

    @abstractmethod
    def for_ever(self, budget: Budget) -> Optimum:
        """For the MTTF; in an endless model, for the availability."""

    def needless_giving_up(self, optimum: Optimum, policy: Array) -> list[str]:
        """Warnings. With repair there are none: a unit may then be left to rest, for a better moment."""
        model, module = self.law.sweep.model, self.space.circuit.structure
        if module.restorable or not any(gate.kind in (*ORDER_KINDS, "por") for gate in module.tree.gates):
            return []
        states = model.choice_states
        giving_up = states[(policy[states] == model.start[states + 1] - 1) & (optimum.visits(policy)[states] > 0)]
        offered = (model.actions[label] for label in np.unique(model.label[model.edges_of(giving_up)]))
        private = {gate: unit for gate, unit in offered if unit and len(module.claimants[unit]) == 1}
        return [
            f'"{gate}" sometimes gives up although "{unit}" is free and of use to no other gate; if that is to '
            "disarm a priority gate, check that this is real and no artefact of the model"
            for gate, unit in private.items()
        ]


def opened(
    modeller: Modeller, module: Structure, scale: float | None, budget: Budget, *, symmetric: bool = True
) -> Game:
    """`scale` is about the module's unreliability, if that is the objective."""
    circuit = modeller.circuit(module)
    driver = OpenChoice(circuit, modeller.symmetries(module) if symmetric else ())
    explorer = modeller.explorer(circuit, driver, symmetric=symmetric)
    if circuit.has_repair:
        return _WithRepair(modeller, explorer, budget)
    return _WithoutRepair(explorer.likeliest(budget, modeller.horizon, scale))


class _WithoutRepair(Game):
    def __init__(self, space: StateSpace) -> None:
        self.space = space
        sweep = Sweep(pessimistic(space))
        self._reduced = quotient(sweep.model)
        self.law = Law(sweep, sweep.fixed_order)
        self.ideal = Law(Sweep((quotient(optimistic(space)) if space.cut else self._reduced).model), None)

    def for_mission(self, time: float, floor: float, budget: Budget) -> Optimum:
        return least_unreliability(self.law.sweep, self._reduced, time, floor, budget)

    def for_ever(self, budget: Budget) -> Optimum:
        return longest_life(self.law.sweep, self._reduced, budget)


class _WithRepair(Game):
    def __init__(self, modeller: Modeller, explorer: Explorer, budget: Budget) -> None:
        self._ideal, self.space = modeller.repair_law(explorer, budget)
        self.law, self.ideal = self._ideal.following(self._ideal.sweep.fixed_order), self._ideal

    def for_mission(self, time: float, floor: float, budget: Budget) -> Optimum:
        return self._ideal.for_mission(time, floor, budget)

    def for_ever(self, budget: Budget) -> Optimum:
        return self._ideal.optimum(budget)
