"""The sheets of an Excel workbook, with all that changes what a reader sees in a cell.

openpyxl's public ways either drop merged ranges and raised digits, or make an object for each cell of a range. So its
parser of sheets is used directly.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.cell.rich_text import CellRichText
from openpyxl.packaging.relationship import get_dependents, get_rels_path
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils import coordinate_to_tuple
from openpyxl.worksheet._reader import WorkSheetParser
from openpyxl.xml.functions import fromstring

from nddft.child import in_child
from nddft.errors import InputError, LimitError
from nddft.formats import limits
from nddft.formats.parts.sheets import Cell, Row, Sheet
from nddft.limits.budget import Budget

_MAX_CELLS, _MAX_UNPACKED = 5_000_000, 10 * limits.MAX_BYTES
# In a number format: quoted text, an escaped sign, a currency, and what shows nothing, such as a colour or padding.
_FORMAT_PIECE = re.compile(r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^]-]*)[^]]*]|\[[^]]*]|[_*].')
_PLACEHOLDERS = re.compile(r"general|e[+-]|[0#?.,@%\s]", re.IGNORECASE)
_EMPTY = Cell()

# The cells of a sheet by row and column, which count from 1.
_Grid = dict[int, dict[int, Cell]]


def workbook(data: bytes, label: str) -> list[Sheet]:
    """Its visible sheets. They are read in a child process, as openpyxl's warnings can only be silenced globally."""
    return in_child(partial(_silently_read, data, label), f"reading {label}", Budget())


def _silently_read(data: bytes, label: str) -> list[Sheet]:
    warnings.simplefilter("ignore")  # they are about styles and the like
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                raise LimitError(f"{label}: unpacked, it is larger than the limit of {_MAX_UNPACKED / 1e6:,.0f} MB")
        return _Workbook(data, label).sheets()
    except (LimitError, MemoryError):
        raise
    except Exception:  # the library has no error of its own for a file that it cannot read
        raise InputError(f"{label}: this is no .xlsx workbook, or it is damaged; save it as .xlsx or CSV") from None


class _Parser(WorkSheetParser):
    """Gives the formula of each cell beside its saved value."""

    def parse_cell(self, element: Any) -> Any:
        formula = next((part for part in element if part.tag.endswith("}f")), None)
        return super().parse_cell(element), None if formula is None else f"={formula.text or '...'}"


class _Workbook:
    def __init__(self, data: bytes, label: str) -> None:
        self._label = label
        self._reader: Any = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False, rich_text=True)
        self._reader.read()
        # openpyxl fills in defaults of its own for these settings, so they are taken from the file.
        settings = self._xml(self._reader.parser.workbook_part_name).find("{*}calcPr")
        calculation = {} if settings is None else dict(settings.attrib)
        self._asks_to_be_computed = calculation.get("fullCalcOnLoad") in ("1", "true")
        saved_as_it_was = calculation.get("calcMode") == "manual" and calculation.get("calcOnSave") in ("0", "false")
        self._is_stale = saved_as_it_was or calculation.get("calcCompleted") in ("0", "false")

    def _xml(self, path: str) -> Any:
        return fromstring(self._reader.archive.read(path))

    def sheets(self) -> list[Sheet]:
        return [self._sheet(sheet) for sheet in self._reader.wb.worksheets if sheet.sheet_state == "visible"]

    def _sheet(self, sheet: Any) -> Sheet:
        book = self._reader.wb
        with sheet._get_source() as source:
            dates = {"epoch": book.epoch, "date_formats": book._date_formats}
            parser: Any = _Parser(source, self._reader.shared_strings, data_only=True, rich_text=True, **dates)
            grid = self._grid(sheet, parser)
        ranges = parser.merged_cells.mergeCell if parser.merged_cells else ()
        self._admit(sum(max(cells) for cells in grid.values()))
        self._merge(grid, [merged.bounds for merged in ranges])
        notes = [
            ("the name of the sheet", sheet.title),
            *_page_texts(parser),
            *self._notes(sheet, grid),
        ]
        rows = (Row(f"{self._label}[{sheet.title}]:{number}", _dense(grid[number]), number) for number in sorted(grid))
        return Sheet(tuple(rows), title=sheet.title, notes=tuple(notes))

    def _admit(self, cells: int) -> None:
        if cells > _MAX_CELLS:
            raise LimitError(f"{self._label}: a sheet has more than the limit of {_MAX_CELLS:,} cells")

    def _grid(self, sheet: Any, parser: Any) -> _Grid:
        """The cells that show something. A formula that was never computed shows itself.

        Programs that write formulas save no value with them, or 0. So a 0 counts only if the workbook does not ask to
        be computed, and some other formula of the sheet has a result.
        """
        grid: _Grid = {}
        blanks, has_results, count = [], False, 0
        for number, cells in parser.parse():
            for fields, formula in cells:
                value, column = fields["value"], fields["column"]
                if formula and (self._is_stale or (value is None and fields["data_type"] == "n")):
                    grid.setdefault(number, {})[column] = Cell(formula)
                    continue
                if formula and not value:
                    blanks.append((number, column, formula))
                has_results |= bool(formula and value)
                if value is not None and (cell := _cell(ReadOnlyCell(sheet, **fields))).text:
                    grid.setdefault(number, {})[column] = cell
                    self._admit(count := count + 1)
        for number, column, formula in blanks if self._asks_to_be_computed or not has_results else ():
            if self._asks_to_be_computed or column in grid.get(number, {}):
                grid.setdefault(number, {})[column] = Cell(formula)
        return grid

    def _merge(self, grid: _Grid, ranges: list[tuple[int, int, int, int]]) -> None:
        """Let the further cells of each merged range point to its first. What they hold themselves is hidden."""
        width, height = max((max(cells) for cells in grid.values()), default=0), max(grid, default=0)
        count = 0
        for left, top, right, bottom in ranges:
            first = grid.get(top, {}).get(left, _EMPTY)
            columns = range(left, min(right, width) + 1)
            for number in range(top, min(bottom, height) + 1):
                self._admit(count := count + len(columns))
                for column in columns if number in grid else ():
                    if (number, column) != (top, left):
                        grid[number][column] = Cell(merged=(first, top, left - 1))

    def _notes(self, sheet: Any, grid: _Grid) -> Iterator[tuple[str, str]]:
        """Add each comment to its cell. Gives the text boxes, and the comments on empty cells."""
        path = get_rels_path(sheet._worksheet_path)  # type: ignore[no-untyped-call]
        for link in get_dependents(self._reader.archive, path) if path in self._reader.valid_files else ():
            if link.Type.endswith("/drawing") and link.target in self._reader.valid_files:
                for box in self._xml(link.target).iterfind(".//{*}txBody"):
                    lines = ("".join(line.itertext()) for line in box.iterfind("{*}p"))
                    yield f"a text box on the sheet {sheet.title!r}", " ".join(lines)
            elif link.Type.endswith("/comments") and link.target in self._reader.valid_files:
                for comment in self._xml(link.target).iterfind(".//{*}comment"):
                    text, (number, column) = "".join(comment.itertext()), coordinate_to_tuple(comment.get("ref"))
                    if cell := grid.get(number, {}).get(column):
                        grid[number][column] = replace(cell, comment=text)
                    else:
                        yield f"the comment on {sheet.title}!{comment.get('ref')}", text


def _page_texts(parser: Any) -> Iterator[tuple[str, str]]:
    page = getattr(parser, "HeaderFooter", None)
    for line in filter(None, (page.oddHeader, page.oddFooter) if page else ()):
        for part in (line.left, line.center, line.right):
            if text := re.sub(r"&\[?\w+]?", " ", part.text or "").strip():  # without the codes for the page and date
                yield "the header or footer of the printed page", text


def _dense(cells: dict[int, Cell]) -> tuple[Cell, ...]:
    return tuple(cells.get(column, _EMPTY) for column in range(1, max(cells) + 1))


def _cell(saved: Any) -> Cell:
    value, is_struck = saved.value, bool(saved.font and saved.font.strike)
    if isinstance(value, CellRichText):
        is_struck |= any(not isinstance(run, str) and run.font.strike for run in value)
        value = _with_powers(value)
    flaw = "it is struck through; delete it, or take the line away" * is_struck
    added, signs = _format(saved.number_format or "")
    if type(value) not in (int, float):
        return Cell(str(value).strip(), format_text=added if isinstance(value, str) else "", flaw=flaw)
    if re.search(r"[0#?],+(?![0#?,])", signs):
        flaw = "its format shows it in thousands or millions; give it a plain format"
    if "%" in signs:
        return Cell(f"{value * 100:.15g}%", float(f"{value * 100:.15g}"), added, flaw)
    return Cell(repr(value).removesuffix(".0"), float(value), added, flaw)


def _with_powers(runs: CellRichText) -> str:
    """The text, with ^ before a raised part that is an exponent."""
    text = ""
    was_raised = False
    for run in runs:
        is_raised = not isinstance(run, str) and run.font.vertAlign == "superscript"
        if is_raised and not was_raised and (text.rstrip()[-1:].isdigit() or str(run)[:1] in "-\u2212\u2013"):
            text = text.rstrip() + "^"
        text, was_raised = text + str(run), is_raised
    return text


def _format(code: str) -> tuple[str, str]:
    r"""The text that a number format adds to a positive number, and the signs that shape the number.

    >>> _format('0.0 "years";[Red]-0.0'), _format(r"_(* #,##0\ \h_)")
    (('years', '0.0 '), ('h', '#,##0'))
    """
    has_conditions = bool(re.search(r"\[[<>=]", code))  # then any section may apply
    added, signs, end = "", "", 0
    for piece in (*_FORMAT_PIECE.finditer(code), None):
        plain = code[end : piece.start() if piece else None]
        shown = plain if has_conditions else plain.partition(";")[0]
        added, signs = added + _PLACEHOLDERS.sub(" ", shown), signs + shown
        if not piece or shown != plain:
            break
        added, end = added + (piece["quoted"] or piece["escaped"] or piece["currency"] or ""), piece.end()
    return " ".join(added.split()) if re.search(r"[\w%]", added) else "", signs
