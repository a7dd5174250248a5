"""A strategy as an Excel workbook: one sheet with all its rows, to be edited and read again, and one with a legend."""

import io
import textwrap
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from nddft.controller.automaton import Automaton
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError
from nddft.explanation.record import Note, Notes
from nddft.output import editable, review, words
from nddft.output.editable import Cells
from nddft.output.sheet import inert
from nddft.output.specification import Part, Specification
from nddft.spreadsheet import settings
from nddft.spreadsheet.columns import LEGEND_TITLE
from nddft.spreadsheet.phrases import quoted

# Each column, with the greatest width that it gets. Longer text is wrapped.
_WIDTHS = {"table": 30, "state": 22, "when": 26, "if": 44, "do": 36, "next": 22, "uses": 14, "remark": 60}
_WIDTHS |= {"starts in": 16, "watches": 40, "order": 8}
_MOST_ROWS = 1_000_000
_EDITING = (
    ("table", "The rows with the same name are one table."),
    ("state", "A state, several with commas, “any”, or “any but” some."),
    ("when", "A report, as in “Pump raised”, “Pump cleared” or “Pump failed”; or “after 90 s”; or nothing."),
    ("if", "Tests joined by “and”: “Pump is on”, “Pump is not stale”, “Pump uses Main”, “count is below 3”."),
    ("do", "Actions joined by “;”: “Pump claims Spare”, “add 1 to the count”. Or “wait”, or “nothing”."),
    ("next", "The next state, or “stay”."),
    ("starts in", "In one row of each table: the state that it starts in."),
    ("watches", "What the table hears of. All that its rows name is added."),
    ("order", "Rows apply by these numbers, so they may be sorted. A new row without one follows the row above it."),
    ("hidden columns", "Their headings hold what a controller must know of the tree. Leave them as they are."),
    ("to check an edit", "nddft analyze MODEL --strategy FILE.xlsx"),
)
# The file has no time of its own, so that the same strategy gives the same bytes.
_NO_TIME = (2000, 1, 1, 0, 0, 0)
_WRAPPED, _BOLD = Alignment(wrap_text=True, vertical="top"), Font(name="Calibri", size=11, bold=True)
_LINE_HEIGHT, _GREATEST_HEIGHT = 15, 409  # in points
_LINE_ABOVE = Border(top=Side(style="thin", color="BBBBBB"))


def as_workbook(strategy: Strategy) -> bytes:
    if strategy.rules or strategy.procedures:
        raise InputError(
            f"this strategy has {'rules' if strategy.rules else 'procedures'}, which a workbook cannot hold; write "
            ".csv or .md to review it, or make one of tables alone with: nddft synth --form tables (or automata)"
        )
    if sum(len(own.transitions) + own.states + 1 for own in strategy.automata) > _MOST_ROWS:
        raise LimitError(f"a workbook holds at most {_MOST_ROWS:,} rows; write .json or .csv")
    book, specification = Workbook(), Specification(strategy, quoted)
    _add_tables(book.worksheets[0], list(_rows(strategy, specification)), specification.measure, strategy)
    _add_legend(book.create_sheet(LEGEND_TITLE), strategy)
    return _packed(book)


def _rows(strategy: Strategy, specification: Specification) -> Iterator[Cells]:
    made_up = [words.automaton_title(automaton.renamed(quoted)) for automaton in strategy.automata]
    for number, title in enumerate(editable.titles(strategy.automata, made_up)):
        automaton = strategy.automata[number]
        yield {"table": title, "remark": automaton.purpose, **editable.heading(automaton)}
        notes = (
            specification.table_notes[number]
            if specification.listings
            else _needs(specification.parts[number], automaton)
        )
        yield from ({"table": title, **row} for row in editable.rows(automaton, strategy, notes))


def _needs(part: Part, automaton: Automaton) -> Notes:
    """Return the need of each transition of a plain automaton. One with several causes has the sum of theirs."""
    needs = defaultdict(list)
    for entry in part.entries:
        needs[entry.transition].append(entry.note.need)
    each = [needs[transition] for transition in automaton.renamed(quoted).transitions]
    return Notes([Note(need=None if None in own else sum(filter(None, own))) for own in each])


def _add_tables(sheet: Any, rows: list[Cells], measure: str, strategy: Strategy) -> None:
    sheet.title = "Tables"
    columns = [name for name in _WIDTHS if name != "uses" or any(row.get(name) for row in rows)]
    stored = settings.headings(strategy)
    _append(sheet, 1, [*(measure if name == "uses" else name for name in columns), *stored])
    for cell in sheet[1]:
        cell.font, cell.fill = (
            Font(name="Calibri", size=11, bold=True, color="FFFFFF"),
            PatternFill("solid", fgColor="33475B"),
        )
        cell.alignment = Alignment()
    for number, row in enumerate(rows, 2):
        cells = _append(sheet, number, [row.get(name, "") for name in columns])
        cells[-1].value, cells[-1].number_format = (number - 1) * editable.ORDER_STEP, "General"
        if "starts in" in row:
            cells[0].font = _BOLD
            for cell in cells:
                cell.fill = PatternFill("solid", fgColor="DDE6EF")
        elif row["state"] != rows[number - 3].get("state"):
            for cell in cells:
                cell.border = _LINE_ABOVE
    for position, name in enumerate([*columns, *stored], 1):
        dimension = sheet.column_dimensions[get_column_letter(position)]
        if position > len(columns):
            dimension.hidden = True
        else:
            longest = max(len(text) for text in (measure if name == "uses" else name, *(r.get(name, "") for r in rows)))
            dimension.width, dimension.number_format = min(longest + 4, _WIDTHS[name]), "@"
    _fit_heights(sheet)
    sheet.freeze_panes, sheet.auto_filter.ref = "C2", f"A1:{get_column_letter(len(columns))}{len(rows) + 1}"
    sheet.print_title_rows, sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "1:1", "landscape", 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _add_legend(sheet: Any, strategy: Strategy) -> None:
    alarms = [row for table in review.alarm_tables(strategy) for row in table.rows]
    sections: dict[str, Sequence[Sequence[str]]] = {
        "How the tables run": [("", note) for note in review.notes(strategy)],
        "How to edit them": _EDITING,
        "Alarms": [(name, f"{monitor}; spare gates beneath it: {gates}") for name, monitor, gates in alarms],
        "Names": list(strategy.descriptions.items()),
    }
    number = 1
    for title, rows in sections.items():
        if rows:
            _append(sheet, number, [title])[0].font = _BOLD
            for offset, row in enumerate(rows, 1):
                _append(sheet, number + offset, row)
            number += len(rows) + 2
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 24, 110
    _fit_heights(sheet)


def _fit_heights(sheet: Any) -> None:
    """Make room for wrapped text, which not every program does by itself."""
    for row in sheet.rows:
        wrapped = (cell for cell in row if cell.alignment.wrap_text and isinstance(cell.value, str))
        lines = [len(textwrap.wrap(c.value, int(sheet.column_dimensions[c.column_letter].width) - 3)) for c in wrapped]
        if max(lines, default=1) > 1:
            sheet.row_dimensions[row[0].row].height = min(_LINE_HEIGHT * max(lines), _GREATEST_HEIGHT)


def _append(sheet: Any, number: int, texts: Sequence[str]) -> list[Any]:
    """Fill a row with text that no spreadsheet takes for a number, a date or a formula."""
    cells = [sheet.cell(number, position) for position in range(1, len(texts) + 1)]
    for cell, text in zip(cells, texts, strict=True):
        cell.value = inert(ILLEGAL_CHARACTERS_RE.sub(" ", text)) or None
        cell.data_type = "s" if text else "n"
        cell.alignment, cell.number_format = _WRAPPED, "@" if len(text) < 256 else "General"  # Excel shows ### else
    return cells


def _packed(book: Workbook) -> bytes:
    first, second = io.BytesIO(), io.BytesIO()
    book.properties.creator = "nddft"
    book.properties.created = book.properties.modified = datetime(*_NO_TIME)
    ExcelWriter(book, zipfile.ZipFile(first, "w")).save()
    with zipfile.ZipFile(first) as written, zipfile.ZipFile(second, "w") as archive:
        for name in written.namelist():
            archive.writestr(zipfile.ZipInfo(name, _NO_TIME), written.read(name), zipfile.ZIP_DEFLATED)
    return second.getvalue()
