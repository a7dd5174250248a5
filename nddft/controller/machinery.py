"""The contents of a strategy: its machines and its record. This is all that the code which runs a strategy reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeGuard

from nddft.controller.automaton import Automaton
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet

Machine = Automaton | RuleSet | Procedure


def is_table(machine: Machine) -> TypeGuard[Automaton]:
    return isinstance(machine, Automaton) and not machine.is_plain


@dataclass(frozen=True, repr=False)
class Machinery:
    """Automata, rule sets and procedures that run side by side, and the `record` of all else that their file says."""

    automata: tuple[Automaton, ...] = ()
    rules: tuple[RuleSet, ...] = ()
    record: Mapping[str, Any] = field(default_factory=dict, compare=False)
    procedures: tuple[Procedure, ...] = ()

    @property
    def machines(self) -> tuple[Machine, ...]:
        return (*self.automata, *self.rules, *self.procedures)

    @property
    def tables(self) -> tuple[Automaton, ...]:
        """The automata that have timeouts or tests."""
        return tuple(filter(is_table, self.automata))

    @property
    def reads_as_tables(self) -> bool:
        """Whether its automata are shown as tables: it has one, or it hears alarms and an automaton has labels."""
        return bool(self.tables) or (self.hears_alarms and any(automaton.has_labels for automaton in self.automata))

    @property
    def has_timeouts(self) -> bool:
        return any(table.timeouts for table in self.tables)

    @property
    def has_units(self) -> bool:
        """Whether the record says that its times are in hours."""
        return isinstance(model := self.record.get("model"), dict) and model.get("time_unit") == "h"

    @property
    def phases(self) -> list[str]:
        """The names of the mission phases, as far as its record lists them."""
        listed = self.record.get("phases")
        return [name for name in listed if isinstance(name, str)] if isinstance(listed, list) else []

    @property
    def hears_alarms(self) -> bool:
        """Whether it says that it is for a monitored tree."""
        return bool(self.procedures or self.tables) or self.record.get("hears") == "alarms"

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
