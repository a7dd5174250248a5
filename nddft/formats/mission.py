"""The mission phases that a reader has found, and the rdeps that they trigger."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from nddft.errors import located, suggestion
from nddft.tree.elements import Dependency, Element, Event
from nddft.tree.phases import PLACES_FOR_A_PHASE, Phase
from nddft.tree.validate import Places


def with_stress(
    elements: Sequence[Element], phases: Sequence[Phase], places: Places
) -> tuple[tuple[Element, ...], list[str]]:
    """Turn each rdep on a phase into a factor that its events have in that phase. Also return what is wrong."""
    by_name = {element.name: element for element in elements}
    names = [phase.name for phase in phases if phase.name not in by_name]
    links = {e.name: e for e in elements if isinstance(e, Dependency) and e.kind == "rdep" and e.trigger in names}
    factors: dict[str, dict[str, float]] = defaultdict(dict)
    for link in links.values():
        for name in dict.fromkeys(link.dependents):
            factors[name][link.trigger] = factors[name].get(link.trigger, 1.0) * link.value

    def stressed(element: Element) -> Element:
        if not (isinstance(element, Event) and (own := factors.get(element.name))):
            return element
        return replace(element, stress=tuple((name, own[name]) for name in names if own.get(name, 1) != 1))

    found = [
        located(places.get((link.name, detail)) or places.get((link.name, "")), cause, advice)
        for link in links.values()
        for detail, cause, advice in _problems(link, by_name, names)
    ]
    return tuple(stressed(element) for element in elements if element.name not in links), found


def _problems(link: Dependency, by_name: dict[str, Element], phases: list[str]) -> Iterator[tuple[str, str, str]]:
    if not 0 <= link.value < math.inf:
        yield "rdep=", f'rdep={link.value:g} of "{link.name}" is out of range', "it must be finite and not negative"
    if not link.dependents:
        yield "", f'"{link.name}" has no dependent', "list the phase, then the events that it affects"
    for name in link.dependents:
        if name in phases:
            yield name, f'"{name}" is a mission phase, not an event', PLACES_FOR_A_PHASE
        elif name not in by_name:
            yield name, f'unknown element "{name}"', suggestion(name, by_name) or "define it"
        elif not isinstance(by_name[name], Event):
            yield name, f'the dependent "{name}" is no basic event', "list its events instead"
