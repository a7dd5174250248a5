"""The texts of a sheet that are not read, and whether one of them could change what a number means."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Literal, NamedTuple

from nddft import units
from nddft.formats.parts import numerals
from nddft.formats.parts.heads import FAILURE_FIGURES, MEASURES, Head, head
from nddft.formats.parts.prose import declared, hints_at_a_unit, is_plain_wording, states_a_unit
from nddft.formats.parts.sheets import Row, Sheet
from nddft.formats.parts.tables import NOTHING, Table, name_in
from nddft.formats.parts.unit_words import is_factor, normalised, unit_of

_REMARKS = re.compile(r"\b(remarks?|notes?|comments?)\b")
_OTHER_WORDS = re.compile(r"\b(source|status|supplier|vendor|manufacturer|location)\b")
_SCALING = re.compile(r"(x|exp(onent)?|multiplier|mult|scal(e|ing)( factor)?|power of (ten|10)) ?[:=]?")
# Beside a figure in one of these, a bare figure of another kind is in hours.
_IMPLYING_HOURS = (None, *map(unit_of, ("h", "1/h", "FIT", "FPMH")))


class _Text(NamedTuple):
    """A text that is not read. The `kind` of its place says how closely it is looked at (see prose.py).

    It may declare a unit for the whole `sheet`, and it may concern only one `column`.
    """

    place: str
    text: str
    kind: Literal["description", "remark", "title"]
    sheet: bool = False
    column: int | None = None


class Surroundings:
    """All around the columns of a table that are `read` as figures or units. `names` are those of the tree."""

    def __init__(
        self,
        table: Table,
        heads: Sequence[Head],
        name_column: int,
        read: Collection[int],
        names: Collection[str],
        sheets: Sequence[Sheet],
    ) -> None:
        self._table, self._heads, self._name_column = table, heads, name_column
        self._read, self._names, self._sheets = read, names, sheets
        self._doubts: dict[int, str] = {}
        self._declarations: dict[tuple[int, units.Unit], str] = {}

    def against_bare(self, at: int) -> str:
        """Why the bare numbers of a column may have a unit after all; nothing if the sheet has none for them."""
        if at not in self._doubts:
            self._doubts[at] = self._unit_of_others(at) or self._factor or self._unit_in_words(at)
        return self._doubts[at]

    def against_unit(self, row: Row, at: int, unit: units.Unit) -> str:
        """What in the sheet declares another unit than this one for a cell, or a factor on it; or nothing."""
        if (at, unit) not in self._declarations:
            self._declarations[at, unit] = self._contradiction((own for own in self._texts if own.sheet), at, unit)
        return self._declarations[at, unit] or self._contradiction(self._item_texts(row), at, unit) or self._factor

    def _contradiction(self, texts: Iterable[_Text], at: int, unit: units.Unit) -> str:
        declaring = (own for own in texts if own.kind != "description" and own.column in (None, at))
        own = next((own for own in declaring if self._contradicts(own.text, at, unit)), None)
        return f'{own.place} has "{own.text[:60]}"' if own else ""

    def holds_words(self, at: int) -> bool:
        """Whether a column is meant for words, or has no head."""
        title, is_for_words = normalised(self._title(at)), self._head(at).role in ("description", "mode", "unit")
        return is_for_words or not title or bool(_REMARKS.search(title) or _OTHER_WORDS.search(title))

    def _head(self, at: int) -> Head:
        return self._heads[at] if at < len(self._heads) else Head(None)

    def _title(self, at: int) -> str:
        return self._table.titles[at] if at < len(self._table.titles) else ""

    def _filled(self, at: int) -> list[tuple[Row, str]]:
        return [(row, text) for row in self._items if (text := row.shown(at).text).lower() not in NOTHING]

    @cached_property
    def _items(self) -> list[Row]:
        """The rows that are about a part, and no title, heading or footnote."""
        figures = self._table.columns(*MEASURES)

        def is_item(row: Row) -> bool:
            name, texts = name_in(row.shown(self._name_column).text), (row.shown(at).text for at in figures)
            numbers = filter(numerals.begins_with_number, texts)
            return name in self._names or any(name or not (unit_of(text) or is_factor(text)) for text in numbers)

        return list(filter(is_item, self._table.rows))

    def _unit_of_others(self, at: int) -> str:
        """Words on another figure whose unit may be meant for this column too."""
        role = self._heads[at].role
        for other in sorted(self._read):
            own = self._heads[other]
            is_alike = other == at or (role in FAILURE_FIGURES and own.role in FAILURE_FIGURES)
            harmless = (None,) if is_alike else _IMPLYING_HOURS
            if (own.unit or self._table.units.get(own.role or "name")) not in harmless:
                return f"{self._table.label(other)} has one"
            for row, text in self._filled(other):
                label = f"{numerals.after_number(text) if own.role in MEASURES else text} {row[other].format_text}"
                if unit_of(label) not in harmless or (is_alike and hints_at_a_unit(label.strip())):
                    return f"{_cell(row, other)} has one"
        return ""

    def _unit_in_words(self, at: int) -> str:
        others = (sheet for sheet in self._sheets if sheet is not self._table.sheet)
        for own in chain(self._texts, *map(self._item_texts, self._items), *map(_prose_of, others)):
            text = own.text
            if self._heads[at].role not in FAILURE_FIGURES:  # FIT is no unit of a repair
                text = re.sub(r"(?i)(\bin )?[(\[]?\b(fits?|fpmh)\b[)\]]?", "", text)
            if words := (states_a_unit if own.kind == "description" else hints_at_a_unit)(text):
                return f'{own.place} speaks of "{words}"'
            if own.kind == "title" and own.column in (None, at) and not is_plain_wording(text, self._names):
                return f'{own.place} has "{own.text[:60]}", which is not understood and could be one'
        return ""

    def _contradicts(self, text: str, at: int, unit: units.Unit) -> bool:
        """A text that speaks only of repairs says nothing of failures, and one that does not, nothing of repairs."""
        of_repairs = bool(re.search(r"(?i)repair|mttr", text))
        of_failures = not of_repairs or bool(re.search(r"(?i)fail|mt[tb]f|\u03bb|\b(fits?|fpmh)\b", text))
        if not (of_failures if self._heads[at].role in FAILURE_FIGURES else of_repairs):
            return False
        found = declared(text, unit.kind)
        named = {own.unit for own in found if own.unit}
        if named and unit not in named and not named <= self._units_of_other_tables:
            return True
        return any(not own.unit and own.factor != unit.size for own in found)

    @cached_property
    def _units_of_other_tables(self) -> set[units.Unit | None]:
        own = {line.number for lines in self._table.lines for line in lines}
        headers = (row for row in self._table.sheet.rows if row.number not in own and _is_header(row))
        return {head(cell.text).unit for row in headers for cell in row.cells}

    @cached_property
    def _factor(self) -> str:
        """Words on a cell or a column that seems to hold a power of ten for the figures."""
        for row in self._table.sheet.rows:
            for at, (label, value) in enumerate(pairwise(row.cells), 1):
                is_label = len(label.text) > 1 and label.text not in self._names
                if is_label and _SCALING.fullmatch(label.text.lower()) and _is_power(value.text):
                    return f'{_cell(row, at)} has "{value.text}", which could be a factor for it'
        for at in range(max(len(row.cells) for row in (self._table.header, *self._items))):
            if at in self._read or at == self._name_column or self._head(at).role not in (None, "unit"):
                continue
            if not (cells := self._filled(at)):
                continue
            are_powers = all(_is_power(text) for _, text in cells)
            is_beside = at - 1 in self._read and not self._head(at).relevant
            is_scaling = _SCALING.fullmatch(normalised(self._title(at))) and (are_powers or is_beside)
            if is_scaling or (are_powers and is_beside and not _is_ordinary_head(self._title(at))):
                return f'{_cell(cells[0][0], at)} has "{cells[0][1]}", which could be a factor for it'
        return ""

    @cached_property
    def _texts(self) -> list[_Text]:
        """Those outside the rows of the parts."""
        found = [*self._header_texts(), *self._other_rows()]
        found += (_Text(place, text, "remark", sheet=True) for place, text in self._table.sheet.notes)
        return [own for own in found if own.text.lower() not in NOTHING]

    def _header_texts(self) -> Iterator[_Text]:
        """The heads that are not understood. That of a column of numbers is about those; one over nothing is a note."""
        table = self._table
        for at, title in enumerate(table.titles):
            lines = table.lines[at] or (table.header,)
            for line in lines:
                yield _Text(f"the comment on {_cell(line, at)}", line[at].comment, "title", sheet=True, column=at)
            if not title or head(title).role or (at in table.chosen and self._heads[at].unit):
                continue
            place, texts = _cell(lines[-1], at), [text for _, text in self._filled(at)]
            if at in table.chosen:
                yield _Text(place, title, "title" if at in self._read else "description", column=at)
            elif any(map(numerals.begins_with_number, texts)):
                yield _Text(place, title, "description")
            else:
                is_note = not texts and not self.holds_words(at)
                yield _Text(place, title, "title" if is_note else "remark", sheet=not texts)

    def _other_rows(self) -> Iterator[_Text]:
        """Titles, headings and footnotes; and the other tables of the sheet."""
        table, items = self._table, {row.number for row in self._items}
        in_heads = {
            (line.number, merged[2] if (merged := line[at].merged) else at)
            for at, lines in enumerate(table.lines)
            for line in lines
        }
        first, last = table.header.number, max([table.header.number, *(row.number for row in table.rows[-1:])])
        in_other_table = False
        for row in (row for row in table.sheet.rows if row.number not in items):
            filled = [at for at, cell in enumerate(row.cells) if cell.text and (row.number, at) not in in_heads]
            in_other_table = (in_other_table or _is_header(row)) and not first <= row.number <= last
            is_described = row[self._name_column].text and table.text(row, "description") and row.number > first
            for at in filled:
                yield _Text(f"the comment on {_cell(row, at)}", row[at].comment, "remark")
                if in_other_table and _is_header(row):
                    yield _Text(_cell(row, at), row[at].text, "remark")
                elif (in_other_table and len(filled) > 1) or is_described:
                    yield _Text(_cell(row, at), row[at].text, "description")
                else:  # in a block of titles, a cell may be the label or the value of its neighbour
                    text = f"{row[at - 1].text} {row[at].text}" if at - 1 in filled else row[at].text
                    is_label = any(numerals.is_number(row[near].text) for near in (at, at + 1))
                    yield _Text(_cell(row, at), text, "title", sheet=not is_label or is_factor(text))

    def _item_texts(self, row: Row) -> Iterator[_Text]:
        for at, cell in enumerate(row.cells):
            if cell.comment:
                yield _Text(f"the comment on {_cell(row, at)}", cell.comment, "remark")
            if at in self._read or (text := row.shown(at).text).lower() in NOTHING or text in self._names:
                continue
            if at == self._name_column or self._head(at).role not in (None, "unit"):
                yield _Text(_cell(row, at), text, "description")
            elif not numerals.is_number(text):
                yield _Text(_cell(row, at), text, "title" if at in self._close_columns else "remark")

    @cached_property
    def _close_columns(self) -> set[int]:
        return set(filter(self._is_close, range(max((len(row.cells) for row in self._items), default=0))))

    def _is_close(self, at: int) -> bool:
        """Whether a column stands where units would. So does a remark beside the figures that is the same for all."""
        title = self._title(at)
        if self._head(at).role == "unit" or not title:
            return True
        if at - 1 not in self._read:
            return False
        texts = {row.shown(at).text for row in self._items}
        return not _is_ordinary_head(title) or bool(_REMARKS.search(title.lower()) and len(texts) == 1)


def _cell(row: Row, at: int) -> str:
    return f"cell {row.cell_name(at)} at {row.place}"


def _is_power(text: str) -> bool:
    return is_factor(text) or bool(re.fullmatch(r"0[.,]0+1|-[0-9]{1,2}|k|M", text))


def _is_header(row: Row) -> bool:
    if any(numerals.is_number(cell.text) for cell in row.cells if cell.text):
        return False
    roles = [head(cell.text).role for cell in row.cells if cell.text]
    return "name" in roles and any(role in (*MEASURES, "description") for role in roles)


def _is_ordinary_head(title: str) -> bool:
    """Whether a column that is not read says plainly what it holds."""
    return bool(title) and is_plain_wording(title) and not re.search(r"(?i)\b(units?|value)\b", title)


def _prose_of(sheet: Sheet) -> Iterator[_Text]:
    """The words of another sheet of the workbook, a row at a time."""
    for row in sheet.rows:
        yield _Text(row.place, " ".join(c.text for c in row.cells if c.text and c.number is None), "description")
    yield from (_Text(place, text, "description") for place, text in sheet.notes)
