"""The part of a state that the mechanisms keep for themselves: flags and counters, each of which an element owns."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from nddft.arrays import Ints


class Variables:
    """Hands out the lines of `Frame.flags` and `Frame.counters`. To ask twice for one variable gives the same line."""

    def __init__(self) -> None:
        self.maxima: dict[str, list[int]] = {"flags": [], "counters": []}
        self._owned: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)

    def flags(self, meaning: str, owners: Iterable[str]) -> Ints:
        return np.array([self._line("flags", meaning, owner, 1) for owner in owners], np.intp)

    def counter(self, meaning: str, owner: str, maximum: int) -> int:
        return self._line("counters", meaning, owner, maximum)

    def passing_count(self, meaning: str, owner: str) -> int:
        """A counter of what happens in one step, up to 255. It is no part of the state: each step starts it at 0."""
        return self._line("counters", meaning, owner, 0)

    def of(self, owner: str) -> list[tuple[str, int]]:
        """The field and line of each of an element's variables, in an order that is the same for equal elements."""
        return [(field, line) for (field, _), line in sorted(self._owned[owner].items())]

    def _line(self, field: str, meaning: str, owner: str, maximum: int) -> int:
        lines = self.maxima[field]
        if self._owned[owner].setdefault((field, meaning), len(lines)) == len(lines):
            lines.append(maximum)
        return self._owned[owner][field, meaning]
