"""Makes an automaton of the rows of one table in a sheet."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nddft.controller.automaton import Automaton, Origin, Transition
from nddft.controller.automaton_file import first_flaw
from nddft.errors import suggestion
from nddft.graphs import reachable
from nddft.spreadsheet import phrases
from nddft.spreadsheet.columns import Line
from nddft.spreadsheet.phrases import States, When

# What stands under "when" in a row that only says that nothing happens.
_IDLE = ("anything", "anything else", "what it takes along")
# States that are all called by numbers keep those, unless that would leave more than so many unused.
_MOST_UNUSED = 100


class _Row(NamedTuple):
    """The `transition` has no states yet. `target` is None for staying."""

    line: Line
    states: States
    target: str | None
    transition: Transition


class Draft:
    """A table whose rows are being read. `occasions` has what each says of when it applies."""

    def __init__(self, name: str) -> None:
        self.occasions: list[tuple[Line, When]] = []
        self._name, self._purpose = name, ""
        self._start: tuple[Line, str] | None = None
        self._lines: list[Line] = []
        self._rows: list[_Row] = []
        self._events: dict[str, None] = {}
        self._states: dict[str, Line] = {}  # those that have rows, each with its first

    def add(self, line: Line) -> None:
        self._lines.append(line)
        self._add_heading(line)
        states = line.read("state", phrases.read_states)
        for name in () if states.all_but else states.names:
            self._states.setdefault(name, line)
        target, deeds = line.read("next", phrases.read_next), line.read("do", phrases.read_do)
        is_idle = not any(deeds) and (target is None or states == States((target,)))
        column = _column_of_report(line)
        if line[column].lower() in _IDLE or not (line[column] or line["if"]):
            if is_idle and not line["if"] and line["do"].lower() != "wait":
                return
            raise line.error(column, 'say when the row applies, as in "Pump raised", "after 90 s" or "always"')
        if is_idle and line["implied"] and not line["if"]:
            return
        when = When()
        for own in (column, "if"):
            line.read(own, partial(phrases.read_when, found=when))
        if when.after and (when.on or when.repaired):
            raise line.error(column, 'a row is for a report or for a timeout; beside a timeout, test with "is on"')
        if both := set(when.on).intersection(when.repaired):
            raise line.error(column, f'no report says both of "{min(both)}"')
        if not (when.on or when.repaired or when.after or when.tests or when.always):
            raise line.error(column, 'say when the row applies; if it is to apply at any time, write "always"')
        self.occasions.append((line, when))
        origin = Origin(
            line.row.place, line.place(column), line.place("if" if line["if"] else column), line.place("do")
        )
        transition = Transition(
            *(0, frozenset(when.on), 0, deeds.actions, deeds.declined, frozenset(when.repaired)),
            *(when.after and float(when.after), tuple(when.tests), deeds.counts, _one_line(line["remark"]), origin),
        )
        self._rows.append(_Row(line, states, target, transition))

    def _add_heading(self, line: Line) -> None:
        """Take what a row says of the whole table."""
        is_heading = not any(line[column] for column in ("state", "when", "if", "do", "next"))
        self._purpose = self._purpose or _one_line(line["purpose"] or line["remark"] * is_heading)
        self._events |= dict.fromkeys(line.read("watches", phrases.read_names))
        if start := line.read("starts in", phrases.read_label):
            if self._start and self._start[1] != start:
                raise line.error("starts in", f'{self._start[0].row.place} says that it starts in "{self._start[1]}"')
            self._start = line, start

    def automaton(self, warnings: list[str]) -> Automaton:
        first = self._lines[0]
        if "starts in" in first.columns and not self._start and ("watches" in first.columns or len(self._states) > 1):
            if not first["table"]:
                raise first.error("table", "say which table the row belongs to")
            raise first.error("starts in", "no row of this table says in which state it starts; was that row deleted?")
        if not (self._rows or self._start):
            warnings.append(f"{first.row.place}: this table has no row that says when it applies")
        names = self._state_names(warnings)
        is_numbered = all(name == str(int(name[:9])) if name.isdecimal() else False for name in names)
        if is_numbered := is_numbered and max(map(int, names)) < len(names) + _MOST_UNUSED:
            start, names = names[0], [str(state) for state in range(max(map(int, names)) + 1)]
        else:
            start = names[0]
        number = {name: state for state, name in enumerate(names)}
        lines, transitions = zip(*found, strict=True) if (found := list(self._transitions(number))) else ((), ())
        state_names = () if is_numbered else tuple(names)
        if flaw := first_flaw(transitions, state_names):
            raise lines[flaw[0]].error("when", flaw[1])
        for _, when in self.occasions:
            self._events |= dict.fromkeys([*when.on, *when.repaired])
            self._events |= dict.fromkeys(test.subject for test in when.tests if test.kind == "alarm")
        initial = number[self._start[1] if self._start else start]
        table = Automaton(tuple(self._events), len(names), initial, transitions, self._name, self._purpose, state_names)
        reached = reachable([initial], lambda state: (transitions[row].target for row in table.rows[state]))
        warnings += (
            f'{line.place("state")}: no row leads to the state "{name}" from the start, so its rows never apply'
            for name, line in self._states.items()
            if number[name] not in reached and table.rows[number[name]]
        )
        return table

    def _state_names(self, warnings: list[str]) -> list[str]:
        """Return the states that have rows, and then those that are only led to."""
        named = [(row.line, "next", row.target) for row in self._rows if row.target]
        named += [(self._start[0], "starts in", self._start[1])] if self._start else []
        names = dict.fromkeys(self._states)
        for line, column, name in named:
            if name in names:
                continue
            if not name.isdecimal() and (hint := suggestion(name, self._states)):
                raise line.error(
                    column, f'the state "{name}" has no row; {hint} If not, give it a row with only its name'
                )
            if column == "next" and not self._states and not self._start:
                raise line.error(column, 'the table has no state to start in; name one under "state"')
            if (column == "next" or self._states) and not (name.isdecimal() and self._start):
                warnings.append(f'{line.place(column)}: the state "{name}" has no row of its own')
            names[name] = None
        for line, states, *_ in self._rows:
            if not (states.names or states.all_but) and len(names) > 1:
                raise line.error("state", 'say which state the row is for, or write "any"')
            if unknown := [name for name in states.names if name not in names]:
                raise line.error("state", f'the table has no state "{unknown[0]}"')
        return list(names) or ["0"]

    def _transitions(self, number: dict[str, int]) -> Iterator[tuple[Line, Transition]]:
        """Return a transition for each row and each of its states, but none that only repeats an earlier one.

        A row for several states gives way where one of them already has a row without tests for the same occasion.
        """
        earlier, settled = set(), set()
        for line, states, target, transition in self._rows:
            is_for_others = states.all_but or not states.names
            for name in [n for n in number if n not in states.names] if is_for_others else states.names:
                own = replace(transition, source=number[name], target=number[target or name])
                occasion = own.source, own.on, own.repaired, own.after
                if (own.is_plain and own in earlier) or (
                    occasion in settled and states.all_but + len(states.names[1:])
                ):
                    continue
                earlier.add(own)
                settled |= set() if own.conditions else {occasion}
                yield line, own


def _column_of_report(line: Line) -> str:
    """Return the column that says what the automaton hears. In a review table, "observed" may name its cause."""
    if line["cause"] and line["cause"] == line["when"] and line["report"]:
        return "report"
    if line["report"] not in ("", line["when"]):
        raise line.error("report", f'it differs from "{line["when"]}" beside it; clear it if that is what is heard')
    return "when"


def _one_line(text: str) -> str:
    return "".join(letter for letter in " ".join(text.split()) if letter.isprintable())
