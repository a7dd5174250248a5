"""Sequences of reports and elapsed times that together reach every row of the tables.

Tables test each other's gates, so the search runs them all side by side, and their states are far too many to list.
For each row that is still missing it starts from a state already found near that row, and steers towards it: it
follows the table's rows to the row's state, raises and clears the alarms that those test, and lets timeouts run out.
Where a test needs another unit or a higher count, it first steers towards a row that brings this about.
Random moves get it past what this reasoning overlooks. If rows are missing even then, it lists the first states
breadth first, which for small tables are all.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any, NamedTuple

import networkx as nx

from nddft.controller.alarms import Alarms, Panel
from nddft.controller.automaton import Automaton, Condition, Transition
from nddft.controller.interpreter import Board, Interpreter
from nddft.controller.onboard import Report
from nddft.output.c.coverage import Coverage, Run

Row = tuple[int, int]  # the numbers of a table and of its transition

# The search ends after so many moves in a row that reached no new row, and one more for each row that there is.
_PATIENCE = 3_000
_BREADTH = 4_000  # the most moves of the search breadth first
_FEW_ALARMS = 3  # with so few, that search tries all reports, and with more only those of one alarm
_MOVES_PER_ATTEMPT = 12
_POINTS_PER_SITUATION = 12
_MOST_DETOURS = 4
_FAR = 10**6  # the distance to a state that no rows lead to


class _Point(NamedTuple):
    """Where a `run` ends. `down` are the alarms that are on or stale."""

    run: Run
    machines: tuple[Any, ...]
    down: frozenset[str]
    panel: Panel


class _Situation(NamedTuple):
    """What a point means to one table, apart from its alarms: `units` are those of the gates that it tests."""

    state: int
    count: int  # type: ignore[assignment]
    units: tuple[str | None, ...]


def table_runs(interpreter: Interpreter, alarms: Alarms) -> Coverage:
    """Return a run for each row that the search reaches. The timeouts must be whole numbers of ticks."""
    search = _Search(interpreter, alarms)
    search.run()
    return Coverage(list(search.witness.values()), len(search.witness), len(search.rows))


class _Search:
    """`witness` has a run that ends in each row reached: the row is taken or, if it only waits, applies."""

    def __init__(self, interpreter: Interpreter, alarms: Alarms) -> None:
        self._interpreter, self._alarms, self._tables = interpreter, alarms, interpreter.tables
        self.rows = {(n, at): row for n, table in self._tables.items() for at, row in enumerate(table.transitions)}
        self.witness: dict[Row, Run] = {}
        self._random = random.Random(0)
        self._place = {gate: place for place, gate in enumerate(alarms.primaries)}
        self._gates = {number: table.tested("gate") for number, table in self._tables.items()}
        self._distances = {number: _distances(table) for number, table in self._tables.items()}
        self._claims: dict[str, list[tuple[Row, str]]] = defaultdict(list)
        for key, row in self.rows.items():
            for action in row.actions:
                self._claims[action.gate].append((key, action.spare))
        self._found: dict[int, dict[_Situation, list[_Point]]] = {number: {} for number in self._tables}
        self._highest = dict.fromkeys(self._tables, 0)
        self._idle = 0
        self._start = _Point((), interpreter.initial, frozenset(), alarms.initial)
        for number in self._tables:
            self._keep(number, self._start)

    def run(self) -> None:
        """Make rounds of attempts at the missing rows. The first round makes no random moves."""
        missing = [key for key, row in self.rows.items() if self._distance(key, self._tables[key[0]].initial) < _FAR]
        daring = 0.0
        while missing and self._idle < _PATIENCE + len(self.rows):
            for key in missing:
                if key not in self.witness:
                    self._attempt(key, daring)
            missing = [key for key in missing if key not in self.witness]
            daring = self._random.choice((0.05, 0.2, 0.6))
        if missing:
            self._breadth_first()

    def _breadth_first(self) -> None:
        """Make each move from each point, the nearest first, as far as _BREADTH allows."""
        heard = list(dict.fromkeys(name for table in self._tables.values() for name in table.events))
        groups = (group for size in range(1, _FEW_ALARMS + 1) for group in combinations(heard, size))
        reports = [
            Report(frozenset(raised), frozenset(group).difference(raised))
            for group in (groups if len(heard) <= _FEW_ALARMS else combinations(heard, 1))
            for size in range(len(group) + 1)
            for raised in combinations(group, size)
        ]
        points, seen = [self._start], {self._start[1:]}
        for point in islice(points, _BREADTH // (len(reports) + 1)):
            due = self._interpreter.due(point.machines)
            moves: list[Report | int] = [int(due)] if due else []
            for move in (*moves, *reports):
                following = self._moved(point, move)
                if following[1:] not in seen:
                    seen.add(following[1:])
                    points.append(following)

    def _attempt(self, key: Row, daring: float) -> None:
        """Walk towards a row. `daring` is the chance that a move is random."""
        r, number = self._random, key[0]
        found = self._found[number]
        nearest = min(found, key=lambda situation: self._effort(key, situation) + 20 * daring * r.random())
        point = r.choice(found[nearest]) if daring else found[nearest][0]
        for _ in range(_MOVES_PER_ATTEMPT):
            move = None if r.random() < daring else self._towards(key, point, _MOST_DETOURS)
            point = self._moved(point, move or self._any_move(number, point))
            if key in self.witness:
                return

    def _distance(self, key: Row, state: int) -> int:
        """Return the fewest rows that lead from a state to that of a row."""
        return self._distances[key[0]][self.rows[key].source].get(state, _FAR)

    def _effort(self, key: Row, situation: _Situation) -> float:
        """Return a guess at the moves that it takes to reach a row."""
        units, effort = dict(zip(self._gates[key[0]], situation.units, strict=True)), 0
        for test in self.rows[key].conditions:
            if test.kind == "gate":
                effort += 3 * ((units[test.subject] == test.value) == test.negated)
            elif test.kind == "count":
                lacking = test.at_least - situation.count
                effort += 3 * max(0, 1 - lacking if test.negated else lacking)
        return effort + self._distance(key, situation.state)

    def _moved(self, point: _Point, move: Report | int) -> _Point:
        """Return the point after a move, and take note of what it has reached."""
        interpreter, board = self._interpreter, Board(point.panel.using, point.down, point.panel.stale)
        if isinstance(move, Report):
            report, reply = move, interpreter.hear(point.machines, board, *move)
        else:
            report, reply = Report(), interpreter.elapse(point.machines, board, move)
        down, told = (point.down | report.failed) - report.repaired, report.failed | report.repaired
        panel, _ = self._alarms.answered(point.panel, down, told, reply.actions)
        point = _Point((*point.run, move), reply.states, down, panel)
        reached, woken = list(reply.rows), {number for number, _ in reply.rows}
        woken.update(number for number in self._tables if not interpreter.sights[number].isdisjoint(told))
        woken.update(number for action in reply.actions for number in interpreter.woken_by[action.gate])
        for number in sorted(woken):
            self._keep(number, point)
            reached += self._waiting(number, point)
        self._idle += 1
        for key in reached:
            if key not in self.witness:
                self.witness[key], self._idle = point.run, 0
        return point

    def _keep(self, number: int, point: _Point) -> None:
        units = tuple(point.panel.using[self._place[gate]] for gate in self._gates[number])
        standing = point.machines[number]
        points = self._found[number].setdefault(_Situation(standing.state, standing.count, units), [])
        if standing.count > self._highest[number]:  # that is progress towards the rows that end the retries
            self._highest[number], self._idle = standing.count, 0
        if len(points) < _POINTS_PER_SITUATION and all(point[1:] != other[1:] for other in points):
            points.append(point)

    def _waiting(self, number: int, point: _Point) -> list[Row]:
        """Return the row that only waits on which a table has gone to sleep, if it has."""
        standing = point.machines[number]
        for at in self._tables[number].rows[standing.state]:
            row = self.rows[number, at]
            is_open = not row.needs_report and (not row.after or standing.left == 0)
            if is_open and all(self._holds(number, test, point, {}) for test in row.conditions):
                return [(number, at)] if row.only_waits else []
        return []

    def _alarm(self, alarm: str, point: _Point) -> str:
        return "stale" if alarm in point.panel.stale else "on" if alarm in point.down else "off"

    def _holds(self, number: int, test: Condition, point: _Point, wanted: dict[str, str]) -> bool:
        """Return whether a test would hold with some alarms in `wanted` states."""
        if test.kind == "count":
            return bool(point.machines[number].count >= test.at_least) != test.negated
        if test.kind == "gate":
            return (point.panel.using[self._place[test.subject]] == test.value) != test.negated
        return ((wanted.get(test.subject) or self._alarm(test.subject, point)) == test.value) != test.negated

    def _any_move(self, number: int, point: _Point) -> Report | int:
        r = self._random
        if r.random() < 0.3 and (due := self._interpreter.due(point.machines)):
            return int(r.choice((due, due // 2, point.machines[number].left or due)))
        names = self._tables[number].events if r.random() < 0.7 else ()
        names = names or self._alarms.names
        chosen = r.sample(names, min(len(names), r.choice((1, 1, 2, 3))))
        raised = frozenset(name for name in chosen if r.random() < (0.3 if name in point.down else 0.8))
        return Report(raised, frozenset(chosen) - raised)

    def _towards(self, key: Row, point: _Point, detours: int) -> Report | int | None:
        """Return a move that should bring a row nearer, or None if none is seen."""
        number, wanted = key[0], dict[str, str]()
        way = self._way(key, point)
        if not way:
            return None
        # The row's own needs come first, as a detour for them may lead the table anywhere.
        lacking = [t for t in self.rows[key].conditions if t.kind != "alarm" and not self._holds(number, t, point, {})]
        if lacking and len(way) > 1 and self._random.random() < 0.3:  # the way there may bring them
            lacking = []
        lacking = lacking or self._want(way[0], point, wanted)
        if lacking:
            return self._detour(number, self._random.choice(lacking), point, detours) if detours else None
        for later in way[1:]:  # the table will go on at once, so these must find their alarms too
            self._want(later, point, wanted)
            if self.rows[later].needs_report or self.rows[later].after:
                break
        row = self.rows[way[0]]
        changed = {name for name, state in wanted.items() if state != self._alarm(name, point)} - row.on - row.repaired
        if changed:
            raised = frozenset(name for name in changed if wanted[name] != "off")
            return Report(raised, frozenset(changed) - raised)
        if row.needs_report:
            return Report(row.on, row.repaired)
        left = point.machines[number].left
        return int(left) if row.after and left else None

    def _way(self, key: Row, point: _Point) -> list[Row]:
        """Return rows that lead from the table's present state to a row, and end with it; none if there is no way."""
        number, state, way = key[0], point.machines[key[0]].state, []

        def effort(at: int) -> float:
            row = self.rows[number, at]
            lacking = sum(test.kind != "alarm" and not self._holds(number, test, point, {}) for test in row.conditions)
            return lacking + 1.5 * self._random.random()

        if (distance := self._distance(key, state)) == _FAR:
            return []
        for left in reversed(range(distance)):
            rows = self._tables[number].rows[state]
            nearer = (at for at in rows if self._distance(key, self.rows[number, at].target) == left)
            way.append((number, min(nearer, key=effort)))
            state = self.rows[way[-1]].target
        return [*way, key]

    def _want(self, key: Row, point: _Point, wanted: dict[str, str]) -> list[Condition]:
        """Add the states of alarms to `wanted` in which a row is the first to apply. Return the tests that also must
        hold, but that no report can make true."""
        (number, position), row = key, self.rows[key]
        for name, state in (*((name, "on") for name in row.on), *((name, "off") for name in row.repaired)):
            wanted.setdefault(name, state)
        lacking = [test for test in row.conditions if not self._settle(number, test, point, wanted)]
        for at in self._tables[number].rows[row.source]:
            other = self.rows[number, at]
            if at == position:
                break
            if _competes(other, row):
                contrary = [test._replace(negated=not test.negated) for test in other.conditions]
                self._random.shuffle(contrary)
                contrary.sort(key=lambda test: not self._holds(number, test, point, wanted))
                if not any(self._settle(number, test, point, wanted) for test in contrary):
                    lacking += [test for test in contrary if test.kind != "alarm"][:1]
        return lacking

    def _settle(self, number: int, test: Condition, point: _Point, wanted: dict[str, str]) -> bool:
        """Make a test hold, if its alarm is still free to be chosen. Return whether it holds."""
        if test.kind == "alarm" and test.subject not in wanted:
            states = (self._alarm(test.subject, point), *self._random.sample(("on", "off"), 2))
            fitting = [state for state in states if (state == test.value) != test.negated]
            if fitting:
                wanted[test.subject] = fitting[0]
        return self._holds(number, test, point, wanted)

    def _detour(self, number: int, test: Condition, point: _Point, detours: int) -> Report | int | None:
        """Return a move towards a row that helps to make a test true."""
        if test.kind == "alarm" and test.subject not in point.down:  # only an alarm that is on can go stale
            return Report(frozenset([test.subject]))
        helping = list(self._helping(number, test, point))

        def effort(key: Row) -> float:
            tests = self.rows[key].conditions
            lacking = sum(own.kind != "alarm" and not self._holds(key[0], own, point, {}) for own in tests)
            return self._distance(key, point.machines[key[0]].state) + 3 * lacking + 3 * self._random.random()

        return self._towards(min(helping, key=effort), point, detours - 1) if helping else None

    def _helping(self, number: int, test: Condition, point: _Point) -> Iterator[Row]:
        if test.kind == "count":
            table = self._tables[number]
            for at, row in enumerate(table.transitions):
                if row.target == table.initial != row.source if test.negated else row.counts:
                    yield number, at
            return
        beneath = (gate for gate, above in self._alarms.above.items() if test.subject in above)
        for gate in [test.subject] if test.kind == "gate" else beneath:
            for key, unit in self._claims[gate]:
                is_wanted = test.kind == "alarm" or (unit == test.value) != test.negated
                if is_wanted and unit != point.panel.using[self._place[gate]]:
                    yield key


def _distances(table: Automaton) -> dict[int, dict[int, int]]:
    """Return, for each state, the fewest rows that lead to it from each other."""
    backwards = nx.DiGraph((row.target, row.source) for row in table.transitions)
    return dict(nx.all_pairs_shortest_path_length(backwards))


def _competes(earlier: Transition, row: Transition) -> bool:
    """Return whether an earlier row of the same state is open whenever this one is, if its tests hold."""
    if earlier.needs_report:
        return (earlier.on, earlier.repaired) == (row.on, row.repaired)
    return bool(row.after or not earlier.after)
