"""The FDIR table for a design review, as CSV and as Markdown."""

import csv
import io
import re
from collections.abc import Iterator

from nddft.controller.alarms import read_alarms
from nddft.controller.strategy import Strategy
from nddft.output import procedure_words, words
from nddft.output.sheet import inert
from nddft.output.words import Table
from nddft.wording import listing

_COLUMNS = ("table", "state or condition", "observed", "action", "next state")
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
    if strategy.hears_alarms and strategy.machines:
        return [*_ALARM_NOTES, *procedure_words.notes(strategy.procedures)]
    shown = (strategy.automata, strategy.rules, strategy.machines)
    return [note for note, wanted in zip(_NOTES, shown, strict=True) if wanted] or ["No spare is ever claimed."]


def tables(strategy: Strategy) -> Iterator[Table]:
    """One for each automaton, rule and procedure. Only that of an automaton has a column for the next state."""
    strategy, alarms = words.unambiguous(strategy), strategy.hears_alarms
    for automaton in strategy.automata:
        rows: list[tuple[str, ...]] = []
        for t in sorted(automaton.transitions, key=lambda transition: transition.source):
            actions = [*words.actions(t), *(f"do not claim for {gate}: it gives up on purpose" for gate in t.declined)]
            observed = words.trigger(automaton, t, alarms=alarms) + (
                "" if alarms or automaton.reads_repairs else " failed"
            )
            rows.append((str(t.source), observed, "; ".join(actions) or "nothing", str(t.target)))
        rows.append(("any", "anything else", "nothing", "unchanged"))
        title = f"{words.automaton_title(automaton)}, starting in state {automaton.initial}"
        yield Table(title, _COLUMNS[1:], rows, f"It watches {listing(automaton.events) or 'nothing'}.")
    for rules in strategy.rules:
        for (decision, reassigning), gates in rules.sharing.items():
            observed = "a unit of the pool returned" if reassigning else "the unit in use failed"
            rows = [
                (condition, observed, words.claim(order) if order else "do not claim: give up on purpose")
                for condition, order in words.lines(decision)
            ]
            yield Table(words.rule_title(gates, reassigning=reassigning), _COLUMNS[1:-1], rows)
    yield from map(words.procedure_table, strategy.procedures)


def _alarm_tables(strategy: Strategy) -> Iterator[Table]:
    """The alarms that the file lists, if any."""
    if not strategy.hears_alarms or not strategy.machines:
        return
    alarms = read_alarms(strategy)
    rows: list[tuple[str, ...]] = [
        (words.shown(name), "prompt" if prompt else "slow", listing([*map(words.shown, gates)]) or "none")
        for name, prompt, gates in alarms.listed
        if name in alarms.described
    ]
    if rows:
        yield Table("Alarms", ("alarm", "monitor", "spare gates beneath it"), rows)


def as_csv(strategy: Strategy) -> str:
    """With a byte-order mark, without which spreadsheets misread accents. How a procedure runs is rows too."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, quoting=csv.QUOTE_ALL)
    writer.writeheader()
    for title, header, rows, watches in tables(strategy):
        start = [("start", "", watches)] if header == procedure_words.HEADER else []
        writer.writerows(dict(zip(_COLUMNS, map(inert, (title, *row)), strict=False)) for row in (*start, *rows))
    writer.writerows({"table": "Every procedure", "action": n} for n in procedure_words.notes(strategy.procedures))
    return "\ufeff" + text.getvalue()


def as_markdown(strategy: Strategy) -> str:
    model = strategy.record.get("model")
    model = model if isinstance(model, dict) else {}
    lines = [f"# FDIR table{' for ' + _plain(str(model['name'])) if 'name' in model else ''}", ""]
    facts = {
        "Model fingerprint": model.get("fingerprint"),
        "Objective": strategy.record.get("objective"),
        "Mission time": strategy.record.get("mission_time"),
    }
    if known := [f"- {name}: {_plain(str(value))}" for name, value in facts.items() if value is not None]:
        lines += [*known, ""]
    lines.append(("\n\n" if strategy.hears_alarms else "\n").join(notes(strategy)))
    for title, header, rows, watches in (*_alarm_tables(strategy), *tables(strategy)):
        table = [header, ("---",) * len(header), *(tuple(map(_plain, row)) for row in rows)]
        lines += ["", f"## {_plain(title)}", "", *([_plain(watches), ""] if watches else [])]
        lines += [f"| {' | '.join(row)} |" for row in table]
    return "\n".join(lines).encode(errors="replace").decode() + "\n"


def _plain(text: str) -> str:
    """Text in which Markdown finds no markup, and keeps every space."""
    escaped = re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)
    return re.sub(r"[\t\n\r]|^ |(?<= ) ", lambda match: "&nbsp;" if match[0] == " " else f"&#{ord(match[0])};", escaped)
