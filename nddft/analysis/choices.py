"""The best decisions for all the spare gates of a tree, and a bound on what any strategy can reach."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from nddft.analysis.behaviour import Behaviour, Modeller
from nddft.budget import Budget
from nddft.errors import LimitError
from nddft.solvers.collocation import remaining_integral
from nddft.solvers.lifetime import longest_life
from nddft.solvers.mission import Search, least_unreliability
from nddft.solvers.optimum import Optimum
from nddft.solvers.sweep import Sweep
from nddft.solvers.system import Law, System
from nddft.statespace.bisimulation import quotient
from nddft.statespace.brackets import immortal, optimistic, pessimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.table import Array
from nddft.strategy.decision import Decision
from nddft.strategy.learn import Learned, learn
from nddft.tree.modules import describe
from nddft.tree.structure import Structure

# Rules that keep a symmetry can only count; if that costs too much, a module up to this size is solved without it.
_WITHOUT_SYMMETRY = 100_000
_MUTUAL_ROUNDS = 4


@dataclass(slots=True)
class Choices:
    """`decisions` has those of each module of `system`. `bound` is a figure that no strategy beats."""

    system: System
    decisions: dict[str, dict[str, Decision]]
    bound: float
    model_states: int
    complete: bool  # no limit was in the way
    notes: list[str]


class _Game:
    """A module with its choices left open."""

    def __init__(
        self, modeller: Modeller, module: Structure, scale: float | None, budget: Budget, symmetric: bool
    ) -> None:
        self.module = module
        circuit = Circuit(module)
        driver = OpenChoice(circuit, modeller.symmetries(module) if symmetric else ())
        self.space = modeller.explorer(circuit, driver, symmetric=symmetric).likeliest(budget, modeller.horizon, scale)
        self.sweep = Sweep(pessimistic(self.space))
        self.reduced = quotient(self.sweep.model)
        self.ideal = Law(Sweep((quotient(optimistic(self.space)) if self.space.cut else self.reduced).model), None)


@dataclass(slots=True, eq=False)
class _Family:
    """Modules of one shape. Without a `game`, they stay with fixed order."""

    names: list[str]
    law: Law  # under the best policy so far
    ideal: Law
    game: _Game | None = None
    solve: Callable[[_Game], Optimum] | None = None
    optimum: Optimum | None = None
    weight: float = 1.0  # the share of the system's figure that is lost with all of the optimum's
    learned: Learned | None = None


def best_choices(modeller: Modeller, fixed: Behaviour, time: float | None, tolerance: float, budget: Budget) -> Choices:
    """For the unreliability at `time`, or for the MTTF if that is None."""
    return _Chooser(modeller, fixed, time, budget).run(tolerance)


class _Chooser:
    def __init__(self, modeller: Modeller, fixed: Behaviour, time: float | None, budget: Budget) -> None:
        self.modeller, self.system, self.time, self.budget = modeller, fixed.system, time, budget
        self.modules = fixed.system.parts.modules
        self.notes: list[str] = []
        self.complete = True
        alike = defaultdict(list)
        for name, module in self.modules.items():
            alike[module.shape].append(name)
        self.families = [_Family(names, *fixed.brackets[names[0]][:2]) for names in alike.values()]

    def run(self, tolerance: float) -> Choices:
        self._open()
        bound = self._bound()
        if self.time is not None:
            self._for_mission(self.time)
        else:
            self._for_lifetime()
        self._learn(tolerance)
        decisions = {}
        for family in self.families:
            first = self.modules[family.names[0]]
            fixed = {gate.name: Decision.fixed_order(gate) for gate in first.tree.spare_gates}
            for name in family.names:
                new = dict(zip(first.position, self.modules[name].position, strict=True)).__getitem__
                own = family.learned.decisions if family.learned else fixed
                decisions[name] = {new(gate): decision.renamed(new) for gate, decision in own.items()}
        states = sum(family.ideal.sweep.model.states for family in self.families)
        return Choices(self.system, decisions, bound, states, self.complete, self.notes)

    def _laws(self, *, ideal: bool = False) -> dict[str, Law]:
        return {name: family.ideal if ideal else family.law for family in self.families for name in family.names}

    def _playing(self) -> Iterator[tuple[_Family, _Game]]:
        return ((family, family.game) for family in self.families if family.game)

    def _fall_short(self, note: str) -> None:
        self.notes.append(note)
        self.complete = False

    @contextmanager
    def _within_limits(self, family: _Family) -> Iterator[None]:
        try:
            yield
        except LimitError as limit:
            self._fall_short(f"{describe(self.modules[family.names[0]])} keeps fixed order: {limit}")
            family.game = family.optimum = None

    def _open(self) -> None:
        for family in self.families:
            module = self.modules[family.names[0]]
            if not module.tree.spare_gates:
                continue
            family.ideal = Law(Sweep(immortal()), None)
            with self._within_limits(family):
                scale = None if self.time is None else family.law.unreliability(np.array([self.time]), self.budget)[0]
                game = _Game(self.modeller, module, scale, self.budget.share(0.2), symmetric=True)
                if self.time is not None:
                    game.ideal.unreliability(np.array([self.time]), self.budget.share(0.5))
                family.game, family.ideal = game, game.ideal
                if game.space.cut:
                    self._fall_short(f"the bound is loose, as {describe(module)} is too large: {game.space.cut}")

    def _bound(self) -> float:
        with suppress(LimitError):
            if self.time is None:
                return self.system.mean_time(self._laws(ideal=True), self.budget.share(0.5))
            return float(self.system.unreliability(self._laws(ideal=True), np.array([self.time]), self.budget)[0])
        self._fall_short("there was no time to bound the optimum; raise --time-limit")
        return math.inf if self.time is None else 0.0

    def _solve(self, family: _Family, game: _Game, solve: Callable[[_Game], Optimum]) -> None:
        with self._within_limits(family):
            family.solve, family.optimum = solve, solve(game)
            family.law = Law(game.sweep, family.optimum.policy)

    def _for_mission(self, time: float) -> None:
        """Each module's best is the system's best: the static logic is monotone."""
        times = np.array([time])

        def solve(game: _Game) -> Optimum:
            floor = float(game.ideal.unreliability(times, self.budget)[0])
            return least_unreliability(game.sweep, game.reduced, time, floor, self.budget.share(0.5))

        for family, game in self._playing():
            self._solve(family, game, solve)
        with suppress(LimitError):
            inputs = self.system.at_times(self._laws(), times, self.budget)
            self._weigh(self.system.importance(inputs), float(self.system.chances(inputs)[0][0]))

    def _weigh(self, importance: dict[str, Array], figure: float) -> None:
        for family in self.families:
            if family.optimum and family.optimum.figure and figure:
                family.weight = (
                    sum(float(importance[name][0]) for name in family.names) * family.optimum.figure / figure
                )

    def _for_lifetime(self) -> None:
        for family, game in self._playing():
            self._solve(family, game, lambda game: longest_life(game.sweep, game.reduced, self.budget))
        if self.system.is_one_module or not any(game.sweep.model.choice_states.size for _, game in self._playing()):
            return
        inputs = self.system.in_the_end(self._laws())
        failure, survival = (float(chance[0]) for chance in self.system.chances(inputs))
        if survival:  # the chance of ever failing decides, and that composes
            self._weigh(self.system.importance(inputs), min(failure, survival))
            for family in self.families:
                family.weight = family.weight if family.law.sweep.lasting.size else 1.0
            return
        with suppress(LimitError):
            self._improve_mutually(self.budget.share(0.5))

    def _improve_mutually(self, budget: Budget) -> None:
        """The MTTF is linear in each module's reliability curve, weighted by the module's importance at each time.

        So a module's failure at time t costs the integral of that importance from t on, given the other modules.
        """
        mttf, mesh = self.system.lifetime(self._laws(), budget)
        widths = np.diff(mesh)
        for _ in range(_MUTUAL_ROUNDS):
            importance = self.system.importance(self.system.on_mesh(self._laws(), mesh, budget))
            gained = 0.0
            for family, game in self._playing():
                assert family.optimum is not None
                stake = remaining_integral(sum(importance[name] for name in family.names), widths)
                if not stake[-1] > 0:
                    continue
                starts = [game.sweep.fixed_order, family.optimum.policy]
                family.optimum = Search(game.sweep, widths, stake, budget).optimum(starts)
                family.weight = family.optimum.figure / mttf
                gained += family.optimum.loss(starts[1]) * family.weight
                family.law = Law(game.sweep, family.optimum.policy)
                family.solve = partial(_search_from_fixed_order, widths=widths, stake=stake, budget=self.budget)
            if gained < 1e-7:
                break

    def _learn(self, tolerance: float) -> None:
        """Share the tolerance out, first to the modules that need least of it to stay with fixed order."""
        left = 0.9 * tolerance / (1 + tolerance)  # losses compound, and are measured on a coarser mesh
        wanting = []
        for family, game in self._playing():
            with self._within_limits(family):
                assert family.optimum is not None
                wanting.append((family.optimum.loss(game.sweep.fixed_order), family, game, family.optimum))
        wanting.sort(key=lambda entry: entry[0] * entry[1].weight if entry[1].weight else 0)
        for done, (_, family, game, optimum) in enumerate(wanting):
            share = left / (len(wanting) - done)
            allowed = share / family.weight if family.weight else math.inf
            with self._within_limits(family):
                family.learned = learn(game.space, optimum, allowed, self.budget.share(1 / (len(wanting) - done)))
                if family.learned.loss > max(allowed, 1e-9) and game.space.symmetries and not game.space.cut:
                    game = self._without_symmetry(family, game, allowed)
                left -= min(share, max(family.learned.loss, 0) * family.weight) if family.weight else 0
                self.notes += _needless_giving_up(game, family.learned.policy)

    def _without_symmetry(self, family: _Family, game: _Game, allowed: float) -> _Game:
        assert family.solve is not None and family.learned is not None
        if game.space.model.states < _WITHOUT_SYMMETRY / 2:
            with suppress(LimitError):
                budget = self.budget.share(0.5)
                plain = _Game(self.modeller, game.module, None, budget.capped(_WITHOUT_SYMMETRY), symmetric=False)
                if not plain.space.cut:
                    learned = learn(plain.space, family.solve(plain), allowed, budget)
                    if learned.loss < family.learned.loss / 2:
                        family.learned = learned
                        return plain
        return game


def _search_from_fixed_order(game: _Game, widths: Array, stake: Array, budget: Budget) -> Optimum:
    return Search(game.sweep, widths, stake, budget).optimum([game.sweep.fixed_order])


def _needless_giving_up(game: _Game, policy: Array) -> list[str]:
    model, module = game.sweep.model, game.module
    if not any(gate.kind in ("pand", "pand_i", "por", "por_i", "sand") for gate in module.tree.gates):
        return []
    states = model.choice_states
    giving_up = states[(policy[states] == model.start[states + 1] - 1) & (game.sweep.visits(policy)[states] > 0)]
    offered = (model.actions[label] for label in np.unique(model.label[model.edges_of(giving_up)]))
    return [
        f'"{gate}" sometimes gives up although "{unit}" is free and of use to no other gate; '
        "check that disarming a priority gate in this way is real, and no artefact of the model"
        for gate, unit in offered
        if unit and len(module.claimants[unit]) == 1
    ]
