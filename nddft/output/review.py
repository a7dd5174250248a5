"""The FDIR table for a design review, as CSV and as Markdown."""

import csv
import io
import re
from collections.abc import Iterator

from nddft.controller.strategy import Strategy
from nddft.output import words
from nddft.output.sheet import inert
from nddft.output.words import Table
from nddft.wording import listing

_COLUMNS = ("table", "state or condition", "observed", "action", "next state")
_NOTES = (
    "A report is one failure with all that it takes along. Each automaton sees the part of it that it watches.",
    "Of a rule's lines, the first that fits applies.",
    'A spare gate that needs a unit and claims none has failed. "Do not claim" marks where that is deliberate.',
)


def notes(strategy: Strategy) -> list[str]:
    """How to read the tables."""
    shown = (strategy.automata, strategy.rules, strategy.machines)
    return [note for note, wanted in zip(_NOTES, shown, strict=True) if wanted] or ["No spare is ever claimed."]


def tables(strategy: Strategy) -> Iterator[Table]:
    """One for each automaton and rule. That of a rule has no column for the next state."""
    strategy = words.unambiguous(strategy)
    for automaton in strategy.automata:
        rows: list[tuple[str, ...]] = []
        for t in sorted(automaton.transitions, key=lambda transition: transition.source):
            actions = [*words.actions(t), *(f"do not claim for {gate}: it gives up on purpose" for gate in t.declined)]
            observed = words.trigger(automaton, t) + ("" if automaton.reads_repairs else " failed")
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


def as_csv(strategy: Strategy) -> str:
    """With a byte-order mark, without which spreadsheets misread accents."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, quoting=csv.QUOTE_ALL)
    writer.writeheader()
    for title, header, rows, _ in tables(strategy):
        writer.writerows(dict(zip(header, map(inert, row), strict=True), table=inert(title)) for row in rows)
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
    lines += notes(strategy)
    for title, header, rows, watches in tables(strategy):
        table = [header, ("---",) * len(header), *(tuple(map(_plain, row)) for row in rows)]
        lines += ["", f"## {_plain(title)}", "", *([_plain(watches), ""] if watches else [])]
        lines += [f"| {' | '.join(row)} |" for row in table]
    return "\n".join(lines).encode(errors="replace").decode() + "\n"


def _plain(text: str) -> str:
    """Text in which Markdown finds no markup, and keeps every space."""
    escaped = re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", lambda match: "\\" + match[0], text)
    return re.sub(r"[\t\n\r]|^ |(?<= ) ", lambda match: "&nbsp;" if match[0] == " " else f"&#{ord(match[0])};", escaped)
