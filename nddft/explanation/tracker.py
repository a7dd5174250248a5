"""A driver that runs a plan, and follows which rows of one machine's tables it uses."""

from collections.abc import Callable, Hashable, Sequence
from itertools import compress
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from nddft.arrays import Bools, Ints, all_of
from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision
from nddft.controller.rules import RuleSet
from nddft.evaluation.facts import Facts
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay, Switching
from nddft.evaluation.run import UNBOUNDED
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import Frame, count, first_true
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.repair import Pool, release
from nddft.tree.elements import Rename
from nddft.tree.structure import Structure

_Item = TypeVar("_Item", bound=Hashable)


class Row(NamedTuple):
    """An automaton's answer to a report in a `state`, with the triggers that are its `causes`.

    Or the `line` of a rule, where `state` is the number of the table within its rule set.
    """

    state: int
    on: tuple[str, ...] = ()
    repaired: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()
    line: int = 0

    def renamed(self, new: Rename) -> "Row":
        on, repaired, causes = (tuple(map(new, names)) for names in (self.on, self.repaired, self.causes))
        return Row(self.state, on, repaired, causes, self.line)


class Occasion(NamedTuple):
    """One use of an automaton's row. Units are given by their positions, for each of the automaton's gates in turn.

    `instead` is what fixed order would do where the answer first departs from it: a gate's number, the unit that
    it is on, and the unit that it would get.
    """

    row: Row
    before: tuple[int, ...]
    instead: tuple[tuple[int, int, int], ...] = ()


class Numbering(Generic[_Item]):
    """Lets a line of a frame hold any value, by its number."""

    def __init__(self, first: _Item) -> None:
        self.items, self._numbers = [first], {first: 0}

    def of_columns(self, lines: Sequence[Ints | Bools], item: Callable[[list[int]], _Item]) -> Ints:
        """Per column, the number of the item that is made of it. Equal columns are made once."""
        table = np.ascontiguousarray(np.vstack(lines).T, np.uint32)
        _, first, which = np.unique(table.view(f"V{4 * table.shape[1]}").ravel(), True, True)
        return np.array([self._number(item(column)) for column in table[first].tolist()], np.intp)[which]

    def _number(self, item: _Item) -> int:
        if self._numbers.setdefault(item, len(self.items)) == len(self.items):
            self.items.append(item)
        return self._numbers[item]


def served(machine: Automaton | RuleSet, structure: Structure) -> list[str]:
    """The gates that a machine's tables speak of, in file order: all in the pools that it acts or declines for."""
    own = {*machine.commanded}
    if isinstance(machine, Automaton):
        own |= {gate for transition in machine.transitions for gate in transition.declined}
    own |= {gate.name for pool in structure.pools if any(gate.name in own for gate in pool) for gate in pool}
    return [gate.name for gate in structure.tree.spare_gates if gate.name in own]


class Tracker(Switching):
    """Its lines of `Frame.control` are the automaton's state, the occasion under way, a trace, and a bit per trigger.

    While it is `tracing`, the trace lists each row that is used, and whether the circuit's top is failed then.
    `departing` are the rows that were seen to differ from fixed order.
    """

    def __init__(self, circuit: Circuit, plan: Plan, machine: Automaton | RuleSet) -> None:
        super().__init__(circuit, plan)
        self.circuit, self.machine, self.tracing = circuit, machine, False
        self.gates = [circuit.gates[name] for name in served(machine, circuit.structure)]
        self.slots = np.array([gate.slot for gate in self.gates], np.intp)
        self.departing: set[Row] = set()
        self.occasions = Numbering(Occasion(Row(-1), ()))
        self.traces = Numbering[tuple[tuple[Row, bool], ...]](())
        self.events = [name for name in machine.events if name in self.watched] * isinstance(machine, Automaton)
        self._heard = [list(self.watched).index(name) for name in self.events]
        forcing = () if circuit.tree.monitors else (d for d in circuit.tree.dependencies if d.kind != "rdep")
        self._links = [link for link in forcing if not set(link.dependents).isdisjoint(self.events)]
        self._triggers = circuit.numbers(link.trigger for link in self._links)
        self.state, self.occasion, self.trace, first = range(len(self.control), len(self.control) + 4)
        self._known = slice(first, first + len(self._links))
        self.control = [*self.control, *[UNBOUNDED] * 3, *[1] * len(self._links)]
        self.kept = [*self.nodes_of(self.events), *self._triggers.tolist(), *(g.index for g in self.gates)]
        self.states = Numbering(machine.initial if isinstance(machine, Automaton) else 0)
        sharing = machine.sharing.items() if isinstance(machine, RuleSet) else ()
        self._rules = {
            (circuit.gates[name], reassigning): (table, decision)
            for table, ((decision, reassigning), names) in enumerate(sharing)
            for name in names
        }

    def nodes_of(self, events: Sequence[str]) -> list[int]:
        """The nodes behind these reports. A mission phase has none."""
        return [self.circuit.index[name] for name in events if name in self.circuit.index]

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        failed, repaired = self.with_phases(failed), self.with_phases(repaired)
        fresh = frame.failed[self._triggers] & (frame.control[self._known] == 0)
        frame.control[self._known] ^= running & (frame.control[self._known] != frame.failed[self._triggers])
        report = np.vstack([failed[self._heard], repaired[self._heard]])
        if isinstance(self.machine, Automaton) and (states := np.flatnonzero(running & report.any(axis=0))).size:
            self.hearing(frame, states, report[:, states])
            self._answer(self.machine, frame, states, np.vstack([report, fresh])[:, states])
        (Switching if self.circuit.tree.hears.sets_switches else Replay).hear(self, frame, running, failed, repaired)

    def hearing(self, frame: Frame, states: Ints, report: Bools) -> None:
        """The automaton is about to hear a report, which has a line per failure, then per repair."""

    def _answer(self, automaton: Automaton, frame: Frame, states: Ints, news: Bools) -> None:
        size = len(self.events)

        def occasion(column: list[int]) -> Occasion:
            on, repaired = (tuple(compress(self.events, column[start:])) for start in (1, 1 + size))
            causes = self._causes(on, column[1 + 2 * size :])
            return Occasion(Row(self.states.items[column[0]], on, repaired, causes), tuple(column[1 + len(news) :]))

        def target(column: list[int]) -> int:
            row = self.occasions.items[column[0]].row
            return automaton.react(row.state, frozenset(row.on), frozenset(row.repaired))[0]

        lines = [frame.control[self.state, states], news, frame.using[self.slots][:, states]]
        frame.control[self.occasion, states] = numbers = self.occasions.of_columns(lines, occasion)
        frame.control[self.state, states] = self.states.of_columns([numbers], target)
        self._use(frame, states, numbers)

    def _causes(self, failed: Sequence[str], fresh: Sequence[int]) -> tuple[str, ...]:
        """The triggers that have just failed and stand behind the report, without those that another took along."""
        links = [link for link in compress(self._links, fresh) if not set(link.dependents).isdisjoint(failed)]
        forced = {name for link in links for name in link.dependents}
        return tuple(dict.fromkeys(link.trigger for link in links if link.trigger not in forced))

    def _use(self, frame: Frame, states: Ints, occasions: Ints) -> None:
        def longer(column: list[int]) -> tuple[tuple[Row, bool], ...]:
            return (*self.traces.items[column[0]], (self.occasions.items[column[1]].row, bool(column[2])))

        if self.tracing:
            down = frame.failed[self.circuit.top, states] & (not self.circuit.absorbing)
            lines = [frame.control[self.trace, states], occasions, down]
            frame.control[self.trace, states] = self.traces.of_columns(lines, longer)

    def at_turn(self, gate: Node, frame: Frame, *, reassigning: bool = False) -> Ints:
        """Per state, the number of the occasion in which one of the machine's gates is to choose."""
        if (gate, reassigning) not in self._rules:
            return frame.control[self.occasion]
        table, decision = self._rules[gate, reassigning]
        lines = [_lines(self.circuit, decision, frame)]
        return self.occasions.of_columns(lines, lambda column: Occasion(Row(table, line=column[0]), ()))

    def shows_turn(self, gate: Node, free: Bools) -> Bools:
        return np.full(free.shape[1], (gate, False) in self._rules and not self.circuit.cyclic)

    def choose(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        choice = super().choose(gate, frame, states, free)
        if gate in self.gates:
            if self._rules:
                self._rule_used(frame, states, self.at_turn(gate, frame.take(states)), choice != first_true(free))
            else:
                self._compare(frame, states, [gate], choice[None], first_true(free)[None])
        return choice

    def reassign(self, circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> None:
        if pool[0] not in self.gates:
            super().reassign(circuit, pool, frame, states)
            return
        slots, everywhere = [gate.slot for gate in pool], np.arange(len(states))
        before, fixed = frame.using[:, states], frame.take(states)
        Driver.reassign(self, circuit, pool, fixed, everywhere)
        super().reassign(circuit, pool, frame, states)
        after = frame.take(states)
        if not self._rules:
            self._compare(frame, states, pool, after.using[slots], fixed.using[slots], before[slots])
        for place, gate in reversed(list(enumerate(pool))):  # each chose while the later ones were without a unit
            if (gate, True) in self._rules:
                differs = after.using[gate.slot] != fixed.using[gate.slot]
                release(pool[place:], after, everywhere)
                self._rule_used(frame, states, self.at_turn(gate, after, reassigning=True), differs)

    def _rule_used(self, frame: Frame, states: Ints, occasions: Ints, differs: Bools) -> None:
        self.departing.update(self.occasions.items[number].row for number in np.unique(occasions[differs]))
        self._use(frame, states, occasions)

    def _compare(
        self, frame: Frame, states: Ints, gates: Sequence[Node], own: Ints, fixed: Ints, before: Ints | None = None
    ) -> None:
        """Note in the occasion where it first departs from fixed order. `own` and `fixed` have a line per gate."""
        differs = (own != fixed).any(axis=0) & (frame.control[self.occasion, states] > 0)

        def noted(column: list[int]) -> Occasion:
            occasion = self.occasions.items[column[0]]
            self.departing.add(occasion.row)
            triples = zip(gates, *(column[1 + n * len(gates) :] for n in range(3)), strict=False)
            instead = tuple((self.gates.index(gate), was, unit) for gate, got, unit, was in triples if got != unit)
            return occasion if occasion.instead else occasion._replace(instead=instead)

        if differs.any():
            before = frame.using[[gate.slot for gate in gates]][:, states] if before is None else before
            lines = np.vstack([frame.control[self.occasion, states], own, fixed, before])[:, differs]
            frame.control[self.occasion, states[differs]] = self.occasions.of_columns([lines], noted)

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        super().end_instant(frame, ended)
        frame.control[self.occasion] *= ~ended


def _lines(circuit: Circuit, decision: Decision, frame: Frame) -> Ints:
    """Per state, the line of the decision's table that applies."""
    facts, everywhere = Facts(circuit, frame), np.ones(frame.size, bool)
    passes = {test: count(facts.holding(sorted(test.facts))) >= test.at_least for test in decision.tests}
    fitting = [[everywhere, *(passes[test] for test, holds in path if holds)] for path, _ in decision.leaves()]
    return first_true([all_of(np.array(lines)) for lines in fitting])
