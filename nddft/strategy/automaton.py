"""The recovery automaton: a Mealy machine from reports of failures to actions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from nddft.tree.elements import Rename


@dataclass(frozen=True, slots=True)
class Action:
    """Spare gate `gate` puts `spare` to use; `action` is "claim"."""

    action: str
    gate: str
    spare: str


@dataclass(frozen=True, slots=True)
class Transition:
    """In state `source`, on exactly the failures `on`: do `actions` and go to `target`.

    `declined` lists the gates that may give up here although a unit is free. It explains; it has no effect.
    """

    source: int
    on: frozenset[str]
    target: int
    actions: tuple[Action, ...] = ()
    declined: tuple[str, ...] = ()


@dataclass(frozen=True)
class Automaton:
    """It sees only its `events`. Without a transition for what it sees, it stays and does nothing."""

    events: tuple[str, ...]
    states: int
    initial: int
    transitions: tuple[Transition, ...]

    @cached_property
    def _table(self) -> dict[tuple[int, frozenset[str]], Transition]:
        return {(transition.source, transition.on): transition for transition in self.transitions}

    @cached_property
    def commanded(self) -> tuple[str, ...]:
        """The gates that it acts for."""
        return tuple(dict.fromkeys(action.gate for transition in self.transitions for action in transition.actions))

    def react(self, state: int, failed: frozenset[str]) -> tuple[int, tuple[Action, ...]]:
        """The next state and the actions, for failures that are all among `events`."""
        transition = self._table.get((state, failed))
        return (transition.target, transition.actions) if transition else (state, ())

    def renamed(self, new: Rename) -> Automaton:
        transitions = tuple(
            replace(
                transition,
                on=frozenset(map(new, transition.on)),
                actions=tuple(Action(a.action, new(a.gate), new(a.spare)) for a in transition.actions),
                declined=tuple(map(new, transition.declined)),
            )
            for transition in self.transitions
        )
        return replace(self, events=tuple(map(new, self.events)), transitions=transitions)

    @cached_property
    def behaviour(self) -> object:
        """Equal for two automata that differ only in the order in which they list things."""
        moves = frozenset(
            (t.source, t.on, t.target, tuple(sorted(t.actions, key=lambda action: action.gate)))
            for t in self.transitions
            if t.actions or t.source != t.target
        )
        return frozenset(self.events), self.states, self.initial, moves
