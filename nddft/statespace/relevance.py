"""Don't-care reduction: forget whatever can no longer influence the top event or the driver.

A forgotten node is marked failed, which is harmless because all that reads it is failed,
disarmed or forgotten too. States that differ only in forgotten nodes thus become one.
What can return to work is never forgotten.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nddft.statespace import gates
from nddft.statespace.circuit import Circuit, Node
from nddft.statespace.driver import Driver
from nddft.statespace.frame import MISS, Frame, assign
from nddft.statespace.table import Array


class Needs(NamedTuple):
    """Per node and state, whether its status matters. A failed node that matters has truly failed."""

    read: Array  # ... to anything but a spare gate that could run on it
    any: Array


def needs(circuit: Circuit, frame: Frame, driver: Driver) -> Needs:
    """The least set of nodes that holds the top, what the driver keeps, and all that a working member depends on."""
    c, failed = circuit, frame.failed
    working = ~failed | c.restorable[:, None] if c.has_repair else ~failed
    read, need = np.zeros_like(failed), np.zeros_like(failed)
    read[[c.top, *driver.kept]] = read[c.restorable] = True
    free = gates.free(c, frame)
    within_reach = {gate: free[gate.inputs] | gates.uses(gate, frame) | gate.restorable for gate in c.spare_gates}
    listening = {gate: _listening(gate, frame, working) for gate in c.gates}
    delaying = _delaying(c)
    while True:
        for gate in reversed(c.gates):
            live = (read[gate.index] | need[gate.index]) & listening[gate]
            if gate.kind == "spare":
                need[gate.inputs] |= live & within_reach[gate]
            else:
                read[gate.inputs] |= live
        need |= read
        alive = need & working
        for link in (*c.forcing, *c.stressing):
            matters = alive[link.dependents].any(axis=0)
            read[link.trigger] |= (
                matters if link.coin < 0 or c.restorable[link.trigger] else matters & (frame.luck[link.coin] != MISS)
            )
        for guard in c.guards:
            read[guard.inputs] |= alive[guard.events].any(axis=0)
        # A gate matters while it can take or hold a unit that matters, or switch on an event deeper down that does.
        for gate in c.spare_gates:
            read[gate.index] |= (alive[gate.inputs] & within_reach[gate]).any(axis=0)
        switchable = alive & c.sensitive[:, None]
        for gate, switched in reversed(c.switching):
            below = gate.inputs[switched]
            if gate.kind == "spare":
                read[gate.index] |= switchable[below[below >= len(c.events)]].any(axis=0)
            switchable[gate.index] = switchable[below].any(axis=0)
        for readers, nodes in driver.reads:
            read[nodes] |= alive[readers].any(axis=0)
        for gate, nested in delaying:
            read[nested.index] |= alive[gate.index]
        if not (read & working & ~need).any():
            return Needs(read, need | read)


def _listening(gate: Node, frame: Frame, working: Array) -> Array:
    """Whether the gate can still be failed by its inputs."""
    if gate.kind == "por" and not gate.restorable:
        return working[gate.index] & working[gate.inputs[1:]].all(axis=0)
    if gate.kind != "spare" and gate.slot >= 0:
        return working[gate.index] & (frame.order[gate.slot] != gate.spent)
    return working[gate.index]


def _delaying(circuit: Circuit) -> list[tuple[Node, Node]]:
    """Pairs of a gate and one beneath it for which it may have to wait while a third overtakes it."""
    pairs = []
    for group in (circuit.spare_gates, circuit.por_gates):
        position = {gate: number for number, gate in enumerate(group)}
        for gate in group:
            nested = circuit.nested[gate]
            pairs += [(gate, g) for g in nested if set(group[position[gate] + 1 : position[g]]).difference(nested)]
    return pairs


def forget(circuit: Circuit, frame: Frame, driver: Driver) -> None:
    """Bring each state to the one form shared by all that differ from it only in what does not matter."""
    c, failed = circuit, frame.failed
    failed |= ~needs(c, frame, driver).any
    gone = failed & ~c.restorable[:, None] if c.has_repair else failed
    for gate in c.spare_gates:
        assign(frame.using[gate.slot], gone[gate.index], gate.spent)
    for gate in c.order_gates:
        assign(frame.order[gate.slot], gone[gate.index], gate.spent)
    frame.wear[:] *= ~failed[c.wearing]
    for link in c.coins:
        assign(frame.luck[link.coin], gone[link.dependents].all(axis=0), MISS)
    assign(frame.luck[len(c.coins) :], gone[c.draws], MISS)
    driver.forget(frame)
