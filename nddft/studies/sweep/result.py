"""What a sweep found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.errors import NddftError
from nddft.evaluation.figures import number
from nddft.studies.sweep.jobs import Question
from nddft.studies.sweep.space import Axis, Point

STORED = "A"
FIGURE_COLUMNS = ("fixed_order", "best", "gap", "stored", "loss")


@dataclass(frozen=True, slots=True)
class Row:
    """The objective's figure at one point: under fixed order, the best strategy found for it, and the stored one.

    `loss` is the distance of the last two as a share of the larger, and `strategy` names one that is as good as the
    best. What an `error` kept from being computed is None.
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

    def region(self, strategy: str) -> list[Row]:
        return [row for row in self.rows if row.strategy == strategy]

    def influences(self) -> list[tuple[Axis, float]]:
        """The rank correlation of the loss with each axis, strongest first. Empty if the loss never varies."""
        from scipy.stats import spearmanr

        rows = [row for row in self.rows if row.loss is not None]
        losses, found = [row.loss for row in rows], []
        for index, axis in enumerate(self.axes):
            values = [row.point[index] for row in rows]
            if len(set(values)) > 1 and len(set(losses)) > 1:
                found.append((axis, float(spearmanr(values, losses).statistic)))
        return sorted(found, key=lambda entry: -abs(entry[1]))

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft sweep --json` prints. A figure that is missing is left out; null is infinite."""

        def entry(row: Row) -> dict[str, Any]:
            found: dict[str, Any] = {"values": dict(zip((axis.name for axis in self.axes), row.point, strict=True))}
            found |= {key: number(value) for key in FIGURE_COLUMNS if (value := getattr(row, key)) is not None}
            extras = {"strategy": row.strategy, "warnings": list(row.notes), "error": str(row.error or "")}
            return found | {key: value for key, value in extras.items() if value}

        return {
            "objective": self.question.goal.name,
            "mission_time": self.question.goal.mission_time,
            "figure": self.question.goal.figure,
            "points": [entry(row) for row in self.rows],
            "changes": [{"from": c.before, "to": c.after, "between": [c.low, c.high]} for c in self.changes],
            **({"worst_loss": self.worst.loss} if self.worst else {}),
            "warnings": list(self.warnings),
        }
