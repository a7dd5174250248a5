"""Where the tables of a sheet begin, and what their heads say when they take several lines."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from nddft.formats.parts import numerals
from nddft.formats.parts.choices import NONE, Choices, same_head
from nddft.formats.parts.heads import ACTIVE, DORMANT, FAILURE_FIGURES, MEASURES, RATES, Head, Role, head
from nddft.formats.parts.prose import is_plain_wording
from nddft.formats.parts.sheets import Row, Sheet, column_letters
from nddft.formats.parts.tables import NOTHING, Table
from nddft.formats.parts.unit_words import is_factor, normalised, unit_of

_MOST_LINES_ABOVE = 2
# What a line of units may have in the column of names.
_NO_NAMES = ("unit", "units", "uom", "text", "string")
# What stands under a head that spans several columns.
_SUBHEAD = re.compile(rf"\b(?!dormancy)({ACTIVE}|{DORMANT}|total)\b")


class _Column(NamedTuple):
    """`lines` are those rows of the header whose text is part of the `title`."""

    title: str
    head: Head
    lines: tuple[Row, ...] = ()


def _has_numbers(row: Row) -> bool:
    return any(cell.number is not None or _is_figure(cell.text) for cell in row.cells if cell.text)


def _is_figure(text: str) -> bool:
    """Whether a text is a number, with or without a unit. "1/h" is rather a unit."""
    return numerals.is_number(text) or bool(unit_of(numerals.after_number(text)) and not unit_of(text))


def _merit(heads: Sequence[Head]) -> int:
    roles = [own.role for own in heads if own.role]
    has_figures = any(own.role in MEASURES or (own.relevant and "name" in roles) for own in heads)
    if len(heads) < 2 or not (has_figures or {"name", "description"} <= set(roles)):
        return 0
    return len(roles) + any(own.relevant for own in heads)


def merit(row: Row, choices: Choices) -> int:
    """How many heads of known columns a row has, if it can be a header. A head that the user has named counts twice."""
    named = sum(same_head(cell.text, text) for text in _named_heads(choices) for cell in row.cells)
    heads = () if _has_numbers(row) else [head(cell.text) for cell in row.cells if cell.text]
    return 2 * named + _merit(heads)


def _named_heads(choices: Choices) -> list[str]:
    """One or two capitals are the letters of a column, which a part may have for its name."""
    texts = (text.rpartition("!")[2] for text in choices.columns.values())
    return [text for text in texts if text != NONE and not re.fullmatch("[A-Z]{1,2}", text)]


def tables(sheet: Sheet, choices: Choices) -> Iterator[Table]:
    """Each header begins a table, which goes on to the next one. If the user names the columns, none is needed."""
    rows, headers = sheet.rows, list(_headers(sheet.rows, choices))
    for (first, end), (following, _) in zip(headers, [*headers[1:], (len(rows), 0)], strict=False):
        above = _lines_above(rows, first)
        columns = _columns([*above, *rows[first:end]], len(above))
        titles, heads, lines = zip(*columns, strict=True)
        yield from _as_chosen(Table(sheet, rows[first], titles, heads, lines, rows[end:following]), choices)
    if rows and not headers and choices.columns:
        width = max(len(row.cells) for row in rows)
        yield from _as_chosen(Table(sheet, rows[0], ("",) * width, (Head(None),) * width, ((),) * width, rows), choices)


def _headers(rows: Sequence[Row], choices: Choices) -> Iterator[tuple[int, int]]:
    """The first row of each header, and the row after its last."""
    merits, has_numbers = [merit(row, choices) for row in rows], list(map(_has_numbers, rows))
    for at in range(len(rows) - 1):  # as in "Failure" over "rate", no one line need make sense alone
        pair = rows[at : at + 2]
        if max(merits[at : at + 2]) < 2 and not any(has_numbers[at : at + 2]) and any(map(_speaks_of_figures, pair)):
            joined = _joined_merit(pair)
            merits[at] = joined if joined > max(merits[at : at + 2]) else merits[at]
    least, end = min(2, max([1, *merits])), 0  # one known head may be chance, as in a title
    last: Sequence[Row] = ()
    for first in (at for at, own in enumerate(merits) if own >= least):
        if first >= end and not (last and merits[first] == 2 and _is_item(rows[first], last)):
            end = first + 1
            while end < len(rows) and end - first < 4 and _continues(rows[first:end], rows[end], choices):
                end += 1
            last = rows[first:end]
            yield first, end


def _is_item(row: Row, header: Sequence[Row]) -> bool:
    """Whether a row under a header is no new one, though it has words such as "Component" and "Rate gyro"."""
    heads = [head(cell.text) for cell in row.cells]
    if any(own.role in MEASURES for own in heads) or not any(own.relevant for own in heads):
        return False
    return not any(
        (column.head.role in MEASURES and own.relevant) or (own.role and same_head(column.title, cell.text))
        for column, own, cell in zip(_columns(header, 0), heads, row.cells, strict=False)
    )


def _speaks_of_figures(row: Row) -> bool:
    return any(own.role in MEASURES or own.relevant for own in (head(cell.text) for cell in row.cells if cell.text))


def _joined_merit(lines: Sequence[Row]) -> int:
    return _merit([column.head for column in _columns(lines, 0) if column.title])


def _continues(header: Sequence[Row], row: Row, choices: Choices) -> bool:
    """Whether a row is a further line of a header."""
    heads = [column.head for column in _columns(header, 0)]
    names = [at for at, own in enumerate(heads) if own.role == "name"]
    names = names or [at for at, own in enumerate(heads) if own.role not in MEASURES and not own.relevant]
    has_name = any(row[at].text.strip("()[]:").lower() not in (*NOTHING, *_NO_NAMES) for at in names)
    below = [row[at].text for at, own in enumerate(heads) if own.role in MEASURES or own.relevant]
    if _has_numbers(row):  # only a power of ten can be part of a head
        return not has_name and all(not _is_figure(c.text) or is_factor(c.text) for c in row.cells)
    if not has_name:
        return any(text.strip("()[]").lower() not in NOTHING for text in below) or merit(row, choices) > 0
    if any(map(numerals.begins_with_number, below)):  # as in "1e-6/h", which is here the rate of that name
        return False
    if any(unit_of(text) or _SUBHEAD.fullmatch(normalised(text)) for text in below):
        return True
    joined = _joined_merit([*header, row])
    return joined > _joined_merit(header) or joined >= merit(row, choices) > 0


def _lines_above(rows: Sequence[Row], first: int) -> list[Row]:
    """The rows right above a header, which may hold heads that span several of its columns."""
    found: list[Row] = []
    for at in range(first - 1, max(first - 1 - _MOST_LINES_ABOVE, -1), -1):
        if rows[at].number != rows[at + 1].number - 1 or _has_numbers(rows[at]):
            break
        found.insert(0, rows[at])
    return found


def _columns(lines: Sequence[Row], above: int) -> list[_Column]:
    """The columns under some lines, of which the first few are `above` the header proper."""
    width = max(len(line.cells) for line in lines[above:])
    names = [at for at in range(width) if any(head(line[at].text).role == "name" for line in lines[above:])] or [0]
    stacks: list[list[tuple[Row, str]]] = [[] for _ in range(width)]
    for index, line in enumerate(lines):
        spanning = ""
        for at in range(width):
            lower = " ".join(other[at].text for other in lines[index + 1 :]).strip()
            text, start = line[at].text, at
            if merged := line[at].merged:
                text, start = merged[0].text * (merged[1] == line.number), merged[2]
            elif not text and (_SUBHEAD.search(normalised(lower)) or unit_of(lower)):
                text = spanning  # a CSV file has a head that spans columns in the first of them
            is_title = index < above and start <= names[0] and (start < at or at in names)
            spanning = "" if at in names or is_title else text
            if text and not is_title and (start == at or lower):
                stacks[at].append((line, text))
    # A line that also has text over the names may be part of the title block, whose words need not be understood.
    loose = [line for line in lines[:above] if any(line[at].text for at in range(names[0] + 1))]
    found = [_column(stack, lines[:above], loose) for stack in stacks]
    if any(re.search(rf"\b{ACTIVE}\b", normalised(own.title)) and own.head.role == "rate" for own in found):
        # Beside an active rate, "Dormant" is the other rate and no factor.
        found = [c._replace(head=Head("dormant rate")) if normalised(c.title) == "dormant" else c for c in found]
    return found


def _column(stack: list[tuple[Row, str]], lines_above: Sequence[Row], loose: Sequence[Row]) -> _Column:
    """All lines of a head are read as one. An upper one may be left out if it cannot change what the rest means."""

    def joined(part: list[tuple[Row, str]]) -> _Column:
        title = " ".join(" ".join(text for _, text in part if text.strip("()[]").lower() not in NOTHING).split())
        return _Column(title, head(title), tuple(line for line, _ in part))

    above = sum(line in lines_above for line, _ in stack)
    for start in range(len(stack)):
        upper, rest = joined(stack[:start]), joined(stack[start:])
        follows_upper = rest.head.role in FAILURE_FIGURES or normalised(rest.title) in ("dormant", "dormancy")
        is_part_of_head = start > above and (upper.head.role or upper.head.relevant)
        is_unknown = any(line not in loose and not is_plain_wording(text) for line, text in stack[:start])
        if rest.head.role and follows_upper and (is_part_of_head or is_unknown):
            return joined(stack)._replace(head=Head(None, relevant=True))
        if rest.head.role:
            return rest
    texts = (own for line in stack[above:] if (own := joined([line])).head.role not in (None, *MEASURES))
    whole = joined(stack[above:])
    return whole if whole.head.relevant else next(texts, whole)


def _as_chosen(table: Table, choices: Choices) -> Iterator[Table]:
    """The table with the columns that the user has named; or nothing, if it lacks one of them."""
    chosen: dict[int, Role] = {}
    for role, text in choices.columns.items():
        if text != NONE:
            if (at := _chosen_column(table, text)) is None:
                return
            chosen[at] = role
    replaced = {*choices.columns, *(RATES if any(role in RATES for role in choices.columns) else ())}
    missing = max([0, *(at + 1 - len(table.heads) for at in chosen)])
    heads = [Head(None) if own.role in replaced else own for own in (*table.heads, *[Head(None)] * missing)]
    titles = (*table.titles, *[""] * missing)
    for at, role in chosen.items():
        own = head(titles[at])
        unit = (own.unit if own.role else None) or unit_of(titles[at])
        heads[at] = Head(
            role, unit if unit and unit.kind == MEASURES.get(role) else None, "%" in titles[at] and not unit
        )
    lines = (*table.lines, *[()] * missing)
    yield replace(table, titles=titles, heads=tuple(heads), lines=lines, chosen=frozenset(chosen), units=choices.units)


def _chosen_column(table: Table, text: str) -> int | None:
    """The one column with this head or these letters. Either may follow the title of a sheet and a "!"."""
    sheet, _, rest = text.rpartition("!")
    text = rest if sheet and same_head(sheet.strip("'"), table.sheet.title) else text
    whole = [at for at, title in enumerate(table.titles) if same_head(title, text)]
    partly = [at for at, lines in enumerate(table.lines) if any(same_head(line[at].text, text) for line in lines)]
    if found := whole or partly:
        return found[0] if len(found) == 1 else None
    width = max(len(row.cells) for row in (table.header, *table.rows))
    return next((at for at in range(width) if column_letters(at) == text), None)
