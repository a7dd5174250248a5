"""An event whose rate changes with the mission phases is one whose own time runs faster or slower in them."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from nddft.arrays import Floats
from nddft.tree.elements import Event
from nddft.tree.phases import Phase, ends


class OwnTimes:
    """The own times of some events, a line each. `changes` are the times at which the pace of any may change."""

    def __init__(self, events: Collection[Event], phases: Sequence[Phase]) -> None:
        is_stressed = any(event.stress for event in events)
        assert phases or not is_stressed
        self.changes = ends(phases)[:-1] if is_stressed else ()
        self._paces = np.ones((len(events), 1))
        if is_stressed:
            self._paces = np.array([[event.factor_in(phase.name) for phase in phases] for event in events])

    @property
    def quickest(self) -> Floats:
        """Per event, its highest pace."""
        return self._paces.max(axis=1)

    def at(self, times: Floats) -> Floats:
        """Return the own time of each event at these times."""
        total = np.zeros((len(self._paces), len(times)))
        for pace, start, end in zip(
            self._paces.T[:, :, None], (0, *self.changes), (*self.changes, math.inf), strict=True
        ):
            total += np.multiply(pace, np.clip(times, start, end) - start, out=np.zeros_like(total), where=pace > 0)
        return total

    def reached_by(self, own: Floats) -> float:
        """Return a time by which each event has reached this own time, or else has stopped for good."""
        last = self._paces[:, -1]
        return max(self.changes, default=0.0) + float((own[last > 0] / last[last > 0]).max(initial=0))
