"""What a synthesis finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from nddft.controller.strategy import Strategy
from nddft.evaluation.figures import Figures, methods_json, number
from nddft.evaluation.objectives import OBJECTIVES
from nddft.evaluation.objectives.constraints import FREE, Constraints
from nddft.registry import Displayable
from nddft.tree.elements import Start


class Price(NamedTuple):
    """The objective's figure `without` some operational rules and `within` them, and the `share` that they cost.

    `gap` is that of the strategy that keeps them. It is `rough` if a figure is simulated, or the end of an interval.
    """

    rules: Constraints
    without: float
    within: float
    share: float
    gap: float
    rough: bool

    def to_json(self) -> dict[str, Any]:
        figures = {"without": number(self.without), "with": number(self.within)}
        shares = {"price": float(f"{self.share:.6g}"), "gap": float(f"{self.gap:.6g}")}
        return {"rules": self.rules.names, **figures, **shares} | ({"exact": False} if self.rough else {})


class Smaller(NamedTuple):
    """With this `tolerance`, the strategy has so many `rows` in place of those `before`, and loses at most a share."""

    rows: int
    before: int
    loss: float
    tolerance: float

    def to_json(self) -> dict[str, Any]:
        return {"tolerance": self.tolerance, "rows": self.rows, "loss": float(f"{self.loss:.3g}")}


@dataclass(frozen=True, slots=True)
class Synthesis(Displayable):
    """`figures` are the strategy's own, from running it against the tree.

    No strategy beats `bound` in the objective's figure, and `gap` is the distance between the two as a share of the
    larger. For the availability, `bound` is an availability, and `gap` is measured on the unavailability.
    Under operational rules, both refer to the strategies that keep those.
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
    constraints: Constraints = FREE  # the operational rules that it was made to keep
    prices: tuple[Price, ...] = ()  # of those; and of others that it breaks, where that was quick to find
    gives_up: tuple[str, ...] = ()  # the gates that it lets fail beside a free unit
    switching_back: Figures | None = None  # with repair: of fixed order that returns to a repaired primary
    bound_methods: tuple[str, ...] = ()  # the methods that gave the bound; none if no bound is known
    strategy_methods: tuple[str, ...] = ()  # those that chose the strategy
    bound_covers_timeouts: bool = False  # with monitors: the bound also holds for strategies with timeouts
    smaller: Smaller | None = None  # a far smaller strategy that is almost as good, where one was found
    start: Start | None = None  # in orbit; all figures are conditional on it

    @property
    def figure_bound(self) -> float:
        """The bound on the figure in which the gap is measured. An availability near 1 has lost its digits."""
        kind = OBJECTIVES[self.objective](self.mission_time)
        return getattr(self.figures, kind.figure) * (1 - self.gap) if kind.complement else self.bound

    @property
    def recorded(self) -> dict[str, Any]:
        """The figures as the strategy file has them."""
        sides = {"fixed_order": self.fixed_order.to_json(), "strategy": self.figures.to_json()}
        return sides | {"bound": number(self.bound), "gap": float(f"{self.gap:.6g}")}

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft synth --json` prints."""
        optional = {
            "start": self.start and self.start.to_json(),
            "switching_back": self.switching_back and self.switching_back.to_json(),
            "operational_rules": self.constraints.names,
            "gives_up": list(self.gives_up),
            "prices": [price.to_json() for price in self.prices],
            "smaller": self.smaller and self.smaller.to_json(),
        }
        methods = methods_json(fixed_order=self.fixed_order, switching_back=self.switching_back, strategy=self.figures)
        return {
            "objective": self.objective,
            "mission_time": self.mission_time,
            **self.recorded,
            **{key: value for key, value in optional.items() if value},
            "methods": methods | {"bound": list(self.bound_methods), "synthesis": list(self.strategy_methods)},
            "sizes": dict(self.sizes),
            "warnings": list(self.warnings),
        }
