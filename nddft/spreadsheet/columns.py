"""Finds the headings of a strategy's sheet, and gives its rows with each cell under the name of its column."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from nddft.errors import InputError, suggestion
from nddft.formats.parts.sheets import Row, Sheet, column_letters
from nddft.spreadsheet import phrases
from nddft.spreadsheet.settings import is_setting

_Value = TypeVar("_Value")

# Each column, with the other headings that it may have.
_COLUMNS = {
    "table": ("automaton", "subsystem"),
    "state": ("state or condition", "in state", "current state", "from"),
    "when": ("observed", "on", "event", "trigger", "on alarm", "on failure of"),
    "if": ("condition", "conditions", "guard", "tests"),
    "do": ("action", "actions", "then", "response"),
    "next": ("next state", "new state", "go to", "to"),
    "remark": ("remarks", "comment", "comments"),
    "purpose": (),
    "starts in": ("start", "initial state"),
    "watches": (),
    "order": (),
    "report": (),
    "cause": (),
    "implied": (),
}
_BY_HEADING = {heading: column for column, others in _COLUMNS.items() for heading in (column, *others)}
# Columns that nddft writes for people to read.
_FOR_READING = ["state description", "effect", "chance", "mean uses", "uses per time", "against fixed order"]
_FOR_READING += ("names", "simulated")
LEGEND_TITLE = "Legend"


def _heading(text: str) -> str:
    return " ".join(re.sub(r"[_:?*-]", " ", text[:100].lower()).split())


def merit(row: Row) -> int:
    """Return how many columns a row names, if it can be the row of headings."""
    named = {_BY_HEADING.get(_heading(cell.text)) for cell in row.cells} - {None}
    return len(named) * ("do" in named and not named.isdisjoint(("when", "if")))


@dataclass(frozen=True, eq=False)
class Line:
    """A row below the `headings`. `columns` has the position of each column that the sheet has."""

    row: Row
    headings: Row
    columns: Mapping[str, int]

    def __getitem__(self, column: str) -> str:
        """Return a cell's text, without the apostrophe that keeps a spreadsheet from taking it for a formula."""
        text = self.row.shown(self.columns[column]).text if column in self.columns else ""
        return text[1:] if re.match(r"'\s*[-=+@']", text) else text

    def place(self, column: str) -> str:
        if column not in self.columns:
            return self.row.place
        position = self.columns[column]
        return f'{self.row.place}: column {column_letters(position)} ("{self.headings[position].text}")'

    def error(self, column: str, cause: str) -> InputError:
        return InputError(f"{self.place(column)}: {cause}")

    def read(self, column: str, reader: Callable[[str], _Value]) -> _Value:
        """Return what the reader makes of a cell. Its errors get the cell's place."""
        try:
            if column in self.columns and (flaw := self.row.shown(self.columns[column]).flaw):
                raise InputError(flaw)
            return reader(self[column])
        except InputError as error:
            raise self.error(column, str(error)) from None


def headings_of(sheet: Sheet) -> Row | None:
    return next(filter(merit, sheet.rows), None)


def lines(sheet: Sheet, headings: Row, warnings: list[str]) -> Iterator[Line]:
    """Return the rows that say something in a known column. What is passed over goes to the `warnings`."""
    at = sheet.rows.index(headings)
    rows = [row for row in sheet.rows[at + 1 :] if not _repeats(row, headings)]
    columns = _columns(headings, rows, warnings)
    for row in sheet.rows[:at]:
        if _has_deeds(row[columns["do"]].text):
            raise InputError(f"{row.place}: this row stands above the headings; was their row sorted with the others?")
    for line in (Line(row, headings, columns) for row in rows):
        if any(line[column] for column in columns):
            yield line


def _repeats(row: Row, headings: Row) -> bool:
    return bool(merit(row)) and all(cell.text in ("", headings[n].text) for n, cell in enumerate(row.cells))


def _has_deeds(cell: str) -> bool:
    with suppress(InputError):
        return any(phrases.read_do(cell)) or cell.lower() in ("nothing", "wait")
    return False


def _columns(headings: Row, rows: list[Row], warnings: list[str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for position in range(max(len(row.cells) for row in (headings, *rows))):
        text = headings[position].text
        heading, place = _heading(text), f"{headings.place}: column {column_letters(position)}"
        if column := _BY_HEADING.get(heading):
            if found.setdefault(column, position) != position and column != "remark":
                raise InputError(f'{place}: "{text}" means the same as column {column_letters(found[column])}')
        elif heading not in _FOR_READING and (used := next((row for row in rows if row[position].text), None)):
            if not text or is_setting(text):
                cause = f'"{used[position].text[:40]}" stands under no heading'
                advice = "give the column one; in CSV, a cell with a comma or semicolon needs quotation marks"
                raise InputError(f"{used.place}: column {column_letters(position)}: {cause}; {advice}")
            given = {_BY_HEADING.get(_heading(cell.text)) for cell in headings.cells}
            lacking = [
                own for own, name in _BY_HEADING.items() if name in {"table", "state", "when", "if", "next"} - given
            ]
            if hint := suggestion(heading, lacking):
                raise InputError(f'{place}: the heading "{text}" is unknown; {hint}')
            warnings.append(f'{place} ("{text}") is not read')
    return found
