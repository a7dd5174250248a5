"""Wear: an event with k phases fails when its clock fires for the k-th time. A repair makes it new."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nddft.arrays import Bools
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Mechanism

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class Wear(Mechanism):
    """`steps` has, for each event with phases, the line of the counter of its steps."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        wearing = ((number, event) for number, event in enumerate(circuit.events) if event.phases > 1)
        self.steps = {number: circuit.variables.counter("wear", event.name, event.phases) for number, event in wearing}
        self.is_present = bool(self.steps)

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        for event, line in self.steps.items():
            frame.counters[line] += fired[event]
            changing[event] &= ~fired[event] | (frame.counters[line] == self.circuit.events[event].phases)

    def after_evaluation(self, frame: Frame) -> None:
        self.forget(frame, frame.failed)

    def forget(self, frame: Frame, gone: Bools) -> None:
        for event, line in self.steps.items():
            frame.counters[line] *= ~gone[event]
