"""A whole strategy, and the controller that runs it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from nddft.controller.automaton import Action, Automaton
from nddft.controller.rules import RuleSet
from nddft.errors import InputError
from nddft.files import StrPath
from nddft.registry import WRITERS, Displayable

Machine = Automaton | RuleSet


@dataclass(frozen=True, repr=False)
class Strategy(Displayable):
    """Automata and rule sets that run side by side.

    `record` is all else that its file says: the model, the objective, the figures, and keys of the user's own.
    """

    automata: tuple[Automaton, ...] = ()
    rules: tuple[RuleSet, ...] = ()
    record: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        states = sum(automaton.states for automaton in self.automata)
        return f"<Strategy: {len(self.automata)} automata with {states} states, {len(self.rules)} rule sets>"

    @property
    def machines(self) -> tuple[Machine, ...]:
        return (*self.automata, *self.rules)

    def controller(self) -> Controller:
        """A controller in its initial state."""
        return Controller(self)

    def save(self, path: StrPath) -> None:
        """Write the strategy in the format that the extension names: `.json` is the one that loads again."""
        WRITERS["file"](self, path)


class Controller:
    """Answers reports of failures with actions. `copy.copy` gives one that goes on independently."""

    def __init__(self, strategy: Strategy) -> None:
        self._machines: tuple[Any, ...] = strategy.machines
        self._events = tuple(frozenset(machine.events) for machine in self._machines)
        self._states = tuple(machine.initial for machine in self._machines)

    def step(self, failed: Iterable[str] = (), repaired: Iterable[str] = ()) -> list[Action]:
        """The actions for one report: all the basic events that failed, or were repaired, together."""
        for names in (failed, repaired):
            if isinstance(names, str):
                raise InputError(f'step takes a set of names: write {{"{names}"}}')
        down, up = frozenset(failed), frozenset(repaired)
        if down & up:
            raise InputError(f'"{min(down & up)}" cannot both fail and be repaired in one report')
        states = []
        actions: list[Action] = []
        for machine, events, state in zip(self._machines, self._events, self._states, strict=True):
            following, answer = (
                machine.react(state, down & events, up & events) if (down | up) & events else (state, ())
            )
            states.append(following)
            actions += answer
        self._states = tuple(states)
        return actions
