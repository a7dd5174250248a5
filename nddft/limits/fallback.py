"""Fall-backs: what a run does instead when a step is too large. Each one that is taken is logged here."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

from nddft.errors import LimitError
from nddft.limits.budget import Budget, ShareSpentError
from nddft.log import LOG

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class TooLarge:
    """Stands in for the result of a step that a limit kept from being done. It is false, and reads as its reason."""

    limit: LimitError

    def __bool__(self) -> Literal[False]:
        return False

    def __str__(self) -> str:
        return str(self.limit)


def fall_back(instead: str, because: object) -> None:
    LOG.info("fall-back: %s, because %s", instead, because)


def attempt(step: Callable[[], _Result], instead: str) -> _Result | TooLarge:
    """The result of the step, or why it was too large. `instead` says what the caller then does."""
    try:
        return step()
    except LimitError as limit:
        fall_back(instead, limit)
        return TooLarge(limit.with_traceback(None))  # the traceback would keep the step's arrays alive


def insist(step: Callable[[Budget], _Result], budget: Budget, first: _Result | TooLarge | None = None) -> _Result:
    """A step without a fall-back. If it only ran out of a share of the time, now or at `first`, it gets the rest."""
    try:
        if isinstance(first, TooLarge):
            raise first.limit
        return step(budget)
    except ShareSpentError as limit:
        fall_back("it starts again with all the time that is left", limit)
    return step(replace(budget, sharing=False))
