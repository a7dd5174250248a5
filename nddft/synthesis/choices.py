"""The best decisions for all the spare gates of a tree, and a bound on what any strategy can reach."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from nddft.controller.decision import Decision
from nddft.controller.rules import fixed_order
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import Behaviour, Modeller
from nddft.evaluation.system import Inputs, System
from nddft.limits.budget import Budget
from nddft.model.modules import describe
from nddft.solvers.collocation import remaining_integral
from nddft.solvers.induction import Sweep
from nddft.solvers.lifetime import Law
from nddft.solvers.mission import Search
from nddft.solvers.optimum import Optimum, relative_loss
from nddft.statespace.brackets import immortal
from nddft.statespace.table import Array
from nddft.synthesis.learn import Learned, learn
from nddft.synthesis.mdp import Game, opened

# Rules that keep a symmetry can only count; if that costs too much, a module up to this size is solved without it.
_WITHOUT_SYMMETRY = 100_000
_MUTUAL_ROUNDS = 4


class Goal(NamedTuple):
    """The figure to optimise ("mttf", "unreliability" at `time`, or "unavailability"), and the share of it to spare."""

    figure: str
    time: float | None
    tolerance: float


@dataclass(slots=True)
class Choices:
    """`decisions` has those of each module of `system`. `bound` is a figure that no strategy beats."""

    system: System
    decisions: dict[str, dict[str, Decision]]
    bound: float
    model_states: int
    complete: bool  # no limit was in the way
    notes: list[str]


@dataclass(slots=True, eq=False)
class _Family:
    """Modules of one shape. Without a `game`, or until something is `learned`, they stay with fixed order."""

    names: list[str]
    fixed: Law
    law: Law  # under the best policy so far
    ideal: Law
    repaired: bool
    game: Game | None = None
    solve: Callable[[Game], Optimum] | None = None
    optimum: Optimum | None = None
    weight: float = 1.0  # the share of the system's figure that is lost with all of the optimum's
    learned: Learned | None = None


def best_choices(modeller: Modeller, fixed: Behaviour, goal: Goal, budget: Budget, *, rough: bool = False) -> Choices:
    """If `rough`, the bound may be a loose one where a tight one would take long."""
    return _Chooser(modeller, fixed, goal, budget).run(rough=rough)


class _Chooser:
    def __init__(self, modeller: Modeller, fixed: Behaviour, goal: Goal, budget: Budget) -> None:
        self.modeller, self.system, self.goal, self.budget = modeller, fixed.system, goal, budget
        self.times = np.array([goal.time]) if goal.figure == "unreliability" else None
        self.modules = fixed.system.parts.modules
        self.notes: list[str] = []
        self.complete = True
        alike = defaultdict(list)
        for name, module in self.modules.items():
            alike[module.shape].append(name)
        self.families = []
        for names in alike.values():
            worst, best, _ = fixed.brackets[names[0]]
            self.families.append(_Family(names, worst, worst, best, bool(self.modules[names[0]].restorable)))

    def run(self, *, rough: bool) -> Choices:
        self._open()
        for family, game in self._playing():
            with self._within_limits(family):
                self._adopt(family, game, partial(self._alone, family.ideal))
        bound = self._bound(rough=rough)
        with suppress(LimitError):
            self._weigh()
        self._learn()
        decisions = {}
        for family in self.families:
            first = self.modules[family.names[0]]
            own = family.learned.decisions if family.learned else fixed_order(first)
            for name in family.names:
                new = dict(zip(first.position, self.modules[name].position, strict=True)).__getitem__
                decisions[name] = {new(gate): decision.renamed(new) for gate, decision in own.items()}
        states = sum(family.ideal.sweep.model.states for family in self.families)
        return Choices(self.system, decisions, bound, states, self.complete, self.notes)

    def _laws(self, *, ideal: bool = False) -> dict[str, Law]:
        return {name: family.ideal if ideal else family.law for family in self.families for name in family.names}

    def _playing(self) -> Iterator[tuple[_Family, Game]]:
        return ((family, family.game) for family in self.families if family.game)

    def _fall_short(self, note: str) -> None:
        self.notes.append(note)
        self.complete = False

    @contextmanager
    def _within_limits(self, family: _Family) -> Iterator[None]:
        try:
            yield
        except LimitError as limit:
            name = describe(self.modules[family.names[0]])
            self._fall_short(f"{name} keeps fixed order: {str(limit).removeprefix(f'{name} is too large: ')}")
            if family.repaired and family.optimum is None:
                family.ideal = Law(Sweep(immortal()), None)
            family.game = family.optimum = None

    def _open(self) -> None:
        for family in self.families:
            module = self.modules[family.names[0]]
            if not module.tree.spare_gates:
                continue
            family.ideal = Law(Sweep(immortal()), None)
            with self._within_limits(family):
                scale = None if self.times is None else family.law.unreliability(self.times, self.budget)[0]
                game = opened(self.modeller, module, scale, self.budget.share(0.35))
                family.game = game
                try:
                    if self.times is not None:
                        game.ideal.unreliability(self.times, self.budget.share(0.5))
                    family.ideal = game.ideal
                except LimitError as limit:
                    self._fall_short(f"the bound is loose, as the optimum of {describe(module)} is unknown: {limit}")
                if game.space.cut:
                    self._fall_short(f"the bound is loose, as {describe(module)} is too large: {game.space.cut}")

    def _alone(self, ideal: Law, game: Game) -> Optimum:
        """As the static logic is monotone, a module's best is the system's, for every objective but the MTTF."""
        budget = self.budget.share(0.5)
        if self.times is None:
            return game.for_ever(budget)
        return game.for_mission(float(self.times[0]), float(ideal.unreliability(self.times, budget)[0]), budget)

    def _adopt(self, family: _Family, game: Game, solve: Callable[[Game], Optimum]) -> None:
        family.solve, family.optimum = solve, solve(game)
        family.law = game.law.following(family.optimum.policy)

    def _bound(self, *, rough: bool) -> float:
        laws, budget = self._laws(ideal=True), self.budget.share(0.5)
        try:
            if self.times is not None:
                return float(self.system.unreliability(laws, self.times, budget)[0])
            if self.goal.figure == "unavailability":
                return self.system.unavailability(laws, budget)
            # Modules with repair stand under or gates only, so the system does not outlast any of them.
            repaired = [family.ideal.mean_time(budget) for family in self.families if family.repaired]
            with suppress(*[LimitError] * bool(repaired)):
                if not (repaired and rough):
                    return self.system.mean_time(laws, budget)
            return min(repaired)
        except LimitError as limit:
            self._fall_short(f"the optimum could not be bounded: {limit}")
            return math.inf if self.goal.figure == "mttf" else 0.0

    def _weigh(self) -> None:
        """Find how much each module's figure counts in the system's."""
        system = self.system
        if system.is_one_module or not any(game.space.model.choice_states.size for _, game in self._playing()):
            return
        laws = self._laws()
        inputs = (
            system.in_the_end(laws, self.budget)
            if self.times is None
            else system.at_times(laws, self.times, self.budget)
        )
        failure, survival = (float(chance[0]) for chance in system.chances(inputs))
        if self.goal.figure != "mttf":
            self._share_out(inputs, failure)
        elif survival:  # the chance of ever failing decides, and that composes
            self._share_out(inputs, min(failure, survival))
        else:
            self._improve_mutually(self.budget.share(0.5))

    def _share_out(self, inputs: Inputs, figure: float) -> None:
        importance = self.system.importance(inputs)
        own = dict(zip(self.modules, inputs.failed[:, 0].tolist(), strict=True))
        for family in self.families:
            # A module that is sure to fail, or never to, keeps the strategy that is best for itself.
            if figure and 0 < own[family.names[0]] < 1:
                family.weight = sum(float(importance[name][0]) * own[name] for name in family.names) / figure

    def _improve_mutually(self, budget: Budget) -> None:
        """The MTTF is linear in each module's reliability curve, weighted by the module's importance at each time.

        So a module's failure at time t costs the integral of that importance from t on, given the other modules.
        """
        players = [(family, game) for family, game in self._playing() if not family.repaired]
        if not players:
            return
        mttf, mesh = self.system.lifetime(self._laws(), budget)
        widths = np.diff(mesh)
        for _ in range(_MUTUAL_ROUNDS):
            importance = self.system.importance(self.system.on_mesh(self._laws(), mesh, budget))
            gained = 0.0
            for family, game in players:
                stake = remaining_integral(sum(importance[name] for name in family.names), widths)
                if stake[-1] > 0:
                    before = family.law.policy
                    self._adopt(family, game, partial(_against_stake, widths, stake, game, before, self.budget))
                    assert family.optimum is not None
                    family.weight = family.optimum.figure / mttf
                    gained += family.optimum.loss(before) * family.weight
            if gained < 1e-7:
                break

    def _fixed_order_loss(self, family: _Family, game: Game, optimum: Optimum) -> float:
        if not family.repaired:
            return optimum.loss(game.law.policy)

        def cost(law: Law) -> float:
            """Fixed order keeps units through a reassignment, so it is no policy of the game."""
            if self.times is not None:
                return float(law.unreliability(self.times, self.budget)[0])
            if self.goal.figure == "unavailability":
                return law.downtime(self.budget)
            failure, survival = law.in_the_end(self.budget)
            if family.law.mean_time(self.budget) < math.inf:
                return -law.mean_time(self.budget)
            return failure if family.law.in_the_end(self.budget)[0] < 0.5 else -survival

        return relative_loss(cost(family.fixed), cost(family.law))

    def _learn(self) -> None:
        """Share the tolerance out, first to the modules that need least of it to stay with fixed order."""
        left = 0.9 * self.goal.tolerance / (1 + self.goal.tolerance)  # losses compound, and are measured more coarsely
        wanting = []
        for family, game in self._playing():
            with self._within_limits(family):
                assert family.optimum is not None
                wanting.append((self._fixed_order_loss(family, game, family.optimum), family, game, family.optimum))
        wanting.sort(key=lambda entry: entry[0] * entry[1].weight if entry[1].weight else 0)
        for done, (loss, family, game, optimum) in enumerate(wanting):
            share = left / (len(wanting) - done)
            allowed = max(share / family.weight if family.weight else math.inf, 1e-11)
            with self._within_limits(family):
                if loss > allowed:
                    learned = learn(game.space, optimum, allowed, self.budget.share(1 / (len(wanting) - done)))
                    if learned.loss > max(allowed, 1e-9) and game.space.symmetries and not game.space.cut:
                        game, optimum, learned = self._without_symmetry(family, game, optimum, learned, allowed)
                    if learned.loss < loss:
                        family.learned, loss = learned, learned.loss
                        self.notes += game.needless_giving_up(optimum, learned.policy)
                left -= min(share, max(loss, 0) * family.weight) if family.weight else 0

    def _without_symmetry(
        self, family: _Family, game: Game, optimum: Optimum, learned: Learned, allowed: float
    ) -> tuple[Game, Optimum, Learned]:
        assert family.solve is not None
        if game.space.model.states < _WITHOUT_SYMMETRY / 2:
            with suppress(LimitError):
                budget, module = self.budget.share(0.5), self.modules[family.names[0]]
                plain = opened(self.modeller, module, None, budget.capped(_WITHOUT_SYMMETRY), symmetric=False)
                if not plain.space.cut:
                    best = family.solve(plain)
                    if (better := learn(plain.space, best, allowed, budget)).loss < learned.loss / 2:
                        return plain, best, better
        return game, optimum, learned


def _against_stake(widths: Array, stake: Array, known: Game, policy: Array, budget: Budget, game: Game) -> Optimum:
    """Search from fixed order, and from a policy of the `known` game."""
    return Search(game.law.sweep, widths, stake, budget).optimum([game.law.policy, *[policy] * (game is known)])
