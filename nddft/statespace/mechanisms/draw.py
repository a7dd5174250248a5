"""Draws: an event with a probability is drawn once, at time 0 or, if it is a cold spare, when it is first active.

One that fails *on demand* is drawn anew each time that it goes from dormant to active. A draw mends no failure.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.statespace.frame import REASSIGNING, Frame, assign
from nddft.statespace.mechanisms.mechanism import MISS, UNTOSSED, Mechanism, Toss
from nddft.statespace.mechanisms.restriction import Restrictions

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class Draws(Mechanism):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.tosses = [
            Toss(e.name, partial(self._chance, n, e.probability), circuit.variables.counter("draw", e.name, MISS), n)
            for n, e in enumerate(circuit.events)
            if e.probability is not None
        ]
        self._events = np.array([toss.event for toss in self.tosses], np.intp)
        self._lines = np.array([toss.line for toss in self.tosses], np.intp)
        self._redrawn = np.flatnonzero([circuit.events[event].redrawn for event in self._events.tolist()])
        self.is_present = bool(self.tosses)

    def begin(self, frame: Frame) -> None:
        frame.counters[self._lines[[self.circuit.events[event].drawn for event in self._events.tolist()]]] = MISS

    def _chance(self, event: int, probability: float, frame: Frame) -> Floats:
        return np.where(self.circuit[Restrictions].blocks(frame, event), 0.0, probability)

    def after_evaluation(self, frame: Frame) -> None:
        if self._redrawn.size:  # halfway through a reassignment all gates have let go, but no unit has been stopped
            running = self.circuit.spares.active(frame)[self._events[self._redrawn]] | (frame.stage == REASSIGNING)
            frame.counters[self._lines[self._redrawn]] *= running

    def due_tosses(self, frame: Frame) -> Iterable[Bools]:
        circuit, events = self.circuit, self._events
        due = (frame.counters[self._lines] == UNTOSSED) & (~frame.failed[events] | circuit.restorable[events, None])
        if (on_demand := circuit.spares.sensitive[events]).any():
            due &= circuit.spares.active(frame)[events] | ~on_demand[:, None]
        return due

    def forget(self, frame: Frame, gone: Bools) -> None:
        for event, line in zip(self._events.tolist(), self._lines.tolist(), strict=True):
            assign(frame.counters[line], gone[event], MISS)
