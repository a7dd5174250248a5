"""A table of a sheet: what its columns hold, which of them has the names, and which rows belong together."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import compress

from nddft.errors import InputError
from nddft.formats.parts.heads import Head, Role
from nddft.formats.parts.sheets import Row, Sheet, column_letters
from nddft.formats.tokens import look
from nddft.units import Unit

NOTHING = ("", "-", "--", "\u2013", "\u2014", "n/a", "na", "n.a.")


def name_in(text: str) -> str:
    """A spreadsheet may keep the apostrophe that marks a text as no formula."""
    return look(re.sub(r"^'(?=[-+=@'])", "", text))


@dataclass(frozen=True)
class Table:
    """For each column, `titles` has its head as it is written, and `lines` the rows over which that is spread.

    The user has named the `chosen` columns, and given the `units` of some roles.
    """

    sheet: Sheet
    header: Row
    titles: tuple[str, ...]
    heads: tuple[Head, ...]
    lines: tuple[tuple[Row, ...], ...]
    rows: tuple[Row, ...]
    chosen: frozenset[int] = frozenset()
    units: Mapping[Role, Unit | None] = field(default_factory=dict)

    def columns(self, *roles: Role | None) -> list[int]:
        """Those with these roles, in the order of the roles."""
        return [at for role in roles for at, own in enumerate(self.heads) if own.role == role]

    def label(self, at: int) -> str:
        """What messages call a column."""
        return f'"{self.titles[at]}"' if at < len(self.titles) and self.titles[at] else f"column {column_letters(at)}"

    def text(self, row: Row, role: Role) -> str:
        """The first text that the row has for a role. A column "Function" yields to one that says "Description"."""
        columns = sorted(self.columns(role), key=lambda at: "function" in self.titles[at].lower())
        return next((text for at in columns if (text := row.shown(at).text).lower() not in NOTHING), "")

    def name_column(self, names: Collection[str]) -> int | None:
        """The column with most of these names: among those that are headed as names, or else among the other texts.

        A column "Unit" may name pieces of equipment.
        """
        groups = [self.columns("name", "unit"), self.columns("mode"), self.columns(None)]
        if chosen := [at for at in self.columns("name") if at in self.chosen]:
            groups = [chosen]
        for columns in groups:
            held = {
                at: {number: name for number, row in enumerate(self.rows) if (name := name_in(row[at].text)) in names}
                for at in columns
            }
            ranked = sorted(filter(held.__getitem__, held), key=lambda at: -len(set(held[at].values())))
            if not ranked:
                continue
            best = ranked[0]
            for other in ranked[1:]:
                if not held[other].items() <= held[best].items():
                    cause = f"both {self.label(best)} and {self.label(other)} hold names of the tree"
                    advice = f"say which is meant, as in --column name={column_letters(best)}"
                    raise InputError(f"{self.header.place}: {cause}; {advice}")
            return best
        return None

    def continuing(self, column: int) -> list[bool]:
        """For each row, whether it would be a further failure mode of the name above, if it had none in this column.

        That is so under a merged cell: the mode stands to the right of the name, and no other column begins a new item.
        """
        if not any(at > column for at in self.columns("mode")):
            return [False] * len(self.rows)
        found = [bool(self.text(row, "mode")) for row in self.rows]
        for at in self.columns("name"):
            texts, last = [row[at].text for row in self.rows], ""
            of_modes = list(compress(texts, (self.text(row, "mode") for row in self.rows)))
            numbers_the_rows = all(of_modes) and len(set(of_modes)) == len(of_modes)
            for number, text in enumerate(() if numbers_the_rows else texts):
                found[number] &= text in ("", last)
                last = text or last
        return found

    def check_width(self, row: Row) -> None:
        if self.sheet.delimiter and any(cell.text for cell in row.cells[len(self.titles) :]):
            advice = f'put quotation marks around a cell that holds a "{self.sheet.delimiter}", or add a head'
            raise InputError(f"{row.place}: this row has more cells than the header; {advice}")
