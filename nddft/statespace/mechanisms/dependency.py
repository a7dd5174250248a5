"""Dependencies: what a failed trigger does to its dependents.

An fdep forces them to fail, a pdep does so if its coin hits, and an rdep multiplies their rates.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints, all_of, any_of
from nddft.statespace.frame import Frame, assign
from nddft.statespace.mechanisms.mechanism import HIT, MISS, UNTOSSED, Mechanism, Relevance, Toss
from nddft.statespace.mechanisms.restriction import Restrictions

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit


class _Link(NamedTuple):
    """`factor` is that of an rdep, and `coin` a pdep's line in the counters."""

    trigger: int
    dependents: Ints
    factor: float | None
    coin: int | None

    def fires(self, frame: Frame) -> Bools:
        return frame.failed[self.trigger] if self.coin is None else frame.counters[self.coin] == HIT


class Dependencies(Mechanism):
    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self._links: list[_Link] = []
        self.tosses = []
        for d in circuit.tree.dependencies:
            coin = circuit.variables.counter("coin", d.name, HIT) if d.kind == "pdep" else None
            dependents = circuit.numbers(dict.fromkeys(d.dependents))
            self._links.append(_Link(circuit.index[d.trigger], dependents, d.value if d.kind == "rdep" else None, coin))
            if coin is not None:
                self.tosses.append(Toss(d.name, lambda _, chance=d.value: chance, coin))  # type: ignore[misc]
        self._forcing = [link for link in self._links if link.factor is None]
        self._coins = [(link, link.coin) for link in self._links if link.coin is not None]
        self.is_present = bool(self._links)

    @cached_property
    def _one_at_a_time(self) -> bool:
        """Only a restriction can tell in which order dependents fail."""
        return any(e in self.circuit[Restrictions].on for link in self._forcing for e in link.dependents.tolist())

    def held(self, frame: Frame) -> Bools:
        """Per event and state, whether a dependency holds it failed."""
        held = np.zeros((len(self.circuit.events), frame.size), bool)
        for link in self._forcing:
            held[link.dependents] |= link.fires(frame)
        return held

    def begin(self, frame: Frame) -> None:
        for link, coin in self._coins:
            assign(frame.counters[coin], frame.failed[link.trigger], MISS)

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        for link in self._links:
            if link.factor is not None:
                rates[link.dependents] *= np.where(frame.failed[link.trigger], link.factor, 1.0)
        return rates

    def after_evaluation(self, frame: Frame) -> None:
        for link, coin in self._coins:
            if self.circuit.restorable[link.trigger]:
                frame.counters[coin] *= frame.failed[link.trigger]  # a new failure gets a new coin

    def forces(self, frame: Frame, running: Bools) -> Bools | None:
        if not self._forcing:
            return None
        restrictions = self.circuit[Restrictions]
        failing = self.held(frame) & running & ~frame.failed[: len(self.circuit.events)]
        if self._one_at_a_time and failing.any():
            due, failing, idle = failing, np.zeros_like(failing), running.copy()
            for link in self._forcing:
                for event in link.dependents.tolist():
                    if (forced := link.fires(frame) & idle & due[event]).any():
                        forced &= ~restrictions.blocks(frame, event)
                        failing[event] |= forced
                        idle &= ~forced
        return failing if failing.any() else None

    def due_tosses(self, frame: Frame) -> Iterable[Bools]:
        return ((frame.counters[coin] == UNTOSSED) & frame.failed[link.trigger] for link, coin in self._coins)

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        for link in self._links:
            matters = any_of(relevance.alive[link.dependents])
            if link.coin is not None and not self.circuit.restorable[link.trigger]:
                matters &= frame.counters[link.coin] != MISS
            relevance.read[link.trigger] |= matters

    def forget(self, frame: Frame, gone: Bools) -> None:
        for link, coin in self._coins:
            assign(frame.counters[coin], all_of(gone[link.dependents]), MISS)
