"""A sweep: the best strategy at each point, a stored one beside it, and the few strategies that cover all points.

Two strategies can be written differently and be equally good. So a point is not labelled by what was synthesized
there, but by the first strategy that proves as good when it is evaluated there. Where figures are simulated, a
strategy is as good unless paired runs show it to be worse.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from string import ascii_uppercase

from nddft.controller.strategy import Strategy
from nddft.errors import InputError, StrategyError
from nddft.evaluation.analysis import mismatches
from nddft.evaluation.differences import Difference
from nddft.limits.budget import Budget
from nddft.studies.sweep.jobs import Job, Limits, Outcome, Question, digest
from nddft.studies.sweep.journal import Journal
from nddft.studies.sweep.result import STORED, Change, Row, Sweep
from nddft.studies.sweep.space import Point, Space
from nddft.studies.sweep.workers import Workers
from nddft.tree.warnings import warnings

# Figures closer than this share differ by rounding.
_ROUNDING = 1e-9
# Only so many strategies are tried at other points than their own; the second number, if that takes simulations.
_TRIED, _TRIED_IF_SIMULATED = 12, 3
_HALVINGS = 10
# The keys of a strategy's record that hold only at the point where it was made.
_OF_ITS_POINT = ("model", "figures")


def _label(index: int) -> str:
    """
    >>> _label(0), _label(25), _label(26)
    ('A', 'Z', 'AA')
    """
    return (_label(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]


class Sweeper:
    """`limits` are for each job, and `budget` for the whole."""

    def __init__(
        self,
        space: Space,
        question: Question,
        workers: Workers,
        limits: Limits,
        budget: Budget,
        journal: Journal | None = None,
    ) -> None:
        self._space, self._question, self._workers = space, question, workers
        self._limits, self._budget, self._journal = limits, budget, journal
        self._strategies: dict[str, Strategy] = {}
        self._resumed = 0
        self._recorded: set[str] = set()

    def run(self, points: Sequence[Point], stored: Strategy | None, *, sampled: bool) -> Sweep:
        """Without a stored strategy, the best one for the model as it stands takes its place."""
        tree = self._space.tree
        notes = [*warnings(tree), *(mismatches(tree, stored) if stored else ())]
        (nominal,) = self._outcomes("the model as it stands", [(None, stored)])
        if nominal.error and (stored is None or isinstance(nominal.error, StrategyError)):
            raise nominal.error
        stored = stored or nominal.strategy
        assert stored is not None
        self._strategies[STORED] = stored
        best = self._outcomes("synthesizing", [(point, None) for point in points])
        kept = self._evaluated("the stored strategy", stored, dict(enumerate(points)), best)
        rows = self._labelled([self._row(point, best[n], kept[n]) for n, point in enumerate(points)], best)
        changes = self._changes(rows) if len(self._space.axes) == 1 else ()
        notes += [*nominal.notes, *(note for row in rows for note in row.notes)]
        found = tuple(rows), self._strategies, changes, tuple(dict.fromkeys(notes)), self._resumed
        return Sweep(tree.name, self._question, self._space.axes, sampled, *found)

    def _outcomes(
        self, activity: str, tasks: Sequence[tuple[Point | None, Strategy | None]], best: Sequence[Outcome] = ()
    ) -> list[Outcome]:
        """`best` has for each task the outcome of the best strategy at its point, if it is to be compared with that."""
        done: dict[int, Outcome] = {}
        given: dict[int, Job] = {}

        def tick(remark: str) -> None:
            self._budget.tell(f"{activity}: {len(done):,} of {len(tasks):,}{'; ' * bool(remark)}{remark}")

        def jobs() -> Iterator[tuple[int, Job]]:
            for number, (point, strategy) in enumerate(tasks):
                tick("")
                try:
                    tree = self._space.tree if point is None else self._space.tree_at(point)
                except InputError as error:
                    done[number] = Outcome(error=error)
                    continue
                rival = best[number] if best and best[number].interval else None
                job = Job(tree, self._question, self._limits, strategy, explain=point is None, best=rival)
                if self._journal and (known := self._journal.recall(job)):
                    done[number] = known
                    self._resumed += job.key not in self._recorded
                else:
                    given[number] = job
                    yield number, job

        for number, outcome in self._workers.run(jobs(), tick):
            done[number], job = outcome, given.pop(number)
            if self._journal:
                self._journal.record(job, outcome)
                self._recorded.add(job.key)
        return [done[number] for number in range(len(tasks))]

    def _evaluated(
        self, activity: str, strategy: Strategy, points: dict[int, Point], best: Sequence[Outcome]
    ) -> dict[int, Outcome]:
        """The strategy at each point. Where it is the very one that was synthesized, its figure is known."""
        own = digest(strategy)
        known = {n: best[n] for n in points if (found := best[n].strategy) and digest(found) == own}
        rest = [n for n in points if n not in known]
        outcomes = self._outcomes(activity, [(points[n], strategy) for n in rest], [best[n] for n in rest])
        return known | dict(zip(rest, outcomes, strict=True))

    def _loss(self, own: Outcome, best: Outcome) -> Difference:
        """Return by what share of the larger figure the first is worse; 0 if it is better."""
        goal, larger = self._question.goal, max(own.estimate.value, best.estimate.value)
        if own is best or not (own.interval or best.interval) or not 0 < larger < math.inf:
            loss = Difference(*[-goal.gain(own.estimate.value, best.estimate.value)] * 3)
        else:
            apart = Difference.between(own.estimate, best.estimate).times(-1 if goal.maximised else 1)
            loss = (own.loss or apart).times(1 / larger)
        return Difference(*(min(end, 1.0) if end > _ROUNDING else 0.0 for end in loss))

    def _as_good(self, own: Outcome, best: Outcome) -> bool:
        is_known = own.figure is not None and best.figure is not None
        return is_known and self._loss(own, best).low <= self._question.tolerance

    def _row(self, point: Point, best: Outcome, stored: Outcome) -> Row:
        notes, error = tuple(dict.fromkeys(best.notes + stored.notes)), best.error or stored.error
        simulated = {"fixed_order": best.fixed_order_interval, "best": best.interval, "stored": stored.interval}
        intervals = {column: ends for column, ends in simulated.items() if ends}
        row = Row(point, best.fixed_order, best.figure, best.gap, stored.figure, None, None, notes, error, intervals)
        if best.figure is None or stored.figure is None:
            return row
        loss, low, high = (float(f"{end:.6g}") for end in self._loss(stored, best))
        if low < high:
            row = replace(row, intervals=intervals | {"loss": (low, high)})
        return replace(row, loss=loss if low else 0.0, strategy=STORED if self._as_good(stored, best) else None)

    def _labelled(self, rows: list[Row], best: Sequence[Outcome]) -> list[Row]:
        """Take the commonest strategy among the points that have no label, and label all where it is as good."""
        found = {n: own.strategy for n, own in enumerate(best) if own.strategy and not rows[n].strategy}
        unlabelled = {n: digest(strategy) for n, strategy in found.items()}
        while unlabelled:
            commonest = Counter(unlabelled.values()).most_common(1)[0][0]
            covered = [n for n, own in unlabelled.items() if own == commonest]
            label = _label(len(self._strategies))
            record = {key: value for key, value in found[covered[0]].record.items() if key not in _OF_ITS_POINT}
            strategy = replace(found[covered[0]], record=record)
            self._strategies[label] = strategy
            if len(self._strategies) <= (_TRIED_IF_SIMULATED if best[covered[0]].interval else _TRIED):
                others = {n: rows[n].point for n, own in unlabelled.items() if own != commonest}
                tried = self._evaluated(f"strategy {label}", strategy, others, best)
                covered += [n for n in others if self._as_good(tried[n], best[n])]
            for n in covered:
                rows[n] = replace(rows[n], strategy=label)
                del unlabelled[n]
        return rows

    def _changes(self, rows: Sequence[Row]) -> tuple[Change, ...]:
        """Between neighbours with different labels, close in on where the one overtakes the other.

        Near that place they differ by less than any noise, so simulated figures cannot narrow it.
        """
        labelled = sorted((row.point[0], row.strategy) for row in rows if row.strategy)
        changes = [Change(a, b, low, high) for (low, a), (high, b) in pairwise(labelled) if a != b]
        for _ in range(0 if any("best" in row.intervals for row in rows) else _HALVINGS):
            middles = [self._middle(change) for change in changes]
            tasks = [
                ((middle,), self._strategies[label])
                for change, middle in zip(changes, middles, strict=True)
                for label in (change.before, change.after)
            ]
            outcomes = iter(self._outcomes("locating the changes", tasks))
            for n, (change, middle) in enumerate(zip(changes, middles, strict=True)):
                before, after = next(outcomes), next(outcomes)
                if all(own.figure is not None and not own.interval for own in (before, after)):
                    # Where both are as good, the label is that of the earlier strategy, as at the points themselves.
                    order = list(self._strategies).index
                    earlier = order(change.before) < order(change.after)
                    stays = self._as_good(before, after) if earlier else not self._as_good(after, before)
                    changes[n] = replace(change, low=middle) if stays else replace(change, high=middle)
        return tuple(changes)

    def _middle(self, change: Change) -> float:
        geometric = self._space.axes[0].logarithmic
        middle = math.sqrt(change.low) * math.sqrt(change.high) if geometric else (change.low + change.high) / 2
        return float(f"{middle:.10g}")
