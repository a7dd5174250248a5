"""Services. Each earns its value per unit of time while all its inputs are active and working. They change nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Floats, all_of
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Mechanism, Relevance

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class Services(Mechanism):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        services, worth = circuit.tree.services, circuit.tree.worth
        self.is_present, self._read = bool(services), circuit.numbers(circuit.structure.serving)
        self._services = [(own.value / worth, circuit.numbers(own.inputs)) for own in services if own.value]

    def earnings(self, frame: Frame) -> Floats:
        """Per state, as a share of what all services earn together."""
        running, total = self.circuit.spares.active(frame) & ~frame.failed, np.zeros(frame.size)
        for share, inputs in self._services:
            total += share * all_of(running[inputs])
        return np.minimum(total, 1)

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        relevance.read[self._read] = True
