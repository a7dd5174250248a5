"""How a tree moves from state to state: the one implementation of docs/semantics.md behind every exact figure.

Time passes until a clock fires. What follows takes no time, and is called an *instant*: failures spread, coins are
tossed, the strategy hears a report, and gates take turns. This file has that order; the mechanisms have the steps.
"""

from collections.abc import Callable

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import HALTED, REPORT, RUNNING, Edges, Frame, Layout, assign, first_true
from nddft.statespace.markov import CHANCE, FAILED, SERIES, TIMED
from nddft.statespace.mechanisms.mechanism import HIT, MISS
from nddft.statespace.observation import Observation

# Below this many states, NumPy's cost per call outweighs what setting finished states aside would save.
_WORTH_COMPACTING = 2_000

# A strategy that hears alarms might answer for ever. After so many rounds the instant pauses, so that a cycle shows.
_LONG_INSTANT = 64

# Changes the rates (a line per clock) before edges are made of them: to pool equal ones, or to pick one.
EditRates = Callable[[Frame, Floats], None]


class Semantics:
    """The steps of one circuit under one driver."""

    def __init__(self, circuit: Circuit, driver: Driver) -> None:
        self.circuit, self.driver = circuit, driver
        self.clocks = [*circuit.clocks, *driver.clocks]
        self.observation = Observation(circuit, driver.watched)
        self._rates = np.array([[event.rate] for event in circuit.events], float)
        maxima = circuit.variables.maxima | {
            "failed": [1] * len(circuit.names),
            "unreported": [1] * len(self.observation.names),
            "using": [gate.no_unit for gate in circuit.spares.gates],
            "control": list(driver.control),
            "cursor": [SERIES if circuit.segmented else RUNNING, max(len(circuit.spares.gates), len(circuit.tosses))],
        }
        self.layout = Layout([maxima[field] for field in Frame._fields])

    def start(self) -> Frame:
        """The first state: the instant at time 0, run as far as it goes by itself."""
        frame = self.before_start()
        self._settle(frame)
        return frame

    def before_start(self) -> Frame:
        """The state in which the instant at time 0 begins. Only a start in orbit makes it other than all zeros."""
        frame = self.layout.blank(1)
        frame.failed[self.circuit.numbers(self.circuit.tree.failed_at_start)] = True
        for mechanism in self.circuit.mechanisms:
            mechanism.begin(frame)
        self.driver.begin(frame)
        return frame

    def step(self, frame: Frame, stage: int, edit_rates: EditRates | None = None) -> Edges:
        """The edges out of states that all wait at one stage."""
        done = None  # for each edge, whether the instant goes on from its target
        if stage == TIMED:
            edges = self._wait(frame, edit_rates)
            done = edges.targets.stage == TIMED
        elif stage == CHANCE:
            edges = self._toss(frame)
        elif stage == REPORT:
            edges = Edges.one_each(frame)
            self.observation.acknowledge(edges.targets, np.ones(frame.size, bool))
        else:
            chooser = next(mechanism for mechanism in self.circuit.mechanisms if mechanism.stage == stage)
            edges, done = chooser.choose(frame, self.driver)
        if done is None or done.all():
            self._settle(edges.targets)
        else:
            self._settle(part := edges.targets.take(np.flatnonzero(done)))
            edges.targets.put(np.flatnonzero(done), part)
        return edges

    def rates(self, frame: Frame) -> Floats:
        """Per clock and state, its rate."""
        rates = self._rates * ~frame.failed[: len(self._rates)]
        for mechanism in self.circuit.mechanisms:
            rates = mechanism.rates(frame, rates)
        return self.driver.rates(frame, rates)

    def _wait(self, frame: Frame, edit_rates: EditRates | None) -> Edges:
        rates = self.rates(frame)
        if edit_rates:
            edit_rates(frame, rates)
        source, clock = np.nonzero((rates > 0).T)
        targets = frame.take(source)
        self.driver.begin_instant(targets)
        fired = clock == np.arange(len(rates))[:, None]
        changing = fired[: len(self._rates)].copy()
        with self.observation.noting(targets):
            for mechanism in self.circuit.mechanisms:
                mechanism.fire(targets, fired, changing)
            self.driver.fire(targets, fired[len(self.circuit.clocks) :])
            self._befall(targets, changing & ~targets.failed[: len(changing)])
            targets.failed[: len(changing)] ^= changing
        for mechanism in self.circuit.mechanisms:
            mechanism.begin_instant(targets, fired, self.driver)
        return Edges(source, rates[clock, source], clock, targets)

    def _toss(self, frame: Frame) -> Edges:
        chance = np.zeros(frame.size)
        tosses = [(number, self.circuit.tosses[number]) for number in np.unique(frame.subject).tolist()]
        for number, toss in tosses:
            chance += (frame.subject == number) * toss.chance(frame)
        weights = np.stack([1 - chance, chance], axis=1)
        source, hit = np.nonzero(weights)
        targets = frame.take(source)
        failing = np.zeros((len(self._rates), targets.size), bool)
        for number, toss in tosses:
            own = targets.subject == number
            assign(targets.counters[toss.line], own, MISS)
            if toss.event is None:
                assign(targets.counters[toss.line], own & (hit > 0), HIT)
            else:
                failing[toss.event] = own & (hit > 0) & ~targets.failed[toss.event]
        self._befall(targets, failing)
        with self.observation.noting(targets):
            targets.failed[: len(failing)] |= failing
        return Edges(source, weights[source, hit], hit, targets)

    def _befall(self, frame: Frame, failing: Bools) -> None:
        for mechanism in self.circuit.mechanisms:
            mechanism.befalls(frame, failing)

    def _settle(self, frame: Frame) -> None:
        """Run the instant in every state until it ends, or needs a coin or an open choice."""
        frame.stage[:] = RUNNING
        frame.subject[:] = 0
        self._run(frame)
        ended = frame.stage == TIMED
        if self.circuit.absorbing:  # in a monitored tree, only now has the strategy had its chance
            assign(frame.stage, ended & frame.failed[self.circuit.top], FAILED)
        for mechanism in self.circuit.mechanisms:
            mechanism.end_instant(frame, ended)
        self.driver.end_instant(frame, ended)
        if (halting := self.driver.halts(frame)) is not None:
            assign(frame.stage, halting, HALTED)

    def _run(self, frame: Frame, rounds: int = 0) -> None:
        circuit, running = self.circuit, np.ones(frame.size, bool)

        def pause(mask: Bools, stage: int) -> None:
            assign(frame.stage, mask & running, stage)
            running[:] &= ~mask

        while running.any():
            if (rounds := rounds + 1) > _LONG_INSTANT and circuit.tree.hears.allows_tries:
                pause(running.copy(), REPORT)
                return
            if frame.size > _WORTH_COMPACTING and np.count_nonzero(running) < frame.size // 8:
                self._run(part := frame.take(np.flatnonzero(running)), rounds - 1)
                frame.put(np.flatnonzero(running), part)
                return
            with self.observation.noting(frame):
                self._spread(frame, running)
            if circuit.absorbing and not circuit.tree.hears.allows_tries:
                pause(frame.failed[circuit.top], FAILED)
            if circuit.tosses:
                toss = first_true([due for mechanism in circuit.mechanisms for due in mechanism.due_tosses(frame)])
                assign(frame.subject, running & (toss < len(circuit.tosses)), toss)
                pause(toss < len(circuit.tosses), CHANCE)
            if self.driver.shows_reports:
                pause(self.observation.has_news(frame), REPORT)
            elif self.observation.names:
                self.driver.hear(frame, running, *self.observation.report(frame))
                self.observation.acknowledge(frame, running)
            pause(~self._take_turn(frame, running), TIMED)
            running &= frame.stage == RUNNING

    def _spread(self, frame: Frame, running: Bools) -> None:
        """Evaluate the gates, and force dependents, until nothing changes."""
        while True:
            self.circuit.evaluate(frame)
            forced = (mechanism.forces(frame, running) for mechanism in self.circuit.mechanisms)
            if (failing := next((lines for lines in forced if lines is not None), None)) is None:
                return
            frame.failed[: len(failing)] |= failing

    def _take_turn(self, frame: Frame, running: Bools) -> Bools:
        """Give one due gate its turn in each running state, and say in which states one was due."""
        waiting = running.copy()
        for mechanism in self.circuit.mechanisms:
            mechanism.take_turn(frame, waiting, self.driver)
        return running & ~waiting
