"""The chance that a module with repair is down, from those of its hub and its sides (see `Hub`).

Being down at a time is static logic. So each *pattern* of failed outputs has a chance of the module's being down, which
the sides give, and the hub's states are weighed by that. The states of hub and sides add up, where they would multiply.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.errors import LimitError
from nddft.evaluation.system import Inputs, Lifetimes, System
from nddft.limits.budget import Budget
from nddft.model.modules import Hub
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Composed, Lifetime
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.lifetime import long_run_share
from nddft.solvers.repair.propagation import expected
from nddft.statespace.explore import StateSpace


class Patterns:
    """The patterns in a hub's state space. It is an error if there are more than `most`.

    `failed` has a column for each pattern, and `of_state` gives the pattern of each resting state.
    """

    def __init__(self, hub: Hub, space: StateSpace, cyclic: CyclicModel, most: int, budget: Budget) -> None:
        parts, self._budget = hub.parts, budget
        outputs = space.frame(cyclic.resting).failed[space.circuit.numbers(hub.outputs)]
        self.failed, of_state = np.unique(outputs, axis=1, return_inverse=True)
        self.of_state = of_state.ravel()
        if self.failed.shape[1] > most:
            raise LimitError(f"the outputs of its hub can fail in {self.failed.shape[1]:,} patterns")
        self._logic = System(
            replace(parts, modules=dict.fromkeys([*hub.outputs, *parts.modules, *parts.events], hub.core), events={}),
            budget,
        )
        self.sides = System(parts.gathered(), budget, absorbing=False)

    def down(self, failed: Floats | Bools, working: Floats | Bools) -> Floats:
        """Per pattern and column, the chance that the module is down. The arguments have a line per side."""
        count, columns = self.failed.shape[1], failed.shape[1]
        self._budget.admit_bytes(4 * 8 * count * columns * (len(self.failed) + len(failed)))
        lines = (
            np.vstack([np.repeat(outputs, columns, axis=1), np.tile(sides, count)]).astype(float)
            for outputs, sides in ((self.failed, failed), (~self.failed, working))
        )
        return self._logic.chances(Inputs(np.zeros(count * columns), *lines))[0].reshape(count, columns)

    def down_in_the_end(self, sides: Lifetimes, budget: Budget) -> Floats:
        """Per resting state, the chance that the module is down while the hub is in that state, in the long run."""
        return self.down(*self.sides.leaves(self.sides.at(sides, math.inf, budget)))[self.of_state, 0]


def joint_states(hub: Hub, own: int, sides: Lifetimes) -> int:
    """About how many states the module has as one model, without symmetry, if the hub has its `own`."""
    return own * math.prod(max(1, side.states - 1) for side in sides.values()) * 2 ** len(hub.parts.events)


class AroundHub(Composed):
    """Under a strategy that keeps hub and sides apart, where the top event ends nothing.

    `as_one` gives the same lifetime from one model, for those who need that.
    """

    def __init__(
        self,
        hub: Hub,
        space: StateSpace,
        sides: Lifetimes,
        as_one: Callable[[Budget], Lifetime],
        most_patterns: int,
        budget: Budget,
    ) -> None:
        super().__init__()
        self._cyclic, self._sides, self.as_one = CyclicModel(space.model, space.down), sides, as_one
        self._patterns = Patterns(hub, space, self._cyclic, most_patterns, budget)
        self._downtime: float | None = None
        self.joint_states = joint_states(hub, space.model.states - 1, sides)

    @property
    def states(self) -> int:
        return self._cyclic.model.states + sum(side.states for side in set(self._sides.values()))

    @property
    def transitions(self) -> int:
        return self._cyclic.model.transitions + sum(side.transitions for side in set(self._sides.values()))

    @property
    def fastest(self) -> float:
        return self._cyclic.fastest + self._patterns.sides.fastest(self._sides)

    @property
    def is_kinked(self) -> bool:
        return False

    @property
    def is_final(self) -> bool:
        return False

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        patterns, cyclic = self._patterns, self._cyclic
        budget.admit_bytes(3 * 8 * patterns.failed.shape[1] * len(patterns.of_state))
        shown = patterns.of_state == np.arange(patterns.failed.shape[1])[:, None]
        chances = expected(*cyclic.chain(cyclic.fixed_order), shown.astype(float), times, budget)
        down = patterns.down(*patterns.sides.leaves(patterns.sides.at_times(self._sides, times, budget)))
        return np.minimum((chances * down).sum(axis=0), 1)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        return 1 - self._failed_at(points(mesh), budget)

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        if self._downtime is None:
            cyclic, down = self._cyclic, self._patterns.down_in_the_end(self._sides, budget)
            self._downtime = long_run_share(cyclic, cyclic.costs(cyclic.fixed_order, down, budget).total)
        return self._downtime, 1 - self._downtime

    def horizon(self, budget: Budget) -> float:
        return max(80 / self._cyclic.slowest, float(self._patterns.sides.whole_life(self._sides, 0, budget)[-1]))
