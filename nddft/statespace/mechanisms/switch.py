"""The spare gates of a monitored tree. They take no turns, but are switches that the strategy sets.

Each always runs on one of its units, and *follows* it: is failed while that unit is. It does so only once the strategy
has had its say, so a gate that is mended within the instant has never failed.

A gate with a switching time is *switching* for a while after each change of unit, and counts as failed meanwhile.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, any_of
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Clock, Node
from nddft.statespace.mechanisms.spare import SpareGates, uses

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver


class Switches(SpareGates):
    """`switching` has the line of the flag of each gate that has a switching time."""

    stage = None

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        variables, timed = circuit.variables, [gate for gate in circuit.tree.spare_gates if gate.switch]
        self._flags = variables.flags("switching", [gate.name for gate in timed])
        self.switching = {circuit.gates[g.name]: line for g, line in zip(timed, self._flags.tolist(), strict=True)}
        self._rates = np.array([1 / gate.switch for gate in timed], float)[:, None]
        self._clocks = slice(len(circuit.clocks), len(circuit.clocks) + len(timed))
        circuit.clocks += [Clock(gate.name, "ends its switch") for gate in timed]
        self._changes = np.array([variables.passing_count("changes", gate.name) for gate in self.gates], np.intp)
        self._beneath: dict[int, list[int]] = {}

    def note_changes(self, frame: Frame, changed: Bools) -> None:
        """The gates (a line each) have changed their units in these states."""
        frame.counters[self._changes] += changed
        frame.flags[self._flags] |= changed[[gate.slot for gate in self.switching]]

    def changes(self, frame: Frame) -> Floats:
        """Per state, how many changes of unit the step to it has made."""
        return frame.counters[self._changes].sum(axis=0, dtype=float)

    def is_unsettled(self, node: int, frame: Frame) -> Bools:
        """Per state, whether a gate at or beneath this node is switching."""
        if node not in self._beneath:
            below = self.circuit.tree.beneath([self.circuit.names[node]])
            self._beneath[node] = [line for gate, line in self.switching.items() if gate.name in below]
        return np.logical_or.reduce(frame.flags[self._beneath[node]])

    def ended(self, fired: Bools) -> Bools:
        """Per gate with a switching time and state, whether the clock that has fired is the end of its switch."""
        return fired[self._clocks]

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        rates = super().rates(frame, rates)
        return np.vstack([rates, self._rates * frame.flags[self._flags]]) if self.switching else rates

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        frame.flags[self._flags] &= ~self.ended(fired)

    def foresees(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        down = any_of(uses(gate, frame) & inputs)
        return down | frame.flags[self.switching[gate]] if gate in self.switching else down

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        """All gates follow in one step, from the bottom up."""
        behind = np.zeros(frame.size, bool)
        for gate in self.gates:
            behind |= self.foresees(gate, frame.failed[gate.inputs], frame) != frame.failed[gate.index]
        if (behind := behind & waiting).any():
            waiting &= ~behind
            frame.failed[:] ^= (frame.failed ^ self.circuit.foreseen(frame, only=self)) & behind
