"""What makes a list of elements a fault tree."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import get_args

from nddft.errors import Place, located, suggestion
from nddft.graphs import reachable
from nddft.tree.elements import (
    Dependency,
    DependencyKind,
    Element,
    Event,
    Gate,
    GateKind,
    LawKind,
    Monitor,
    Restriction,
    RestrictionKind,
    Service,
    has_output,
    operands,
)
from nddft.tree.phases import PLACES_FOR_A_PHASE, Phase, phase_problems

# Where a file mentions something: (element, "") is its name, (element, input) one of its inputs,
# (element, "key=") one of its attributes, and ("", "") the top event.
Places = Mapping[tuple[str, str], Place]

# The element, the detail as in Places, the cause and the advice.
_Problem = tuple[str, str, str, str]

# Beyond this range, sums and products of rates leave floating point.
_RATE_RANGE = (1e-100, 1e100)
_KINDS = {Gate: get_args(GateKind), Dependency: get_args(DependencyKind), Restriction: get_args(RestrictionKind)}
# Beyond these shapes, a lifetime is as good as fixed, or spreads over more orders of magnitude than time has.
_SHAPE_RANGE = {"weibull": (0.1, 100.0), "lognormal": (0.01, 5.0)}
_SUGGESTIONS = 10
_CYCLE_SHOWN = 20


def problems(
    top: str,
    elements: Sequence[Element],
    places: Places,
    monitors: Sequence[Monitor] = (),
    services: Sequence[Service] = (),
    phases: Sequence[Phase] = (),
) -> list[str]:
    """A message for each reason why these elements are no fault tree."""
    by_name = {element.name: element for element in elements}
    misplaced = _phases_read(top, by_name, monitors, services, phases)
    misread = misplaced or _services_read(top, elements, services, by_name)
    found = [*_kinds(elements), *(misread or _names(top, elements, by_name))]
    if not found:
        found += _cycle(elements) or [*_links(top, elements, by_name), *phase_problems(phases, by_name)]
    found += () if misplaced else _watching(by_name, monitors, services)
    for element in (*elements, *monitors, *services):
        found += _numbers(element)
    return [
        located(places.get((name, detail)) or places.get((name, "")), cause, advice)
        for name, detail, cause, advice in found
    ]


def _kinds(elements: Sequence[Element]) -> Iterator[_Problem]:
    for element in elements:
        if not isinstance(element, Event) and element.kind not in (known := _KINDS[type(element)]):
            yield element.name, "", f'"{element.name}" has the unknown type "{element.kind}"', "use " + ", ".join(known)


def _names(top: str, elements: Sequence[Element], by_name: Mapping[str, Element]) -> Iterator[_Problem]:
    for name, count in Counter(element.name for element in elements).items():
        if count > 1:
            yield name, "", f'"{name}" is defined {count} times', "give each element a name of its own"
    if top not in by_name:
        yield "", "", f'unknown top event "{top}"', suggestion(top, by_name)
    unknown = [(e.name, name) for e in elements if not isinstance(e, Event) for name in e.inputs if name not in by_name]
    for count, (user, name) in enumerate(unknown):
        advice = suggestion(name, by_name) if count < _SUGGESTIONS else ""
        yield user, name, f'unknown element "{name}"', advice or "define it, or is a semicolon missing before it?"


def _services_read(
    top: str, elements: Sequence[Element], services: Sequence[Service], by_name: Mapping[str, Element]
) -> list[_Problem]:
    """A service has a name, but is no element."""
    if not (names := {service.name for service in services} - by_name.keys()):
        return []
    read = [("", "", top), *((e.name, n, n) for e in elements if not isinstance(e, Event) for n in e.inputs)]
    return [_no_output(user, detail, name) for user, detail, name in read if name in names]


def _phases_read(
    top: str,
    by_name: Mapping[str, Element],
    monitors: Sequence[Monitor],
    services: Sequence[Service],
    phases: Sequence[Phase],
) -> list[_Problem]:
    """A phase has a name, but is no element."""
    if not (names := {phase.name for phase in phases} - by_name.keys()):
        return []
    read = [("", (top,)), *((m.name, m.watched) for m in monitors), *((s.name, s.inputs) for s in services)]
    for e in by_name.values():
        read += [(e.name, r.alarms) for r in e.restarts] if isinstance(e, Event) else [(e.name, e.inputs)]
    return [
        (user, user and name, f'"{name}" is a mission phase, which cannot fail', PLACES_FOR_A_PHASE)
        for user, inputs in read
        for name in inputs
        if name in names
    ]


def _no_output(user: str, detail: str, service: str) -> _Problem:
    return user, detail, f'"{service}" is a service, which cannot fail', "name a gate or an event"


def _cycle(elements: Sequence[Element]) -> list[_Problem]:
    try:
        TopologicalSorter({element.name: operands(element) for element in elements}).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = cycle if len(cycle) <= _CYCLE_SHOWN else [*cycle[: _CYCLE_SHOWN - 3], "...", *cycle[-2:]]
        return [(cycle[0], cycle[1], "the gates form a cycle: " + " -> ".join(shown), "remove one of these inputs")]
    return []


def _links(top: str, elements: Sequence[Element], by_name: Mapping[str, Element]) -> Iterator[_Problem]:
    if not has_output(by_name[top]):
        yield "", "", f'"{top}" cannot fail, so it cannot be the top event', "name a gate or a basic event"
    for element in elements:
        if isinstance(element, Event):
            continue
        name = element.name
        if isinstance(element, Dependency):
            if not element.dependents:
                yield name, "", f'"{name}" has no dependent', "list the trigger, then the events that it affects"
            for dependent in element.dependents:
                if not isinstance(by_name[dependent], Event):
                    yield name, dependent, f'the dependent "{dependent}" is no basic event', "list its events instead"
        elif not element.inputs:
            yield name, "", f'"{name}" has no input that can fail', "list its inputs after the gate type"
        elif element.kind not in ("and", "or", "delay"):
            for twice in (n for n, count in Counter(element.inputs).items() if count > 1):
                yield name, twice, f'"{name}" lists "{twice}" twice', "list each input once"
        for source in (element.trigger,) if isinstance(element, Dependency) else element.inputs:
            if not has_output(by_name[source]):
                yield name, source, f'"{source}" cannot fail, so "{name}" cannot read it', "name a gate or an event"
        if isinstance(element, Restriction):
            yield from _restricted(element, by_name)


def _restricted(restriction: Restriction, by_name: Mapping[str, Element]) -> Iterator[_Problem]:
    """A restriction must foresee what a failure does to its inputs, so that may not hang on the order of turns."""

    def beneath(names: Sequence[str]) -> set[str]:
        return reachable(names, lambda name: operands(by_name[name]))

    name = restriction.name
    gates = [gate for gate in map(by_name.__getitem__, sorted(beneath(restriction.inputs))) if isinstance(gate, Gate)]
    if restriction.kind != "transient":
        for gate in (gate for gate in gates if gate.kind in ("spare", "por", "por_i")):
            cause = f'the {gate.kind} gate "{gate.name}" lies beneath the restriction "{name}"'
            yield name, "", cause, "restrict its events instead"
        return
    for event in restriction.inputs[:1]:
        if not isinstance(found := by_name[event], Event) or found.wears or found.probability is not None:
            yield name, "", f'"{event}" is no event with a constant rate', "only such an event can be transient"
        above = [gate for gate in gates if gate.kind == "spare" and event in beneath(gate.inputs)]
        for one, other in combinations(above, 2):
            if set(one.inputs) & set(other.inputs):
                cause = (
                    f'the transient event "{event}" lies beneath "{one.name}" and "{other.name}", which share a unit'
                )
                yield event, "", cause, "give it a repair rate instead"


def _watching(
    by_name: Mapping[str, Element], monitors: Sequence[Monitor], services: Sequence[Service]
) -> Iterator[_Problem]:
    restarts = [(e.name, r.alarms) for e in by_name.values() if isinstance(e, Event) for r in e.restarts]
    for user, names in (*((m.name, m.watched) for m in monitors), *((s.name, s.inputs) for s in services), *restarts):
        for name in names:
            if name not in by_name and any(service.name == name for service in services):
                yield _no_output(user, name, name)
            elif name not in by_name:
                yield user, name, f'unknown element "{name}"', suggestion(name, by_name) or "define it"
            elif not has_output(by_name[name]):
                yield user, name, f'"{name}" cannot fail, so "{user}" cannot read it', "name a gate or an event"
    watched = {name for monitor in monitors for name in monitor.watched}
    for user, names in restarts if monitors else ():
        for name in (name for name in names if name in by_name and name not in watched):
            yield (
                user,
                name,
                f'the restart of "{user}" waits for an alarm on "{name}", which no monitor watches',
                "add an observer for it",
            )


def _law(event: Event) -> Iterator[_Problem]:
    name, law = event.name, event.law
    assert law
    if law.kind not in get_args(LawKind):
        yield name, "", f'"{name}" has the unknown law "{law.kind}"', "use " + " or ".join(get_args(LawKind))
        return
    key, (low, high) = "shape" if law.kind == "weibull" else "sigma", _SHAPE_RANGE[law.kind]
    if not low <= law.shape <= high:
        yield name, f"{key}=", f'{key}={law.shape:g} of "{name}" is out of range', f"use {low:g} to {high:g}"
    if not _RATE_RANGE[0] <= event.rate <= _RATE_RANGE[1]:
        yield name, "scale=", f'the scale of "{name}" is out of range', "use {:g} to {:g}".format(*_RATE_RANGE)
    if event.phases > 1 or event.probability is not None:
        yield name, "", f'"{name}" has a {key}, and phases or a probability too', "keep one"


def _numbers(element: Element | Monitor | Service) -> Iterator[_Problem]:
    def outside(key: str, value: float, limit: float) -> Iterator[_Problem]:
        cause = f'{key}={value:g} of "{element.name}" is out of range'
        if not (0 <= value <= limit and math.isfinite(value)):
            wanted = "between 0 and 1" if limit == 1 else "finite and not negative"
            yield element.name, f"{key}=", cause, f"it must be {wanted}"
        elif value and not _RATE_RANGE[0] <= value <= _RATE_RANGE[1]:
            yield element.name, f"{key}=", cause, "use 0, or a value from {:g} to {:g}".format(*_RATE_RANGE)

    name = element.name
    if isinstance(element, Event):
        yield from _law(element) if element.law else outside("lambda", element.rate, math.inf)
        parts = [problem for restart in element.restarts for problem in outside("repair", restart.rate, math.inf)]
        yield from parts or outside("repair", element.repair, math.inf)
        yield from outside("dorm", element.dormancy, 1)
        yield from outside("demand" if element.redrawn else "prob", element.probability or 0, 1)
        if element.redrawn and (element.probability is None or element.dormancy):
            yield name, "dorm=", f'"{name}" fails on demand, so it needs a probability and no dorm but 0', "remove dorm"
        yield from outside("cost", element.cost or 0, math.inf)
        if element.phases < 1:
            yield name, "phases=", f'phases={element.phases} of "{name}" is out of range', "it must be at least 1"
    elif isinstance(element, Monitor):
        yield from outside("obsRate", element.rate, math.inf)
        yield from outside("coverage", element.coverage, 1)
    elif isinstance(element, Service):
        yield from outside("service", element.value, math.inf)
    elif isinstance(element, Gate) and element.switch:
        yield from outside("switch", element.switch, math.inf)
        if element.kind != "spare":
            yield name, "switch=", f'"{name}" has a switching time, but is no spare gate', "remove it"
    elif isinstance(element, Gate) and element.kind == "delay":
        yield from outside("delay", element.time, math.inf)
        if not element.time:
            yield name, "delay=", f'delay=0 of "{name}" is out of range', "it must be above 0; or use an or gate"
        if element.phases < 1:
            yield name, "phases=", f'phases={element.phases} of "{name}" is out of range', "it must be at least 1"
    elif isinstance(element, Dependency):
        yield from outside(element.kind, element.value, math.inf if element.kind == "rdep" else 1)
    elif isinstance(element, Gate) and element.kind == "vote" and not 1 <= element.threshold <= len(element.inputs):
        cause = f'"{name}" waits for {element.threshold} of its {len(element.inputs)} inputs'
        yield name, "", cause, "K must be between 1 and the number of inputs"
