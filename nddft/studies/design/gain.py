"""What a synthesized strategy gains over the priorities, for the whole function or else for each subfunction.

The choice that a tree leaves open is which of two working implementations runs after a repair.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError
from nddft.evaluation.figures import distance
from nddft.limits.budget import Budget
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.exact import down_at, worth_trying
from nddft.studies.design.model import RECONFIGURATION, Alternative, Design
from nddft.synthesis.synthesis import Synthesis, synthesize
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings

# Synthesis takes far longer for a state than analysis does, so it gets this share of the state budget.
_SHARE_OF_STATES = 1 / 50
_TOLERANCE = 1e-5


@dataclass(frozen=True, slots=True)
class Gain:
    """The probability that `tree` is down at the mission time, under the priorities and under `strategy`.

    The tree is the whole function's, or else that of `subfunction`, with the parts in `ideal` taken never to fail.
    """

    subfunction: str | None
    ideal: tuple[str, ...]
    tree: Tree
    strategy: Strategy
    by_priorities: float
    by_strategy: float


class Improver:
    """Solves a tree only once, however many alternatives have it. `notes` says what could not be solved."""

    def __init__(self, design: Design, budget: Budget) -> None:
        self._design = design
        self._budget = budget.capped(max(1, int(budget.max_states * _SHARE_OF_STATES)))
        self._solved: dict[str, tuple[Strategy, float, float] | None] = {}
        self.notes: list[str] = []

    def gains(self, alternative: Alternative) -> Iterator[Gain]:
        architecture = Architecture(self._design, alternative)
        if not _has_choice(whole := architecture.tree()):
            return
        if gain := self._gain(whole, None, ()):
            yield gain
            return
        unsolved = []
        for name in architecture.managed:
            parts = self._parts(alternative, architecture, name)
            if gain := next(filter(None, (self._gain(tree, name, ideal) for tree, ideal in parts)), None):
                yield gain
            elif parts:
                unsolved.append(name)
        if unsolved:
            names = ", ".join(unsolved)
            self.notes.append(
                f'"{alternative.name}": no strategy for {names} could be synthesized; --max-states may help'
            )

    def _parts(self, alternative: Alternative, whole: Architecture, name: str) -> list[tuple[Tree, tuple[str, ...]]]:
        """Ever smaller trees of a subfunction that leave a choice, each with what it takes as ideal.

        On its own, a subfunction would seem to gain by avoiding a resource that the function cannot do without.
        """
        vital, found = sorted(whole.vital() & whole.tree(name).by_name.keys()), []
        for ideal in dict.fromkeys([(*vital,), (*vital, *{RECONFIGURATION} - alternative.ideal)]):
            simpler = replace(alternative, ideal=alternative.ideal.union(ideal))
            found.append((Architecture(self._design, simpler).tree(name), ideal))
        return [(tree, ideal) for tree, ideal in found if _has_choice(tree)]

    def _gain(self, tree: Tree, subfunction: str | None, ideal: tuple[str, ...]) -> Gain | None:
        if tree.fingerprint not in self._solved:
            try:
                self._solved[tree.fingerprint] = self._solve(tree)
            except (LimitError, InputError):
                self._solved[tree.fingerprint] = None
                self._budget.tell("synthesizing")
        found = self._solved[tree.fingerprint]
        return found and Gain(subfunction, ideal, tree, *found)

    def _solve(self, tree: Tree) -> tuple[Strategy, float, float] | None:
        time, budget = self._design.mission_time, self._budget
        if not worth_trying(tree, budget):
            return None
        before = down_at(tree, None, time, budget)
        try:
            result = self._synthesized(tree, "rules")  # the quicker form, which not every tree allows
        except InputError:
            result = self._synthesized(tree, "auto")
        if result.gap > _TOLERANCE and set(result.warnings) - set(warnings(tree)) and _unchanged(result):
            return None  # a limit left it with the priorities, which must not pass for "no gain"
        return result.strategy, before, down_at(tree, result.strategy, time, budget)

    def _synthesized(self, tree: Tree, form: str) -> Synthesis:
        self._budget.tell("synthesizing")
        return synthesize(tree, objective="availability", tolerance=_TOLERANCE, form=form, **self._budget.limits())


def _has_choice(tree: Tree) -> bool:
    return tree.has_repair and bool(tree.spare_gates)


def _unchanged(result: Synthesis) -> bool:
    return distance(result.figures.unavailability or 0, result.fixed_order.unavailability or 0) < _TOLERANCE
