"""The turn of a table, by the rules that controller/interpreter.py gives. Its tests read the alarms and gates here."""

import math

from nddft.simulation.kernel.chance import scrambled
from nddft.simulation.kernel.compiling import compiled, inlined
from nddft.simulation.kernel.queues import item, items, mark
from nddft.simulation.kernel.timers import end_of, set_end
from nddft.simulation.layout import ALARM_IS, GATE_USES, NONE, ON, STALE, TAKEN, Record, Run


@compiled
def take_row(run: Run, table: Record) -> bool:
    """Let a table take the first row that applies, if it may. That row's actions become its latest answer."""
    state, found = run.state[table.state], NONE
    for number in range(state.first, state.end):
        if _applies(run, table, run.row[number]):
            found = number
            break
    table.report, table.first, table.end = 0, 0, 0
    if found == NONE or run.row[found].only_waits or run.queued[TAKEN, found]:
        if found != NONE and run.row[found].holds:
            table.expired = False
            set_end(run, table.clock, math.inf)
        elif not table.expired and end_of(run, table.clock) == math.inf:
            set_end(run, table.clock, run.now[0].time + state.timeout)
        return False
    row = run.row[found]
    mark(run, TAKEN, found)
    table.count = min(table.count + row.counts, table.highest_count)
    if row.target == table.initial and table.state != table.initial:
        table.count = 0
    table.state, table.first, table.end, table.expired = row.target, row.first, row.end, False
    set_end(run, table.clock, run.now[0].time + run.state[row.target].timeout)
    return True


@inlined
def _applies(run: Run, table: Record, row: Record) -> bool:
    digest = 0
    for news in items(run, row.report):
        digest ^= scrambled(news + 1)
    applies = (not row.report or digest == table.report) and (table.expired or not row.is_timeout)
    for condition in items(run, row.conditions):
        applies = applies and _is_true(run, table, condition) != (item(run, condition, 3) == 1)
    return applies


@compiled
def _is_true(run: Run, table: Record, condition: int) -> bool:
    kind, number, value = item(run, condition, 0), item(run, condition, 1), item(run, condition, 2)
    if kind == ALARM_IS:
        node = run.node[number]
        return value == (STALE if node.alarm == ON and node.outdated else node.alarm)
    if kind == GATE_USES:
        return run.node[number].wanted == value
    return table.count >= value
