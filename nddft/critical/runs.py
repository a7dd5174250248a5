"""The runs of a dynamic module as a graph that is built only as far as it is asked for.

Don't-cares are forgotten, which renames nothing. Symmetry is not used, as it would.
"""

import copy

import numpy as np

from nddft.arrays import Bools, Ints, offsets, spans
from nddft.evaluation.witness import SIGNS
from nddft.limits.budget import Budget
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import REPORT, Edges, Frame
from nddft.statespace.markov import CHANCE, FAILED, TIMED
from nddft.statespace.mechanisms.delay import Delays
from nddft.statespace.mechanisms.mechanism import Clock
from nddft.statespace.mechanisms.phases import Phases
from nddft.statespace.relevance import forget
from nddft.statespace.semantics import EditRates, Semantics
from nddft.statespace.table import KeyTable
from nddft.tree.elements import can_fail

NOTHING = -1

_BATCH_BYTES = 30_000_000
_BYTES_PER_EDGE, _BYTES_PER_STATE = 40, 100


class FleetingError(Exception):
    """The module can fail and be restored within one instant, so it cannot wait, failed, for others to fail too."""


def move_names(semantics: Semantics) -> list[tuple[str, str]]:
    """Each *move* as a prefix and an element, which together are its word in a trace.

    The moves are the clocks, which begin with the failure of each event, then the coins of monitors, and last the
    start of each mission phase.
    """
    clocks = [(SIGNS.get(effect, ""), element) for element, effect in semantics.clocks]
    circuit = semantics.circuit
    coins = circuit.coverage_coins
    overlooking = [(f"{monitor.name}:", circuit.names[event]) for monitor, event in coins]
    return [*clocks, *overlooking, *(("", name) for name in circuit[Phases].names)]


def moves(semantics: Semantics, frame: Frame, stage: int, edit_rates: EditRates | None = None) -> tuple[Edges, Ints]:
    """The edges out of states at one stage, and for each its move. That is NOTHING where a trace has no word for it."""
    circuit = semantics.circuit
    edges = semantics.step(frame, stage, edit_rates)
    if stage == REPORT:
        return edges, np.full(len(edges.source), NOTHING)
    if stage == TIMED:
        move = edges.label.copy()
        for gate, line in circuit[Delays].steps.items():
            last = (frame.counters[line] + 1 == circuit[Delays].phases[gate]) & frame.failed[gate.inputs].any(axis=0)
            move[(move == circuit.clocks.index(Clock(gate.name, "runs"))) & ~last[edges.source]] = NOTHING
        if (begins := edges.label == circuit[Phases].clock).any():
            first = len(semantics.clocks) + len(circuit.coverage_coins)
            move[begins] = first + 1 + circuit[Phases].current(frame)[edges.source[begins]].astype(int)
        return edges, move
    coins = circuit.coverage_coins.items()
    overlooking = {line: move for move, ((m, _), line) in enumerate(coins, len(semantics.clocks)) if m.coverage}
    members = (
        t.event if t.event is not None and can_fail(circuit.events[t.event]) else overlooking.get(t.line, NOTHING)
        for t in circuit.tosses
    )
    subjects = np.fromiter(members, np.intp)
    return edges, np.where(edges.label, subjects[frame.subject[edges.source]], NOTHING)


class Runs:
    """State 0 is the first. Per edge there is a `target` and a `move`, as `moves` gives it. No event has phases.

    The hazard is the top event; where that is not absorbing, a top event that no sequence of repairs undoes.
    With `lasting`, FleetingError is raised where the top event does not outlast its instant.
    """

    def __init__(self, circuit: Circuit, driver: Driver, *, lasting: bool = False) -> None:
        self.circuit, self._driver = circuit, driver
        self._semantics = Semantics(circuit, driver)
        self._layout, self.move_names = self._semantics.layout, move_names(self._semantics)
        self._repairs = [move for move, clock in enumerate(circuit.clocks) if clock.effect == "is repaired"]
        self._onward = None
        if lasting and any(gate.restorable for gate in circuit.spares.gates):  # only a reassignment could restore it
            onward = copy.copy(circuit)
            onward.absorbing = False
            self._onward = Semantics(onward, driver)
        self._down = np.zeros(0, bool)
        self._table = KeyTable(self._layout.words)
        empty: Ints = np.zeros(0, np.int64)
        self._first = self._degree = self.stage = self.phase = self.target = self.move = empty
        self._number(self._semantics.start())
        self._grow()

    def edges(self, states: Ints, budget: Budget) -> tuple[Ints, Ints]:
        """All edges out of these states, and for each the position of its source among them."""
        new = np.unique(states[self._first[states] < 0])
        if new.size:
            self._expand(new, budget)
        degree = self._degree[states]
        return spans(self._first[states], degree), np.repeat(np.arange(len(states)), degree)

    def is_hazard(self, states: Ints, budget: Budget) -> Bools:
        if self.circuit.absorbing:
            return self.stage[states] == FAILED
        hazard = self._down[states] & (self.stage[states] == TIMED)
        seen = new = np.unique(states[hazard])
        source, target = np.zeros((2, 0), np.int64)
        while new.size:
            edges, owner = self.edges(new, budget)
            mending = np.isin(self.move[edges], self._repairs) | (self.stage[new[owner]] == CHANCE)
            source, following = np.concatenate([source, new[owner[mending]]]), self.target[edges[mending]]
            target = np.concatenate([target, following])
            new = np.setdiff1d(following[self._down[following] | (self.stage[following] == CHANCE)], seen)
            seen = np.concatenate([seen, new])
        mendable = ~self._down & (self.stage == TIMED)
        while (back := source[mendable[target] & ~mendable[source]]).size:
            mendable[back] = True
        return hazard & ~mendable[states]

    def _number(self, frame: Frame) -> Ints:
        forget(self.circuit, frame, self._driver)
        for field in frame[:-1]:
            field *= frame.stage != FAILED
        return self._table.add(self._layout.pack(frame))

    def _grow(self) -> None:
        new = self._layout.unpack(self._table.keys[:, len(self.stage) :])
        self.stage = np.concatenate([self.stage, new.stage])
        self.phase = np.concatenate([self.phase, self.circuit[Phases].current(new)])
        self._down = np.concatenate([self._down, new.failed[self.circuit.top]])
        self._first = np.concatenate([self._first, np.full(new.size, -1)])
        self._degree = np.concatenate([self._degree, np.zeros(new.size, np.int64)])

    def _expand(self, states: Ints, budget: Budget) -> None:
        self._first[states] = 0
        size = 1 + _BATCH_BYTES // (self._layout.lines * len(self.circuit.events))
        targets, labels, count = [self.target], [self.move], len(self.target)
        for stage in (TIMED, CHANCE, REPORT):
            waiting = states[self.stage[states] == stage]
            for batch in (waiting[first : first + size] for first in range(0, len(waiting), size)):
                frame = self._layout.unpack(self._table.keys.take(batch, axis=1))
                edges, move = moves(self._semantics, frame, stage)
                if self._onward and (failed := np.flatnonzero(edges.targets.stage == FAILED)).size:
                    _check_lasting(self._onward, moves(self._onward, frame, stage)[0].targets.take(failed), budget)
                self._degree[batch] = np.bincount(edges.source, minlength=len(batch))
                self._first[batch] = count + offsets(self._degree[batch])[:-1]
                targets.append(self._number(edges.targets))
                labels.append(move)
                count += len(move)
                budget.admit_states(len(self._table))
                budget.admit_bytes(count * _BYTES_PER_EDGE + len(self._table) * _BYTES_PER_STATE)
                budget.tell(f"exploring: {len(self._table):,} states")
        self.target, self.move = np.concatenate(targets), np.concatenate(labels)
        self._grow()


def _check_lasting(semantics: Semantics, frame: Frame, budget: Budget) -> None:
    """Play the rest of the instant in which the top event has failed, with every outcome of its coins and draws."""
    while frame.failed[semantics.circuit.top].all():
        frame = frame.take(np.flatnonzero(frame.stage == CHANCE))
        if not frame.size:
            return
        budget.admit_states(frame.size)
        frame = moves(semantics, frame, CHANCE)[0].targets
    raise FleetingError
