"""Numbers as people write them, and arithmetic over numbers, units and parameters."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from nddft import units
from nddft.errors import InputError

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[+-]?[0-9]++)?", re.IGNORECASE)
_PIECE = re.compile(rf"(?![+-])(?:{_NUMBER.pattern})(?![0-9_.])|\*\*|[\w.]+|\S", re.IGNORECASE)
_TYPESET = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
)
_LOST_POWER = re.compile(
    r"""(?<!\w)10\ ?-\ ?[0-9]++(?![.eE]) | [0-9]\.10\ ?(\^|\*\*)
      | ^[0-9.]++[dD]?(\ ?-|-\ )0*+[0-9]++\ ?(/?\ ?[a-zA-Z]++)?$""",
    re.VERBOSE,
)
_MAX_NESTING = 100
_POWERS: dict[units.Kind | None, float | None] = {"time": 1, "rate": -1, None: None}


def typed(text: str) -> str:
    """A text with - and * for the dashes and the signs for "times" that typesetting puts in."""
    return text if text.isascii() else text.translate(_TYPESET)


def evaluate(
    text: str, value_of: Callable[[str], float | None] = lambda name: None, warn: Callable[[str], None] | None = None
) -> float:
    """The value of an expression with + - * / ^ and parentheses. `value_of` gives None for what is no parameter.

    With a unit in it, the value is a `units.Time` or a `units.Rate`. A unit binds tighter than * and /.
    A bare term in a sum with units counts in hours. That is told to `warn`, and without one it is refused.

    >>> evaluate("2 * (x + .5) / 1E1", {"x": 1.5}.get), evaluate("2 * 500 FIT"), evaluate("1/8h")
    (0.4, 1e-06, 0.125)
    """
    plain = typed(text).replace("\u207b\u00b9", "^-1")
    if _NUMBER.fullmatch(plain):
        return literal(plain)
    shown = text if len(text) <= 60 else text[:57] + "..."
    if re.search(r"[0-9],[0-9]|^,[0-9]", plain):
        raise InputError(f'"{shown}" has a decimal comma or a thousands separator; use a decimal point, and no commas')
    if _LOST_POWER.search(plain):
        raise InputError(
            f'"{shown}" looks like a power of ten that lost its superscript or its sign for times; write it like 1.5e-6'
        )
    parser = _Parser([match[0] for match in _PIECE.finditer(plain)], value_of, shown)
    try:
        value, power = parser.sum(0)
    except ZeroDivisionError:
        raise InputError(f'"{shown}" divides by zero') from None
    except (OverflowError, ValueError):
        raise InputError(f'"{shown}" is out of range: it has no finite, real value') from None
    if parser.pieces:
        raise parser.malformed(parser.pieces[-1])
    if power not in (None, 0, 1, -1):
        raise InputError(f'"{shown}" is neither a time nor a rate; give each value just one unit')
    if parser.adds_bare_term:
        cause, advice = f'"{shown}" adds a term without a unit to one that has a unit', "as in (100+200)FIT or 1y+100h"
        if not warn:
            raise InputError(f"{cause}; give each term its unit, or put the sum in parentheses, {advice}")
        warn(f"{cause}, so the former counts in hours, or per hour. Give each term its unit, {advice}")
    return units.of_kind(value + 0.0, None if not power else "time" if power == 1 else "rate")


def checked(value: float, kind: units.Kind | None, text: str, subject: str) -> float:
    """The value of `text`, if it suits the `subject`, which takes a bare number or one of this `kind`."""
    if (found := units.kind_of(value)) in (None, kind):
        return value
    wanted, advice = {
        "time": ("a time", "write it like 30s or 15y"),
        "rate": ("a rate", "write it like 500FIT or 2e-3/y, or as one over a time, like 1/8h"),
        None: ("a plain number", "leave out the unit"),
    }[kind]
    raise InputError(f'"{text[:60]}" is a {found}, but {subject} takes {wanted}; {advice}')


def literal(text: str) -> float:
    """The value of a plain number."""
    if not _NUMBER.fullmatch(text):
        advice = "use a decimal point, not a comma" if "," in text else "write it like 1.5e-6"
        raise InputError(f'"{text[:60]}" is not a number; {advice}')
    value = float(text)
    if value == 0 and re.search("[1-9]", text.lower().partition("e")[0]):
        raise InputError(f"{text} is too small to compute with; use 0 or a larger value")
    return value + 0.0  # -0 is 0


class _Term(NamedTuple):
    """A `value` in hours to this `power`, which is None if no unit was given."""

    value: float
    power: float | None = None


class _Parser:
    def __init__(self, pieces: list[str], value_of: Callable[[str], float | None], shown: str) -> None:
        self.pieces, self.value_of, self.shown = pieces[::-1], value_of, shown
        self.adds_bare_term = False

    def malformed(self, piece: str = "") -> InputError:
        cause = f'"{self.shown}" is not a number'
        if not NAME.fullmatch(piece):
            return InputError(f"{cause}; write it like 1.5e-6, 500FIT or 2*x")
        if self.value_of(piece) is not None:
            return InputError(f'{cause}: "{piece}" is a parameter, not a unit; write * before it')
        if units.named(piece):
            return InputError(f"{cause}; give it just one unit")
        return InputError(f'{cause}: "{piece}" is no unit; {units.KNOWN}')

    def _take(self, *wanted: str) -> str:
        return self.pieces.pop() if self.pieces and self.pieces[-1] in wanted else ""

    def _take_unit(self, kind: units.Kind | None = None) -> units.Unit | None:
        """A parameter of the same name wins over a unit."""
        unit = units.named(self.pieces[-1]) if self.pieces else None
        if not unit or kind not in (None, unit.kind) or self.value_of(self.pieces[-1]) is not None:
            return None
        self.pieces.pop()
        if self.pieces[-3:] == ["1", "-", "^"] and unit.kind == "time":
            del self.pieces[-3:]
            return unit.inverse
        return unit

    def _kept(self, result: float, *operands: float) -> float:
        if not math.isfinite(result):
            raise OverflowError
        if result == 0 and all(operands):
            raise InputError(f'"{self.shown}" is too small to compute with; use 0 or a larger value')
        return result

    def _in(self, term: _Term, unit: units.Unit) -> _Term:
        power = (term.power or 0) + (1 if unit.kind == "time" else -1)
        return _Term(self._kept(unit.to_hours(term.value), term.value), power)

    def sum(self, depth: int) -> _Term:
        value, power = self._product(depth)
        while sign := self._take("+", "-"):
            other = self._product(depth)
            if None not in (power, other.power) and power != other.power:
                raise InputError(f'"{self.shown}" adds values of different kinds; give all as times, or all as rates')
            for bare, measured in ((_Term(value, power), other.power), (other, power)):
                self.adds_bare_term |= bare.power is None and bool(bare.value and measured)
            value, power = value + other.value * (1 if sign == "+" else -1), other.power if power is None else power
        return _Term(value, power)

    def _product(self, depth: int) -> _Term:
        term = self._measured(depth)
        while sign := self._take("*", "/", "per"):
            if unit := self._take_unit("rate" if sign == "*" else "time"):
                term = self._in(term, unit if sign == "*" else unit.inverse)
                continue
            other = self._measured(depth)
            value, way = (term.value * other.value, 1) if sign == "*" else (term.value / other.value, -1)
            power = None if term.power is other.power is None else (term.power or 0) + way * (other.power or 0)
            term = _Term(self._kept(value, term.value, other.value), power)
        return term

    def _measured(self, depth: int) -> _Term:
        """A value, with the unit that follows it."""
        term = self._power(depth)
        if not (unit := self._take_unit()):
            return term
        if term.power:
            raise InputError(f'"{self.shown}" puts a unit on a value that has one; give it just one unit')
        return self._in(term, unit)

    def _power(self, depth: int) -> _Term:
        if depth > _MAX_NESTING:
            raise InputError(f'"{self.shown}" is nested more than {_MAX_NESTING} deep')
        if sign := self._take("+", "-"):
            value, power = self._power(depth + 1)
            return _Term(value * (1 if sign == "+" else -1), power)
        base = self._atom(depth)
        if not self._take("^", "**"):
            return base
        exponent = self._power(depth + 1)
        if exponent.power:
            raise InputError(f'"{self.shown}" has a unit in an exponent; put it at the end')
        value = self._kept(math.pow(base.value, exponent.value), base.value)
        return _Term(value, base.power and base.power * exponent.value)

    def _atom(self, depth: int) -> _Term:
        if self._take("("):
            inner = self.sum(depth + 1)
            if not self._take(")"):
                raise InputError(f'a parenthesis in "{self.shown}" is not closed')
            return inner
        piece = self.pieces.pop() if self.pieces else ""
        if _NUMBER.fullmatch(piece):
            return _Term(literal(piece))
        if not NAME.fullmatch(piece):
            raise self.malformed()
        if (value := self.value_of(piece)) is not None:
            return _Term(value, _POWERS[units.kind_of(value)])
        if piece.lower() in ("nan", "inf", "infinity"):
            raise InputError(f'"{piece}" is not a number to compute with; give a finite value')
        raise InputError(f'"{piece}" is not a number, nor a parameter that the model declares')
