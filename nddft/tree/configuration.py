"""A configuration: which basic events are failed, which unit each spare gate runs on, and what follows from that.

It has no history. So no delay has run out in it, and no priority gate has failed.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Protocol

from nddft.tree.elements import STATIC_KINDS, Dependency, Element, Event, Gate, Restriction, operands
from nddft.tree.phases import Phase


class _Tree(Protocol):
    """The parts of a `Tree` that are read here."""

    @property
    def elements(self) -> tuple[Element, ...]: ...

    @property
    def by_name(self) -> Mapping[str, Element]: ...

    @property
    def bottom_up(self) -> tuple[str, ...]: ...

    @property
    def phases(self) -> tuple[Phase, ...]: ...

    def beneath(self, names: Iterable[str]) -> set[str]: ...


class Configuration:
    """`events` are the failed ones. `using` has each spare gate's unit, or None. At first it is the tree's own."""

    def __init__(self, tree: _Tree) -> None:
        self._tree = tree
        self._gates = [e for e in tree.elements if isinstance(e, Gate) and e.kind == "spare"]
        self._restrictions = [e for e in tree.elements if isinstance(e, Restriction) and e.kind != "transient"]
        self.events = {e.name for e in tree.elements if isinstance(e, Event) and e.failed}
        self.using = {gate.name: gate.first_unit for gate in self._gates}

    def failed(self, undecided: Collection[str] = (), also: Collection[str] = ()) -> set[str]:
        """Return all failed elements, if these events `also` failed. `undecided` gates do not fail with their units."""
        found = {*self.events, *also}
        for element in map(self._tree.by_name.__getitem__, self._tree.bottom_up):
            if element.name in self.using:
                unit = self.using[element.name]
                fails = unit is None or (unit in found and element.name not in undecided)
            elif isinstance(element, Gate) and element.during:
                fails = element.inputs[0] in found and self._tree.phases[0].name in element.during
            else:
                fails = _fails(element, sum(name in found for name in operands(element)))
            if fails:
                found.add(element.name)
        return found

    def settle(self, named: Collection[str]) -> None:
        """Let the failures force their dependents, and each gate that is not named leave a unit that it cannot have.

        It takes its leftmost free unit, or none. Inner gates go first, and the others in file order.
        """
        undecided = self.using.keys() - named
        while True:
            failed = self.failed(undecided)
            if forced := self._forced(failed):
                self.events.update(forced)
                continue
            due = {
                gate.name: gate
                for gate in self._gates
                if gate.name in undecided and (unit := self.using[gate.name])
                if unit in failed or not set(self.rivals(gate, unit)).isdisjoint(named)
            }
            if not due:
                return
            gate = next(own for own in due.values() if self._tree.beneath(own.inputs).isdisjoint(due))
            self.using[gate.name] = next((u for u in gate.inputs if u not in failed and not self.rivals(gate, u)), None)

    def rivals(self, gate: Gate, unit: str) -> list[str]:
        """Return the other gates that keep this one from a unit by running on it. A common primary is shared."""
        users = (other for other in self._gates if other.name != gate.name and self.using[other.name] == unit)
        return [other.name for other in users if not other.inputs[0] == unit == gate.inputs[0]]

    def is_blocked(self, event: str) -> bool:
        """Return whether a seq or a mutex keeps a working event from failing."""
        if not self._restrictions:
            return False
        before, after = self.failed(), self.failed(also=[event])
        return any(breaks(own, after, after - before) for own in self._restrictions)

    def placed(self, element: Element) -> Element:
        """Return an element of the tree; a spare gate so that it starts on its unit in this configuration."""
        if not isinstance(element, Gate) or element.name not in self.using:
            return element
        return element.starting_on(self.using[element.name])

    def _forced(self, failed: set[str]) -> Sequence[str]:
        """Return the working events that must fail next. Only a restriction can tell in which order they do."""
        links = (e for e in self._tree.elements if isinstance(e, Dependency) and e.kind == "fdep")
        due = [name for link in links if link.trigger in failed for name in link.dependents if name not in failed]
        return [name for name in due if not self.is_blocked(name)][:1] if self._restrictions else due


def breaks(restriction: Restriction, failed: Collection[str], newly: Collection[str]) -> bool:
    """Return whether a seq or a mutex forbids that those which are `newly` failed are among the failed elements."""
    down = [name in failed for name in restriction.inputs]
    places = [place for place, name in enumerate(restriction.inputs) if name in newly]
    return bool(places) and (not all(down[: places[-1]]) if restriction.kind == "seq" else sum(down) > 1)


def _fails(element: Element, failed_inputs: int) -> bool:
    if isinstance(element, Gate):
        return element.kind in STATIC_KINDS and failed_inputs >= element.needed
    return isinstance(element, Restriction) and element.kind == "seq" and failed_inputs == len(element.inputs)
