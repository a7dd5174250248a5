"""The rows of a table in plain words: when each applies, what it tests, what it does, and where it leads.

Names are written as they stand in the automaton, so the caller puts quotes around those that need them first.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from nddft.controller.automaton import Automaton, Condition, Transition
from nddft.wording import listing

# A row is printed once for several states if it is in at least so many, or in all.
_SHARED_BY = 3


def fact(condition: Condition) -> str:
    """
    >>> fact(Condition("alarm", "Fine", "on")), fact(Condition("gate", "Gyro", "GyroA", negated=True))
    ('Fine is on', 'Gyro does not use GyroA')
    """
    if condition.kind == "count":
        return f"count is {'below' if condition.negated else 'at least'} {condition.at_least}"
    if condition.kind == "gate":
        return f"{condition.subject} {'does not use' if condition.negated else 'uses'} {condition.value}"
    if condition.negated and condition.value == "off":
        return f"{condition.subject} is on or stale"
    return f"{condition.subject} is {'not ' * condition.negated}{condition.value}"


def facts(row: Transition) -> str:
    return " and ".join(map(fact, row.conditions))


def occasion(table: Automaton, row: Transition, time: Callable[[float], str]) -> str:
    """Return the report or the timeout that the row is for; nothing if it needs neither."""
    if row.after:
        return f"after {time(row.after)}"
    parts = ((row.on, "raised"), (row.repaired, "cleared"))
    return "; ".join(f"{listing([n for n in table.events if n in names])} {word}" for names, word in parts if names)


def when(table: Automaton, row: Transition, time: Callable[[float], str]) -> str:
    """Return the occasion and the tests as one phrase."""
    return ", if ".join(filter(None, (occasion(table, row, time), facts(row)))) or "always"


def deeds(row: Transition) -> str:
    if row.only_waits:
        return "wait"
    claims = [f"{action.gate} {action.action}s {action.spare}" for action in row.actions]
    return "; ".join(claims + ["add 1 to the count"] * row.counts) or "nothing"


def folded(table: Automaton) -> list[list[int]]:
    """Return the numbers of the table's transitions, in one group for each line that is printed.

    A row with which many states begin, or end, is one line. The lines of each state keep the order of its rows.
    """
    rest = [list(own) for own in table.rows]
    first, last = _shared(table, rest, 0), _shared(table, rest, -1)
    return [*first, *([number] for own in rest for number in own), *reversed(last)]


def _shared(table: Automaton, rest: list[list[int]], end: int) -> list[list[int]]:
    """Take the rows that many states share from this end of their lists, and return them in groups."""
    found: list[list[int]] = []
    while True:
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for number in (own[end] for own in rest if own):
            row = table.transitions[number]
            for target in {row.target, -1} if row.target == row.source else {row.target}:  # -1 is for staying
                alike[replace(row, source=0, target=target), row.only_waits, row.remark].append(number)
        group = max(alike.values(), key=len, default=[])
        if len(group) < max(2, min(_SHARED_BY, table.states)):
            return found
        found.append(group)
        for number in group:
            rest[table.transitions[number].source].pop(end)


def states(table: Automaton, rows: Sequence[Transition]) -> str:
    """Return the states that have these rows."""
    own = {row.source for row in rows}
    others = [table.state_name(state) for state in range(table.states) if state not in own]
    if len(own) > max(1, len(others)):
        return f"any but {listing(others)}" if others else "any"
    return ", ".join(map(table.state_name, sorted(own)))


def next_state(table: Automaton, rows: Sequence[Transition]) -> str:
    return "stay" if all(row.target == row.source for row in rows) else table.state_name(rows[0].target)


def legend(tables: Sequence[Automaton]) -> list[str]:
    """Return the rules by which tables run, as far as these have need of them."""
    rows = [row for table in tables for row in table.transitions]
    notes = {
        "A table takes the first row of its state that applies, and then looks again; the tables act from the top "
        "down. Where no row applies, nothing happens. A gate keeps its unit until it claims another.": True,
        "“Raised” and “cleared” apply once, to the report that says just that of the table's alarms.": any(
            row.needs_report for row in rows
        ),
        "An alarm is off, on or stale. It is stale if it was on when a gate beneath it changed its unit, until its "
        "monitor raises it again or clears it.": any(table.tested("alarm") for table in tables),
        "After a switch, each alarm above it that was on is raised again, or cleared.": not any(
            table.tested("alarm") for table in tables
        ),
        "“After” counts from the last row that the table took.": any(row.after for row in rows),
        "While a row that says “wait” applies, no row below it does.": any(row.only_waits for row in rows),
        "Such a wait also holds back a timeout below it, whose time starts anew when the wait is over.": any(
            table.holding for table in tables
        ),
        "A table's count goes back to 0 when the table returns to the state that it starts in.": any(
            table.highest_count for table in tables
        ),
    }
    return [note for note, is_needed in notes.items() if is_needed]
