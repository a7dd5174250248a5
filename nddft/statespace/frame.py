"""A frame is many states of one tree side by side. A key is one state packed into bits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints, Keys

# A state's stage is what it waits for: one of the kinds of state in markov.py, or one of these.
REPORT, HALTED, REASSIGNING, RUNNING = range(4, 8)


class Frame(NamedTuple):
    """States as columns: each field has a line per variable, so that a gate is one operation over all states."""

    failed: Bools  # per node: it has failed, or was forgotten
    unreported: Bools  # per watched element: it has changed since the last report
    flags: Bools  # the mechanisms' own; see variables.py
    counters: Ints  # likewise
    using: Ints  # per spare gate: the position of its unit, or the number of its units for none
    control: Ints  # the variables of the driver
    cursor: Ints  # the stage, and its subject: the spare gate or the toss that the state waits for

    @property
    def size(self) -> int:
        return self.cursor.shape[1]

    @property
    def stage(self) -> Ints:
        return self.cursor[0]

    @property
    def subject(self) -> Ints:
        return self.cursor[1]

    def take(self, states: Ints) -> Frame:
        return Frame._make(field.take(states, axis=1) for field in self)

    def put(self, states: Ints, part: Frame) -> None:
        for field, values in zip(self, part, strict=True):
            field[:, states] = values


class Edges(NamedTuple):
    """Steps out of the states of a frame, ordered by `source`, with a rate or a probability as `weight`.

    `label` is the clock that fired, the choice taken, or the outcome of a toss.
    """

    source: Ints
    weight: Floats
    label: Ints
    targets: Frame

    @classmethod
    def one_each(cls, frame: Frame) -> Edges:
        source = np.arange(frame.size)
        return cls(source, np.ones(frame.size), np.zeros_like(source), frame.take(source))

    def only(self, kept: Ints) -> Edges:
        return Edges(self.source[kept], self.weight[kept], self.label[kept], self.targets.take(kept))


def count(lines: Bools) -> Ints:
    """Per state, how many lines are true."""
    return lines.view(np.uint8).sum(axis=0, dtype=np.min_scalar_type(len(lines) + 1))


def assign(line: Ints, mask: Bools, value: int | Ints) -> None:
    """line[mask] = value for unsigned integers, without the branch per state that makes indexing slow."""
    line += (np.asarray(value, line.dtype) - line) * mask


def first_true(lines: Bools | Sequence[Bools]) -> Ints:
    """Per state, the position of the first line that is true, or the number of lines."""
    none = ~lines[0]
    position = none.astype(np.min_scalar_type(len(lines)))
    for line in lines[1:]:
        none &= ~line
        position += none
    return position


class Layout:
    """Packs the variables of a frame into as few 64-bit words as their ranges allow."""

    def __init__(self, maxima: Sequence[Sequence[int]]) -> None:
        """`maxima` has, for each field of a frame, the greatest value of each of its lines."""
        self.maxima = maxima
        self._shapes = [
            (len(lines), np.dtype(bool) if field < 3 else np.min_scalar_type(max(lines, default=0)))
            for field, lines in enumerate(maxima)
        ]
        self._pieces: list[tuple[int, int, int, int, int, int]] = []
        used = 0
        for field, lines in enumerate(maxima):
            for line, maximum in enumerate(lines):
                for low in range(0, maximum.bit_length(), 8):
                    width = min(8, maximum.bit_length() - low)
                    if used % 8 + width > 8:
                        used += -used % 8
                    self._pieces.append((field, line, low, width, *divmod(used, 8)))
                    used += width
        self.words = max(1, -(-used // 64))
        self.lines = sum(count for count, _ in self._shapes)

    def blank(self, size: int) -> Frame:
        return Frame(*(np.zeros((count, size), dtype) for count, dtype in self._shapes))

    def pack(self, frame: Frame) -> Keys:
        octets = np.zeros((8 * self.words, frame.size), np.uint8)
        for field, line, low, _, octet, shift in self._pieces:
            values = frame[field][line]
            values = values.view(np.uint8) if values.itemsize == 1 else (values >> low).astype(np.uint8)
            octets[octet] |= values * np.uint8(1 << shift)
        keys = np.empty((self.words, frame.size, 8), np.uint8)
        for octet, values in enumerate(octets):
            keys[octet // 8, :, octet % 8] = values
        return keys.view(np.uint64)[:, :, 0]

    def unpack(self, keys: Keys) -> Frame:
        size = keys.shape[1]
        split = np.ascontiguousarray(keys).view(np.uint8).reshape(self.words, size, 8)
        octets = np.ascontiguousarray(split.transpose(0, 2, 1)).reshape(8 * self.words, size)
        frame = self.blank(size)
        for field, line, low, width, octet, shift in self._pieces:
            values = ((octets[octet] >> shift) & ((1 << width) - 1)).astype(frame[field].dtype, copy=False)
            frame[field][line] |= values << low if low else values
        return frame
