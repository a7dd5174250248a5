"""The FDIR table for a design review, as CSV and as Markdown."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import compress

from nddft import units
from nddft.controller.alarms import read_alarms
from nddft.controller.strategy import Strategy
from nddft.explanation.record import Note
from nddft.output import procedure_words, words
from nddft.output.sheet import inert
from nddft.output.specification import MEASURES, Listing, Part, Specification, need, reason
from nddft.output.words import Table
from nddft.wording import glossary, listing, shown

_COLUMNS = ("table", "state or condition", "observed", "action", "next state")
_FURTHER = ("state description", "report", "effect", *MEASURES.values(), "against fixed order")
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
    """How to read the tables."""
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
    for when, observed, report, note, transition, order in part.entries:
        if part.automaton and transition:
            declined = [f"do not claim for {gate}: it gives up on purpose" for gate in transition.declined]
            action = "; ".join([*words.actions(transition), *declined]) or "nothing"
            verb = "" if alarms or part.automaton.reads_repairs else " failed"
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
        yield dict(zip(_COLUMNS[1:], ("any", "anything else", "nothing", "unchanged"), strict=True))


def _alarm_tables(strategy: Strategy) -> Iterator[Table]:
    """The alarms that the file lists, if any."""
    if not strategy.hears_alarms or not strategy.machines:
        return
    alarms = read_alarms(strategy)
    rows: list[tuple[str, ...]] = [
        (shown(name), "prompt" if prompt else "slow", listing([*map(shown, gates)]) or "none")
        for name, prompt, gates in alarms.listed
        if name in alarms.described
    ]
    if rows:
        yield Table("Alarms", ("alarm", "monitor", "spare gates beneath it"), rows)


def as_csv(strategy: Strategy) -> str:
    """With a byte-order mark, without which spreadsheets misread accents. How a procedure runs is rows too."""
    text, specification, descriptions = io.StringIO(), Specification(strategy), strategy.descriptions
    writer = csv.DictWriter(text, (*_COLUMNS, *_FURTHER, *["names"] * bool(descriptions)), quoting=csv.QUOTE_ALL)
    writer.writeheader()
    for part in specification.parts:
        rows = list(_rows(part, specification.measure, _all_digits, alarms=strategy.hears_alarms))
        answering = {entry.when for entry in part.entries}
        rows[-1:-1] = (
            dict(zip((*_COLUMNS[1:], "state description"), (str(n), "anything", "nothing", str(n), own), strict=True))
            for n, own in enumerate(part.states)
            if str(n) not in answering
        )
        for row in rows if descriptions else ():
            named = glossary(descriptions, f"{row['observed']}\n{row['action']}")
            row["names"] = "; ".join(f"{name}: {own}" for name, own in named.items())
        writer.writerows({name: inert(cell) for name, cell in {"table": _title(part), **row}.items()} for row in rows)
    for table in _procedure_tables(strategy):
        steps = (("start", "", table.watches), *table.rows)
        writer.writerows(dict(zip(_COLUMNS, map(inert, (table.title, *row)), strict=False)) for row in steps)
    writer.writerows({"table": "Every procedure", "action": n} for n in procedure_words.notes(strategy.procedures))
    return "\ufeff" + text.getvalue()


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
    for title, header, rows, watches, states, *_ in (*_alarm_tables(strategy), *tables(strategy)):
        table = [header, ("---",) * len(header), *(tuple(map(_plain, row)) for row in rows)]
        lines += ["", f"## {_plain(title)}", "", *([_plain(watches), ""] if watches else [])]
        lines += [*(f"- State {state}: {_plain(text)}" for state, text in enumerate(states)), *[""] * bool(states)]
        lines += [f"| {' | '.join(row)} |" for row in table]
    return "\n".join(lines + _names(strategy)).encode(errors="replace").decode() + "\n"


def _names(strategy: Strategy) -> list[str]:
    if not strategy.descriptions:
        return []
    every = (*_alarm_tables(strategy), *tables(strategy))
    text = "\n".join(cell for table in every for row in ([table.title, *table.states], *table.rows) for cell in row)
    rows = [f"| {_plain(name)} | {_plain(own)} |" for name, own in glossary(strategy.descriptions, text).items()]
    return ["", "## Names", "", "| name | description |", "| --- | --- |", *rows] if rows else []


def _plain(text: str) -> str:
    """Text in which Markdown finds no markup, and keeps every space."""
    escaped = re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)
    return re.sub(r"[\t\n\r]|^ |(?<= ) ", lambda match: "&nbsp;" if match[0] == " " else f"&#{ord(match[0])};", escaped)
