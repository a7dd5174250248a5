"""Figures and strategies as text for the terminal."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import compress, zip_longest
from typing import NamedTuple

from nddft.cli.console import columns
from nddft.controller.strategy import Strategy
from nddft.evaluation.figures import Figures
from nddft.evaluation.objectives.objective import Objective
from nddft.output import procedure_words, words
from nddft.output.results import figure_rows
from nddft.output.specification import Entry, Listing, Part, Specification, need, reason
from nddft.tree.tree import Tree
from nddft.wording import counted

_WIDTH = 100
# Tables of up to the first number of lines are printed whole. Of longer ones, a screen gives the idea.
_WHOLE_LINES, _SCREEN_LINES = 64, 15
# Tables with timeouts or tests are printed whole up to so many tables and rows. Of more, an index is printed.
_WHOLE_TABLES, _WHOLE_ROWS = 40, 600


def start_lines(tree: Tree, *, figures: bool = True) -> list[str]:
    """Return the lines that say from which start in orbit the figures count, if from any."""
    if tree.start is None:
        return []
    text = words.start_text(tree.start, has_units=tree.has_units) + f" {words.FROM_THE_START}" * figures
    return textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)


def figure_lines(
    fixed: Figures,
    strategy: Figures | None,
    time: float | None,
    first: Objective | None = None,
    switching_back: Figures | None = None,
) -> list[str]:
    rows = figure_rows(fixed, strategy, time, first, switching_back)
    figure_columns = range(1, len(rows[0]) - bool(strategy))
    if max(map(len, columns(rows))) > _WIDTH:
        rows = [line for row in rows for line in _with_intervals_below(row)]
    return columns(rows, right=figure_columns)


def _with_intervals_below(row: list[str]) -> list[list[str]]:
    """Return a row of figures as two lines, if it has intervals from a simulation; those go into the second."""
    parts = [cell.partition(" (simulated: ") for cell in row]
    below = [f"(simulated: {interval}" if interval else "" for _, _, interval in parts]
    return [[value for value, _, _ in parts], below] if any(below) else [row]


class _Sheet(NamedTuple):
    """A table before it is laid out. A row may have `headings` above it, and a `remark` below, with a `mark`."""

    introduction: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    headings: Sequence[Sequence[str]] = ()
    remarks: Sequence[str] = ()
    mark: str = "*"


def strategy_lines(strategy: Strategy, *, full: bool) -> list[str]:
    """The recovery tables. Of long ones, unless `full`, as much as fits a screen, those with a giving-up first."""
    specification = Specification(strategy)
    sheets = [_sheet(part, specification.measure, alarms=strategy.hears_alarms) for part in specification.parts]
    procedures = map(words.procedure_table, words.unambiguous(strategy).procedures)
    sheets += [_Sheet([table.title, table.watches], table.header, table.rows) for table in procedures]
    if specification.listings:
        return _table_lines(strategy, specification, sheets, full=full)
    if not sheets:
        return ["No spare is ever claimed, so there is no recovery table."]
    lines, hidden = [], sum(len(sheet.rows) for sheet in sheets)
    if full or hidden <= _WHOLE_LINES:
        lines = [line for sheet in sheets for block in ([""], *_blocks(sheet)) for line in block][1:]
    notes = specification.legend(marked="* Differs from fixed order.")
    if not full and not 0 < len(lines) <= _WHOLE_LINES:
        lines, shown = _beginning(sheets)
        lines.append(f"  ... and {counted(hidden - shown, 'more row')}; --full prints them all")
    elif strategy.automata and not strategy.hears_alarms:
        notes.insert(0, "On anything else: do nothing, and stay. A gate that claims nothing has failed.")
    elif strategy.automata:
        notes[:0] = [
            "On anything else: do nothing, and stay. A gate keeps its unit until it claims another.",
            "After a switch, each alarm above it that was on is raised again, or cleared.",
        ]
    elif strategy.rules:
        notes.insert(0, "A gate that claims nothing, or finds none of its line's units free, has failed.")
    for paragraph in filter(None, (notes, procedure_words.notes(strategy.procedures))):
        lines += ["", *(line for note in paragraph for line in _wrapped(note))]
    return lines


def _table_lines(strategy: Strategy, specification: Specification, others: list[_Sheet], *, full: bool) -> list[str]:
    """Return the tables of a strategy that has timeouts or tests; or if they are many, unless `full`, an index."""
    tables = specification.listings
    rows = sum(len(table.lines) for table in tables)
    if not full and (len(tables) > _WHOLE_TABLES or rows > _WHOLE_ROWS):
        room = _WIDTH - 12 - max(len(table.title.removeprefix("Table ")) for table in tables)
        index = [
            (
                t.title.removeprefix("Table "),
                str(len(t.lines)),
                textwrap.shorten(t.purpose, max(room, 40), placeholder=" ..."),
            )
            for t in tables
        ]
        return [
            f"{counted(len(tables), 'table')} with {counted(rows, 'row')}"
            + f", and {counted(len(others), 'procedure')}" * bool(others),
            *columns([("table", "rows", "purpose"), *index], right=[1]),
            "--full prints them all; -o FILE.xlsx and -o FILE.md write them.",
        ]
    sheets = [*(_table_sheet(table, specification.measure) for table in tables), *others]
    lines = [line for sheet in sheets for block in ([""], *_blocks(sheet)) for line in block][1:]
    for paragraph in filter(None, (specification.legend(marked=""), procedure_words.notes(strategy.procedures))):
        lines += ["", *_wrapped(" ".join(paragraph))]
    return lines


def _table_sheet(table: Listing, measure: str) -> _Sheet:
    """Return a table whose states head their rows."""
    lines, has_states = table.lines, bool(table.start)
    is_kept = [True, True, has_states, any(line.uses for line in lines)]
    cells = [("when", "do", "next", measure), *((line.when, line.do, line.next, line.uses) for line in lines)]
    header, *rows = (list(compress(row, is_kept)) for row in cells)
    headings, remarks = [], []
    for number, line in enumerate(lines):
        is_first = not number or lines[number - 1].state != line.state
        several = line.state.replace("any", "any state", 1) if line.state.split(" but ")[0] == "any" else line.state
        headings.append([f"In {several if line.numbers[1:] else 'state ' + line.state}:"] * (is_first and has_states))
        remarks.append(f"({line.remark})" * bool(line.remark))
    introduction = [table.title + f", starting in state {table.start}" * has_states, table.purpose]
    return _Sheet(introduction, header, rows, headings, remarks, mark=" ")


def _beginning(sheets: list[_Sheet]) -> tuple[list[str], int]:
    """As many lines as fit a screen, and the number of rows in them."""
    lines, shown = list[str](), 0
    for sheet in sorted(sheets, key=lambda sheet: not any("on purpose" in cell for row in sheet.rows for cell in row)):
        head, *rows = _blocks(sheet._replace(rows=sheet.rows[:_SCREEN_LINES], headings=sheet.headings[:_SCREEN_LINES]))
        for index, row in enumerate(rows[: len(sheet.rows)]):
            row = row if index else [""] * bool(lines) + head + row
            if lines and len(lines) + len(row) > _SCREEN_LINES:
                return lines, shown
            lines, shown = lines + row, shown + 1
    return lines, shown


def _sheet(part: Part, measure: str, *, alarms: bool) -> _Sheet:
    automaton, entries = part.automaton, part.entries
    headings: list[list[str]] = [[] for _ in range(len(entries) + 1)]
    if automaton is None:
        introduction = [part.title + "; the first line that fits applies" * (len(entries) > 1)]
        header, rows = ["if", "do"], [[entry.when, words.claim(entry.order)] for entry in entries]
    else:
        title = f"{part.title}: {counted(automaton.states, 'state')}, starts in {automaton.initial}"
        introduction = [title, part.notes.buses if part.notes else ""]
        heard = words.heading(alarms=alarms, verbs=part.has_verbs)
        first = bool(part.states)  # a heading for each state takes the place of that column
        header, rows = ["state", heard, "do", "next"][first:], [_cells(entry)[first:] for entry in entries]
        for state, description in enumerate(part.states):
            headings[sum(int(entry.when) < state for entry in entries)].append(f"State {state}: {description}")
    if part.has_needs:
        header, rows = [*header, measure], [[*row, need(e.note)] for row, e in zip(rows, entries, strict=True)]
    return _Sheet(introduction, header, rows, headings, [reason(entry.note) for entry in entries])


def _cells(entry: Entry) -> list[str]:
    assert entry.transition
    action = "; ".join(filter(None, (words.response(entry.transition), entry.note.effect)))
    return [entry.when, entry.observed, action, str(entry.transition.target)]


def _blocks(sheet: _Sheet) -> Iterator[list[str]]:
    """The lines of the heading, then those of each row, then any headings that have no row."""
    indent = "  " * (any(sheet.headings) or any(sheet.remarks))
    table = [sheet.header, *sheet.rows]
    widths = _widths(table, _WIDTH - 2 - len(indent))
    wrapped = [list(zip_longest(*map(_wrapped, row, widths), fillvalue="")) for row in table]
    flat = iter(columns([line for row in wrapped for line in row]))
    header, *blocks = [[indent + next(flat) for _ in row] for row in wrapped]
    yield [line for text in sheet.introduction for line in _wrapped(text)] + header
    for block, headings, remark in zip_longest(blocks, sheet.headings, sheet.remarks[: len(blocks)], fillvalue=""):
        if remark:
            block = [f"  {sheet.mark} " + block[0][4:], *block[1:], *_wrapped(remark, first=" " * 6, later=" " * 6)]
        yield [*(line for text in headings for line in _wrapped(text, first="  ", later=" " * 11)), *block]


def _widths(table: Sequence[Sequence[str]], room: int) -> list[int]:
    """The widest columns give way until all fit, but none gets narrower than its longest word."""
    by_column = list(zip(*table, strict=True))
    least = [max((len(word) for cell in column for word in cell.split()), default=1) for column in by_column]
    widths = [max(1, min(room, max(map(len, column)))) for column in by_column]
    while sum(widths) + 3 * (len(widths) - 1) > room and (loose := [n for n, w in enumerate(widths) if w > least[n]]):
        widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _wrapped(text: str, width: int = _WIDTH, first: str = "", later: str = "") -> list[str]:
    return textwrap.wrap(
        text, width, initial_indent=first, subsequent_indent=later, break_long_words=False, break_on_hyphens=False
    )
