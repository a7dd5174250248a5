"""Composition: the figures of a whole tree from the lifetimes of its independent modules and its static events."""

import math
from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats
from nddft.limits.budget import Budget
from nddft.model import laws
from nddft.model.modules import Decomposition
from nddft.model.stress import OwnTimes
from nddft.solvers import transient
from nddft.solvers.collocation import NODES, WEIGHTS, graded_mesh, points
from nddft.solvers.formula import Formula
from nddft.solvers.lifetime import Lifetime

# The share of the mean time to failure that may lie beyond the end of the mesh.
_TAIL = 1e-12
# The share of parts with a law that may outlive it. Of a long tail, even that few weigh in the mean.
_OUTLIVING = 1e-40


Lifetimes = Mapping[str, Lifetime]


class Inputs(NamedTuple):
    """Per module, the probability of having failed and of working, a column for each of `times`."""

    times: Floats
    failed: Floats
    working: Floats


class System:
    """The static logic of a decomposition. Each method takes a lifetime per module; equal modules share one.

    Unless the top event is `absorbing`, it ends nothing, and "unreliability" is the chance of being down at a time.
    If a module has the services, "reliability" is the expected earnings as a share of their full `worth`.
    """

    def __init__(self, parts: Decomposition, budget: Budget, *, absorbing: bool = True) -> None:
        self.parts = parts
        self._earner = next((name for name, module in parts.modules.items() if module.tree.services), None)
        self.worth = parts.modules[self._earner].tree.worth if self._earner else 1.0
        self.formula = Formula(parts.top, parts.gates, [*parts.modules, *parts.events], budget)
        self._mean_times: dict[Hashable, float] = {}
        self._rates = np.array([event.rate for event in parts.events.values()], float)[:, None]
        self._repairs = np.array([event.repair * (not absorbing) for event in parts.events.values()], float)[:, None]
        self._laws = {line: (e.law, e.rate) for line, e in enumerate(parts.events.values()) if e.law}
        self._own_times = OwnTimes(parts.events.values(), parts.phases)
        self._drawn = np.array([event.probability or 0 for event in parts.events.values()], float)[:, None]

    @property
    def is_one_module(self) -> bool:
        return len(self.parts.modules) == 1 and not self.parts.events

    def at(self, lifetimes: Lifetimes, time: float, budget: Budget) -> Inputs:
        """At one time, which is infinite for the long run."""
        if time < math.inf:
            return self.at_times(lifetimes, np.array([time]), budget)
        both = self._each(lifetimes, lambda lifetime: np.array(lifetime.in_the_end(budget)), 2)
        return Inputs(np.array([np.inf]), both[:, :1], both[:, 1:])

    def at_times(self, lifetimes: Lifetimes, times: Floats, budget: Budget) -> Inputs:
        failed = self._each(lifetimes, lambda lifetime: lifetime.unreliability(times, budget), len(times))
        return Inputs(times, failed, 1 - failed)

    def on_mesh(self, lifetimes: Lifetimes, mesh: Floats, budget: Budget) -> Inputs:
        times = points(mesh)
        working = self._each(lifetimes, lambda lifetime: lifetime.survival(mesh, budget), len(times))
        return Inputs(times, 1 - working, working)

    def chances(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """The unreliability and the reliability at each time."""
        found = [self.formula.chances(*self._lines(inputs, part)) for part in self.formula.blocks(len(inputs.times))]
        return np.concatenate([failed for failed, _ in found]), np.concatenate([working for _, working in found])

    def given(self, inputs: Inputs, module: str, *, failed: bool) -> Inputs:
        """The same inputs, but that one module is sure to be failed, or to work."""
        found, line = Inputs(*map(np.copy, inputs)), list(self.parts.modules).index(module)
        found.failed[line], found.working[line] = failed, not failed
        return found

    def leaves(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """The same as the inputs, with a line for each static event after those of the modules."""
        return self._lines(inputs, slice(None))

    def importance(self, inputs: Inputs) -> dict[str, Floats]:
        """Per module and time, how much the system's unreliability moves with the module's."""
        count = len(self.parts.modules)
        blocks = self.formula.blocks(len(inputs.times))
        lines = np.hstack([self.formula.importance(*self._lines(inputs, part))[:count].copy() for part in blocks])
        return dict(zip(self.parts.modules, np.maximum(lines, 0), strict=True))

    def birnbaum(self, inputs: Inputs, given: Mapping[str, bool] | None = None) -> dict[str, tuple[float, float]]:
        """Per module and static event, at the first time: its importance, and its probability of being failed.

        It may be `given` whether some of them are failed.
        """
        names, (failed, working) = [*self.parts.modules, *self.parts.events], self._lines(inputs, slice(1))
        for line, name in enumerate(names):
            if given and name in given:
                failed[line], working[line] = given[name], not given[name]
        pairs = zip(self.formula.importance(failed, working)[:, 0].tolist(), failed[:, 0].tolist(), strict=True)
        return dict(zip(names, pairs, strict=True))

    def unreliability(self, lifetimes: Lifetimes, times: Floats, budget: Budget) -> Floats:
        return np.minimum(self.chances(self.at_times(lifetimes, times, budget))[0], 1)

    def unavailability(self, lifetimes: Lifetimes, budget: Budget) -> float:
        """In the long run. For optimal lifetimes, a bound on it."""
        if self.is_one_module:
            (lifetime,) = lifetimes.values()
            return lifetime.downtime(budget)
        return float(self.chances(self.at(lifetimes, math.inf, budget))[0][0])

    def mean_time(self, lifetimes: Lifetimes, budget: Budget, end: float = math.inf) -> float:
        """The mean time up to the failure, or to the `end`.

        For optimal lifetimes of several modules, a bound on it: the best for each time, integrated.
        """
        if self.is_one_module:
            (lifetime,) = lifetimes.values()
            return lifetime.mean_time(budget) if end == math.inf else lifetime.mean_time_until(end, budget)
        if end == math.inf and self.chances(self.at(lifetimes, math.inf, budget))[1][0] > 0:
            return math.inf
        key = end, *(lifetimes[name] for name in self.parts.modules)
        if key not in self._mean_times:
            self._mean_times[key] = self.integral(lifetimes, budget, end)[0]
        return self._mean_times[key]

    def whole_life(self, lifetimes: Lifetimes, level: int, budget: Budget, end: float = math.inf) -> Floats:
        """A mesh up to `end`, or up to a time by which all that can fail has."""
        rates = (self._rates + self._repairs)[:, 0]
        late = np.divide(80, rates, out=np.zeros_like(rates), where=rates > 0)
        for line, (law, speed) in self._laws.items():
            late[line] = max(late[line], laws.late_age(law, _OUTLIVING) / speed)
        ends = [lifetime.horizon(budget) for lifetime in set(lifetimes.values())]
        return self.mesh(lifetimes, min(end, max([self._own_times.reached_by(late), *ends]) or 1.0), level)

    def mesh(self, lifetimes: Lifetimes, end: float, level: int) -> Floats:
        """A mesh up to `end` that suits the fastest rate, and has a point wherever a module's curve may jump."""
        changes = [*self._own_times.changes, *(time for lifetime in lifetimes.values() for time in lifetime.changes)]
        return graded_mesh(end, self.fastest(lifetimes), level, changes)

    def fastest(self, lifetimes: Lifetimes) -> float:
        """The highest rate at which anything in the system changes."""
        static = float((self._rates + self._repairs)[:, 0] @ (paces := self._own_times.quickest))
        static += sum(speed * paces[line] / laws.first_change(law) for line, (law, speed) in self._laws.items())
        return static + sum(lifetime.fastest for lifetime in lifetimes.values())

    def integral(self, lifetimes: Lifetimes, budget: Budget, end: float = math.inf) -> tuple[float, Floats]:
        """A finite mean time as the integral of the reliability, and a mesh that gives it to a few digits less."""
        meshes: list[Floats] = []
        whole = end < math.inf  # what lasts may earn until the very end

        def at_level(level: int) -> tuple[Floats, int]:
            nonlocal end
            mesh = self.mesh(lifetimes, end, level) if whole else self.whole_life(lifetimes, level, budget, end)
            reliability = self.chances(inputs := self.on_mesh(lifetimes, mesh, budget))[1]
            areas = reliability.reshape(-1, NODES) @ WEIGHTS * np.diff(mesh)
            beyond = np.cumsum(np.abs(areas[::-1]))[::-1]
            end = mesh[max(1, int(np.count_nonzero(beyond > _TAIL * beyond[0])))]
            meshes.append(mesh[mesh <= end])
            if self._earner and lifetimes[self._earner].is_kinked:  # to earn most at each time is far too much to ask
                weight = self.importance(inputs)[self._earner]
                return np.array([lifetimes[self._earner].weighted_time(mesh, weight, budget)]), len(mesh)
            return np.array([areas.sum()]), len(mesh)

        edges = sum(lifetime.transitions for lifetime in set(lifetimes.values()))
        kinked = any(lifetime.is_kinked for lifetime in lifetimes.values())
        figure, error = transient.converged(at_level, edges, kinked=kinked)
        return float(figure[0] + error[0]), meshes[-2]

    def _each(self, lifetimes: Lifetimes, curve: Callable[[Lifetime], Floats], columns: int) -> Floats:
        curves = {lifetime: curve(lifetime) for lifetime in dict.fromkeys(lifetimes.values())}
        return np.array([curves[lifetimes[name]] for name in self.parts.modules]).reshape(-1, columns)

    def _lines(self, inputs: Inputs, part: slice) -> tuple[Floats, Floats]:
        times = self._own_times.at(inputs.times[part])
        pace = self._rates + self._repairs
        exposure = np.multiply(pace, times, out=np.zeros_like(times), where=pace > 0)
        down, up = (
            np.divide(rate, pace, out=np.zeros_like(pace), where=pace > 0) for rate in (self._rates, self._repairs)
        )
        as_at_first, settled = np.exp(-exposure), -np.expm1(-exposure)
        failed = np.vstack([inputs.failed[:, part], self._drawn * as_at_first + down * settled])
        working = np.vstack([inputs.working[:, part], (1 - self._drawn) * as_at_first + up * settled])
        for line, (law, speed) in self._laws.items():
            failed[len(inputs.failed) + line], working[len(inputs.failed) + line] = laws.chances(
                law, speed * times[line]
            )
        return failed, working
