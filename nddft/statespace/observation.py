"""What a strategy hears: every failure and repair of the events and delay gates that it watches, as it happens.

All that has changed since the strategy was last told is one *report*. In a monitored tree it hears none of that, but
alarms, which have a state and steps of their own: see mechanisms/monitor.py.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from nddft.arrays import Bools, any_of
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame


class Observation:
    """`names` are those of the watched elements that can be heard of. Each has a line in `Frame.unreported`."""

    def __init__(self, circuit: Circuit, watched: Iterable[str]) -> None:
        reported = set(circuit.tree.hears.reported_directly(circuit.tree))
        self.names = [name for name in dict.fromkeys(watched) if name in reported]
        self._nodes = circuit.numbers(self.names)

    @contextmanager
    def noting(self, frame: Frame) -> Iterator[None]:
        """Take note of what changes meanwhile. A change that is undone before the next report is no news."""
        before = frame.failed[self._nodes]
        yield
        frame.unreported[:] ^= before ^ frame.failed[self._nodes]

    def has_news(self, frame: Frame) -> Bools:
        return any_of(frame.unreported)

    def report(self, frame: Frame) -> tuple[Bools, Bools]:
        """Per name and state, whether it is reported as failed, and as repaired."""
        down = frame.failed[self._nodes]
        return frame.unreported & down, frame.unreported & ~down

    def acknowledge(self, frame: Frame, told: Bools) -> None:
        frame.unreported[:] &= ~told
