"""The lifetime of a module that passes through mission phases: one stationary lifetime after another.

Each phase has a model of its own, which starts in the distribution that the phase before has left behind. So the
solvers of the single phases know nothing of the others.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.propagation import distribution_after
from nddft.statespace.stages import Stage
from nddft.tree.phases import ON_A_CHANGE


class Passage(NamedTuple):
    """A stage as it is entered, the chance of each of its states `at_end`, and the mean time that counts until then."""

    stage: Stage
    at_end: Floats
    uptime: float


def in_turn(stages: Sequence[Stage], changes: Sequence[float], budget: Budget) -> Iterator[Passage]:
    """Yield the passage through each stage. That through the last has no end, and so has zeros.

    The stages follow each other at the times of the `changes`. Each choice in them takes its first edge.
    """
    stage = stages[0]
    for following, duration in zip(stages[1:], np.diff([0, *changes]).tolist(), strict=True):
        cyclic, at_end = CyclicModel(stage.model, stage.down), np.zeros(len(stage.states))
        rates, start = cyclic.chain(cyclic.fixed_order)
        at_end[cyclic.resting], uptime = distribution_after(rates, start, cyclic.up, duration, budget)
        yield Passage(stage, at_end, uptime)
        stage = following.entered(stage.handed_on(at_end, following))
    yield Passage(stage, np.zeros(len(stage.states)), 0.0)


def stays_down(stages: Sequence[Stage]) -> bool:
    """Return whether no step leads from a state in which the module is down to one in which it works."""
    entering: Ints = np.zeros(0, np.intp)  # the states to which the change of phase leads from those that are down
    for stage in stages:
        cyclic = CyclicModel(stage.model, stage.down)
        recovers = cyclic.settle((~cyclic.down[:, None]).astype(float), cyclic.fixed_order)[:, 0] > 0
        down = cyclic.resting[cyclic.down]
        if recovers[entering].any() or recovers[stage.model.target[stage.model.edges_of(down)]].any():
            return False
        entering = stage.following[down]
    return True


class PhasedLifetime(Lifetime):
    """`parts` has a lifetime for each phase, counted from its start. The last goes on for ever.

    The curve may jump at a change of phase. Its value at that time is the one from before the change.
    `uptimes` are the mean times of the whole phases, as far as they are known already.
    """

    def __init__(
        self, parts: Sequence[Lifetime], changes: Sequence[float], *, is_final: bool, uptimes: Sequence[float] = ()
    ) -> None:
        super().__init__()
        self.parts, self._changes, self._is_final = parts, tuple(changes), is_final
        self._starts = (0.0, *changes)
        self._means = dict(zip(zip(self._starts, changes, strict=False), uptimes, strict=False))  # by start and end

    @property
    def states(self) -> int:
        return sum(part.states for part in self.parts)

    @property
    def transitions(self) -> int:
        return sum(part.transitions for part in self.parts)

    @property
    def fastest(self) -> float:
        return max(part.fastest for part in self.parts)

    @property
    def changes(self) -> tuple[float, ...]:
        return self._changes

    @property
    def is_kinked(self) -> bool:
        return any(part.is_kinked for part in self.parts)

    @property
    def is_final(self) -> bool:
        return self._is_final

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        phase = np.searchsorted(np.array(self._changes) * (1 + ON_A_CHANGE), times)
        found, durations = np.empty(len(times)), np.diff([*self._starts, math.inf])
        for number in np.unique(phase).tolist():
            since = np.minimum(times[phase == number] - self._starts[number], durations[number])
            found[phase == number] = self.parts[number].unreliability(since, budget)
        return found

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        """This is quick for a mesh that has the changes of phase among its points."""
        passed = [start for start in self._starts if start * (1 + ON_A_CHANGE) < mesh[-1]]
        if not np.isin(passed, mesh).all():
            return 1 - self.unreliability(points(mesh), budget)
        pieces = (
            part.survival(mesh[(mesh >= start) & (mesh <= end)] - start, budget)
            for part, start, end in zip(self.parts, passed, [*passed[1:], math.inf], strict=False)
        )
        return np.concatenate(list(pieces))

    def mean_time(self, budget: Budget) -> float:
        last = self.parts[-1].mean_time(budget)
        return last if last == math.inf else last + self.mean_time_until(self._starts[-1], budget)

    def mean_time_until(self, end: float, budget: Budget) -> float:
        total = 0.0
        for part, start, stop in zip(self.parts, self._starts, [*self._changes, math.inf], strict=True):
            if start < (stop := min(stop, end)):
                if (start, stop) not in self._means:
                    self._means[start, stop] = part.mean_time_until(stop - start, budget)
                total += self._means[start, stop]
        return total

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        return self.parts[-1].in_the_end(budget)

    def downtime(self, budget: Budget) -> float:
        return self.parts[-1].downtime(budget)

    def horizon(self, budget: Budget) -> float:
        return self._starts[-1] + self.parts[-1].horizon(budget)
