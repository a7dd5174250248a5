"""What a synthesized strategy gains over the priorities, for the whole function or else for each subfunction.

The choice that a tree leaves open is which of two working implementations runs after a repair.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

from nddft.controller.decision import Decision
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, StrategyError
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives.availability import Availability
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.model import RECONFIGURATION, Alternative, Design
from nddft.studies.design.unavailability import down_at
from nddft.synthesis.choices import best_decisions
from nddft.synthesis.result import Synthesis
from nddft.synthesis.synthesis import strategy_from, synthesize
from nddft.tree.tree import Tree

# Synthesis takes far longer for a state than analysis does, so it gets this share of the state budget.
_SHARE_OF_STATES = 1 / 50
_TOLERANCE = 1e-5
_FORMS = ("rules", "auto")  # the quicker form first, which not every tree allows
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Gain:
    """The probability that `tree` is down at the mission time, under the priorities and under `strategy`.

    The tree is the whole function's, or else that of `subfunction`, with the parts in `ideal` taken never to fail.
    A strategy `from_parts` is for the whole tree, but was chosen in such smaller ones, so a better one may exist.
    """

    subfunction: str | None
    ideal: tuple[str, ...]
    tree: Tree
    strategy: Strategy
    by_priorities: float
    by_strategy: float
    from_parts: bool = False


class _Solved(NamedTuple):
    strategy: Strategy
    by_priorities: float
    by_strategy: float


class _Part(NamedTuple):
    """A tree of one subfunction, with its best decisions and its figure under the priorities."""

    subfunction: str
    ideal: tuple[str, ...]
    tree: Tree
    decisions: Mapping[str, Decision]
    by_priorities: float


class Improver:
    """Solves a tree only once, however many alternatives have it. `notes` says what could not be solved."""

    def __init__(self, design: Design, budget: Budget) -> None:
        self._design, self._budget = design, budget
        self._small = budget.capped(max(1, int(budget.max_states * _SHARE_OF_STATES)))
        self._solved: dict[str, _Solved | None] = {}
        self._decided: dict[str, tuple[Mapping[str, Decision], float] | None] = {}
        self.notes: list[str] = []

    def gains(self, alternative: Alternative, exact: float | None = None) -> Iterator[Gain]:
        """`exact` is the whole tree's figure under the priorities, unless that had to be simulated."""
        architecture = Architecture(self._design, alternative)
        if not _has_choice(whole := architecture.tree()):
            return
        if found := self._once(self._solved, self._synthesized, whole):
            yield Gain(None, (), whole, *found)
            return
        options = {name: self._simpler(alternative, architecture, name) for name in architecture.managed}
        parts = [part for name, trees in options.items() if (part := self._first_solved(name, trees))]
        if exact is not None and parts and (found := self._carried_over(parts, whole, exact)):
            yield Gain(None, (), whole, *found, from_parts=True)
            served = [part.subfunction for part in parts]
        else:
            served = []
            for name, ideal, tree, decisions, before in parts:
                if found := self._once(self._solved, partial(self._for_part, decisions, before), tree):
                    served.append(name)
                    yield Gain(name, ideal, tree, *found)
        if unsolved := ", ".join(name for name, trees in options.items() if trees and name not in served):
            self.notes.append(
                f'"{alternative.name}": no strategy for {unsolved} could be synthesized; --max-states may help'
            )

    def _simpler(self, alternative: Alternative, whole: Architecture, name: str) -> dict[tuple[str, ...], Tree]:
        """Ever smaller trees of a subfunction that leave a choice, by what they take as ideal.

        On its own, a subfunction would seem to gain by avoiding a resource that the function cannot do without.
        """
        vital, found = sorted(whole.vital() & whole.tree(name).by_name.keys()), {}
        for ideal in dict.fromkeys([(*vital,), (*vital, *{RECONFIGURATION} - alternative.ideal)]):
            simpler = replace(alternative, ideal=alternative.ideal.union(ideal))
            found[ideal] = Architecture(self._design, simpler).tree(name)
        return {ideal: tree for ideal, tree in found.items() if _has_choice(tree)}

    def _first_solved(self, name: str, trees: Mapping[tuple[str, ...], Tree]) -> _Part | None:
        for ideal, tree in trees.items():
            if found := self._once(self._decided, self._best_decisions, tree):
                return _Part(name, ideal, tree, *found)
        return None

    def _once(
        self, known: dict[str, _Result | None], step: Callable[[Tree], _Result | None], tree: Tree
    ) -> _Result | None:
        if tree.fingerprint not in known:
            known[tree.fingerprint] = attempt(partial(step, tree), "a smaller part is tried") or None
            self._budget.tell("synthesizing")
        return known[tree.fingerprint]

    def _synthesized(self, tree: Tree) -> _Solved | None:
        time, budget, evaluator = self._design.mission_time, self._small, Evaluator(Model(tree))
        before = down_at(evaluator, None, time, budget)
        for form in _FORMS:
            with suppress(InputError):
                result = synthesize(evaluator, Availability(), budget, _TOLERANCE, form)
                limited = set(result.warnings) - set(evaluator.model.warnings)
                if limited and result.gap > _TOLERANCE and _unchanged(result):
                    return None  # a limit left it with the priorities, which must not pass for "no gain"
                return _Solved(result.strategy, before, down_at(evaluator, result.strategy, time, budget))
        return None

    def _best_decisions(self, tree: Tree) -> tuple[Mapping[str, Decision], float]:
        """The tree must be small under the priorities. Its open choices then take many times as many states."""
        evaluator = Evaluator(Model(tree))
        before = down_at(evaluator, None, self._design.mission_time, self._small)
        fixed = evaluator.closed_loop(None, self._small, absorbing=False)
        return best_decisions(evaluator, fixed, Availability(), _TOLERANCE, self._budget.share(0.5)), before

    def _carried_over(self, parts: Sequence[_Part], whole: Tree, before: float) -> _Solved | None:
        """The decisions of the parts in the whole tree, if they gain something there."""
        decisions: dict[str, Decision] = {}
        # A part also has the gates of the subfunction that watches it. That one's own part has fewer, and overrules.
        for part in sorted(parts, key=lambda part: -len(part.tree.spare_gates)):
            decisions |= part.decisions
        found = attempt(partial(self._followed, decisions, before, whole), "each part has a strategy of its own")
        return found if found and found.by_strategy < before * (1 - _TOLERANCE) else None

    def _for_part(self, decisions: Mapping[str, Decision], before: float, tree: Tree) -> _Solved | None:
        """A whole synthesis gives the strategy's file its figures and its bound; the decisions alone do not."""
        found = attempt(partial(self._synthesized, tree), "the strategy's file gets no figures")
        return found or self._followed(decisions, before, tree)

    def _followed(self, decisions: Mapping[str, Decision], before: float, tree: Tree) -> _Solved | None:
        evaluator, budget = Evaluator(Model(tree)), self._budget.share(0.5)
        for form in _FORMS:
            with suppress(InputError, StrategyError):
                strategy = strategy_from(evaluator, decisions, Availability(), budget, form)
                return _Solved(strategy, before, down_at(evaluator, strategy, self._design.mission_time, budget))
        return None


def _has_choice(tree: Tree) -> bool:
    return tree.has_repair and bool(tree.spare_gates)


def _unchanged(result: Synthesis) -> bool:
    return distance(result.figures.unavailability or 0, result.fixed_order.unavailability or 0) < _TOLERANCE
