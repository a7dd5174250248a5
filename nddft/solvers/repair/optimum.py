"""The best policies of a model with repair."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.solvers.collocation import WEIGHTS, graded_mesh, points
from nddft.solvers.induction import Chooser
from nddft.solvers.mission import Search, Trial
from nddft.solvers.optimum import Optimum, regrets, relative_loss
from nddft.solvers.repair.cyclic import Costs, Cycles
from nddft.solvers.repair.end_components import Ends
from nddft.solvers.repair.propagation import propagated
from nddft.solvers.storm import Storm, proposal
from nddft.statespace.frame import CHOICE
from nddft.statespace.table import Array

_ROUNDS = 100
_NOISE = 1e-11
# Storm iterates about as often as the fastest rate exceeds the slowest.
_STORM_WORK = 3_000_000
_LEAK = 1e-7


def least_downtime(cycles: Cycles, budget: Budget) -> Optimum:
    """The least long-run share of time spent down. Where the top event ends the mission, the chance of that."""
    return _iterated(cycles, 1.0 * cycles.down, 1, _proposal(cycles, "least_downtime", budget), budget)


def longest_uptime(cycles: Cycles, budget: Budget) -> Optimum:
    """The greatest MTTF; where that is infinite, the least chance of ever failing."""
    optimum = _iterated(cycles, 1.0 * ~cycles.down, -1, _proposal(cycles, "longest_life", budget), budget)
    if optimum.figure * cycles.cut_off < 0.5:  # the smaller of the two chances has the digits
        return optimum
    return _iterated(cycles, 1.0 * cycles.down, 1, optimum.policy, budget)


def _proposal(cycles: Cycles, question: str, budget: Budget) -> Array:
    """Storm's scheduler, where it is quick. Its precision is absolute, so it can only be a start."""
    model = cycles.model
    if model.choice_states.size and model.transitions * (cycles.fastest / cycles.slowest) ** 2 < _STORM_WORK:
        positions = proposal(getattr(Storm(model, cycles.down_states), question), budget)
        if positions is not None:
            return cycles.fixed_order + positions
    return cycles.fixed_order


class _Improver:
    """Policy iteration towards the least of the total cost times the sign."""

    def __init__(self, cycles: Cycles, cost: Array, sign: int, budget: Budget) -> None:
        self._cycles, self._sign = cycles, sign
        self._states = cycles.model.choice_states

        @lru_cache(maxsize=2)
        def costs_of(choices: bytes) -> Costs:
            whole = cycles.fixed_order.copy()
            whole[cycles.model.choice_states] = np.frombuffer(choices, whole.dtype)
            return cycles.costs(whole, cost, budget)

        self._costs_of = costs_of

    def costs(self, policy: Array) -> Costs:
        return self._costs_of(policy[self._states].astype(self._cycles.fixed_order.dtype).tobytes())

    def excess(self, policy: Array) -> tuple[Array, Array]:
        """Per edge, by how much it is worse than the best of its state, and the size of the terms behind that."""
        model, found = self._cycles.model, self.costs(policy)
        edges = np.flatnonzero(model.kind[model.source] == CHOICE)
        best = self._cycles.cheapest(self._sign * found.edge)[model.source[edges]]
        excess, noise = np.zeros((2, model.transitions))
        noise[edges] = found.noise[edges] + found.noise[best]
        excess[edges] = self._sign * (found.edge[edges] - found.edge[best])
        return excess * (excess > _NOISE * noise), noise

    def settled(self, policy: Array, ends: Ends | None) -> Array:
        """A policy that no step improves. With `ends`, all on the way have one closed class in each."""
        improvable = self._states[:0]
        for _ in range(_ROUNDS):
            policy = ends.gathered(policy, improvable) if ends else policy
            improvable = self._states[self.excess(policy)[0][policy[self._states]] > 0]
            if not improvable.size:
                return policy
            best = self._cycles.cheapest(self._sign * self.costs(policy).edge)
            policy = policy.copy()
            policy[improvable] = best[improvable]
        raise LimitError(f"the best choices did not settle within {_ROUNDS} rounds")


def _iterated(cycles: Cycles, cost: Array, sign: int, policy: Array, budget: Budget) -> Optimum:
    """The least of the total cost times the sign; ends.py says why it takes two rounds."""
    ends, improver = Ends(cycles, budget), _Improver(cycles, cost, sign, budget)
    if ends.confined is cycles:
        policy = improver.settled(policy, ends)
    else:
        policy = improver.settled(_Improver(ends.confined, cost, sign, budget).settled(policy, ends), None)
    costs, found, (excess, noise) = improver.costs, improver.costs(policy), improver.excess(policy)

    def loss(other: Array) -> float:
        return relative_loss(sign * costs(other).total, sign * found.total)

    # Choices that are equal at each visit can still differ for ever: one of them may never leave a worse class.
    simplest = cycles.cheapest(excess)
    policy = simplest if loss(simplest) < 1e-9 else policy
    harm = excess / np.maximum(noise, np.finfo(float).tiny)
    return Optimum(
        found.total, policy, excess / max(found.total, 1e-150), harm, loss, lambda other: costs(other).visits()
    )


def least_unreliability(cycles: Cycles, time: float, floor: float, budget: Budget) -> Optimum:
    """Search from the leftmost choices, or from those of the best MTTF. `floor` is the optimum with a clock."""
    return _Search(cycles, time, budget).optimum([cycles.fixed_order, longest_uptime(cycles, budget).policy], floor)


class _Search(Search):
    """A state can be entered many times, so a choice's worth is only a slope; each round is evaluated all the same."""

    has_clocked_values = False

    def __init__(self, cycles: Cycles, time: float, budget: Budget) -> None:
        half = np.diff(graded_mesh(time / 2, cycles.fastest, 0))
        super().__init__(cycles, np.concatenate([half, half[::-1]]), 1.0, budget)
        self._cycles, self._time = cycles, time
        self._times = np.minimum(points(np.cumsum([0, *self._widths])), time)
        self._weights = np.kron(self._widths, WEIGHTS)

    def figure(self, policy: Array) -> float:
        chain, start = self._cycles.chain(policy)
        down = self._cycles.down[None].astype(float)
        return float(propagated(chain, start, np.array([self._time]), self._budget, forwards=True, observe=down)[0, 0])

    def visits(self, policy: Array) -> Array:
        return self._flows(policy, 0).sum(axis=1)

    def _flows(self, policy: Array, leak: float) -> Array:
        """Per state, how often it is entered at time 0 and around each later point."""
        chain, start = self._cycles.chain(policy)
        spent = propagated(chain, start, self._times, self._budget, forwards=True) * self._weights
        spent += leak * 1e-20 * self._weights  # so that states off the policy get entry times too
        spent = np.hstack([np.zeros((len(start), 1)), spent])
        return self._cycles.entries(spent, np.eye(1, spent.shape[1])[0], policy, leak)

    def _judge(self, policy: Array, afterwards: Chooser) -> Trial:
        cycles, model = self._cycles, self._cycles.model
        left = self._time - np.concatenate([[0], self._times])
        chain, _ = cycles.chain(policy)
        values = cycles.settle(propagated(chain, cycles.down * 1.0, left, self._budget, forwards=False), policy)
        weights = self._flows(policy, _LEAK)
        weights /= weights.sum(axis=1, keepdims=True) + np.finfo(float).tiny
        cost = np.zeros(model.transitions)
        edges = model.edges_of(model.choice_states)
        cost[edges] = np.einsum("ij,ij->i", weights[model.source[edges]], values[model.target[edges]])
        figure = float(values[model.initial, 0])
        return Trial(policy, figure, *regrets(cycles, cost, figure))
