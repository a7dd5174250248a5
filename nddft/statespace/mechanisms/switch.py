"""The spare gates of a monitored tree. They take no turns, but are switches that the strategy sets.

Each always runs on one of its units, and *follows* it: is failed while that unit is. It does so only once the strategy
has had its say, so a gate that is mended within the instant has never failed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, any_of
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.spare import SpareGates, uses

if TYPE_CHECKING:
    from nddft.statespace.driver import Driver


class Switches(SpareGates):
    stage = None

    def foresees(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        return any_of(uses(gate, frame) & inputs)

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        """All gates follow in one step, from the bottom up."""
        behind = np.zeros(frame.size, bool)
        for gate in self.gates:
            behind |= self.foresees(gate, frame.failed[gate.inputs], frame) != frame.failed[gate.index]
        if (behind := behind & waiting).any():
            waiting &= ~behind
            frame.failed[:] ^= (frame.failed ^ self.circuit.foreseen(frame, only=self)) & behind
