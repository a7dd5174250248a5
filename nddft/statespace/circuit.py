"""A tree with numbers for names, laid out for evaluation over arrays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nddft.statespace.marks import BEFORE, OLD, RETURNED, UNSETTLED, WAS, Marks
from nddft.statespace.table import Array
from nddft.tree.elements import ORDER_KINDS, Event, Gate, Restriction, has_output, operands
from nddft.tree.structure import Structure


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """A gate. `slot` is its line in `Frame.using` or `Frame.order`, if it has one.

    A priority gate that is `restorable` has lines of `Frame.marks` instead.
    """

    index: int
    kind: str
    inputs: Array
    threshold: int
    slot: int
    restorable: bool

    @property
    def spent(self) -> int:
        """The value of its line once a spare gate uses nothing, or a priority gate is disarmed."""
        return len(self.inputs) if self.kind in ("spare", "pand") else 1


@dataclass(frozen=True, slots=True, eq=False)
class Link:
    """A dependency. `coin` is its line in `Frame.luck`, or -1."""

    trigger: int
    dependents: Array
    value: float
    coin: int


@dataclass(frozen=True, slots=True, eq=False)
class Guard:
    """A restriction, with the events that it can block and the gates between the two."""

    kind: str
    inputs: Array
    events: Array
    gates: tuple[Node, ...]


class Circuit:
    """Nodes are the events in file order, then the gates, each after its inputs.

    If `endless`, the top event ends nothing.
    """

    def __init__(self, structure: Structure, *, endless: bool = False) -> None:
        self.structure, self.endless = structure, endless
        self.tree = tree = structure.tree
        self.events = events = tree.events
        gates = [tree[n] for n in tree.bottom_up if has_output(tree[n]) and not isinstance(tree[n], Event)]
        self.names = [element.name for element in (*events, *gates)]
        self.index = index = {name: number for number, name in enumerate(self.names)}
        self.top = index[tree.top]

        remembering = [
            gate for gate in tree.gates if gate.kind in ORDER_KINDS and gate.name not in structure.restorable
        ]
        slots = {gate.name: slot for group in (tree.spare_gates, remembering) for slot, gate in enumerate(group)}
        self.node = {
            gate.name: Node(
                index[gate.name],
                gate.kind if isinstance(gate, Gate) else "and",
                self.numbers(operands(gate)),
                gate.threshold if isinstance(gate, Gate) else 0,
                slots.get(gate.name, -1),
                gate.name in structure.restorable,
            )
            for gate in gates
        }
        self.gates = list(self.node.values())
        self.spare_gates = [self.node[gate.name] for gate in tree.spare_gates]
        self.order_gates = [self.node[gate.name] for gate in remembering]
        self.por_gates = [self.node[gate.name] for gate in tree.gates if gate.kind == "por"]
        # For each gate that takes turns, those of its kind beneath it: they go first.
        self.nested: dict[Node, list[Node]] = {}
        for group in (self.spare_gates, self.por_gates):
            for gate in group:
                below = tree.beneath([self.names[gate.index]])
                self.nested[gate] = [g for g in group if g is not gate and self.names[g.index] in below]

        self.forcing: list[Link] = []
        self.stressing: list[Link] = []
        self.coins: list[Link] = []
        self.coin_names = [dependency.name for dependency in tree.dependencies if dependency.kind == "pdep"]
        for dependency in tree.dependencies:
            coin = len(self.coins) if dependency.kind == "pdep" else -1
            link = Link(index[dependency.trigger], self.numbers(dependency.dependents), dependency.value, coin)
            (self.stressing if dependency.kind == "rdep" else self.forcing).append(link)
            if coin >= 0:
                self.coins.append(link)
        self.draws = [number for number, event in enumerate(events) if event.probability is not None]
        self.wearing = [number for number, event in enumerate(events) if event.phases > 1]

        self.guards = [self._guard(restriction) for restriction in tree.restrictions]
        self.guards_of: dict[int, list[Guard]] = {}
        for guard in self.guards:
            for event in guard.events.tolist():
                self.guards_of.setdefault(event, []).append(guard)

        self.always_active = np.array([name in structure.always_active for name in self.names])
        self.sensitive = np.array([name in structure.sensitive for name in self.names])
        # From the top down: each gate that can switch something, with the positions of the inputs that it switches.
        self.switching: list[tuple[Node, Array]] = []
        for name, gate in reversed(self.node.items()):
            switched = [
                position
                for position, below in enumerate(operands(tree[name]))
                if below not in structure.always_active and name in structure.activators[below]
            ]
            if switched:
                self.switching.append((gate, np.array(switched)))

        self._lay_out_repair()

    def _lay_out_repair(self) -> None:
        structure = self.structure
        self.has_repair = bool(structure.restorable)
        self.restorable = np.array([name in structure.restorable for name in self.names])
        pools = [tuple(self.node[gate.name] for gate in pool) for pool in structure.pools]
        self.pool = {gate: pool for pool in pools for gate in pool}
        self.marks = marks = Marks()
        reassigned = [gate for gate in self.spare_gates if gate.restorable]
        self.unsettled = {gate: int(marks.lines(UNSETTLED, [gate.index])[0]) for gate in reassigned}
        self.sharing_primary = {
            g: [h for h in reassigned if h is not g and h.inputs[0] == g.inputs[0]] for g in reassigned
        }
        self.returning = sorted({int(unit) for gate in reassigned for unit in gate.inputs if self.restorable[unit]})
        self.was, self.returned = marks.lines(WAS, self.returning), marks.lines(RETURNED, self.returning)
        priority = [gate for gate in self.gates if gate.restorable and gate.kind in (*ORDER_KINDS, "por")]
        self.old = {gate: marks.lines(OLD, gate.inputs.tolist()) for gate in priority}
        self.before = {gate: marks.lines(BEFORE, gate.inputs[1:].tolist()) for gate in priority if gate.kind == "por"}
        self.ordered = {gate: marks.pairs(gate.index, len(gate.inputs) - 1) for gate in priority if "and" in gate.kind}
        self.all_old, self.all_before = marks.of_kind(OLD), marks.of_kind(BEFORE)

    def numbers(self, names: Iterable[str]) -> Array:
        return np.array([self.index[name] for name in names], np.intp)

    def is_event(self, name: str) -> bool:
        return name in self.index and name not in self.node

    def lines_of(self, name: str) -> list[tuple[str, int]]:
        """The variables that hold the state of an element, as fields of a frame and lines in them."""
        if name not in self.index:
            return [("luck", self.coin_names.index(name))] if name in self.coin_names else []
        number = self.index[name]
        lines = [("failed", number), *(("marks", line) for line in self.marks.of_node(number))]
        if name in self.node and (gate := self.node[name]).slot >= 0:
            lines.append(("using" if gate.kind == "spare" else "order", gate.slot))
        if number in self.wearing:
            lines.append(("wear", self.wearing.index(number)))
        if number in self.draws:
            lines.append(("luck", len(self.coins) + self.draws.index(number)))
        return lines

    def _guard(self, restriction: Restriction) -> Guard:
        below = sorted(self.tree.beneath(restriction.inputs), key=self.index.__getitem__)
        events = self.numbers([name for name in below if name not in self.node])
        gates = tuple(self.node[name] for name in below if name in self.node)
        return Guard(restriction.kind, self.numbers(restriction.inputs), events, gates)
