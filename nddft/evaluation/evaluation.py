"""One way of running a tree, and its figures, each from the models that it needs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import Behaviour, Modeller, Reductions
from nddft.evaluation.figures import Figures, distance
from nddft.limits.budget import Budget
from nddft.tree.tree import Tree

# An interval narrower than this share is below the precision of the figures.
_EXACT = 1e-9
_NAMES = {"mttf": "MTTF", "unreliability": "unreliability", "unavailability": "availability"}


def figure_names(tree: Tree, time: float | None) -> list[str]:
    return ["unreliability"] * (time is not None) + ["unavailability"] * tree.has_repair + ["mttf"]


class Modellers:
    """The models of a tree whose mission ends with the top event, and those that go on."""

    def __init__(self, tree: Tree, reductions: Reductions | None, horizon: float | None) -> None:
        self.mission = Modeller(tree, reductions, horizon)

    @cached_property
    def endless(self) -> Modeller:
        return Modeller(self.mission.tree, self.mission.reductions, endless=True)

    def of(self, figure: str) -> Modeller:
        return self.endless if figure == "unavailability" else self.mission


class Subject:
    """Fixed order, or a strategy that was proved valid."""

    def __init__(self, modellers: Modellers, strategy: Strategy | None, time: float | None) -> None:
        self._modellers, self.strategy, self._time = modellers, strategy, time
        self._behaviours: dict[Modeller, Behaviour | LimitError] = {}

    def behaviour(self, figure: str, budget: Budget) -> Behaviour:
        modeller = self._modellers.of(figure)
        if modeller not in self._behaviours:
            try:
                plan = modeller.plan(self.strategy) if self.strategy else None
                self._behaviours[modeller] = modeller.behaviour(plan, budget)
            except LimitError as limit:
                self._behaviours[modeller] = limit
        if isinstance(found := self._behaviours[modeller], LimitError):
            raise found
        return found

    def interval(self, figure: str, budget: Budget) -> tuple[float, float]:
        behaviour = self.behaviour(figure, budget)
        if figure == "unreliability":
            low, high = behaviour.unreliability(np.array([self._time]), budget)
            return float(low[0]), float(high[0])
        return behaviour.mttf(budget) if figure == "mttf" else behaviour.unavailability(budget)

    def value(self, figure: str, budget: Budget) -> float:
        """The worse end of the interval."""
        return self.interval(figure, budget)[figure != "mttf"]

    def figures(self, wanted: Sequence[str], notes: list[str], budget: Budget) -> Figures:
        """Those of the wanted figures that the budget allows. It is an error if it allows none."""
        values, intervals, limits = {}, {}, {}
        for name in wanted:
            try:
                ends = self.interval(name, budget)
            except LimitError as limit:
                limits[name] = limit
                continue
            values[name] = ends[name != "mttf"]
            if distance(*ends) > _EXACT:
                intervals[name] = ends
                notes.append(f"some figures are intervals, as {self.behaviour(name, budget).cut}")
        if not values:
            raise limits[wanted[0]]
        notes += [f"the {_NAMES[name]} is left out: {limit}" for name, limit in limits.items()]
        if "unavailability" in values:
            values["availability"] = 1 - values["unavailability"]
        if "unavailability" in intervals:
            intervals["availability"] = 1 - intervals["unavailability"][1], 1 - intervals["unavailability"][0]
        return Figures(**values, intervals=intervals)
