"""The figures of a whole tree from those of its modules and static events."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from nddft.limits.budget import Budget
from nddft.model.modules import Decomposition
from nddft.solvers import transient
from nddft.solvers.collocation import NODES, WEIGHTS, graded_mesh, points
from nddft.solvers.formula import Formula
from nddft.solvers.lifetime import Law
from nddft.statespace.table import Array

# The share of the mean time to failure that may lie beyond the end of the mesh.
_TAIL = 1e-12


Laws = Mapping[str, Law]


class Inputs(NamedTuple):
    """Per module, the probability of having failed and of working, a column for each of `times`."""

    times: Array
    failed: Array
    working: Array


class System:
    """The static logic of a decomposition. Each method takes a law per module; equal modules share one.

    If `endless`, the top event ends nothing, and "unreliability" is the probability of being down at a time.
    """

    def __init__(self, parts: Decomposition, budget: Budget, *, endless: bool = False) -> None:
        self.parts = parts
        self.formula = Formula(parts.top, parts.gates, [*parts.modules, *parts.events], budget)
        self._mean_times: dict[tuple[Law, ...], float] = {}
        self._rates = np.array([event.rate for event in parts.events.values()], float)[:, None]
        self._repairs = np.array([event.repair * endless for event in parts.events.values()], float)[:, None]
        self._drawn = np.array([event.probability or 0 for event in parts.events.values()], float)[:, None]

    @property
    def is_one_module(self) -> bool:
        return len(self.parts.modules) == 1 and not self.parts.events

    def at_times(self, laws: Laws, times: Array, budget: Budget) -> Inputs:
        failed = self._each(laws, lambda law: law.unreliability(times, budget), len(times))
        return Inputs(times, failed, 1 - failed)

    def on_mesh(self, laws: Laws, mesh: Array, budget: Budget) -> Inputs:
        times = points(mesh)
        working = self._each(laws, lambda law: law.survival(mesh, budget), len(times))
        return Inputs(times, 1 - working, working)

    def in_the_end(self, laws: Laws, budget: Budget) -> Inputs:
        both = self._each(laws, lambda law: np.array(law.in_the_end(budget)), 2)
        return Inputs(np.array([np.inf]), both[:, :1], both[:, 1:])

    def chances(self, inputs: Inputs) -> tuple[Array, Array]:
        """The unreliability and the reliability at each time."""
        found = [self.formula.chances(*self._lines(inputs, part)) for part in self.formula.blocks(len(inputs.times))]
        return np.concatenate([failed for failed, _ in found]), np.concatenate([working for _, working in found])

    def importance(self, inputs: Inputs) -> dict[str, Array]:
        """Per module and time, how much the system's unreliability moves with the module's."""
        count = len(self.parts.modules)
        blocks = self.formula.blocks(len(inputs.times))
        lines = np.hstack([self.formula.importance(*self._lines(inputs, part))[:count].copy() for part in blocks])
        return dict(zip(self.parts.modules, np.maximum(lines, 0), strict=True))

    def birnbaum(self, inputs: Inputs) -> dict[str, tuple[float, float]]:
        """Per module and static event, at the first time: its importance, and its probability of being failed."""
        failed, working = self._lines(inputs, slice(1))
        pairs = zip(self.formula.importance(failed, working)[:, 0].tolist(), failed[:, 0].tolist(), strict=True)
        return dict(zip([*self.parts.modules, *self.parts.events], pairs, strict=True))

    def unreliability(self, laws: Laws, times: Array, budget: Budget) -> Array:
        return np.minimum(self.chances(self.at_times(laws, times, budget))[0], 1)

    def unavailability(self, laws: Laws, budget: Budget) -> float:
        """In the long run. For optimal laws, a bound on it."""
        if self.is_one_module:
            (law,) = laws.values()
            return law.downtime(budget)
        return float(self.chances(self.in_the_end(laws, budget))[0][0])

    def mean_time(self, laws: Laws, budget: Budget) -> float:
        """The MTTF. For optimal laws of several modules, a bound on it: the best for each time, integrated."""
        if self.is_one_module:
            (law,) = laws.values()
            return law.mean_time(budget)
        if self.chances(self.in_the_end(laws, budget))[1][0] > 0:
            return math.inf
        key = tuple(laws[name] for name in self.parts.modules)
        if key not in self._mean_times:
            self._mean_times[key] = self.lifetime(laws, budget)[0]
        return self._mean_times[key]

    def whole_life(self, laws: Laws, level: int, budget: Budget, end: float = math.inf) -> Array:
        """A mesh up to `end`, or up to a time by which all that can fail has."""
        rates = (self._rates + self._repairs)[self._rates + self._repairs > 0]
        fastest = float(rates.sum()) + sum(law.sweep.fastest for law in laws.values())
        ends = [law.horizon(budget) for law in set(laws.values())]
        return graded_mesh(min(end, max([80 / rates.min(initial=np.inf), *ends]) or 1.0), fastest, level)

    def lifetime(self, laws: Laws, budget: Budget) -> tuple[float, Array]:
        """A finite MTTF as the integral of the reliability, and a mesh that gives it to a few digits less."""
        end = math.inf
        meshes: list[Array] = []

        def at_level(level: int) -> tuple[Array, int]:
            nonlocal end
            mesh = self.whole_life(laws, level, budget, end)
            reliability = self.chances(self.on_mesh(laws, mesh, budget))[1]
            areas = reliability.reshape(-1, NODES) @ WEIGHTS * np.diff(mesh)
            beyond = np.cumsum(np.abs(areas[::-1]))[::-1]
            end = mesh[max(1, int(np.count_nonzero(beyond > _TAIL * beyond[0])))]
            meshes.append(mesh[mesh <= end])
            return np.array([areas.sum()]), len(mesh)

        edges = sum(law.sweep.model.transitions for law in set(laws.values()))
        kinked = any(law.is_kinked for law in laws.values())
        figure, error = transient.converged(at_level, edges, kinked=kinked)
        return float(figure[0] + error[0]), meshes[-2]

    def _each(self, laws: Laws, curve: Callable[[Law], Array], columns: int) -> Array:
        curves = {law: curve(law) for law in dict.fromkeys(laws.values())}
        return np.array([curves[laws[name]] for name in self.parts.modules]).reshape(-1, columns)

    def _lines(self, inputs: Inputs, part: slice) -> tuple[Array, Array]:
        times = inputs.times[part]
        pace = self._rates + self._repairs
        exposure = np.multiply(pace, times, out=np.zeros((len(pace), len(times))), where=pace > 0)
        down, up = (
            np.divide(rate, pace, out=np.zeros_like(pace), where=pace > 0) for rate in (self._rates, self._repairs)
        )
        as_at_first, settled = np.exp(-exposure), -np.expm1(-exposure)
        failed = np.vstack([inputs.failed[:, part], self._drawn * as_at_first + down * settled])
        return failed, np.vstack([inputs.working[:, part], (1 - self._drawn) * as_at_first + up * settled])
