"""Mission phases: the current one is a variable, which during gates and the rates of events read.

A change of phase comes at a fixed time, which no Markov model can hold. So it is a *marked* clock: each state of a
phase but the last has one edge for it, whose rate means nothing. It starts an instant, in which the strategy first
hears the new phase's name. One explored model thus holds all phases, and its marked edges lead from each to the next.

Under fixed order, a strategy and the open choice alike, for a `StateSpace`:

- `space.model.marked` says of each edge whether it is a change of phase, and `space.phase` has each state's phase.
  The states within the instant of a change belong to the new phase.
- `stages(space)` in statespace/stages.py cuts the model into one without marked edges for each phase, and the maps
  between them. The solvers take only such models.
- With monitors and the open choice, a marked edge leads to a CHOICE state, in which nothing has been drawn or judged
  yet. Without monitors the report gets no turn. A driver hears it in `hear_phase`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Clock, Mechanism, Node

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver

BEGINS = "begins a phase"


class Phases(Mechanism):
    """`names` are those of the phases, and `clock` is the number of the marked clock, if there is one."""

    kinds = ("during",)

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        phases = circuit.tree.phases
        self.names, self.is_present = [phase.name for phase in phases], bool(phases)
        self.clock = len(circuit.clocks) if phases else None
        if not phases:
            return
        circuit.clocks.append(Clock("", BEGINS))
        self._line = circuit.variables.counter("phase", "", len(phases) - 1)
        self._pace = np.array([*(1 / phase.duration for phase in phases[:-1]), 0.0])
        self._factors = np.array([[e.factor_in(name) for name in self.names] for e in circuit.events])
        listing = (gate for gate in circuit.tree.gates if gate.kind == "during")
        self._listed = {circuit.gates[g.name]: np.array([name in g.during for name in self.names]) for g in listing}

    def current(self, frame: Frame) -> Ints:
        """Per state, the number of its phase."""
        return frame.counters[self._line] if self.is_present else np.zeros(frame.size, np.uint8)

    def has_begun(self, name: str, frame: Frame) -> Bools:
        """Per state, whether this phase is current or over."""
        return self.current(frame) >= self.names.index(name)

    def needs(self, gate: Node, frame: Frame) -> Bools:
        """Per state, whether the current phase is one that this during gate lists."""
        return self._listed[gate][self.current(frame)]

    def fails(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        return inputs[0] & self.needs(gate, frame)

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        rates[: len(self._factors)] *= self._factors[:, self.current(frame)]
        return np.vstack([rates, self._pace[self.current(frame)]])

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        frame.counters[self._line] += fired[self.clock]

    def begin_instant(self, frame: Frame, fired: Bools, driver: Driver) -> None:
        if (changed := fired[self.clock]).any():
            begun = (self.current(frame) == np.arange(len(self.names))[:, None]) & changed
            for mechanism in self.circuit.mechanisms:
                if mechanism.answers_phase(frame, begun, driver):
                    return
            driver.hear_phase(frame, begun)

    def heeds(self, frame: Frame) -> Mapping[Node, Bools]:
        """The input of a during gate matters no more once the last of its phases is over."""
        ahead = {gate: np.logical_or.accumulate(listed[::-1])[::-1] for gate, listed in self._listed.items()}
        return {gate: own[self.current(frame)] for gate, own in ahead.items()}
