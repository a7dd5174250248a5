"""Operational rules: what a team demands of a strategy, whatever that costs in its figure."""

from typing import NamedTuple


class Constraints(NamedTuple):
    """`never_give_up`: no spare gate is left without a unit while one is free for it.

    `keep_tolerance`: the strategy survives any number of failures that fixed order always survives.
    """

    never_give_up: bool = False
    keep_tolerance: bool = False

    @property
    def names(self) -> list[str]:
        """Those that are in force."""
        return [name for name, in_force in self._asdict().items() if in_force]

    @property
    def flags(self) -> str:
        return " ".join("--" + name.replace("_", "-") for name in self.names)


FREE = Constraints()
