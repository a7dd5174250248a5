"""What the shape of a tree implies: who activates, shares and influences what."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from nddft.graphs import components, reachable
from nddft.tree.elements import Dependency, Element, Event, Gate, Monitor, operands, renamed
from nddft.tree.phases import can_be_restored
from nddft.tree.tree import Tree


class Structure:
    """Relations between the elements of one tree, each worked out when first asked for.

    A part of a tree is activated as it is in the `whole`.
    """

    def __init__(self, tree: Tree, whole: Structure | None = None) -> None:
        self.tree = tree
        self._whole = whole

    @property
    def whole(self) -> Structure:
        """The tree of which this one is a part; or itself, if it is none."""
        return self._whole or self

    def part(self, names: Iterable[str], top: str, extra: Sequence[Element] = ()) -> Structure:
        """The named elements as a tree of their own, with `extra` ones above them. `names` must be self-contained."""
        members = set(names)
        elements = [self.tree[name] for name in sorted(members, key=self.position.__getitem__)]
        for index, element in enumerate(elements):
            if isinstance(element, Dependency):
                elements[index] = replace(element, dependents=tuple(n for n in element.dependents if n in members))
        monitors = (m for m in self.tree.monitors if m.name in members or m.name not in self.position)
        tree = self.tree.rebuilt(top, (*elements, *extra), monitors=self._only(monitors, members), services=())
        return Structure(tree, self)

    def hearing(self, names: Iterable[str]) -> Structure:
        """The same tree with only these alarms, and those that call for a restart."""
        if not self.tree.monitors:
            return self
        wanted = {*names, *(name for e in self.tree.events for restart in e.restarts for name in restart.alarms)}
        return Structure(replace(self.tree, monitors=self._only(self.tree.monitors, wanted)), self)

    def with_phases_for(self, heard: Iterable[str]) -> Structure:
        """The same tree, but without its mission phases if no element names one, and none is among the `heard`."""
        tree = self.tree
        if not tree.phases or not {phase.name for phase in tree.phases}.isdisjoint(heard):
            return self
        if any(event.stress for event in tree.events) or any(gate.during for gate in tree.gates):
            return self
        return Structure(replace(tree, phases=()), self)

    def _only(self, monitors: Iterable[Monitor], names: set[str]) -> tuple[Monitor, ...]:
        """The monitors as far as they watch these names. A monitored tree stays so, if only by a blind one."""
        found = (replace(m, watched=own) for m in monitors if (own := tuple(n for n in m.watched if n in names)))
        return tuple(found) or (Monitor("", ()),) * bool(self.tree.monitors)

    def behind_alarm(self, name: str) -> list[str]:
        """The elements on which it depends whether a strategy hears of this one: itself, and its monitors."""
        return [name, *(monitor.name for monitor in self.tree.alarms.get(name, ()) if monitor.name in self.position)]

    def replacing(self, new: Element) -> Structure:
        """The same tree, with `new` in place of the element of its name."""
        elements = tuple(new if element.name == new.name else element for element in self.tree.elements)
        return Structure(replace(self.tree, elements=elements), self)

    @cached_property
    def unfitted(self) -> Structure:
        """The same tree with no phases for its laws: for asking what can happen, and for drawing true lifetimes."""
        fitted = {e.name: replace(e, law=e.law._replace(resolution=None)) for e in self.tree.events if e.law}
        if not fitted:
            return self
        return Structure(replace(self.tree, elements=tuple(fitted.get(e.name, e) for e in self.tree.elements)), self)

    @cached_property
    def position(self) -> dict[str, int]:
        return {element.name: index for index, element in enumerate(self.tree.elements)}

    def number(self, name: str) -> str:
        """A name for an element that depends only on its place in the file."""
        return str(self.position.get(name, f"?{name}"))

    def name_of(self, number: str) -> str:
        """The reverse of `number`. A name that is no element's, such as a mission phase's, stays as it was."""
        return number[1:] if number.startswith("?") else self.tree.elements[int(number)].name

    @cached_property
    def shape(self) -> Hashable:
        """Equal for two trees that differ only in their names."""
        return self._described(self.tree.elements)

    @cached_property
    def outline(self) -> Hashable:
        """Equal for two trees in which the same can happen, however likely. Valid claims depend on no more."""

        def possible(element: Element) -> Element:
            if isinstance(element, Event):
                chance = element.probability and math.ceil(element.probability) + math.floor(element.probability)
                rates = {key: float(getattr(element, key) > 0) for key in ("rate", "dormancy", "repair")}
                return replace(element, probability=chance, law=None, **rates)  # type: ignore[arg-type]
            if isinstance(element, Dependency):
                return replace(element, value=(element.value > 0) + (element.value == 1))
            if isinstance(element, Gate) and element.switch:
                return replace(element, switch=1.0)
            return element

        return self._described(map(possible, self.tree.elements))

    def _described(self, elements: Iterable[Element]) -> Hashable:
        monitors = tuple(
            (self.position.get(m.name), tuple(map(self.number, m.watched)), m.rate, m.coverage)
            for m in self.tree.monitors
        )
        return (
            self.number(self.tree.top),
            monitors,
            self.tree.phases,
            tuple((service.value, *map(self.number, service.inputs)) for service in self.tree.services),
            tuple(
                (
                    renamed(e, self.number),
                    e.name in self.always_active,
                    tuple(map(self.number, self.activators[e.name])),
                )
                for e in elements
            ),
        )

    @cached_property
    def activators(self) -> dict[str, list[str]]:
        """For each element, the gates through which it can become active."""
        tree = self.tree
        if self._whole:
            inherited = self._whole.activators
            return {name: [g for g in inherited.get(name, ()) if g in tree.by_name] for name in tree.by_name}
        main = tree.beneath([tree.top])
        gates = tree.beneath([tree.top, *(gate.name for gate in tree.gates)])
        found: dict[str, list[str]] = {element.name: [] for element in tree.elements}
        for element in tree.elements:
            if element.name in gates:
                for name in dict.fromkeys(operands(element)):
                    if element.name in main or name not in main:
                        found[name].append(element.name)
        return found

    @cached_property
    def always_active(self) -> set[str]:
        """The elements that a root reaches past no spare gate and no during gate."""
        if whole := self._whole:
            return {name for name in self.tree.by_name if name in whole.always_active or name not in whole.position}
        active: set[str] = set()
        for name in reversed(self.tree.bottom_up):
            above = self.activators[name]
            if not above or any(gate in active and not self.is_switch(gate) for gate in above):
                active.add(name)
        return active

    @cached_property
    def sensitive(self) -> set[str]:
        """The events that can be dormant, and behave differently then."""
        return {
            event.name
            for event in self.tree.events
            if event.name not in self.always_active
            and (event.dormancy != 1 and event.rate > 0 if event.probability is None else event.dormancy == 0)
        }

    @cached_property
    def restorable(self) -> set[str]:
        """The elements that can return to work: repairable events, all above them, and the pools among those.

        In a monitored tree any spare gate can, as it may be set to another unit at any time.
        So can a during gate, when a phase that it lists gives way to one that it does not.
        """
        repairable = [event.name for event in self.tree.events if event.repair]
        repairable += [g.name for g in self.tree.gates if g.during and can_be_restored(g, self.tree.phases)]
        if self.tree.hears.sets_switches:
            repairable += [gate.name for gate in self.tree.spare_gates]
        return reachable(repairable, lambda name: [*self.parents[name], *self.rivals(name)])

    @cached_property
    def dynamic(self) -> set[str]:
        """The elements whose failure takes more than static logic over known distributions to describe."""
        return {name for element in self.tree.elements for name in element.makes_dynamic(self)}

    @cached_property
    def claimants(self) -> dict[str, list[str]]:
        """For each unit, the spare gates that list it."""
        found = defaultdict(list)
        for gate in self.tree.spare_gates:
            for unit in gate.inputs:
                found[unit].append(gate.name)
        return dict(found)

    @cached_property
    def pools(self) -> list[tuple[Gate, ...]]:
        """The spare gates, grouped by the units that they share, in file order."""
        gates = {gate.name: gate for gate in self.tree.spare_gates}
        return [
            tuple(gates[name] for name in sorted(pool, key=self.position.__getitem__))
            for pool in components(gates, self.rivals)
        ]

    @cached_property
    def serving(self) -> set[str]:
        """The elements whose states say what is earned: the services' inputs, and the gates that switch them on."""
        inputs = {name for service in self.tree.services for name in service.inputs}
        return inputs.union(self.switches(inputs))

    def switches(self, names: Iterable[str]) -> list[str]:
        """The gates that decide whether these elements are active, and any among those themselves."""
        above = reachable(names, lambda name: [] if name in self.always_active else self.activators[name])
        return sorted(filter(self.is_switch, above))

    def is_switch(self, name: str) -> bool:
        """Whether it is a gate that can keep an input dormant."""
        element = self.tree[name]
        return isinstance(element, Gate) and element.kind in ("spare", "during")

    def is_spare_gate(self, name: str) -> bool:
        element = self.tree[name]
        return isinstance(element, Gate) and element.kind == "spare"

    def rivals(self, name: str) -> list[str]:
        """The spare gates that share a unit with the named one, itself included."""
        if not self.is_spare_gate(name):
            return []
        return list(dict.fromkeys(rival for unit in operands(self.tree[name]) for rival in self.claimants[unit]))

    @cached_property
    def parents(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {element.name: [] for element in self.tree.elements}
        for element in self.tree.elements:
            for name in operands(element):
                found[name].append(element.name)
        return found

    @cached_property
    def _influences(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        acting = []
        for element in self.tree.elements:
            found[element.name] = element.reads(self)
            if targets := element.acts_on(self):
                acting.append((element.name, targets))
        for actor, targets in acting:
            for name in targets:
                found[name].append(actor)
        return found

    def influences(self, name: str) -> list[str]:
        """The elements that directly decide whether and when the named one fails."""
        return self._influences[name]

    def beneath(self, names: Iterable[str]) -> list[str]:
        """The named elements and all below them, sorted by name."""
        return sorted(self.tree.beneath(names))

    def is_event(self, name: str) -> bool:
        return isinstance(self.tree[name], Event)
