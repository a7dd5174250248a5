"""Compiles an alternative to a repairable fault tree, and finds what its equipment costs.

Numbers in brackets are the equations of Aizpurua et al., "On Cost-effective Reuse of Components in the Design of
Complex Reconfigurable Systems". A name here is that of an element of the tree, and None is what never fails.
"""

from collections.abc import Sequence
from graphlib import TopologicalSorter

from nddft.graphs import reachable
from nddft.studies.design.model import (
    DETECTION,
    KEEPALIVE,
    RECONFIGURATION,
    Alternative,
    Design,
    Implementation,
    Resource,
)
from nddft.tree.elements import Element, Event, Gate, GateKind, operands
from nddft.tree.tree import Tree


class Architecture:
    """`managed` lists the subfunctions that switch between implementations.

    `outright` has for each subfunction the static gate that says that no implementation is left.
    """

    def __init__(self, design: Design, alternative: Alternative) -> None:
        self._design, self._alternative = design, alternative
        self._elements: dict[str, Element] = {}
        self._rivals: dict[str, str] = {}
        self.outright: list[str] = []
        self._ranked = {n: design.serving(design.function, n, alternative.added) for n in design.subfunctions}
        self.managed = [n for n, own in design.subfunctions.items() if len(self._ranked[n]) > 1 and not own.parallel]
        # Needs come first, so that a long chain of them takes no recursion.
        for function in sorted(design.functions, key=lambda name: name == design.function):
            needs = {name: subfunction.needs for name, subfunction in design.functions[function].items()}
            for name in TopologicalSorter(needs).static_order():
                self._subfunction(function, name)
        needed = {name for subfunction in design.subfunctions.values() for name in subfunction.needs}
        outputs = [self._lost(design.function, name) for name in design.subfunctions if name not in needed]
        self._top = self._gate(f"{design.function}: down", "or", outputs)

    def tree(self, subfunction: str | None = None) -> Tree:
        """The tree of the function; or of one subfunction, given that the others deliver what it needs."""
        top = self._top if subfunction is None else f"{subfunction}: own failure"
        kept = reachable([top], lambda name: operands(self._elements[name]))
        kept |= {rival for name, rival in self._rivals.items() if name in kept}
        elements = [element for name, element in self._elements.items() if name in kept]
        # Gates from the top down, for the reader. The order of the spare gates settles who claims first.
        gates = [element for element in reversed(elements) if isinstance(element, Gate)]
        events = [element for element in elements if isinstance(element, Event)]
        name = self._alternative.name + (f" {subfunction}" if subfunction else "")
        return Tree(top, (*gates, *events), name)

    def cost(self) -> float:
        """Of all that the function runs on, but for what it borrows from other functions, which have paid for it."""
        design, management = self._design, self._alternative.management
        own = {r for i in design.implementations.values() if i.function == design.function for r in i.resources}
        paid = {r for i in design.implementations.values() for r in i.resources} - own
        used = own.union(*(implementation.resources for implementation in self._alternative.added))
        groups: dict[tuple[str, str], float] = {}
        for subfunction in self.managed:
            for mechanism in (DETECTION, RECONFIGURATION, KEEPALIVE):
                if management and (hosts := self._hosts(mechanism, subfunction)):
                    groups["mechanism", mechanism] = management.software.cost
                    used.update(*hosts)
        for name in sorted(used - paid):
            resource = design.resources[name]
            key = ("group", resource.cost_group) if resource.cost_group else ("resource", name)
            groups[key] = max(groups.get(key, 0.0), resource.cost)
        return sum(groups.values())

    def vital(self) -> set[str]:
        """The resources that all implementations of some subfunction need, so that one of them is enough to fail it."""
        found: set[str] = set()
        for ranked in self._ranked.values():
            beneath = (reachable([self._failed(i)], self._sufficient) for i in ranked)
            found |= set.intersection(*beneath)
        return found & self._design.resources.keys()

    def _sufficient(self, name: str) -> Sequence[str]:
        element = self._elements[name]
        return element.inputs if isinstance(element, Gate) and element.kind == "or" else ()

    def _gate(self, name: str, kind: GateKind, inputs: Sequence[str | None]) -> str:
        able = tuple(dict.fromkeys(filter(None, inputs)))
        self._elements.setdefault(name, Gate(name, kind, able) if able else Event(name))
        return name

    def _any(self, name: str, inputs: Sequence[str | None]) -> str | None:
        able = [one for one in inputs if one]
        return self._gate(name, "or", able) if len(able) > 1 else next(iter(able), None)

    def _all(self, name: str, inputs: Sequence[str | None], kind: GateKind = "and") -> str | None:
        able = [one for one in inputs if one]
        if not able or len(able) < len(inputs):
            return None
        return self._gate(name, kind, able) if len(able) > 1 else able[0]

    def _event(self, name: str, resource: Resource) -> str | None:
        if not resource.failure_rate or name in self._alternative.ideal:
            return None
        self._elements.setdefault(name, Event(name, resource.failure_rate, repair=resource.repair_rate))
        return name

    def _resources(self, names: Sequence[str]) -> list[str]:
        return [event for name in names if (event := self._event(name, self._design.resources[name]))]

    def _lost(self, function: str, subfunction: str) -> str:
        return f"{subfunction}: lost" if function == self._design.function else f"{function}: {subfunction}: lost"

    def _failed(self, implementation: Implementation) -> str:
        """[2]"""
        inputs = self._resources(implementation.resources)
        if implementation.reuses:
            other = self._design.implementations[implementation.reuses]
            needs = self._design.functions[other.function][other.subfunction].needs
            inputs = [*self._resources(other.resources), *inputs, *(self._lost(other.function, n) for n in needs)]
        owner = "" if implementation.function == self._design.function else f"{implementation.function}: "
        return self._gate(f"{owner}{implementation.name}: failed", "or", inputs)

    def _subfunction(self, function: str, name: str) -> None:
        """[3] and [4]; with one control configuration, [9] and [10] are the loss of any input."""
        lost, studied = self._lost(function, name), function == self._design.function
        ranked = self._ranked[name] if studied else self._design.serving(function, name)
        failed = [self._failed(implementation) for implementation in ranked]
        if studied and name in self.managed:
            alarm = self._alarm(DETECTION, f"{name}: false positive")
            written_off = [self._any(f"{one} or reported so", [one, alarm]) for one in failed]
            outright = self._all(f"{name}: all failed", written_off)
            own: str | None = self._gate(f"{name}: own failure", "or", [outright, self._unresolved(name, alarm)])
        else:
            own = outright = self._all(f"{lost.removesuffix('lost')}all failed", failed)
        if studied and outright:
            self.outright.append(outright)
        needs = [self._lost(function, other) for other in self._design.functions[function][name].needs]
        self._gate(lost, "or", [own, *needs])

    def _unresolved(self, name: str, alarm: str | None) -> str | None:
        """[5] to [8]"""
        detection, reconfiguration = self._detection(name), self._reconfiguration(name)
        sequences = []
        for rank, implementation in enumerate(self._ranked[name]):
            struck, label = self._while_active(self._failed(implementation), name, rank), implementation.name
            reported = self._any(f"{label}: failed while active, or reported so", [struck, alarm])
            sequences.append(self._all(f"{label}: undetected", [detection, struck], "pand_i"))
            sequences.append(self._all(f"{label}: not replaced", [reconfiguration, reported], "pand_i"))
        return self._any(f"{name}: unresolved", sequences)

    def _hosts(self, mechanism: str, name: str) -> Sequence[Sequence[str]]:
        management = self._alternative.management
        hosts = management.hosts_of(mechanism, name) if management else ()
        if mechanism != DETECTION:
            return hosts
        return [hosts[entry] for entry in self._design.detectors(name, self._alternative.added) if entry < len(hosts)]

    def _omissions(self, mechanism: str, name: str) -> list[str | None]:
        """[2] for each implementation of a mechanism, which is a copy of the software on its hosts."""
        management, found = self._alternative.management, []
        for number, hosts in enumerate(self._hosts(mechanism, name), 1):
            label = f"{name}: {mechanism} {number}"
            software = self._event(f"{label} software", management.software) if management else None
            inputs = [*self._resources(hosts), software]
            found.append(self._gate(f"{label} omission", "or", inputs) if any(inputs) else None)
        return found

    def _alarm(self, mechanism: str, label: str) -> str | None:
        management = self._alternative.management
        real = management and mechanism not in self._alternative.ideal
        return self._event(label, management.false_positive) if management and real else None

    def _reconfiguration(self, name: str) -> str | None:
        """[11] to [13]"""
        if RECONFIGURATION in self._alternative.ideal:
            return None
        watchers, each = self._omissions(KEEPALIVE, name), []
        for number, omission in enumerate(self._omissions(RECONFIGURATION, name), 1):
            label = f"{name}: reconfiguration {number}"
            alarm = self._alarm(RECONFIGURATION, f"{label} false positive") if watchers else None
            each.append(self._any(f"{label} failed or reported so", [omission, alarm]))
        causes = [self._all(f"{name}: all reconfiguration failed", each), self._all(f"{name}: no keepalive", watchers)]
        return self._any(f"{name}: reconfiguration lost", causes)

    def _detection(self, name: str) -> str | None:
        """[14] and [15]"""
        if DETECTION in self._alternative.ideal:
            return None
        omissions, destination = self._omissions(DETECTION, name), self._design.destination(name)
        if destination is None:
            return omissions[0]
        causes = [
            self._while_active(cause, destination, rank) if cause else None
            for rank, (host, omission) in enumerate(zip(self._ranked[destination], omissions, strict=True))
            for cause in (self._failed(host), omission)
        ]
        if self._design.subfunctions[destination].parallel:  # all its detectors watch at once, so one is enough
            pairs = [
                self._any(f"{name}: detector {n // 2 + 1} blind", causes[n : n + 2]) for n in range(0, len(causes), 2)
            ]
            return self._all(f"{name}: detection lost", pairs)
        return self._any(f"{name}: detection lost", causes)

    def _while_active(self, cause: str, subfunction: str, rank: int) -> str | None:
        """Failed from when `cause` strikes while the implementation of this rank is the active one, until it ends.

        An implementation is active if no later one has taken over, and it has from those before it. Each gate passes
        on only the failures that meet its condition, so that the next has no others to remember, which saves states.
        """
        if subfunction not in self.managed:
            return cause
        ranked, label = self._ranked[subfunction], f"{cause} while active"
        if label in self._elements:
            return label
        own, struck = self._failed(ranked[rank]), cause
        if cause != own:
            struck = self._before(f"{cause}, before {own}", struck, own)
        later = [self._preferred(subfunction, n) for n in range(len(ranked) - 1, rank, -1)]
        if unrivalled := self._all(f"{ranked[rank].name}: no later one preferred", later):
            struck = self._after(f"{cause} before handing over" if rank else label, struck, unrivalled)
        if rank:
            needed = self._after(f"{cause} while needed", struck, self._first(subfunction, rank))
            preferred = self._before(f"{cause} while preferred", struck, self._preferred(subfunction, rank))
            self._gate(label, "or", [needed, preferred])
        return label

    def _before(self, name: str, cause: str, other: str) -> str:
        """`cause` struck when `other` was not yet failed."""
        return self._gate(name, "por_i", [cause, other])

    def _after(self, name: str, cause: str, other: str) -> str:
        """`cause` struck when `other` had failed already. The or makes this outlast the repair of `other`."""
        return self._gate(name, "pand", [self._gate(f"{other}, or {cause}", "or", [other, cause]), cause])

    def _first(self, subfunction: str, count: int) -> str:
        failed = [self._failed(implementation) for implementation in self._ranked[subfunction][:count]]
        return self._gate(f"{subfunction}: first {count} failed", "and", failed) if count > 1 else failed[0]

    def _preferred(self, subfunction: str, rank: int) -> str:
        """A spare gate that is failed unless the implementation of this rank runs while an earlier one could.

        The reserve role is a unit that exists while both sides work, and two gates compete for it. That of the later
        side goes first, but is content with its own unit while that works. So under fixed order the role falls to the
        side that was repaired last, and a strategy may give it to either.

        When a still later implementation fails while active, the choice starts again from the first. The tree can
        only say so by keeping this one out until that repair, which is its one departure from the method.
        """
        ranked = self._ranked[subfunction]
        own, label = self._failed(ranked[rank]), ranked[rank].name
        resets = [self._while_active(self._failed(ranked[n]), subfunction, n) for n in range(len(ranked) - 1, rank, -1)]
        out = self._any(f"{label}: out of turn", [own, *resets]) or own
        role = self._gate(f"{label}: reserve role", "or", [self._first(subfunction, rank), out])
        start = f"{label}: start"  # a primary that is failed from the outset, so that the role starts with the rival
        self._elements.setdefault(start, Event(start, probability=1.0))
        found = self._gate(f"{label}: preferred", "spare", [start, role])
        self._rivals[found] = self._gate(f"{label}: in reserve", "spare", [role, out])
        return found
