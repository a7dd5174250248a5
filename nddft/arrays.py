"""The types of NumPy arrays. In a table, a *line* is an entry of the first axis and a *column* one of the second."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
# Where a few digits will do, and memory counts.
Shares: TypeAlias = NDArray[np.floating[Any]]
# Numbers of states, edges or nodes, and counts. The width is whatever holds them.
Ints: TypeAlias = NDArray[np.integer[Any]]
# States or sets packed into bits: a line per 64-bit word, a column per key.
Keys: TypeAlias = NDArray[np.uint64]


def any_of(lines: Bools) -> Bools:
    """Per column, whether some line is true."""
    return np.logical_or.reduce(lines)


def all_of(lines: Bools) -> Bools:
    return np.logical_and.reduce(lines)


def spans(begin: Ints, length: Ints) -> Ints:
    """The ranges begin[i], ..., begin[i] + length[i] - 1, one after the other."""
    end = np.cumsum(length)
    return np.arange(end[-1] if len(end) else 0) + np.repeat(begin - (end - length), length)


def offsets(length: Ints) -> Ints:
    """Where each of some runs of these lengths begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(length, dtype=np.int64)])
