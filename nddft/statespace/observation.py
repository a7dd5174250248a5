"""What a strategy hears: of each watched basic event, every failure and repair, in the instant in which it happens.

All that has changed since the strategy was last told is one *report*.
"""

from collections.abc import Iterable

from nddft.arrays import Bools, any_of
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame


class Observation:
    """`names` are those of the watched elements that can be heard of. Each has a line in `Frame.unreported`."""

    def __init__(self, circuit: Circuit, watched: Iterable[str]) -> None:
        self.names = [name for name in dict.fromkeys(watched) if circuit.is_event(name)]
        self._nodes = circuit.numbers(self.names)

    def note(self, frame: Frame, changing: Bools) -> None:
        """Events, a line each, fail or are repaired. A change that is undone before the next report is no news."""
        frame.unreported[:] ^= changing[self._nodes]

    def has_news(self, frame: Frame) -> Bools:
        return any_of(frame.unreported)

    def report(self, frame: Frame) -> tuple[Bools, Bools]:
        """Per name and state, whether it is reported as failed, and as repaired."""
        down = frame.failed[self._nodes]
        return frame.unreported & down, frame.unreported & ~down

    def acknowledge(self, frame: Frame, told: Bools) -> None:
        frame.unreported[:] &= ~told
