"""Restrictions *block* an event from failing: a seq until the inputs to its left have, a mutex once another has.

The failure of a *transient* event passes without a trace unless it makes one of the restriction's other inputs fail at
once. Elsewhere, then, its rate is 0. A dependency can still force it, and that lasts.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints, any_of
from nddft.statespace.frame import Frame, count
from nddft.statespace.mechanisms.mechanism import Mechanism, Node, Relevance

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class _Restriction(NamedTuple):
    """With the events that it can block, and the gates between those and its inputs, from the bottom up."""

    kind: str
    inputs: Ints
    events: Ints
    gates: list[Node]


class Restrictions(Mechanism):
    """`on` has the seq and mutex restrictions of each event that can be blocked."""

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self._all: list[_Restriction] = []
        self.on: dict[int, list[_Restriction]] = {}
        self._transient: dict[int, list[_Restriction]] = {}
        for restriction in circuit.tree.restrictions:
            below = sorted(circuit.tree.beneath(restriction.inputs), key=circuit.index.__getitem__)
            events = circuit.numbers(restriction.acts_on(circuit.structure))
            gates = [circuit.gates[name] for name in below if name in circuit.gates]
            self._all.append(_Restriction(restriction.kind, circuit.numbers(restriction.inputs), events, gates))
            for event in events.tolist():
                (self._transient if restriction.kind == "transient" else self.on).setdefault(event, []).append(
                    self._all[-1]
                )
        self.is_present = bool(self._all)

    def blocks(self, frame: Frame, event: int) -> Bools:
        """Per state, whether the event's failure would break a seq or a mutex."""
        return self._breaks(frame, event, self.on.get(event, []))

    def passes(self, frame: Frame, event: int) -> Bools:
        """Per state, whether the event is transient, and its failure would leave no trace."""
        return self._breaks(frame, event, self._transient.get(event, []))

    def _breaks(self, frame: Frame, event: int, restrictions: list[_Restriction]) -> Bools:
        refused = np.zeros(frame.size, bool)
        supposed: dict[int, Bools] = {event: np.ones(frame.size, bool)}

        def lines(nodes: Ints) -> Bools:
            return np.stack([supposed.get(node, frame.failed[node]) for node in nodes.tolist()])

        for restriction in restrictions:
            for gate in restriction.gates:
                if not supposed.keys().isdisjoint(gate.inputs.tolist()):
                    fails = self.circuit.mechanism_of[gate].is_doomed(gate, lines(gate.inputs), frame)
                    supposed[gate.index] = frame.failed[gate.index] | fails
            after = lines(restriction.inputs)
            newly = after & ~frame.failed[restriction.inputs]
            if restriction.kind == "seq":
                refused |= any_of(newly[1:] & ~np.logical_and.accumulate(after[:-1], axis=0))
            elif restriction.kind == "mutex":
                refused |= any_of(newly) & (count(after) > 1)
            else:
                refused |= ~newly[1:].any(axis=0)
        return refused

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        for event in self.on:
            rates[event] *= ~self.blocks(frame, event)
        for event in self._transient:
            rates[event] *= ~self.passes(frame, event)
        return rates

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        for restriction in self._all:
            relevance.read[restriction.inputs] |= any_of(relevance.alive[restriction.events])
