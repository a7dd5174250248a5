"""What a design file says: the functions as they stand, and the architectures to compare."""

from collections.abc import Mapping
from dataclasses import dataclass

DETECTION, RECONFIGURATION, KEEPALIVE = "detection", "reconfiguration", "keepalive"
MECHANISMS = (DETECTION, RECONFIGURATION, KEEPALIVE)
NOMINAL = "nominal"

# For each implementation of a mechanism, the resources that it runs on.
Hosts = tuple[tuple[str, ...], ...]


@dataclass(frozen=True, slots=True)
class Resource:
    """Hardware, software or a network. Of a `cost_group`, only the dearest member in use is paid."""

    failure_rate: float
    repair_rate: float = 0.0
    cost: float = 0.0
    cost_group: str | None = None


@dataclass(frozen=True, slots=True)
class Subfunction:
    """If `parallel`, its implementations all run at once, and need neither detection nor reconfiguration."""

    needs: tuple[str, ...] = ()
    parallel: bool = False


@dataclass(frozen=True, slots=True)
class Implementation:
    """One way to perform a subfunction. The lowest `priority` goes first.

    A redundancy that `reuses` another implementation fails with it, too.
    """

    name: str
    function: str
    subfunction: str
    location: str
    resources: tuple[str, ...]
    priority: int
    reuses: str | None = None


@dataclass(frozen=True, slots=True)
class Management:
    """Fault detection and reconfiguration. `hosts` is by mechanism, then by subfunction, where None is any other."""

    software: Resource
    false_positive: Resource
    hosts: Mapping[str, Mapping[str | None, Hosts]]

    def hosts_of(self, mechanism: str, subfunction: str) -> Hosts:
        own = self.hosts.get(mechanism, {})
        return own.get(subfunction, own.get(None, ()))


@dataclass(frozen=True, slots=True)
class Alternative:
    """The function under study with some redundancies added. The mechanisms and resources in `ideal` never fail."""

    name: str
    added: tuple[Implementation, ...]
    management: Management | None
    ideal: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True)
class Match:
    """An implementation of another function that could stand in for subfunctions of the one under study.

    A `natural` one performs the same subfunction. Any other is only a candidate, until the user confirms it.
    """

    implementation: Implementation
    natural: bool
    subfunctions: tuple[str, ...]
    relation: str


@dataclass(frozen=True, slots=True)
class Design:
    """`function` is the one under study. `downtime_cost` is per unit of time. The first alternative adds nothing."""

    name: str
    function: str
    mission_time: float
    downtime_cost: float
    resources: Mapping[str, Resource]
    functions: Mapping[str, Mapping[str, Subfunction]]
    implementations: Mapping[str, Implementation]
    matches: tuple[Match, ...]
    redundancies: Mapping[str, Implementation]
    alternatives: tuple[Alternative, ...]

    @property
    def subfunctions(self) -> Mapping[str, Subfunction]:
        return self.functions[self.function]

    def serving(self, function: str, subfunction: str, added: tuple[Implementation, ...] = ()) -> list[Implementation]:
        """The implementations of a subfunction, the preferred one first."""
        every = (*self.implementations.values(), *added)
        own = (i for i in every if (i.function, i.subfunction) == (function, subfunction))
        return sorted(own, key=lambda implementation: implementation.priority)

    def destination(self, subfunction: str) -> str | None:
        """The first subfunction that needs this one. Its faults are detected there."""
        return next((name for name, other in self.subfunctions.items() if subfunction in other.needs), None)

    def detectors(self, subfunction: str, added: tuple[Implementation, ...]) -> list[int]:
        """Per implementation of the destination, the preferred one first: its entry among the hosts of detection.

        The entries are for the nominal implementations, then for all redundancies, whichever an alternative adds.
        """
        if (destination := self.destination(subfunction)) is None:
            return [0]
        entries = [implementation.name for implementation in self.serving(self.function, destination)]
        entries += (name for name, redundancy in self.redundancies.items() if redundancy.subfunction == destination)
        return [entries.index(one.name) for one in self.serving(self.function, destination, added)]

    def confirmed(self, match: Match) -> list[str]:
        """The subfunctions of a match for which it is among the redundancies."""
        served = {r.subfunction for r in self.redundancies.values() if r.reuses == match.implementation.name}
        return [name for name in match.subfunctions if name in served]
