"""The recovery automaton: a Mealy machine from reports of failures to actions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

from nddft.tree.elements import Rename


@dataclass(frozen=True, slots=True)
class Action:
    """Spare gate `gate` puts the unit `spare` to use in place of any other ("claim"), or lets go of it ("free")."""

    action: str
    gate: str
    spare: str


@dataclass(frozen=True, slots=True)
class Transition:
    """In state `source`, on exactly the failures `on` and the repairs `repaired`: do `actions` and go to `target`.

    `declined` lists the gates that may give up here although a unit is free. It explains; it has no effect.
    """

    source: int
    on: frozenset[str]
    target: int
    actions: tuple[Action, ...] = ()
    declined: tuple[str, ...] = ()
    repaired: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Automaton:
    """It sees only its `events`. Without a transition for what it sees, it stays and does nothing."""

    events: tuple[str, ...]
    states: int
    initial: int
    transitions: tuple[Transition, ...]

    @cached_property
    def _table(self) -> dict[tuple[int, frozenset[str], frozenset[str]], Transition]:
        return {(t.source, t.on, t.repaired): t for t in self.transitions}

    @cached_property
    def commanded(self) -> tuple[str, ...]:
        """The gates that it acts for."""
        return tuple(dict.fromkeys(action.gate for transition in self.transitions for action in transition.actions))

    @cached_property
    def reads_repairs(self) -> bool:
        return any(transition.repaired for transition in self.transitions)

    def react(self, state: int, failed: frozenset[str], repaired: frozenset[str]) -> tuple[int, tuple[Action, ...]]:
        """The next state and the actions, for a report whose events are all among `events`."""
        transition = self._table.get((state, failed, repaired))
        return (transition.target, transition.actions) if transition else (state, ())

    def renamed(self, new: Rename) -> Automaton:
        # A large automaton has few different reports and answers.
        report = cache(lambda names: frozenset(map(new, names)))
        answer = cache(lambda actions: tuple(Action(a.action, new(a.gate), new(a.spare)) for a in actions))
        gates = cache(lambda names: tuple(map(new, names)))
        transitions = tuple(
            Transition(t.source, report(t.on), t.target, answer(t.actions), gates(t.declined), report(t.repaired))
            for t in self.transitions
        )
        return replace(self, events=tuple(map(new, self.events)), transitions=transitions)

    @cached_property
    def behaviour(self) -> object:
        """Equal for two automata that differ only in the order in which they list things."""
        moves = frozenset(
            (t.source, t.on, t.repaired, t.target, tuple(sorted(t.actions, key=lambda a: "" if t.repaired else a.gate)))
            for t in self.transitions
            if t.actions or t.source != t.target
        )
        return frozenset(self.events), self.states, self.initial, moves
