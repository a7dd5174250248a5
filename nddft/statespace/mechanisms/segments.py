"""Segments: at the end of an instant, a ring or chain parts into the sets of gates that free spares still tie together.

The state in which that happens is a SERIES state, with an edge to each segment on its own. There all other gates are
*outside*: they stand on their primaries, which no longer age, and the spares that are theirs count as failed. So states
that differ only outside are one. model/segments.py says which trees allow it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, Ints, any_of
from nddft.statespace.frame import Edges, Frame, assign
from nddft.statespace.markov import SERIES, TIMED
from nddft.statespace.mechanisms.mechanism import Mechanism
from nddft.statespace.mechanisms.spare import uses

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver


class Segments(Mechanism):
    stage = SERIES

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.is_present = circuit.segmented
        if self.is_present:
            tree = circuit.tree
            self._outside = circuit.variables.flags("outside", (gate.name for gate in tree.spare_gates))
            # Per unit: the slots of the gates that list it, and the nodes that it is made of.
            claimants = circuit.structure.claimants.items()
            self._listing = {circuit.index[u]: [circuit.gates[g].slot for g in gates] for u, gates in claimants}
            self._nodes = {circuit.index[u]: circuit.numbers(sorted(tree.beneath([u]))) for u, _ in claimants}
            self._spares = sorted({circuit.index[unit] for gate in tree.spare_gates for unit in gate.inputs[1:]})

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        for gate in self.circuit.spares.gates:
            nodes = self._nodes[gate.inputs[0]]
            rates[nodes[nodes < len(rates)]] *= ~frame.flags[self._outside[gate.slot]]
        return rates

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        states = np.flatnonzero(frame.stage == TIMED)
        several = np.count_nonzero(self._segments(frame.take(states))[1], axis=0) > 1
        frame.stage[states[several]] = SERIES

    def choose(self, frame: Frame, driver: Driver) -> tuple[Edges, Bools]:
        first, is_first = self._segments(frame)
        source, segment = np.nonzero(is_first.T)
        targets, inside = frame.take(source), first[:, source] == segment
        kept = np.zeros_like(targets.failed)
        free = self.circuit.spares.free(targets)
        for gate in self.circuit.spares.gates:
            kept[gate.inputs] |= inside[gate.slot] & (free[gate.inputs] | uses(gate, targets))
            targets.using[gate.slot] *= inside[gate.slot]
            self._reset(targets, gate.inputs[0], ~inside[gate.slot], failed=False)
        for spare in self._spares:
            self._reset(targets, spare, ~kept[spare], failed=True)
        targets.flags[self._outside] = ~inside
        targets.stage[:] = TIMED
        return Edges(source, np.ones(len(source)), segment, targets), np.zeros(len(source), bool)

    def hidden(self, frame: Frame) -> tuple[Bools, Bools]:
        """Per node and state, whether its segment leaves open if it has failed or is in use; and if it is free."""
        outside = frame.flags[self._outside]
        status, freedom = np.zeros_like(frame.failed), np.zeros_like(frame.failed)
        for gate in self.circuit.spares.gates:
            status[gate.index] = status[self._nodes[gate.inputs[0]]] = outside[gate.slot]
        for spare in self._spares:
            status[self._nodes[spare]] = frame.failed[spare] & any_of(outside[self._listing[spare]])
        for unit, slots in self._listing.items():
            freedom[unit] = ~any_of(~outside[slots])
        return status, freedom

    def _segments(self, frame: Frame) -> tuple[Ints, Bools]:
        """Per spare gate and state: the slot of the first gate of its segment, and whether it is that one, inside."""
        slots = np.arange(len(self._outside), dtype=np.min_scalar_type(len(self._outside)))[:, None]
        first, free = np.repeat(slots, frame.size, axis=1), self.circuit.spares.free(frame)
        while True:
            before = first.copy()
            for spare in (*self._spares, *reversed(self._spares)):
                own = first[self._listing[spare]]
                first[self._listing[spare]] = np.where(free[spare], own.min(axis=0), own)
            if np.array_equal(first, before):
                return first, (first == slots) & ~frame.flags[self._outside]

    def _reset(self, frame: Frame, unit: int, where: Bools, *, failed: bool) -> None:
        for node in self._nodes[unit].tolist():
            frame.failed[node, where] = failed
            for field, line in self.circuit.variables.of(self.circuit.names[node]):
                assign(getattr(frame, field)[line], where, 0)
