"""A start in orbit: the tree as it is at some time after launch, with some events failed and some gates on spares.

`started` rewrites a tree so that its time 0 is that moment. All that it changes lies in the elements: an event is
`failed` or has been `drawn`, a law has an `age`, and a gate is `using` a spare. So modules, symmetries and features
follow by themselves, and a module that the start has not touched keeps every method. Phases that are over are dropped.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache

from nddft.errors import InputError, expect, listed, real, refusal, suggestion
from nddft.graphs import reachable
from nddft.tree.configuration import Configuration, breaks
from nddft.tree.elements import ORDER_KINDS, Dependency, Element, Event, Gate, Start, operands
from nddft.tree.phases import remaining
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def start_of(
    at: float | None, failed: Iterable[str] = (), using: Mapping[str, str | None] | None = None
) -> Start | None:
    """Return the start that a user's arguments ask for; None if they ask for none."""
    if isinstance(failed, str):
        raise InputError(f'failed takes a list of names: write ["{failed}"]')
    expect(failed, Iterable, "failed must be a list of basic events")
    expect(using, Mapping | None, "using must map spare gates to their units")
    names, units = tuple(failed), tuple((using or {}).items())
    for name in (*names, *(name for pair in units for name in pair if name is not None)):
        expect(name, str, "failed and using take the names of elements")
    if at is not None and not 0 <= real(at, "the time of the start") <= 1e100:
        raise InputError(f"the time of the start must be a finite number of at least 0, not {at}")
    return Start(float(at or 0), names, units) if at is not None or names or units else None


def started(tree: Tree, start: Start | None) -> Tree:
    """Return the tree from this start on. A start that the tree rules out is an error that names the cause."""
    if start is None:
        return tree
    assert tree.start is None
    if problems := list(_unknown_names(tree, start)):
        raise refusal(problems)
    elements = tuple(map(_certain_as_fdep, tree.elements))
    certain = replace(tree, elements=elements, phases=remaining(tree.phases, start.at), origin=tree)
    moment = _Moment(Structure(certain), start)
    if problems := list(moment.problems()):
        raise refusal([f"the tree rules this start out: {problem}" for problem in problems])
    moved = ((gate, moment.using[gate.name]) for gate in tree.spare_gates)
    using = tuple((gate.name, unit) for gate, unit in moved if unit != gate.inputs[0])
    elements = tuple(map(moment.rewritten, certain.elements))
    return replace(certain, elements=elements, start=start._replace(using=using))


def time_left(tree: Tree, mission_time: float | None) -> float | None:
    """Return the time from the tree's start to the end of a mission, whose length counts from launch."""
    if mission_time is None or tree.start is None:
        return mission_time
    if mission_time <= tree.start.at:
        end, at = (tree.time_text(time) for time in (mission_time, tree.start.at))
        raise InputError(f"the mission time counts from launch, so it must lie after the start at {at}; it is {end}")
    return mission_time - tree.start.at


def _certain_as_fdep(element: Element) -> Element:
    """The coin of such a pdep cannot have missed."""
    is_certain = isinstance(element, Dependency) and element.kind == "pdep" and element.value == 1
    return replace(element, kind="fdep") if isinstance(element, Dependency) and is_certain else element


def _unknown_names(tree: Tree, start: Start) -> Iterator[str]:
    events, units = {event.name for event in tree.events}, {gate.name: gate.inputs for gate in tree.spare_gates}
    for place, name in enumerate(start.failed):
        if name not in events:
            advice = "name the events beneath it" if name in tree.by_name else suggestion(name, events)
            yield f'--failed: "{name}" is no basic event of {tree.name}' + f"; {advice}" * bool(advice)
        elif name in start.failed[:place]:
            yield f'--failed: "{name}" is listed twice'
    for gate, unit in start.using:
        if gate not in units:
            advice = suggestion(gate, units)
            yield f'--using: "{gate}" is no spare gate of {tree.name}' + f"; {advice}" * bool(advice)
        elif unit is None and tree.hears.sets_switches:
            yield f'--using: "{gate}" needs a unit: with monitors, a gate never gives up'
        elif unit is not None and unit not in units[gate]:
            yield f'--using: "{unit}" is no unit of "{gate}", which has {listed(units[gate])}'


class _Moment:
    """A tree at a start: the `failed` elements, the `active` ones, and the unit that each gate is `using`."""

    def __init__(self, structure: Structure, start: Start) -> None:
        self._structure, self._tree, self._start = structure, structure.tree, start
        self._configuration = configuration = Configuration(self._tree)
        configuration.events.update(start.failed)
        configuration.using.update(start.using)
        configuration.settle(named=dict(start.using))
        self.using = configuration.using
        if self._tree.hears.sets_switches:
            self.using |= {gate.name: gate.inputs[0] for gate in self._tree.spare_gates if not self.using[gate.name]}
        self.failed = configuration.failed()
        self._active_in = cache(self._active)
        self.active = self._active_in(next((phase.name for phase in self._tree.phases), ""))

    def _active(self, phase: str) -> set[str]:
        def switched_on(name: str) -> list[str]:
            if isinstance(element := self._tree[name], Gate) and element.during and phase not in element.during:
                return []
            inputs = [self.using[name]] if name in self.using else operands(element)
            return [own for own in inputs if own and name in self._structure.activators[own]]

        return reachable(self._structure.always_active, switched_on)

    def problems(self) -> Iterator[str]:
        """Yield each reason for which the tree cannot be in this state, or for which the state is not known."""
        tree, failed = self._tree, self.failed
        for gate in tree.spare_gates:
            if (unit := self.using[gate.name]) is None:
                continue
            if unit in failed and not tree.hears.sets_switches:
                yield f'"{gate.name}" cannot run on "{unit}", which has failed{self._cause(unit)}'
            for rival in self._configuration.rivals(gate, unit):
                if self._structure.position[rival] > self._structure.position[gate.name]:
                    yield f'"{gate.name}" and "{rival}" cannot both run on "{unit}"'
        if tree.top in failed:
            yield f'the top event "{tree.top}" has failed in it{self._cause(tree.top)}'
        for gate in tree.gates:
            if gate.kind in (*ORDER_KINDS, "por") and (down := [name for name in gate.inputs if name in failed]):
                yield f'the {gate.kind} gate "{gate.name}" depends on when {listed(down)} failed, which is not known'
        for own in tree.restrictions:
            is_undone = own.kind == "seq" and not self._structure.restorable.isdisjoint(own.inputs)
            if own.kind != "transient" and not is_undone and breaks(own, failed, failed):
                down = [name for name in own.inputs if name in failed]
                how = "together" if own.kind == "mutex" else "before the inputs to the left"
                yield f'the {own.kind} "{own.name}" does not let {listed(down)} fail {how}'
        for event in tree.events:
            is_certain = event.probability == 1 and not event.repair and self._is_due(event)
            if is_certain and event.name not in failed and not self._configuration.is_blocked(event.name):
                yield f'"{event.name}" has the probability 1, so it cannot be working; name it in --failed'

    def _cause(self, name: str) -> str:
        """Return the failed events beneath an element in words, unless it is just an event that the user named."""
        below = reachable([name], lambda own: [n for n in operands(self._tree[own]) if n in self.failed])
        events = [event.name for event in self._tree.events if event.name in below]
        if events == [name]:
            return "" if name in self._start.failed else ", forced by a dependency"
        return f", through {listed(events)}" if events else ""

    def _is_due(self, event: Event) -> bool:
        return event.probability is not None and (event.dormancy != 0 or event.name in self.active)

    def rewritten(self, element: Element) -> Element:
        """Return the element as it is from the start on."""
        if isinstance(element, Event):
            return self._event(element)
        if isinstance(element, Dependency) and element.kind == "pdep" and element.trigger in self.failed:
            # Its coin has missed, and only a new failure of the trigger brings another.
            return element if element.trigger in self._structure.restorable else replace(element, value=0.0)
        return self._configuration.placed(element)

    def _event(self, event: Event) -> Event:
        is_failed = event.name in self.failed
        if is_failed and not event.repair:  # as a constant, it needs no states
            return Event(event.name, probability=1.0, failed=True)
        if self._is_due(event):
            comes_again = event.redrawn and event.name not in self._structure.always_active
            event = replace(event, drawn=True) if comes_again else replace(event, probability=0.0)
        law = event.law._replace(age=self._age(event)) if event.law and not is_failed else event.law
        ahead = {phase.name for phase in self._tree.phases}
        return replace(event, failed=is_failed, law=law, stress=tuple(own for own in event.stress if own[0] in ahead))

    def _age(self, event: Event) -> float:
        """Return the age that a part would have after all the time since launch in this configuration."""
        whole, time, speed = self._tree.at_launch, 0.0, event.rate
        names, changes = [phase.name for phase in whole.phases] or [""], whole.phase_ends[:-1]
        for phase, begin, end in zip(names, (0, *changes), (*changes, math.inf), strict=True):
            pace = event.factor_in(phase) * (1 if event.name in self._active_in(phase) else event.dormancy)
            time += pace * max(min(end, self._start.at) - begin, 0)
        for link in self._tree.dependencies:
            if link.kind == "rdep" and link.trigger in self.failed and event.name in link.dependents:
                speed *= link.value
        return 0.0 if self._configuration.is_blocked(event.name) else speed * time
