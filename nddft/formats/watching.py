"""The monitors and services of a file. They stand beside its elements, and are settled once all of those are read."""

from collections import Counter
from collections.abc import Iterator, MutableMapping
from dataclasses import replace

from nddft.errors import Place, located
from nddft.formats.portable import unused_name
from nddft.tree.elements import Element, Event, Gate, Monitor, Rename, Service, has_output


class Watching:
    def __init__(self, places: MutableMapping[tuple[str, str], Place]) -> None:
        self._places = places
        self._read: list[tuple[Monitor, tuple[str, ...], dict[str, Place]]] = []
        self._services: list[tuple[Service, Place]] = []
        self.monitors: list[Monitor] = []

    @property
    def services(self) -> tuple[Service, ...]:
        return tuple(service for service, _ in self._services)

    def watch(self, monitor: Monitor, supplies: tuple[str, ...], place: Place) -> None:
        """Its places are set aside, as the next monitor may have the same name."""
        details = (*monitor.watched, *supplies, "obsRate=", "coverage=")
        own = {detail: found for detail in details if (found := self._places.get((monitor.name, detail)))}
        self._read.append((monitor, supplies, own | {"": place}))

    def serve(self, service: Service, place: Place) -> None:
        self._services.append((service, place))

    @property
    def mentions(self) -> set[str]:
        """The names that are watched, or that a service needs."""
        return {*(n for m in self.monitors for n in m.watched), *(n for s in self.services for n in s.inputs)}

    def respell(self, new: Rename) -> None:
        self.monitors = [replace(m, watched=tuple(dict.fromkeys(map(new, m.watched)))) for m in self.monitors]
        self._services = [(replace(s, inputs=tuple(map(new, s.inputs))), place) for s, place in self._services]

    def settle(self, elements: dict[str, Element], top: str | None) -> Iterator[str]:
        """Add to the elements each monitor that can fail or is referred to. Yields a message for each problem."""
        for service, place in self._services:
            if (service.name, "") in self._places:
                yield located(place, f'"{service.name}" is defined 2 times', "give each element a name of its own")
            self._places[service.name, ""] = place
        if not self._read:
            return
        referred = {top, *(name for monitor, supplies, _ in self._read for name in (*monitor.watched, *supplies))}
        referred.update(
            name for e in (*elements.values(), *self.services) if not isinstance(e, Event) for name in e.inputs
        )
        referred.update(n for e in elements.values() if isinstance(e, Event) for r in e.restarts for n in r.alarms)
        counts = Counter(monitor.name for monitor, _, _ in self._read)
        silent = {*(name for name, e in elements.items() if not has_output(e)), *(s.name for s in self.services)}
        others, taken = {*elements, *silent}, set[str]()
        for monitor, supplies, places in self._read:
            if monitor.name in others or (counts[monitor.name] > 1 and monitor.name in referred):
                advice = "monitors may share a name only with each other, and only if nothing refers to it"
                yield located(places[""], f'"{monitor.name}" is defined more than once', advice)
                continue
            name = unused_name(monitor.name, {*taken, *others, *counts}) if monitor.name in taken else monitor.name
            taken.add(name)
            self._places.update({(name, detail): place for detail, place in places.items()})
            if supplies := tuple(supply for supply in supplies if supply not in silent):
                elements[name] = Gate(name, "or", supplies)
            elif name in referred:
                elements[name] = Event(name)
            watched = tuple(own for own in dict.fromkeys(monitor.watched) if own not in silent)
            self.monitors.append(replace(monitor, name=name, watched=watched))
