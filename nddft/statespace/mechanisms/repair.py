"""Repair: a failed event returns to work at its repair rate, unless a dependency holds it failed.

When a unit returns, its *pool* (the spare gates that are linked by shared units) gets a *reassignment*, once per unit
and instant. An open one is made a gate at a time: all let go, then each takes a unit or none, in file order. No gate
fails or is restored before the last has chosen, so that units are judged as they stood before.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.statespace.frame import REASSIGNING, Edges, Frame
from nddft.statespace.mechanisms.dependency import Dependencies
from nddft.statespace.mechanisms.mechanism import Clock, Mechanism, Node

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver

Pool = tuple[Node, ...]


def release(pool: Pool, frame: Frame, states: Ints) -> None:
    for gate in pool:
        frame.using[gate.slot, states] = gate.no_unit


class Repair(Mechanism):
    stage = REASSIGNING

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.is_present = circuit.tree.has_repair
        if not self.is_present:
            return
        structure, variables = circuit.structure, circuit.variables
        self._rates = np.array([[event.repair] for event in circuit.events], float)
        self._clocks = slice(len(circuit.clocks), len(circuit.clocks) + len(circuit.events))
        circuit.clocks += [Clock(event.name, "is repaired") for event in circuit.events]
        pools = [tuple(circuit.gates[gate.name] for gate in pool) for pool in structure.pools]
        self.pool = {gate: pool for pool in pools for gate in pool}
        returning = set() if circuit.tree.hears.sets_switches else structure.restorable  # those are not reassigned
        gates = [circuit.gates[gate.name] for gate in circuit.tree.spare_gates if gate.name in returning]
        self._due = dict(zip(gates, variables.flags("due", (gate.name for gate in gates)).tolist(), strict=True))
        units = [unit for unit in structure.claimants if unit in returning]
        self._units = circuit.numbers(units)
        self._was_failed = variables.flags("was failed", units)  # when the gates were last evaluated
        self._returned = variables.flags("returned", units)  # in this instant

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        down = frame.failed[: len(self._rates)] & ~self.circuit[Dependencies].held(frame)
        return np.vstack([rates, self._rates * down])

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        changing |= fired[self._clocks]

    def after_evaluation(self, frame: Frame) -> None:
        flags, back = frame.flags, np.zeros_like(frame.failed)
        back[self._units] = flags[self._was_failed] & ~frame.failed[self._units] & ~flags[self._returned]
        flags[self._returned] |= back[self._units]
        flags[self._was_failed] = frame.failed[self._units]
        for gate, line in self._due.items():
            flags[line] |= back[gate.inputs].any(axis=0)

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        turns: dict[Pool, Bools] = {}
        for gate, turn in self.circuit.first_due({g: frame.flags[line] for g, line in self._due.items()}, waiting):
            turns[self.pool[gate]] = turn | turns.get(self.pool[gate], False)
        for pool, turn in turns.items():
            waiting &= ~turn
            states = np.flatnonzero(turn)
            if driver.shows_reassignment(pool):
                frame.stage[states], frame.subject[states] = REASSIGNING, pool[0].slot
                if driver.leaves_open:
                    release(pool, frame, states)
            else:
                driver.reassign(self.circuit, pool, frame, states)
                self._commit(pool, frame, states)

    def choose(self, frame: Frame, driver: Driver) -> tuple[Edges, Bools]:
        """One gate's part of an open reassignment, or the whole of one that the driver makes."""
        spares = self.circuit.spares
        if driver.leaves_open:
            edges, chosen = spares.options(frame, driver)
        else:
            edges = Edges.one_each(frame)
            chosen = [(spares.gates[slot], np.flatnonzero(frame.subject == slot)) for slot in np.unique(frame.subject)]
        targets, done = edges.targets, np.zeros(len(edges.source), bool)
        for gate, states in chosen:
            pool = self.pool[gate]
            if not driver.leaves_open:
                driver.reassign(self.circuit, pool, targets, states)
            else:
                targets.using[gate.slot, states] = edges.label[states]
                if gate is not pool[-1]:
                    targets.subject[states] = pool[pool.index(gate) + 1].slot
                    continue
            self._commit(pool, targets, states)
            done[states] = True
        return edges, done

    def _commit(self, pool: Pool, frame: Frame, states: Ints) -> None:
        for gate in pool:
            frame.failed[gate.index, states] = frame.using[gate.slot, states] == gate.no_unit
            frame.flags[self._due[gate], states] = False

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        frame.flags[self._returned] &= ~ended
