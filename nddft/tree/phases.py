"""Mission phases. They follow each other from time 0, exactly one is *current*, and the last goes on for ever.

A phase is no element: it cannot fail, and its times are fixed, so it ties no two parts of a tree together. Elements
name it in two ways: a during gate lists the phases that need its input, and an event has a factor on its rate.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from nddft.errors import suggestion
from nddft.graphs import reachable
from nddft.tree.elements import STATIC_KINDS, Dependency, Element, Event, Gate, Restriction, operands

# A time within this share of a change of phase falls on it.
ON_A_CHANGE = 1e-9
# What to do with a phase that stands where an element is wanted.
PLACES_FOR_A_PHASE = "a phase may stand only after the input of a during gate, and as the trigger of an rdep"
_MAY_LIE_ABOVE = STATIC_KINDS | {"delay", "during"}
_RANGE = (1e-100, 1e100)

# The element, the detail of its place, the cause and the advice.
_Problem = tuple[str, str, str, str]


class Phase(NamedTuple):
    name: str
    duration: float


def ends(phases: Sequence[Phase]) -> tuple[float, ...]:
    """Return the time at which each phase ends. For the last, that is the end of the planned mission."""
    return tuple(float(f"{end:.15g}") for end in accumulate(phase.duration for phase in phases))


def is_over(end: float, time: float) -> bool:
    """Return whether a phase with this end is over at a start in orbit. A start on a change lies in the new phase."""
    return time >= end * (1 - ON_A_CHANGE)


def remaining(phases: Sequence[Phase], time: float) -> tuple[Phase, ...]:
    """Return the phases from this time on, with what is left of the current one. The last is kept past its end."""
    left = [(phase, end) for phase, end in zip(phases, ends(phases), strict=True) if not is_over(end, time)]
    return tuple(Phase(own.name, min(own.duration, end - time)) for own, end in left) or tuple(phases[-1:])


def can_be_restored(gate: Gate, phases: Sequence[Phase]) -> bool:
    """Return whether a phase that a during gate lists is followed by one that it does not list."""
    listed = [phase.name in gate.during for phase in phases]
    return listed != sorted(listed)


def phase_problems(phases: Sequence[Phase], by_name: Mapping[str, Element]) -> Iterator[_Problem]:
    """Yield what is wrong with the phases, and with the elements that name them. All inputs must be defined."""
    names = [phase.name for phase in phases]
    for number, ((name, duration), end) in enumerate(zip(phases, ends(phases), strict=True)):
        if name in by_name or name in names[:number]:
            yield name, "", f'"{name}" is defined 2 times', "give each phase a name of its own"
        if not _RANGE[0] <= duration <= _RANGE[1]:
            yield name, "duration=", f'duration={duration:g} of "{name}" is out of range', "it must be above 0"
        elif math.isfinite(end) and duration <= 4 * ON_A_CHANGE * end:
            cause = f'"{name}" is too short to tell its end from its start, so late in the mission'
            yield name, "duration=", cause, f"it must last more than {4 * ON_A_CHANGE:g} of the time until then"
    gates = [element for element in by_name.values() if isinstance(element, Gate)]
    for gate in gates:
        if gate.kind == "during" and (len(gate.inputs) != 1 or not gate.during):
            yield gate.name, "", f'"{gate.name}" needs one input and a phase', "write the input, then its phases"
        elif gate.during and gate.kind != "during":
            yield gate.name, "", f'"{gate.name}" lists phases, but is no during gate', "remove them"
        yield from (_no_phase(gate.name, name, names, by_name) for name in gate.during if name not in names)
    for event in (element for element in by_name.values() if isinstance(element, Event)):
        for name, factor in event.stress:
            if name not in names:
                yield _no_phase(event.name, name, names, by_name)
            elif factor and not _RANGE[0] <= factor <= _RANGE[1]:
                cause = f'the factor {factor:g} on "{event.name}" in "{name}" is out of range'
                yield event.name, "", cause, "use 0, or a value from {:g} to {:g}".format(*_RANGE)
    if during := [gate.name for gate in gates if gate.kind == "during"]:
        yield from _above(during, by_name)


def _no_phase(user: str, name: str, phases: Sequence[str], by_name: Mapping[str, Element]) -> _Problem:
    if name in by_name:
        return user, name, f'"{name}" is no phase', "a during gate takes one input, then phases; join inputs by a gate"
    return user, name, f'unknown phase "{name}"', suggestion(name, phases) or f"define it, as in {name} duration=1"


def _above(during: Sequence[str], by_name: Mapping[str, Element]) -> Iterator[_Problem]:
    """A during gate is restored when its phase ends, so only gates without a memory of order may read it."""
    parents: dict[str, list[str]] = {name: [] for name in by_name}
    for element in by_name.values():
        for name in operands(element):
            parents[name].append(element.name)
    above = {name: gate for gate in during for name in reachable([gate], parents.__getitem__)}
    for element in by_name.values():
        if isinstance(element, Dependency) and element.trigger in above:
            gate = above[element.trigger]
            what = "a during gate" if gate == element.trigger else f'which lies above the during gate "{gate}"'
            cause = f'"{element.name}" is triggered by "{element.trigger}", {what}'
            yield element.name, element.trigger, cause, "let an element beneath the during gate trigger it"
        elif isinstance(element, Gate | Restriction) and element.kind not in _MAY_LIE_ABOVE:
            for name in [name for name in element.inputs if name in above][:1]:
                cause = f'the {element.kind} gate "{element.name}" lies above the during gate "{above[name]}"'
                yield element.name, name, cause, "only and, or, votes, delay and during may; move the during gate up"
