"""What a synthesis finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.evaluation.figures import Figures, number
from nddft.evaluation.objectives import OBJECTIVES
from nddft.registry import Displayable


@dataclass(frozen=True, slots=True)
class Synthesis(Displayable):
    """`figures` are the strategy's own, from running it against the tree.

    No strategy beats `bound` in the objective's figure, and `gap` is the distance between the two as a share of the
    larger. For the availability, `bound` is an availability, and `gap` is measured on the unavailability.
    """

    strategy: Strategy
    objective: str
    mission_time: float | None
    fixed_order: Figures
    figures: Figures
    bound: float
    gap: float
    sizes: Mapping[str, int]
    warnings: tuple[str, ...]
    switches_back: bool = False  # the tree lets a gate return to a repaired unit
    monitored: bool = False
    could_reroute: bool = False  # with monitors, a strategy could also move working units

    @property
    def figure_bound(self) -> float:
        """The bound on the figure in which the gap is measured. An availability near 1 has lost its digits."""
        kind = OBJECTIVES[self.objective]
        return getattr(self.figures, kind.figure) * (1 - self.gap) if kind.complement else self.bound

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft synth --json` prints."""
        return {
            "objective": self.objective,
            "mission_time": self.mission_time,
            "fixed_order": self.fixed_order.to_json(),
            "strategy": self.figures.to_json(),
            "bound": number(self.bound),
            "gap": float(f"{self.gap:.6g}"),
            "sizes": dict(self.sizes),
            "warnings": list(self.warnings),
        }
