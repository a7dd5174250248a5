"""The probability of static logic over independent inputs, exactly and for many times at once.

The logic becomes a network of if-then-else nodes whose condition is independent of both branches. Gates
with independent inputs are written out directly; shared inputs and cycles go through a binary decision diagram.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nddft.budget import Budget
from nddft.solvers.diagram import Diagram, regions
from nddft.statespace.table import Array
from nddft.tree.modules import Threshold

_FALSE, _TRUE = 0, 1
_BLOCK_VALUES = 8_000_000


class Formula:
    """Arrays of probabilities have a line per input and a column per time."""

    def __init__(self, top: str, gates: Mapping[str, Threshold], inputs: Sequence[str], budget: Budget) -> None:
        self._first = 2 + len(inputs)
        self._nodes: list[tuple[int, int, int]] = []
        self._depth = [0] * self._first
        node = {name: 2 + index for index, name in enumerate(inputs)}
        for root, inner, leaves in regions(top, gates):
            if inner == [root] and len(leaves) == len(gates[root].inputs):
                node[root] = self._threshold(gates[root].needed, [node[name] for name in leaves])
                continue
            built = [_FALSE, _TRUE]
            diagram = Diagram(root, inner, leaves, gates, budget)
            for leaf, high, low in diagram.nodes:
                built.append(self._choice(node[leaves[leaf]], built[high], built[low]))
            node[root] = built[diagram.root]
        self._top = node[top]
        table = np.array(self._nodes, np.intp).reshape(-1, 3)
        depth = np.array(self._depth[self._first :], np.intp)
        order = np.argsort(depth, kind="stable")
        layers = np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)
        self._layers = [(layer + self._first, *table[layer].T) for layer in layers]

    def _choice(self, condition: int, high: int, low: int) -> int:
        if (high, low) == (_TRUE, _FALSE):
            return condition
        self._nodes.append((condition, high, low))
        self._depth.append(1 + max(self._depth[condition], self._depth[high], self._depth[low]))
        return len(self._depth) - 1

    def _threshold(self, count: int, inputs: list[int]) -> int:
        if count in (1, len(inputs)):
            either = count == 1
            while len(inputs) > 1:  # in pairs, so that a wide gate stays shallow
                pairs = zip(inputs[::2], inputs[1::2], strict=False)
                joined = [self._choice(a, _TRUE, b) if either else self._choice(a, b, _FALSE) for a, b in pairs]
                inputs = joined + inputs[2 * len(joined) :]
            return inputs[0]
        at_least = [_TRUE] + [_FALSE] * count
        for seen, condition in enumerate(inputs, 1):
            for wanted in range(min(count, seen), max(0, count - 1 - (len(inputs) - seen)), -1):
                at_least[wanted] = self._choice(condition, at_least[wanted - 1], at_least[wanted])
        return at_least[count]

    def _values(self, failed: Array, working: Array) -> tuple[Array, Array]:
        """Each node's chance of being true, and of being false. Each is worked out apart, to keep its digits."""
        true, false = np.empty((2, len(self._depth), failed.shape[1]))
        true[_FALSE], true[_TRUE], true[2 : self._first] = 0, 1, failed
        false[_FALSE], false[_TRUE], false[2 : self._first] = 1, 0, working
        for nodes, condition, high, low in self._layers:
            yes, no = true[condition], false[condition]
            true[nodes] = yes * true[high] + no * true[low]
            false[nodes] = yes * false[high] + no * false[low]
        return true, false

    def blocks(self, columns: int) -> list[slice]:
        """Runs of columns that fit into memory together."""
        step = max(1, _BLOCK_VALUES // len(self._depth))
        return [slice(first, first + step) for first in range(0, columns, step)]

    def chances(self, failed: Array, working: Array) -> tuple[Array, Array]:
        """The probability that the top has failed, and that it has not."""
        true, false = self._values(failed, working)
        return true[self._top].copy(), false[self._top].copy()

    def importance(self, failed: Array, working: Array) -> Array:
        """Birnbaum importance: per input, the derivative of the top's probability by the input's."""
        true, false = self._values(failed, working)
        slope = np.zeros_like(true)
        slope[self._top] = 1
        for nodes, condition, high, low in reversed(self._layers):
            own = slope[nodes]
            step = np.where(true[low] < 0.5, true[high] - true[low], false[low] - false[high])
            np.add.at(slope, condition, own * step)
            np.add.at(slope, high, own * true[condition])
            np.add.at(slope, low, own * false[condition])
        return slope[2 : self._first]
