"""Numbers as people write them, and arithmetic over numbers and parameters."""

import math
import re
from collections.abc import Callable

from nddft.errors import InputError

NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"[+-]?([0-9]++\.?[0-9]*+|\.[0-9]++)(e[+-]?[0-9]++)?", re.IGNORECASE)
_PIECE = re.compile(rf"(?![+-])(?:{_NUMBER.pattern})(?![\w.])|\*\*|[\w.]+|\S", re.IGNORECASE)
_TYPESET = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\u00d7\u00b7\u22c5", "*")
)
_MAX_NESTING = 100


def typed(text: str) -> str:
    """A text with - and * for the dashes and the signs for "times" that typesetting puts in."""
    return text if text.isascii() else text.translate(_TYPESET)


def evaluate(text: str, value_of: Callable[[str], float | None] = lambda name: None) -> float:
    """The value of an expression with + - * / ^ and parentheses. `value_of` gives None for what is no parameter.

    >>> evaluate("2 * (x + .5) / 1E1", {"x": 1.5}.get)
    0.4
    """
    plain = typed(text)
    if _NUMBER.fullmatch(plain):
        return literal(plain)
    shown = text if len(text) <= 60 else text[:57] + "..."
    if re.search(r"[0-9],[0-9]|^,[0-9]", plain):
        raise InputError(f'"{shown}" has a decimal comma or a thousands separator; use a decimal point, and no commas')
    if re.search(r"(?<!\w)10 ?- ?[0-9]++(?![.eE])|[0-9]\.10 ?(\^|\*\*)", plain):
        raise InputError(
            f'"{shown}" looks like a power of ten that lost its superscript or its sign for times; write it like 1.5e-6'
        )
    parser = _Parser([match[0] for match in _PIECE.finditer(plain)], value_of, shown)
    try:
        value = parser.sum(0)
    except ZeroDivisionError:
        raise InputError(f'"{shown}" divides by zero') from None
    except (OverflowError, ValueError):
        raise InputError(f'"{shown}" is out of range: it has no finite, real value') from None
    if parser.pieces:
        raise parser.malformed()
    return value + 0.0


def literal(text: str) -> float:
    """The value of a plain number."""
    if not _NUMBER.fullmatch(text):
        advice = "use a decimal point, not a comma" if "," in text else "write it like 1.5e-6"
        raise InputError(f'"{text[:60]}" is not a number; {advice}')
    value = float(text)
    if value == 0 and re.search("[1-9]", text.lower().partition("e")[0]):
        raise InputError(f"{text} is too small to compute with; use 0 or a larger value")
    return value + 0.0  # -0 is 0


class _Parser:
    def __init__(self, pieces: list[str], value_of: Callable[[str], float | None], shown: str) -> None:
        self.pieces, self.value_of, self.shown = pieces[::-1], value_of, shown

    def malformed(self) -> InputError:
        return InputError(f'"{self.shown}" is not a number; write it like 1.5e-6 or 2*x, without a unit or a comma')

    def _take(self, *wanted: str) -> str:
        return self.pieces.pop() if self.pieces and self.pieces[-1] in wanted else ""

    def _kept(self, result: float, *operands: float) -> float:
        if not math.isfinite(result):
            raise OverflowError
        if result == 0 and all(operands):
            raise InputError(f'"{self.shown}" is too small to compute with; use 0 or a larger value')
        return result

    def sum(self, depth: int) -> float:
        value = self._product(depth)
        while sign := self._take("+", "-"):
            value += self._product(depth) * (1 if sign == "+" else -1)
        return value

    def _product(self, depth: int) -> float:
        value = self._power(depth)
        while sign := self._take("*", "/"):
            other = self._power(depth)
            value = self._kept(value * other if sign == "*" else value / other, value, other)
        return value

    def _power(self, depth: int) -> float:
        if depth > _MAX_NESTING:
            raise InputError(f'"{self.shown}" is nested more than {_MAX_NESTING} deep')
        if sign := self._take("+", "-"):
            return self._power(depth + 1) * (1 if sign == "+" else -1)
        base = self._atom(depth)
        return self._kept(math.pow(base, self._power(depth + 1)), base) if self._take("^", "**") else base

    def _atom(self, depth: int) -> float:
        if self._take("("):
            inner = self.sum(depth + 1)
            if not self._take(")"):
                raise InputError(f'a parenthesis in "{self.shown}" is not closed')
            return inner
        piece = self.pieces.pop() if self.pieces else ""
        if _NUMBER.fullmatch(piece):
            return literal(piece)
        if not NAME.fullmatch(piece):
            raise self.malformed()
        if (value := self.value_of(piece)) is not None:
            return value
        if piece.lower() in ("nan", "inf", "infinity"):
            raise InputError(f'"{piece}" is not a number to compute with; give a finite value')
        raise InputError(f'"{piece}" is not a number, nor a parameter that the model declares')
