"""The probability of static logic over independent inputs, exactly and for many times at once.

The logic becomes a network of if-then-else nodes whose condition is independent of both branches. Gates
with independent inputs are written out directly; shared inputs and cycles go through a binary decision diagram.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.graphs import Threshold
from nddft.limits.budget import Budget
from nddft.solvers.diagram import Diagram, regions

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
                if gates[root].inverted:
                    node[root] = self._choice(node[root], _FALSE, _TRUE)
                continue
            built = [_FALSE, _TRUE]
            diagram = Diagram(root, inner, leaves, gates, budget)
            for leaf, high, low in diagram.nodes:
                if not len(built) % 65536:
                    budget.tell("laying out a decision diagram")
                built.append(self._choice(node[diagram.leaves[leaf]], built[high], built[low]))
            node[root] = built[diagram.root]
        self._top = node[top]
        table = np.array(self._nodes, np.intp).reshape(-1, 3)
        depth = np.array(self._depth[self._first :], np.intp)
        order = np.argsort(depth, kind="stable")
        layers = np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)
        self._layers = [np.vstack([layer + self._first, table[layer].T]) for layer in layers]
        self._share_lines(table, depth)

    def _share_lines(self, table: Ints, depth: Ints) -> None:
        """Let a node take over the line of one that is no longer read.

        A deep network then fits into memory with many more columns, and so is walked fewer times.
        """
        last_read = np.array(self._depth, np.intp)
        np.maximum.at(last_read, table, depth[:, None])
        last_read[: self._first] = last_read[self._top] = -1
        line = list(range(len(self._depth)))
        ending: dict[int, list[int]] = {}
        free: list[int] = []
        self._lines = self._first
        ends = last_read.tolist()
        for level, layer in enumerate(self._layers, 1):
            free += ending.pop(level - 1, ())
            for node in layer[0].tolist():
                if not free:
                    free.append(self._lines)
                    self._lines += 1
                line[node] = free.pop()
                ending.setdefault(ends[node], []).append(line[node])
        lines = np.array(line, np.intp)
        self._top_line = line[self._top]
        self._packed = [lines[layer] for layer in self._layers]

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
        return _blocks(columns, self._lines)

    def chances(self, failed: Floats, working: Floats) -> tuple[Floats, Floats]:
        """The probability that the top has failed, and that it has not."""
        true, false = self._values(failed, working, self._packed, self._lines)[self._top_line].copy()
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
