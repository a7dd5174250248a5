"""The figures of one way of running a tree."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from nddft.errors import LimitError

if TYPE_CHECKING:
    from nddft.simulation.estimates import Estimate

# These count what a strategy does in a monitored tree. Fixed order has none of them.
SWITCH_FIGURES = ("switches", "switch_rate")
FIGURES = ("unreliability", "mttf", "availability", "unavailability", "service", "lifetime_service", *SWITCH_FIGURES)
# An interval narrower than this share is below the precision of the figures.
_EXACT = 1e-9
# What is left of 1 after taking off a figure is rounding, if it is no more than this.
_ROUNDING = 1e-14


class Figure(NamedTuple):
    """One figure, with all that must be said of it wherever it appears.

    It lies between `low` and `high`: surely, or if it is `simulated` with 95 % confidence. The `value` of a sure
    interval is its worse end, and so is that of a figure which is `unobserved`: no simulated run lost anything.
    """

    value: float
    low: float
    high: float
    methods: tuple[str, ...]
    caveats: tuple[str, ...] = ()
    simulated: bool = False
    unobserved: bool = False
    fitted: bool = False  # phases stand in for a Weibull or log-normal lifetime
    cut: LimitError | None = None  # why a sure interval is no single value
    work: float = 0.0  # the steps that its simulation took

    @classmethod
    def estimated(cls, estimate: Estimate, methods: tuple[str, ...], caveats: tuple[str, ...], work: float) -> Figure:
        """Return the figure that a simulation has found."""
        value, low, high = estimate[:3]
        return cls(value, low, high, methods, caveats, simulated=True, unobserved=not estimate.observed, work=work)

    @property
    def is_interval(self) -> bool:
        return self.simulated or distance(self.low, self.high) > _EXACT

    @property
    def reach(self) -> float:
        """How far the interval reaches to either side, as a share of the larger end."""
        return max(distance(self.low, self.value), distance(self.value, self.high))

    def overlaps(self, other: Figure) -> bool:
        """Return whether the two figures could be the same, as far as a simulation can tell."""
        return (self.simulated or other.simulated) and self.low <= other.high and other.low <= self.high

    def noting(self, caveat: str) -> Figure:
        return self._replace(caveats=(*self.caveats, caveat))

    def complement(self) -> Figure:
        """Return 1 less the figure, which is a chance."""
        value, low, high = (1 - own if 1 - own > _ROUNDING else 0.0 for own in (self.value, self.high, self.low))
        return self._replace(value=value, low=low, high=high)


@dataclass(frozen=True, slots=True, repr=False)
class PhaseFigures:
    """Those of the mission phase `name`, which lasts until `end`. `known` has each with its interval and its marks."""

    name: str
    end: float
    known: Mapping[str, Figure]

    def __repr__(self) -> str:
        return f"PhaseFigures({', '.join(f'{key}={value!r}' for key, value in self.to_json().items())})"

    @property
    def unreliability(self) -> float:
        """The chance of the top event by the end of the phase."""
        return self.known["unreliability"].value

    @property
    def success(self) -> float | None:
        """The chance to get through the phase, given that the one before was got through; None if that never is."""
        return self.known["success"].value if "success" in self.known else None

    def to_json(self) -> dict[str, Any]:
        found: dict[str, Any] = {"name": self.name, "end": self.end, "unreliability": None, "success": None}
        found |= {name: number(figure.value) for name, figure in self.known.items()}
        if ranges := {name: [number(f.low), number(f.high)] for name, f in self.known.items() if f.is_interval}:
            found["intervals"] = ranges
        marked = {mark: [name for name, figure in self.known.items() if getattr(figure, mark)] for mark in _MARKS}
        return found | {mark: names for mark, names in marked.items() if names}


@dataclass(frozen=True, slots=True)
class Figures:
    """A figure is None if it was not asked for or is beyond the budget. An infinite MTTF is `math.inf`.

    Where a state space was explored only in part, `intervals` holds the range in which a figure surely lies,
    and the figure itself is the worse end of it. For a figure that is `simulated`, it is a 95 % confidence interval;
    if it is also `unobserved`, no run failed, and the figure is the worse end again.
    One that is `fitted` has phases in place of a Weibull or log-normal lifetime; a warning gives their error.
    For each figure, `methods` names the methods that gave it, and `caveats` holds the warnings that go with it.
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
    unobserved: tuple[str, ...] = ()
    methods: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False, repr=False)
    caveats: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False, repr=False)
    switches: float | None = None  # with monitors: the mean changes of unit until the top event or the mission time
    switch_rate: float | None = None  # the changes of unit per unit of time, in the long run
    phases: tuple[PhaseFigures, ...] = ()  # one for each mission phase
    past_all_phases: bool = False  # the tree has mission phases, but they ended before its start in orbit

    @classmethod
    def of(cls, known: Mapping[str, Figure], *, has_units: bool) -> Figures:
        """Return the collection of these figures, which are given by their names."""
        values: dict[str, Any] = {name: figure.value for name, figure in known.items()}
        for mark in _MARKS:
            values[mark] = tuple(name for name, figure in known.items() if getattr(figure, mark))
        return cls(
            **values,
            intervals={name: (figure.low, figure.high) for name, figure in known.items() if figure.is_interval},
            methods={name: figure.methods for name, figure in known.items()},
            caveats={name: figure.caveats for name, figure in known.items()},
            has_units=has_units,
        )

    def including(self, name: str, figure: Figure) -> Figures:
        """Return the collection with one more figure."""
        known = {own: found for own in self.methods if (found := self.figure(own))}
        return replace(
            Figures.of(known | {name: figure}, has_units=self.has_units),
            phases=self.phases,
            past_all_phases=self.past_all_phases,
        )

    def figure(self, name: str) -> Figure | None:
        """Return one figure with all that is known of it, or None if it is not there."""
        if (value := getattr(self, name)) is None:
            return None
        low, high = self.intervals.get(name, (value, value))
        marks: dict[str, Any] = {mark: name in getattr(self, mark) for mark in _MARKS}
        return Figure(value, low, high, self.methods.get(name, ()), self.caveats.get(name, ()), **marks)

    def to_json(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in FIGURES}
        found: dict[str, Any] = {name: number(value) for name, value in values.items() if value is not None}
        if self.phases or self.past_all_phases:
            found["phases"] = [phase.to_json() for phase in self.phases]
        if self.intervals:
            found["intervals"] = {name: [number(end) for end in ends] for name, ends in self.intervals.items()}
        return found | {mark: list(names) for mark in _MARKS if (names := getattr(self, mark))}


_MARKS = ("simulated", "unobserved", "fitted")


def methods_json(**sides: Figures | None) -> dict[str, Any]:
    """Return the key "methods" of a JSON document: for each side that is there, the methods behind each figure."""
    return {side: {name: list(own) for name, own in found.methods.items()} for side, found in sides.items() if found}


def number(value: float) -> float | None:
    """A figure for JSON: null if infinite, and without the last digits, which are rounding."""
    return None if math.isinf(value) else float(f"{value:.{15 if 0.999 < value < 1 else 12}g}")


def distance(first: float, second: float) -> float:
    """The difference as a share of the larger: 0 if equal, 1 if only one is infinite."""
    if first == second:
        return 0.0
    return 1.0 if math.isinf(first) or math.isinf(second) else abs(first - second) / max(first, second)
