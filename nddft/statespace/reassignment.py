"""The reassignment of a pool, one of whose units has returned to work.

An open choice is made one gate at a time: all let go, then each takes a unit or none, in file order. No gate
fails or is restored before the last has chosen, so that units are judged as they stood before.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nddft.statespace import gates
from nddft.statespace.circuit import Circuit, Node
from nddft.statespace.frame import Frame
from nddft.statespace.table import Array

Pool = tuple[Node, ...]


def due_pools(circuit: Circuit, frame: Frame, among: Array) -> Iterator[tuple[Pool, Array]]:
    """Each pool whose reassignment is next in some of the states `among`, with those states."""
    due = {gate: frame.marks[line] for gate, line in circuit.unsettled.items()}
    found: dict[Pool, Array] = {}
    for gate, turn in gates.first_due(circuit, due, among):
        found[circuit.pool[gate]] = turn | found.get(circuit.pool[gate], False)
    return ((pool, np.flatnonzero(turn)) for pool, turn in found.items())


def release(pool: Pool, frame: Frame, states: Array) -> None:
    for gate in pool:
        frame.using[gate.slot, states] = gate.spent


def commit(circuit: Circuit, pool: Pool, frame: Frame, states: Array) -> None:
    for gate in pool:
        frame.failed[gate.index, states] = frame.using[gate.slot, states] == gate.spent
        frame.marks[circuit.unsettled[gate], states] = False
