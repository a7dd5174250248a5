"""Units of time and of rate. In a tree that has units, every number is in hours or per hour.

Units are exact fractions, so that 500 FIT is the very same number as 5e-7.
"""

import re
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
