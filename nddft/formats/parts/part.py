"""What the rows of one name say of that part. In an FMECA sheet, each of them is a failure mode."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nddft import units
from nddft.errors import InputError
from nddft.formats.parts.choices import option_name
from nddft.formats.parts.figures import ROUNDING, Figures, agree
from nddft.formats.parts.heads import MEASURES, Role
from nddft.formats.parts.sheets import Row, column_letters
from nddft.formats.parts.tables import NOTHING

# The columns that give the rate of a row as a whole, in the order in which they count.
_WHOLE: tuple[Role, ...] = ("total rate", "rate", "part rate", "mttf")


@dataclass(frozen=True, slots=True)
class Part:
    """A figure that the list does not give is None. A rate that came with a unit is a `units.Rate`.

    `derivation` says how the rate follows from failure modes, if it does. It `is_total` if it is that of all
    the parts that the quantity counts.
    """

    place: str
    rate: float | None
    dormancy: float | None
    dormant_rate: float | None
    repair: float | None
    derivation: str
    is_total: bool


def rounded(value: float, like: float = 0.0) -> float:
    """A computed value without the noise in its last digits, and with the kind of unit of another."""
    return units.of_kind(float(f"{value:.15g}"), units.kind_of(like))


def part(figures: Figures, name: str, rows: Sequence[Row]) -> Part:
    reader = _Reader(figures, name, rows)
    rate, derivation = reader.rate()
    dormancy, dormant_rate = reader.common("dormancy"), reader.common("dormant rate")
    if dormant_rate and derivation:
        raise reader.error("has failure modes and a dormant rate, which could be that of any", "give a dormancy factor")
    if dormant_rate and reader.is_total and counts_several(figures, rows):
        raise reader.error(
            "has a total rate, and a dormant rate that could be of one part or of all", "give a dormancy factor"
        )
    repair = reader.common("repair rate", "mttr")
    return Part(rows[0].place, rate, dormancy, dormant_rate, repair, derivation, reader.is_total)


def counts_several(figures: Figures, rows: Sequence[Row]) -> bool:
    """Whether some row has a quantity other than 1."""
    texts = (row.shown(at).text.lower() for at in figures.columns("quantity") for row in rows)
    return any(text not in (*NOTHING, "1", "1.0", "1,0") for text in texts)


class _Reader:
    def __init__(self, figures: Figures, name: str, rows: Sequence[Row]) -> None:
        self.figures, self.name, self.rows = figures, name, rows
        self.is_total = False
        modes = {figures.table.text(row, "mode").lower() for row in rows}
        if len(rows) > 1 and ("" in modes or len(modes) < len(rows)):
            advice = 'keep one, or tell them apart in a column "Failure mode"'
            raise self.error(f"has {len(rows)} rows, the last at {rows[-1].place}", advice)

    def error(self, cause: str, advice: str) -> InputError:
        return InputError(f'{self.rows[0].place}: "{self.name}" {cause}; {advice}')

    def _values(self, row: Row, roles: Sequence[Role]) -> dict[int, float]:
        """The figures of a row by their columns. A mean time gives its rate."""
        figures, found = self.figures, dict[int, float]()
        for at in figures.columns(*roles):
            if (value := figures.figure(row, at, self.rows)) is None:
                continue
            if MEASURES.get(figures.heads[at].role) == "time":
                if not value:
                    raise figures.error(row, at, "the time is 0; give a time above 0, or empty the cell")
                value = units.of_kind(1 / value, "rate" if units.kind_of(value) else None)
            found[at] = value
        return found

    def _of_row(self, row: Row, roles: Sequence[Role]) -> float | None:
        """The one figure that the columns with these roles give.

        A total rate comes first. The rate of one part must then give it, times the quantity. A mean time may be that
        of one part or of all.
        """
        figures, found = self.figures, self._values(row, roles)
        first, count = next(iter(found), 0), 1.0
        if found and figures.heads[first].role == "total rate":
            self.is_total = True
            count = next(iter(self._values(row, ["quantity"] * (len(found) > 1)).values()), 1.0)
        for at, value in found.items():
            role = figures.heads[at].role
            factors = (1,) if role == "total rate" else (1, count) if role == "mttf" else (count,)
            if not any(agree(value * factor, found[first]) for factor in factors):
                one, other = (f"{figures.table.label(c)} (cell {row.cell_name(c)})" for c in (first, at))
                times = f" times the quantity {count:g}" * (count != 1)
                option = f"--column {option_name(figures.heads[first].role or 'rate')}={column_letters(first)}"
                raise InputError(
                    f'{row.place}: {one} and {other}{times} disagree on "{self.name}"; choose one, as in {option}'
                )
        return found.get(first)

    def _given(self, *roles: Role) -> list[float]:
        return [value for row in self.rows if (value := self._of_row(row, roles)) is not None]

    def common(self, *roles: Role) -> float | None:
        """A figure of the part as a whole, on which all rows that give it must agree."""
        if len(set(values := self._given(*roles))) > 1:
            raise self.error(f"has failure modes that differ in their {roles[0]}", "make each an event of its own")
        return values[0] if values else None

    def rate(self) -> tuple[float | None, str]:
        """The event is the failure of the part in any of the modes that are listed."""
        if of_modes := self._given("mode rate"):
            return self._sum(of_modes)
        rates, ratios = self._given(*_WHOLE), self._given("ratio")
        if not rates:
            return None, ""
        if ratios:
            return self._share(rates, ratios)
        if len(rates) == 1 and self._of_row(self.rows[0], _WHOLE) is not None:
            return rates[0], "the one rate that its failure modes are given" * (len(self.rows) > 1)
        if self._given("part rate") and not self.is_total:
            return self.common("part rate"), ""
        if len(rates) > 1 and len(set(rates)) == 1:
            advice = 'head the column "Mode rate" to add them, or "Part rate" to count it once'
            raise self.error("has the same rate for each failure mode", advice)
        return self._sum(rates)

    def _sum(self, rates: list[float]) -> tuple[float, str]:
        if len(rates) < len(self.rows):
            raise self.error("has a rate for only some of its failure modes", "give each one, if only 0")
        return rounded(math.fsum(rates), rates[0]), "the sum over its failure modes" * (len(rates) > 1)

    def _share(self, rates: list[float], ratios: list[float]) -> tuple[float, str]:
        if len(set(rates)) > 1:
            advice = 'if these are the rates of the modes, head the column "Mode rate"'
            raise self.error("has mode ratios, but not one rate for them to share", advice)
        if len(ratios) < len(self.rows):
            raise self.error("has a ratio for only some of its failure modes", "give each one, if only 0")
        if (share := math.fsum(ratios)) > 1 + ROUNDING:
            raise self.error(f"has mode ratios that add up to {share:.4g}", "they may add up to at most 1")
        if len(ratios) == 1 and share == 1:
            return rates[0], ""
        return rounded(rates[0] * min(share, 1), rates[0]), "the part's rate times the sum of its mode ratios"
