"""The probability of static logic over independent inputs, exactly and for many times at once.

The logic becomes a network of if-then-else nodes whose condition is independent of both branches. Gates
with independent inputs are written out directly; shared inputs and cycles go through a binary decision diagram.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.graphs import Threshold
from nddft.limits.budget import Budget
from nddft.solvers.diagram import Diagram, regions

_FALSE, _TRUE = 0, 1
_BLOCK_VALUES = 8_000_000


class _Layout(NamedTuple):
    """Each layer has a column for each of its nodes: the lines of the node, its condition and its two branches."""

    layers: Sequence[Ints]
    lines: int
    top: int


class Formula:
    """Arrays of probabilities have a line per input and a column per time."""

    def __init__(self, top: str, gates: Mapping[str, Threshold], inputs: Sequence[str], budget: Budget) -> None:
        self._first = 2 + len(inputs)
        self._nodes: list[int] = []  # three numbers each: the condition, and the branches if it is true and false
        self._depth = [0] * self._first
        node = {name: 2 + index for index, name in enumerate(inputs)}
        for root, inner, leaves in regions(top, gates):
            if inner == [root] and len(leaves) == len(gates[root].inputs):
                node[root] = self._threshold(gates[root].needed, [node[name] for name in leaves])
                if gates[root].inverted:
                    node[root] = self._choice(node[root], _FALSE, _TRUE)
                continue
            diagram = Diagram(root, inner, leaves, gates, budget)
            built, conditions = [_FALSE, _TRUE], [node[name] for name in diagram.leaves]
            for leaf, high, low in diagram.nodes:
                if not len(built) % 65536:
                    budget.tell("laying out a decision diagram")
                built.append(self._choice(conditions[leaf], built[high], built[low]))
            node[root] = built[diagram.root]
        self._top = node[top]
        table = np.array(self._nodes, np.intp).reshape(-1, 3)
        depth = np.array(self._depth[self._first :], np.intp)
        order = np.argsort(depth, kind="stable")
        layers = np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)
        self._layers = [np.vstack([layer + self._first, table[layer].T]) for layer in layers]

    @cached_property
    def _shared(self) -> _Layout:
        """Let a node take over the line of one that is no longer read.

        A deep network then fits into memory with many more columns, and so is walked fewer times.
        """
        depth, (nodes, *operands) = np.array(self._depth, np.intp), np.hstack(self._layers)
        last_read = depth.copy()
        np.maximum.at(last_read, np.transpose(operands), depth[nodes, None])
        last_read[: self._first] = last_read[self._top] = -1
        line = list(range(len(self._depth)))
        ending: dict[int, list[int]] = {}
        free: list[int] = []
        used, ends = self._first, last_read.tolist()
        for level, layer in enumerate(self._layers, 1):
            free += ending.pop(level - 1, ())
            for node in layer[0].tolist():
                if not free:
                    free.append(used)
                    used += 1
                line[node] = free.pop()
                ending.setdefault(ends[node], []).append(line[node])
        lines = np.array(line, np.intp)
        return _Layout([lines[layer] for layer in self._layers], used, line[self._top])

    def _layout(self, columns: int) -> _Layout:
        """For one column, sharing lines would take longer than it saves."""
        return self._shared if columns > 1 else _Layout(self._layers, len(self._depth), self._top)

    def _choice(self, condition: int, high: int, low: int) -> int:
        if high == _TRUE and low == _FALSE:
            return condition
        depth = self._depth
        self._nodes += condition, high, low
        depth.append(1 + max(depth[condition], depth[high], depth[low]))
        return len(depth) - 1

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

    def _values(self, failed: Floats, working: Floats, layers: Sequence[Ints], lines: int) -> Floats:
        """Each line's chance of being true, and of being false. Each is worked out apart, to keep its digits."""
        values = np.empty((lines, 2, failed.shape[1]))
        values[_FALSE], values[_TRUE] = [[0], [1]], [[1], [0]]
        values[2 : self._first, 0], values[2 : self._first, 1] = failed, working
        for layer in layers:
            condition, high, low = values.take(layer[1:], axis=0)
            high *= condition[:, :1]
            low *= condition[:, 1:]
            values[layer[0]] = high + low
        return values

    def blocks(self, columns: int) -> list[slice]:
        """Runs of columns that fit into memory together."""
        return _blocks(columns, self._layout(columns).lines)

    def chances(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The probability that the top has failed, and that it has not."""
        layers, lines, top = self._layout(failed.shape[1])
        true, false = self._values(failed, working, layers, lines)[top].copy()
        return true, false

    def importance(self, failed: Floats, working: Floats) -> Floats:
        """Birnbaum importance: per input, the derivative of the top's probability by the input's."""
        parts = _blocks(failed.shape[1], len(self._depth))
        return np.hstack([self._slopes(failed[:, part], working[:, part]) for part in parts])

    def _slopes(self, failed: Floats, working: Floats) -> Floats:
        true, false = self._values(failed, working, self._layers, len(self._depth)).swapaxes(0, 1)
        slope = np.zeros(true.shape)
        slope[self._top] = 1
        for nodes, condition, high, low in reversed(self._layers):
            own = slope[nodes]
            step = np.where(true[low] < 0.5, true[high] - true[low], false[low] - false[high])
            np.add.at(slope, condition, own * step)
            np.add.at(slope, high, own * true[condition])
            np.add.at(slope, low, own * false[condition])
        return slope[2 : self._first].copy()


def _blocks(columns: int, lines: int) -> list[slice]:
    step = max(1, _BLOCK_VALUES // lines)
    return [slice(first, first + step) for first in range(0, columns, step)]
