"""Monitors, and the *alarm* that each watched element has: off, on, or stale.

A working monitor has *news* of an element that is failed while its alarm is not on, or works while it is not off. To
report that raises or clears the alarm. A switch beneath an alarm that is on makes it stale, so that the strategy
learns whether the switch has helped. Monitors judge by the *view*: the tree as it would be if no more were done.
They have no news of an element while a gate at or beneath it is switching.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Bools, Floats, Ints, all_of, any_of
from nddft.statespace.frame import Edges, Frame, assign
from nddft.statespace.markov import CHOICE
from nddft.statespace.mechanisms.mechanism import HIT, MISS, UNTOSSED, Clock, Mechanism, Relevance, Toss
from nddft.statespace.mechanisms.switch import Switches
from nddft.tree.elements import Monitor

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver

OFF, ON, STALE = range(3)


class Coverage(Mechanism):
    """A coin for each failure of a watched element and each monitor that may miss it. A hit is that it is overlooked.

    A gate is judged by the view once all failures have spread, and keeps its coin while it is unsettled by a switch.
    """

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        self.coins: dict[tuple[Monitor, int], int] = {}
        self.tosses = []
        for monitor in (monitor for monitor in circuit.tree.monitors if monitor.coverage < 1):
            for name in monitor.watched:
                line = self.coins[monitor, circuit.index[name]] = circuit.variables.counter(
                    f"seen {monitor.name}", name, HIT
                )
                self.tosses.append(Toss(monitor.name, lambda _, chance=1 - monitor.coverage: chance, line))  # type: ignore[misc]
        self.is_present = bool(self.coins)
        self._of_events = [(node, line) for (_, node), line in self.coins.items() if node < len(circuit.events)]
        self.of_gates = [(node, line) for (_, node), line in self.coins.items() if node >= len(circuit.events)]

    def begin(self, frame: Frame) -> None:
        for (_, node), line in self.coins.items():
            assign(frame.counters[line], frame.failed[node], MISS)

    def after_evaluation(self, frame: Frame) -> None:
        for event, line in self._of_events:
            frame.counters[line] *= frame.failed[event]

    def drop_coins_of_gates(self, frame: Frame, view: Bools, looking: Bools) -> None:
        """In the states in which the monitors are `looking`, a gate that works in the view loses its coin."""
        for gate, line in self.of_gates:
            frame.counters[line] *= view[gate] | self.circuit[Switches].is_unsettled(gate, frame) | ~looking

    def due_tosses(self, frame: Frame) -> Iterable[Bools]:
        view, switches = self.circuit.foreseen(frame) if self.of_gates else frame.failed, self.circuit[Switches]
        for (_, node), line in self.coins.items():
            yield (frame.counters[line] == UNTOSSED) & view[node] & ~switches.is_unsettled(node, frame)


class Monitors(Mechanism):
    """`names` are the watched elements. A report has a line for each.

    `waking` is the rate of a clock that lets the strategy act with no report at all; only a bound makes use of it.
    The end of a switch then wakes the strategy too.
    """

    stage = CHOICE

    def __init__(self, circuit: Circuit) -> None:
        super().__init__(circuit)
        tree, variables = circuit.tree, circuit.variables
        self.is_present, self.names, self.waking = True, list(tree.alarms), 0.0
        self.nodes = circuit.numbers(self.names)
        self.alarms = np.array([variables.counter("alarm", name, STALE) for name in self.names], np.intp)
        self._unheard, (self._woken,) = variables.flags("unheard", self.names), variables.flags("woken", [""])
        self._watching = [(line, m) for line, name in enumerate(self.names) for m in tree.alarms[name]]
        self._slow = np.unique([line for line, monitor in self._watching if monitor.rate]).astype(np.intp)
        self._first_clock = len(circuit.clocks)
        circuit.clocks += [*(Clock(self.names[line], "is noticed") for line in self._slow), Clock("", "wakes")]
        beneath = [tree.beneath([name]) for name in self.names]
        above = [[gate.name in own for gate in tree.spare_gates] for own in beneath]
        self._above = [np.flatnonzero(column) for column in zip(*above, strict=True)]  # per spare gate, its alarms

    def begin(self, frame: Frame) -> None:
        frame.counters[self.alarms] = ON * frame.failed[self.nodes]

    def _news(self, frame: Frame, view: Bools, *, slow: bool) -> Floats:
        """Per alarm and state, the summed rates of the slow monitors that have news, or the number of prompt ones."""
        circuit, alarms, down = self.circuit, frame.counters[self.alarms], view[self.nodes]
        news, found = np.where(down, alarms != ON, alarms != OFF), np.zeros(alarms.shape, float if slow else bool)
        for line, node in enumerate(self.nodes.tolist()) if circuit[Switches].switching else ():
            news[line] &= ~circuit[Switches].is_unsettled(node, frame)
        for line, monitor in self._watching:
            if bool(monitor.rate) == slow:
                own = news[line] & ~view[circuit.index[monitor.name]] if monitor.name in circuit.index else news[line]
                if (coin := circuit[Coverage].coins.get((monitor, int(self.nodes[line])))) is not None:
                    own = own & (frame.counters[coin] != HIT)
                found[line] += own * monitor.rate if slow else own
        return found

    def _report(self, frame: Frame, view: Bools, told: Bools) -> None:
        frame.counters[self.alarms] = np.where(told, view[self.nodes], frame.counters[self.alarms])
        frame.flags[self._unheard] |= told

    def unheard(self, frame: Frame) -> tuple[Bools, Bools]:
        """The report that waits for an answer: per alarm and state, whether it is raised, and cleared."""
        told, alarms = frame.flags[self._unheard], frame.counters[self.alarms]
        return told & (alarms == ON), told & (alarms == OFF)

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        for line, clock in enumerate(self.circuit.clocks[: len(rates)]):
            if (
                clock.effect == "is repaired"
                and (event := self.circuit.events[self.circuit.index[clock.element]]).restarts
                and event.repair
            ):
                rates[line] *= sum(rate * self._calling(frame, names) for rate, names in event.restarts) / event.repair
        slow = self._news(frame, frame.failed, slow=True)[self._slow] if self._slow.size else np.zeros((0, frame.size))
        return np.vstack([rates, slow, np.full(frame.size, self.waking)])

    def _calling(self, frame: Frame, names: Iterable[str]) -> Bools:
        return all_of(frame.counters[self.alarms[[self.names.index(name) for name in names]]] != OFF)

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        told = np.zeros((len(self.names), frame.size), bool)
        told[self._slow] = fired[self._first_clock :][: len(self._slow)]
        self._report(frame, frame.failed, told)
        frame.flags[self._woken] = fired[self._first_clock + len(self._slow)]
        if self.waking:
            frame.flags[self._woken] |= self.circuit[Switches].ended(fired).any(axis=0)

    def answers_phase(self, frame: Frame, begun: Bools, driver: Driver) -> bool:
        """The strategy may set the switches, as on any report."""
        if driver.leaves_open:
            assign(frame.stage, any_of(begun), CHOICE)
        else:
            before = frame.using.copy()
            driver.hear_phase(frame, begun)
            self._answered(frame, any_of(begun), before)
        return True

    def wake(self, frame: Frame, states: Ints) -> None:
        """Give the strategy its say in these states, though there is no report."""
        frame.flags[self._woken, states] = True

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        """All the news of prompt monitors is one report. One from a slow monitor is waiting already."""
        if self.circuit[Coverage].of_gates or any(not monitor.rate for _, monitor in self._watching):
            view = self.circuit.foreseen(frame)
            self.circuit[Coverage].drop_coins_of_gates(frame, view, waiting)
            self._report(frame, view, (self._news(frame, view, slow=False) > 0) & waiting)
        asked = waiting & (any_of(frame.flags[self._unheard]) | frame.flags[self._woken])
        if not asked.any():
            return
        waiting &= ~asked
        if driver.leaves_open:
            assign(frame.stage, asked, CHOICE)
        else:
            before = frame.using.copy()
            driver.hear(frame, asked, *self.unheard(frame))
            self._answered(frame, asked, before)

    def choose(self, frame: Frame, driver: Driver) -> tuple[Edges, Bools]:
        """An edge for each of the driver's settings, labelled with its number. The present one comes first."""
        settings = driver.settings
        moved = (settings[:, None, :] != frame.using[:, :, None]).sum(axis=0)
        source, label = np.repeat(np.arange(frame.size), settings.shape[1]), np.argsort(moved, kind="stable").ravel()
        targets, everywhere = frame.take(source), np.ones(len(source), bool)
        before, targets.using[:] = targets.using.copy(), settings[:, label]
        self._answered(targets, everywhere, before)
        return Edges(source, np.ones(len(source)), label, targets), everywhere

    def _answered(self, frame: Frame, asked: Bools, before: Ints) -> None:
        frame.flags[self._unheard] &= ~asked
        frame.flags[self._woken] &= ~asked
        self.circuit[Switches].note_changes(frame, changed := frame.using != before)
        for lines, switched in zip(self._above, changed, strict=False):
            if switched.any():
                alarms = frame.counters[self.alarms[lines]]
                frame.counters[self.alarms[lines]] = np.where(switched & (alarms == ON), STALE, alarms)

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        relevance.read[self.nodes] = True
        relevance.read[self.circuit.numbers(m.name for _, m in self._watching if m.name in self.circuit.index)] = True
