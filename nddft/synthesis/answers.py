"""What an automaton must say in answer to a report, which is often less than a whole list of actions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nddft.controller.automaton import Action

# With repair the order of actions matters, so they all stand in one queue, under this name.
ALL = ""

# The events that failed, and those that were repaired.
Report = tuple[frozenset[str], frozenset[str]]


class Answer(NamedTuple):
    """These actions must be taken. In a queue that is not `closed` more may follow, as they would be dropped unused.

    Each gate has a queue of its own, unless the answer is `ordered`.
    """

    actions: tuple[Action, ...] = ()
    closed: frozenset[str] = frozenset()
    declined: frozenset[str] = frozenset()
    ordered: bool = False

    def queue(self, gate: str) -> str:
        return ALL if self.ordered else gate

    def after(self, actions: Sequence[Action], hungry: Sequence[str], declined: Sequence[str]) -> Answer:
        """This answer with a step before it that would use up any further action for the `hungry` gates."""
        closed = self.closed.union(map(self.queue, hungry))
        return Answer((*actions, *self.actions), closed, self.declined.union(declined), self.ordered)

    def joined(self, other: Answer) -> Answer | None:
        """The least answer that serves for both, if there is one."""
        if self == other:
            return self
        actions: list[Action] = []
        for queue in dict.fromkeys(self.queue(action.gate) for action in (*self.actions, *other.actions)):
            mine, theirs = ([a for a in answer.actions if self.queue(a.gate) == queue] for answer in (self, other))
            short, long, closed = (
                (mine, theirs, self.closed) if len(mine) < len(theirs) else (theirs, mine, other.closed)
            )
            if long[: len(short)] != short or (len(short) < len(long) and queue in closed):
                return None
            actions += long
        return Answer(tuple(actions), self.closed | other.closed, self.declined | other.declined, self.ordered)


# Per state, for each report that is possible in it: the answer, and the next state, or None once nothing can follow.
# State 0 is the first.
Specification = list[dict[Report, tuple[Answer, int | None]]]
