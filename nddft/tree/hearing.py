"""What a strategy hears: every failure and repair, or only the alarms of the tree's monitors.

Much follows from that, and `tree.hears` is the one object to ask. What it needs from higher layers is listed there,
in a table with an entry for each of the two:

- its mechanisms, in statespace/mechanisms/__init__.py;
- the driver that runs a strategy, in evaluation/replay.py;
- its synthesizer, in synthesis/synthesis.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from typing import ClassVar, Protocol, Self, TypeVar

from nddft.errors import InputError
from nddft.tree.elements import Element, Gate, Monitor, is_reported


class _Tree(Protocol):
    """The parts of a `Tree` that are read here."""

    @property
    def elements(self) -> tuple[Element, ...]: ...

    @property
    def alarms(self) -> Mapping[str, tuple[Monitor, ...]]: ...

    @property
    def classic(self) -> Self: ...


_T = TypeVar("_T", bound=_Tree)


class Hearing(ABC):
    """What the strategy of a tree is told, and the rules of play that go with that."""

    forms: ClassVar[tuple[str, ...]]  # that a strategy can have
    trees: ClassVar[str]  # for messages: the trees whose strategies hear this
    unknown_reports: ClassVar[str]  # for messages: names that a strategy waits for in vain

    # Whether spare gates are switches that the strategy may set on any report. If not, they claim at their turns.
    # A switch can restore a failed gate without any repair, and never gives up.
    sets_switches: ClassVar[bool]
    # Whether the strategy may try one setting after another within an instant. The top event then counts only when
    # the instant ends, and a bad strategy can keep an instant going for ever.
    allows_tries: ClassVar[bool]

    def check_form(self, form: str) -> None:
        """Refuse a form of strategy that cannot work with these reports."""
        if form != "auto" and form not in self.forms:
            raise InputError(f"{self.trees} gets {' or '.join(self.forms)}, not {form}")

    @abstractmethod
    def reported(self, tree: _Tree) -> tuple[str, ...]:
        """Return the elements that a strategy can hear of."""

    @abstractmethod
    def reported_directly(self, tree: _Tree) -> tuple[str, ...]:
        """Return the elements whose failure and repair are reported as they happen, with no monitor between."""

    @abstractmethod
    def followed(self, reported: Sequence[str], listened_to: Container[str]) -> list[str]:
        """Return the reported elements that a run must follow, if the strategy listens only to some."""

    @abstractmethod
    def taking_turns(self, spare_gates: Sequence[Gate]) -> Sequence[Gate]:
        """Return those of the spare gates that claim or give up at a turn, and are reassigned after a repair."""

    @abstractmethod
    def as_played(self, tree: _T) -> _T:
        """Return the tree on which a strategy is run."""


class Failures(Hearing):
    """The strategy is told at once of each failure and repair of an event or a delay gate, as in the classic DFT."""

    forms = ("automata", "rules")
    trees = "a tree without monitors"
    unknown_reports = "events that the tree lacks"
    sets_switches = False
    allows_tries = False

    def reported(self, tree: _Tree) -> tuple[str, ...]:
        return tuple(element.name for element in tree.elements if is_reported(element))

    def reported_directly(self, tree: _Tree) -> tuple[str, ...]:
        return self.reported(tree)

    def followed(self, reported: Sequence[str], listened_to: Container[str]) -> list[str]:
        return [name for name in reported if name in listened_to]

    def taking_turns(self, spare_gates: Sequence[Gate]) -> Sequence[Gate]:
        return spare_gates

    def as_played(self, tree: _T) -> _T:
        """Without alarms, no restart waits to be called for."""
        return tree.classic


class Alarms(Hearing):
    """The strategy is told only when a monitor raises or clears an alarm."""

    forms = ("automata", "procedures", "tables")
    trees = "a tree with monitors"
    unknown_reports = "alarms that no monitor raises"
    sets_switches = True
    allows_tries = True

    def reported(self, tree: _Tree) -> tuple[str, ...]:
        return tuple(tree.alarms)

    def reported_directly(self, tree: _Tree) -> tuple[str, ...]:
        return ()

    def followed(self, reported: Sequence[str], listened_to: Container[str]) -> list[str]:
        """An alarm has a state, and can call for a restart, whether or not the strategy listens to it."""
        return list(reported)

    def taking_turns(self, spare_gates: Sequence[Gate]) -> Sequence[Gate]:
        return ()

    def as_played(self, tree: _T) -> _T:
        return tree


FAILURES: Hearing = Failures()
ALARMS: Hearing = Alarms()
