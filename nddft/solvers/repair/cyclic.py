"""The total cost of a scheduler in a model with cycles, with the small differences between states kept.

Every run is cut off at a vanishing rate, so that the total is finite: up time then gives the MTTF, and down time,
times that rate, the unavailability. Within a strongly connected component all values are nearly equal and huge,
yet choices hang on their differences. So each component has a base, the value of a state to which runs often return
(its anchor), and each state an offset from it, found from what happens until the next return.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from nddft.arrays import Bools, Floats, Ints
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.repair.linear import Equations
from nddft.statespace.markov import CHANCE, CHOICE, MarkovAutomaton, layered

_CUT_OFF = 1e-120  # as a share of the fastest rate
_INFINITE = 1e-30  # a total above this share of the time to the cut-off is infinite
_BATCH_STATES = 200
_WARM_UP_JUMPS = 200


class Costs(NamedTuple):
    total: float  # from the initial state
    edge: Floats  # per edge of a choice, its target's value less the base of its source
    noise: Floats  # per edge, the size of the terms of which that is the difference
    longest: float  # the greatest finite value of any state
    visits: Callable[[], Floats]  # per state, how often it is entered
    values: Floats  # the total from each resting state


class CyclicModel(BackwardInduction):
    """Its passes run within one instant. Chains are over the `resting` states, those between instants.

    `up` is, for each of those, how much of the time in it counts as up time.
    """

    def __init__(self, model: MarkovAutomaton, down: Bools) -> None:
        super().__init__(model, model.instant_layers)
        self.resting = model.instant_layers[0]
        self.down = down[self.resting]
        self.down_states, self.up = down, model.credit[self.resting] * ~self.down
        self.rates = self._matrix(model.weight)[self.resting]
        self.exit_rate = self.rates.sum(axis=1)
        self.fastest = float(self.exit_rate.max())
        self.slowest = float(self.rates.data.min(initial=np.inf))
        self.cut_off = _CUT_OFF * (self.fastest or 1)
        self._recent: dict[tuple[bytes, bytes, float], Costs] = {}

    def _matrix(self, weights: Floats) -> Any:
        return csr_array((weights, (self.model.source, self.model.target)), shape=(self.model.states,) * 2)

    def finite(self, total: float) -> float:
        return total if total * self.cut_off < _INFINITE else np.inf

    def settle(self, values: Floats, selection: Any) -> Floats:
        """The values of all states, from those of the resting ones (a line each)."""
        everywhere = np.zeros((self.model.states, values.shape[1]))
        everywhere[self.resting] = values
        return self.backward(everywhere, lambda _, sums: sums, selection)

    def per_instant(self, counts: Floats) -> tuple[Floats, Floats]:
        """Add up what is counted along the instants of a model without choices.

        `counts` has a line per state: per unit of time in a resting one, and per visit to any other. Return the counts
        per unit of time in each resting state, with the instants that begin there; and those of the instant at time 0.
        """
        ahead = np.zeros_like(counts)  # until the instant ends
        for group in self.groups:
            ahead[group.states] = counts[group.states] + group.gather(ahead)
        return counts[self.resting] + self.rates @ ahead, ahead[self.model.initial]

    @cached_property
    def least(self) -> "Least":
        return Least(self)

    def entries(self, time_spent: Floats, at_start: Floats | float, scheduler: Ints, leak: float = 0) -> Floats:
        """What enters each state, given the time spent in the resting ones (a line each)."""
        flows = self.rates.T @ time_spent
        flows[self.model.initial] += at_start
        return self.forward(flows, lambda _, inflow: inflow, scheduler, leak)

    def chain(self, scheduler: Ints) -> tuple[Any, Floats]:
        """The rates between different resting states under a scheduler, and the distribution at time 0."""
        model = self.model
        edges = np.concatenate([np.flatnonzero(model.kind[model.source] == CHANCE), scheduler[model.choice_states]])
        source, target = (np.concatenate([ends[edges], self.resting]) for ends in (model.source, model.target))
        weight = np.concatenate([model.weight[edges], np.ones(len(self.resting))])
        step = csr_array((weight, (source, target)), shape=(model.states,) * 2)
        for _ in range(len(model.instant_layers).bit_length()):
            step = step @ step
        step = step[:, self.resting]
        rates = (self.rates @ step).tocoo()
        moving = rates.row != rates.col
        chain = csr_array((rates.data[moving], (rates.row[moving], rates.col[moving])), shape=rates.shape)
        return chain, step[[model.initial]].toarray()[0]

    @cached_property
    def _component(self) -> Ints:
        return connected_components(self._matrix(self.model.weight), connection="strong")[1]

    @cached_property
    def _batches(self) -> list[Ints]:
        """The resting states in groups of whole components that lead only to earlier groups."""
        component = self._component
        source, target = component[self.model.source], component[self.model.target]
        levels = layered(int(component.max()) + 1, source[source != target], target[source != target])
        own = component[self.resting]
        sizes = np.bincount(own, minlength=int(component.max()) + 1)
        batch, count = np.zeros(len(sizes), np.intp), 0
        for level in levels:
            level = level[np.argsort(sizes[level], kind="stable")]
            large = sizes[level] > _BATCH_STATES
            batch[level] = count + np.cumsum(np.where(large, _BATCH_STATES, sizes[level])) // _BATCH_STATES + large
            count = batch[level].max() + 1
        order = np.argsort(batch[own], kind="stable")
        return np.split(order, np.flatnonzero(np.diff(batch[own][order])) + 1)

    def costs(self, scheduler: Ints, cost: Floats, budget: Budget) -> Costs:
        """`cost` is per resting state and unit of time. The last two answers are remembered."""
        key = scheduler[self.model.choice_states].astype(np.intp).tobytes(), cost.tobytes(), self.cut_off
        self._recent[key] = (
            self._recent.pop(key) if key in self._recent else self._solved(scheduler.copy(), cost, budget)
        )
        if len(self._recent) > 2:
            del self._recent[next(iter(self._recent))]
        return self._recent[key]

    def _solved(self, scheduler: Ints, cost: Floats, budget: Budget) -> Costs:
        chain, start = self.chain(scheduler)
        own = self._component[self.resting]
        bases = np.zeros(int(self._component.max()) + 1)
        value, offset, noise, spent = np.zeros((4, len(self.resting)))
        blocks = []
        for batch in self._batches:
            budget.tell(f"solving equations: {len(self.resting):,} states")
            rows = chain[batch]
            outside = np.ones(len(value))
            outside[batch] = 0
            block = _Block(rows[:, batch], rows @ outside + self.cut_off, own[batch], budget)
            base, value[batch], offset[batch], noise[batch] = block.values(cost[batch] + rows @ value)
            bases[own[batch]] = base
            blocks.append((batch, rows, block))

        def visits() -> Floats:
            inflow = start.copy()
            for batch, rows, block in reversed(blocks):
                spent[batch] = block.time_spent(inflow[batch])
                inflow += rows.T @ spent[batch]
            return self.entries(spent[:, None], 1, scheduler)[:, 0]

        longest = float(value[value * self.cut_off < _INFINITE].max(initial=0))
        return Costs(float(start @ value), *self._edges(scheduler, bases, offset, noise), longest, visits, value)

    def _edges(
        self, scheduler: Ints, bases: Floats, resting_offset: Floats, resting_noise: Floats
    ) -> tuple[Floats, Floats]:
        model, component = self.model, self._component
        offset, noise = np.zeros((2, model.states))
        offset[self.resting], noise[self.resting] = resting_offset, resting_noise
        edge, edge_noise = np.zeros((2, model.transitions))
        for group in self.groups:
            here, there = np.repeat(component[group.states], group.degree), component[group.target]
            edge[group.edges] = offset[group.target] + (bases[there] - bases[here])
            edge_noise[group.edges] = noise[group.target] + (here != there) * (bases[there] + bases[here])
            for states, edges in ((offset, edge), (noise, edge_noise)):
                if group.kind == CHOICE:
                    states[group.states] = edges[scheduler[group.states]]
                else:
                    states[group.states] = np.add.reduceat(edges[group.edges] * group.weight, group.start[:-1])
        return edge, edge_noise


class Least:
    """`settle` for the least values, made for being called very often.

    The states are in an order of its own: the resting ones first, and none that has a single choice. `place` has the
    line of each state, and `rates` lead from the resting states to these lines.
    """

    def __init__(self, cyclic: CyclicModel) -> None:
        model, count = cyclic.model, len(cyclic.resting)
        self.place = place = np.zeros(model.states, np.intp)
        place[cyclic.resting] = np.arange(count)
        self._passes: list[tuple[slice, Any]] = []
        for group in cyclic.groups:
            targets = place[group.target]
            if group.kind == CHANCE:
                place[group.states] = count + np.arange(size := len(group.states))
                matrix = csr_array((group.weight, targets, group.start), shape=(size, count))
                self._passes.append((slice(count, count := count + size), matrix))
                continue
            for degree in np.unique(group.degree).tolist():
                own = group.degree == degree
                options = targets[group.start[:-1][own] + np.arange(degree)[:, None]]
                if degree == 1:
                    place[group.states[own]] = options[0]
                    continue
                options, line = np.unique(np.sort(options, axis=0), axis=1, return_inverse=True)
                place[group.states[own]] = count + line.ravel()
                self._passes.append((slice(count, count := count + options.shape[1]), np.ascontiguousarray(options)))
        rates = cyclic.rates.tocoo()
        self.rates = csr_array((rates.data, (rates.row, place[rates.col])), shape=(rates.shape[0], count))
        self.initial = int(place[model.initial])

    def __call__(self, values: Floats) -> Floats:
        everywhere = np.empty((self.rates.shape[1], *values.shape[1:]))
        everywhere[: len(values)] = values
        for lines, sources in self._passes:
            if isinstance(sources, np.ndarray):
                np.minimum.reduce(everywhere.take(sources, axis=0), out=everywhere[lines])
            else:
                everywhere[lines] = sources @ everywhere[: lines.start]
        return everywhere


class _Block:
    """Some components that have no edges between them."""

    def __init__(self, rates: Any, leaving: Floats, component: Ints, budget: Budget) -> None:
        self._leaving = leaving
        _, self._component = np.unique(component, return_inverse=True)
        self._exit_rate = rates.sum(axis=1) + leaving
        share = self._guessed_shares(rates)
        for _ in range(4):
            order = np.lexsort((share, self._component))
            self._anchors = order[np.diff(self._component[order], append=-1) != 0]
            self._inner = np.setdiff1d(np.arange(len(leaving)), self._anchors)
            self._away = rates[self._anchors][:, self._inner]
            self._home = rates[self._inner][:, self._anchors]
            inner_rates = rates[self._inner][:, self._inner]
            self._equations = Equations(inner_rates, leaving[self._inner] + self._home.sum(axis=1), budget)
            # The time spent in each state between two visits to its anchor, in units of the anchor's own.
            self._round = np.ones(len(leaving))
            self._round[self._inner] = self._equations.solve(self._away.sum(axis=0), transposed=True, rough=True)
            share = self._round
            if share.max() < 1e3:
                break

    def _guessed_shares(self, rates: Any) -> Floats:
        """About the share of time in each state; none outside the classes that the scheduler never leaves."""
        if len(self._leaving) == self._component.max() + 1:
            return np.ones(len(self._leaving))
        count, part = connected_components(rates, connection="strong")
        source, target = (part[ends] for ends in rates.nonzero())
        passing = np.bincount(source[source != target], minlength=count) > 0
        mass, backwards = np.ones(len(part)), rates.T.tocsr()
        for _ in range(_WARM_UP_JUMPS if len(part) > thresholds.DENSE_STATES else _WARM_UP_JUMPS // 10):
            mass = (mass + backwards @ (mass / self._exit_rate)) / 2
        return np.where(passing[part], -1, mass / self._exit_rate)

    def values(self, cost: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Per state: its base, its value, its offset, and the size of the offset's two terms."""
        inner, anchors = self._inner, self._anchors
        until_return, lost, returns = np.zeros((3, len(cost)))
        until_return[inner] = self._equations.solve(cost[inner])
        lost[inner] = self._equations.solve(self._leaving[inner])
        self._escape = self._leaving[anchors] + self._away @ lost[inner]
        base = ((cost[anchors] + self._away @ until_return[inner]) / self._escape)[self._component]
        returns[:] = 1 - lost
        if lost.max() > 0.5:
            returns[inner] = self._equations.solve(self._home.sum(axis=1))
        return base, until_return + base * returns, until_return - base * lost, until_return + base * lost

    def time_spent(self, inflow: Floats) -> Floats:
        spent = np.zeros(len(inflow))
        spent[self._inner] = self._equations.solve(inflow[self._inner], transposed=True, rough=True)
        arriving = inflow[self._anchors] + self._home.T @ spent[self._inner]
        return spent + (arriving / self._escape)[self._component] * self._round
