"""Tables of figures as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence


def inert(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from taking a name for a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@", "'")) or cell.startswith("\t") else cell


def sheet(rows: Iterable[Sequence[str | float | None]]) -> str:
    """Numbers stay numbers and text stays text. A byte-order mark comes first only where accents need it."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text
