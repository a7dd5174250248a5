"""A closed loop is a tree together with whoever decides its claims: a Markov chain per module, and the logic above."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.evaluation.bracket import Bracket
from nddft.evaluation.fitting import Fitting
from nddft.evaluation.methods import in_order, static_methods
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.truncated_chain import TruncatedChain
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import Lifetimes, System
from nddft.solvers.lifetime import Lifetime


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """`brackets` has the modules whose lifetimes are known. For each other one, `unsolved` says what was in the way."""

    system: System
    brackets: Mapping[str, Bracket]
    doom: bool = False  # the loop holds no more than that the top event is sure to fail for good
    unsolved: Mapping[str, LimitError] = field(default_factory=dict)
    restated_by: tuple[str, ...] = ()  # the methods that changed the tree before its modules were found
    plan: Plan | None = None  # as it was restated for that tree; none for fixed order

    @property
    def methods(self) -> tuple[str, ...]:
        """The names of the methods behind the loop's figures."""
        if self.doom:
            return (CertainFailure.name,)
        of_modules = (name for bracket in self.brackets.values() for name in bracket.methods)
        return in_order([*self.restated_by, *static_methods(self.system.parts), *of_modules])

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

    def without_truncated(self) -> "ClosedLoop":
        """Return the loop in which each module that was explored only in part counts as unsolved."""
        cuts = {name: bracket.cut for name, bracket in self.brackets.items() if bracket.cut}
        whole = {name: bracket for name, bracket in self.brackets.items() if name not in cuts}
        return replace(self, brackets=whole, unsolved={**self.unsolved, **cuts})

    def interval(self, figure: Callable[[Lifetimes], Floats | float]) -> tuple[Floats, Floats]:
        """The least and the greatest that a figure can be. An interval too wide to be of use is an error."""
        if self.unsolved:
            raise next(iter(self.unsolved.values()))
        ends = [np.asarray(figure(self.worst))]
        if self.cut:
            ends.append(np.asarray(figure({name: bracket.best for name, bracket in self.brackets.items()})))
        low, high = np.min(ends, axis=0), np.max(ends, axis=0)
        if self.cut and (low < high * (1 - TruncatedChain.widest_interval)).any():
            raise type(self.cut)(f"{self.cut}, or analyse a subsystem with --top")
        return low, high
