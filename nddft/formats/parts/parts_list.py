"""A parts list, and how it completes a tree that is being read."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap

from nddft import files, units
from nddft.errors import InputError, expect, listed, suggestion
from nddft.formats.draft import Draft
from nddft.formats.parts.choices import NONE, Choices, option_name
from nddft.formats.parts.figures import Figures, agree
from nddft.formats.parts.headers import merit, tables
from nddft.formats.parts.heads import FAILURE_RATES, MEASURES, RATES, is_about_failures
from nddft.formats.parts.numerals import begins_with_number
from nddft.formats.parts.part import Part, counts_several, part, rounded
from nddft.formats.parts.sheets import Row, Sheet, column_letters, sheets
from nddft.formats.parts.tables import Table, name_in
from nddft.formats.tokens import look
from nddft.log import LOG
from nddft.tree.elements import Event

_NAMES_SHOWN = 50
_TOTAL = re.compile(r"(grand |sub-? ?)?(totals?|sum)\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class PartsList:
    """It is read once. Which of its columns has the names, and which rows count, depends on the tree."""

    label: str
    sheets: tuple[Sheet, ...]
    tables: tuple[Table, ...]
    choices: Choices

    @classmethod
    def of(cls, path: files.StrPath, choices: Choices) -> PartsList:
        expect(path, str | os.PathLike, "the parts list must be the path of a file")
        label, found = files.label(path), sheets(path, partial(merit, choices=choices))
        if held := tuple(table for sheet in found for table in tables(sheet, choices)):
            return cls(label, tuple(found), held, choices)
        rows = [row for sheet in found for row in sheet.rows]
        if not rows:
            raise InputError(f"{label}: the list is empty")
        widest = max(rows[:50], key=lambda row: sum(bool(cell.text) for cell in row.cells))
        seen = f"{widest.place} has {listed([cell.text[:60] for cell in widest.cells if cell.text], 12)}"
        if named := [text for text in choices.columns.values() if text != NONE]:
            advice = "give each by a head that stands only once, or by its letter"
            raise InputError(f"{label}: no table has the columns {listed(named)}; {advice}. {seen}")
        advice = 'head the columns like "Name" and "Rate (FIT)", or name them as in --column name=A --column rate=B'
        raise InputError(f"{label}: no row is a header that we know; {advice}. {seen}")

    def complete(self, draft: Draft, undefined: Sequence[str]) -> None:
        """Give the draft's events their figures. The names that it uses but leaves `undefined` become events."""
        _Merger(self, draft, undefined).merge()


class _Merger:
    def __init__(self, parts: PartsList, draft: Draft, undefined: Sequence[str]) -> None:
        self.label, self.draft, self.undefined = parts.label, draft, dict.fromkeys(undefined)
        monitors = {monitor.name for monitor in draft.watching.monitors}
        self.events = {n: e for n, e in draft.elements.items() if isinstance(e, Event) and n not in monitors}
        self.events |= {name: Event(name) for name in undefined}
        self.names: dict[str, list[str]] = defaultdict(list)  # by their look
        for name in (*draft.elements, *undefined):
            self.names[look(name)].append(name)
        self.remarks: dict[str, list[str]] = defaultdict(list)  # each warning, with the names that it is about
        self.unknown: list[str] = []
        self.parts: dict[str, Part] = {}
        self.list, self.tables = parts, parts.tables
        self.used: list[tuple[Figures, int]] = []  # each table that has names of the tree, with their column

    def merge(self) -> None:
        draft = self.draft
        for table in self.tables:
            if (column := table.name_column(self.names)) is not None:
                self.used.append((Figures(table, column, self.names, self.list.sheets), column))
                self._read(*self.used[-1])
        if not self.used:
            raise self._no_name_matches()
        if draft.has_problems:
            return
        given = [value for own in self.parts.values() for value in (own.rate, own.dormant_rate, own.repair)]
        brings_units = any(map(units.kind_of, given)) and not draft.has_units
        self._check_that_rates_were_read()
        self._check_that_units_were_used()
        kept = self._check_rates()
        draft.parts_list = f"{self.label}: {'; '.join(dict.fromkeys(starmap(_account, self.used)))}"
        LOG.info("%s", draft.parts_list)
        if brings_units and (kept or self._tree_has_times()):
            draft.notes.append(f"{self.label}: the list has units, so the tree's own rates and times count in hours")
        draft.has_units |= brings_units
        self.remarks["rates without a unit count per hour"] = [
            name for name, own in self.parts.items() if draft.has_units and own.rate and not units.kind_of(own.rate)
        ]
        self.remarks["repairs without a unit count in hours"] = [
            name for name, own in self.parts.items() if draft.has_units and own.repair and not units.kind_of(own.repair)
        ]
        self.remarks["a rate of 0, so these never fail"] = [name for name, own in self.parts.items() if own.rate == 0]
        for name, own in self.parts.items():
            if name in self.events:
                with draft.part():
                    draft.elements[name] = self._event(self.events[name], own)
        remarks = ((text, list(dict.fromkeys(names))) for text, names in self.remarks.items() if names)
        draft.notes += (f"{self.label}: {text}: {listed(names, _NAMES_SHOWN)}" for text, names in remarks)

    def _no_name_matches(self) -> InputError:
        ours = [row[at].text for t in self.tables for at in t.columns("name")[:1] for row in t.rows if row[at].text]
        cause = f"no name in it is one of the tree, which has {listed(list(self.events))}"
        return InputError(f"{self.label}: {cause}" + f"; the list has {listed(ours)}" * bool(ours))

    def _read(self, figures: Figures, column: int) -> None:
        table = figures.table
        heads = zip(table.titles, figures.heads, strict=True)
        self.remarks["columns that are not read"] += [title for title, head in heads if head.relevant]
        if table.heads[column].role is None:
            self.remarks["the names are taken from this column"].append(table.titles[column] or f"number {column + 1}")
        for text, rows in self._by_name(table, column).items():
            if text not in self.names:
                self.unknown += [text] * (not _TOTAL.match(text))
                continue
            with self.draft.part():
                name, *alike = self.names[text]
                if alike:
                    raise InputError(f'{rows[0].place}: "{text}" could be {listed([name, *alike])}; rename one')
                self._take(figures, column, name, rows)

    def _by_name(self, table: Table, column: int) -> dict[str, list[Row]]:
        found: dict[str, list[Row]] = defaultdict(list)
        figures = [at for at, head in enumerate(table.heads) if head.role in MEASURES]
        name = ""
        for row, continues in zip(table.rows, table.continuing(column), strict=True):
            is_total = any(_TOTAL.fullmatch(cell.text.rstrip(":")) for cell in row.cells)
            if row[column].merged and not table.text(row, "mode") and not any(row[at].text for at in figures):
                continue  # a further line of the item above
            if name := name_in(row.shown(column).text) or (name if continues and not is_total else ""):
                found[name].append(row)
                if name in self.names and not row.shown(column).text:
                    self.remarks["failure modes without a name count for the name above them"].append(name)
            elif not is_total and any(row[at].text for at in figures):
                self.remarks["rows without a name are left out"].append(
                    row.place.removeprefix(self.label).replace(":", " row ").strip()
                )
        return found

    def _take(self, figures: Figures, column: int, name: str, rows: Sequence[Row]) -> None:
        table = figures.table
        for row in rows:
            table.check_width(row)
            if row[column].flaw:
                raise figures.error(row, column, f'"{name}" cannot be taken, as {row[column].flaw}')
        texts = dict.fromkeys(table.text(row, "description") for row in rows)
        self.draft.describe(name, description := "; ".join(filter(None, texts)))
        if table.sheet.guessed and not description.isascii():
            self.remarks[f"read as {files.GUESSED_ENCODING}; save it as UTF-8 if these are described wrongly"].append(
                name
            )
        own = part(figures, name, rows)
        if (own.rate, own.dormancy, own.dormant_rate, own.repair) == (None,) * 4:
            return
        if name not in self.events:
            self.remarks["no basic events, so their figures are not used"].append(name)
        elif (first := self.parts.setdefault(name, own)) is not own:
            raise InputError(f'{own.place}: "{name}" has figures at {first.place} too; keep them in one table')
        if own.derivation:
            self.remarks[f"the rate of each of these is {own.derivation}"].append(name)
        if counts_several(figures, rows):
            rate = "is the total for its quantity" if own.is_total else "is not multiplied by its quantity"
            self.remarks[f"each of these is one event, whose rate {rate}"].append(name)

    def _check_that_rates_were_read(self) -> None:
        """A table may do without rates only if it has nothing that could be one, or if the user says so."""
        if self.list.choices.columns.get("rate") == NONE:
            return
        has_rates = any(own.rate is not None for own in self.parts.values())
        for figures, column in self.used:
            table, read = figures.table, figures.columns(*RATES)
            unread = [at for at in table.columns(None) if at != column]
            suspects = [at for at in unread if table.heads[at].relevant and not figures.heads[at].role]
            if not has_rates:
                suspects = suspects or [at for at in unread if any(begins_with_number(r[at].text) for r in table.rows)]
            elif read or not any(is_about_failures(table.titles[at]) for at in suspects):
                continue
            if suspects:
                heads = ", ".join(
                    f"{table.label(at)} (cell {(table.lines[at] or [table.header])[-1].cell_name(at)})"
                    for at in suspects[:6]
                )
                advice = (
                    f"name the column and its unit, as in --column rate={column_letters(suspects[0])} --unit rate=FIT"
                )
                cause = f"no rate was read, and these columns are not read: {heads}"
                raise InputError(f"{table.header.place}: {cause}; {advice}. For no rates, give --column rate={NONE}")
            if read:
                cause = f"no rate was read, as {table.label(read[0])} is empty for each basic event of the tree"
                raise InputError(f"{table.header.place}: {cause}; fill it in, or give --column rate={NONE}")
        if not has_rates:
            self.draft.notes.append(f"{self.label}: it has no rates, so those of the tree are kept")

    def _check_that_units_were_used(self) -> None:
        """The unit of "rate" stands for all failure rates, so one of them is enough for it."""
        roles = {own.role for figures, _ in self.used for own in figures.heads}
        given = self.list.choices.units
        for role in given:
            alike = FAILURE_RATES if role in FAILURE_RATES and "rate" in given else (role,)
            if roles.isdisjoint(alike):
                name = option_name(role)
                cause = f'a unit is given for "{name}", but no such column is read'
                raise InputError(f"{self.label}: {cause}; name it, as in --column {name}=B")

    def _check_rates(self) -> list[str]:
        """List the names that are missing on either side. Gives the events that keep the rate of the tree."""
        draft = self.draft
        rated = {name for name, own in self.parts.items() if own.rate is not None}
        lacking = [name for name in (*draft.unrated, *self.undefined) if name not in rated]
        kept = [name for name, e in self.events.items() if e.rate and not e.law and name not in rated]
        if lacking:
            raise InputError("\n".join(self._lacking(lacking)))
        if kept and any(table.columns(*RATES) for table in self.tables):
            self.remarks["no rate in the list, so the tree's own is kept"] = kept
        if self.unknown:
            self.remarks["in the list, but not in the tree"] = self.unknown
        return kept

    def _lacking(self, names: list[str]) -> Iterator[str]:
        yield f"{self.label}: neither the list nor the tree gives a rate for {listed(names, _NAMES_SHOWN)}"
        known = [*self.unknown, *(name for name in self.draft.elements if name not in self.draft.unrated)]
        for name in names[:10]:
            if advice := suggestion(name, known):
                yield f'    for "{name}", {advice}'
        if self.unknown:
            yield f"    in the list, but not in the tree: {listed(self.unknown, _NAMES_SHOWN)}"
        if unread := self.remarks.get("columns that are not read"):
            yield f'    columns that are not read: {listed(unread)}; head the rates like "Rate (FIT)"'

    def _tree_has_times(self) -> bool:
        draft = self.draft
        elements, watching = draft.elements.values(), draft.watching
        timed = (e.repair or e.law if isinstance(e, Event) else e.kind == "delay" for e in elements)
        return any(timed) or any(monitor.rate for monitor in watching.monitors)

    def _event(self, event: Event, own: Part) -> Event:
        draft, name = self.draft, event.name

        def refuse(cause: str, advice: str) -> InputError:
            return InputError(f'{own.place}: "{name}" {cause}; {advice}')

        if name in self.undefined:
            draft.unsettled.events.add(name)
        if name in draft.common_causes:
            raise refuse(*draft.common_causes[name])
        if own.rate is not None:
            if event.law or event.phases > 1 or event.probability is not None:
                kind = "a probability" if event.probability is not None else "a lifetime with wear"
                raise refuse(f"has a constant rate here, but {kind} in the tree", "take one of them out")
            if name not in draft.unrated and name not in self.undefined and rounded(event.rate) != rounded(own.rate):
                self.remarks["the list replaces the tree's rate"].append(name)
            event = replace(event, rate=float(own.rate))
            draft.places.pop((name, "lambda="), None)
            (draft.with_unit.add if units.kind_of(own.rate) else draft.with_unit.discard)((name, "lambda"))
        dormancy, dormant_rate = own.dormancy, own.dormant_rate
        if dormancy is None and dormant_rate is None:
            dormant_rate = draft.dormant_rates.get(name)
        if dormant_rate is not None:
            if event.law or dormant_rate > event.rate:
                raise refuse("has a dormant rate, but no constant rate that is at least as high", "check their units")
            factor = dormant_rate and rounded(dormant_rate / event.rate)
            if dormancy is not None and not agree(dormancy, factor):
                raise refuse(f"has the dormancy {dormancy:g}, but its dormant rate gives {factor:g}", "keep one")
            dormancy = factor if dormancy is None else dormancy
            draft.with_unit.add((name, "dorm"))
        if dormancy is not None:
            if (name, "dorm=") in draft.places and name not in draft.dormant_rates and dormancy != event.dormancy:
                self.remarks["the list replaces the tree's dormancy"].append(name)
            event = replace(event, dormancy=dormancy)
            draft.unsettled.events.discard(name)
        if own.repair is not None and own.repair != event.repair:
            if event.restarts:
                raise refuse("has a repair rate here, and a restart in the tree", "give both in the tree")
            what = "replaces the tree's repair rate" if event.repair else "makes these repairable"
            self.remarks[f"the list {what}"].append(name)
            event = replace(event, repair=float(own.repair))
        return event


def _account(figures: Figures, name_column: int) -> str:
    """Which columns of a table were taken for what, and in which units."""
    table = figures.table
    found = [f"names from {table.label(name_column)}"]
    for at in sorted(figures.taken):
        found.append(f"{figures.heads[at].role} from {table.label(at)} {' and '.join(figures.taken[at])}".rstrip())
    found += [f"descriptions from {table.label(at)}" for at in table.columns("description")[:1]]
    return f"on the sheet {table.sheet.title}, " * bool(table.sheet.title) + ", ".join(found)
