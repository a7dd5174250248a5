"""Reads the rows of a sheet as a strategy: groups them into tables, puts them in order, and adds the record."""

import difflib
import re
import unicodedata
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise
from typing import Any

from nddft import files, units
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, refusal
from nddft.formats.parts.sheets import Row, sheets
from nddft.spreadsheet import columns, phrases, settings
from nddft.spreadsheet.columns import Line
from nddft.spreadsheet.tables import Draft

# The title that an automaton without a name gets when it is written.
_MADE_UP_TITLE = re.compile(r"(Automaton|Table) for .+")
# Names of tables that have this share of their letters in common may be one name, misspelt.
_ALIKE = 0.85
_WAY_ROUND = "use the strategy's .json file, or make one of tables alone with: nddft synth --form tables (or automata)"


def read_sheet(path: files.StrPath) -> Strategy:
    """Return the strategy in a CSV file or a workbook."""
    warnings: list[str] = []
    stored, lines = _content(path, warnings)
    drafts, problems = [], []
    for title, own in _tables(lines, warnings).items():
        drafts.append(draft := Draft("" if _MADE_UP_TITLE.fullmatch(title) else title))
        for line in own:
            try:
                draft.add(line)
            except InputError as error:
                problems.append(str(error))
    if problems:
        raise refusal(problems)
    automata = tuple(draft.automaton(warnings) for draft in drafts)
    strategy = Strategy(automata, record=_record(stored, drafts), warnings=tuple(warnings))
    return replace(strategy, record=settings.still_true(stored, strategy))


def _content(path: files.StrPath, warnings: list[str]) -> tuple[dict[str, Any], list[Line]]:
    """Return the settings, if there are any, and the rows of all sheets."""
    stored: dict[str, Any] = {}
    lines: list[Line] = []
    found = [(sheet, columns.headings_of(sheet)) for sheet in sheets(path, columns.merit)]
    if not any(headings for _, headings in found):
        cause = 'no row has the headings of a recovery table, such as "table, state, when, if, do, next"'
        raise InputError(f"{files.label(path)}: {cause}")
    for sheet, headings in found:
        if headings:
            stored = _settings(headings, warnings) or stored
            lines += columns.lines(sheet, headings, warnings)
        elif sheet.rows and sheet.title != columns.LEGEND_TITLE:
            warnings.append(f'{path}: the sheet "{sheet.title}" is not read, as it lacks the headings "when" and "do"')
    if not (lines or stored):
        raise InputError(f"{files.label(path)}: there are no rows below the headings")
    return stored, lines


def _settings(headings: Row, warnings: list[str]) -> dict[str, Any]:
    texts = [cell.text for cell in headings.cells]
    try:
        if pieces := [text for text in texts if settings.is_setting(text)]:
            stored = settings.read_settings(pieces)
            if "has" in stored:
                raise InputError(f"this strategy has {stored['has']}, which a sheet only shows; {_WAY_ROUND}")
            return stored
        if "against fixed order" in texts and "watches" not in texts:
            cause = "this review table of an earlier nddft does not say all that its automata watch"
            raise InputError(f"{cause}; write it anew with: nddft export STRATEGY.json -o FILE.csv")
    except InputError as error:
        raise InputError(f"{headings.place}: {error}") from None
    if "watches" in texts and "order" in texts:
        warnings.append(
            f'{headings.place}: the cells "nddft settings ..." are missing at the end of the headings, so nothing is '
            "known of the tree; export --model MODEL adds what a controller needs"
        )
    return {}


def _tables(lines: list[Line], warnings: list[str]) -> dict[str, list[Line]]:
    """Return each table's rows, in the order in which they apply. A row that names no table is of the one above."""
    titles: dict[Line, str] = {}
    homes: dict[str, Line] = {}
    for above, line in pairwise([None, *lines]):
        assert line
        same_sheet = above is not None and above.headings is line.headings
        title = titles[line] = line.read("table", phrases.read_label) or (titles[above] if above and same_sheet else "")
        if (home := homes.setdefault(title, line)).headings is not line.headings:
            raise line.error("table", f'"{title}" is also on another sheet, at {home.row.place}; rename or hide one')
    _check_names({title: line for title, line in homes.items() if "watches" not in line.columns}, warnings)
    found = defaultdict(list)
    for line in _in_order(lines, warnings):
        found[titles[line]].append(line)
    return found


def _check_names(first_rows: dict[str, Line], warnings: list[str]) -> None:
    """A slip in a table's name would make a further table. Names that differ in their digits are taken as meant."""
    seen: dict[str, str] = {}
    for title, line in first_rows.items():
        key = "".join(filter(str.isalnum, unicodedata.normalize("NFKD", title).casefold()))
        if key in seen:
            raise line.error("table", f'"{title}" differs from the table "{seen[key]}" only in capitals or signs')
        alike = (other for other in seen.values() if re.findall(r"\d+", other) == re.findall(r"\d+", title))
        if close := difflib.get_close_matches(title, alike, n=1, cutoff=_ALIKE):
            warnings.append(f'{line.place("table")}: "{title}" is read as another table than "{close[0]}"')
        seen[key] = title


def _in_order(lines: list[Line], warnings: list[str]) -> list[Line]:
    """Return the rows by their column "order". One that has no number there follows the row above it."""
    numbers = {line: line.read("order", _number) for line in lines if line["order"]}
    moved = next((below for above, below in pairwise(numbers) if numbers[below] < numbers[above]), None)
    if moved:
        if loose := next((line for line in lines if line not in numbers or not line["table"]), None):
            cause = f"the rows do not stand in the order of their numbers (see {moved.row.place})"
            raise loose.error("order" if loose["table"] else "table", f"{cause}, so this cell must be filled in")
        warnings.append(
            f"{moved.place('order')}: the rows do not stand in the order of these numbers. They apply by their "
            "numbers, so a row that is to move needs a new one"
        )
        return sorted(lines, key=numbers.__getitem__)
    return lines


def _number(cell: str) -> float:
    if not re.fullmatch(r"-?\d{1,15}([.,]\d{1,2})?", cell):
        raise InputError(f'"{cell}" is no number like 120 or 12.5')
    return float(cell.replace(",", "."))


def _record(stored: dict[str, Any], drafts: list[Draft]) -> dict[str, Any]:
    """Return the record that was stored; or for a sheet written by hand, what its words show."""
    record = dict(stored.get("record", {}))
    timeouts = [(line, when.after) for draft in drafts for line, when in draft.occasions if when.after]
    if not stored and any(when.speaks_of_alarms or when.tests or when.after for d in drafts for _, when in d.occasions):
        record["hears"] = "alarms"
    if "model" not in record and any(units.kind_of(time) for _, time in timeouts):
        record["model"] = {"time_unit": "h"}
    has_units = Strategy(record=record).has_units
    for line, time in timeouts:
        if has_units and not units.kind_of(time):
            raise line.error("when", f'the time needs a unit, as in "after {time:g} s" or "after {time:g} h"')
        if units.kind_of(time) and not has_units:
            raise line.error("when", "the tree of this strategy has no units, so a time must be a bare number")
    return record
