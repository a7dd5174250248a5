"""What an automaton must say in answer to a report, which is often less than a whole list of actions."""

from __future__ import annotations

from typing import NamedTuple

from nddft.strategy.automaton import Action


class Answer(NamedTuple):
    """These claims must be made. For a gate that is not `closed` more may follow, as they would be dropped unused."""

    claims: tuple[Action, ...] = ()
    closed: frozenset[str] = frozenset()
    declined: frozenset[str] = frozenset()

    def after(self, gate: str, unit: str | None, *, needlessly: bool) -> Answer:
        """This answer with one turn before it: a claim, or giving up."""
        if unit is not None:
            return self._replace(claims=(Action("claim", gate, unit), *self.claims))
        return Answer(self.claims, self.closed | {gate}, self.declined | {gate} if needlessly else self.declined)

    def joined(self, other: Answer) -> Answer | None:
        """The least answer that serves for both, if there is one."""
        if self == other:
            return self
        claims: list[Action] = []
        for gate in dict.fromkeys(action.gate for action in (*self.claims, *other.claims)):
            mine, theirs = ([action for action in answer.claims if action.gate == gate] for answer in (self, other))
            short, long, closed = (
                (mine, theirs, self.closed) if len(mine) < len(theirs) else (theirs, mine, other.closed)
            )
            if long[: len(short)] != short or (len(short) < len(long) and gate in closed):
                return None
            claims += long
        return Answer(tuple(claims), self.closed | other.closed, self.declined | other.declined)


# Per state, for each report that is possible in it: the answer, and the next state, or None once nothing can follow.
# State 0 is the first.
Specification = list[dict[frozenset[str], tuple[Answer, int | None]]]
