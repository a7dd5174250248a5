"""Exploration: finds every state that a tree can reach, many at a time, and so builds its Markov automaton."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints, Keys, offsets, spans
from nddft.cores import in_threads
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget, release_memory
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.model import Model
from nddft.model.symmetry import Symmetry
from nddft.statespace.census import has_more_states
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import HALTED, REASSIGNING, REPORT, Frame, Layout
from nddft.statespace.markov import CHANCE, CHOICE, FAILED, FAILED_STATE, SERIES, TIMED, MarkovAutomaton
from nddft.statespace.mechanisms.phases import Phases
from nddft.statespace.mechanisms.service import Services
from nddft.statespace.mechanisms.switch import Switches
from nddft.statespace.relevance import forget
from nddft.statespace.semantics import Semantics
from nddft.statespace.sorting import Sorter
from nddft.statespace.table import KeyTable
from nddft.wording import counted

# The successors of a batch should stay in the processor's cache, yet make each NumPy call long enough for threads.
_BATCH_EDGES = 200_000
_BATCH_BYTES = 30_000_000
# What solving takes at its peak, as measured, so that a run stops while it still has room.
_BYTES_PER_EDGE = 150
_BYTES_PER_STATE = 500
# Each round explores the states nearly as likely as the likeliest, and at least this share of the states allowed.
_AS_LIKELY, _LEAST_ROUND = 0.01, 0.004
# Where so many states are allowed, and this share of them has been found, random walks look whether all can fit.
_LEAST_FOR_CENSUS, _SHARE_BEFORE_CENSUS = 100_000, 1 / 16
_MOST_LOST_IN_A_STEP = 3
_STAGES = (TIMED, CHANCE, CHOICE, REPORT, REASSIGNING, SERIES)


class SwitchCounts(NamedTuple):
    """The changes of unit on the way to the first state; and per state, on its edges, each times its weight.

    Those on the marked edge of a state, which is a change of phase, are counted apart, as `at_change`.
    """

    at_start: float
    per_state: Floats
    at_change: Floats


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A Markov automaton that knows which state of the tree each of its states is.

    The states of the `frontier` were found but not explored, for the reason `cut`; they have no edges.
    Only a monitored tree has `switches`.
    """

    circuit: Circuit
    model: MarkovAutomaton
    layout: Layout
    keys: Keys
    symmetries: tuple[Symmetry, ...]
    frontier: Ints
    cut: LimitError | None
    switches: SwitchCounts | None = None

    @cached_property
    def down(self) -> Bools:
        """Per state, whether the top event is failed."""
        parts = np.array_split(np.arange(self.model.states), 1 + self.model.states // _BATCH_EDGES)
        down = np.concatenate([self.frame(states).failed[self.circuit.top] for states in parts])
        down[FAILED_STATE] = True
        return down

    @cached_property
    def phase(self) -> Ints:
        """Per state, the number of its mission phase. The FAILED state belongs to all, and has 0."""
        parts = np.array_split(np.arange(self.model.states), 1 + self.model.states // _BATCH_EDGES)
        return np.concatenate([self.circuit[Phases].current(self.frame(states)).copy() for states in parts])

    @property
    def size(self) -> str:
        return f"{counted(self.model.states, 'state')}, {counted(self.model.transitions, 'transition')}"

    def frame(self, states: Ints) -> Frame:
        return self.layout.unpack(self.keys.take(states, axis=1))


class Batch(NamedTuple):
    """Some states with all their edges."""

    states: Ints
    stage: Ints
    degree: Ints
    switches: Floats  # as in `SwitchCounts`, a line per state; empty unless the tree is monitored
    target: Ints  # or their keys, until they are numbered
    weight: Floats
    label: Ints


class Explorer:
    """Numbers the states that a tree can reach under a driver, and collects their edges."""

    def __init__(
        self, circuit: Circuit, driver: Driver, symmetries: Sequence[Symmetry] = (), *, dont_care: bool = True
    ) -> None:
        self.circuit, self._driver, self._dont_care = circuit, driver, dont_care
        groups = [(group, lines) for group in symmetries if (lines := driver.moves_with(group)) is not None]
        self._symmetries = tuple(group for group, _ in groups)
        self._semantics = Semantics(circuit, driver)
        self._layout = layout = self._semantics.layout
        self._sorter = Sorter(circuit, layout, groups)
        self._table = KeyTable(layout.words)
        sink = layout.blank(1)
        sink.stage[:] = FAILED
        self._failed_key = layout.pack(sink)
        self._table.add(self._failed_key)
        self._first_action = offsets(np.array([gate.no_unit + 1 for gate in circuit.spares.gates], int))
        self._batches: list[Batch] = []
        self._edges = 0
        self._fan_out = float(len(circuit.events))
        self._switches = circuit.spares if isinstance(circuit.spares, Switches) else None
        start = self._semantics.start()
        self._first_switches = float(self._switches.changes(start)[0]) if self._switches else 0.0
        self._initial = int(self._table.add(self._keys(start))[0])

    @classmethod
    def of(cls, model: Model, circuit: Circuit, driver: Driver, *, symmetric: bool = True) -> Explorer:
        """For a circuit of a part of the model, with the model's reductions."""
        groups = model.symmetries(circuit.structure) if symmetric else []
        return cls(circuit, driver, groups, dont_care=model.reductions.dont_care)

    def everything(self, budget: Budget, weight: int = 1) -> StateSpace:
        """All states, breadth first; or those up to the first batch in which the driver halts, if it seeks that.

        Each state counts `weight` times against the budget.
        """
        done, most = 1, budget.max_states // weight
        wants_census = most >= _LEAST_FOR_CENSUS and not (self._driver.watched or self._driver.seeks_halt)
        while done < len(self._table):
            states, done = np.arange(done, len(self._table)), len(self._table)
            for batch in self._expand(states):
                if self._driver.seeks_halt and (batch.stage == HALTED).any():
                    return self._space(None)
                self._admit(budget, weight)
                if wants_census and len(self._table) > most * _SHARE_BEFORE_CENSUS:
                    wants_census = False
                    if has_more_states(most, self._table.keys[:, [self._initial]], self._random_step):
                        budget.admit_states(most + 1, weight)
        return self._space(None)

    def _random_step(self, keys: Keys, random: np.random.Generator) -> Keys:
        """Move each state along one of its edges, all being as likely.

        It stays if that would fail the system, or fail or forget many events at once, after which few states are left.
        """

        def one_clock(frame: Frame, rates: Floats) -> None:
            self._sorter.pool_rates(frame, rates)
            rates *= np.arange(len(rates))[:, None] == (random.random(rates.shape) * (rates > 0)).argmax(axis=0)

        frame, moved = self._layout.unpack(keys), keys.copy()
        for stage in _STAGES:
            if (states := np.flatnonzero(frame.stage == stage)).size:
                edges = self._semantics.step(frame.take(states), stage, one_clock)
                shuffled = random.permutation(np.flatnonzero(edges.targets.stage != FAILED))
                sources, first = np.unique(edges.source[shuffled], return_index=True)
                moved[:, states[sources]] = self._keys(edges.targets.take(shuffled[first]))
        events = len(self.circuit.events)
        lost = self._layout.unpack(moved).failed[:events] & ~frame.failed[:events]
        return np.where(lost.sum(axis=0) > _MOST_LOST_IN_A_STEP, keys, moved)

    def likeliest(self, budget: Budget, time: float = math.inf, scale: float | None = None) -> StateSpace:
        """All states if the budget allows, else those most likely to be reached within the time.

        `scale` is about the probability of failure, if known; it tells what is too unlikely to matter.
        """
        cut = attempt(lambda: self._by_likelihood(budget, time, scale), "the states not explored are bracketed")
        return self._space(cut.limit if isinstance(cut, TooLarge) else None)

    def _by_likelihood(self, budget: Budget, time: float, scale: float | None) -> None:
        mass = np.zeros(1024)
        mass[self._initial] = 1
        pending = np.arange(1, len(self._table))
        while pending.size:
            found, own = len(self._table), mass[pending]
            negligible = thresholds.NEGLIGIBLE_SHARE * (scale or mass[FAILED_STATE]) if math.isfinite(time) else 0
            if found > thresholds.ALWAYS_FINISHED_STATES and own.sum() < negligible:
                raise LimitError("the rest is too unlikely to matter")
            least = min(len(own), 1 + int(_LEAST_ROUND * budget.max_states))
            chosen = own >= min(own.max() * _AS_LIKELY, np.partition(own, -least)[-least])
            states, pending = pending[chosen], pending[~chosen]
            for batch in self._expand(states[np.argsort(-mass[states], kind="stable")]):
                if len(mass) < len(self._table):
                    mass = np.concatenate([mass, np.zeros(2 * len(self._table) - len(mass))])
                np.add.at(mass, batch.target, np.repeat(mass[batch.states], batch.degree) * _chances(batch, time))
                self._admit(budget)
            pending = np.concatenate([pending, np.arange(found, len(self._table))])

    def _admit(self, budget: Budget, weight: int = 1) -> None:
        count = len(self._table)
        budget.admit_states(count, weight)
        budget.admit_bytes(self._edges * _BYTES_PER_EDGE + count * (_BYTES_PER_STATE + 32 * self._layout.words))
        budget.tell(f"exploring: {count:,} states")

    def _keys(self, frame: Frame) -> Keys:
        """The key of each state's reduced form."""
        if self._dont_care:
            forget(self.circuit, frame, self._driver)
        self._sorter.sort(frame)
        keys = self._layout.pack(frame)
        keys *= frame.stage != FAILED
        keys |= self._failed_key * (frame.stage == FAILED)
        return keys

    def _expand(self, numbers: Ints) -> Iterator[Batch]:
        """Add the edges of these states, a batch at a time. States are numbered alike with or without threads."""
        size = 1 + int(min(_BATCH_EDGES, _BATCH_BYTES // self._layout.lines) / self._fan_out)
        chunks = np.array_split(numbers, -(-len(numbers) // size))
        work = ((chunk, self._table.keys.take(chunk, axis=1)) for chunk in chunks)
        apply = in_threads if len(chunks) > 1 and not self._driver.watched else map
        edges = self._edges
        for batch in apply(self._successors, work):
            self._batches.append(batch._replace(target=self._table.add(batch.target.view(np.uint64))))
            self._edges += len(batch.label)
            yield self._batches[-1]
        self._fan_out = max((self._edges - edges) / len(numbers), self._fan_out / 2, 1)

    def _successors(self, work: tuple[Ints, Keys]) -> Batch:
        """The batch of some numbered keys, with keys for targets."""
        numbers, keys = work
        frame = self._layout.unpack(keys)
        parts = [(np.zeros(0, np.intp), keys[:, :0], np.zeros(0), np.zeros(0, np.int32))]
        switches = np.zeros((frame.size if self._switches else 0, 2))
        for stage in _STAGES:
            states = np.flatnonzero(frame.stage == stage)
            if states.size:
                edges = self._semantics.step(frame.take(states), stage, self._sorter.pool_rates)
                source = states[edges.source]
                label = edges.label
                if stage in (CHOICE, REASSIGNING):
                    label = label + self._first_action[frame.subject[source]]
                if self._switches:
                    made = self._switches.changes(edges.targets)
                    if stage == TIMED and (marked := label == self.circuit[Phases].clock).any():
                        switches[source[marked], 1], made[marked] = made[marked], 0
                    switches[:, 0] += np.bincount(source, edges.weight * made, frame.size)
                parts.append((source, self._keys(edges.targets), edges.weight, label.astype(np.int32)))
        source, *columns = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))
        if len(parts) > 2:
            by_source = np.argsort(source, kind="stable")
            columns = [column.take(by_source, axis=-1) for column in columns]
        degree = np.bincount(source, minlength=frame.size)
        return Batch(numbers, frame.stage.astype(np.uint8), degree, switches, *columns)

    def _space(self, cut: LimitError | None) -> StateSpace:
        circuit, count = self.circuit, len(self._table)
        kind, degree = np.full(count, TIMED, np.uint8), np.zeros(count, np.int64)
        explored = np.zeros(count, bool)
        kind[FAILED_STATE], explored[FAILED_STATE] = FAILED, True
        switches = SwitchCounts(self._first_switches, np.zeros(count), np.zeros(count)) if self._switches else None
        for batch in self._batches:
            if switches:
                switches.per_state[batch.states], switches.at_change[batch.states] = batch.switches.T
            kind[batch.states] = batch.stage
            degree[batch.states], explored[batch.states] = batch.degree, True
        kind[kind == REPORT], kind[kind == HALTED], kind[kind == REASSIGNING] = CHANCE, TIMED, CHOICE
        start = offsets(degree)
        target, weight, label = (np.empty(self._edges, dtype) for dtype in (np.int32, float, np.int32))
        while self._batches:
            batch = self._batches.pop()
            edges = spans(start[batch.states], batch.degree)
            target[edges], weight[edges], label[edges] = batch.target, batch.weight, batch.label
        release_memory(self._edges)
        actions = tuple(
            (gate.name, unit)
            for gate in circuit.spares.gates
            for unit in (*(circuit.names[unit] for unit in gate.inputs), None)
        )
        keys, earnings = self._table.keys.copy(), None
        if circuit[Services].is_present:  # a state that was not explored may earn all
            parts = np.array_split(keys, 1 + count // _BATCH_EDGES, axis=1)
            earnings = np.concatenate([circuit[Services].earnings(self._layout.unpack(part)) for part in parts])
            earnings = np.where(explored, earnings, 1) * (kind == TIMED)
        model = MarkovAutomaton(
            kind, start, target, weight, label, self._initial, actions, earnings, circuit[Phases].clock
        )
        return StateSpace(
            circuit, model, self._layout, keys, self._symmetries, np.flatnonzero(~explored), cut, switches
        )


def _chances(batch: Batch, time: float) -> Floats:
    """Per edge, about the probability that it is taken within the time. Every choice counts in full."""
    owner = np.repeat(np.arange(len(batch.states)), batch.degree)
    total = np.bincount(owner, batch.weight, len(batch.states))
    return batch.weight / np.where(batch.stage == TIMED, np.maximum(total, 1 / time), 1)[owner]
