"""Many small sets at once, as bits: an array of sets has a line per 64 members and a column per set."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from nddft.arrays import Bools, Keys

_BLOCK_WORDS = 2_000_000


def packed(sets: Sequence[Collection[int]], members: int) -> Keys:
    """Sets of numbers below `members` as bits."""
    bits = np.zeros((len(sets), 64 * (members // 64 + 1)), bool)
    bits[np.repeat(np.arange(len(sets)), [len(s) for s in sets]), [m for s in sets for m in s]] = True
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64).T


def unpacked(sets: Keys) -> Bools:
    """Per set and member, whether it is in."""
    return np.unpackbits(_octets(sets), axis=1, bitorder="little").view(bool)


def _octets(sets: Keys) -> NDArray[np.uint8]:
    return np.ascontiguousarray(sets.T).view(np.uint8)


def contain_any(sets: Keys, others: Keys) -> Bools:
    """Per set, whether one of the others is a subset of it."""
    found = np.zeros(sets.shape[1], bool)
    if not others.shape[1]:
        return found
    # Per member, the others that have it; a set contains those that have no member outside it.
    holders = unpacked(others).T
    everyone = packed([range(others.shape[1])], others.shape[1])[:, 0]
    holders = np.pad(holders, ((0, 0), (0, 64 * len(everyone) - others.shape[1])))
    holders = np.ascontiguousarray(np.packbits(holders, axis=1, bitorder="little")).view(np.uint64)
    tables = {}
    for octet in np.flatnonzero(holders.reshape(-1, 8 * len(everyone)).any(axis=1)).tolist():
        tables[octet] = everyone[None]
        for line in holders[8 * octet : 8 * octet + 8]:
            tables[octet] = np.concatenate([tables[octet] & ~line, tables[octet]])
    octets, step = _octets(sets), max(1, _BLOCK_WORDS // len(everyone))
    for first in range(0, len(found), step):
        block = octets[first : first + step]
        inside = np.tile(everyone, (len(block), 1))
        for octet, table in tables.items():
            inside &= table[block[:, octet]]
        found[first : first + step] = inside.any(axis=1)
    return found
