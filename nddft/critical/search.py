"""The minimal critical sets of a dynamic module, the smallest first.

The search walks pairs of a state and the set of events that have failed of their own accord on the way there. As
criticality is monotone, it drops a pair whose set contains a critical one, or whose state a smaller set has reached.
"""

from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Ints, Keys
from nddft.critical.runs import NOTHING, Runs
from nddft.critical.subsets import contain_any, packed, unpacked
from nddft.limits.budget import Budget
from nddft.statespace.markov import TIMED
from nddft.statespace.table import KeyTable

_BATCH_EDGES = 1_000_000
_BYTES_PER_PAIR, _BYTES_PER_WORD = 80, 32


class Found(NamedTuple):
    """A critical set, and the moves of its witness. The first `at_start` of them are draws at time 0."""

    members: list[int]
    moves: list[int]
    at_start: int


class Search:
    """`found` holds every minimal critical set of up to `order` members, and all there are once `finished`."""

    def __init__(self, runs: Runs, budget: Budget) -> None:
        self._runs, self._budget = runs, budget
        count = len(runs.circuit.events)
        self.structure, self.move_names = runs.circuit.structure, runs.move_names
        # What a move adds to a set: nothing unless it is a failure. NOTHING is the last.
        self._adds = packed([[event] for event in range(count)] + [[]] * (len(self.move_names) - count + 1), count)
        self._pairs = KeyTable(1 + len(self._adds))  # the state, then the set
        self._parent, self._edge = np.zeros((2, 0), np.int64)
        self._critical = self._adds[:, :0]
        self.found: list[Found] = []
        self.order = 0
        start = np.zeros((1 + len(self._adds), 1), np.uint64)
        self._open = self._closed(self._admit(start, np.array([-1]), np.array([-1])))

    @property
    def finished(self) -> bool:
        return not self._open.size

    def deepen(self, budget: Budget) -> None:
        """Allow one more failure. After a LimitError the search cannot go on."""
        self._budget = budget
        self._open = self._closed(self._follow(self._open, growing=True))
        self.order += 1

    def _closed(self, pairs: Ints) -> Ints:
        """These pairs and all that follow with no new member, but for those whose set turns out critical."""
        level = [pairs]
        while level[-1].size:
            level.append(self._follow(level[-1], growing=False))
        pairs = np.concatenate(level)
        return pairs[~contain_any(self._pairs.keys[1:, pairs], self._critical)]

    def _follow(self, pairs: Ints, *, growing: bool) -> Ints:
        """The new pairs one edge on: by the edges that add a member, or else by those that add none."""
        new = [pairs[:0]]
        size = 1 + _BATCH_EDGES // self._adds.size
        for batch in (pairs[first : first + size] for first in range(0, len(pairs), size)):
            keys = self._pairs.keys.take(batch, axis=1)
            edges, owner = self._runs.edges(keys[0].astype(np.intp), self._budget)
            before = keys[1:].take(owner, axis=1)
            after = before | self._adds.take(self._runs.move[edges], axis=1)
            taken = np.flatnonzero((after != before).any(axis=0) == growing)
            if taken.size:
                following = np.vstack([self._runs.target[edges[taken]].astype(np.uint64), after[:, taken]])
                new.append(self._admit(following, batch[owner[taken]], edges[taken]))
        return np.concatenate(new)

    def _admit(self, keys: Keys, parent: Ints, edge: Ints) -> Ints:
        """Number the pairs, note the critical sets among them, and return those worth following."""
        known = len(self._pairs)
        numbers, first = np.unique(self._pairs.add(keys), return_index=True)
        numbers, first = numbers[numbers >= known], first[numbers >= known]
        self._parent = np.concatenate([self._parent, parent[first]])
        self._edge = np.concatenate([self._edge, edge[first]])
        self._budget.admit_states(len(self._pairs))
        self._budget.admit_bytes(len(self._pairs) * (_BYTES_PER_PAIR + _BYTES_PER_WORD * len(keys)))
        self._budget.tell(f"searching: {len(self.found):,} sets, {len(self._pairs):,} states")

        keys = keys.take(first, axis=1)
        useful = ~self._reached_with_less(keys)
        useful[useful] = ~contain_any(keys[1:, useful], self._critical)
        numbers, keys = numbers[useful], keys[:, useful]
        hazard = self._runs.is_hazard(keys[0].astype(np.intp), self._budget)
        before = self._pairs.keys[0, np.maximum(self._parent[numbers[hazard]], 0)].astype(np.intp)
        fatal = np.flatnonzero(hazard)[np.argsort(self._runs.phase[before], kind="stable")]  # early phases first
        sets, first = np.unique(keys[1:, fatal], axis=1, return_index=True)
        self._critical = np.hstack([self._critical, sets])
        self.found += map(self._witness, unpacked(sets), numbers[fatal[first]].tolist())
        return numbers[~hazard]

    def _reached_with_less(self, keys: Keys) -> Bools:
        owner, member = np.nonzero(unpacked(keys[1:]))
        smaller = keys.take(owner, axis=1)
        smaller[1:] ^= self._adds.take(member, axis=1)
        return np.bincount(owner[self._pairs.find(smaller) >= 0], minlength=keys.shape[1]) > 0

    def _witness(self, members: Keys, pair: int) -> Found:
        runs, states = self._runs, self._pairs.keys[0]
        moves, timed = [], 0
        while pair:
            move, pair = int(runs.move[self._edge[pair]]), int(self._parent[pair])
            if move != NOTHING:
                moves.append(move)
                timed = len(moves) if runs.stage[states[pair]] == TIMED else timed
        return Found(np.flatnonzero(members).tolist(), moves[::-1], len(moves) - timed)
