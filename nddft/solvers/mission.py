"""The policy without a clock that fails least often within a mission time, as far as local search finds it.

A state is entered at most once, so the worth of a choice is its probability of failing in the time
left, averaged over the times at which the policy enters the state. Each round takes the best choices by
that measure, which shifts those times, and is then evaluated; the best policy seen is kept.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nddft.budget import Budget
from nddft.solvers import transient
from nddft.solvers.collocation import MIRROR, NODES, WEIGHTS, graded_meshes, relax
from nddft.solvers.optimum import Optimum, regrets
from nddft.solvers.storm import Storm
from nddft.solvers.sweep import Chooser, Group, Sweep
from nddft.statespace.bisimulation import Quotient
from nddft.statespace.table import Array

_ROUNDS = 12
_SETTLED = 1e-9
# The share of the flow that takes the other choices, so that states off the policy get entry times too.
_LEAK = 1e-7
# How closely the search's one mesh must give the figure. The reported figures have meshes of their own.
_MESH_ERROR = 1e-7
_MAX_SEARCH_PANELS = 256
# Storm's work grows with edges times rate times time, and it cannot be interrupted.
_STORM_WORK = 300_000
_EDGES_PER_BLOCK = 100_000


def least_unreliability(sweep: Sweep, reduced: Quotient, time: float, budget: Budget) -> Optimum:
    model = sweep.model
    bound = float(transient.unreliability(Sweep(reduced.model), np.array([time]), np.minimum, budget)[0])
    search = _Search(sweep, time, budget)

    starts = [sweep.fixed_order]
    steps = sweep.fastest * time
    if model.choice_states.size and (reduced.model.transitions + 100) * (steps + 10) < _STORM_WORK:
        budget.tell(f"solving with Storm: {reduced.model.states:,} states")
        proposal = Storm(reduced.model).failure_within(time)
        if proposal is not None:
            starts.append(sweep.cheapest(proposal[reduced.block[model.target]]))
    policy = min(starts, key=search.figure)
    best = search.judge(policy, policy)
    # The optimum with a clock proposes choices too: it sees gains that need several choices changed at once.
    for trial in (best, None):
        if best.figure <= bound * (1 + _SETTLED):
            break
        trial = trial or search.judge(best.policy, np.minimum)
        previous = math.inf
        for _ in range(_ROUNDS):
            policy = sweep.cheapest(trial.regret)
            if trial is best and (policy == best.policy).all():
                break
            trial = search.judge(policy, policy)
            if trial.figure <= best.figure:
                best = trial
            if trial.figure > previous * (1 - _SETTLED):
                break
            previous = trial.figure

    def loss(other: Array) -> float:
        excess = search.figure(other) - best.figure
        return excess / best.figure if best.figure > 0 else math.inf if excess > 0 else 0.0

    return Optimum(bound, best.policy, best.regret, best.harm, loss, search.visits)


class _Trial(NamedTuple):
    policy: Array
    figure: float
    regret: Array
    harm: Array


class _Search:
    """Evaluates policies on one mesh. It is symmetric, so that time spent and time left share their panels."""

    def __init__(self, sweep: Sweep, time: float, budget: Budget) -> None:
        self.sweep, self.budget = sweep, budget
        coarser, figure = np.zeros(0), math.nan
        for half in graded_meshes(time / 2, sweep.fastest):
            self.widths = np.concatenate([np.diff(half), np.diff(half)[::-1]])
            finer = self.figure(sweep.fixed_order)
            if abs(finer - figure) <= _MESH_ERROR * finer:
                self.widths = coarser
                break
            if len(self.widths) > _MAX_SEARCH_PANELS:
                break
            coarser, figure = self.widths, finer
        budget.admit_bytes(4 * 8 * sweep.model.states * len(self.widths) * NODES)

    def figure(self, policy: Array) -> float:
        return float(transient.initial_values(self.sweep, self.widths, policy, self.budget)[-1])

    def visits(self, policy: Array) -> Array:
        at_start, flows = self._entries(policy, 0)
        return at_start + flows @ np.kron(self.widths, WEIGHTS)

    def judge(self, policy: Array, afterwards: Chooser) -> _Trial:
        """The cost of each choice, if `policy` leads up to it and `afterwards` chooses from then on."""
        model = self.sweep.model
        values = np.hstack(list(transient.blocks(self.sweep, self.widths, afterwards, self.budget)))
        at_start, flows = self._entries(policy, _LEAK)
        # Per state, the weight that its entry times put on each point of the time left.
        weights = (flows.reshape(-1, NODES) @ MIRROR).reshape(model.states, -1, NODES)
        weights *= self.widths[:, None]
        weights = weights[:, ::-1].reshape(model.states, -1)
        weights[:, -1] += at_start + np.finfo(float).tiny ** 0.5
        weights /= weights.sum(axis=1, keepdims=True)
        cost = np.zeros(model.transitions)
        edges = model.edges_of(model.choice_states)
        for first in range(0, len(edges), _EDGES_PER_BLOCK):
            part = edges[first : first + _EDGES_PER_BLOCK]
            cost[part] = np.einsum("ij,ij->i", weights[model.source[part]], values[model.target[part]])
        figure = float(values[model.initial, -1])
        return _Trial(policy, figure, *regrets(self.sweep, cost, abs(figure)))

    def _entries(self, policy: Array, leak: float) -> tuple[Array, Array]:
        """Per state, the probability of entering it at time 0, and the density of entering it later."""
        sweep = self.sweep
        at_start = np.zeros((sweep.model.states, 1))
        at_start[sweep.model.initial] = 1
        sweep.forward(at_start, lambda _, inflow: np.zeros_like(inflow), policy, leak)

        def timed(group: Group, inflow: Array) -> Array:
            self.budget.tell(f"improving the strategy: {sweep.model.states:,} states")
            return relax(group.exit_rate, inflow, at_start[group.states, 0], self.widths)

        flows = sweep.forward(np.zeros((sweep.model.states, len(self.widths) * NODES)), timed, policy, leak)
        return at_start[:, 0], np.maximum(flows, 0, out=flows)
