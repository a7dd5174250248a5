"""The tally of faults, for a strategy that must survive a given number of them.

A *fault* is the failure of an event of its own accord, by its rate or its draw. As in a critical set, each event counts
once: it is *spent* from its first fault on. The top event is a *breach* if it comes with no more faults than are
`circuit.tolerated`. Once there are more, all events count as spent, so that the tally tells no states apart any longer.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from nddft.arrays import Bools, Ints
from nddft.statespace.frame import Frame, count
from nddft.statespace.mechanisms.mechanism import Mechanism, Relevance
from nddft.tree.elements import can_fail

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class Tally(Mechanism):
    """`spent` has the line of the flag of each event that can fail."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.is_present, self._tolerated = circuit.tolerated is not None, circuit.tolerated or 0
        if self.is_present:
            names = [event.name for event in circuit.events if can_fail(event)]
            self._events, self._lines = circuit.numbers(names), circuit.variables.flags("spent", names)
            self.spent = dict(zip(names, self._lines.tolist(), strict=True))
            (self._breached,) = circuit.variables.flags("breached", [""])

    def faults(self, frame: Frame) -> Ints:
        return count(frame.flags[self._lines])

    def is_binding(self, frame: Frame) -> Bools:
        """Per state, whether the faults so far are few enough that they must be survived."""
        return self.faults(frame) <= self._tolerated

    def breached(self, frame: Frame) -> Bools:
        return frame.flags[self._breached]

    def befalls(self, frame: Frame, failing: Bools) -> None:
        frame.flags[self._lines] |= failing[self._events]
        frame.flags[self._lines] |= ~self.is_binding(frame)

    def after_evaluation(self, frame: Frame) -> None:
        frame.flags[self._breached] |= frame.failed[self.circuit.top] & self.is_binding(frame)

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        relevance.read[self._events] |= self.is_binding(frame)
