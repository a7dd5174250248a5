"""A strategy: all the automata, rule sets and procedures for one tree."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from nddft.controller.automaton import Automaton
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.files import StrPath
from nddft.registry import WRITERS, Displayable

if TYPE_CHECKING:
    from nddft.controller.controller import Controller

Machine = Automaton | RuleSet | Procedure


@dataclass(frozen=True, repr=False)
class Strategy(Displayable):
    """Automata, rule sets and procedures that run side by side.

    `record` is all else that its file says: the model, the objective, the figures, and keys of the user's own.
    """

    automata: tuple[Automaton, ...] = ()
    rules: tuple[RuleSet, ...] = ()
    record: Mapping[str, Any] = field(default_factory=dict, compare=False)
    procedures: tuple[Procedure, ...] = ()

    def __repr__(self) -> str:
        states = sum(automaton.states for automaton in self.automata)
        more = f", {len(self.procedures)} procedures" * bool(self.procedures)
        return f"<Strategy: {len(self.automata)} automata with {states} states, {len(self.rules)} rule sets{more}>"

    @property
    def machines(self) -> tuple[Machine, ...]:
        return (*self.automata, *self.rules, *self.procedures)

    @property
    def has_units(self) -> bool:
        """Whether the record says that its times are in hours."""
        return isinstance(model := self.record.get("model"), dict) and model.get("time_unit") == "h"

    @property
    def hears_alarms(self) -> bool:
        """Whether it says that it is for a monitored tree."""
        return bool(self.procedures) or self.record.get("hears") == "alarms"

    @property
    def added_monitors(self) -> list[str]:
        """The elements on which --observe put monitors when it was made."""
        added = self.record.get("added_monitors")
        return [name for name in added if isinstance(name, str)] if isinstance(added, list) else []

    @property
    def descriptions(self) -> dict[str, str]:
        """What the names in it stand for, as far as its tree said."""
        given = self.record.get("descriptions")
        return {k: v for k, v in given.items() if k and isinstance(v, str)} if isinstance(given, dict) else {}

    def controller(self, state: Hashable | None = None) -> Controller:
        """A controller in its initial state, or in the `state` of an earlier one."""
        return self._first._resumed(self._first.state if state is None else state)

    @cached_property
    def _first(self) -> Controller:
        from nddft.controller.controller import Controller

        return Controller(self)

    def save(self, path: StrPath) -> None:
        """Write the strategy in the format that the extension names: `.json` is the one that loads again."""
        WRITERS["file"](self, path)
