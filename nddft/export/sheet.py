"""Tables of figures as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from nddft.export.review import _inert


def sheet(rows: Iterable[Sequence[str | float | None]]) -> str:
    """Numbers stay numbers and text stays text. A byte-order mark comes first only where accents need it."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_inert(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text
