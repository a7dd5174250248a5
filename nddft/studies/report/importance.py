"""Birnbaum importance: how much the system's failure depends on that of each event.

With Q the system's figure, Q0 the figure if the event never fails of its own accord, and q the event's probability on
its own, the importance is (Q - Q0) / q. In a static tree that is the textbook derivative of Q by q. Unlike the
derivative, it keeps a meaning under dynamic gates: Q given that the event's life is shorter than the mission, less Q
given that it is not. And a strategy stays valid in a tree that has lost a failure, but not in one that has gained one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import Modeller, Plan
from nddft.limits.budget import Budget
from nddft.model.modules import MADE_UP, describe
from nddft.solvers.lifetime import Law
from nddft.studies.critical.runs import can_be_member
from nddft.studies.critical.trees import own_chance
from nddft.tree.elements import Event
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# Each event of a dynamic module takes a model of its own. Together they may have this many edges, and a model
# counts for at least the second number.
_EDGES_IN_ALL, _LEAST_COST = 3_000_000, 5_000
# A smaller change in a module's figure, as a share of it, cannot be told from the error of integration.
_RESOLUTION = 1e-6
# An event that is too rare for that is weighed as if it had this probability, which changes the fourth digit.
_RAISED_CHANCE = 1e-3


class Importance(NamedTuple):
    """`chance` is q, and `share` is the part of the system's figure that goes if this never fails: (Q - Q0) / Q."""

    name: str
    birnbaum: float
    chance: float
    share: float


@dataclass(frozen=True, slots=True)
class Importances:
    """Greatest first. `modules` were too large to be broken down; `negligible` events move no figure measurably."""

    events: tuple[Importance, ...]
    modules: tuple[Importance, ...]
    negligible: tuple[str, ...]


def importances(tree: Tree, strategy: Strategy, time: float | None, budget: Budget) -> Importances:
    """Under a valid strategy: for the unreliability at a time, or, without one, for the long-run unavailability."""
    modeller = Modeller(tree, None, time, endless=time is None)
    plan = modeller.plan(strategy)
    behaviour = modeller.behaviour(plan, budget)
    if behaviour.cut:
        raise LimitError(behaviour.cut)
    system, laws = behaviour.system, behaviour.worst
    inputs = system.in_the_end(laws, budget) if time is None else system.at_times(laws, np.array([time]), budget)
    total, leaves = float(system.chances(inputs)[0][0]), system.birnbaum(inputs)
    events, modules, negligible = [], [], []

    def row(name: str, birnbaum: float, chance: float) -> Importance:
        return Importance(name, birnbaum, chance, birnbaum * chance / total if total else 0.0)

    for leaf, event in system.parts.events.items():
        if MADE_UP not in event.name and can_be_member(event):
            events.append(row(event.name, *leaves[leaf]))
    breakdown = _Breakdown(modeller, plan, time, budget)
    for name in sorted(laws, key=lambda name: -leaves[name][0] * leaves[name][1]):
        module, (slope, failed) = system.parts.modules[name], leaves[name]
        if (own := breakdown.within(module, laws[name])) is None:
            modules.append(row(describe(module), slope, failed))
            continue
        for event, inner in zip(filter(can_be_member, module.tree.events), own, strict=True):
            if inner is None:
                negligible.append(event.name)
            else:
                events.append(row(event.name, slope * inner, _chance(event, time)))
    return Importances(_ranked(events), _ranked(modules), tuple(negligible))


def _ranked(rows: list[Importance]) -> tuple[Importance, ...]:
    """Rounded, so that equal events stand in the order of their names."""
    return tuple(sorted(rows, key=lambda row: (-abs(float(f"{row.birnbaum:.6g}")), row.name)))


def _chance(event: Event, time: float | None) -> float:
    if time is not None:
        return own_chance(event, time)
    if event.probability is not None:
        return event.probability
    return event.rate / (event.rate + event.phases * event.repair)


class _Breakdown:
    """Solves modules once more for each of their events, as far as the work allows. Equal modules count once."""

    def __init__(self, modeller: Modeller, plan: Plan, time: float | None, budget: Budget) -> None:
        self._modeller, self._plan, self._time, self._budget = modeller, plan, time, budget
        self._left = _EDGES_IN_ALL
        self._known: dict[Law, list[float | None] | None] = {}

    def within(self, module: Structure, law: Law) -> list[float | None] | None:
        """Per event that can fail, its importance for the module, if measurable. None if that is too much work."""
        if law not in self._known:
            self._known[law] = None
            if _cost(law) * len(module.tree.events) <= self._left:
                try:
                    figure = self._figure(law)
                    self._known[law] = [self._weigh(module, e, figure) for e in module.tree.events if can_be_member(e)]
                except LimitError:
                    self._budget.tell("weighing the events")  # the user's own limit ends the whole
        return self._known[law]

    def _weigh(self, module: Structure, event: Event, figure: float) -> float | None:
        spared = self._figure(self._law(module, replace(event, rate=0.0, phases=1, probability=None)))
        factor = _RAISED_CHANCE / max(_chance(event, self._time), 1e-200)
        if abs(figure - spared) <= 100 * _RESOLUTION * figure and factor > 1:
            chance = event.probability and _RAISED_CHANCE
            event = replace(event, rate=event.rate * factor ** (1 / event.phases), probability=chance)
            figure = self._figure(self._law(module, event))
        return (figure - spared) / _chance(event, self._time) if abs(figure - spared) > _RESOLUTION * figure else None

    def _law(self, module: Structure, changed: Event) -> Law:
        budget, variant = self._budget.capped(max(self._left, 1)), module.replacing(changed)
        law, _, cut = self._modeller.bracket(variant, self._plan, budget)
        self._modeller.discard(variant, self._plan)
        self._left -= _cost(law)
        if cut:
            raise LimitError(cut)
        return law

    def _figure(self, law: Law) -> float:
        if self._time is None:
            return law.downtime(self._budget)
        return float(law.unreliability(np.array([self._time]), self._budget)[0])


def _cost(law: Law) -> int:
    return max(_LEAST_COST, law.sweep.model.transitions)
