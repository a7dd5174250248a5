"""How a tree moves from state to state: the one implementation of docs/semantics.md behind every exact figure."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nddft.statespace import gates, reassignment
from nddft.statespace.circuit import Circuit, Node
from nddft.statespace.driver import Driver
from nddft.statespace.frame import (
    CHANCE,
    CHOICE,
    FAILED,
    HALTED,
    HIT,
    MISS,
    REASSIGNING,
    REPORT,
    RUNNING,
    TIMED,
    UNTOSSED,
    Frame,
    Layout,
    assign,
    first_true,
)
from nddft.statespace.table import Array

# Below this many states, NumPy's cost per call outweighs what setting finished states aside would save.
_WORTH_COMPACTING = 2_000


# Moves the rates of events (a line each) onto others whose failure leads to an equivalent state.
PoolRates = Callable[[Frame, Array], None]


class Edges(NamedTuple):
    """Steps out of the states of a frame, ordered by `source`.

    `label` is the event that fails or wears, the number of events plus the one repaired, the choice taken,
    or the outcome of a coin.
    """

    source: Array
    weight: Array
    label: Array
    targets: Frame


class Semantics:
    """The steps of one tree under one driver."""

    def __init__(self, circuit: Circuit, driver: Driver) -> None:
        self.circuit = c = circuit
        self.driver = driver
        self._chances = np.array([link.value for link in c.coins] + [c.events[e].probability for e in c.draws], float)
        self._watched = np.array(driver.watched, np.intp)
        self._forcing_order_matters = any(e in c.guards_of for link in c.forcing for e in link.dependents.tolist())
        self._rates = np.array([[event.rate * event.dormancy, event.rate] for event in c.events])
        self._repairs = np.array([[event.repair] for event in c.events])
        self.layout = Layout(
            Frame(
                failed=[1] * len(c.names),
                unreported=[1] * len(driver.watched),
                marks=[1] * len(c.marks),
                using=[gate.spent for gate in c.spare_gates],
                order=[gate.spent for gate in c.order_gates],
                wear=[c.events[event].phases for event in c.wearing],
                luck=[HIT] * len(self._chances),
                control=driver.control,
                cursor=[RUNNING, max(len(c.spare_gates), len(self._chances))],
            )
        )

    def start(self) -> Frame:
        """The first state: the instant at time 0, run as far as it goes by itself."""
        frame = self.layout.blank(1)
        self._settle(frame)
        return frame

    def step(self, frame: Frame, stage: int, pool_rates: PoolRates) -> Edges:
        """The edges out of states that all wait at one stage."""
        steps: dict[int, Callable[[Frame], Edges]] = {
            TIMED: lambda states: self._wait(states, pool_rates),
            CHANCE: self._toss,
            CHOICE: self._decide,
            REPORT: self._acknowledge,
        }
        if stage == REASSIGNING:
            return self._reassign(frame)
        edges = steps[stage](frame)
        self._settle(edges.targets)
        return edges

    def _wait(self, frame: Frame, pool_rates: PoolRates) -> Edges:
        c = self.circuit
        count = len(c.events)
        rates = np.where(gates.active(c, frame)[:count], self._rates[:, 1:], self._rates[:, :1])
        for link in c.stressing:
            rates[np.unique(link.dependents)] *= np.where(frame.failed[link.trigger], link.value, 1.0)
        rates *= ~frame.failed[:count]
        for event in c.guards_of:
            rates[event] *= ~gates.blocked(c, frame, event)
        if c.has_repair:
            rates = np.vstack([rates, self._repairs * (frame.failed[:count] & ~gates.forced(c, frame))])
        pool_rates(frame, rates)
        source, event_of = np.nonzero((rates > 0).T)
        targets = frame.take(source)
        failing = event_of == np.arange(count)[:, None]
        for line, event in enumerate(c.wearing):
            targets.wear[line] += failing[event]
            failing[event] &= targets.wear[line] == c.events[event].phases
        self._fail(targets, failing)
        if c.has_repair:
            for line, event in enumerate(c.wearing):
                targets.wear[line] *= event_of != count + event
            mended = event_of == count + np.arange(count)[:, None]
            targets.unreported[:] ^= mended[self._watched]
            targets.failed[:count] &= ~mended
        return Edges(source, rates[event_of, source], event_of, targets)

    def _toss(self, frame: Frame) -> Edges:
        c = self.circuit
        chance = self._chances[frame.subject]
        for line, event in enumerate(c.draws, len(c.coins)):
            if event in c.guards_of:
                chance[(frame.subject == line) & gates.blocked(c, frame, event)] = 0
        weights = np.stack([1 - chance, chance], axis=1)
        source, hit = np.nonzero(weights)
        targets = frame.take(source)
        is_coin = targets.subject < len(c.coins)  # a draw only needs to remember that it was made
        targets.luck[targets.subject, np.arange(targets.size)] = np.where(hit & is_coin, HIT, MISS)
        failing = np.zeros((len(c.events), targets.size), bool)
        failing[c.draws] = (targets.subject == np.arange(len(c.coins), len(self._chances))[:, None]) & (hit > 0)
        self._fail(targets, failing)
        return Edges(source, weights[source, hit], hit, targets)

    def _options(self, frame: Frame) -> tuple[Edges, list[tuple[Node, Array]]]:
        """An edge for each option of the gate that is to choose; and each such gate, with the targets where it did."""
        c = self.circuit
        free = gates.free(c, frame)
        options = np.zeros((max(gate.spent for gate in c.spare_gates) + 1, frame.size), bool)
        due = [c.spare_gates[slot] for slot in np.unique(frame.subject)]
        for gate in due:
            states = np.flatnonzero(frame.subject == gate.slot)
            allowed = self.driver.options(gate, frame, states, gates.choosable(c, gate, frame, states, free))
            options[: len(allowed), states] = allowed
        source, choice = np.nonzero(options.T)
        targets = frame.take(source)
        chosen = [(gate, np.flatnonzero(targets.subject == gate.slot)) for gate in due]
        return Edges(source, np.ones(len(source)), choice, targets), chosen

    def _decide(self, frame: Frame) -> Edges:
        edges, chosen = self._options(frame)
        for gate, states in chosen:
            _switch(gate, edges.targets, states, edges.label[states])
        return edges

    def _reassign(self, frame: Frame) -> Edges:
        """One gate's part of an open reassignment, or the whole of one that the driver makes."""
        c, source = self.circuit, np.arange(frame.size)
        if self.driver.leaves_open:
            edges, chosen = self._options(frame)
        else:
            edges = Edges(source, np.ones(frame.size), np.zeros_like(source), frame.take(source))
            chosen = [(c.spare_gates[slot], np.flatnonzero(frame.subject == slot)) for slot in np.unique(frame.subject)]
        targets, done = edges.targets, np.zeros(len(edges.source), bool)
        for gate, states in chosen:
            pool = c.pool[gate]
            if not self.driver.leaves_open:
                self.driver.reassign(c, pool, targets, states)
            else:
                targets.using[gate.slot, states] = edges.label[states]
                if gate is not pool[-1]:
                    targets.subject[states] = pool[pool.index(gate) + 1].slot
                    continue
            reassignment.commit(c, pool, targets, states)
            done[states] = True
        finished = targets.take(np.flatnonzero(done))
        self._settle(finished)
        targets.put(np.flatnonzero(done), finished)
        return edges

    def _acknowledge(self, frame: Frame) -> Edges:
        source = np.arange(frame.size)
        targets = frame.take(source)
        targets.unreported[:] = False
        return Edges(source, np.ones(frame.size), np.zeros_like(source), targets)

    def _fail(self, frame: Frame, failing: Array) -> None:
        """Fail events; `failing` has a line for each."""
        frame.unreported[:] ^= failing[self._watched] & ~frame.failed[self._watched]
        frame.failed[: len(failing)] |= failing

    def _settle(self, frame: Frame) -> None:
        """Run the instant in every state until it ends, or needs a coin or an open choice."""
        frame.stage[:] = RUNNING
        frame.subject[:] = 0
        self._run(frame)
        ended = frame.stage == TIMED
        gates.remember_order(self.circuit, frame, ended)
        self.driver.end_instant(frame, ended)
        if (halting := self.driver.halts(frame)) is not None:
            assign(frame.stage, halting, HALTED)

    def _run(self, frame: Frame) -> None:
        running = np.ones(frame.size, bool)

        def pause(mask: Array, stage: int) -> None:
            assign(frame.stage, mask & running, stage)
            running[:] &= ~mask

        while running.any():
            if frame.size > _WORTH_COMPACTING and np.count_nonzero(running) < frame.size // 8:
                states = np.flatnonzero(running)
                part = frame.take(states)
                self._run(part)
                frame.put(states, part)
                return
            self._spread(frame, running)
            if not self.circuit.endless:
                pause(frame.failed[self.circuit.top], FAILED)
            if len(self._chances):
                line = first_true(self._untossed(frame))
                assign(frame.subject, running & (line < len(self._chances)), line)
                pause(line < len(self._chances), CHANCE)
            if self.driver.shows_reports:
                pause(frame.unreported.any(axis=0), REPORT)
            elif self.driver.watched:
                self.driver.report(frame, np.flatnonzero(running & frame.unreported.any(axis=0)))
                frame.unreported[:] &= ~running
            pause(~self._take_turn(frame, running), TIMED)
            running &= frame.stage == RUNNING

    def _spread(self, frame: Frame, running: Array) -> None:
        """Evaluate the gates and force dependents until nothing changes."""
        c = self.circuit
        gates.evaluate(c, frame)
        while c.forcing:
            failing = np.zeros((len(c.events), frame.size), bool)
            idle = running.copy()
            for link in c.forcing:
                firing = gates.firing(link, frame)
                if not self._forcing_order_matters:
                    failing[link.dependents] |= firing & running & ~frame.failed[link.dependents]
                    continue
                for event in link.dependents.tolist():
                    forced = firing & idle & ~frame.failed[event]
                    if forced.any():
                        forced &= ~gates.blocked(c, frame, event)
                        failing[event] |= forced
                        idle &= ~forced
            if not failing.any():
                return
            self._fail(frame, failing)
            gates.evaluate(c, frame)

    def _untossed(self, frame: Frame) -> Array:
        """Per coin or draw and state, whether it is to be made now."""
        c = self.circuit
        wanted = frame.luck == UNTOSSED
        wanted[: len(c.coins)] &= frame.failed[[link.trigger for link in c.coins]]
        wanted[len(c.coins) :] &= ~frame.failed[c.draws] | c.restorable[c.draws, None]
        if c.sensitive[c.draws].any():
            wanted[len(c.coins) :] &= gates.active(c, frame)[c.draws] | ~c.sensitive[c.draws, None]
        return wanted

    def _take_turn(self, frame: Frame, running: Array) -> Array:
        """Give one due gate its turn in each running state, and say in which states one was due."""
        c = self.circuit
        taken = np.zeros_like(running)
        for pool, states in reassignment.due_pools(c, frame, running):
            taken[states] = True
            if self.driver.shows_reassignment(pool):
                frame.stage[states], frame.subject[states] = REASSIGNING, pool[0].slot
                if self.driver.leaves_open:
                    reassignment.release(pool, frame, states)
            else:
                self.driver.reassign(c, pool, frame, states)
                reassignment.commit(c, pool, frame, states)
        free = None
        for gate, turn in gates.turns(c, frame, running & ~taken):
            taken |= turn
            if gate.kind == "por":
                frame.failed[gate.index] |= turn
                continue
            free = gates.free(c, frame) if free is None else free
            states = np.flatnonzero(turn)
            units = gates.choosable(c, gate, frame, states, free)
            shown = self.driver.shows_turn(gate, units)
            if shown.any():
                frame.stage[states[shown]] = CHOICE
                frame.subject[states[shown]] = gate.slot
                states, units = states[~shown], units[:, ~shown]
            if states.size:
                _switch(gate, frame, states, self.driver.choose(gate, frame, states, units))
        return taken


def _switch(gate: Node, frame: Frame, states: Array, choice: Array) -> None:
    frame.using[gate.slot, states] = choice
    frame.failed[gate.index, states] |= choice == gate.spent
