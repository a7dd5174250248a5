"""The errors that nddft raises, and how one points at its place in a file."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from types import UnionType
from typing import Any

_EXCERPT_WIDTH = 100
_PROBLEMS_SHOWN = 10
_NAMES_SHOWN = 6


class NddftError(Exception):
    """Base of every error that nddft raises."""


class InputError(NddftError):
    """A model, a strategy file or an argument cannot be used as it stands."""


class StrategyError(NddftError):
    """A strategy does something that the tree does not allow. `sequence` names the failures that lead there."""

    def __init__(self, message: str, sequence: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.sequence = sequence


class LimitError(NddftError):
    """A limit on size, memory or time was reached."""


@dataclass(frozen=True, slots=True)
class Place:
    """A stretch of one line of a file. `line` and `column` count from 1."""

    source: str
    line: int
    column: int
    length: int
    text: str

    def __str__(self) -> str:
        return f"{self.source}:{self.line}:{self.column}"


def located(place: Place | None, cause: str, advice: str = "") -> str:
    """A message that says where, what and how to mend it."""
    if place is None:
        return f"{cause}; {advice}" if advice else cause
    start = max(0, place.column - 1 - _EXCERPT_WIDTH // 2) if len(place.text) > _EXCERPT_WIDTH else 0
    excerpt = "".join(c if c.isprintable() else " " for c in place.text[start : start + _EXCERPT_WIDTH])
    indent = place.column - 1 - start
    marks = " " * indent + "^" * max(1, min(place.length, _EXCERPT_WIDTH - indent))
    return f"{place}: {cause}\n    {excerpt.rstrip()}\n    {marks} {advice}".rstrip()


def expect(value: object, kind: type | UnionType, advice: str) -> None:
    """Refuse an argument of the public interface that has the wrong type."""
    if not isinstance(value, kind):
        raise InputError(f"{advice}, but it is of type {type(value).__name__}")


def real(value: Any, subject: str) -> float:
    """Return a number that was given to the public interface as a float; refuse anything else.

    NumPy counts its spans of time among the numbers, though their value depends on a unit that `float` drops.
    """
    if not isinstance(value, Real) or type(value).__name__ == "timedelta64":
        raise InputError(f"{subject} must be a number, but it is of type {type(value).__name__}")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise InputError(f"{subject} is out of range: it has no finite value as a floating-point number") from None


def refusal(problems: Sequence[str]) -> InputError:
    """One error for several messages."""
    more = [f"... and {len(problems) - _PROBLEMS_SHOWN} more"] * (len(problems) > _PROBLEMS_SHOWN)
    return InputError("\n".join([*problems[:_PROBLEMS_SHOWN], *more]))


def listed(names: Sequence[str], shown: int = _NAMES_SHOWN) -> str:
    """The first few names in quotes, and how many more there are."""
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(f'"{name}"' for name in names[:shown]) + more


def suggestion(word: str, known: Iterable[str]) -> str:
    """'did you mean ...?' for a word that is close to a known one, else nothing."""
    by_lower_case = {name[:_EXCERPT_WIDTH].lower(): name for name in known}
    close = difflib.get_close_matches(word[:_EXCERPT_WIDTH].lower(), by_lower_case, n=1, cutoff=0.7)
    return f'did you mean "{by_lower_case[close[0]]}"?' if close else ""
