"""How an element declares which others it is coupled to. The modules of a tree follow from these declarations."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol


class Relations(Protocol):
    """What an element may ask about the tree around it. `Structure` gives the answers, and documents them."""

    @property
    def sensitive(self) -> set[str]: ...

    @property
    def restorable(self) -> set[str]: ...

    def beneath(self, names: Iterable[str]) -> list[str]: ...

    def behind_alarm(self, name: str) -> list[str]: ...

    def is_event(self, name: str) -> bool: ...

    def rivals(self, name: str) -> list[str]: ...

    def switches(self, names: Iterable[str]) -> list[str]: ...


class Coupled:
    """The base of all elements. One that overrides nothing is dynamic, and coupled both ways to all beneath it.

    That is always safe. An element that declares less lets the tree fall into smaller modules.
    """

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def name(self) -> str: ...

    def reads(self, relations: Relations) -> list[str]:
        """Return a new list of the elements whose states decide what this one does."""
        return list(self._inputs())

    def acts_on(self, relations: Relations) -> Sequence[str]:
        """Return the elements whose failure this one can force, block, hasten or delay."""
        return relations.beneath(self._inputs())

    def makes_dynamic(self, relations: Relations) -> Sequence[str]:
        """Return the elements that need a state space because of this one, where static logic would not do."""
        return (self.name,)

    def _inputs(self) -> Sequence[str]:
        return getattr(self, "inputs", ())
