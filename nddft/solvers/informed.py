"""Bounds for one who sees only alarms, from what one could do who saw the whole state."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammainc, gammaincc

from nddft.arrays import Bools, Floats, offsets
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.end_components import instant_cycles
from nddft.statespace.markov import CHOICE, FAILED_STATE, MarkovAutomaton

_NEVER = 1e-13


def without_trying(model: MarkovAutomaton) -> MarkovAutomaton:
    """The same choices with no cycle in an instant: each set of choices that lead to each other becomes one."""
    component, on_cycle = instant_cycles(model)
    if (model.kind[on_cycle] != CHOICE).any():
        raise LimitError("a coin can be tossed again and again within one instant")
    leader = np.unique(component, return_index=True)[1][component]
    kept = np.flatnonzero(~on_cycle[model.source] | (component[model.source] != component[model.target]))
    members = np.flatnonzero(leader != np.arange(model.states))
    source, target = (
        np.concatenate([leader[model.source[kept]], members]),
        np.concatenate([model.target[kept], leader[members]]),
    )
    order, weight = np.argsort(source, kind="stable"), np.concatenate([model.weight[kept], np.ones(len(members))])
    start = offsets(np.bincount(source, minlength=model.states))
    return replace(model, start=start, target=target[order], weight=weight[order], label=np.zeros(len(order), np.int32))


class AnytimeLifetime(Lifetime):
    """No strategy makes a module last longer, though it saw the state, had a clock, and could act at any moment.

    The edges that are `waking` lead to that act. Let everything else happen at the ticks of one fast Poisson clock:
    only the setting at each tick then matters, and one who knows how many ticks are left does at least as well.
    """

    def __init__(self, model: MarkovAutomaton, waking: Bools, budget: Budget) -> None:
        down = np.arange(model.states) == FAILED_STATE
        cyclic = CyclicModel(without_trying(replace(model, weight=model.weight * ~waking)), down)
        super().__init__(cyclic, None)
        self._pace = thresholds.TICKS_PER_STEP * cyclic.fastest or 1.0
        woken = np.full(model.states, FAILED_STATE)
        woken[model.source[waking]] = model.target[waking]
        alive, found = (~cyclic.down[:, None]).astype(float), []
        staying = 1 - cyclic.exit_rate[:, None] / self._pace
        for _ in range(max(10, min(thresholds.TICKS, int(thresholds.TICK_WORK / model.transitions)))):
            budget.tell(f"bounding a module: {model.states:,} states")
            values = cyclic.settle(alive, np.maximum)
            while ((better := values[woken[cyclic.resting]]) > alive * (1 + 1e-12)).any():
                values = cyclic.settle(alive := np.maximum(alive, better), np.maximum)
            found.append(values[model.initial, 0])
            if found[-1] < _NEVER:
                found[-1] = 0
                break
            alive = cyclic.rates @ values / self._pace + staying * alive
        self._alive = np.array(found)  # after each number of ticks; the last stands for all later ones

    def _surviving(self, times: Floats) -> Floats:
        losses = -np.diff(self._alive)
        return self._alive[-1] + losses @ gammaincc(np.arange(1, len(self._alive))[:, None], self._pace * times)

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        ticks = np.arange(1, len(self._alive))[:, None]
        return 1 - self._alive[0] + -np.diff(self._alive) @ gammainc(ticks, self._pace * times)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        return self._surviving(points(mesh))

    @property
    def is_kinked(self) -> bool:
        return False

    def mean_time(self, budget: Budget) -> float:
        return math.inf if self._alive[-1] else float(self._alive.sum() / self._pace)

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        return 1 - float(self._alive[-1]), float(self._alive[-1])

    def horizon(self, budget: Budget) -> float:
        return (2 * len(self._alive) + 80) / self._pace
