"""The cells of a CSV file or an Excel workbook, each with its place."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from nddft import files
from nddft.errors import InputError, LimitError
from nddft.formats import limits

_DELIMITERS = ",;\t|"
_MAX_CELLS, _MAX_UNPACKED = 5_000_000, 10 * limits.MAX_BYTES
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, slots=True)
class Cell:
    """`text` has no spaces at its ends. A workbook may store a `number`, of which the text is then only a picture."""

    text: str = ""
    number: float | None = None


@dataclass(frozen=True, slots=True)
class Row:
    """`place` is how a message points at it."""

    place: str
    cells: tuple[Cell, ...]

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else Cell()


@dataclass(frozen=True, slots=True)
class Sheet:
    """The rows that are not empty. Only a text file has a `delimiter`, and only there can an encoding be `guessed`."""

    rows: tuple[Row, ...]
    delimiter: str = ""
    guessed: bool = False


def sheets(path: files.StrPath, merit: Callable[[Row], int]) -> list[Sheet]:
    """The content tells the format. Text is split at the delimiter that gives the row of the greatest `merit`."""
    label, data = files.label(path), files.read_bytes(path, limits.MAX_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{label}: this is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, label)
    text, encoding = files.decoded(data, label)
    text = re.sub("\r+\n?", "\n", text)

    def best_row(delimiter: str) -> int:
        return max(map(merit, _rows(text[:100_000], delimiter, label, strict=False)), default=0)

    delimiter = max(_DELIMITERS, key=best_row)
    return [Sheet(tuple(_rows(text, delimiter, label, strict=True)), delimiter, encoding == files.GUESSED_ENCODING)]


def _rows(text: str, delimiter: str, label: str, *, strict: bool) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for texts in reader:
            if any(cells := [text.replace("\ufeff", "").replace("\u200b", "").strip() for text in texts]):
                yield Row(f"{label}:{line}", tuple(map(Cell, cells)))
            line = reader.line_num + 1
    except csv.Error:
        advice = "put quotation marks around the whole cell, and double those within it"
        raise InputError(f"{label}:{line}: a quoted cell does not end where it should; {advice}") from None


def _workbook(data: bytes, label: str) -> list[Sheet]:
    """Its visible sheets, with each formula as the value that was last saved."""
    import openpyxl  # it is slow to load

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
                raise LimitError(f"{label}: unpacked, it is larger than the limit of {_MAX_UNPACKED / 1e6:,.0f} MB")
        with warnings.catch_warnings(action="ignore"):  # they are about styles and the like
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
                for saved in (True, False)
            )
            return [
                Sheet(tuple(_sheet_rows(sheet, formulas[sheet.title], label)))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            ]
    except (LimitError, MemoryError):
        raise
    except Exception:  # the library has no error of its own for a file that it cannot read
        raise InputError(f"{label}: this is no .xlsx workbook, or it is damaged; save it as .xlsx or CSV") from None


def _sheet_rows(values: Any, formulas: Any, label: str) -> Iterator[Row]:
    count = 0
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state a wrong size
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        if (count := count + len(row)) > _MAX_CELLS:
            raise LimitError(f"{label}: a sheet has more than the limit of {_MAX_CELLS:,} cells")
        cells = tuple(map(_cell, row, written))
        if any(cell.text for cell in cells):
            yield Row(f"{label}[{values.title}]:{number}", cells)


def _cell(saved: Any, written: Any) -> Cell:
    if saved.value is None:  # a formula that was never computed is shown, so that it does not pass for an empty cell
        return Cell(str(written.value)) if written.data_type == "f" and saved.data_type == "n" else Cell()
    if type(saved.value) not in (int, float):
        return Cell(str(saved.value).strip())
    if "%" in re.sub(r'"[^"]*"|\\.', "", saved.number_format or ""):
        return Cell(f"{saved.value * 100:.15g}%", float(f"{saved.value * 100:.15g}"))
    return Cell(repr(saved.value).removesuffix(".0"), float(saved.value))
