"""Takes out one spare or cross-strap after the other, each time that with the least loss for the cost that it saves.

A removal can make another harmless that was not before, so the search ends only when it has tried all on the last tree.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from nddft.critical.trees import searched
from nddft.errors import InputError, LimitError, StrategyError, listed
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt, fall_back
from nddft.log import stage
from nddft.studies.trim.removals import DEFAULT_COST, Cut, Removal, cut, removals, representatives
from nddft.studies.trim.result import Kept, Step, Trimming
from nddft.studies.trim.variants import Solved, Variants
from nddft.synthesis.summary import INTEGRATION_ERROR, ROUNDING
from nddft.synthesis.synthesis import check_tolerance
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.wording import counted

# The search may take this share of the time, so that some is left for writing what it has found.
_SEARCH_SHARE = 0.8
# Where a removal stands in the queue: those that save a cost, those that save none, and those that failed before.
_SAVING, _FREE, _REFUSED = range(3)
# That group, the loss for each unit of cost, and minus the cost. The least goes first.
_Rank = tuple[int, float, float]
_UNKNOWN: _Rank = (_SAVING, -math.inf, 0.0)


def trim(evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, simplicity: float) -> Trimming:
    """`tolerance` is the share of the best strategy's figure that all removals together may lose.

    `simplicity` is the tolerance of each synthesis.
    """
    check_tolerance(tolerance)
    tree = evaluator.model.tree
    search = _Search(evaluator, objective, replace(budget.share(_SEARCH_SHARE), sharing=False), tolerance, simplicity)
    steps, kept = search.best()
    if steps:
        steps[-1] = steps[-1]._replace(solved=search.variants.completed(steps[-1].solved, budget.share(0.5)))
    found = Trimming(objective, tolerance, search.before, steps, kept, [], ())
    notes = [*search.before.result.warnings, *found.after.result.warnings, *_cautions(found)]
    points = attempt(partial(_new_single_points, evaluator, found.after.tree, budget), "they are left out")
    if steps and not isinstance(points, list):
        notes.append(f"it is not known whether {tree.name} has new single points of failure: {points}")
    return replace(found, single_points=points or [], warnings=tuple(dict.fromkeys(notes)))


class _Search:
    def __init__(
        self, evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, simplicity: float
    ) -> None:
        self.evaluator, self.objective, self.budget, self.tolerance = evaluator, objective, budget, tolerance
        self.variants = Variants(evaluator, objective, budget, tolerance, simplicity)
        self.before = self.variants.before
        if math.isinf(self.before.figure):
            raise InputError(
                f"the {objective.label} is infinite, as some runs never fail, so no loss can be measured in it; "
                "give a mission time with -t"
            )
        if self.before.figure == (0 if objective.maximised else 1):
            raise InputError(
                f"the {objective.label} is {self.before.figure:g} even with all spares, so no loss can show in it; "
                "choose another mission time or --objective"
            )

    def loss(self, figure: float) -> float:
        """As a share of the untrimmed tree's figure. A gain is negative, and a share of the larger figure."""
        start = self.before.figure
        if abs(gain := self.objective.gain(figure, start)) <= ROUNDING:
            return 0.0
        return abs(figure - start) / start if gain < 0 < start else -gain

    def best(self) -> tuple[list[Step], list[Kept]]:
        """Small savings can use up the tolerance that a greater one needs, so other first removals are tried too."""
        steps, kept = self._from(None)
        for first in self._other_starts(steps):
            saved = _saved(steps) * (1 + ROUNDING)
            if (attempt(partial(self._promise, first), "no other start is tried") or 0) > saved:
                other, left = self._from(first)
                if _saved(other) > saved and _undecided(left) <= _undecided(kept):
                    steps, kept = other, left
        return steps, kept

    def _other_starts(self, steps: list[Step]) -> list[Cut]:
        """The dearest removals that were not made, unless all cost the same, or those cost little beside the rest."""
        if not steps or self.budget.seconds_left < 0:
            return []
        structure, made = Structure(self.before.tree), {step.cut.removal.spare for step in steps if step.cut.cost}
        cuts = [own for own in map(partial(cut, structure), removals(structure)) if own.cost]
        least = _saved(steps) * thresholds.TRIM_START_SHARE
        others = [own for own in cuts if own.removal.spare not in made and own.cost >= least]
        others.sort(key=lambda own: -own.cost)
        return others[: thresholds.TRIM_STARTS] if len({own.cost for own in cuts}) > 1 else []

    def _promise(self, first: Cut) -> float:
        """What a search from this removal would save if each strategy reached its bound."""
        saved, ranks, taken = 0.0, dict[Removal, _Rank](), first
        if self._screened(first, first.tree):
            return saved
        while True:
            saved += taken.cost
            passing = (own for own, twin in self._queue(taken.tree, ranks) if not self._screened(own, twin))
            if not (following := next(passing, None)) or not following.cost:
                return saved
            taken = following

    def _from(self, first: Cut | None) -> tuple[list[Step], list[Kept]]:
        """The removals that are made, and why each of those that are then left is not."""
        start = first and self._judged(first, first.tree)
        steps, ranks = [start] if isinstance(start, Step) else [], dict[Removal, _Rank]()
        while True:
            kept = []
            for own, twin in self._queue(steps[-1].cut.tree if steps else self.before.tree, ranks):
                if isinstance(verdict := self._judged(own, twin), Step):
                    steps.append(verdict)
                    break
                kept.append(verdict)
            else:
                return steps, kept

    def _queue(self, tree: Tree, ranks: dict[Removal, _Rank]) -> Iterator[tuple[Cut, Tree]]:
        """All removals, the best first, each with a twin of its tree that has the same bound.

        Their `ranks` on earlier trees stand in until they come first, and so most are not worked out again.
        """
        structure = Structure(tree)
        offered, made = list(removals(structure)), cache(partial(cut, structure))
        twins = representatives(offered, self.evaluator.model.symmetries(structure))
        queue = sorted((ranks.get(removal, _UNKNOWN), place, False) for place, removal in enumerate(offered))
        while queue:
            _, place, is_fresh = heapq.heappop(queue)
            own, twin = made(offered[place]), made(twins[offered[place]]).tree
            if is_fresh:
                yield own, twin
                ranks[own.removal] = (_REFUSED, *ranks[own.removal][1:])
            else:
                ranks[own.removal] = self._rank(tree, own, twin)
                heapq.heappush(queue, (ranks[own.removal], place, True))

    def _rank(self, tree: Tree, own: Cut, twin: Tree) -> _Rank:
        barred = attempt(partial(self._barred, own), "it is tried last")
        if barred is not None:
            return _REFUSED, math.inf, 0.0
        now, then = (self.loss(self.variants.bound(one)) for one in (tree, twin))
        group = _REFUSED if then > self.tolerance + INTEGRATION_ERROR else _SAVING if own.cost else _FREE
        return group, round(then - now, 9) / (own.cost or 1), -own.cost

    def _barred(self, own: Cut) -> Kept | None:
        """Why a removal fails, as far as that shows sooner than its bound. With monitors, the bound takes longest."""
        if own.obstacle or self.objective.obstacle(own.tree):
            return Kept(own, "meaning", own.obstacle or f"the {self.objective.label} would not be defined any more")
        self.budget.tell(f'trying to do without "{own.removal.spare}"')
        return self._weakening(own) if own.tree.monitors else None

    def _screened(self, own: Cut, twin: Tree) -> Kept | None:
        """The same, as far as it shows without a strategy."""
        if barred := self._barred(own):
            return barred
        if (loss := self.loss(bound := self.variants.bound(twin))) > self.tolerance + INTEGRATION_ERROR:
            is_simulated = bool(twin.monitors) and self._interval(self.variants.solved(twin)) is not None
            return Kept(own, "loss", figure=bound, loss=loss, simulated=is_simulated)
        return self._weakening(own)

    def _weakening(self, own: Cut) -> Kept | None:
        return _weaker(own, "fixed order", self.before.faults.fixed_order, self.variants.faults(own.tree))

    def _judged(self, own: Cut, twin: Tree) -> Step | Kept:
        with stage(f'try to take "{own.removal.spare}" from {listed(own.removal.gates)}') as facts:
            try:
                verdict = self._screened(own, twin) or self._solved(own)
            except (LimitError, InputError, StrategyError) as error:
                fall_back("it stays", error)
                verdict = Kept(own, "undecided", str(error))
            facts.append("removed" if isinstance(verdict, Step) else f"kept: {verdict.reason}")
        return verdict

    def _solved(self, own: Cut) -> Step | Kept:
        solved = self.variants.solved(own.tree)
        loss, interval = self.loss(solved.figure), self._interval(solved)
        if not interval and loss > self.tolerance:
            return Kept(own, "loss", figure=solved.figure, loss=loss)
        weaker = _weaker(own, "the best strategy", self.before.faults.strategy, solved.faults.strategy)
        if not weaker and interval and interval[1] > self.tolerance:
            ends = " to ".join(f"{float(f'{100 * end:.2g}'):g} %" for end in interval)
            return Kept(
                own, "undecided", f"the loss in all, {ends}, is within the noise of the tolerance", simulated=True
            )
        return weaker or Step(own, solved, loss, interval)

    def _interval(self, solved: Solved) -> tuple[float, float] | None:
        """Return the least and the most that a tree loses, if that is simulated."""
        if not solved.ends or solved.ends[0] == solved.ends[1]:
            return None
        return self.loss(solved.ends[0]), self.loss(solved.ends[1])


def _weaker(own: Cut, who: str, before: float, after: float) -> Kept | None:
    if after >= before:
        return None
    change = "could fail without any fault" if after < 0 else f"would tolerate {counted(int(after), 'fault')}"
    return Kept(own, "fault_tolerance", f"{who} {change}" + f", not {before}" * (after >= 0 and before < math.inf))


def _saved(steps: list[Step]) -> float:
    return sum(step.cut.cost for step in steps)


def _undecided(kept: list[Kept]) -> int:
    return sum(own.reason == "undecided" for own in kept)


def _new_single_points(evaluator: Evaluator, trimmed: Tree, budget: Budget) -> list[str]:
    def single_points(tree: Tree) -> set[str]:
        searches = searched(evaluator.of(tree).classic.model.qualitative, None, 1, budget)[0]
        return {found.members[0] for found in searches.sets([1] if 1 in searches.counts else [])}

    tree = evaluator.model.tree
    return [] if trimmed == tree else sorted(single_points(trimmed) - single_points(tree))


def _cautions(found: Trimming) -> Iterator[str]:
    tree = found.before.tree
    if undecided := [own for own in found.kept if own.reason == "undecided"]:
        count = counted(len(undecided), "removal")
        yield f"the tree may be able to lose more, as {count} could not be judged: {undecided[0].detail}"
    if (gap := max(found.before.result.gap, found.after.result.gap)) > max(found.tolerance / 10, INTEGRATION_ERROR):
        yield f"the losses compare the strategies that were found, which may be a share of {gap:.2g} from the best"
    spares = tree.beneath(spare for gate in tree.spare_gates for spare in gate.inputs[1:])
    spares.update(name for step in found.steps for name in step.cut.gone)
    unpriced = [event.name for event in tree.events if event.name in spares and event.cost is None]
    if unpriced and any(event.cost is not None for event in tree.events):
        yield f"there is no cost= for {listed(unpriced)}; each counts as {DEFAULT_COST:g}"
