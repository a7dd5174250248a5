"""A closed loop is a tree together with whoever decides its claims: a Markov chain per module, and the logic above."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.evaluation.fitting import Fitting
from nddft.evaluation.system import Lifetimes, System
from nddft.limits import thresholds
from nddft.solvers.lifetime import Lifetime


class Bracket(NamedTuple):
    """A module fails no sooner than `worst` and no later than `best`. If they differ, `cut` says why."""

    worst: Lifetime
    best: Lifetime
    cut: LimitError | None = None


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    system: System
    brackets: Mapping[str, Bracket]
    doom: str = ""  # why the top event is sure to fail for good, if the loop holds no more than that

    @property
    def worst(self) -> dict[str, Lifetime]:
        return {name: bracket.worst for name, bracket in self.brackets.items()}

    @property
    def edges(self) -> int:
        return sum(lifetime.transitions for lifetime in set(self.worst.values()))

    @property
    def cut(self) -> LimitError | None:
        """Which module was not explored in full, and why."""
        return next((bracket.cut for bracket in self.brackets.values() if bracket.cut), None)

    @property
    def fitting(self) -> Fitting:
        return Fitting(self.system.parts.modules.values())

    def interval(self, figure: Callable[[Lifetimes], Floats | float]) -> tuple[Floats, Floats]:
        """The least and the greatest that a figure can be. An interval too wide to be of use is an error."""
        ends = [np.asarray(figure(self.worst))]
        if self.cut:
            ends.append(np.asarray(figure({name: bracket.best for name, bracket in self.brackets.items()})))
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        if self.cut and (low < high * (1 - thresholds.WIDEST_INTERVAL)).any():
            raise type(self.cut)(f"{self.cut}, or analyse a subsystem with --top")
        return low, high
