"""Runs the machines of a strategy side by side: what they answer to a report, and to the passing of time.

An answer begins with the machines that are *woken*: those that hear some of the report, or whose timeout has run out.
The first woken machine in the file has its turn, again and again, until none is woken.

- A plain automaton, a rule set or a procedure answers the report, and sleeps.
- A table finds the first row of its state that applies. If there is none, or that row only waits, or has been taken
  in this answer already, the table sleeps. Otherwise it takes the row, and stays awake. Only in its first turn can a
  row for a report apply.
- Tests see the claims made so far, and an alarm above a gate that has changed its unit as stale. So each such change
  wakes the tables that test the gate or one of those alarms.

As no row is taken twice, an answer always ends. The C code, the JavaScript and the simulator do the same.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.controller.machinery import Machine, is_table
from nddft.tree.tree import Tree

Names = frozenset[str]
# A timeout has run out when no more than this share of it is left, so that rounding cannot put it off.
_ROUNDING = 1e-9


class Standing(NamedTuple):
    """Where a table stands: its `state`, its `count`, and the time that is `left` of the state's timeout.

    That is 0 once the timeout has run out, and None if the state has none or a row holds it back.
    """

    state: int
    count: int  # type: ignore[assignment]
    left: float | None

    def fits(self, table: Automaton) -> bool:
        """Return whether this table can stand so."""
        if self.state not in range(table.states) or self.count not in range(table.highest_count + 1):
            return False
        return self.left is None or (self.state in table.timeouts and 0 <= self.left <= table.timeouts[self.state])


class Board(NamedTuple):
    """What the rows can test: the unit of each gate, the alarms that are on or stale, and those that are stale."""

    using: tuple[str | None, ...] = ()
    down: Names = frozenset()
    stale: Names = frozenset()

    def told(self, raised: Names, cleared: Names) -> "Board":
        """Return the board after a report, before its answer."""
        return Board(self.using, (self.down | raised) - cleared, self.stale - raised - cleared)


class Reply(NamedTuple):
    """The machines' next `states` and the `actions`. `rows` has the automaton and the transition of each row taken.

    The report is `unmatched` if no machine heard it, or one that answers only to reports had no transition for it.
    """

    states: tuple[Any, ...]
    actions: tuple[Action, ...]
    rows: tuple[tuple[int, int], ...]
    unmatched: bool


class Interpreter:
    """`primaries` has the first unit of each gate, in the order of `Board.using`; `above` the alarms above each.

    The alarms that are `down` are on at time 0.
    """

    def __init__(
        self,
        machines: Sequence[Machine],
        primaries: Mapping[str, str | None],
        above: Mapping[str, Names],
        down: Names = frozenset(),
    ) -> None:
        self.first_board = Board(tuple(primaries.values()), down)
        self.machines, self.primaries, self.above = machines, primaries, above
        self.rounding = _ROUNDING  # whole ticks need none
        self.tables = {number: machine for number, machine in enumerate(machines) if is_table(machine)}
        self.sights = [frozenset(machine.events) for machine in machines]
        self.woken_by: dict[str, list[int]] = defaultdict(list)  # for each gate, the tables that its change wakes
        for number, table in self.tables.items():
            gates, alarms = table.tested("gate"), table.tested("alarm")
            for gate in primaries:
                if gate in gates or not above[gate].isdisjoint(alarms):
                    self.woken_by[gate].append(number)

    @classmethod
    def on(cls, tree: Tree, machines: Sequence[Machine]) -> "Interpreter":
        """Return the interpreter that knows the gates and alarms from a tree, and not from a strategy file."""
        primaries = {gate.name: gate.first_unit for gate in tree.spare_gates} if any(map(is_table, machines)) else {}
        beneath = {alarm: tree.beneath([alarm]) for alarm in tree.alarms} if primaries else {}
        above = {gate: frozenset(alarm for alarm in beneath if gate in beneath[alarm]) for gate in primaries}
        return cls(machines, primaries, above, tree.failed_at_start.intersection(tree.alarms))

    @property
    def initial(self) -> tuple[Any, ...]:
        """The machines' states at time 0. No table takes a row then, but one that waits holds its timeout back."""
        states: list[Any] = [machine.initial for machine in self.machines]
        answer = _Answer(self, states, self.first_board)
        for number, table in self.tables.items():
            state, count = table.resumes or (table.initial, 0)
            held = answer.first_row(table, Standing(state, count, None), None) in table.holding
            states[number] = Standing(state, count, None if held else table.timeouts.get(state))
        return tuple(states)

    def hear(self, states: Sequence[Any], board: Board, failed: Names, repaired: Names) -> Reply:
        """Return the answer to a report. The `board` is as it was before."""
        told = failed | repaired
        hearing = [number for number, sight in enumerate(self.sights) if not sight.isdisjoint(told)]
        reports = {number: (failed & self.sights[number], repaired & self.sights[number]) for number in hearing}
        return _Answer(self, states, board.told(failed, repaired)).given(hearing, reports)

    def due(self, states: Sequence[Any]) -> float | None:
        """Return the time until the next timeout, or None if no clock runs."""
        return min((states[number].left for number in self.tables if states[number].left), default=None)

    def elapse(self, states: Sequence[Any], board: Board, time: float) -> Reply:
        """Let some time pass, and return the answer to the timeouts that have run out by its end."""
        later = list(states)
        for number in self.tables:
            if left := states[number].left:
                later[number] = states[number]._replace(left=left - time)
        return self.expire(later, board, self.expiring(states, time))

    def expiring(self, states: Sequence[Any], time: float) -> list[int]:
        """Return the numbers of the tables whose timeouts run out within this time."""
        return [
            number
            for number, table in self.tables.items()
            if (own := states[number]).left and own.left - time <= self.rounding * table.timeouts[own.state]
        ]

    def expire(self, states: Sequence[Any], board: Board, tables: Iterable[int]) -> Reply:
        """Return the answer if the timeouts of the tables with these numbers run out now."""
        later, woken = list(states), list(tables)
        for number in woken:
            later[number] = states[number]._replace(left=0.0)
        return _Answer(self, later, board).given(woken, {})


class _Answer:
    """One answer, while it is being worked out."""

    def __init__(self, interpreter: Interpreter, states: Sequence[Any], board: Board) -> None:
        self._interpreter, self._states, self._board = interpreter, list(states), board
        self._before = dict(zip(interpreter.primaries, board.using, strict=True)) if interpreter.tables else {}
        self._moved: dict[str, str] = {}  # the gates that are now on another unit than before the answer
        self._woken: set[int] = set()
        self._actions: list[Action] = []
        self._rows: list[tuple[int, int]] = []

    def given(self, woken: Iterable[int], reports: dict[int, tuple[Names, Names]]) -> Reply:
        """Give the woken machines their turns. `reports` has what each hears of the report."""
        self._woken.update(woken)
        unmatched = not reports
        while self._woken:
            number = min(self._woken)
            self._woken.remove(number)
            machine, report = self._interpreter.machines[number], reports.pop(number, None)
            if is_table(machine):
                has_acted = self._turn(number, machine, report)
                unmatched |= bool(report) and not has_acted and not machine.tested("alarm")
            elif report:
                state = self._states[number]
                unmatched |= isinstance(machine, Automaton) and not machine.has_transition(state, *report)
                self._states[number], actions = machine.react(state, *report)
                self._act(actions)
        return Reply(tuple(self._states), tuple(self._actions), tuple(self._rows), unmatched)

    def _turn(self, number: int, table: Automaton, report: tuple[Names, Names] | None) -> bool:
        """Let a table take a row if it can, and return whether it has."""
        standing = self._states[number]
        found = self.first_row(table, standing, report)
        if found in table.holding:
            self._states[number] = standing._replace(left=None)
        elif standing.left is None:
            self._states[number] = standing._replace(left=table.timeouts.get(standing.state))
        if found is None or table.transitions[found].only_waits or (number, found) in self._rows:
            return False
        row = table.transitions[found]
        count = min(standing.count + row.counts, table.highest_count)
        if row.target == table.initial != row.source:
            count = 0
        self._states[number] = Standing(row.target, count, table.timeouts.get(row.target))
        self._rows.append((number, found))
        self._woken.add(number)
        self._act(row.actions)
        return True

    def first_row(self, table: Automaton, standing: Standing, report: tuple[Names, Names] | None) -> int | None:
        """Return the number of the first row of the table's state that applies."""
        for number in table.rows[standing.state]:
            if self._applies(table.transitions[number], standing, report):
                return number
        return None

    def _applies(self, row: Transition, standing: Standing, report: tuple[Names, Names] | None) -> bool:
        if (row.needs_report and report != (row.on, row.repaired)) or (row.after and standing.left != 0):
            return False
        return all(self._is_true(condition, standing) != condition.negated for condition in row.conditions)

    def _is_true(self, condition: Condition, standing: Standing) -> bool:
        if condition.kind == "count":
            return standing.count >= condition.at_least
        if condition.kind == "gate":
            return self._unit(condition.subject) == condition.value
        return self._alarm_state(condition.subject) == condition.value

    def _unit(self, gate: str) -> str | None:
        return self._moved.get(gate) or self._before.get(gate)

    def _alarm_state(self, alarm: str) -> str:
        if alarm not in self._board.down:
            return "off"
        is_outdated = any(alarm in self._interpreter.above[gate] for gate in self._moved)
        return "stale" if is_outdated or alarm in self._board.stale else "on"

    def _act(self, actions: Iterable[Action]) -> None:
        """Add actions to the answer. In a strategy with tables, a claim replaces an earlier one for its gate."""
        if not self._interpreter.tables:
            self._actions += actions
            return
        for action in actions:
            self._actions = [earlier for earlier in self._actions if earlier.gate != action.gate]
            self._actions.append(action)
            if action.action == "claim" and action.gate in self._before and action.spare != self._unit(action.gate):
                self._woken.update(self._interpreter.woken_by[action.gate])
                self._moved[action.gate] = action.spare
                if action.spare == self._before[action.gate]:
                    del self._moved[action.gate]
