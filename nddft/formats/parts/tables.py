"""The tables in a sheet, and the figures in their rows."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

from nddft import units
from nddft.errors import InputError
from nddft.formats.parts import numerals
from nddft.formats.parts.heads import ACTIVE, DORMANT, MEASURES, Head, Role, head, unit_of
from nddft.formats.parts.sheets import Row, Sheet
from nddft.formats.tokens import look

_NOTHING = ("", "-", "--", "\u2013", "\u2014", "n/a", "na", "n.a.")
_FAILURE_FIGURES = ("rate", "part rate", "mode rate", "dormant rate", "mttf")
_UNIT_IN_PROSE = re.compile(r"\b(FITs?|FPMH|(?i:per (million|billion|year|1e\d+)))\b")


def merit(row: Row) -> int:
    """How many heads of known columns a row has, if it can be a header."""
    if any(cell.number is not None or numerals.is_number(cell.text) for cell in row.cells):
        return 0
    roles = [head(cell.text).role for cell in row.cells if cell.text]
    useful = any(role in MEASURES for role in roles) or {"name", "description"} <= set(roles)
    return len(list(filter(None, roles))) if useful and len(roles) > 1 else 0


def tables(sheet: Sheet) -> Iterator[Table]:
    """Each header begins a table, which goes on to the next one."""
    merits = list(map(merit, sheet.rows))
    least = min(2, max([1, *merits]))  # one known head may be chance, as in a title
    starts = [at for at, own in enumerate(merits) if own >= least]
    second_lines = {at + 1 for at in starts if sheet.rows[at + 1 :] and _continues(*sheet.rows[at : at + 2])}
    starts = [at for at in starts if at not in second_lines]
    for start, end in zip(starts, [*starts[1:], len(sheet.rows)], strict=False):
        header, first = sheet.rows[start], start + 1 + (start + 1 in second_lines)
        titles = _joined(header, sheet.rows[start + 1]) if first > start + 1 else [cell.text for cell in header.cells]
        yield Table(sheet, header, tuple(titles), sheet.rows[first:end])


def _continues(header: Row, row: Row) -> bool:
    """Whether a row is the second line of a header: it has units, or splits a rate into active and dormant."""
    roles = [head(cell.text).role for cell in header.cells]
    names = [at for at, role in enumerate(roles) if role == "name"] or [at for at, role in enumerate(roles) if not role]
    if any(row[at].text.strip("()[]").lower() not in _NOTHING for at in names):
        return False
    below = (row[at].text.strip("()[]") for at, role in enumerate(roles) if role in MEASURES)
    return any(text == "%" or unit_of(text) or re.fullmatch(f"{ACTIVE}|{DORMANT}", text.lower()) for text in below)


def _joined(header: Row, second: Row) -> list[str]:
    """A head that spans columns is saved in the first of them."""
    found, above = [], ""
    for at in range(max(len(header.cells), len(second.cells))):
        above = header[at].text or (above if second[at].text else "")
        found.append(f"{above} {second[at].text}".strip())
    return found


def name_in(text: str) -> str:
    """A spreadsheet may keep the apostrophe that marks a text as no formula."""
    return look(re.sub(r"^'(?=[-+=@'])", "", text))


@dataclass(frozen=True)
class Table:
    """`titles` are the heads of its columns, as they are written."""

    sheet: Sheet
    header: Row
    titles: tuple[str, ...]
    rows: tuple[Row, ...]

    @cached_property
    def heads(self) -> tuple[Head, ...]:
        """A column "Unit" may hold units of measure, or name pieces of equipment."""
        found = list(map(head, self.titles))
        for at in (at for at, own in enumerate(found) if own.role == "unit"):
            given = [unit_of(text) for text in {row[at].text for row in self.rows} if text]
            if not (any(unit and unit.kind == "rate" for unit in given) or (given and all(given))):
                found[at] = Head("name")
        return tuple(found)

    def columns(self, *roles: Role) -> list[int]:
        """Those with these roles, in the order of the roles."""
        return [at for role in roles for at, own in enumerate(self.heads) if own.role == role]

    def text(self, row: Row, role: Role) -> str:
        """The first text that the row has for a role. A column "Function" yields to one that says "Description"."""
        columns = sorted(self.columns(role), key=lambda at: "function" in self.titles[at].lower())
        return next((row[at].text for at in columns if row[at].text.lower() not in _NOTHING), "")

    def name_column(self, names: Collection[str]) -> int | None:
        """The column with most of these names: among those that are headed as names, or else among the other texts."""
        for role in ("name", "mode", None):
            held = {
                at: {number: name for number, row in enumerate(self.rows) if (name := name_in(row[at].text)) in names}
                for at, own in enumerate(self.heads)
                if own.role == role
            }
            ranked = sorted(filter(held.__getitem__, held), key=lambda at: -len(set(held[at].values())))
            if not ranked:
                continue
            best = ranked[0]
            for other in ranked[1:]:
                if not held[other].items() <= held[best].items():
                    cause = f'both "{self.titles[best]}" and "{self.titles[other]}" hold names of the tree'
                    advice = 'head the right one "Name", and the other something like "Note"'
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
            advice = f'put quotation marks around a cell that holds a "{self.sheet.delimiter}"'
            raise InputError(f"{row.place}: this row has more cells than the header; {advice}")

    @cached_property
    def _decimal_mark(self) -> str:
        """Without proof, it is a point between commas, and else unknown."""
        columns = [at for at, own in enumerate(self.heads) if own.role in MEASURES]
        texts = {row[at].text for row in self.rows for at in columns if row[at].number is None}
        has_commas = any("," in text for text in texts)
        return numerals.decimal_mark(texts, "." * (self.sheet.delimiter == "," and not has_commas))

    def figure(self, row: Row, at: int) -> float | None:
        """The number in a cell, if any. With a unit, it is a `units.Rate` or a `units.Time`."""
        if row[at].text.lower() in _NOTHING:
            return None
        try:
            return self._figure(row, at)
        except InputError as error:
            raise InputError(f'{row.place}: under "{self.titles[at]}", {error}') from None

    def _figure(self, row: Row, at: int) -> float:
        cell, own = row[at], self.heads[at]
        kind = MEASURES[own.role]
        if cell.number is None:
            value, suffix = numerals.read(cell.text, self._decimal_mark)
        else:
            value, suffix = cell.number, "%" * cell.text.endswith("%")
        if not 0 <= value < math.inf:
            raise InputError(f"{cell.text} is out of range; it must be finite and not negative")
        if kind is None and suffix in ("", "%"):
            value = float(f"{value / 100:.15g}") if suffix or own.percent else value
            if value > 1:
                raise InputError(f"{cell.text} is out of range; give a share from 0 to 1, or a percentage with %")
            return value
        if own.percent:
            raise InputError(f"a {kind} cannot be a percentage; give it in a unit such as FIT or h")
        beside = self.text(row, "unit") if own.role in _FAILURE_FIGURES else ""
        if not (label := suffix or beside):
            if own.unit:
                return units.of_kind(own.unit.to_hours(value), kind)
            if own.role in _FAILURE_FIGURES:
                self._check_bare(cell.text, at)
            return value
        if not (unit := unit_of(label)) or unit.kind != kind:
            shown = f'"{cell.text[:60]}" is no {kind or "share"}' if suffix else f'"{label[:60]}" is no unit of {kind}'
            raise InputError(f"{shown}; write a number such as 0.5 or 1.5e-6" + f", and {units.KNOWN}" * bool(kind))
        if own.unit and own.unit != unit:
            raise InputError(f'the unit "{label}" is not that of the column; keep one of them')
        return units.of_kind(unit.to_hours(value), kind)

    def _check_bare(self, text: str, at: int) -> None:
        """A number without a unit is refused if the sheet has one somewhere else, which may be meant for it."""
        if self.columns("unit"):
            raise InputError(f"{text} has no unit; fill in the column of units")
        if mention := self._unit_in_prose:
            advice = f'put the unit in the head, as in "{self.titles[at]} (FIT)" or "{self.titles[at]} (1/h)"'
            raise InputError(f"{text} has no unit, though {mention}; {advice}")

    @cached_property
    def _unit_in_prose(self) -> str:
        for row in self.sheet.rows:
            for cell in row.cells:
                if found := _UNIT_IN_PROSE.search(numerals.plain(cell.text)):
                    return f'{row.place} speaks of "{found[0]}"'
        return ""
