"""Backward induction: one pass through an acyclic Markov automaton, from its last states to its first.

The same order, forwards, gives flows. Values and flows have a line per state and any number of columns. A *scheduler*
has, for each CHOICE state, the edge taken. Only sums of non-negative terms occur, so tiny figures keep their digits.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from nddft.arrays import Floats, Ints, offsets
from nddft.statespace.markov import CHANCE, CHOICE, FAILED_STATE, SERIES, TIMED, MarkovAutomaton

# From this many products on, SciPy's sparse matrices repay the time that importing them takes.
_WORTH_SCIPY = 3_000_000

# How a CHOICE state gets its value: by a scheduler, or as np.minimum or np.maximum of its choices.
Selection = Ints | np.ufunc


class Group:
    """States of one kind that depend only on earlier groups, with their edges."""

    def __init__(self, model: MarkovAutomaton, kind: int, states: Ints) -> None:
        self.kind = kind
        self.states = states
        self.degree = model.degree[states]
        self.start = offsets(self.degree)
        self.target, self.weight = model.target[edges := model.edges_of(states)], model.weight[edges]
        self.exit_rate = np.add.reduceat(self.weight, self.start[:-1])
        self._model = model

    @cached_property
    def edges(self) -> Ints:
        return self._model.edges_of(self.states)

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.weight, self.target, self.start), shape=(len(self.states), self._model.states))

    def gather(self, values: Floats) -> Floats:
        """Per state, the weighted sum of its successors' values."""
        if values.shape[1] > 1 and self._model.transitions * values.shape[1] > _WORTH_SCIPY:
            return self._matrix @ values
        return np.add.reduceat(values.take(self.target, axis=0) * self.weight[:, None], self.start[:-1], axis=0)

    def in_series(self, chances: Floats) -> Floats:
        """Per state, the chance that one of its successors fails; or that all survive, if those are the `chances`."""
        failing = chances[FAILED_STATE, 0] == 1
        assert (chances[FAILED_STATE] == failing).all(), "only chances of failure or of survival compose in series"
        own = np.clip(chances.take(self.target, axis=0), 0, 1)
        with np.errstate(divide="ignore"):
            logarithms = np.log1p(-own) if failing else np.log(own)
        sums = np.add.reduceat(logarithms * self.weight[:, None], self.start[:-1], axis=0)
        return -np.expm1(sums) if failing else np.exp(sums)

    @cached_property
    def _by_target(self) -> tuple[Ints, Ints, Ints, Ints]:
        order = np.argsort(self.target, kind="stable")
        first = np.flatnonzero(np.diff(self.target[order], prepend=-1))
        return order, first, self.target[order[first]], np.repeat(np.arange(len(self.states)), self.degree)[order]

    def scatter(self, flows: Floats, amounts: Floats, weight: Floats) -> None:
        """Add each state's amount, times the weight of each of its edges, to the flow of that edge's target."""
        if flows.shape[1] == 1:
            np.add.at(flows[:, 0], self.target, np.repeat(amounts[:, 0], self.degree) * weight)
            return
        order, first, targets, owner = self._by_target
        if self._model.transitions * flows.shape[1] > _WORTH_SCIPY:
            from scipy.sparse import csr_array

            shape = (len(targets), len(self.states))
            flows[targets] += csr_array((weight[order], owner, np.append(first, len(order))), shape=shape) @ amounts
        else:
            flows[targets] += np.add.reduceat(amounts.take(owner, axis=0) * weight[order, None], first, axis=0)


class BackwardInduction:
    """A Markov automaton sorted for passes. `lasting` are the working states that nothing leads out of.

    `surviving` are those of them in which time counts: all, unless the model has earnings. The others, and the
    FAILED state, are `ending`.
    """

    def __init__(self, model: MarkovAutomaton, layers: list[Ints] | None = None) -> None:
        model.admit_as_stationary()
        self.model = model
        layers = layers or model.layers
        self.lasting = layers[0][layers[0] != FAILED_STATE]
        self.surviving = self.lasting if model.earnings is None else self.lasting[model.earnings[self.lasting] > 0]
        self.ending = np.setdiff1d(layers[0], self.surviving, assume_unique=True)
        self.groups = [
            Group(model, kind, states)
            for layer in layers[1:]
            for kind in (TIMED, CHANCE, CHOICE, SERIES)
            if (states := layer[model.kind[layer] == kind]).size
        ]
        rates = np.concatenate([np.zeros(0), *(group.exit_rate for group in self.groups if group.kind == TIMED)])
        self.fastest = float(rates.max(initial=0))
        self.slowest = float(rates.min(initial=np.inf))

    @property
    def fixed_order(self) -> Ints:
        return self.model.start[:-1]

    def backward(self, values: Floats, timed: Callable[[Group, Floats], Floats], selection: Selection) -> Floats:
        """Fill in `values` from those of the states without edges.

        `timed` turns the rate-weighted sums of a group's successors into the group's own values.
        """
        for group in self.groups:
            if group.kind == TIMED:
                values[group.states] = timed(group, group.gather(values))
            elif group.kind == CHANCE:
                values[group.states] = group.gather(values)
            elif group.kind == SERIES:
                values[group.states] = group.in_series(values)
            elif isinstance(selection, np.ufunc):
                best = values.take(group.target[group.start[:-1]], axis=0)
                for rank in range(1, int(group.degree.max())):
                    edge = group.start[:-1] + np.minimum(rank, group.degree - 1)
                    selection(best, values.take(group.target[edge], axis=0), out=best)
                values[group.states] = best
            else:
                values[group.states] = values.take(self.model.target[selection[group.states]], axis=0)
        return values

    def forward(
        self, flows: Floats, timed: Callable[[Group, Floats], Floats], scheduler: Ints, leak: float = 0
    ) -> Floats:
        """Add to `flows` what enters each state. `timed` turns a group's inflow into the time spent in it.

        A share `leak` also takes each choice that the scheduler does not.
        """
        for group in reversed(self.groups):
            amounts, weight = flows[group.states], group.weight
            if group.kind == TIMED:
                amounts = timed(group, amounts)
            elif group.kind == CHOICE:
                weight = np.where(group.edges == np.repeat(scheduler[group.states], group.degree), 1.0, leak)
            group.scatter(flows, amounts, weight)
        return flows

    def visits(self, scheduler: Ints) -> Floats:
        """Per state, the probability of ever entering it."""
        flows = np.zeros((self.model.states, 1))
        flows[self.model.initial] = 1
        return self.forward(flows, lambda group, inflow: inflow / group.exit_rate[:, None], scheduler)[:, 0]

    def mean_time(self, selection: Selection) -> Floats:
        """Per state, the mean time to failure; infinite where failure is not certain."""
        assert not self.model.has_series
        values = np.zeros((self.model.states, 1))
        values[self.surviving] = np.inf

        def timed(group: Group, sums: Floats) -> Floats:
            return (self.model.credit[group.states, None] + sums) / group.exit_rate[:, None]

        return self.backward(values, timed, selection)[:, 0]

    def chance_of(self, goal: Ints | int, selection: Selection) -> Floats:
        """Per state, the probability of ending in one of the `goal` states, which have no edges."""
        values = np.zeros((self.model.states, 1))
        values[goal] = 1
        return self.backward(values, lambda group, sums: sums / group.exit_rate[:, None], selection)[:, 0]

    def cheapest(self, cost: Floats) -> Ints:
        """The scheduler that takes in each state the first edge of least cost."""
        scheduler = self.fixed_order.copy()
        for group in self.groups:
            if group.kind == CHOICE:
                own = cost[group.edges]
                least = np.repeat(np.minimum.reduceat(own, group.start[:-1]), group.degree)
                candidates = np.where(own == least, group.edges, self.model.transitions)
                scheduler[group.states] = np.minimum.reduceat(candidates, group.start[:-1])
        return scheduler
