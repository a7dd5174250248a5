"""One given sequence of failures and repairs, played against the tree with all that follows from each."""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.controller.interpreter import Reply
from nddft.controller.machinery import is_table
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.evaluation.analysis import mismatches
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay, Switching, driver_of
from nddft.evaluation.timeouts import TIMES_OUT, Expiring
from nddft.evaluation.trace_record import Effect, Running, Step, Taken, Trace
from nddft.evaluation.trace_words import CLASSIC, TIME_SIGN, check_word, clock_words, coin_words, time_in
from nddft.evaluation.witness import ENDLESS, INVALID
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import HALTED, REPORT, Edges, Frame
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.mechanisms.delay import Delays
from nddft.statespace.mechanisms.dependency import Dependencies
from nddft.statespace.mechanisms.monitor import STALE, Monitors
from nddft.statespace.mechanisms.phases import BEGINS, Phases
from nddft.statespace.mechanisms.restriction import Restrictions
from nddft.statespace.mechanisms.switch import Switches
from nddft.statespace.mechanisms.wear import Wear
from nddft.statespace.semantics import Semantics
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_TABLE = re.compile(r"@table(\d+)\+?")
_MOST_TIMEOUTS = 2_000  # for one word


def trace(tree: Tree, sequence: Sequence[str], strategy: Strategy | None = None) -> Trace:
    """Each word is an event that fails, "+" and one that is repaired, a delay gate that runs out, "!" and an
    element of which a slow monitor reports, or "=" and a spare gate that ends its switch. The name of a
    mission phase begins it.

    "@" lets the next timeout run out, and "@30s" lets that time pass. "@table2" lets the timeout of the second table
    run out with no time passing for the others; with a "+" after it, together with the one that the next word names.

    A pdep strikes, an event with a probability fails, and a monitor overlooks a failure, if it is the next word when
    its coin is tossed. "M:A" names the coin of monitor M for element A alone. The top event does not end the trace.
    """
    played = tree if strategy else tree.classic
    for word in sequence:
        check_word(word, tree, played)
    player = _Player(Circuit(Structure(played).unfitted, absorbing=False), strategy, sequence)
    player.play()
    notes = (
        mismatches(tree, strategy) if strategy else [f"{CLASSIC}; --strategy plays the alarms"] * bool(tree.monitors)
    )
    fault = player.fault and INVALID + player.fault
    return Trace(
        tuple(player.steps), player.top_failed, player.using, player.alarms, fault, tuple(notes), player.timeouts
    )


class _EndlessError(Exception):
    """An instant has come back to a state that it was in."""


class _Overheard(Switching):
    """Shows each report of alarms to `listener` before the strategy answers it."""

    listener: Callable[[Frame, Bools, Bools], None]

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        if not self.faults:
            self.listener(frame, failed[:, 0], repaired[:, 0])
        super().hear(frame, running, failed, repaired)


class _OverheardTables(_Overheard, Expiring):
    """The same for a strategy with tables."""


class _Player(Semantics):
    """The semantics on one state, with the sequence in place of chance, noting each change around each turn."""

    def __init__(self, circuit: Circuit, strategy: Strategy | None, sequence: Sequence[str]) -> None:
        tree, plan = circuit.tree, Plan.as_flown(strategy) if strategy else None
        kind = _OverheardTables if plan and any(map(is_table, plan.machines)) else _Overheard
        driver = kind(circuit, plan, strict=True) if plan and tree.hears.sets_switches else driver_of(circuit, plan)
        self._tables = driver if isinstance(driver, Expiring) else None
        if isinstance(driver, _Overheard):
            driver.listener = self._note_report
        super().__init__(circuit, driver)
        self.words = deque(sequence)
        self.steps: list[Step] = []
        self.using: dict[str, str | None] = {gate.name: gate.first_unit for gate in tree.spare_gates}
        self.alarms = {name: "on" if name in tree.failed_at_start else "off" for name in tree.alarms}
        self.fault: str | None = None
        self.timeouts: tuple[Running, ...] = ()
        self._rows: list[Taken] = []
        self._clocks, self._coins = clock_words(tree), coin_words(tree)
        self._watched = {line: event for (_, event), line in circuit.coverage_coins.items()}
        self._failed = circuit.mask(set(tree.failed_at_start))
        self._effects: list[Effect] = []
        self._passed: set[bytes] = set()  # the states of this instant

    @property
    def top_failed(self) -> bool:
        return bool(self._failed[self.circuit.top])

    def play(self) -> None:
        frame = self.instant("", self.layout.blank(1))
        while self.words and not self.fault:
            frame = self.instant(self.words.popleft(), frame)
        self.timeouts = self.running(frame)

    def running(self, frame: Frame) -> tuple[Running, ...]:
        if not self._tables:
            return ()
        standings, tables = self._tables.state(frame)[0], self._tables.tables.items()
        return tuple(Running(n + 1, t.state_name(own.state), own.left) for n, t in tables if (own := standings[n]).left)

    def instant(self, word: str, frame: Frame) -> Frame:
        """The state after all that a word begins; without one, after the instant at time 0."""
        if not word.startswith(TIME_SIGN) or word in self._clocks or word in self._coins:
            return self._played(word, frame, partial(self._begin, word) if word else lambda _: self.start())
        if not (self._tables and self._tables.timed):
            raise InputError(f'"{word}" needs a --strategy that has timeouts; nothing else in a trace takes time')
        if _TABLE.fullmatch(word):
            return self._played(word, frame, partial(self._expire, self._named_tables(word, frame)))
        return self._let_time_pass(word, frame)

    def _named_tables(self, word: str, frame: Frame) -> list[int]:
        """The numbers of the tables that this word names, and those words that a "+" joins to it."""
        if not (named := _TABLE.fullmatch(word)):
            raise InputError('a word like "@table1+" must be followed by one like "@table2"')
        if int(named[1]) not in (running.table for running in self.running(frame)):
            raise InputError(f'"{word}" cannot come here: no timeout of table {named[1]} is running')
        others = self._named_tables(self.words.popleft() if self.words else "", frame) if word.endswith("+") else []
        return sorted({int(named[1]) - 1, *others})

    def _let_time_pass(self, word: str, frame: Frame) -> Frame:
        """Each timeout on the way begins an instant."""

        def due() -> float:
            return min((running.left for running in self.running(frame)), default=math.inf)

        whole = left = due() if word == TIME_SIGN else time_in(word)
        if math.isinf(whole):
            raise InputError(f'"{word}" cannot come here: no timeout is running')
        for _ in range(_MOST_TIMEOUTS):
            time = min(left, due())
            frame, left = self._played(word, frame, partial(self._elapse, time), time), left - time
            if self.fault or left <= 1e-10 * whole:
                return frame
        raise InputError(f'more than {_MOST_TIMEOUTS:,} timeouts run out in "{word}"; let less time pass')

    def _elapse(self, time: float, frame: Frame) -> Frame:
        assert self._tables
        interpreter, (standings, board) = self._tables.ensemble.interpreter, self._tables.state(frame)
        return self._answer(frame, interpreter.expiring(standings, time), interpreter.elapse(standings, board, time))

    def _expire(self, tables: list[int], frame: Frame) -> Frame:
        assert self._tables
        return self._answer(frame, tables, self._tables.ensemble.interpreter.expire(*self._tables.state(frame), tables))

    def _answer(self, frame: Frame, expired: list[int], reply: Reply) -> Frame:
        """Begin the instant in which the strategy gives this reply to the timeouts of some tables."""
        assert self._tables
        self._effects += (Effect(f"table {number + 1}", TIMES_OUT) for number in expired)
        self._note_rows(reply)
        step = self._tables.ensemble.after(self._tables.state(frame)[1], reply)
        self._tables.answer(frame, np.zeros(1, np.intp), lambda _: step)
        self._settle(frame)
        return frame

    def _note_rows(self, reply: Reply) -> None:
        self._rows += (Taken(table + 1, row + 1, len(self._effects)) for table, row in reply.rows)

    def _played(self, word: str, frame: Frame, begin: Callable[[Frame], Frame], passed: float = 0.0) -> Frame:
        """The state after one instant."""
        self._effects, self._rows, self._passed = [], [], set()
        try:
            frame = begin(frame)
            while (stage := int(frame.stage[0])) in (CHANCE, REPORT):
                self._note(frame)
                frame = self.step(frame, stage).targets
            self._note(frame)
        except _EndlessError:
            self.fault = ENDLESS
        if isinstance(self.driver, Replay) and frame.stage[0] == HALTED:
            self.fault = self.driver.faults[0]
        if word or self._effects:
            self.steps.append(Step(word, tuple(self._effects), tuple(self._rows), passed))
        return frame

    def _begin(self, word: str, frame: Frame) -> Frame:
        c, clock = self.circuit, self._clocks.get(word)
        if clock is None or (word in self._coins and not (c.is_event(word) and c.events[c.index[word]].rate)):
            raise InputError(self._coins[word])
        name, effect = clock
        if effect == BEGINS:
            return self._begin_phase(name, frame)
        node = c.index[name]
        changes = effect not in ("is noticed", "ends its switch")
        if changes and frame.failed[node, 0] != (effect == "is repaired"):
            state = "has failed already" if frame.failed[node, 0] else "is not failed, so it cannot be repaired"
            raise InputError(f'"{name}" {state}')
        if effect == "runs" and not frame.failed[c.gates[name].inputs].any():
            raise InputError(f'the delay "{name}" cannot run out here: none of its inputs is failed')
        if clock not in c.clocks or not self.rates(frame)[line := c.clocks.index(clock), 0]:
            if effect == "is noticed":
                raise InputError(f'"{name}" cannot be reported here: {self._why_silent(name, frame)}')
            if effect == "ends its switch":
                raise InputError(f'"{name}" cannot end a switch here: it is not switching')
            verb = "fail" if effect == "fails" else "be repaired"
            raise InputError(f'"{name}" cannot {verb} here: {self._why(node, frame)}')

        if effect != "is noticed":
            self._effects.append(Effect(name, "runs out" if effect == "runs" else effect))
        if changes:
            self._failed[node] = effect != "is repaired"
        # The steps of wear or of a delay before the last change nothing else.
        if effect == "fails" and node in c[Wear].steps:
            frame.counters[c[Wear].steps[node]] = c.events[node].phases - 1
        if effect == "runs":
            frame.counters[c[Delays].steps[c.gates[name]]] = c[Delays].phases[c.gates[name]] - 1
        return self._fired(line, frame)

    def _begin_phase(self, name: str, frame: Frame) -> Frame:
        phases = self.circuit[Phases]
        current, *ahead = phases.names[phases.current(frame)[0] :]
        if ahead[:1] != [name]:
            cause = f'"{ahead[0]}" comes next' if ahead else "it is the last"
            raise InputError(f'the phase "{name}" cannot begin here: "{current}" is current, and {cause}')
        self._effects.append(Effect(name, "begins"))
        assert phases.clock is not None
        return self._fired(phases.clock, frame)

    def _fired(self, clock: int, frame: Frame) -> Frame:
        def pick(_: Frame, rates: Floats) -> None:
            rates[np.arange(len(rates)) != clock] = 0

        return self.step(frame, TIMED, pick).targets

    def _why_silent(self, name: str, frame: Frame) -> str:
        down = frame.failed[self.circuit.index[name], 0]
        if not any(monitor.rate for monitor in self.circuit.tree.alarms[name]):
            return "it has only prompt monitors, which report by themselves"
        if self.circuit[Switches].is_unsettled(self.circuit.index[name], frame)[0]:
            return "a gate at or beneath it is switching"
        if self.alarms[name] == ("on" if down else "off"):
            return f"it {'is failed' if down else 'works'} and its alarm is {self.alarms[name]}, so there is no news"
        return "its slow monitors have failed, or have overlooked the failure"

    def _why(self, number: int, frame: Frame) -> str:
        c, event = self.circuit, self.circuit.events[number]
        if frame.failed[number, 0]:
            if event.repair and not c[Dependencies].held(frame)[number, 0]:
                return "its restart waits for an alarm that is off"
            return "a dependency is forcing it" if event.repair else "it has no repair rate"
        if event.probability is not None:
            when = "at each start" if event.redrawn else "once"
            return f"it is drawn {when}, so name it first, or right after the failure that activates it"
        if event.rate and c[Restrictions].blocks(frame, number)[0]:
            return "a seq or mutex blocks it"
        if event.rate and c[Restrictions].passes(frame, number)[0]:
            return "it is transient, and would not bring the top event at once"
        if c.tree.phases and not event.factor_in(phase := c[Phases].names[c[Phases].current(frame)[0]]):
            return f'its rate is 0 in the phase "{phase}"'
        if c.tree.phases and event.rate and not event.dormancy:
            return "it is dormant, and has dorm=0"
        return "it is a cold spare and dormant" if event.rate and not event.dormancy else "its rate is 0"

    def _toss(self, frame: Frame) -> Edges:
        c, edges = self.circuit, super()._toss(frame)
        toss = c.tosses[int(frame.subject[0])]
        watched = c.names[self._watched[toss.line]] if toss.line in self._watched else ""
        names = (toss.name, f"{toss.name}:{watched}") if watched else (toss.name,)
        named = bool(self.words) and self.words[0] in names and bool(edges.label[-1])
        if named:
            self.words.popleft()
        edges = edges.only(np.array([-1 if named else 0]))
        if watched:
            self._effects += [Effect(toss.name, "overlooks", watched)] * int(edges.label[0])
        elif toss.event is None:
            self._effects.append(Effect(toss.name, "strikes" if edges.label[0] else "misses"))
        return edges

    def _take_turn(self, frame: Frame, running: Bools) -> Bools:
        self._note(frame)
        if self.alarms and running[0] and not self._has_halted(frame):
            if (state := self.layout.pack(frame).tobytes()) in self._passed:
                raise _EndlessError
            self._passed.add(state)
        taken = super()._take_turn(frame, running)
        if not self._has_halted(frame):
            self._note_turn(frame)
        return taken

    def _has_halted(self, frame: Frame) -> bool:
        return (halted := self.driver.halts(frame)) is not None and bool(halted[0])

    def _note_report(self, frame: Frame, raised: Bools, cleared: Bools) -> None:
        for name, on, off in zip(self.alarms, raised, cleared, strict=False):
            if on or off:
                self.alarms[name] = "on" if on else "off"
                self._effects.append(Effect(name, "alarm is raised" if on else "alarm is cleared"))
        if self._tables:
            report = (frozenset(compress(self.driver.watched, told)) for told in (raised, cleared))
            self._note_rows(self._tables.ensemble.interpreter.hear(*self._tables.state(frame), *report))

    def _note(self, frame: Frame) -> None:
        c = self.circuit
        if self._has_halted(frame):
            frame.failed[:, 0] = self._failed  # what follows an invalid action means nothing
        for node in np.flatnonzero(frame.failed[:, 0] != self._failed).tolist():
            self._effects.append(Effect(c.names[node], "is restored" if self._failed[node] else "fails"))
        self._failed = frame.failed[:, 0].copy()

    def _note_turn(self, frame: Frame) -> None:
        for slot, gate in enumerate(self.circuit.tree.spare_gates):
            old, new = self.using[gate.name], (*gate.inputs, None)[frame.using[slot, 0]]
            if new is not None and new != old:
                self._effects.append(Effect(gate.name, "claims", new))
                self._effects += [Effect(gate.name, "is switching")] * bool(gate.switch)
            elif old is not None and new is None:
                lost = self._failed[self.circuit.index[old]]
                self._effects.append(Effect(gate.name, "gives up") if lost else Effect(gate.name, "frees", old))
            self.using[gate.name] = new
        for line, (name, known) in enumerate(self.alarms.items()):
            if known == "on" and frame.counters[self.circuit[Monitors].alarms[line], 0] == STALE:
                self.alarms[name] = "stale"
                self._effects.append(Effect(name, "alarm goes stale"))
