"""What follows from a state without anything happening: failed gates, free units, active and blocked events."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from nddft.statespace.circuit import Circuit, Link, Node
from nddft.statespace.frame import HIT, Frame, assign
from nddft.statespace.table import Array


def _fails(circuit: Circuit, gate: Node, inputs: Array, frame: Frame) -> Array:
    """Whether a gate that takes no turns is failed by these inputs."""
    if gate in circuit.ordered:
        return inputs.all(axis=0) & _in_order(circuit, gate, inputs, frame).all(axis=0)
    if gate in circuit.old:  # a por: only the inclusive one fails without a turn
        newly = ~(frame.marks[circuit.old[gate]] & inputs).any(axis=0) & (gate.kind == "por_i")
        return inputs[0] & (frame.failed[gate.index] | newly)
    order = frame.order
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


def _in_order(circuit: Circuit, gate: Node, inputs: Array, frame: Frame) -> Array:
    """Per pair of neighbouring inputs of a restorable pand or sand, whether both are failed, in the right order."""
    old = frame.marks[circuit.old[gate]]
    left, right = old[:-1], old[1:]
    fresh = left if gate.kind == "pand" else ~left if gate.kind == "sand" else True
    return inputs[:-1] & inputs[1:] & ((left & right & frame.marks[circuit.ordered[gate]]) | (~right & fresh))


def count(lines: Array) -> Array:
    return lines.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(lines) + 1))


def evaluate(circuit: Circuit, frame: Frame) -> None:
    """Bring the gates up to date with their inputs. Spare gates and plain por gates fail only in their turn."""
    for gate in circuit.gates:
        if gate.restorable and gate.kind != "spare":
            frame.failed[gate.index] = _fails(circuit, gate, frame.failed[gate.inputs], frame)
        elif gate.kind not in ("spare", "por"):
            frame.failed[gate.index] |= _fails(circuit, gate, frame.failed[gate.inputs], frame)
    if circuit.has_repair:
        _note_returns(circuit, frame)


def _note_returns(circuit: Circuit, frame: Frame) -> None:
    marks, failed = frame.marks, frame.failed
    lines, nodes = circuit.all_old
    marks[lines] &= failed[nodes]
    back = np.zeros_like(failed)
    back[circuit.returning] = marks[circuit.was] & ~failed[circuit.returning] & ~marks[circuit.returned]
    marks[circuit.returned] |= back[circuit.returning]
    marks[circuit.was] = failed[circuit.returning]
    for gate, line in circuit.unsettled.items():
        marks[line] |= back[gate.inputs].any(axis=0)
    for link in circuit.coins:
        if circuit.restorable[link.trigger]:
            frame.luck[link.coin] *= failed[link.trigger]  # a new failure gets a new coin


def remember_order(circuit: Circuit, frame: Frame, ending: Array) -> None:
    """Let the priority gates note the order of failures, in the states where an instant is `ending`.

    A pand counts the inputs that have failed in order; the others only note being disarmed.
    """
    if circuit.has_repair:
        marks = frame.marks
        settled = [
            (lines, _in_order(circuit, g, frame.failed[g.inputs], frame)) for g, lines in circuit.ordered.items()
        ]
        settled += [(lines, frame.failed[nodes]) for lines, nodes in (circuit.all_old, circuit.all_before)]
        for lines, values in (*settled, (circuit.returned, False)):
            marks[lines] = (values & ending) | (marks[lines] & ~ending)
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


def is_due(circuit: Circuit, gate: Node, frame: Frame) -> Array:
    """Per state, whether a spare gate or a plain por gate waits for its turn."""
    inputs = frame.failed[gate.inputs]
    if gate.kind == "spare":
        return (uses(gate, frame) & inputs).any(axis=0)
    due = inputs[0] & ~inputs[1:].any(axis=0) & ~frame.failed[gate.index]
    if gate.restorable:
        due &= ~frame.marks[circuit.old[gate][0]] & ~frame.marks[circuit.before[gate]].any(axis=0)
    return due


def turns(circuit: Circuit, frame: Frame, among: Array) -> Iterator[tuple[Node, Array]]:
    """Each gate whose turn it is in some of the states `among`, with the mask of those."""
    due = {gate: is_due(circuit, gate, frame) for gate in (*circuit.spare_gates, *circuit.por_gates)}
    return first_due(circuit, due, among)


def first_due(circuit: Circuit, due: Mapping[Node, Array], among: Array) -> Iterator[tuple[Node, Array]]:
    """Of several due gates, the turn goes to the first that has no other of them beneath it."""
    waiting = among.copy()
    for gate, mask in due.items():
        turn = mask & waiting
        for below in circuit.nested[gate]:
            turn &= ~due[below] if below in due else True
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


def choosable(circuit: Circuit, gate: Node, frame: Frame, states: Array, unused: Array | None = None) -> Array:
    """Per unit of the gate and each of `states`, whether the gate may claim it. `unused` is `free`, if at hand."""
    if unused is None:
        frame, states = frame.take(states), np.arange(len(states))
        unused = free(circuit, frame)
    units = unused[gate.inputs].take(states, axis=1)
    for other in circuit.sharing_primary.get(gate, ()):
        units[0] |= (frame.using[other.slot, states] == 0) & ~frame.failed[gate.inputs[0], states]
    return units


def forced(circuit: Circuit, frame: Frame) -> Array:
    """Per event and state, whether a dependency holds it failed."""
    held = np.zeros((len(circuit.events), frame.size), bool)
    for link in circuit.forcing:
        held[link.dependents] |= firing(link, frame)
    return held


def firing(link: Link, frame: Frame) -> Array:
    return frame.failed[link.trigger] if link.coin < 0 else frame.luck[link.coin] == HIT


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
                fails = _fails(circuit, gate, _lines(gate.inputs, supposed, frame), frame)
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
