"""Test vectors for the C code, with the harness that runs them. The Python controller gives the expected answers."""

import random
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from nddft.controller.onboard import Report, State
from nddft.output.c.coverage import Coverage, Run, automaton_runs, rule_runs
from nddft.output.c.procedure_coverage import procedure_runs
from nddft.output.c.source import Source, wrapped
from nddft.output.c.table_coverage import table_runs
from nddft.output.c.tables import ACTION_KINDS, Tables
from nddft.output.c.ticks import NEVER
from nddft.wording import listing

_RANDOM_CYCLES, _RANDOM_LIVES = 40, 3


class Vector(NamedTuple):
    """From the saved state `source`, `report` goes to the step or the cycle function; the next is saved as `target`.

    With `ticks`, that many pass in place of a report.
    """

    source: int
    target: int
    report: Report
    cycle: bool = False
    ticks: int | None = None


def vectors(source: Source) -> tuple[str, list[str]]:
    """The text of the file, and a warning for what it does not cover."""
    onboard = source.tables.onboard
    procedures = [procedure_runs(procedure) for procedure in onboard.strategy.procedures]
    parts = {
        "transitions": [automaton_runs(automaton) for automaton in onboard.strategy.automata if automaton.is_plain],
        "rows": [table_runs(onboard.interpreter, onboard.alarms)] if onboard.alarms and onboard.strategy.tables else [],
        "rule lines": [rule_runs(rules) for rules in onboard.strategy.rules],
        "tries": [tries for tries, _ in procedures],
        "re-routings": [exits for _, exits in procedures],
    }
    sums = {
        name: Coverage([run for c in part for run in c.runs], sum(c.covered for c in part), sum(c.total for c in part))
        for name, part in parts.items()
        if part
    }
    runs = [run for coverage in sums.values() for run in coverage.runs]
    # The cycle function gets each event alone, each run's failures at once, and all events failing and returning.
    # The runs of tables are too many and too long for that.
    everything = frozenset(onboard.events)
    at_once = [] if onboard.strategy.tables else [_failures(run) for run in runs]
    cycles = [*(frozenset([name]) for name in onboard.events), *at_once, everything]
    found = [*_walk(runs), *(Vector(0, 1, Report(failed), True) for failed in dict.fromkeys(cycles))]
    found.append(Vector(1, 1, Report(repaired=everything), True))
    found += _readings(onboard.events) if onboard.alarms else _lives(onboard.events) if onboard.follower else ()
    found += _waits(source.tables) if source.tables.ticks else ()
    counts = [f"{c.covered} of {c.total} {name}" for name, c in sums.items() if c.total or not procedures]
    summary = listing(counts) or "a strategy of no claims"
    warnings = [
        f"the vectors leave out {c.total - c.covered} of {c.total} {name}, to which no sequence of reports was found"
        for name, c in sums.items()
        if c.covered < c.total
    ]
    return harness(source, found, f"They cover {summary}, and the splitting of cycles."), warnings


def harness(source: Source, found: list[Vector], coverage: str) -> str:
    saved = {0: source.tables.onboard.initial}
    rows = []
    for number, vector in enumerate(found, 1):
        saved[vector.target], cells = _encoded(source.tables, saved[vector.source], vector)
        rows += [f"    /* {number} */", *wrapped(cells)]
    return source.text("vectors.c", coverage=coverage, count=len(found), rows="\n".join(rows), depth=len(saved)) + "\n"


def _readings(alarms: tuple[str, ...]) -> Iterator[Vector]:
    """Cycles in a row, so that alarms go stale and news waits: all raised, three times, then random readings."""
    r = random.Random(0)
    for number in range(3):
        yield Vector(min(number, 1), 1, Report(frozenset(alarms)), True)
    for number in range(_RANDOM_CYCLES):
        reads = {name: r.randrange(4) for name in alarms}
        raised, cleared = (frozenset(name for name in alarms if reads[name] == value) for value in (0, 1))
        yield Vector(min(number % 10, 1), 1, Report(raised, cleared), True)


def _waits(tables: Tables) -> Iterator[Vector]:
    """Cycles with times between them that end early, just before a timeout, on it, and late."""
    r, onboard = random.Random(0), tables.onboard
    state = onboard.initial
    for number in range(_RANDOM_CYCLES):
        due = int(onboard.due(state) or NEVER)
        ticks = (due // 3, due - 1, due, min(2 * due, NEVER), NEVER)[number % 5]
        name = frozenset([r.choice(onboard.events)])
        report = Report(name) if r.random() < 0.7 else Report(repaired=name)
        yield Vector(min(number, 1), 1, Report(), ticks=ticks)
        yield Vector(1, 1, report, True)
        state = onboard.noted(onboard.elapse(state, ticks)[0], report)
        state = [state, *(following for following, _ in onboard.cycle(state, report))][-1]


def _lives(events: tuple[str, ...]) -> Iterator[Vector]:
    """Events that fail in random orders until all have, so that gates and the top event are lost in several ways."""
    r, size = random.Random(0), -(-len(events) // _RANDOM_CYCLES)
    for _ in range(_RANDOM_LIVES):
        order = r.sample(events, len(events))
        for at in range(0, len(order), size):
            yield Vector(min(at, 1), 1, Report(frozenset(order[at : at + size])), True)


def _failures(run: Run) -> frozenset[str]:
    return frozenset(name for report in run if isinstance(report, Report) for name in report.failed)


def _walk(runs: Iterable[Run]) -> Iterator[Vector]:
    """The runs as a tree, depth first, so that what they have in common is played once."""
    root: dict[Report | int, Any] = {}
    for run in runs:
        node = root
        for report in run:
            node = node.setdefault(report, {})
    stack = [(0, 1, move, rest) for move, rest in reversed(root.items())]
    while stack:
        source, target, move, node = stack.pop()
        yield Vector(source, target, move) if isinstance(move, Report) else Vector(source, target, Report(), ticks=move)
        # The last branch may overwrite the state that it starts from, so a long run needs no more room.
        branches = enumerate(reversed(node.items()))
        stack += [(target, target + min(place, 1), following, rest) for place, (following, rest) in branches]


def _encoded(tables: Tables, state: State, vector: Vector) -> tuple[State, list[int]]:
    onboard, number = tables.onboard, tables.id
    changes = sorted((number[name], change) for change, names in enumerate(vector.report, 1) for name in names)
    if vector.ticks is not None:
        answers, call = [onboard.elapse(state, vector.ticks)], [2, vector.ticks]
    elif vector.cycle:
        answers, call = list(onboard.cycle(state, vector.report)), [1]
    else:
        answers, call = [onboard.step(state, vector.report)], [0]
    cells = [vector.source, vector.target, *call, len(changes), *(n for pair in changes for n in pair), len(answers)]
    state = onboard.noted(state, vector.report)
    for state, answer in answers:
        cells += [int(answer.unmatched), len(answer.actions)]
        cells += [n for a in answer.actions for n in (ACTION_KINDS.index(a.action), number[a.gate], number[a.spare])]
        cells.append(tables.seal(state))
        told = [2 * number[n] + c for c, names in enumerate((answer.escalated, answer.withdrawn), 1) for n in names]
        digest = bool(onboard.top_failed(state)) + sum(code * (code + 1) for code in told)
        for flag in (answer.switched, *(name in answer.outdated for name in onboard.events)) if onboard.alarms else ():
            digest = 3 * digest + flag
        if tables.ticks:
            digest += int(onboard.due(state) or NEVER)
        cells.append(digest % 2**32)
    return state, cells
