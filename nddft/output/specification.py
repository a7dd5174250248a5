"""A strategy's tables together with its explanation, for each format to lay out in its own way."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from functools import partial
from itertools import repeat
from typing import NamedTuple

from nddft import units
from nddft.controller.automaton import Automaton, Transition
from nddft.controller.decision import Decision, Order
from nddft.controller.strategy import Strategy
from nddft.explanation.record import Explanation, Note, Notes, read_explanation
from nddft.output import table_words, words
from nddft.tree.elements import Rename
from nddft.wording import shown

# The heading of the column for each measure of need.
MEASURES = {"chance": "chance", "uses": "mean uses", "rate": "uses per time"}
# With 95 % confidence, what no run took would be taken less than so often in all of them.
_UNSEEN = 3
# A count below this gives only one digit.
_FEW = 100


class Entry(NamedTuple):
    """A row: of an automaton with its `transition`, or of a rule with its `order`. Names are as they are shown,
    but for those in the `note`.

    `when` is the state or the condition. `observed` is what has happened, and `report` what the automaton hears of it.
    A row `is_implied` if the automaton has no such transition, and so does nothing.
    """

    when: str
    observed: str
    report: str
    note: Note
    transition: Transition | None = None
    order: Order = ()
    is_implied: bool = False


class Part(NamedTuple):
    """The table of an `automaton`, or that of a rule. `notes` is None if it has no explanation."""

    title: str
    entries: list[Entry]
    notes: Notes | None
    automaton: Automaton | None = None
    reassigning: bool = False
    has_verbs: bool = False  # its reports say what has happened, and are not just the names that failed

    @property
    def states(self) -> Sequence[str]:
        return self.notes.states if self.notes else ()

    @property
    def has_needs(self) -> bool:
        return any(entry.note.need is not None for entry in self.entries)


class Line(NamedTuple):
    """A printed row of a table, which stands for the transitions with these `numbers`. All else is its text."""

    numbers: Sequence[int]
    state: str
    when: str
    do: str
    next: str
    uses: str
    remark: str


class Listing(NamedTuple):
    """A table as it is printed. `start` is the state that it starts in, if it has several."""

    title: str
    purpose: str
    start: str
    lines: list[Line]


class Specification:
    """`parts` are the automata, then the rules; automata that read as tables are `listings` instead.

    `measure` is the heading for the needs. In the parts, `name` puts quotes around the names that need them.
    """

    def __init__(self, strategy: Strategy, name: Rename = shown) -> None:
        self._explanation = explanation = read_explanation(strategy)
        self._has_units = strategy.has_units
        self.measure = MEASURES[explanation.measure] if explanation else ""
        notes = iter(explanation.tables) if explanation else repeat(None)
        self._tables = strategy.automata if strategy.reads_as_tables else ()
        self.table_notes = [next(notes) for _ in self._tables]
        time = partial(units.text, kind="time", has_units=strategy.has_units)
        self.listings = [_listing(*pair, time) for pair in zip(self._tables, self.table_notes, strict=True)]
        plain = () if self._tables else strategy.automata
        phases = [*map(name, strategy.phases)]
        self.parts = [_automaton(own, next(notes), name, phases, alarms=strategy.hears_alarms) for own in plain]
        for rules in (own.renamed(shown) for own in strategy.rules):
            for (decision, reassigning), gates in rules.sharing.items():
                title, own = words.rule_title(gates, reassigning=reassigning), next(notes)
                self.parts.append(
                    Part(title, list(_lines(decision, own, words.phases_of(strategy))), own, reassigning=reassigning)
                )

    def legend(self, marked: str) -> list[str]:
        """What the additions to the tables mean, and which are missing. `marked` says how a format marks a row."""
        if self._tables:
            return [*table_words.legend(self._tables), *self._on_uses()]
        if not self._explanation:
            return []
        notes = [entry.note for part in self.parts for entry in part.entries]
        found = [_measure(self._explanation, self._has_units)] * any(part.has_needs for part in self.parts)
        if any(note.fixed_order for note in notes):
            priced = any(note.price for note in notes)
            found.append(marked + " For the comparison, fixed order takes over the module at that row." * priced)
        if not all(part.notes for part in self.parts):
            found.append("Some tables are too large to explain: they have no descriptions, figures or marks.")
        elif not all(part.has_needs for part in self.parts):
            found.append(
                f"Where the column “{self.measure}” is missing, it would take too long to compute, or is infinite."
            )
        return found

    def _on_uses(self) -> list[str]:
        """Return what the figures beside the rows of tables mean."""
        if not self._explanation:
            return []
        found = [_measure(self._explanation, self._has_units)]
        if any(notes and notes.resolution for notes in self.table_notes):
            found.append("Those with ~ come from a short simulation, and so does “below”, for a row that no run took.")
        return found


def uses(notes: Notes | None, numbers: Sequence[int]) -> str:
    """Return the need of these rows of a table together. A simulated one is marked, and is never 0."""
    needs = [notes.rows[number].need for number in numbers] if notes else [None]
    if notes is None or None in needs:
        return ""
    total = sum(filter(None, needs))
    if not notes.resolution:
        return need(Note(need=total))
    if not total:
        return f"below {float(Context(1, ROUND_CEILING).create_decimal(f'{_UNSEEN * notes.resolution:.3g}')):g}"
    return f"~{float(f'{total:.{1 if total < _FEW * notes.resolution else 2}g}'):g}"


def _listing(automaton: Automaton, notes: Notes | None, time: Callable[[float], str]) -> Listing:
    table, lines = replace(automaton.renamed(shown), state_names=tuple(map(shown, automaton.state_names))), []
    for numbers in table_words.folded(table):
        row, *_ = rows = [table.transitions[number] for number in numbers]
        state, target = table_words.states(table, rows), table_words.next_state(table, rows)
        figure = "" if row.only_waits else uses(notes, numbers)
        when, deeds = table_words.when(table, row, time), table_words.deeds(row)
        lines.append(Line(numbers, state, when, deeds, target, figure, row.remark))
    start = table.state_name(table.initial) * (table.states > 1)
    return Listing(words.automaton_title(table), table.purpose, start, lines)


def need(note: Note) -> str:
    """To two digits, but so that what is nearly certain does not read as certain."""
    if note.need is None:
        return ""
    return f"{note.need:.{4 if 0.995 <= note.need < 1 else 2 if note.need < 10 else 3}g}"


def reason(note: Note) -> str:
    """Why a row differs from fixed order; nothing if it does not."""
    if not note.fixed_order:
        return ""
    purpose = f"{note.purpose[0].upper()}{note.purpose[1:]}. " if note.purpose else ""
    return purpose + (
        f"Fixed order ({note.fixed_order}) {note.price}." if note.price else f"Fixed order: {note.fixed_order}."
    )


def _measure(explanation: Explanation, has_units: bool) -> str:
    until, time = "before the top event", explanation.mission_time
    until += "" if time is None else f" and by time {units.text(time, 'time', has_units)}"
    per = "hour" if has_units else "unit of time"
    return {
        "chance": f"Chance: the probability that the row is used {until}.",
        "uses": f"Mean uses: how often, on average, the row is used {until}.",
        "rate": f"Uses per time: how often the row is used per {per}, in the long run.",
    }[explanation.measure]


def _paired(automaton: Automaton, notes: Sequence[Note]) -> list[tuple[Transition, Note]]:
    """In the order of the table. A transition has a row for each of its causes; one that no run takes is not needed."""
    own = defaultdict(list)
    for note in notes:
        own[note.state or 0, frozenset(note.failed), frozenset(note.repaired)].append(note)
    unneeded, pairs = 0.0 if any(note.need is not None for note in notes) else None, []
    for t in automaton.transitions:
        plain = Note(state=t.source, failed=sorted(t.on), repaired=sorted(t.repaired), need=unneeded)
        pairs += [(t, note) for note in own.pop((t.source, t.on, t.repaired), [plain])]
    for (state, on, repaired), silent in own.items():
        pairs += [(Transition(state, on, state, repaired=repaired), note) for note in silent]
    place = {name: number for number, name in enumerate(automaton.events)}

    def rank(pair: tuple[Transition, Note]) -> tuple[object, ...]:
        transition, note = pair
        failed, repaired = (sorted(map(place.__getitem__, names)) for names in (transition.on, transition.repaired))
        return (transition.source, [*note.triggers], repaired, failed) if notes else (transition.source,)

    return sorted(pairs, key=rank)


def _automaton(automaton: Automaton, notes: Notes | None, name: Rename, phases: Sequence[str], *, alarms: bool) -> Part:
    pairs = _paired(automaton, notes.rows if notes else ())
    whole = replace(automaton, transitions=tuple(transition for transition, _ in pairs)).renamed(name)
    entries, verbs = [], words.has_verbs(whole, phases)
    for transition, (own, note) in zip(whole.transitions, pairs, strict=True):
        is_implied = not automaton.has_transition(own.source, own.on, own.repaired)
        observed = report = words.trigger(whole, transition, phases, alarms=alarms)
        if note.cause:
            repairs = words.trigger(whole, replace(transition, on=frozenset()))
            observed = note.cause + " failed" * verbs + f"; {repairs}" * bool(repairs)
        entries.append(Entry(str(transition.source), observed, report, note, transition, is_implied=is_implied))
    return Part(words.automaton_title(whole), entries, notes, whole, has_verbs=verbs)


def _lines(decision: Decision, notes: Notes | None, phases: Sequence[str]) -> Iterator[Entry]:
    lines = words.lines(decision, phases)
    for (condition, order), note in zip(lines, notes.rows if notes else repeat(Note()), strict=False):
        yield Entry(condition, "", "", note, order=order)
