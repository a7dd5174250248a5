"""The cells of a CSV file or an Excel workbook, each with its place."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from nddft import files
from nddft.errors import InputError
from nddft.formats import limits

_DELIMITERS = ",;\t|"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, slots=True)
class Cell:
    """`text` has no spaces at its ends. The other fields come from workbooks only.

    Of a stored `number`, the text is only a picture. `format_text` is what the cell's format shows beside it, such as
    "years". A `flaw` says why the value is not to be trusted, and how to mend that.
    A cell that is covered by a `merged` range is empty; it has that range's first cell, row number and column.
    """

    text: str = ""
    number: float | None = None
    format_text: str = ""
    flaw: str = ""
    comment: str = ""
    merged: "tuple[Cell, int, int] | None" = None


@dataclass(frozen=True, slots=True)
class Row:
    """`place` is how a message points at it, and `number` is the one that a spreadsheet shows. Columns count from 0."""

    place: str
    cells: tuple[Cell, ...]
    number: int = 0

    def __getitem__(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else Cell()

    def shown(self, column: int) -> Cell:
        """The cell that is seen in this column, which for a merged range is its first."""
        return merged[0] if (merged := self[column].merged) else self[column]

    def cell_name(self, column: int) -> str:
        return f"{column_letters(column)}{self.number}"


@dataclass(frozen=True, slots=True)
class Sheet:
    """The rows that are not empty. Only a text file has a `delimiter`, and only there can an encoding be `guessed`.

    A sheet of a workbook has a `title`, and `notes`: its texts outside the cells, each after where it stands.
    """

    rows: tuple[Row, ...]
    delimiter: str = ""
    guessed: bool = False
    title: str = ""
    notes: tuple[tuple[str, str], ...] = ()


def column_letters(column: int) -> str:
    """What a spreadsheet calls a column.

    >>> column_letters(0), column_letters(27)
    ('A', 'AB')
    """
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def sheets(path: files.StrPath, merit: Callable[[Row], int]) -> list[Sheet]:
    """The content tells the format. Text is split at the delimiter that gives the row of the greatest `merit`."""
    label, data = files.label(path), files.read_bytes(path, limits.MAX_BYTES)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{label}: this is an old .xls workbook, or one with a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        from nddft.formats.parts.workbook import workbook  # openpyxl is slow to load

        return workbook(data, label)
    text, encoding = files.decoded(data, label)
    text = re.sub("\r+\n?", "\n", text)

    def best_row(delimiter: str) -> tuple[int, int]:
        """Without any merit, the delimiter that splits most rows counts."""
        rows = list(_rows(text[:100_000], delimiter, label, strict=False))
        return max(map(merit, rows), default=0), sum(len(row.cells) > 1 for row in rows)

    delimiter = max(_DELIMITERS, key=best_row)
    return [Sheet(tuple(_rows(text, delimiter, label, strict=True)), delimiter, encoding == files.GUESSED_ENCODING)]


def _rows(text: str, delimiter: str, label: str, *, strict: bool) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict), 1
    try:
        for number, texts in enumerate(reader, 1):
            if any(cells := [text.replace("\ufeff", "").replace("\u200b", "").strip() for text in texts]):
                yield Row(f"{label}:{line}", tuple(map(Cell, cells)), number)
            line = reader.line_num + 1
    except csv.Error:
        advice = "put quotation marks around the whole cell, and double those within it"
        raise InputError(f"{label}:{line}: a quoted cell does not end where it should; {advice}") from None
