"""Builds the Markov automaton of a tree, breadth first and many states at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nddft.budget import Budget
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import CHANCE, CHOICE, FAILED, REPORT, Frame, Layout
from nddft.statespace.markov import FAILED_STATE, MarkovAutomaton, offsets
from nddft.statespace.relevance import forget
from nddft.statespace.semantics import Semantics
from nddft.statespace.table import Array, KeyTable

# The successors of a batch should fit the processor's cache, yet make each NumPy call worth its cost.
_BATCH_EDGES = 60_000
_BATCH_BYTES = 20_000_000
# What solving takes at its peak, as measured, so that a run stops while it still has room.
_BYTES_PER_EDGE = 120
_BYTES_PER_STATE = 400


@dataclass(frozen=True, eq=False)
class StateSpace:
    """A Markov automaton that knows which state of the tree each of its states is."""

    circuit: Circuit
    model: MarkovAutomaton
    layout: Layout
    keys: Array

    def frame(self, states: Array) -> Frame:
        return self.layout.unpack(self.keys.take(states, axis=1))


def explore(circuit: Circuit, driver: Driver, budget: Budget, *, dont_care: bool = True) -> StateSpace:
    """All states that the tree can reach under the driver."""
    semantics = Semantics(circuit, driver)
    layout = semantics.layout
    table = KeyTable(layout.words)
    sink = layout.blank(1)
    sink.stage[:] = FAILED
    table.add(layout.pack(sink))

    def number(frame: Frame) -> Array:
        if dont_care:
            forget(circuit, frame, driver.kept)
        numbers = np.full(frame.size, FAILED_STATE, np.int32)
        running = np.flatnonzero(frame.stage != FAILED)
        numbers[running] = table.add(layout.pack(frame).take(running, axis=1))
        return numbers

    actions = [
        (circuit.names[gate.index], unit)
        for gate in circuit.spare_gates
        for unit in (*(circuit.names[unit] for unit in gate.inputs), None)
    ]
    first_action = offsets(np.array([gate.spent + 1 for gate in circuit.spare_gates], int))
    initial = int(number(semantics.start())[0])
    kinds, degrees = [np.array([FAILED], np.uint8)], [np.zeros(1, np.int64)]
    targets, weights, labels = [np.zeros(0, np.int32)], [np.zeros(0)], [np.zeros(0, np.int32)]
    batch_edges = min(_BATCH_EDGES, _BATCH_BYTES // layout.lines)
    done, edge_count, fan_out = 1, 0, float(len(circuit.events))
    while done < len(table):
        frame = layout.unpack(table.keys[:, done : done + 1 + int(batch_edges / fan_out)])
        parts = []
        for stage in np.flatnonzero(np.bincount(frame.stage)).tolist():
            states = np.flatnonzero(frame.stage == stage)
            edges = semantics.step(frame.take(states), stage)
            source = states[edges.source]
            label = edges.label + first_action[frame.subject[source]] if stage == CHOICE else edges.label
            parts.append((source, number(edges.targets), edges.weight, label.astype(np.int32)))
        source, target, weight, label = (np.concatenate(column) for column in zip(*parts, strict=True))
        by_source = np.argsort(source, kind="stable") if len(parts) > 1 else slice(None)
        kinds.append(np.where(frame.stage == REPORT, CHANCE, frame.stage).astype(np.uint8))
        degrees.append(np.bincount(source, minlength=frame.size))
        targets.append(target[by_source])
        weights.append(weight[by_source])
        labels.append(label[by_source])
        done += frame.size
        edge_count += len(source)
        fan_out = max(len(source) / frame.size, fan_out / 2, 1)
        budget.admit_states(len(table))
        budget.admit_bytes(edge_count * _BYTES_PER_EDGE + len(table) * (_BYTES_PER_STATE + 32 * layout.words))
        budget.tell(f"exploring: {len(table):,} states")
    model = MarkovAutomaton(
        np.concatenate(kinds),
        offsets(np.concatenate(degrees)),
        np.concatenate(targets),
        np.concatenate(weights),
        np.concatenate(labels),
        initial,
        tuple(actions),
    )
    return StateSpace(circuit, model, layout, table.keys)
