"""A *driven* Markov automaton: some of its edges have lost their rates, and are taken at given times.

Those edges belong to *drivers*, each of which acts once. An *order* lists the drivers that act, in turn. The
*stretches* are the times before, between and after them. An order together with its stretches is a *path*.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from nddft.arrays import Bools, Floats, Ints, offsets
from nddft.errors import LimitError
from nddft.solvers.collocation import NODES, graded_mesh, relax
from nddft.solvers.induction import BackwardInduction, Group
from nddft.solvers.uniformised import Uniformised
from nddft.statespace.markov import FAILED_STATE, TIMED, MarkovAutomaton

# Two meshes must agree to this share of each state's value. Kinks may keep them from it up to the finest.
_AGREEMENT, _FINEST = 1e-9, 4
# A mesh is tried on stretches that differ by this factor.
_TRIAL_FACTOR = 4
# A model without choices is solved with dense matrices if it rests in at most so many states.
_DENSE_STATES = 150
_BLOCK_VALUES = 300_000
# One step on arrays takes as long as this much work, however few its paths are.
_STEP_WORK = 300


class Work:
    """What an integration may still spend. One unit takes about as long as one edge on one path and one panel."""

    def __init__(self, allowed: float, refusal: str) -> None:
        self._left, self._refusal = allowed, refusal

    def spend(self, amount: float) -> None:
        """Book work before it is done, or raise LimitError if it is more than is left."""
        self._left -= amount
        if self._left < 0:
            raise LimitError(self._refusal)


class PathSolver(Protocol):
    """Solves a driven model on paths. `error` is the relative error that it leaves, or 0 if that is negligible."""

    error: float

    def work(self, orders: Ints, paths_per_order: int) -> float:
        """About what `chances` takes, in the units of `Work`."""

    def chances(self, orders: Ints, stretches: Floats, *, failure: bool) -> Floats:
        """The chance of `failure`, or else of survival: a line per order, and a column per column of stretches."""


class Driven:
    """A driven model without cycles. Each choice in it is the best for one who knows the path in advance: a bound.

    `driver` has, for each edge of the model, the number of its driver, or -1. `whole` is the model with all its rates,
    and `undriven` the model without the drivers' edges. `jumps` says, per driver and state, where its edge leads.
    """

    def __init__(self, model: MarkovAutomaton, driver: Ints, drivers: int) -> None:
        own = driver < 0
        degree = np.bincount(model.source[own], minlength=model.states)
        rest = replace(model, start=offsets(degree), target=model.target[own], weight=model.weight[own])
        self.whole, self.undriven = BackwardInduction(model), BackwardInduction(replace(rest, label=model.label[own]))
        self.jumps = np.tile(np.arange(model.states), (drivers, 1))
        self.jumps[driver[~own], model.source[~own]] = model.target[~own]
        self._collocations: dict[float, PathSolver] = {}

    @property
    def undriven_states(self) -> int:
        """How many TIMED states it can reach before any driver acts."""
        model, reached = self.undriven.model, np.zeros(self.undriven.model.states, bool)
        reached[model.initial] = True
        for group in reversed(self.undriven.groups):
            reached[group.target[np.repeat(reached[group.states], group.degree)]] = True
        return int((reached & (model.kind == TIMED)).sum())

    @cached_property
    def depth(self) -> int:
        """The most steps in time that a run can take."""
        steps = np.zeros(self.whole.model.states, int)
        for group in self.whole.groups:
            steps[group.states] = np.maximum.reduceat(steps[group.target], group.start[:-1]) + (group.kind == TIMED)
        return int(steps.max())

    def can_survive(self, orders: Ints) -> Bools:
        """Per order, whether any run ends without failure. It follows from the edges alone, so it holds on any path."""
        can = np.ones((self.undriven.model.states, len(orders)), bool)
        can[FAILED_STATE] = False
        can = self._before_stretch(can)
        for acting in orders.T[::-1]:
            can = self._before_stretch(np.take_along_axis(can, self.jumps[acting].T, axis=0))
        return can[self.undriven.model.initial]

    def _before_stretch(self, goal: Bools) -> Bools:
        """Per state and column, whether a stretch of time can end in a `goal` state."""
        can = goal.copy()
        for group in self.undriven.groups:
            onward = np.logical_or.reduceat(can[group.target], group.start[:-1], axis=0)
            can[group.states] = onward | goal[group.states] if group.kind == TIMED else onward
        return can

    def solver(self, longest: float, work: Work) -> PathSolver:
        """A solver for stretches up to this length."""
        model = self.whole.model
        if not model.choice_states.size and np.count_nonzero(model.kind == TIMED) <= _DENSE_STATES:
            return self._dense
        if longest not in self._collocations:
            self._collocations[longest] = _Collocation(self, longest, work)
        return self._collocations[longest]

    @cached_property
    def _dense(self) -> PathSolver:
        return _Dense(self)


class _Dense:
    """Solves a small model without choices exactly, on the states in which it can rest. The first is the failed one."""

    error = 0.0

    def __init__(self, driven: Driven) -> None:
        model = driven.undriven.model
        resting = np.append(FAILED_STATE, np.flatnonzero(model.kind == TIMED))
        # Per state of the model, the chance that its instant ends in each resting state.
        ends = np.zeros((model.states, len(resting)))
        ends[resting, np.arange(len(resting))] = 1
        moves = np.zeros_like(ends)
        for group in driven.undriven.groups:
            (moves if group.kind == TIMED else ends)[group.states] = group.gather(ends)
        self._chain = Uniformised(moves[resting].T, moves[resting].sum(axis=1), driven.depth)
        self._start = ends[model.initial]
        self._jumps = ends[driven.jumps[:, resting]].transpose(0, 2, 1)

    def work(self, orders: Ints, paths_per_order: int) -> float:
        states = len(self._start)
        per_path = self._chain.terms * states * (1 + states / 30) / 30
        return (orders.shape[1] + 1) * (len(orders) * paths_per_order * per_path + 2 * _STEP_WORK)

    def chances(self, orders: Ints, stretches: Floats, *, failure: bool) -> Floats:
        step, found = max(1, _BLOCK_VALUES // (self._chain.terms * len(self._start) * len(orders))), []
        for first in range(0, stretches.shape[1], step):
            own = stretches[:, first : first + step]
            chances = self._chain.later(np.repeat(self._start[None, :, None], own.shape[1], axis=2), own[0])
            for acting, stretch in zip(orders.T, own[1:], strict=True):
                chances = self._chain.later(self._jumps[acting] @ chances, stretch)
            found.append(chances[:, 0] if failure else chances[:, 1:].sum(axis=1))
        return np.hstack(found)


class _Collocation:
    """Solves any model backwards in time. Each stretch is cut into panels, whose widths are the same shares of it."""

    def __init__(self, driven: Driven, longest: float, work: Work) -> None:
        """Refine the panels until they settle on trial paths: long and short stretches, around each driver."""
        self._undriven, self._jumps = driven.undriven, driven.jumps
        pace = self._undriven.fastest * longest
        lengths = longest / float(_TRIAL_FACTOR) ** np.arange(1 + int(math.log(max(pace, 1), _TRIAL_FACTOR)))
        acting = np.flatnonzero((self._jumps != np.arange(self._jumps.shape[1])).any(axis=1))
        trials = [(np.zeros((1, 0), np.intp), lengths[None])]
        if acting.size:
            trials.append((acting[:, None], np.stack([lengths, lengths]) / 2))

        def tried(widths: Floats) -> Floats:
            work.spend(sum(self._work(orders, len(lengths), widths) for orders, _ in trials))
            return np.hstack([block for trial in trials for block in self._blocks(*trial, widths, failure=True)])

        meshes = [np.diff(graded_mesh(1.0, pace, level)) for level in range(_FINEST + 1)]
        self._widths = np.ones(1) if pace <= 1 else meshes.pop(0)
        values = tried(self._widths)
        for finer in meshes:
            if len(finer) == len(self._widths):
                continue
            better = tried(finer)
            self.error = float((np.abs(better - values) / np.maximum(better, 1e-290)).max())
            if self.error <= _AGREEMENT:
                self.error = 0.0
                break
            self._widths, values = finer, better

    def work(self, orders: Ints, paths_per_order: int) -> float:
        return self._work(orders, paths_per_order, self._widths)

    def _work(self, orders: Ints, paths_per_order: int, widths: Floats) -> float:
        edges = len(orders) * paths_per_order * self._undriven.model.transitions * len(widths)
        return (orders.shape[1] + 1) * (edges + _STEP_WORK * len(self._undriven.groups))

    def chances(self, orders: Ints, stretches: Floats, *, failure: bool) -> Floats:
        blocks = self._blocks(orders, stretches, self._widths, failure=failure)
        found = np.concatenate([values[self._undriven.model.initial].copy() for values in blocks])
        return found.reshape(len(orders), -1)

    def _blocks(self, orders: Ints, stretches: Floats, widths: Floats, *, failure: bool) -> Iterator[Floats]:
        """The chances from each state, with a column per path, in as many blocks as memory asks for."""
        drivers, stretches = np.repeat(orders.T, stretches.shape[1], axis=1), np.tile(stretches, len(orders))
        states, best = self._undriven.model.states, np.minimum if failure else np.maximum
        step = max(1, _BLOCK_VALUES // (states * NODES * len(widths)))
        for paths in (slice(first, first + step) for first in range(0, stretches.shape[1], step)):
            values = np.full((states, len(stretches[0, paths])), float(not failure))
            values[FAILED_STATE] = failure
            values = self._earlier(values, stretches[-1, paths], widths, best)
            for acting, stretch in zip(drivers[::-1, paths], stretches[-2::-1, paths], strict=False):
                values = self._earlier(np.take_along_axis(values, self._jumps[acting].T, axis=0), stretch, widths, best)
            yield values

    def _earlier(self, later: Floats, stretch: Floats, widths: Floats, best: np.ufunc) -> Floats:
        """Per state and path, the value a stretch of time earlier. Each path's time is scaled to run from 0 to 1."""
        points = NODES * len(widths)

        def timed(group: Group, sums: Floats) -> Floats:
            forcing = (sums.reshape(-1, len(stretch), points) * stretch[:, None]).reshape(-1, points)
            rates = np.outer(group.exit_rate, stretch).ravel()
            return relax(rates, forcing, later[group.states].ravel(), widths).reshape(sums.shape)

        values = self._undriven.backward(np.repeat(later, points, axis=1), timed, best)
        return values[:, points - 1 :: points]
