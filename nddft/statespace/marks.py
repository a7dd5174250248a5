"""What a state must remember once failures can end: which units returned, and in which order inputs failed."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nddft.statespace.table import Array

# The kinds of mark. Each belongs to one node.
WAS = "was"  # a unit: it was failed when the gates were last evaluated
RETURNED = "returned"  # a unit: it has returned to work in this instant
UNSETTLED = "unsettled"  # a spare gate: it is due for a reassignment
OLD = "old"  # an input of a priority gate: it has been failed since before this instant
BEFORE = "before"  # an input of a plain por: it was failed when this instant began
ORDERED = "ordered"  # a pand or sand, per pair of neighbouring inputs: their old failures are in the right order


class Marks:
    """Hands out the lines of `Frame.marks`."""

    def __init__(self) -> None:
        self._lines: dict[tuple[str, int, int], int] = {}

    def __len__(self) -> int:
        return len(self._lines)

    def lines(self, kind: str, nodes: Iterable[int]) -> Array:
        return np.array([self._lines.setdefault((kind, node, 0), len(self)) for node in nodes], np.intp)

    def pairs(self, gate: int, count: int) -> Array:
        return np.array([self._lines.setdefault((ORDERED, gate, i), len(self)) for i in range(count)], np.intp)

    def of_kind(self, kind: str) -> tuple[Array, Array]:
        """The lines of one kind, and their nodes."""
        found = np.array([(line, key[1]) for key, line in self._lines.items() if key[0] == kind], np.intp)
        return found.reshape(-1, 2)[:, 0], found.reshape(-1, 2)[:, 1]

    def of_node(self, node: int) -> list[int]:
        return [line for key, line in sorted(self._lines.items()) if key[1] == node]
