"""The figures in the rows of a table, each in the unit that the sheet gives it."""

import math
import re
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import product

from nddft import units
from nddft.errors import InputError
from nddft.formats.parts import numerals
from nddft.formats.parts.choices import NONE, option_name
from nddft.formats.parts.heads import FAILURE_FIGURES, MEASURES, Head, Role, head
from nddft.formats.parts.prose import hints_at_a_unit
from nddft.formats.parts.sheets import Cell, Row, Sheet, column_letters
from nddft.formats.parts.surroundings import Surroundings
from nddft.formats.parts.tables import NOTHING, Table
from nddft.formats.parts.unit_words import normalised, unit_name, unit_of

# How far figures that should agree may differ, since a sheet rounds them.
ROUNDING = 0.011
# What is left of a number after a comma at which a CSV file has split it.
_SPLIT_OFF = re.compile(r"[0-9]+(\.[0-9]+)?(e[+-]?[0-9]+)?(?P<unit>.*)", re.IGNORECASE)


def agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=ROUNDING)


class Figures:
    """Reads the numbers of one table, whose `names` are in `name_column`. `sheets` are all that its file has.

    `taken` has, for each column from which a figure was read, the units in which that was.
    """

    def __init__(self, table: Table, name_column: int, names: Collection[str], sheets: Sequence[Sheet]) -> None:
        self.table, self._name_column = table, name_column
        self.heads = list(table.heads)
        self._settle_totals()
        self._unit_columns = self._find_unit_columns()
        read = {at for at, own in enumerate(self.heads) if own.role in MEASURES} | {*self._unit_columns.values()}
        self._surroundings = Surroundings(table, self.heads, name_column, read, names, sheets)
        self.taken: dict[int, dict[str, None]] = {}

    def columns(self, *roles: Role) -> list[int]:
        return [at for role in roles for at, own in enumerate(self.heads) if own.role == role]

    def _numbers(self, at: int) -> list[float]:
        """The plain number in each row of a column, or NaN."""
        cells = (row.shown(at) for row in self.table.rows)
        return [numerals.value_or_nan(c.text, self._decimal_mark) if c.number is None else c.number for c in cells]

    def _settle_totals(self) -> None:
        """Find a rate, a quantity and their product, even if the heads are only "N" or "Total".

        The rate and the total then have the same unit.
        """
        table = self.table

        def headed(pattern: str) -> list[int]:
            return [at for at, title in enumerate(table.titles) if re.fullmatch(pattern, normalised(title))]

        counts = self.columns("quantity") or headed(r"n|number|no\.?( off?)?|amount")
        totals = self.columns("total rate") or headed("total")
        singles = (at for at in self.columns("rate", "part rate") if at not in table.chosen)
        for single, count, total in product(singles, counts, totals):
            rows = zip(*map(self._numbers, (single, count, total)), strict=True)
            full = [row for row in rows if not math.isnan(sum(row))]
            if full and all(agree(one * many, whole) for one, many, whole in full):
                ours, theirs = self.heads[single], self.heads[total]
                self.heads[single], self.heads[count] = ours._replace(unit=ours.unit or theirs.unit), Head("quantity")
                self.heads[total] = Head("total rate", theirs.unit or ours.unit)

    def _find_unit_columns(self) -> dict[int, int]:
        """For each column of figures that has a column of units, that one."""
        table, found, shared = self.table, dict[int, int](), dict[int, int]()
        for at in (at for at in table.columns("unit", None) if at != self._name_column):
            texts = {text for row in table.rows if (text := row.shown(at).text).lower() not in NOTHING}
            kinds = {unit.kind for text in texts if (unit := unit_of(text)) and text not in ("S", "D", "H", "Y")}
            if table.heads[at].role:  # it may still name pieces of equipment, or count them
                holds_units = any(map(hints_at_a_unit, texts - {"S", "D", "H", "Y"})) or at in table.chosen
            else:
                holds_units = at > 0 and MEASURES.get(self.heads[at - 1].role) in kinds and all(map(unit_of, texts))
            if (holds_units or (texts and all(map(unit_of, texts)))) and (owner := self._owner(at, kinds)) is not None:
                found.setdefault(owner, at)
                if self.heads[owner].role in FAILURE_FIGURES and MEASURES[self.heads[owner].role] == "rate":
                    others = (c for c in self.columns(*FAILURE_FIGURES) if MEASURES[self.heads[c].role] == "rate")
                    shared = {other: at for other in others if not self.heads[other].unit} | shared
        return shared | found

    def _owner(self, at: int, kinds: Collection[units.Kind]) -> int | None:
        """The column that some units are for: that which their head names, or the nearest, first to the left."""
        table = self.table
        named = head(re.sub(r"(?i)units?.*|uom", "", table.titles[at])).role
        fitting = [c for c, own in enumerate(self.heads) if MEASURES.get(own.role) in (kinds or ("rate", "time"))]
        if named in MEASURES and (own := [c for c in fitting if self.heads[c].role == named]):
            fitting = own
        elif at and self.heads[at - 1].role is None and not all(map(math.isnan, self._numbers(at - 1))):
            if "rate" not in kinds or self.heads[at - 1].relevant or not table.heads[at].role:
                return None  # they are those of a figure that is not read
        elif not table.heads[at].role:
            fitting = [c for c in fitting if c == at - 1]
        return min(fitting, key=lambda c: (bool(self.heads[c].unit), c > at, abs(c - at)), default=None)

    @cached_property
    def _decimal_mark(self) -> str:
        """Without proof, it is a point between commas, and else unknown."""
        table = self.table
        texts = {row[at].text for row in table.rows for at in table.columns(*MEASURES) if row[at].number is None}
        has_commas = any("," in text for text in texts)
        return numerals.decimal_mark(texts, "." * (table.sheet.delimiter == "," and not has_commas))

    def cell(self, row: Row, at: int, rows: Sequence[Row]) -> Cell:
        """A value that is merged over rows counts for each name, but only once among the `rows` of one name."""
        if not (merged := row[at].merged):
            return row[at]
        first, top, left = merged
        if left != at and first.text.lower() not in NOTHING:
            cause = f'"{first.text[:60]}" is merged over several columns; give each its own value'
            raise self.error(row, at, cause)
        return Cell() if any(top <= other.number < row.number for other in rows) else first

    def error(self, row: Row, at: int, cause: str) -> InputError:
        """`cause` ends with a semicolon and advice. The cell is named where it says "(cell)", or else before those."""
        cause, _, advice = cause.rpartition("; ")
        cause = (cause if "(cell)" in cause else f"{cause} (cell)").replace("(cell)", f"(cell {row.cell_name(at)})")
        return InputError(f"{row.place}: under {self.table.label(at)}, {cause}; {advice}")

    def figure(self, row: Row, at: int, rows: Sequence[Row]) -> float | None:
        """The number in a cell, if any. With a unit, it is a `units.Rate` or a `units.Time`."""
        cell = self.cell(row, at, rows)
        if cell.text.lower() in NOTHING:
            return None
        try:
            value, suffix = self._number(row, at, cell)
            if self.heads[at].role == "quantity":
                return value
            taken = self.taken.setdefault(at, {})
            if kind := MEASURES[self.heads[at].role]:
                unit = self._unit(row, at, cell, suffix, kind, is_zero=not value)
                taken[in_unit(unit)] = None
                return units.of_kind(unit.to_hours(value), kind) if unit else value
            return self._share(cell, value, suffix, is_percent=self.heads[at].percent)
        except InputError as error:
            raise self.error(row, at, str(error)) from None

    def _number(self, row: Row, at: int, cell: Cell) -> tuple[float, str]:
        """The number in a cell, and the text after it."""
        if cell.flaw:
            raise InputError(f"{cell.text[:60]} cannot be taken, as {cell.flaw}")
        if cell.number is None:
            value, suffix = numerals.read(cell.text, self._decimal_mark)
        else:
            value, suffix = cell.number, "%" * cell.text.endswith("%")
        if not 0 <= value < math.inf:
            raise InputError(f"{cell.text} is out of range; it must be finite and not negative")
        self._check_not_split(row, at)
        return value, f"{suffix} {cell.format_text}".strip()

    def _role_name(self, at: int) -> str:
        return option_name(self.heads[at].role or "rate")

    def _check_not_split(self, row: Row, at: int) -> None:
        """Refuse a cell and the next if they look like the halves of "1,500" or "0,8", and the next is out of place."""
        table, rest = self.table, _SPLIT_OFF.fullmatch(row[at + 1].text)
        if table.sheet.delimiter != "," or not rest or not re.fullmatch("[0-9]{1,3}", row[at].text):
            return
        if unit_of(rest[0]) or (rest["unit"] and not unit_of(rest["unit"])):
            return
        cause = f'"{row[at].text},{rest[0]}" may be one number that was split at its comma; put it in quotation marks'
        is_for_words, is_group = self._surroundings.holds_words(at + 1), re.match("[0-9]{3}(?![0-9])", rest[0])
        if len(row.cells) > self._usual_width and (is_for_words or is_group or len(row.cells) > len(table.titles)):
            raise InputError(f"{cause}, or give all rows the same number of cells")
        if is_for_words and at not in table.chosen:
            option = f"--column {self._role_name(at)}={column_letters(at)}"
            raise InputError(f"{cause}, or confirm that these are two cells with {option}")

    @cached_property
    def _usual_width(self) -> int:
        """The fewest cells that the header or a row with figures has."""
        table, figures = self.table, self.table.columns(*MEASURES)
        return min([len(table.titles), *(len(row.cells) for row in table.rows if any(row[at].text for at in figures))])

    def _share(self, cell: Cell, value: float, suffix: str, *, is_percent: bool) -> float:
        if suffix not in ("", "%"):
            raise InputError(f'"{_shown(cell)}" is no share; write a number such as 0.5')
        value = float(f"{value / 100:.15g}") if suffix or is_percent else value
        if value > 1:
            raise InputError(f"{cell.text} is out of range; give a share from 0 to 1, or a percentage with %")
        return value

    def _unit(
        self, row: Row, at: int, cell: Cell, suffix: str, kind: units.Kind, *, is_zero: bool
    ) -> units.Unit | None:
        """The unit in the cell or beside it; else the user's; else that of the head. All that are given must agree."""
        table, own = self.table, self.heads[at]
        is_settled = own.role in table.units
        if suffix == "%" and own.unit and "%" in table.titles[at]:  # the head has it too, as in "%/1000 h"
            suffix = ""
        beside = row.shown(self._unit_columns[at]).text if at in self._unit_columns else ""
        beside = "" if beside.lower() in NOTHING or (is_settled and not unit_of(beside)) else beside
        labels = [f"{suffix} {beside}"] if suffix and beside and not unit_of(suffix) else [suffix, beside]
        found = None if is_settled else own.unit
        for label in filter(None, labels):
            if not (unit := unit_of(label)) or unit.kind != kind:
                shown = f'"{_shown(cell)}" is no {kind}' if label != beside else f'"{label[:60]}" is no unit of {kind}'
                raise InputError(f"{shown}; write a number such as 0.5 or 1.5e-6, and {units.KNOWN}")
            if found and found != unit:
                raise InputError(f'the unit "{label}" is not that of the column; keep one of them')
            found = unit
        if is_settled:
            return found or table.units[own.role or "rate"]
        option = f"--unit {self._role_name(at)}="
        example = option + ("FIT" if kind == "rate" else "h")
        if own.percent:
            raise InputError(f"a {kind} cannot be a percentage; give its unit, as in {example}")
        if found:
            if doubt := self._surroundings.against_unit(row, at, found):
                cause = f"{cell.text} (cell) would be taken {in_unit(found)}, but {doubt}"
                raise InputError(f"{cause}; give the unit that holds, as in {example}")
        elif not is_zero:
            doubt = "the column of units is empty here" if at in self._unit_columns else ""
            if doubt := doubt or self._surroundings.against_bare(at):
                advice = (
                    f"put the unit in the head, or give it as in {example}. For that of the tree, give {option}{NONE}"
                )
                raise InputError(f"{cell.text} (cell) has no unit, though {doubt}; {advice}")
        return found


def _shown(cell: Cell) -> str:
    return f"{cell.text} {cell.format_text}".strip()[:60]


def in_unit(unit: units.Unit | None) -> str:
    """Words to follow a figure: "in FIT", "per year" or "without a unit"."""
    if not unit:
        return "without a unit"
    return name if (name := unit_name(unit)).startswith("per ") else f"in {name}"
