"""A validated, immutable fault tree."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from graphlib import TopologicalSorter
from types import MappingProxyType
from typing import Any

import networkx as nx

from nddft import units
from nddft.errors import refusal
from nddft.files import StrPath
from nddft.graphs import reachable
from nddft.registry import WRITERS, Displayable
from nddft.tree.configuration import Configuration
from nddft.tree.elements import (
    STATIC_KINDS,
    Dependency,
    Element,
    Event,
    Gate,
    Monitor,
    Restriction,
    Service,
    Start,
    operands,
)
from nddft.tree.features import GATE_COVERAGE, Features, features_of, own_features
from nddft.tree.fingerprint import fingerprint
from nddft.tree.hearing import ALARMS, FAILURES, Hearing
from nddft.tree.phases import Phase, ends, is_over
from nddft.tree.shorthands import Shorthands
from nddft.tree.validate import Places, problems


@dataclass(frozen=True, repr=False)
class Tree(Displayable):
    """A fault tree. `elements` are in file order, which settles races.

    `places` lets an error point into the file that the tree came from, and `notes` are its reader's warnings.
    A tree with `monitors` is *monitored*: its strategy hears only their alarms, and sets the spare gates like switches.
    `phases` are those of the mission, in their order.
    If it `has_units`, its numbers are in hours and per hour; else they are in a unit that only its author knows.
    `descriptions` say in a line of plain text what some of the names stand for. They are no part of its meaning.
    A tree that was rewritten for a `start` in orbit has that in its elements, and the tree at launch as its `origin`.
    `parts_list` says in a line which columns and units were taken from a parts list, if there was one.
    `shorthands` are the common causes and duty cycles of its file. The elements have them worked out already.
    """

    top: str
    elements: tuple[Element, ...]
    name: str = field(default="tree", compare=False)
    places: Places = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    monitors: tuple[Monitor, ...] = ()
    services: tuple[Service, ...] = ()
    has_units: bool = field(default=False, compare=False)
    descriptions: Mapping[str, str] = field(default_factory=dict, compare=False)
    phases: tuple[Phase, ...] = ()
    parts_list: str = field(default="", compare=False)
    shorthands: Shorthands = field(default_factory=Shorthands, compare=False)
    start: Start | None = field(default=None, compare=False)
    origin: Tree | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.origin:  # that was validated, and a during gate may now list only phases that are over
            return
        if found := problems(self.top, self.elements, self.places, self.monitors, self.services, self.phases):
            raise refusal(found)

    def __repr__(self) -> str:
        return f"<Tree {self.name!r}: {len(self.events)} events, {len(self.gates)} gates>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Tree, tuple(getattr(self, part.name) for part in fields(self))

    def __getitem__(self, name: str) -> Element:
        return self.by_name[name]

    @cached_property
    def by_name(self) -> Mapping[str, Element]:
        return MappingProxyType({element.name: element for element in self.elements})

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return tuple(e for e in self.elements if isinstance(e, Event))

    @cached_property
    def features(self) -> Features:
        """The kinds of element and the settings that the tree uses. They decide which methods can analyse it."""
        found = features_of((*self.elements, *self.monitors, *self.services)) | own_features(self)
        covered = (self[name] for monitor in self.monitors if monitor.coverage < 1 for name in monitor.watched)
        return found if all(isinstance(element, Event) for element in covered) else found | GATE_COVERAGE

    @cached_property
    def has_repair(self) -> bool:
        return any(event.repair for event in self.events)

    @property
    def worth(self) -> float:
        """What all services earn together per unit of time."""
        return sum(service.value for service in self.services)

    @cached_property
    def alarms(self) -> Mapping[str, tuple[Monitor, ...]]:
        """The watched elements, each with its monitors."""
        found: dict[str, tuple[Monitor, ...]] = {}
        for monitor in self.monitors:
            found |= {name: (*found.get(name, ()), monitor) for name in monitor.watched}
        return found

    @property
    def hears(self) -> Hearing:
        """What the tree's strategy is told: alarms if there are monitors, and else every failure and repair."""
        return ALARMS if self.monitors else FAILURES

    @cached_property
    def reported(self) -> tuple[str, ...]:
        """The elements that a strategy can hear of, and after them the mission phases."""
        return (*self.hears.reported(self), *(phase.name for phase in self.phases))

    @cached_property
    def phase_ends(self) -> tuple[float, ...]:
        """The time at which each mission phase ends. The last goes on beyond its end."""
        return ends(self.phases)

    @cached_property
    def classic(self) -> Tree:
        """The classic DFT: every failure is seen at once, no repair waits for a call, and no switch takes time."""
        if not (self.monitors or any(e.restarts for e in self.events) or any(g.switch for g in self.spare_gates)):
            return self
        elements = tuple(map(_classic, self.elements))
        if any(gate.name in self.failed_at_start for gate in self.spare_gates) and self.monitors:
            configuration = Configuration(self)  # only with monitors can a gate stay on a failed unit
            configuration.settle(named=())
            elements = tuple(map(configuration.placed, elements))
        return replace(self, elements=elements, monitors=())

    @cached_property
    def failed_at_start(self) -> frozenset[str]:
        """The events and gates that are failed before anything happens: none, except after a start in orbit."""
        is_touched = any(event.failed for event in self.events) or any(gate.using for gate in self.spare_gates)
        return frozenset(Configuration(self).failed() if is_touched else ())

    @cached_property
    def phases_ahead(self) -> Mapping[str, float]:
        """The mission phases that are not over at its start, each with its end as a time since launch."""
        both = zip(self.at_launch.phases, self.at_launch.phase_ends, strict=True)
        return {phase.name: end for phase, end in both if not is_over(end, self.start_time)}

    @property
    def at_launch(self) -> Tree:
        """The whole tree as its author wrote it."""
        return self.origin or self

    @property
    def start_time(self) -> float:
        """The time since launch at which its time 0 lies."""
        return self.start.at if self.start else 0.0

    def time_text(self, time: float) -> str:
        return units.text(time, "time", self.has_units)

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        return tuple(e for e in self.elements if isinstance(e, Gate))

    @cached_property
    def spare_gates(self) -> tuple[Gate, ...]:
        return tuple(gate for gate in self.gates if gate.kind == "spare")

    @cached_property
    def dependencies(self) -> tuple[Dependency, ...]:
        return tuple(e for e in self.elements if isinstance(e, Dependency))

    @cached_property
    def restrictions(self) -> tuple[Restriction, ...]:
        return tuple(e for e in self.elements if isinstance(e, Restriction))

    @cached_property
    def is_plain_logic(self) -> bool:
        """Whether only static gates tie the elements together."""
        return not (self.dependencies or self.restrictions) and all(gate.kind in STATIC_KINDS for gate in self.gates)

    @cached_property
    def bottom_up(self) -> tuple[str, ...]:
        """Every name, each after its operands."""
        return tuple(TopologicalSorter({e.name: operands(e) for e in self.elements}).static_order())

    def rebuilt(self, top: str, elements: Iterable[Element], **changes: Any) -> Tree:
        """Return a tree of other elements, for analysis. It keeps all settings, but nothing of the file's wording."""
        unworded: dict[str, Any] = {"places": {}, "notes": (), "has_units": False, "descriptions": {}}
        return replace(self, top=top, elements=tuple(elements), **unworded, **changes)

    @cached_property
    def valid_shorthands(self) -> Shorthands:
        """The shorthands of the tree's file; or none, if the elements that they stand for have been changed since."""
        return self.shorthands if self.shorthands.hold_for(self.by_name) else Shorthands()

    def remark(self, name: str, text: str) -> str:
        """A warning about an element, with the element's place if it has one."""
        return f"{self.places[name, '']}: {text}" if (name, "") in self.places else text

    def beneath(self, names: Iterable[str]) -> set[str]:
        """The named elements and all below them."""
        return reachable(names, lambda name: operands(self[name]))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the tree's meaning. Comments, layout and any order that settles nothing leave it as it is."""
        if self.origin:
            return self.origin.fingerprint
        return fingerprint(self.top, self.elements, self.monitors, self.services, self.phases)

    def save(self, path: StrPath) -> list[str]:
        """Write the tree in the format that the extension names, as `nddft convert` does. Gives that one's warnings."""
        return WRITERS["tree"](self, path)

    def to_networkx(self) -> nx.DiGraph[str]:
        """A new graph with a node per element, and an edge from each element to each of its inputs."""
        graph: nx.DiGraph[str] = nx.DiGraph(name=self.name, top=self.top)
        graph.add_nodes_from((e.name, _attributes(e)) for e in self.elements)
        for e in self.elements:
            if e.name in self.descriptions:
                graph.nodes[e.name]["description"] = self.descriptions[e.name]
            for position, below in enumerate(() if isinstance(e, Event) else e.inputs):
                if not graph.has_edge(e.name, below):
                    graph.add_edge(e.name, below, position=position)
        graph.graph["monitors"] = [asdict(monitor) for monitor in self.monitors]
        graph.graph |= {"phases": [phase._asdict() for phase in self.phases]} if self.phases else {}
        return graph


def _classic(e: Element) -> Element:
    if isinstance(e, Event):
        return replace(e, restarts=())
    return replace(e, switch=0.0) if isinstance(e, Gate) and e.switch else e


def _attributes(e: Element) -> dict[str, Any]:
    if isinstance(e, Event):
        law = {"rate": e.rate, "phases": e.phases} if e.probability is None else {"probability": e.probability}
        more: dict[str, Any] = {} if e.cost is None else {"cost": e.cost}
        more |= {"stress": dict(e.stress)} if e.stress else {}
        more |= {"redrawn": True} if e.redrawn else {}
        more |= {"law": e.law.kind, "shape": e.law.shape, "scale": 1 / e.rate} if e.law and e.rate else {}
        return {"kind": "event", **law, "dormancy": e.dormancy, "repair": e.repair, **more}
    found: dict[str, Any] = {"kind": e.kind, "inputs": e.inputs}
    if isinstance(e, Gate) and e.kind == "vote":
        found["threshold"] = e.threshold
    if isinstance(e, Gate) and e.kind == "delay":
        found |= {"time": e.time, "phases": e.phases}
    if isinstance(e, Gate) and e.during:
        found["during"] = e.during
    if isinstance(e, Gate) and e.switch:
        found["switch"] = e.switch
    if isinstance(e, Dependency) and e.kind != "fdep":
        found["value"] = e.value
    return found
