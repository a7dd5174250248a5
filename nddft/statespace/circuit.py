"""A circuit is a tree with numbers for names, and with the mechanisms that move its states."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nddft.arrays import Bools, Ints
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms import MECHANISMS
from nddft.statespace.mechanisms.mechanism import Clock, Mechanism, Node
from nddft.statespace.mechanisms.monitor import Coverage
from nddft.statespace.mechanisms.spare import SpareGates
from nddft.statespace.variables import Variables
from nddft.tree.elements import TURN_KINDS, Event, Gate, Monitor, has_output, operands
from nddft.tree.structure import Structure

_M = TypeVar("_M", bound=Mechanism)


class Circuit:
    """Its nodes are the events in file order, then the gates, each after its inputs.

    An `absorbing` top event ends the run. The circuit is `cyclic` if a state can come again, as with repair.
    `clocks` are the things that happen after a random time: first the failure of each event.
    If a number of faults is to be `tolerated`, it keeps a tally of them. A `segmented` one falls into segments.
    """

    def __init__(
        self, structure: Structure, *, absorbing: bool = True, tolerated: int | None = None, segmented: bool = False
    ) -> None:
        self.tree = tree = structure.tree
        self.tolerated, self.segmented = tolerated, segmented
        self.structure, self.absorbing = structure, absorbing
        self.cyclic = tree.has_repair or tree.hears.sets_switches
        self.events = tree.events
        gates = [tree[n] for n in tree.bottom_up if has_output(tree[n]) and not isinstance(tree[n], Event)]
        self.names = [element.name for element in (*self.events, *gates)]
        self.index = {name: number for number, name in enumerate(self.names)}
        self.top = self.index[tree.top]
        self.restorable = self.mask(structure.restorable)
        slots = {gate.name: slot for slot, gate in enumerate(tree.spare_gates)}
        self.gates = {
            gate.name: Node(
                gate.name,
                self.index[gate.name],
                gate.kind if isinstance(gate, Gate) else "and",
                self.numbers(operands(gate)),
                gate.threshold if isinstance(gate, Gate) else 0,
                slots.get(gate.name, -1),
                gate.name in structure.restorable,
            )
            for gate in gates
        }
        self.variables = Variables()
        self.clocks = [Clock(event.name, "fails") for event in self.events]
        self._by_type: dict[type, Any] = {kind: kind(self) for kind in MECHANISMS[tree.hears]}
        self.mechanisms: list[Mechanism] = [mechanism for mechanism in self._by_type.values() if mechanism.is_present]
        self.spares: SpareGates = next(m for m in self._by_type.values() if isinstance(m, SpareGates))
        self.tosses = [toss for mechanism in self.mechanisms for toss in mechanism.tosses]
        by_kind = {kind: mechanism for mechanism in self.mechanisms for kind in mechanism.kinds}
        self.mechanism_of = {gate: by_kind[gate.kind] for gate in self.gates.values()}
        self._following = [(gate, own) for gate, own in self.mechanism_of.items() if own.follows_inputs(gate)]

    def __getitem__(self, kind: type[_M]) -> _M:
        return self._by_type[kind]

    @property
    def coverage_coins(self) -> Mapping[tuple[Monitor, int], int]:
        """Per monitor and watched node, the variable for the coin that decides whether the failure is noticed."""
        return self[Coverage].coins if Coverage in self._by_type else {}

    def numbers(self, names: Iterable[str]) -> Ints:
        return np.array([self.index[name] for name in names], np.intp)

    def mask(self, names: set[str]) -> Bools:
        return np.array([name in names for name in self.names])

    def is_event(self, name: str) -> bool:
        return name in self.index and name not in self.gates

    def lines_of(self, name: str) -> list[tuple[str, int]]:
        """The variables that hold the state of an element, as fields of a frame and lines in them."""
        lines = [("failed", self.index[name])] if name in self.index else []
        if name in self.gates and (slot := self.gates[name].slot) >= 0:
            lines.append(("using", slot))
        return lines + self.variables.of(name)

    def evaluate(self, frame: Frame) -> None:
        """Bring the gates up to date with their inputs, as far as that takes no turn."""
        for gate, mechanism in self._following:
            fails = mechanism.fails(gate, frame.failed[gate.inputs], frame)
            if gate.restorable:
                frame.failed[gate.index] = fails
            else:
                frame.failed[gate.index] |= fails  # a forgotten gate stays marked failed
        for mechanism in self.mechanisms:
            mechanism.after_evaluation(frame)

    def foreseen(self, frame: Frame, only: Mechanism | None = None) -> Bools:
        """What would be failed if, from the bottom up, each gate that is due had its turn: of `only` one mechanism."""
        failed = frame.failed.copy()
        for gate, mechanism in self.mechanism_of.items():
            if (turning := only in (None, mechanism)) or mechanism.follows_inputs(gate):
                fails = (mechanism.foresees if turning else mechanism.fails)(gate, failed[gate.inputs], frame)
                failed[gate.index] = fails if gate.restorable else fails | failed[gate.index]
        return failed

    @cached_property
    def nested(self) -> dict[Node, list[Node]]:
        """For each gate that takes turns, in file order, those of its kind beneath it."""
        takers = [self.gates[gate.name] for gate in self.tree.gates if gate.kind in TURN_KINDS]
        below = {gate: self.tree.beneath(operands(self.tree[gate.name])) for gate in takers}
        return {gate: [g for g in takers if g.kind == gate.kind and g.name in below[gate]] for gate in takers}

    @cached_property
    def delaying(self) -> list[tuple[Ints, Ints]]:
        """Pairs of a gate and one beneath it for which it may have to wait while a third overtakes it."""
        order = list(self.nested)
        return [
            (self.numbers([gate.name]), self.numbers([below.name]))
            for place, (gate, nested) in enumerate(self.nested.items())
            for below in nested
            if any(g.kind == gate.kind and g not in nested for g in order[place + 1 : order.index(below)])
        ]

    def first_due(self, due: Mapping[Node, Bools], among: Bools) -> Iterator[tuple[Node, Bools]]:
        """Each gate, with those states `among` in which it is the first that is due and has none due beneath it."""
        waiting = among.copy()
        for gate, mask in due.items():
            turn = mask & waiting
            for below in self.nested[gate]:
                turn &= ~due[below] if below in due else True
            if turn.any():
                waiting &= ~turn
                yield gate, turn
