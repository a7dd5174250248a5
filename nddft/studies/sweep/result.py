"""What a sweep found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.errors import NddftError
from nddft.evaluation.figures import number
from nddft.studies.sweep.jobs import Interval, Question
from nddft.studies.sweep.space import Axis, Point

STORED = "A"
FIGURE_COLUMNS = ("fixed_order", "best", "gap", "stored", "loss")
PERCENTS = (5, 50, 95)
# With fewer, the outer percentiles would be just the extremes.
FEWEST_SAMPLES = 20
_SPREAD_COLUMNS = ("fixed_order", "stored", "best", "loss")
# An axis matters from this rank correlation on, unless chance alone would give some axis as much this often.
_NOTABLE, _BY_CHANCE = 0.2, 0.05


@dataclass(frozen=True, slots=True)
class Row:
    """The objective's figure at one point: under fixed order, the best strategy found for it, and the stored one.

    `loss` is the distance of the last two as a share of the larger, and `strategy` names one that is as good as the
    best. What an `error` kept from being computed is None. `intervals` has those of the simulated figures, at 95 %,
    and that of a simulated loss, at 99 %. A loss that is within the noise counts as 0.
    """

    point: Point
    fixed_order: float | None = None
    best: float | None = None
    gap: float | None = None
    stored: float | None = None
    loss: float | None = None
    strategy: str | None = None
    notes: tuple[str, ...] = ()
    error: NddftError | None = None
    intervals: Mapping[str, Interval] = field(default_factory=dict)

    @property
    def loss_is_noise(self) -> bool:
        return "loss" in self.intervals and not self.loss


@dataclass(frozen=True, slots=True)
class Change:
    """Along a single axis, the best strategy changes between `low` and `high`."""

    before: str
    after: str
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Sweep:
    """`strategies` has the stored one as A. `resumed` counts the results that an earlier run had left."""

    name: str
    question: Question
    axes: tuple[Axis, ...]
    sampled: bool
    rows: tuple[Row, ...]
    strategies: Mapping[str, Strategy]
    changes: tuple[Change, ...]
    warnings: tuple[str, ...]
    resumed: int

    @property
    def worst(self) -> Row | None:
        """Where the stored strategy loses most."""
        return max((row for row in self.rows if row.loss is not None), key=lambda row: row.loss or 0, default=None)

    @property
    def simulated(self) -> list[str]:
        """The columns in which some figure is simulated."""
        return [column for column in FIGURE_COLUMNS if any(column in row.intervals for row in self.rows)]

    def region(self, strategy: str) -> list[Row]:
        return [row for row in self.rows if row.strategy == strategy]

    @property
    def complete(self) -> list[Row]:
        """The rows that have every figure, so that all statistics are about the same points."""
        return [row for row in self.rows if all(getattr(row, key) is not None for key in _SPREAD_COLUMNS)]

    def percentiles(self) -> dict[str, list[float]]:
        """For each figure, the least sample that 5, 50 and 95 % do not exceed. A grid has none."""
        rows = self.complete
        if not self.sampled or len(rows) < FEWEST_SAMPLES:
            return {}
        ordered = {key: sorted(getattr(row, key) for row in rows) for key in _SPREAD_COLUMNS}
        return {key: [values[rank - 1] for rank in _ranks(len(rows))] for key, values in ordered.items()}

    def coverage(self) -> float:
        """The share of all cases that lies between the outer percentiles at least, with 95 % confidence."""
        from scipy.special import betaincinv

        count = len(self.complete)
        low, _, high = _ranks(count)
        return float(betaincinv(high - low, count - high + low + 1, 0.05))

    def influences(self, column: str = "loss") -> list[tuple[Axis, float]]:
        """The axes that move a figure steadily one way, each with its rank correlation, strongest first."""
        from scipy.stats import spearmanr

        rows = self.complete
        figures, found = [float(f"{getattr(row, column):.9g}") for row in rows], []
        if len(set(figures)) < 2 or (self.sampled and len(rows) < FEWEST_SAMPLES):
            return []
        ends = [row.intervals.get(column, (own, own)) for row, own in zip(rows, figures, strict=True)]
        if max(low for low, _ in ends) <= min(high for _, high in ends):  # it may be the same everywhere
            return []
        for index, axis in enumerate(self.axes):
            if len(set(values := [row.point[index] for row in rows])) > 1:
                correlation, chance = spearmanr(values, figures)
                is_sure = not (self.sampled or column in self.simulated) or chance * len(self.axes) <= _BY_CHANCE
                if abs(correlation) >= _NOTABLE and is_sure:
                    found.append((axis, float(correlation)))
        return sorted(found, key=lambda entry: -abs(entry[1]))

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft sweep --json` prints. A figure that is missing is left out; null is infinite."""

        def entry(row: Row) -> dict[str, Any]:
            found: dict[str, Any] = {"values": dict(zip((axis.name for axis in self.axes), row.point, strict=True))}
            found |= {key: number(value) for key in FIGURE_COLUMNS if (value := getattr(row, key)) is not None}
            extras = {"strategy": row.strategy, "warnings": list(row.notes), "error": str(row.error or "")}
            if row.intervals:
                found["intervals"] = {key: list(map(number, ends)) for key, ends in row.intervals.items()}
                found |= {"simulated": list(row.intervals), "within_noise": row.loss_is_noise}
            return found | {key: value for key, value in extras.items() if value}

        spread = {
            key: {f"p{percent}": number(value) for percent, value in zip(PERCENTS, values, strict=True)}
            for key, values in self.percentiles().items()
        }
        return {
            "objective": self.question.goal.name,
            "mission_time": None if self.question.goal.follows_phases else self.question.goal.mission_time,
            "figure": self.question.goal.figure,
            "points": [entry(row) for row in self.rows],
            "changes": [{"from": c.before, "to": c.after, "between": [c.low, c.high]} for c in self.changes],
            **({"worst_loss": self.worst.loss} if self.worst else {}),
            **({"percentiles": {"samples": len(self.complete), **spread}} if spread else {}),
            "warnings": list(self.warnings),
        }


def _ranks(count: int) -> list[int]:
    return [math.ceil(percent * count / 100) for percent in PERCENTS]
