"""The runs of a dynamic module as a graph that is built only as far as it is asked for.

Don't-cares are forgotten, which renames nothing. Symmetry is not used, as it would.
"""

from __future__ import annotations

import numpy as np

from nddft.budget import Budget
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import CHANCE, FAILED, TIMED, Frame
from nddft.statespace.markov import offsets, spans
from nddft.statespace.relevance import forget
from nddft.statespace.semantics import Edges, PoolRates, Semantics
from nddft.statespace.table import Array, KeyTable
from nddft.tree.elements import Event

NOTHING = -1

_BATCH_BYTES = 30_000_000
_BYTES_PER_EDGE, _BYTES_PER_STATE = 40, 100


def can_be_member(event: Event) -> bool:
    """Whether the event may or may not fail of its own accord. A house event does not: it is a constant."""
    return event.rate > 0 if event.probability is None else 0 < event.probability < 1


def moves(
    semantics: Semantics, frame: Frame, stage: int, pool_rates: PoolRates = lambda *_: None
) -> tuple[Edges, Array]:
    """The edges out of states at one stage, and for each the event that fails of its own accord, or NOTHING.

    A repair is the number of its event plus the number of events.
    """
    circuit = semantics.circuit
    edges = semantics.step(frame, stage, pool_rates)
    if stage == TIMED:
        return edges, edges.label
    drawn = [event if can_be_member(circuit.events[event]) else NOTHING for event in circuit.draws]
    subjects = np.array([NOTHING] * len(circuit.coins) + drawn)
    return edges, np.where(edges.label, subjects[frame.subject[edges.source]], NOTHING)


class Runs:
    """State 0 is the first. Per edge there is a `target` and a `move`, as `moves` gives it. No event has phases."""

    def __init__(self, circuit: Circuit, driver: Driver) -> None:
        self.circuit, self._driver = circuit, driver
        self._semantics = Semantics(circuit, driver)
        self._layout = self._semantics.layout
        self._table = KeyTable(self._layout.words)
        self._first, self._degree, self.stage, self.target, self.move = np.zeros((5, 0), np.int64)
        self._number(self._semantics.start())
        self._grow()

    def edges(self, states: Array, budget: Budget) -> tuple[Array, Array]:
        """All edges out of these states, and for each the position of its source among them."""
        new = np.unique(states[self._first[states] < 0])
        if new.size:
            self._expand(new, budget)
        degree = self._degree[states]
        return spans(self._first[states], degree), np.repeat(np.arange(len(states)), degree)

    def is_hazard(self, states: Array) -> Array:
        return self.stage[states] == FAILED

    def _number(self, frame: Frame) -> Array:
        forget(self.circuit, frame, self._driver)
        for field in frame[:-1]:
            field *= frame.stage != FAILED
        return self._table.add(self._layout.pack(frame))

    def _grow(self) -> None:
        new = self._layout.unpack(self._table.keys[:, len(self.stage) :])
        self.stage = np.concatenate([self.stage, new.stage])
        self._first = np.concatenate([self._first, np.full(new.size, -1)])
        self._degree = np.concatenate([self._degree, np.zeros(new.size, np.int64)])

    def _expand(self, states: Array, budget: Budget) -> None:
        self._first[states] = 0
        size = 1 + _BATCH_BYTES // (self._layout.lines * len(self.circuit.events))
        targets, labels, count = [self.target], [self.move], len(self.target)
        for stage in (TIMED, CHANCE):
            waiting = states[self.stage[states] == stage]
            for batch in (waiting[first : first + size] for first in range(0, len(waiting), size)):
                edges, move = moves(self._semantics, self._layout.unpack(self._table.keys.take(batch, axis=1)), stage)
                self._degree[batch] = np.bincount(edges.source, minlength=len(batch))
                self._first[batch] = count + offsets(self._degree[batch])[:-1]
                targets.append(self._number(edges.targets))
                labels.append(move)
                count += len(move)
                budget.admit_states(len(self._table))
                budget.admit_bytes(count * _BYTES_PER_EDGE + len(self._table) * _BYTES_PER_STATE)
                budget.tell(f"exploring: {len(self._table):,} states")
        self.target, self.move = np.concatenate(targets), np.concatenate(labels)
        self._grow()
