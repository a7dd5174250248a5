"""The figures of one way of running a tree."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

FIGURES = ("unreliability", "mttf", "availability", "unavailability", "service", "lifetime_service")


@dataclass(frozen=True, slots=True)
class Figures:
    """A figure is None if it was not asked for or is beyond the budget. An infinite MTTF is `math.inf`.

    Where a state space was explored only in part, `intervals` holds the range in which a figure surely lies,
    and the figure itself is the worse end of it. For a figure that is `simulated`, it is a 95 % confidence interval.
    One that is `fitted` has phases in place of a Weibull or log-normal lifetime; a warning gives their error.
    """

    mttf: float | None = None
    unreliability: float | None = None
    availability: float | None = None
    unavailability: float | None = None  # 1 - availability, with all its digits
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    simulated: tuple[str, ...] = ()
    service: float | None = None  # the expected earnings up to the mission time
    lifetime_service: float | None = None
    has_units: bool = field(default=False, compare=False, repr=False)  # the tree has, so times are in hours
    fitted: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in FIGURES}
        found: dict[str, Any] = {name: number(value) for name, value in values.items() if value is not None}
        if self.intervals:
            found["intervals"] = {name: [number(end) for end in ends] for name, ends in self.intervals.items()}
        return found | {key: list(names) for key in ("simulated", "fitted") if (names := getattr(self, key))}


def number(value: float) -> float | None:
    """A figure for JSON: null if infinite, and without the last digits, which are rounding."""
    return None if math.isinf(value) else float(f"{value:.{15 if 0.999 < value < 1 else 12}g}")


def distance(first: float, second: float) -> float:
    """The difference as a share of the larger: 0 if equal, 1 if only one is infinite."""
    if first == second:
        return 0.0
    return 1.0 if math.isinf(first) or math.isinf(second) else abs(first - second) / max(first, second)
