"""Birnbaum importance: how much the system's failure depends on that of each event.

With Q the system's figure, Q0 the figure if the event never fails of its own accord, and q the event's probability on
its own, the importance is (Q - Q0) / q. In a static tree that is the textbook derivative of Q by q. Unlike the
derivative, it keeps a meaning under dynamic gates: Q given that the event's life is shorter than the mission, less Q
given that it is not. And a strategy stays valid in a tree that has lost a failure, but not in one that has gained one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.critical.trees import own_chance
from nddft.errors import LimitError
from nddft.evaluation.differences import Comparison
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.objectives.availability import Availability
from nddft.evaluation.objectives.reliability import Reliability
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import Inputs, System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.exclusion import Exclusion
from nddft.model.laws import mean_life
from nddft.model.modules import MADE_UP, describe
from nddft.solvers.lifetime import Lifetime
from nddft.tree.elements import Event, can_fail
from nddft.tree.structure import Structure

# Against the edges allowed, a model counts for at least this many.
_LEAST_COST = 5_000
# A smaller change in a module's figure, as a share of it, cannot be told from the error of integration.
_RESOLUTION = 1e-6
# An event that is too rare for that is weighed as if it had this probability, which changes the fourth digit.
_RAISED_CHANCE = 1e-3


class Importance(NamedTuple):
    """`chance` is q, and `share` is the part of the system's figure that goes if this never fails: (Q - Q0) / Q.

    If `birnbaum` is simulated, it lies within `noise` of the truth with 99 % confidence.
    """

    name: str
    birnbaum: float
    chance: float
    share: float
    noise: float = 0.0


@dataclass(frozen=True, slots=True)
class Importances:
    """Greatest first. `modules` were too large to be broken down; `negligible` events move no figure measurably.

    If they are `simulated`, those `within_noise` cannot be told from 0, and are not among the `events`.
    """

    events: tuple[Importance, ...]
    modules: tuple[Importance, ...]
    negligible: tuple[str, ...]
    simulated: bool = False
    within_noise: tuple[Importance, ...] = ()


def importances(evaluator: Evaluator, strategy: Strategy, time: float | None, budget: Budget) -> Importances:
    """Under a valid strategy: for the unreliability at a time, or, without one, for the long-run unavailability."""
    found = attempt(partial(_computed, evaluator, strategy, time, budget), "the importances are simulated")
    if not isinstance(found, TooLarge):
        return found
    base = Evaluation(evaluator, strategy)
    base.check_may_simulate(found.limit, budget)
    return _simulated(base, time, budget)


def _simulated(base: Evaluation, time: float | None, budget: Budget) -> Importances:
    """Return them from one set of weighted runs; and for each event that is too common for that, from paired runs."""
    tree, objective = base.evaluator.model.tree, Availability() if time is None else Reliability(time)
    events = [event for event in tree.events if MADE_UP not in event.name and can_fail(event)]
    total, comparison = base.value(objective, budget), Comparison(base, objective)
    gains = comparison.without_each([event.name for event in events], budget)
    common = [event for event in events if event.name not in gains]
    for event in common:
        spared = replace(tree, elements=tuple(_never_failing(event) if own is event else own for own in tree.elements))
        variant, subject = Evaluation(base.evaluator.of(spared), base.strategy), f'the importance of "{event.name}"'
        share = min(thresholds.IMPORTANCE_COMPARISONS / len(common), 1.0)
        gains[event.name] = comparison.loss(variant, subject, budget, share=share).times(-1)
    clear, unclear, negligible = list[Importance](), list[Importance](), []
    for event in events:
        gain, chance = gains[event.name], _chance(event, time)
        if gain.is_noise or gain.value:
            noise = max(gain.high - gain.value, gain.value - gain.low) / chance
            row = Importance(event.name, gain.value / chance, chance, gain.value / total if total else 0.0, noise)
            (unclear if gain.is_noise else clear).append(row)
        else:
            negligible.append(event.name)
    return Importances(_ranked(clear), (), tuple(negligible), simulated=True, within_noise=tuple(unclear))


def _never_failing(event: Event) -> Event:
    return replace(event, rate=0.0, phases=1, probability=None, redrawn=False, law=None)


def _computed(evaluator: Evaluator, strategy: Strategy, time: float | None, budget: Budget) -> Importances:
    plan = Plan.of(evaluator.model, strategy)
    budget = MarkovChain().for_monitored(evaluator.model.tree, budget, absorbing=time is not None)
    loop = evaluator.closed_loop(plan, budget, absorbing=time is not None)
    if loop.cut:
        raise loop.cut
    system, lifetimes = loop.system, loop.worst
    inputs = system.at(lifetimes, time or math.inf, budget)
    total, leaves = float(system.chances(inputs)[0][0]), system.birnbaum(inputs)
    events, modules, negligible = [], [], []

    def row(name: str, birnbaum: float, chance: float) -> Importance:
        return Importance(name, birnbaum, chance, birnbaum * chance / total if total else 0.0)

    for leaf, event in system.parts.events.items():
        if MADE_UP not in event.name and can_fail(event):
            events.append(row(event.name, *leaves[leaf]))
    for group in system.parts.exclusions:
        budget.tell("weighing the events")
        for event, loss in _losses(group, system, inputs):
            events.append(row(event.name, loss / _chance(event, time), _chance(event, time)))
    breakdown = _Breakdown(evaluator, plan, time, budget)
    for name in sorted(lifetimes, key=lambda name: -leaves[name][0] * leaves[name][1]):
        module, (slope, failed) = system.parts.modules[name], leaves[name]
        if (own := breakdown.within(module, lifetimes[name])) is None:
            modules.append(row(describe(module), slope, failed))
            continue
        for event, inner in zip(filter(can_fail, module.tree.events), own, strict=True):
            if inner is None:
                negligible.append(event.name)
            else:
                events.append(row(event.name, slope * inner, _chance(event, time)))
    return Importances(_ranked(events), _ranked(modules), tuple(negligible))


def _losses(group: Exclusion, system: System, inputs: Inputs) -> Iterator[tuple[Event, float]]:
    """Q - Q0 for each event of a mutex group. Without the event, its mode is less likely, and the others more so."""
    time = float(inputs.times[0])
    harm = {mode: system.birnbaum(inputs, group.coins(mode))[group.first][0] for mode in group.modes}
    chances = group.chances(time)
    for event in filter(can_fail, chain(*group.modes.values())):
        spared = group.chances(time, without=event)
        yield event, math.fsum(harm[mode] * (chances[mode] - spared[mode]) for mode in harm)


def _ranked(rows: list[Importance]) -> tuple[Importance, ...]:
    """Rounded, so that equal events stand in the order of their names."""
    return tuple(sorted(rows, key=lambda row: (-abs(float(f"{row.birnbaum:.6g}")), row.name)))


def _chance(event: Event, time: float | None) -> float:
    if time is not None:
        return own_chance(event, time)
    if event.probability is not None:
        return event.probability
    return 1 / (1 + mean_life(event) * event.repair)


class _Breakdown:
    """Solves modules once more for each of their events, as far as the work allows. Equal modules count once."""

    def __init__(self, evaluator: Evaluator, plan: Plan, time: float | None, budget: Budget) -> None:
        self._evaluator, self._plan, self._time, self._budget = evaluator, plan, time, budget
        self._left = thresholds.IMPORTANCE_EDGES
        self._known: dict[Lifetime, list[float | None] | None] = {}

    def within(self, module: Structure, lifetime: Lifetime) -> list[float | None] | None:
        """Per event that can fail, its importance for the module, if measurable. None if that is too much work."""
        if lifetime not in self._known:

            def each() -> list[float | None]:
                if _cost(lifetime) * len(module.tree.events) > self._left:
                    raise LimitError("a model for each of its events is too much work")
                return [self._weigh(module, e, self._figure(lifetime)) for e in module.tree.events if can_fail(e)]

            found = attempt(each, f"{describe(module)} is weighed as a whole")
            self._known[lifetime] = None if isinstance(found, TooLarge) else found
            self._budget.tell("weighing the events")  # the user's own limit ends the whole
        return self._known[lifetime]

    def _weigh(self, module: Structure, event: Event, figure: float) -> float | None:
        spared = self._figure(self._lifetime(module, _never_failing(event)))
        factor = _RAISED_CHANCE / max(_chance(event, self._time), 1e-200)
        if abs(figure - spared) <= 100 * _RESOLUTION * figure and factor > 1 and not event.law:
            chance = event.probability and _RAISED_CHANCE
            event = replace(event, rate=event.rate * factor ** (1 / event.phases), probability=chance)
            figure = self._figure(self._lifetime(module, event))
        return (figure - spared) / _chance(event, self._time) if abs(figure - spared) > _RESOLUTION * figure else None

    def _lifetime(self, module: Structure, changed: Event) -> Lifetime:
        budget, variant = self._budget.capped(max(self._left, 1)), module.replacing(changed)
        bracket = self._evaluator.new_bracket(variant, self._plan, budget, absorbing=self._time is not None)
        self._left -= _cost(bracket.worst)
        return bracket.exact()

    def _figure(self, lifetime: Lifetime) -> float:
        if self._time is None:
            return lifetime.downtime(self._budget)
        return float(lifetime.unreliability(np.array([self._time]), self._budget)[0])


def _cost(lifetime: Lifetime) -> int:
    return max(_LEAST_COST, lifetime.transitions)
