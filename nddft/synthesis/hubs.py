"""The best availability of a module around a hub (see `Hub`), and a bound on it, without the states of the whole.

Each side is best for itself, and the hub for the chances that the sides then have. A strategy might do better by
watching them. The bound allows for that: sides that change slowly join the hub, and of the others the hub is told
whether they will be down, as long before as they take to forget their state. That is of little use if they are quick.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.evaluation.hubs import Patterns
from nddft.evaluation.methods.hub import HubAndSides
from nddft.evaluation.system import Inputs, Lifetimes
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.modules import Hub, around_hub
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Composed, Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum
from nddft.solvers.repair.clocked import SETTLED, Late, least_down_told
from nddft.solvers.repair.lifetime import RepairLifetime, long_run_share
from nddft.solvers.repair.mdp import RepairMDP
from nddft.solvers.repair.optimum import least_cost
from nddft.statespace.confinement import Confinement
from nddft.statespace.markov import FAILED_STATE, TIMED
from nddft.tree.structure import Structure

# A side is quick if the hub has no more than this chance of changing while it settles.
_QUICK = 0.1
# The bound of a module as one model is kept if it is within this share of its optimum.
_TIGHT = 1e-3


def _resting(lifetime: Lifetime) -> int:
    whole = lifetime.one_model
    return int(np.count_nonzero(whole.model.kind == TIMED)) if whole else lifetime.states


class OpenHub:
    """A hub with its choices open. `best` and `ideal` are the lifetimes of the sides that are modules."""

    def __init__(
        self,
        module: Structure,
        hub: Hub,
        opened: Callable[[Structure], tuple[Confinement, ModuleMDP]],
        best: Lifetimes,
        ideal: Lifetimes,
        budget: Budget,
    ) -> None:
        self.confined, mdp = opened(hub.core)
        sizes = {name: _resting(own) for name, own in ideal.items()} | dict.fromkeys(hub.parts.events, 2)
        self.joint_states = _resting(mdp.ideal) * math.prod(sizes.values())  # those between instants
        times = _settling(hub, ideal, budget)
        slow = {name for name, time in times.items() if time * mdp.ideal.fastest > _QUICK}
        small = _resting(mdp.ideal) * math.prod(sizes[name] for name in slow) <= HubAndSides.most_joined_states
        if slow and small and slow <= module.position.keys() and (wider := around_hub(module, {}, slow)):
            hub, slow, (self.confined, mdp) = wider, set(), opened(wider.core)
        assert isinstance(mdp, RepairMDP)
        self.mdp, self._cyclic, self._budget = mdp, mdp.ideal.cyclic, budget
        self._lead = math.inf if slow else max(times[name] for name in (*hub.parts.modules, *hub.parts.events))
        self._patterns = Patterns(hub, self.confined.space, self._cyclic, HubAndSides.most_patterns, budget)
        self._best, self._ideal = ({name: own[name] for name in hub.parts.modules} for own in (best, ideal))
        self.states = self._cyclic.model.states + sum(own.states for own in set(self._ideal.values()))
        self.optimum = self.solve(mdp)

    def solve(self, _: ModuleMDP) -> Optimum:
        return least_cost(self._cyclic, self._patterns.down_in_the_end(self._best, self._budget), self._budget)

    def bound(self, budget: Budget) -> float:
        """No strategy has a lower chance that the module is down at a late time."""
        patterns = self._patterns
        if self._lead == math.inf:
            late = patterns.sides.at(self._ideal, math.inf, budget)
        else:  # from the best state at the start of the lead. For an event, that is to work
            least = np.array([_late(own, budget).bound for own in self._ideal.values()]).reshape(-1, 1)
            late = Inputs(np.array([self._lead]), least, 1 - least)
        failed, working = patterns.sides.leaves(late)
        found = attempt(partial(self._told, failed[:, 0], budget), "the bound takes the hub to be perfect")
        if isinstance(found, TooLarge):
            return float(patterns.down(failed, working)[patterns.of_state[FAILED_STATE], 0])
        return found

    def _told(self, failed: Floats, budget: Budget) -> float:
        if 2 ** len(failed) > HubAndSides.most_side_patterns:
            raise LimitError(f"it has {len(failed)} sides")
        outcomes = np.array(list(product((False, True), repeat=len(failed)))).T
        down, alike = np.unique(self._patterns.down(outcomes, ~outcomes), axis=1, return_inverse=True)
        each = np.where(outcomes, failed[:, None], 1 - failed[:, None]).prod(axis=0)
        chances = np.bincount(alike.ravel(), each).astype(float)
        budget.admit_bytes(4 * 8 * self._cyclic.model.states * len(chances))
        scale = long_run_share(self._cyclic, self.optimum.figure)
        return least_down_told(self._cyclic, down[self._patterns.of_state], chances, self._lead, scale, budget)


def _late(side: Lifetime, budget: Budget) -> Late:
    return side.late(budget) if isinstance(side, RepairLifetime) else Late(0.0, math.inf)


def _settling(hub: Hub, ideal: Lifetimes, budget: Budget) -> Mapping[str, float]:
    """Per side, the time after which its state no longer tells whether it will be down."""
    times = {name: _late(own, budget).settled for name, own in ideal.items()}
    for name, event in hub.parts.events.items():
        quick = event.repair and event.probability is None
        times[name] = -math.log(SETTLED) / (event.rate + event.repair) if quick else math.inf
    return times


class HubIdeal(Composed):
    """The bound of a module for the long run alone: by its hub, or as one `whole` model if that is the better.

    At any finite time, it says only that the module is no worse than perfect.
    """

    def __init__(self, hub: Callable[[], OpenHub], whole: Lifetime | None) -> None:
        super().__init__()
        self._hub, self._whole = hub, whole
        self._bound: float | None = None

    @property
    def states(self) -> int:
        return (self._whole or self._hub()).states

    @property
    def transitions(self) -> int:
        return 0

    @property
    def fastest(self) -> float:
        return 0.0

    @property
    def is_kinked(self) -> bool:
        return False

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        return np.zeros(len(times))

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        return np.ones(len(points(mesh)))

    def horizon(self, budget: Budget) -> float:
        return math.inf

    def downtime(self, budget: Budget) -> float:
        return self._whole.downtime(budget) if self._whole else self.in_the_end(budget)[0]

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        if self._bound is None:
            bound = self._whole.in_the_end(budget)[0] if self._whole else 0.0
            if not self._whole or bound < (1 - _TIGHT) * self._whole.downtime(budget):
                bound = max(bound, attempt(lambda: self._hub().bound(budget), "the hub gives no bound") or 0.0)
            self._bound = bound
        return self._bound, 1 - self._bound
