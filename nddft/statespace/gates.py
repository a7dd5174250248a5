"""What follows from a state without anything happening: failed gates, free units, active and blocked events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from nddft.statespace.circuit import Circuit, Node
from nddft.statespace.frame import Frame, assign
from nddft.statespace.table import Array


def _fails(gate: Node, inputs: Array, order: Array) -> Array:
    """Whether a gate that takes no turns is failed by these inputs."""
    match gate.kind:
        case "and":
            return inputs.all(axis=0)
        case "or":
            return inputs.any(axis=0)
        case "vote":
            return count(inputs) >= gate.threshold
        case "por_i":
            return inputs[0] & (order[gate.slot] == 0)
        case "pand":
            return inputs[-1] & (order[gate.slot] == len(inputs) - 1)
    return inputs.all(axis=0) & (order[gate.slot] == 0)


def count(lines: Array) -> Array:
    return lines.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(lines) + 1))


def evaluate(circuit: Circuit, frame: Frame) -> None:
    """Fail the gates that their inputs fail. Spare gates and plain por gates wait for their turn."""
    for gate in circuit.gates:
        if gate.kind not in ("spare", "por"):
            frame.failed[gate.index] |= _fails(gate, frame.failed[gate.inputs], frame.order)


def remember_order(circuit: Circuit, frame: Frame, ending: Array) -> None:
    """Let the priority gates note the order of failures, in the states where an instant is `ending`.

    A pand counts the inputs that have failed in order; the others only note being disarmed.
    """
    for gate in circuit.order_gates:
        inputs, order = frame.failed[gate.inputs], frame.order[gate.slot]
        working = ending & ~frame.failed[gate.index] & (order != gate.spent)
        disarmed = (inputs[1:] & ~inputs[:-1]).any(axis=0) if "pand" in gate.kind else inputs.any(axis=0)
        if gate.kind == "pand":
            down = count(inputs)
            disarmed |= down > order + 1
            assign(order, working, down)
        assign(order, working & disarmed, gate.spent)


def uses(gate: Node, frame: Frame) -> Array:
    """Per unit of a spare gate and state, whether the gate uses it."""
    return frame.using[gate.slot] == np.arange(len(gate.inputs), dtype=frame.using.dtype)[:, None]


def is_due(gate: Node, frame: Frame) -> Array:
    """Per state, whether a spare gate or a plain por gate waits for its turn."""
    inputs = frame.failed[gate.inputs]
    if gate.kind == "spare":
        return (uses(gate, frame) & inputs).any(axis=0)
    return inputs[0] & ~inputs[1:].any(axis=0) & ~frame.failed[gate.index]


def turns(circuit: Circuit, frame: Frame, among: Array) -> Iterator[tuple[Node, Array]]:
    """Each gate whose turn it is in some of the states `among`, with the mask of those."""
    due = {gate: is_due(gate, frame) for gate in (*circuit.spare_gates, *circuit.por_gates)}
    waiting = among.copy()
    for gate, mask in due.items():
        turn = mask & waiting
        for below in circuit.nested[gate]:
            turn &= ~due[below]
        if turn.any():
            waiting &= ~turn
            yield gate, turn


def in_use(circuit: Circuit, frame: Frame) -> Array:
    """Per node and state, whether a spare gate uses it."""
    taken = np.zeros_like(frame.failed)
    for gate in circuit.spare_gates:
        taken[gate.inputs] |= uses(gate, frame)
    return taken


def free(circuit: Circuit, frame: Frame) -> Array:
    """Per node and state, whether it could be claimed."""
    return ~(frame.failed | in_use(circuit, frame))


def active(circuit: Circuit, frame: Frame) -> Array:
    """Per node and state, whether it is switched on."""
    on = np.repeat(circuit.always_active[:, None], frame.size, axis=1)
    for gate, switched in circuit.switching:
        passes = on[gate.index] & uses(gate, frame)[switched] if gate.kind == "spare" else on[gate.index]
        on[gate.inputs[switched]] |= passes
    return on


def blocked(circuit: Circuit, frame: Frame, event: int) -> Array:
    """Per state, whether a restriction keeps the event from failing."""
    refused = np.zeros(frame.size, bool)
    for guard in circuit.guards_of.get(event, ()):
        supposed = {event: np.ones(frame.size, bool)}
        for gate in guard.gates:
            if not supposed.keys().isdisjoint(gate.inputs.tolist()):
                fails = _fails(gate, _lines(gate.inputs, supposed, frame), frame.order)
                supposed[gate.index] = frame.failed[gate.index] | fails
        after = _lines(guard.inputs, supposed, frame)
        newly = after & ~frame.failed[guard.inputs]
        if guard.kind == "seq":
            refused |= (newly[1:] & ~np.logical_and.accumulate(after[:-1], axis=0)).any(axis=0)
        else:
            refused |= newly.any(axis=0) & (count(after) > 1)
    return refused


def _lines(nodes: Array, supposed: Mapping[int, Array], frame: Frame) -> Array:
    return np.stack([supposed.get(node, frame.failed[node]) for node in nodes.tolist()])
