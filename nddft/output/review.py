"""The FDIR table for a design review, as CSV and as Markdown."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import compress

from nddft import units
from nddft.controller.alarms import read_alarms
from nddft.controller.automaton import Automaton
from nddft.controller.start import read_start
from nddft.controller.strategy import Strategy
from nddft.explanation.record import Note, Notes
from nddft.output import editable, procedure_words, words
from nddft.output.sheet import inert
from nddft.output.specification import MEASURES, Listing, Part, Specification, need, reason
from nddft.output.words import Table
from nddft.spreadsheet import settings
from nddft.spreadsheet.phrases import quoted
from nddft.wording import glossary, listing, shown

_COLUMNS = ("table", "state or condition", "observed", "action", "next state")
_FURTHER = ("state description", "report", "effect", *MEASURES.values(), "against fixed order")
_FOR_LOADING = ("simulated", "remark", "purpose", "starts in", "watches", "order", "cause", "implied")
_OTHERWISE = dict(zip(_COLUMNS[1:], ("any", "anything else", "nothing", "unchanged"), strict=True))
_NOTES = (
    "A report is one failure with all that it takes along. Each automaton sees the part of it that it watches.",
    "Of a rule's lines, the first that fits applies.",
    'A spare gate that needs a unit and claims none has failed. "Do not claim" marks where that is deliberate.',
)
_ALARM_NOTES = (
    "A report is all the alarms that prompt monitors raise or clear together, or one alarm of a slow monitor. "
    "Each table sees the part of it that it watches.",
    "Each spare gate starts on its primary, and stays on a unit until it claims another, even if that unit has failed.",
    "When a gate changes its unit, each alarm above it that was on is reported anew: raised again, or cleared.",
)


def notes(strategy: Strategy) -> list[str]:
    """For which start in orbit the tables are, if for any, and how to read them."""
    start, _ = read_start(strategy.record)
    if start is None:
        return _reading(strategy)
    reading = (note.replace("starts on its primary", "starts as said above") for note in _reading(strategy))
    return [words.start_text(start, has_units=strategy.has_units), *reading]


def _reading(strategy: Strategy) -> list[str]:
    if strategy.reads_as_tables:
        return [*legend(strategy), *procedure_words.notes(strategy.procedures)]
    if strategy.hears_alarms and strategy.machines:
        return [*_ALARM_NOTES, *legend(strategy), *procedure_words.notes(strategy.procedures)]
    present = (strategy.automata, strategy.rules, strategy.machines)
    return [*compress(_NOTES, present), *legend(strategy)] or ["No spare is ever claimed."]


def legend(strategy: Strategy) -> list[str]:
    """What the explanation in them means."""
    return Specification(strategy).legend(marked="Rows that differ from fixed order say why.")


def tables(strategy: Strategy) -> Iterator[Table]:
    """One for each automaton, rule and procedure, with those further columns in which it has something to say."""
    specification = Specification(strategy)
    yield from (_listed(own, specification.measure) for own in specification.listings)
    for part in specification.parts:
        rows = list(_rows(part, specification.measure, need, alarms=strategy.hears_alarms))
        further = ("effect", specification.measure, "against fixed order")
        header = (*_COLUMNS[1 : None if part.automaton else -1], *(n for n in further if any(r.get(n) for r in rows)))
        cells = [tuple(row.get(name, "") for name in header) for row in rows]
        watches = f"It watches {listing(part.automaton.events) or 'nothing'}." if part.automaton else ""
        watches += f" {part.notes.buses}" if part.notes and part.notes.buses else ""
        yield Table(_title(part), header, cells, watches, part.states, [entry.note for entry in part.entries])
    yield from _procedure_tables(strategy)


def _listed(table: Listing, measure: str) -> Table:
    """Return a table without the columns in which it has nothing to say."""
    names, rows = ("state", "when", "do", "next", measure, "remark"), [line[1:] for line in table.lines]
    is_kept = [bool(table.start), True, True, bool(table.start), *(any(row[n] for row in rows) for n in (4, 5))]
    header, *cells = (tuple(compress(row, is_kept)) for row in (names, *rows))
    title = table.title + f", starting in state {table.start}" * bool(table.start)
    return Table(title, header, cells, table.purpose, numbers=[line.numbers for line in table.lines])


def _procedure_tables(strategy: Strategy) -> Iterator[Table]:
    return (words.procedure_table(procedure.renamed(shown)) for procedure in strategy.procedures)


def _title(part: Part) -> str:
    return part.title + (f", starting in state {part.automaton.initial}" if part.automaton else "")


def _rows(part: Part, measure: str, figure: Callable[[Note], str], *, alarms: bool) -> Iterator[dict[str, str]]:
    """Each row by the names of its columns. The need is written as `figure` gives it."""
    for when, observed, report, note, transition, order, _ in part.entries:
        if part.automaton and transition:
            declined = [f"do not claim for {gate}: it gives up on purpose" for gate in transition.declined]
            action = "; ".join([*words.actions(transition), *declined]) or "nothing"
            verb = "" if alarms or part.has_verbs else " failed"
            row = dict(zip(_COLUMNS[1:], (when, observed + verb, action, str(transition.target)), strict=True))
            row["report"] = report + verb if report else "what it takes along"
            row["state description"] = part.states[transition.source] if part.states else ""
        else:
            observed = "a unit of the pool returned" if part.reassigning else "the unit in use failed"
            action = words.claim(order) if order else "do not claim: give up on purpose"
            row = dict(zip(_COLUMNS[1:], (when, observed, action), strict=False))
        yield (
            row
            | {"effect": note.effect, "against fixed order": reason(note)}
            | ({measure: figure(note)} if measure else {})
        )
    if part.automaton:
        yield _OTHERWISE


def alarm_tables(strategy: Strategy) -> Iterator[Table]:
    """The alarms that the file lists, if any."""
    if not strategy.hears_alarms or not strategy.machines:
        return
    alarms = read_alarms(strategy)
    rows: list[tuple[str, ...]] = [
        (shown(name), "prompt" if prompt else "slow", listing([*map(shown, gates)]) or "none")
        for name, prompt, gates in alarms.listed
        if name in alarms.described and name not in alarms.phases
    ]
    if rows:
        yield Table("Alarms", ("alarm", "monitor", "spare gates beneath it"), rows)


def as_csv(strategy: Strategy) -> str:
    """With a byte-order mark, without which spreadsheets misread accents. How a procedure runs is rows too.

    The columns for reading it again come after those that scripts may know by their position.
    """
    text, specification, descriptions = io.StringIO(), Specification(strategy, quoted), strategy.descriptions
    header = (*_COLUMNS, *_FURTHER, *["names"] * bool(descriptions), *_FOR_LOADING, *settings.headings(strategy))
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerow(header)
    for number, row in enumerate(_csv_rows(strategy, specification), 1):
        named = glossary(descriptions, f"{row['observed']}\n{row['action']}")
        row["names"] = "; ".join(f"{name}: {own}" for name, own in named.items())
        row["order"] = str(number * editable.ORDER_STEP)
        writer.writerow(inert(row.get(name, "")) for name in header)
    rows = [(t.title, *row) for t in _procedure_tables(strategy) for row in (("start", "", t.watches), *t.rows)]
    rows += [("Every procedure", "", "", note) for note in procedure_words.notes(strategy.procedures)]
    writer.writerows([*map(inert, row), *[""] * (len(header) - len(row))] for row in rows)
    return "\ufeff" + text.getvalue()


def _csv_rows(strategy: Strategy, specification: Specification) -> Iterator[dict[str, str]]:
    """Return the rows of the automata and the rules. The last of an automaton also speaks of it as a whole."""
    automata, parts = strategy.automata, iter(specification.parts)
    made_up = [f"{words.automaton_title(own.renamed(quoted))}, starting in state {own.initial}" for own in automata]
    for number, (automaton, title) in enumerate(zip(automata, editable.titles(automata, made_up), strict=True)):
        if strategy.reads_as_tables:
            rows = _table_rows(automaton, strategy, specification.table_notes[number], specification.measure)
        else:
            rows = _plain_rows(automaton, next(parts), specification.measure, alarms=strategy.hears_alarms)
        yield from ({"table": title, **row} for row in (*rows, _OTHERWISE | editable.heading(automaton)))
    for part in parts:
        for row in _rows(part, specification.measure, _all_digits, alarms=False):
            yield {"table": part.title, **row}


def _table_rows(automaton: Automaton, strategy: Strategy, notes: Notes | None, measure: str) -> list[dict[str, str]]:
    rows = []
    for row in editable.rows(automaton, strategy, notes):
        observed = ", if ".join(filter(None, (row["when"], row.get("if"))))
        cells = row["state"], observed, row["do"], row["state"] if row["next"] == "stay" else row["next"]
        rows.append(dict(zip(_COLUMNS[1:], cells, strict=True)) | {measure or "chance": row.get("need", "")})
        rows[-1]["remark"] = row.get("remark", "")
        rows[-1]["simulated"] = row.get("uses", "") * bool(notes and notes.resolution)
    return rows


def _plain_rows(automaton: Automaton, part: Part, measure: str, *, alarms: bool) -> list[dict[str, str]]:
    """Return the rows of a plain automaton, and one for each state without any that is described or named."""
    *rows, _ = _rows(part, measure, _all_digits, alarms=alarms)
    for row, entry in zip(rows, part.entries, strict=True):
        assert entry.transition
        row["state or condition"] = editable.state(automaton, entry.transition.source)
        row["next state"] = editable.state(automaton, entry.transition.target)
        row["cause"] = row["observed"] * (row["observed"] != row["report"])
        row["implied"], row["remark"] = "yes" * entry.is_implied, entry.transition.remark
    answering = {int(entry.when) for entry in part.entries}
    for state in range(automaton.states) if part.states or automaton.state_names else ():
        if state not in answering:
            name, description = editable.state(automaton, state), part.states[state] if part.states else ""
            cells = (name, "anything", "nothing", name, description)
            rows.append(dict(zip((*_COLUMNS[1:], "state description"), cells, strict=True)))
    return rows


def _all_digits(note: Note) -> str:
    return "" if note.need is None else f"{note.need:g}"


def as_markdown(strategy: Strategy) -> str:
    model = strategy.record.get("model")
    model = model if isinstance(model, dict) else {}
    lines = [f"# FDIR table{' for ' + _plain(str(model['name'])) if 'name' in model else ''}", ""]
    time = strategy.record.get("mission_time")
    facts = {
        "Model fingerprint": model.get("fingerprint"),
        "Objective": strategy.record.get("objective"),
        "Mission time": units.text(time, "time", True)
        if strategy.has_units and isinstance(time, float | int)
        else time,
    }
    if known := [f"- {name}: {_plain(str(value))}" for name, value in facts.items() if value is not None]:
        lines += [*known, ""]
    lines.append(("\n\n" if strategy.hears_alarms else "\n").join(notes(strategy)))
    for title, header, rows, watches, states, *_ in (*alarm_tables(strategy), *tables(strategy)):
        table = [header, ("---",) * len(header), *(tuple(map(_plain, row)) for row in rows)]
        lines += ["", f"## {_plain(title)}", "", *([_plain(watches), ""] if watches else [])]
        lines += [*(f"- State {state}: {_plain(text)}" for state, text in enumerate(states)), *[""] * bool(states)]
        lines += [f"| {' | '.join(row)} |" for row in table]
    return "\n".join(lines + _names(strategy)).encode(errors="replace").decode() + "\n"


def _names(strategy: Strategy) -> list[str]:
    if not strategy.descriptions:
        return []
    every = (*alarm_tables(strategy), *tables(strategy))
    text = "\n".join(cell for table in every for row in ([table.title, *table.states], *table.rows) for cell in row)
    rows = [f"| {_plain(name)} | {_plain(own)} |" for name, own in glossary(strategy.descriptions, text).items()]
    return ["", "## Names", "", "| name | description |", "| --- | --- |", *rows] if rows else []


def _plain(text: str) -> str:
    """Text in which Markdown finds no markup, and keeps every space."""
    escaped = re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)
    return re.sub(r"[\t\n\r]|^ |(?<= ) ", lambda match: "&nbsp;" if match[0] == " " else f"&#{ord(match[0])};", escaped)
