"""What a synthesized strategy gains over the priorities, for the whole function or else for each subfunction.

The choice that a tree leaves open is which of two working implementations runs after a repair.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives.availability import Availability
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.model import RECONFIGURATION, Alternative, Design
from nddft.studies.design.unavailability import down_at
from nddft.synthesis.result import Synthesis
from nddft.synthesis.synthesis import synthesize
from nddft.tree.tree import Tree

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
            self._solved[tree.fingerprint] = attempt(partial(self._solve, tree), "a smaller part is tried") or None
            self._budget.tell("synthesizing")
        found = self._solved[tree.fingerprint]
        return found and Gain(subfunction, ideal, tree, *found)

    def _solve(self, tree: Tree) -> tuple[Strategy, float, float] | None:
        time, budget, evaluator = self._design.mission_time, self._budget, Evaluator(Model(tree))
        before = down_at(evaluator, None, time, budget)
        for form in ("rules", "auto"):  # the quicker form first, which not every tree allows
            with suppress(InputError):
                result = synthesize(evaluator, Availability(), budget, _TOLERANCE, form)
                limited = set(result.warnings) - set(evaluator.model.warnings)
                if limited and result.gap > _TOLERANCE and _unchanged(result):
                    return None  # a limit left it with the priorities, which must not pass for "no gain"
                return result.strategy, before, down_at(evaluator, result.strategy, time, budget)
        return None


def _has_choice(tree: Tree) -> bool:
    return tree.has_repair and bool(tree.spare_gates)


def _unchanged(result: Synthesis) -> bool:
    return distance(result.figures.unavailability or 0, result.fixed_order.unavailability or 0) < _TOLERANCE
