"""Units of time and of rate. In a tree that has units, every number is in hours or per hour.

Units are exact fractions, so that 500 FIT is the very same number as 5e-7.
"""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, NamedTuple

Kind = Literal["time", "rate"]


class Time(float):
    """A number of hours that was given with a unit."""


class Rate(float):
    """A rate per hour that was given with a unit."""


def kind_of(value: object) -> Kind | None:
    """None for a bare number."""
    return "time" if isinstance(value, Time) else "rate" if isinstance(value, Rate) else None


def of_kind(value: float, kind: Kind | None) -> float:
    return {"time": Time, "rate": Rate, None: float}[kind](value)


class Unit(NamedTuple):
    """A time of `size` hours, or a rate of `size` per hour."""

    kind: Kind
    size: Fraction

    def to_hours(self, value: float) -> float:
        """So many of this unit, in hours or per hour.

        >>> FIT.to_hours(500), YEAR.to_hours(15)
        (5e-07, 131400.0)
        """
        return _scaled(value, self.size)

    def from_hours(self, value: float) -> float:
        return _scaled(value, 1 / self.size)

    @property
    def inverse(self) -> "Unit":
        """Per year for a year."""
        return Unit("rate" if self.kind == "time" else "time", 1 / self.size)


def _scaled(value: float, factor: Fraction) -> float:
    try:
        return float(Fraction(repr(float(value))) * factor)
    except (ValueError, OverflowError):  # there is no finite result
        return value * float(factor)


SECOND, HOUR, YEAR = Unit("time", Fraction(1, 3600)), Unit("time", Fraction(1)), Unit("time", Fraction(8760))
FIT = Unit("rate", Fraction(1, 10**9))
# The first name of each is the one that is written. There is no "m", which could be a minute or a month.
_NAMES = {
    "ms millisecond milliseconds": Unit("time", Fraction(1, 3_600_000)),
    "s sec secs second seconds": SECOND,
    "min mins minute minutes": Unit("time", Fraction(1, 60)),
    "h hr hrs hour hours": HOUR,
    "d day days": Unit("time", Fraction(24)),
    "wk week weeks": Unit("time", Fraction(168)),
    "mo month months": Unit("time", Fraction(730)),
    "y yr yrs year years": YEAR,
    "FIT FITs": FIT,
    "FPMH": Unit("rate", Fraction(1, 10**6)),
}
_UNITS = {name.lower(): unit for names, unit in _NAMES.items() for name in names.split()}
_MULTIPLES = {"thousand": 3, "million": 6, "billion": 9}
_PER = re.compile(
    r"(?:1|f|failures?|repairs?)? ?(?:/|\bper\b) ?(?:(?:10\^|10\*\*|1e\+?)0?(\d)|(thousand|million|billion))? ?(\w+)"
)
KNOWN = "the units are ms, s, min, h, d, wk, mo and y, and for rates also FIT and FPMH"


def named(word: str) -> Unit | None:
    """The unit that has this name, in either case."""
    return _UNITS.get(word.lower())


def labelled(label: str) -> Unit | None:
    """The unit that a label gives, as in the head of a column.

    >>> [labelled(label).to_hours(2) for label in ("FIT", "years", "1/h", "per day", "failures / 10^6 h")]
    [2e-09, 17520.0, 2.0, 0.08333333333333333, 2e-06]
    """
    label = " ".join(label.lower().split())
    label = re.sub(r"^(\w+?) ?(\^ ?-1|-1|\u207b\u00b9)$", r"/\1", label).replace("10\u2076", "1e6")
    if (per := _PER.fullmatch(label.replace("10\u2079", "1e9"))) and (time := named(per[3])) and time.kind == "time":
        return Unit("rate", 1 / (time.size * 10 ** int(per[1] or _MULTIPLES.get(per[2], 0))))
    return named(label)


class Scale(NamedTuple):
    """How text and axes give a number: in the unit of this `name` and `size`, or without a name as it is."""

    name: str = ""
    size: float = 1.0

    @property
    def suffix(self) -> str:
        return self.name if self.name[:1] in ("", "/") else f" {self.name}"

    def text(self, value: float, digits: int = 6) -> str:
        return f"{value / self.size:.{digits}g}{self.suffix}"

    def label(self, quantity: str) -> str:
        """For an axis."""
        return f"{quantity} ({self.name.replace('/', 'per ')})" if self.name else quantity


PLAIN = Scale()
# The units that are written. Each serves values from the given number of hours, or rate per hour, up to the next one's.
_FITTING: dict[Kind, dict[str, float]] = {
    "time": {"ms": 0, "s": 1 / 3600, "min": 1 / 30, "h": 1, "d": 240, "y": 8760},
    "rate": {"FIT": 0, "/y": 1e-4, "/h": 0.01, "/min": 60, "/s": 3600},
}


def scales(kind: Kind) -> list[Scale]:
    return [Scale(name, float(unit.size)) for name in _FITTING[kind] if (unit := labelled(name))]


def fitting(kind: Kind | None, values: Iterable[float | None]) -> Scale:
    """One scale for all these values. If they are round in some unit, as those that people give are, it is that.

    >>> [fitting("time", [hours]).text(hours) for hours in (131400, 1000, 720, 123456.7, 1 / 120)]
    ['15 y', '1000 h', '30 d', '14.0932 y', '30 s']
    >>> [fitting("rate", [rate]).text(rate) for rate in (5e-7, 2e-3 / 8760, 0.125, 1e-3)]
    ['500 FIT', '0.002/y', '0.125/h', '0.001/h']
    """
    if kind is None:
        return PLAIN
    known = [value for value in values if value and 0 < value < math.inf] or [1.0]
    by_size = [scale for scale in scales(kind) if _FITTING[kind][scale.name] <= max(known)][-1]

    def length(scale: Scale) -> int:
        """The most significant digits that a value needs."""
        texts = [f"{value / scale.size:.10g}" for value in known]
        plain = all("e" not in text and len(text) <= 6 for text in texts)
        return max(len(text.replace(".", "").strip("0")) for text in texts) if plain else 9

    rounder = min(scales(kind), key=lambda scale: (length(scale), scale.size != 1))
    return rounder if length(rounder) <= min(3, length(by_size) - 2) else by_size


def text(value: float, kind: Kind, has_units: bool, digits: int = 6) -> str:
    """A time or a rate of a tree: in a fitting unit if the tree has units, else as it is."""
    return fitting(kind if has_units else None, [value]).text(value, digits)
