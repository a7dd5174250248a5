"""The design file. docs/design.md describes it."""

from collections.abc import Iterator
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from pathlib import Path

from nddft.files import StrPath, read_text
from nddft.jsonfile import Value
from nddft.studies.design import fields
from nddft.studies.design.compatibility import matches
from nddft.studies.design.fields import amount, entries, known, several, table
from nddft.studies.design.model import (
    DETECTION,
    MECHANISMS,
    NOMINAL,
    RECONFIGURATION,
    Alternative,
    Design,
    Hosts,
    Implementation,
    Management,
    Resource,
    Subfunction,
)

_SECTIONS = "study locations resources functions implementations redundancies management alternatives"
_CONTROL = ("closed_loop", "open_loop")


def load_design(path: StrPath) -> Design:
    root = table(fields.parse(read_text(path), str(path)), *_SECTIONS.split())
    return _Reader(root).design(Path(path).stem)


def _resource(value: Value, *keys: str) -> Resource:
    table(value, "failure_rate", "repair_rate", *keys)
    group = fields.name(value["cost_group"]) if value.has("cost_group") else None
    return Resource(amount(value["failure_rate"]), amount(value["repair_rate"]), amount(value.get("cost", 0)), group)


class _Reader:
    def __init__(self, root: Value) -> None:
        self.root = root
        self.study = table(root["study"], "function", "mission_time", "downtime_cost")
        self.resources = {n: _resource(v, "cost", "cost_group") for n, v in entries(root["resources"]).items()}
        for name in (name for name in MECHANISMS if name in self.resources):
            raise root["resources"][name].error("this is the name of a mechanism; call the resource otherwise")
        self.locations = entries(root["locations"])
        self.adjacency = {
            frozenset((name, other))
            for name, value in self.locations.items()
            for other in several(table(value, "adjacent").get("adjacent", []), self.locations, "location")
        }
        functions = {n: table(v, "location", "subfunctions") for n, v in entries(root["functions"]).items()}
        self.homes = {n: known(v["location"], self.locations, "location") for n, v in functions.items()}
        self.function = known(self.study["function"], functions, "function")
        self.functions = {name: self._subfunctions(value["subfunctions"]) for name, value in functions.items()}
        self.implementations = self._implementations(root["implementations"])
        self.matches = matches(self.function, self.implementations.values(), self.adjacency)

    def design(self, name: str) -> Design:
        time = amount(self.study["mission_time"])
        if not time:
            raise self.study["mission_time"].error("the mission time must be positive")
        design = Design(
            name,
            self.function,
            time,
            amount(self.study["downtime_cost"]),
            self.resources,
            self.functions,
            self.implementations,
            self.matches,
            self._redundancies(),
            (),
        )
        for function, subfunctions in self.functions.items():
            for subfunction in subfunctions:
                place = self.root["functions"][function]["subfunctions"][subfunction]
                if not design.serving(function, subfunction):
                    raise place.error(f'nothing implements it; add one with of = "{function}.{subfunction}"')
        return replace(design, alternatives=tuple(self._alternatives(design)))

    def _subfunctions(self, value: Value) -> dict[str, Subfunction]:
        own = {name: table(entry, "needs", "parallel", "control") for name, entry in entries(value).items()}
        if not own:
            raise value.error("a function needs at least one subfunction")
        loops = {known(v["control"], _CONTROL, "configuration"): n for n, v in own.items() if v.has("control")}
        if len(loops) > 1:
            first, second = loops.values()
            raise value.error(
                f'"{first}" and "{second}" are two control configurations, and only one is supported: which inputs '
                "matter would depend on which control is working, and a fault tree cannot say that something works; "
                "study each configuration in a file of its own"
            )
        found = {
            name: Subfunction(several(v.get("needs", []), own, "subfunction"), fields.flag(v.get("parallel", False)))
            for name, v in own.items()
        }
        try:
            TopologicalSorter({name: subfunction.needs for name, subfunction in found.items()}).prepare()
        except CycleError as error:
            raise value.error("the needs form a cycle: " + " -> ".join(error.args[1][::-1])) from None
        return found

    def _implementations(self, section: Value) -> dict[str, Implementation]:
        targets = {f"{f}.{s}": (f, s) for f, subfunctions in self.functions.items() for s in subfunctions}
        if len(targets) < sum(map(len, self.functions.values())):
            raise self.root["functions"].error("two subfunctions have the same full name; avoid dots in these names")
        found = {}
        for name, value in entries(section).items():
            table(value, "of", "resources", "priority", "location")
            function, subfunction = targets[known(value["of"], targets, "function.subfunction")]
            location = known(value.get("location", self.homes[function]), self.locations, "location")
            priority = value.get("priority", 1).integer(1)
            found[name] = Implementation(name, function, subfunction, location, self._parts(value), priority)
        return found

    def _parts(self, value: Value) -> tuple[str, ...]:
        if not (found := several(value["resources"], self.resources, "resource")):
            raise value["resources"].error("list at least one resource")
        return found

    def _redundancies(self) -> dict[str, Implementation]:
        """Those of the file, and the natural ones that it does not take up itself. By default each ranks last."""
        found: dict[str, Implementation] = {}

        def add(name: str, subfunction: str, parts: tuple[str, ...], reuses: str | None, rank: int | None) -> None:
            every = (*self.implementations.values(), *found.values())
            last = max(
                (i.priority for i in every if (i.function, i.subfunction) == (self.function, subfunction)), default=0
            )
            home = self.homes[self.function]
            found[name] = Implementation(name, self.function, subfunction, home, parts, rank or last + 1, reuses)

        for name, value in entries(self.root.get("redundancies", {})).items():
            table(value, "of", "resources", "priority", "reuses", "confirmed")
            if name in self.implementations:
                raise value.error("an implementation has this name already; choose another")
            subfunction = known(value["of"], self.functions[self.function], f"subfunction of {self.function}")
            confirmed = fields.flag(value.get("confirmed", False))
            reuses = self._reused(value["reuses"], subfunction, confirmed=confirmed) if value.has("reuses") else None
            parts = () if reuses and not value.has("resources") else self._parts(value)
            add(name, subfunction, parts, reuses, value["priority"].integer(1) if value.has("priority") else None)
        taken = {(redundancy.reuses, redundancy.subfunction) for redundancy in found.values()}
        for other in (match.implementation for match in self.matches if match.natural):
            if (other.name, other.subfunction) not in taken:
                add(other.name, other.subfunction, (), other.name, None)
        return found

    def _reused(self, value: Value, subfunction: str, *, confirmed: bool) -> str:
        other = self.implementations[known(value, self.implementations, "implementation")]
        if other.function == self.function:
            raise value.error(f'"{other.name}" belongs to {self.function} itself; list its resources instead')
        match = next((m for m in self.matches if m.implementation == other and subfunction in m.subfunctions), None)
        if match is None:
            raise value.error(
                f'"{other.name}" is at {other.location}, which is not the location of {subfunction}, '
                "nor adjacent to it, nor does it span it"
            )
        if not match.natural and not confirmed:
            raise value.error(
                f'"{other.name}" performs {other.subfunction}, not {subfunction}; '
                "if it can be made to stand in, say so with confirmed = true"
            )
        return other.name

    def _management(self, value: Value, base: Management | None) -> Management:
        """What the table does not say comes from `base`."""
        table(value, "software", "false_positive", *MECHANISMS)
        software = base.software if base and not value.has("software") else _resource(value["software"], "cost")
        alarm = base.false_positive if base and not value.has("false_positive") else _resource(value["false_positive"])
        hosts = {mechanism: dict(base.hosts[mechanism]) if base else {} for mechanism in MECHANISMS}
        for mechanism in (mechanism for mechanism in MECHANISMS if value.has(mechanism)):
            own = value[mechanism]
            if not isinstance(own.data, dict):
                hosts[mechanism] = {None: self._hosts(own)}
                continue
            for name, entry in entries(own).items():
                known(Value(name, own.source, own.path), self.functions[self.function], "subfunction")
                hosts[mechanism][name] = self._hosts(entry)
        return Management(software, alarm, hosts)

    def _hosts(self, value: Value) -> Hosts:
        if any(isinstance(item.data, str) for item in value.items()):
            raise value.error('expected a list of resources for each implementation, such as [["A"], ["B", "Bus"]]')
        return tuple(several(item, self.resources, "resource") for item in value.items())

    def _alternatives(self, design: Design) -> Iterator[Alternative]:
        management = self._management(self.root["management"], None) if self.root.has("management") else None
        yield _checked(design, Alternative(NOMINAL, (), management), self.root)
        listed = entries(self.root.get("alternatives", {}))
        for name, value in listed.items():
            table(value, "use", "ideal", "priorities", "management")
            if name == NOMINAL:
                raise value.error("this name stands for the design without additions; choose another")
            used = several(value.get("use", []), design.redundancies, "redundancy")
            ranks = table(value.get("priorities", {}))
            for other in (other for other in ranks.data if other not in used):
                raise ranks[other].error('only a redundancy in "use" can be given another priority')
            added = tuple(
                replace(r, priority=ranks.get(r.name, r.priority).integer(0))
                for r in map(design.redundancies.__getitem__, used)
            )
            own = self._management(value["management"], management) if value.has("management") else management
            ideal = several(value.get("ideal", []), [DETECTION, RECONFIGURATION, *self.resources], "part")
            yield _checked(design, Alternative(name, added, own, frozenset(ideal)), value)
        if not listed:
            every = tuple(design.redundancies.values())
            for redundancy in every:
                yield _checked(design, Alternative(f"with {redundancy.name}", (redundancy,), management), self.root)
            if len(every) > 1:
                yield _checked(design, Alternative("all redundancies", every, management), self.root)


def _checked(design: Design, alternative: Alternative, place: Value) -> Alternative:
    """Refuse an alternative that leaves open which implementation goes first, or what switches between them."""
    for name, subfunction in design.subfunctions.items():
        ranked = design.serving(design.function, name, alternative.added)
        if len(ranked) == 1 or subfunction.parallel:
            continue
        _refuse_spare_detectors(design, alternative, name, place)
        for first, second in pairwise(ranked):
            if first.priority == second.priority:
                raise place.error(
                    f'"{first.name}" and "{second.name}" both have priority {first.priority} for {name}; '
                    "give them different ones"
                )
        destination = design.destination(name)
        detectors = 1 + max(design.detectors(name, alternative.added))
        for mechanism, least in ((DETECTION, detectors), (RECONFIGURATION, 1)):
            hosts = alternative.management.hosts_of(mechanism, name) if alternative.management else ()
            if mechanism not in alternative.ideal and len(hosts) < least:
                each = f", once for each implementation and then each redundancy of {destination}" if least > 1 else ""
                raise place.error(
                    f'{name} has a standby in "{alternative.name}", so [management] must say where its {mechanism} '
                    f"runs{each}; if its implementations all run at once, mark it with parallel = true"
                )
    return alternative


def _refuse_spare_detectors(design: Design, alternative: Alternative, name: str, place: Value) -> None:
    if management := alternative.management:
        hosts, every = management.hosts_of(DETECTION, name), tuple(design.redundancies.values())
        sharing = (other for other in design.subfunctions if management.hosts_of(DETECTION, other) == hosts)
        if len(hosts) > (most := max(len(design.detectors(other, every)) for other in sharing)):
            raise place.error(
                f"the detection of {name} has {len(hosts)} entries, but can use only {most}: "
                "one for each implementation of the subfunction that needs it"
            )
