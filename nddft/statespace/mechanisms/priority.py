"""Priority gates (pand, por and sand), which fail only if their inputs fail in a certain order.

Once another order has happened, a gate is *disarmed*. Where failures are final, one counter holds all that it knows.
Where its inputs can be repaired, flags say which failures are *old*, from before this instant, and which are in order.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Ints, all_of, any_of
from nddft.statespace.frame import Frame, assign, count
from nddft.statespace.mechanisms.mechanism import Mechanism, Node

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver


def _disarmed_value(gate: Node) -> int:
    """The counter of a pand is the number of inputs that have failed in order; that of the others 0 while armed."""
    return len(gate.inputs) if gate.kind == "pand" else 1


class PriorityGates(Mechanism):
    kinds = ("pand", "pand_i", "por", "por_i", "sand")

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        variables = circuit.variables
        self._counter: dict[Node, int] = {}
        self._old: dict[Node, Ints] = {}  # per input: it has been failed without a break since before this instant
        self._before: dict[Node, Ints] = {}  # per later input of a plain por: it was failed when this instant began
        self._ordered: dict[Node, Ints] = {}  # per pair of neighbouring inputs: their old failures are in order
        for gate in self.gates:
            inputs = [circuit.names[node] for node in gate.inputs.tolist()]
            if gate.restorable:
                self._old[gate] = variables.flags("old" if self._sees_breaks(gate) else "old at the start", inputs)
            if gate.restorable and gate.kind == "por":
                self._before[gate] = variables.flags("before", inputs[1:])
            elif gate.restorable and gate.kind != "por_i":
                pairs = (variables.flags(f"ordered {pair}", [gate.name])[0] for pair in range(len(inputs) - 1))
                self._ordered[gate] = np.fromiter(pairs, np.intp)
            elif not gate.restorable and gate.kind != "por":
                self._counter[gate] = variables.counter("order", gate.name, _disarmed_value(gate))

    def _sees_breaks(self, gate: Node) -> bool:
        """In a monitored tree, the settings that are only tried within an instant do not disturb a pand's order."""
        return "por" in gate.kind or not self.circuit.tree.hears.allows_tries

    def follows_inputs(self, gate: Node) -> bool:
        return gate.kind != "por" or gate.restorable

    def fails(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        if gate in self._ordered:
            return all_of(inputs) & all_of(self._in_order(gate, inputs, frame))
        if gate.restorable:  # a por: only the inclusive one fails without a turn
            newly = ~any_of(frame.flags[self._old[gate]] & inputs) & (gate.kind == "por_i")
            return inputs[0] & (frame.failed[gate.index] | newly)
        counter = frame.counters[self._counter[gate]]
        if gate.kind == "pand":
            return inputs[-1] & (counter == len(inputs) - 1)
        return (inputs[0] if gate.kind == "por_i" else all_of(inputs)) & (counter == 0)

    def foresees(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        if gate.kind != "por":
            return self.fails(gate, inputs, frame)
        return (frame.failed[gate.index] & (inputs[0] | (not gate.restorable))) | self._is_due(gate, inputs, frame)

    def _is_due(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        due = inputs[0] & ~any_of(inputs[1:]) & ~frame.failed[gate.index]
        if gate.restorable:
            due &= ~frame.flags[self._old[gate][0]] & ~any_of(frame.flags[self._before[gate]])
        return due

    def _in_order(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        """Per pair of neighbouring inputs of a restorable pand or sand, whether both are failed, in the right order."""
        old = frame.flags[self._old[gate]]
        left, right = old[:-1], old[1:]
        fresh = left if gate.kind == "pand" else ~left if gate.kind == "sand" else True
        return inputs[:-1] & inputs[1:] & ((left & right & frame.flags[self._ordered[gate]]) | (~right & fresh))

    def disarmed(self, gate: Node, frame: Frame) -> Bools:
        """Whether failures of earlier instants keep a gate that is no plain por from failing."""
        if not gate.restorable:
            return frame.counters[self._counter[gate]] == _disarmed_value(gate)
        old = frame.flags[self._old[gate]]
        if "pand" in gate.kind:
            return any_of(old[1:] & ~(old[:-1] & frame.flags[self._ordered[gate]]))
        return any_of(old)

    def progress(self, gate: Node, frame: Frame) -> Ints:
        """How many inputs of a pand that is not disarmed failed in earlier instants."""
        return count(frame.flags[self._old[gate]]) if gate.restorable else frame.counters[self._counter[gate]]

    def after_evaluation(self, frame: Frame) -> None:
        for gate, lines in self._old.items():
            if self._sees_breaks(gate):
                frame.flags[lines] &= frame.failed[gate.inputs]

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        """A plain por fails last in an instant, when it is sure that no other input fails with its first."""
        due = {g: self._is_due(g, frame.failed[g.inputs], frame) for g in self.gates if g.kind == "por"}
        for gate, turn in self.circuit.first_due(due, waiting):
            waiting &= ~turn
            frame.failed[gate.index] |= turn

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        failed = frame.failed
        settled = [(lines, self._in_order(gate, failed[gate.inputs], frame)) for gate, lines in self._ordered.items()]
        settled += [(lines, failed[gate.inputs]) for gate, lines in self._old.items()]
        settled += [(lines, failed[gate.inputs[1:]]) for gate, lines in self._before.items()]
        for lines, values in settled:
            frame.flags[lines] = (values & ended) | (frame.flags[lines] & ~ended)
        for gate, line in self._counter.items():
            inputs, counter = failed[gate.inputs], frame.counters[line]
            armed = ended & ~failed[gate.index] & (counter != _disarmed_value(gate))
            disarming = any_of(inputs[1:] & ~inputs[:-1]) if "pand" in gate.kind else any_of(inputs)
            if gate.kind == "pand":
                disarming |= count(inputs) > counter + 1
                assign(counter, armed, count(inputs))
            assign(counter, armed & disarming, _disarmed_value(gate))

    def heeds(self, frame: Frame) -> Mapping[Node, Bools]:
        return {
            gate: ~(any_of(frame.failed[gate.inputs[1:]]) if gate.kind == "por" else self.disarmed(gate, frame))
            for gate in self.gates
            if not gate.restorable
        }

    def forget(self, frame: Frame, gone: Bools) -> None:
        for gate, line in self._counter.items():
            assign(frame.counters[line], gone[gate.index], _disarmed_value(gate))
