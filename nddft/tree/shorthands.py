"""Common causes and duty cycles. Each stands for plain rates, so no analysis needs to know of them.

A tree keeps them only for those who speak of its numbers as the file does: a sweep, and the Galileo writer.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from nddft.tree.elements import Dependency, Element, Event


class CommonCause(NamedTuple):
    """The event `name` takes the share `beta` of its members' rate. `link` is the fdep by which it fails them all."""

    name: str
    beta: float
    members: tuple[str, ...]
    link: str


@dataclass(frozen=True, slots=True)
class Shorthands:
    """`duties` has the share of its active time for which an event is on.

    `written` has the events that these concern, with the numbers that the file gives. A common cause has no rate there.
    """

    causes: tuple[CommonCause, ...] = ()
    duties: Mapping[str, float] = field(default_factory=dict)
    written: Mapping[str, Event] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.written)

    def meant(self) -> dict[str, Event]:
        """Return the plain events for which the written ones stand."""
        events = dict(self.written)
        for cause in self.causes:
            members = [self.written[name] for name in cause.members]
            rate = cause.beta * members[0].rate
            events[cause.name] = replace(events[cause.name], rate=rate, repair=shared_repair(members))
            events |= {member.name: replace(member, rate=(1 - cause.beta) * member.rate) for member in members}
        for name, duty in self.duties.items():
            event = events[name]
            pace = event.dormancy + duty * (1 - event.dormancy)
            events[name] = replace(event, rate=event.rate * pace, dormancy=pace and event.dormancy / pace)
        return events

    def hold_for(self, elements: Mapping[str, Element]) -> bool:
        """Return whether these are still the elements that the shorthands stand for. A study may have changed them."""
        links = {own.link: Dependency(own.link, "fdep", own.name, own.members) for own in self.causes}
        return all(elements.get(name) == element for name, element in {**self.meant(), **links}.items())


def shared_repair(members: Iterable[Event]) -> float:
    """Return the rate of repair that all these events have without a call for it, or 0 if they differ."""
    rates = {sum(r.rate for r in e.restarts if not r.alarms) if e.restarts else e.repair for e in members}
    return float(rates.pop()) if len(rates) == 1 else 0.0
