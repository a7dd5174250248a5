"""Splits a tree into independent modules, which need a state space each, and the static logic above them.

A module is the smallest piece around some dynamic elements that the rest of the tree reads at one
element only, and that reads nothing of the rest. Without repair, the system has failed by time t exactly if
the static logic says so of the modules and events that have failed by t.
"""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx as nx

from nddft.graphs import Threshold, components, digraph, dominators, postorder, reachable
from nddft.model.exclusion import Exclusion, exclusions
from nddft.model.logic import simplified
from nddft.tree.elements import STATIC_KINDS, Dependency, Element, Event, Gate
from nddft.tree.phases import Phase
from nddft.tree.structure import Structure

# Names made up here hold a control character, which no name from a file can.
MADE_UP = "\x1f"

# For a spare gate, the elements that its strategy looks at.
Looks = Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Each name that `top` or a gate mentions is a gate, an event or a module. Dependencies can make cycles.

    `exclusions` are the mutex groups that became static logic. The mission `phases` are those that events name.
    """

    top: str
    gates: dict[str, Threshold]
    events: dict[str, Event]
    modules: dict[str, Structure]
    exclusions: tuple[Exclusion, ...] = ()
    phases: tuple[Phase, ...] = ()

    def simplified(self) -> "Decomposition":
        return replace(self, gates=simplified(self.top, self.gates, MADE_UP + "group "))

    def gathered(self) -> "Decomposition":
        """The same modules and events under one and gate. Each then weighs as much as it could in any logic."""
        leaves = (*self.modules, *self.events)
        return replace(self, top=MADE_UP, gates={MADE_UP: Threshold(len(leaves), leaves)})

    @property
    def is_series(self) -> bool:
        """Whether the failure of any module or event is the top event."""
        return all(gate.needed == 1 for gate in self.gates.values())

    def ends_with(self, module: str) -> bool:
        """Whether the module's failure is the top event."""
        failed, gates = {module}, self.gates.items()
        while more := {name for name, gate in gates if sum(i in failed for i in gate.inputs) >= gate.needed} - failed:
            failed |= more
        return self.top in failed

    @property
    def has_laws(self) -> bool:
        """Whether a static event has a Weibull or log-normal lifetime. That is exact here, but fitted in a module."""
        return any(event.law for event in self.events.values())


class Hub(NamedTuple):
    """The part of a module that its static logic reads in several places, such as a pool under several subsystems.

    Those places are the `outputs`. All else that the logic reads are *sides*: events and smaller modules that are
    independent of the hub and of each other. In `parts`, the logic has them, and the outputs as further leaves.
    """

    core: Structure
    outputs: list[str]
    parts: Decomposition


def describe(module: Structure) -> str:
    """A module's name for messages."""
    top = module.tree[module.tree.top]
    if module.tree.services and MADE_UP in top.name:
        return "the module of the services"
    if MADE_UP in top.name and isinstance(top, Gate):
        names = [name for name in top.inputs if MADE_UP not in name]
        return (
            "the module of "
            + ", ".join(f'"{name}"' for name in names[:4])
            + ", ..." * (len(top.inputs) > len(names[:4]))
        )
    return f'the module "{top.name}"'


def closure(structure: Structure, names: Sequence[str], looks: Looks) -> set[str]:
    """The named elements and all that they depend on."""
    return reachable(names, lambda name: [*structure.influences(name), *looks.get(name, ())])


def undivided(structure: Structure, looks: Looks, *, absorbing: bool = True) -> Decomposition:
    """All that matters to the top event as one module."""
    top = structure.tree.top
    return Decomposition(top, {}, {}, {top: structure.part(closure(structure, [top], looks), top)})


def decompose(
    structure: Structure,
    looks: Looks,
    *,
    absorbing: bool = True,
    given: Set[str] = frozenset(),
    exclusive: bool = False,
    dynamic: Set[str] = frozenset(),
) -> Decomposition:
    """With repair, the time of an `absorbing` top event composes only under or gates; being down, under all.

    Static elements that are `given` tie nothing together: each module that reads them gets a copy (supplies.py).
    If `exclusive`, a mutex that no dynamic element needs may become static logic (exclusion.py).
    The `dynamic` elements get states, even where a formula would give their chances.
    """
    gates = structure.tree.gates if absorbing else ()
    timing = {gate.name for gate in gates if gate.kind != "or" and gate.name in structure.restorable}
    groups = exclusions(structure, MADE_UP) if exclusive else {}
    return _Splitter(structure, looks, (structure.dynamic | timing | dynamic).difference(groups), given, groups).run()


def around_hub(module: Structure, looks: Looks, joined: Set[str] = frozenset()) -> Hub | None:
    """The hub of a module with repair, if it has one and something beside it. The `joined` sides go into the hub."""
    return _Splitter(module, looks, module.dynamic | joined, frozenset(), {}).hub(joined)


def alone(structure: Structure, names: set[str]) -> Structure:
    """A self-contained set of elements, under a top that never fails: all that can happen to them in flight."""
    return structure.part(names, MADE_UP, [Event(MADE_UP)])


def surroundings(structure: Structure, names: set[str]) -> Structure:
    """A self-contained set of elements, under a top that fails only when the tree's own top surely has.

    That top keeps the static gates above the set, and takes all else in the tree to be working.
    """
    tree = structure.tree

    def static_parents(name: str) -> list[str]:
        return [p for p in structure.parents[name] if isinstance(g := tree[p], Gate) and g.kind in STATIC_KINDS]

    above = reachable(names, static_parents) - names
    kept: dict[str, Element] = {}
    if tree.top in above:
        for name in postorder(tree.top, lambda n: [i for i in structure.influences(n) if i in above]):
            gate = tree[name]
            assert isinstance(gate, Gate)
            inputs = tuple(i for i in gate.inputs if i in names or i in kept)
            if len(inputs) >= gate.needed:
                kept[name] = replace(gate, inputs=inputs)
    if tree.top in kept or tree.top in names:
        return structure.part(names, tree.top, list(kept.values()))
    return alone(structure, names)


class _Splitter:
    def __init__(
        self, structure: Structure, looks: Looks, dynamic: set[str], given: Set[str], groups: Mapping[str, Exclusion]
    ) -> None:
        self.structure, self.looks, self.given, self.groups = structure, looks, given, groups
        tree = structure.tree
        self.top = tree.top
        self.elements: dict[str, Element] = dict(tree.by_name)
        self.edges = {name: [*structure.influences(name), *looks.get(name, ())] for name in tree.by_name}
        self.made_up: set[str] = set()
        self.dynamic = dynamic

    def _pieces(self) -> tuple["nx.DiGraph[str]", list[str], set[str], list[list[str]]]:
        """The graph, its nodes from the bottom up, those that need states, and where each piece of these is read."""
        graph = digraph(self.top, self.edges.__getitem__)
        order, self.readers = list(nx.dfs_postorder_nodes(graph, self.top)), graph.pred
        core = reachable(self.dynamic.intersection(order), self.edges.__getitem__) - self.given
        pieces = components(
            (name for name in order if name in core),
            lambda name: [n for n in (*self.edges[name], *self.readers[name]) if n in core],
        )
        entries = [[n for n in piece if n == self.top or not piece.issuperset(self.readers[n])] for piece in pieces]
        return graph, order, core, entries

    def hub(self, joined: Set[str]) -> Hub | None:
        _, order, core, entries = self._pieces()
        if any(self._is_dependency(name) for names in entries for name in names):
            return None
        outputs = [name for names in entries if names[1:] or names[0] in joined for name in names]
        outputs.sort(key=self.structure.position.__getitem__)
        parts = self._result([n for n in order if n not in core], [n[0] for n in entries if n[0] not in outputs])
        if self.structure.restorable.isdisjoint(outputs) or not (parts.modules or parts.events):
            return None
        # Its top never fails, but reads each output in a place of its own: so none is forgotten, or swapped.
        above: list[Element] = [Event(MADE_UP)]
        for name in reversed(outputs):
            above.append(Gate(f"{MADE_UP}{len(above)}", "and", (name, above[-1].name)))
        return Hub(
            self.structure.part(closure(self.structure, outputs, self.looks), above[-1].name, above), outputs, parts
        )

    def run(self) -> Decomposition:
        while True:
            graph, order, core, entries = self._pieces()
            open_pieces = [names for names in entries if len(names) > 1 or self._is_dependency(names[0])]
            if not open_pieces:
                return self._result([name for name in order if name not in core], [names[0] for names in entries])
            gates = dominators(graph, self.top, open_pieces)
            if any(map(self._is_dependency, gates)):  # which has no output, so take the next gate above it
                above = [self.readers[gate] if self._is_dependency(gate) else [gate] for gate in gates]
                gates = dominators(graph, self.top, above)
            enclosures = []
            for names, gate in zip(open_pieces, gates, strict=True):
                between = reachable(names, lambda n, gate=gate: [] if n == gate else self.readers[n])  # type: ignore[misc]
                enclosures.append((gate, between))
            self._enclose(enclosures, core)

    def _is_dependency(self, name: str) -> bool:
        return isinstance(self.elements[name], Dependency)

    def _enclose(self, enclosures: list[tuple[str, set[str]]], core: set[str]) -> None:
        """Make each gate dynamic; of an and or an or, only the inputs that lead `between` it and its piece."""
        by_gate: dict[str, list[set[str]]] = defaultdict(list)
        for name, between in enclosures:
            gate = self.elements[name]
            if name in core or not (isinstance(gate, Gate) and gate.kind in ("and", "or")):
                self.dynamic.add(name)
            else:
                by_gate[name].append(between)
        for name, regions in by_gate.items():
            gate = self.elements[name]
            assert isinstance(gate, Gate)
            passed = (n for region in regions for n in region if n not in core and n not in by_gate)
            inputs = self._flattened(gate, {n for n in passed if n not in self.dynamic and len(self.readers[n]) == 1})
            leading = [[i for i in region if i in inputs] for region in regions]
            together: dict[str, list[str]] = defaultdict(list)
            for group in leading:
                for member in group:
                    together[member] += group
            groups = components((i for i in inputs if i in together), together.__getitem__)
            if len(groups[0]) == len(inputs):
                self.dynamic.add(name)
                continue
            rest = [i for i in inputs if i not in together]
            for group_names in groups:
                new = f"{name}{MADE_UP}{len(self.elements)}"
                self._define(Gate(new, gate.kind, tuple(sorted(group_names, key=inputs.__getitem__))))
                self.dynamic.add(new)
                self.made_up.add(new)
                rest.append(new)
            self._define(replace(gate, inputs=tuple(rest)))

    def _flattened(self, gate: Gate, dissolved: Container[str]) -> dict[str, int]:
        """The gate's inputs and their ranks, with `dissolved` gates of its own kind replaced by their inputs."""
        inputs: dict[str, int] = {}
        stack = list(reversed(gate.inputs))
        while stack:
            below = self.elements[stack.pop()]
            if isinstance(below, Gate) and below.kind == gate.kind and below.name in dissolved:
                stack += reversed(below.inputs)
            else:
                inputs.setdefault(below.name, len(inputs))
        return inputs

    def _define(self, gate: Gate) -> None:
        self.elements[gate.name] = gate
        self.edges[gate.name] = list(gate.inputs)

    def _result(self, static: list[str], entries: list[str]) -> Decomposition:
        groups = tuple(self.groups[name] for name in static if name in self.groups)
        modules = {name: self._module(name) for name in entries}
        result = Decomposition(self.top, {}, {}, modules, groups, self.structure.tree.phases)
        covered: set[str] = set()
        for group in groups:
            events, gates = group.logic()
            result.events.update(events)
            result.gates.update(gates)
            covered |= group.covered
        for name in (name for name in static if name not in covered):
            element, inputs = self.elements[name], tuple(self.edges[name])
            own = name + MADE_UP
            if isinstance(element, Gate):
                result.gates[name] = Threshold(element.needed, inputs)
            elif isinstance(element, Dependency):
                if element.kind == "pdep":
                    result.events[own] = Event(own, probability=element.value)
                    inputs += (own,)
                result.gates[name] = Threshold(len(inputs), inputs)
            elif isinstance(element, Event):
                result.events[own if inputs else name] = element
                if inputs:
                    result.gates[name] = Threshold(1, (own, *inputs))
        return result

    def _module(self, entry: str) -> Structure:
        gate = self.elements[entry]
        if entry not in self.made_up or not isinstance(gate, Gate):
            return self.structure.part(closure(self.structure, [entry], self.looks), entry)
        gate = replace(gate, inputs=tuple(self._flattened(gate, self.made_up)))
        return self.structure.part(closure(self.structure, gate.inputs, self.looks), entry, [gate])
