"""Merges states that answer alike on every report possible in both.

A failed event cannot fail, nor a working one be repaired, so most reports are impossible in most states.
Finding the fewest states is NP-hard; this is the greedy red-blue method: each new state joins the first settled one
that it can, with all that follows it.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from nddft.controller.automaton import Automaton, Transition
from nddft.errors import LimitError
from nddft.graphs import reachable
from nddft.limits.budget import Budget
from nddft.synthesis.answers import Answer, Report, Specification

# Up to this many states, several orders of trying are worth their time.
_SMALL = 400
_CANDIDATES = 40
# Once so many changes had to be undone, only a few settled states are tried, and only in merges of a few changes.
_WASTED, _FEW_CANDIDATES, _FEW_CHANGES = 300_000, 2, 12
_NO_ANSWER = _NO_STATE = -1

_Move = tuple[int, int]


class _Taste(NamedTuple):
    """Which settled state a new one tries first."""

    stay_first: bool  # the one that leads to it
    latest_first: bool  # the newest, not the oldest
    done_first: bool  # if nothing is ever to be done after it, only another such


def minimize(
    specification: Specification, events: Sequence[str], limit: float, budget: Budget, *, is_quick: bool = False
) -> Automaton:
    """A small automaton that meets the specification. It is an error to need more than `limit` states.

    Several orders of merging are tried, unless the specification is large or the call `is_quick`.
    """
    tastes = [
        _Taste(stay, latest, done) for done in (False, True) for latest in (False, True) for stay in (True, False)
    ]
    found = []
    for taste in tastes[: 6 if len(specification) <= _SMALL and not is_quick else 1]:
        merger = _Merger(specification)
        if merger.run(taste, limit, budget):
            found.append(merger.automaton(tuple(events)))
    if not found:
        raise LimitError(f"an automaton needs more than {limit:,} states")
    return min(found, key=lambda automaton: (automaton.states, len(automaton.transitions)))


class _Merger:
    def __init__(self, specification: Specification) -> None:
        reports: dict[Report, int] = {}
        self.numbers: dict[Answer, int] = {}
        self.answers: list[Answer] = []
        self.joins: dict[tuple[int, int], int] = {}
        self.moves: list[dict[int, _Move]] = [
            {
                reports.setdefault(report, len(reports)): (self._number(answer), _NO_STATE if state is None else state)
                for report, (answer, state) in row.items()
            }
            for row in specification
        ]
        self.reports = list(reports)
        self.leader = list(range(len(specification)))
        self.wasted = 0
        self.red: list[int] = []
        self.rank: dict[int, int] = {}
        # Per report and answer, the red states that give it, as a set of bits. It rules most of them out at once.
        self.giving: dict[int, dict[int, int]] = defaultdict(lambda: defaultdict(int))

    def _number(self, answer: Answer) -> int:
        if self.numbers.setdefault(answer, len(self.answers)) == len(self.answers):
            self.answers.append(answer)
        return self.numbers[answer]

    def _join(self, first: int, second: int) -> int:
        if (first, second) not in self.joins:
            joined = self.answers[first].joined(self.answers[second])
            self.joins[first, second] = _NO_ANSWER if joined is None else self._number(joined)
        return self.joins[first, second]

    def _find(self, state: int) -> int:
        while self.leader[state] != state:
            state = self.leader[state]
        return state

    def _done(self) -> set[int]:
        """The states after which no action is ever taken."""
        earlier = defaultdict(list)
        for state, moves in enumerate(self.moves):
            for _, target in moves.values():
                earlier[target].append(state)
        acting = (s for s, moves in enumerate(self.moves) if any(self.answers[a].actions for a, _ in moves.values()))
        return set(range(len(self.moves))) - reachable(acting, earlier.__getitem__)

    def run(self, taste: _Taste, limit: float, budget: Budget) -> bool:
        """Say whether the limit was kept."""
        blue, done = deque([(0, 0)]), self._done() if taste.done_first else set()
        while blue:
            source, state = map(self._find, blue.popleft())
            if state in self.rank:
                continue
            budget.tell(f"minimising an automaton: {len(self.red):,} states")
            first = source if taste.stay_first else None
            tries = _CANDIDATES if self.wasted < _WASTED else _FEW_CANDIDATES
            candidates = islice(self._candidates(state, first, taste.latest_first), tries)
            if state in done:
                candidates = islice((red for red in self.red if red in done), 1)
            changes = next(filter(None, (self._merge(red, state) for red in candidates)), None)
            if changes is None:
                self.rank[state] = len(self.red)
                self.red.append(state)
                changes = [(state, report, None) for report in self.moves[state]]
                if len(self.red) > limit:
                    return False
            for owner, report, _ in changes:
                if owner in self.rank and report is not None:
                    answer, target = self.moves[owner][report]
                    self.giving[report][answer] |= 1 << self.rank[owner]
                    if target != _NO_STATE:
                        blue.append((owner, target))
        return True

    def _candidates(self, state: int, first: int | None, latest_first: bool) -> Iterator[int]:
        possible = (1 << len(self.red)) - 1
        for report, (answer, _) in self.moves[state].items():
            for other, reds in self.giving[report].items():
                if other != answer and self._join(other, answer) == _NO_ANSWER:
                    possible &= ~reds
        if first in self.rank and possible >> self.rank[first] & 1:
            possible ^= 1 << self.rank[first]
            yield first
        while possible:
            rank = (possible if latest_first else possible & -possible).bit_length() - 1
            possible ^= 1 << rank
            yield self.red[rank]

    def _merge(self, red: int, blue: int) -> list[tuple[int, int | None, _Move | None]] | None:
        """Make two states one, and their successors too. Give the changes, or undo them and give None."""
        moves, leader, rank = self.moves, self.leader, self.rank
        changes: list[tuple[int, int | None, _Move | None]] = []
        pairs = deque([(red, blue)])
        while pairs:
            kept, gone = map(self._find, pairs.popleft())
            if kept == gone:
                continue
            if self.wasted >= _WASTED and len(changes) > _FEW_CHANGES:
                self._undo(changes)
                return None
            if rank.get(gone, len(leader) + gone) < rank.get(kept, len(leader) + kept):
                kept, gone = gone, kept
            leader[gone] = kept
            changes.append((gone, None, None))
            own = moves[kept]
            for report, move in moves[gone].items():
                old = own.get(report)
                if old is not None:
                    answer = old[0] if old[0] == move[0] else self._join(old[0], move[0])
                    if answer == _NO_ANSWER:
                        self._undo(changes)
                        return None
                    if _NO_STATE not in (old[1], move[1]):
                        pairs.append((old[1], move[1]))
                    move = answer, move[1] if old[1] == _NO_STATE else old[1]
                if move != old:
                    changes.append((kept, report, old))
                    own[report] = move
        return changes

    def _undo(self, changes: list[tuple[int, int | None, _Move | None]]) -> None:
        self.wasted += len(changes)
        for state, report, old in reversed(changes):
            if report is None:
                self.leader[state] = state
            elif old is None:
                del self.moves[state][report]
            else:
                self.moves[state][report] = old

    def automaton(self, events: tuple[str, ...]) -> Automaton:
        position = {name: index for index, name in enumerate(events)}
        sorting = [(len(up), len(down), sorted(map(position.__getitem__, down | up))) for down, up in self.reports]
        order = [self._find(0)]
        number = {order[0]: 0}
        transitions = []
        for state in order:
            for report in sorted(self.moves[state], key=sorting.__getitem__):
                answer_number, target = self.moves[state][report]
                answer, target = self.answers[answer_number], state if target == _NO_STATE else self._find(target)
                if number.setdefault(target, len(order)) == len(order):
                    order.append(target)
                if target != state or answer.actions or answer.declined:
                    declined = tuple(sorted(answer.declined))
                    on, repaired = self.reports[report]
                    transitions.append(
                        Transition(number[state], on, number[target], answer.actions, declined, repaired)
                    )
        return Automaton(events, len(order), 0, tuple(transitions))
