"""Ageing: an event with a Weibull or log-normal lifetime passes through the phases of a fit to its law.

In each phase it fails at one rate, and ages into the next at another. Both scale with its speed of ageing, on which
dormancy, rdeps and restrictions have acted as on any rate. A repair makes it new. A law without a resolution gets no
phases: that serves where only what can happen matters, and where lifetimes are drawn from the law itself.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.model.phase_type import fit_of
from nddft.statespace.frame import Frame, assign
from nddft.statespace.mechanisms.mechanism import Clock, Mechanism

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class Ageing(Mechanism):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self._fits = {n: fit_of(e) for n, e in enumerate(circuit.events) if e.law and e.law.resolution}
        self._events, self._first_clock = list(self._fits), len(circuit.clocks)
        self._lines = [
            circuit.variables.counter("age", circuit.names[n], len(f.fails) - 1) for n, f in self._fits.items()
        ]
        circuit.clocks += [Clock(circuit.names[event], "ages") for event in self._events]
        self.is_present = bool(self._fits)

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        ageing = []
        for (event, own), phase in zip(self._fits.items(), frame.counters[self._lines], strict=True):
            ageing.append(rates[event] * own.ages[phase])
            rates[event] *= own.fails[phase]
        return np.vstack([rates, *ageing])

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        frame.counters[self._lines] += fired[self._first_clock :][: len(self._lines)]

    def after_evaluation(self, frame: Frame) -> None:
        self.forget(frame, frame.failed)

    def forget(self, frame: Frame, gone: Bools) -> None:
        for (event, own), line in zip(self._fits.items(), self._lines, strict=True):
            assign(frame.counters[line], gone[event], own.renewed)
