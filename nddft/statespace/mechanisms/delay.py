"""Delay gates: the time for which a system can bear a failure, as on a battery that drains and recharges.

While an input is failed, the gate takes steps, and fails in place of its last. While none is, it works, and gives its
steps back at the same pace.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, any_of
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Clock, Mechanism, Node

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class Delays(Mechanism):
    """`steps` has the line of each gate's counter, and `phases` the number of the step that fails it."""

    kinds = ("delay",)

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        elements = [gate for gate in circuit.tree.gates if gate.kind == "delay"]
        self.phases = {node: gate.phases for node, gate in zip(self.gates, elements, strict=True)}
        self.steps = {g: circuit.variables.counter("steps", g.name, phases - 1) for g, phases in self.phases.items()}
        self._rates = [gate.phases / gate.time for gate in elements]
        self._first_clock = len(circuit.clocks)
        circuit.clocks += [Clock(gate.name, "runs") for gate in self.gates]

    def fails(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        return frame.failed[gate.index] & any_of(inputs)

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        running = (
            ~frame.failed[gate.index] & (any_of(frame.failed[gate.inputs]) | (frame.counters[line] > 0))
            for gate, line in self.steps.items()
        )
        return np.vstack([rates, *(rate * runs for rate, runs in zip(self._rates, running, strict=True))])

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        for (gate, line), own in zip(self.steps.items(), fired[self._first_clock :], strict=False):
            draining, spent = any_of(frame.failed[gate.inputs]), frame.counters[line] == self.phases[gate] - 1
            frame.failed[gate.index] |= own & draining & spent
            frame.counters[line] += own & draining & ~spent
            frame.counters[line] -= own & ~draining

    def forget(self, frame: Frame, gone: Bools) -> None:
        for gate, line in self.steps.items():
            frame.counters[line] *= ~gone[gate.index]
