"""The rows of a sheet from which a strategy can be read again, as spreadsheet/reader.py does."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from nddft import units
from nddft.controller.automaton import Automaton, Transition
from nddft.controller.strategy import Strategy
from nddft.explanation.record import Notes
from nddft.output import table_words, words
from nddft.output.specification import uses
from nddft.spreadsheet.phrases import label, quoted

Cells = dict[str, str]
# The rows are numbered in steps of this, to leave room for new ones between them.
ORDER_STEP = 10


def titles(automata: Sequence[Automaton], made_up: Sequence[str]) -> list[str]:
    """Return what each automaton is called under "table": its name, or else the title that is made up for it."""
    found, seen = [], Counter[str]()
    for automaton, other in zip(automata, made_up, strict=True):
        title = base = automaton.name or other
        while seen[title]:
            seen[base] += 1
            title = f"{base} ({seen[base]})"
        seen[title] += 1
        found.append(label(title, in_lists=False) if automaton.name else title)
    return found


def state(automaton: Automaton, number: int) -> str:
    return label(automaton.state_names[number]) if automaton.state_names else str(number)


def heading(automaton: Automaton) -> Cells:
    """Return the cells that speak of a whole table."""
    watched = ", ".join(map(quoted, automaton.events))
    return {"purpose": automaton.purpose, "starts in": state(automaton, automaton.initial), "watches": watched}


def rows(automaton: Automaton, strategy: Strategy, notes: Notes | None = None) -> Iterator[Cells]:
    """Return a row for each transition, state by state, and one for each state that has none.

    Its "uses" are in words, and its "need" is the number alone.
    """
    table, time = automaton.renamed(quoted), partial(_time, has_units=strategy.has_units)
    phases = set(map(quoted, strategy.phases))
    for source, numbers in enumerate(table.rows):
        if not numbers:
            yield {"state": state(table, source), "when": "anything", "do": "nothing", "next": "stay"}
        for number in numbers:
            row = table.transitions[number]
            when = table_words.occasion(table, row, time) or "always" * (not row.conditions)
            if len(row.on) == 1 and row.on <= phases and not row.repaired:
                when = words.trigger(table, row, phases)
            elif not strategy.hears_alarms:
                when = _failures(table, row)
            yield {
                "state": state(table, source),
                "when": when,
                "if": table_words.facts(row),
                "do": _deeds(row),
                "next": "stay" if row.target == source else state(table, row.target),
                "uses": "" if row.only_waits else uses(notes, [number]),
                "need": _all_digits(notes, number) * (not row.only_waits),
                "remark": row.remark,
            }


def _all_digits(notes: Notes | None, number: int) -> str:
    """Return a row's need as a number; nothing if it is not known, or if no simulated run took the row."""
    need = notes.rows[number].need if notes else None
    return "" if need is None or (notes and notes.resolution and not need) else f"{need:g}"


def _failures(automaton: Automaton, row: Transition) -> str:
    return words.trigger(automaton, row) + " failed" * (not automaton.reads_repairs)


def _deeds(row: Transition) -> str:
    done, given_up = table_words.deeds(row), words.response(replace(row, actions=()))
    return "; ".join(part for part in (done, given_up) if part != "nothing") or "nothing"


def _time(time: float, *, has_units: bool) -> str:
    """Return a time with all its digits, but for those that only rounding has left."""
    return units.text(time, "time", has_units, digits=13)
