"""A digest of what a tree means, by which a strategy file knows its tree.

Stored strategies depend on every byte of the text that is digested, so it is spelt out here and never taken from the
fields of a class. A new attribute must add to that text only where it differs from its default.
"""

import hashlib
import json
from collections.abc import Sequence

from nddft.tree.elements import STATIC_KINDS, TURN_KINDS, Dependency, Element, Event, Gate, Monitor, Service
from nddft.tree.phases import Phase


def fingerprint(
    top: str,
    elements: Sequence[Element],
    monitors: Sequence[Monitor],
    services: Sequence[Service],
    phases: Sequence[Phase] = (),
) -> str:
    """Comments, layout and any order that settles nothing leave it as it is."""
    ordered = sorted(elements, key=lambda element: (_queue(element), "" if _queue(element) else element.name))
    extras = [sorted([m.name, sorted(m.watched), m.rate, m.coverage] for m in monitors)]
    extras += [sorted([s.name, sorted(s.inputs), s.value] for s in services)]
    extras += [list(map(list, phases))] if phases else []
    text = json.dumps([top, [_meaning(element) for element in ordered], *(extras if any(extras) else ())])
    return "sha256:" + hashlib.sha256(text.encode()).hexdigest()


def _queue(element: Element) -> str:
    """The group within which file order settles who goes first in an instant; empty if it settles nothing."""
    if isinstance(element, Event):
        return "draw" if element.probability is not None else ""
    if isinstance(element, Dependency):
        return "force" if element.kind != "rdep" else ""
    return element.kind if element.kind in TURN_KINDS else ""


def _meaning(e: Element) -> list[object]:
    if isinstance(e, Event):
        later = [*e.restarts, *["redrawn"] * e.redrawn, *(e.law or ())[:2], *sorted(e.stress)]
        return [e.name, e.rate, e.dormancy, e.phases, e.probability, e.repair, *later]
    if isinstance(e, Dependency):
        return [e.name, e.kind, e.trigger, e.dependents, e.value]
    if isinstance(e, Gate) and e.kind == "delay":
        return [e.name, e.kind, sorted(e.inputs), e.time, e.phases]
    if isinstance(e, Gate):
        inputs = sorted(e.inputs) if e.kind in STATIC_KINDS else e.inputs
        return [e.name, e.kind, inputs, e.threshold, *[e.switch] * bool(e.switch), *sorted(set(e.during))]
    return [e.name, e.kind, e.inputs]
