"""What the methods are asked when the optimum of a module is wanted."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from nddft.controller.decision import Decision
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.limits.budget import Budget
from nddft.synthesis.opening import Family, Opener


class SolvedParts(Protocol):
    """The parts into which a method has split a module, each with its own optimum."""

    families: list[Family]
    notes: list[str]
    shortfalls: list[str]

    def decisions_by_gate(self, tolerance: float) -> dict[str, Decision]: ...


@dataclass(eq=False)
class OptimumQuestion:
    """What are the best claims in the `family`'s module, and what can no strategy beat?

    A method answers by filling in the family: its ideal, and either its solution or its decisions.
    """

    family: Family
    opener: Opener
    budget: Budget
    tolerance: float  # for the whole system
    family_count: int  # in the whole system
    module_count: int
    splits_at_hubs: bool
    solve_parts: Callable[[ClosedLoop, float], SolvedParts]  # from the parts under fixed order, and a tolerance
    notes: list[str]
    shortfalls: list[str]  # the notes that tell of a limit
    limit: LimitError | None = None  # that an earlier method ran into

    def decisions_of(self, parts: SolvedParts, tolerance: float) -> dict[str, Decision]:
        """Return the decisions for the gates of these parts, and take over their notes."""
        decisions = parts.decisions_by_gate(tolerance)
        self.notes += parts.notes
        self.shortfalls += parts.shortfalls
        return decisions
