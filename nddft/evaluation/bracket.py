"""What a method finds for one module: its lifetime, or two lifetimes between which that lies."""

from typing import NamedTuple

from nddft.errors import LimitError
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.explore import StateSpace


class Bracket(NamedTuple):
    """A module fails no sooner than `worst` and no later than `best`. If they differ, `cut` says why.

    `methods` are the names of the methods that gave them. A module with monitors keeps the `space` of its states.
    """

    worst: Lifetime
    best: Lifetime
    cut: LimitError | None = None
    methods: tuple[str, ...] = ()
    space: StateSpace | None = None

    def exact(self) -> Lifetime:
        """Return the lifetime. If only bounds on it are known, raise the limit that was in the way."""
        if self.cut:
            raise self.cut
        return self.worst
