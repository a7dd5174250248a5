"""Spare gates. Each runs on one *unit*, at first its primary, and keeps the others switched off, or *dormant*.

When that unit fails, the gate is due for a turn, in which it claims a *free* unit (one that works and that no gate
uses) or gives up and is failed. A *choice* is the position of the unit among its inputs, or `gate.no_unit`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, Ints, any_of
from nddft.statespace.frame import Edges, Frame, assign
from nddft.statespace.markov import CHOICE
from nddft.statespace.mechanisms.mechanism import Mechanism, Node, Relevance
from nddft.statespace.mechanisms.phases import Phases

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver


def uses(gate: Node, frame: Frame) -> Bools:
    """Per unit of a spare gate and state, whether the gate runs on it."""
    return frame.using[gate.slot] == np.arange(len(gate.inputs), dtype=frame.using.dtype)[:, None]


def is_due(gate: Node, frame: Frame) -> Bools:
    return any_of(uses(gate, frame) & frame.failed[gate.inputs])


class SpareGates(Mechanism):
    kinds = ("spare",)
    stage: int | None = CHOICE

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        structure = circuit.structure
        self._always_active, self.sensitive = circuit.mask(structure.always_active), circuit.mask(structure.sensitive)
        self._dormancy = np.array([[event.dormancy] for event in circuit.events], float)
        self.is_present |= bool(structure.sensitive)
        self._first = [gate.using for gate in circuit.tree.spare_gates]
        returning = [gate for gate in self.gates if gate.restorable or self._first[gate.slot]]
        self._same_primary = {
            g: [h for h in self.gates if h is not g and h.inputs[0] == g.inputs[0]] for g in returning
        }
        # From the top down: each gate that can switch something on, with the positions of those inputs.
        self._switching: list[tuple[Node, Ints]] = []
        for gate in reversed(circuit.gates.values()):
            below = (circuit.names[node] for node in gate.inputs.tolist())
            switched = [n not in structure.always_active and gate.name in structure.activators[n] for n in below]
            if any(switched):
                self._switching.append((gate, np.flatnonzero(switched)))

    def begin(self, frame: Frame) -> None:
        frame.using[:, 0] = self._first

    def active(self, frame: Frame) -> Bools:
        """Per node and state, whether it is switched on."""
        on = np.repeat(self._always_active[:, None], frame.size, axis=1)
        for gate, switched in self._switching:
            passes = on[gate.index] & uses(gate, frame)[switched] if gate.kind == "spare" else on[gate.index]
            if gate.kind == "during":
                passes = passes & self.circuit[Phases].needs(gate, frame)
            on[gate.inputs[switched]] |= passes
        return on

    def in_use(self, frame: Frame) -> Bools:
        """Per node and state, whether a spare gate runs on it."""
        taken = np.zeros_like(frame.failed)
        for gate in self.gates:
            taken[gate.inputs] |= uses(gate, frame)
        return taken

    def free(self, frame: Frame) -> Bools:
        return ~(frame.failed | self.in_use(frame))

    def claimable(self, gate: Node, frame: Frame, states: Ints, free: Bools | None = None) -> Bools:
        """Per unit of the gate and each of `states`, whether it may claim it. Gates share a common primary."""
        if free is None:
            frame, states = frame.take(states), np.arange(len(states))
            free = self.free(frame)
        units = free[gate.inputs].take(states, axis=1)
        for other in self._same_primary.get(gate, ()):
            units[0] |= (frame.using[other.slot, states] == 0) & ~frame.failed[gate.inputs[0], states]
        return units

    def turns(self, frame: Frame, among: Bools) -> Iterator[tuple[Node, Bools]]:
        return self.circuit.first_due({gate: is_due(gate, frame) for gate in self.gates}, among)

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        count = len(self._dormancy)
        rates[:count] *= np.where(self.active(frame)[:count], 1.0, self._dormancy)
        return rates

    def follows_inputs(self, gate: Node) -> bool:
        return False

    def is_doomed(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        usable = uses(gate, frame) | self.claimable(gate, frame, np.arange(frame.size), self.free(frame))
        return ~any_of(usable & ~inputs)

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        free = None
        for gate, turn in self.turns(frame, waiting):
            waiting &= ~turn
            free = self.free(frame) if free is None else free
            states = np.flatnonzero(turn)
            units = self.claimable(gate, frame, states, free)
            if (shown := driver.shows_turn(gate, units)).any():
                frame.stage[states[shown]], frame.subject[states[shown]] = CHOICE, gate.slot
                states, units = states[~shown], units[:, ~shown]
            if states.size:
                _switch(gate, frame, states, driver.choose(gate, frame, states, units))

    def options(self, frame: Frame, driver: Driver) -> tuple[Edges, list[tuple[Node, Ints]]]:
        """An edge for each option of the gate that is to choose; and each such gate, with the targets where it did."""
        free = self.free(frame)
        options = np.zeros((max(gate.no_unit for gate in self.gates) + 1, frame.size), bool)
        due = [self.gates[slot] for slot in np.unique(frame.subject)]
        for gate in due:
            states = np.flatnonzero(frame.subject == gate.slot)
            allowed = driver.options(gate, frame, states, self.claimable(gate, frame, states, free))
            options[: len(allowed), states] = allowed
        source, choice = np.nonzero(options.T)
        targets = frame.take(source)
        chosen: list[tuple[Node, Ints]] = [(gate, np.flatnonzero(targets.subject == gate.slot)) for gate in due]
        return Edges(source, np.ones(len(source)), choice, targets), chosen

    def choose(self, frame: Frame, driver: Driver) -> tuple[Edges, Bools]:
        edges, chosen = self.options(frame, driver)
        for gate, states in chosen:
            _switch(gate, edges.targets, states, edges.label[states])
        return edges, np.ones(len(edges.source), bool)

    def heeds(self, frame: Frame) -> Mapping[Node, Bools]:
        free = self.free(frame)
        always = np.ones((1, frame.size), bool)
        return {gate: always if gate.restorable else free[gate.inputs] | uses(gate, frame) for gate in self.gates}

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        """A gate matters while it can take or hold a unit that matters, or switch on an event deeper down that does."""
        for gate in self.gates:
            relevance.read[gate.index] |= any_of(relevance.alive[gate.inputs] & relevance.heeded[gate])
        switchable = relevance.alive.copy()
        switchable[~self.sensitive] = False
        for gate, switched in reversed(self._switching):
            below = gate.inputs[switched]
            if gate.kind == "spare":
                relevance.read[gate.index] |= any_of(switchable[below[below >= len(self._dormancy)]])
            switchable[gate.index] = any_of(switchable[below])

    def forget(self, frame: Frame, gone: Bools) -> None:
        for gate in self.gates:
            assign(frame.using[gate.slot], gone[gate.index], gate.no_unit)


def _switch(gate: Node, frame: Frame, states: Ints, choice: Ints) -> None:
    frame.using[gate.slot, states] = choice
    frame.failed[gate.index, states] |= choice == gate.no_unit
