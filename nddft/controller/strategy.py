"""A strategy: all the automata, rule sets and procedures for one tree."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from nddft.controller.machinery import Machinery
from nddft.files import StrPath
from nddft.registry import WRITERS, Displayable

if TYPE_CHECKING:
    from nddft.controller.controller import Controller


@dataclass(frozen=True, repr=False)
class Strategy(Machinery, Displayable):
    """Automata, rule sets and procedures that run side by side.

    `record` is all else that its file says: the model, the objective, the figures, and keys of the user's own.
    `warnings` are the doubts that came up when it was read from a sheet.
    """

    warnings: tuple[str, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        states = sum(automaton.states for automaton in self.automata)
        more = f", {len(self.procedures)} procedures" * bool(self.procedures)
        return f"<Strategy: {len(self.automata)} automata with {states} states, {len(self.rules)} rule sets{more}>"

    def controller(self, state: Hashable | None = None) -> Controller:
        """A controller in its initial state, or in the `state` of an earlier one."""
        return self._first._resumed(self._first.state if state is None else state)

    @cached_property
    def _first(self) -> Controller:
        from nddft.controller.controller import Controller

        return Controller(self)

    def save(self, path: StrPath) -> None:
        """Write the strategy in the format that the extension names: `.json`, `.csv` and `.xlsx` load again."""
        WRITERS["file"](self, path)
