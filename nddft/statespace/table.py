"""A hash table of fixed-length keys that takes a whole array of them at a time."""

import numpy as np

from nddft.arrays import Bools, Ints, Keys


def scramble(words: Keys) -> Keys:
    """Mix the bits of 64-bit words, one to one."""
    words = (words ^ (words >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return words ^ (words >> np.uint64(32))


def packed(lines: Bools) -> Keys:
    """Each column of truth values as a key."""
    octets = np.zeros((lines.shape[1], 8 * -(-len(lines) // 64)), np.uint8)
    octets[:, : -(-len(lines) // 8)] = np.packbits(lines, axis=0).T
    return octets.view(np.uint64).T


def unpacked(keys: Keys, length: int) -> Bools:
    """The truth values of each key, as a line."""
    return np.unpackbits(np.ascontiguousarray(keys.T).view(np.uint8), axis=1, count=length).view(bool)


class KeyTable:
    """Numbers distinct keys 0, 1, 2, ... A batch of keys is a uint64 array of shape (words, count).

    Open addressing: all keys of a batch probe at once, and those that met another key probe again.
    """

    def __init__(self, words: int) -> None:
        self._keys = np.zeros((words, 64), np.uint64)
        self._slots = np.full(256, -1, np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def keys(self) -> Keys:
        return self._keys[:, : self._count]

    def add(self, keys: Keys) -> Ints:
        """The number of each key; a new key gets the next one."""
        self._reserve(self._count + keys.shape[1])
        return self._probe(keys, insert=True)

    def find(self, keys: Keys) -> Ints:
        """The number of each key, or -1."""
        return self._probe(keys, insert=False)

    def _probe(self, keys: Keys, *, insert: bool) -> Ints:
        numbers = np.empty(keys.shape[1], np.int32)
        pending = np.arange(keys.shape[1])
        slot = self._home(keys)
        while pending.size:
            held: Ints = self._slots.take(slot)
            empty = np.flatnonzero(held < 0)
            if insert and empty.size:
                wanted = slot[empty]
                self._slots[wanted] = empty  # of the keys that want one slot, one stays
                winners = empty[self._slots[wanted] == empty]
                end = self._count + winners.size
                self._keys[:, self._count : end] = keys.take(winners, axis=1)
                self._slots[slot[winners]] = np.arange(self._count, end)
                self._count = end
                held[empty] = self._slots[wanted]
            numbers[pending] = held
            other = np.flatnonzero((self._keys.take(held, axis=1) != keys).any(axis=0) & (held >= 0))
            pending, keys = pending[other], keys.take(other, axis=1)
            slot = (slot[other] + 1) & (self._slots.size - 1)
        return numbers

    def _home(self, keys: Keys) -> Ints:
        digest = scramble(keys[0])
        for word in keys[1:]:
            digest = scramble(digest ^ word)
        return digest.view(np.int64) & (self._slots.size - 1)

    def _reserve(self, count: int) -> None:
        if count <= self._keys.shape[1]:
            return
        old = self.keys
        room = 1 << count.bit_length()
        self._keys = np.zeros((old.shape[0], room), np.uint64)
        self._keys[:, : self._count] = old
        self._slots = np.full(4 * room, -1, np.int32)
        pending, slot = np.arange(self._count), self._home(old)
        while pending.size:
            empty = self._slots[slot] < 0
            self._slots[slot[empty]] = pending[empty]
            lost = self._slots[slot] != pending
            pending, slot = pending[lost], (slot[lost] + 1) & (self._slots.size - 1)
