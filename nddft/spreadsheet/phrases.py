"""The plain words in the cells of a strategy's sheet, and the quotation marks that keep a name apart from them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from nddft import units
from nddft.controller.automaton import Action, Condition
from nddft.controller.automaton_file import MOST_COUNT
from nddft.errors import InputError
from nddft.wording import shown

# A name that has one of these words must be in quotation marks.
_KEYWORDS = frozenset(
    """after always and any anything are but claim claims cleared count does else failed frees gives if is not nothing
    or otherwise raised repaired stale stay switches then unchanged uses wait when""".split()  # noqa: SIM905
)
# These are keywords only among other words.
_SMALL_WORDS = frozenset(("for", "free", "off", "on", "switch", "to", "use"))
_QUOTED = re.compile(r"""“((?:[^”]|””)*)”|(?<![^\s,;])"([^"]+)"(?![^\s,;])""")
_MARK = re.compile("\0(\\d+)\0")
# What a spreadsheet would turn into a date or a truth value, in English and some other languages.
_GUESSED = re.compile(r"(jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*\W*\d.*|true|false|wahr|falsch")
_NOTHING = ("nothing", "do nothing", "none", "-", "\u2013", "\u2014")
_STAY = ("", "stay", "unchanged", "same", "-", "\u2013", "\u2014")
_EVERY_STATE = ("any", "all", "any state", "*")

_TIME = re.compile(r"(?<![^\s,;])after\s+(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?|\.\d+) ?((?!and\b|if\b)[a-z]+)?", re.IGNORECASE)
_WHEN = 'write it like "Pump raised", "Pump cleared", "Pump failed", "after 90 s" or "always"'
_IF = 'a test reads like "Pump is on", "Pump is not stale", "Pump uses Main" or "count is below 3"'
_DO = 'write it like "Pump claims Spare", "add 1 to the count", "wait" or "nothing"'


def quoted(name: str) -> str:
    """Return an element's name as it is written among other words.

    >>> quoted("Main pump"), quoted("on and off"), quoted("wait")
    ('Main pump', '“on and off”', '“wait”')
    """
    is_odd = re.search(r'[^\S ]|  |^["\']|(^| )".*"( |$)(?<!"$)|->|→|(^| )[=<>!≥≠]+( |$)', name) or name.count('"') % 2
    return _in_quotes(name) if is_odd or shown(name) != name or _has_keyword(name) or name in _NOTHING else name


def label(name: str, *, in_lists: bool = True) -> str:
    """Return the name of a state or a table as it is written alone in a cell, where a spreadsheet leaves it as text.

    A state can stand `in_lists`, which a table cannot.

    >>> label("waiting"), label("1-2"), label("March 3"), label("any")
    ('waiting', '“1-2”', '“March 3”', '“any”')
    """
    is_text = name[0].isalpha() and not _GUESSED.fullmatch(name.lower())
    is_word = name.lower() in (*_STAY, *_EVERY_STATE) or re.match(r"(any|all) ", name, re.IGNORECASE)
    is_several = in_lists and (shown(name) != name or re.search(r"\b(and|or)\b", name, re.IGNORECASE))
    is_odd = re.search(r'["“”]|[^\S ]|  | $', name)
    return name if is_text and not (is_word or is_several or is_odd) else _in_quotes(name)


def _in_quotes(name: str) -> str:
    return f"“{name.replace('”', '””')}”"


def _has_keyword(name: str) -> bool:
    words = set(name.lower().split())
    return bool(words & _KEYWORDS or (" " in name and words & _SMALL_WORDS))


class _Text:
    """The text of a cell, in which a mark stands for each part that is in quotation marks."""

    def __init__(self, text: str) -> None:
        self._parts: list[re.Match[str]] = []
        self.text = " ".join(_QUOTED.sub(self._mark, text.replace("\0", "")).split())
        if "“" in self.text or "”" in self.text:
            raise InputError("a quotation mark has no partner")

    def _mark(self, part: re.Match[str]) -> str:
        self._parts.append(part)
        return f"\0{len(self._parts) - 1}\0"

    def restored(self, text: str) -> str:
        return _MARK.sub(lambda mark: self._parts[int(mark[1])][0], text)

    def label(self, text: str) -> str:
        if mark := _MARK.fullmatch(text):
            part = self._parts[int(mark[1])]
            name = part[2] or part[1].replace("””", "”")
        else:
            name = self.restored(text)
        if not name or not all(letter.isprintable() or letter in "\t\xa0" for letter in name):
            raise InputError(f"the name {name!r} is empty or holds an invisible character")
        return name

    def name(self, text: str, clause: str, advice: str) -> str:
        if _has_keyword(text):
            raise self.puzzled(clause, f"{advice}; put a name that has such words in quotation marks")
        return self.label(text)

    def puzzled(self, clause: str, advice: str) -> InputError:
        return InputError(f'"{self.restored(clause)}" is not understood; {advice}')


def _clauses(text: str, joints: str) -> Iterator[str]:
    return filter(None, map(str.strip, re.split(rf"[;,]|(?<!\S)(?:{joints})(?!\S)", text, flags=re.IGNORECASE)))


def _match(clause: str, *patterns: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, clause, re.IGNORECASE) for pattern in patterns)), None)


@dataclass
class When:
    """What the cells "when" and "if" of a row say. A time that was given with a unit is a `units.Time`."""

    on: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    after: float | None = None
    tests: list[Condition] = field(default_factory=list)
    always: bool = False
    speaks_of_alarms: bool = False


def read_when(cell: str, found: When) -> None:
    """Add what a cell says of reports, a timeout and tests.

    >>> read_when("after 3 min, if Fine is on and Gyro uses GyroA", found := When())
    >>> found.after, [(test.subject, test.value) for test in found.tests]
    (0.05, [('Fine', 'on'), ('Gyro', 'GyroA')])
    """
    text = _Text(cell)
    rest = re.sub(r"\b(is|are) (on or stale|stale or on)\b", "is not off", text.text, flags=re.IGNORECASE)
    if re.search(r"(?<!\S)or(?!\S)", rest, re.IGNORECASE):
        raise text.puzzled(rest, 'a row has no "or": write one row for each case')
    for time in _TIME.finditer(rest):
        if found.after is not None:
            raise InputError("a row has at most one timeout")
        found.after = _time(time[1], time[2])
    waiting: list[str] = []  # the names in "A, B and C raised" that have no verb yet
    clauses = [own for own in _clauses(_TIME.sub(";", rest), "and|if|when") if own not in _NOTHING]
    for clause in clauses:
        if clause.lower() == "always":
            found.always = True
        elif not _read_clause(text, clause, waiting, found):
            waiting.append(text.name(clause, clause, f"{_WHEN}; {_IF}"))
    if waiting:
        advice = f'say what happens to it, as in "{waiting[-1]} raised" or "{waiting[-1]} is on"'
        raise text.puzzled(waiting[-1], f"{_WHEN}; {_IF}" if " " in waiting[-1] else advice)


def _read_clause(text: _Text, clause: str, waiting: list[str], found: When) -> bool:
    """Add a report or a test, which is also said of the `waiting` names. Return whether the clause is one."""

    def subjects(last: str) -> list[str]:
        names = [*waiting, text.name(last, clause, f"{_WHEN}; {_IF}")]
        waiting.clear()
        return names

    if said := _match(clause, r"(?:the )?count (?:is )?(at least|>=|≥|below|under|less than|<) ?(\d{1,9})"):
        if waiting or not 1 <= int(said[2]) <= MOST_COUNT:
            raise text.puzzled(", ".join([*waiting, clause]), f"a count is tested alone, from 1 to {MOST_COUNT}")
        is_below = said[1].lower() not in ("at least", ">=", "≥")
        found.tests.append(Condition("count", negated=is_below, at_least=int(said[2])))
    elif said := _match(clause, r"(.+?) (?:is |are )?(raised|cleared|failed|fails|repaired|begins)"):
        verb = said[2].lower()
        (found.repaired if verb in ("cleared", "repaired") else found.on).extend(subjects(said[1]))
        found.speaks_of_alarms |= verb in ("raised", "cleared")
    elif said := _match(
        clause, r"(.+?) (?:(does not use|doesn['\u2019]t use|is not using)|uses|is using|runs on) (.+)"
    ):
        unit = text.name(said[3], clause, _IF)
        found.tests += [Condition("gate", name, unit, bool(said[2])) for name in subjects(said[1])]
    elif said := _match(clause, r"(.+?) (?:is |are )?(not )?(on|off|stale)"):
        found.tests += [Condition("alarm", name, said[3].lower(), bool(said[2])) for name in subjects(said[1])]
    else:
        return False
    return True


def _time(number: str, word: str | None) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise InputError(f'"{number}" could be {number.replace(",", "")} or {number.replace(",", ".")}; write it so')
    value, unit = float(number.replace(",", ".")), units.named(word or "")
    if word and not (unit and unit.kind == "time"):
        raise InputError(f'"{word}" is no unit of time; those are ms, s, min, h, d, wk, mo and y')
    value = units.Time(unit.to_hours(value)) if unit else value
    if not 0 < value < 1e300:
        raise InputError(f"a timeout must be above 0, and finite, not {number}")
    return value


class Deeds(NamedTuple):
    """What the cell "do" of a row says."""

    actions: tuple[Action, ...]
    declined: tuple[str, ...]
    counts: bool


def read_do(cell: str) -> Deeds:
    """
    >>> [(a.gate, a.spare) for a in read_do("Duty1 claims P1, then switch Duty2 to P3").actions]
    [('Duty1', 'P1'), ('Duty2', 'P3')]
    """
    text, actions, declined, counts = _Text(cell), [], [], False
    for clause in _clauses(text.text, "and|then"):
        if clause.lower() in (*_NOTHING, "wait"):
            continue
        if _match(clause, r"count|add (1|one) to (the )?count"):
            counts = True
        elif said := _match(clause, r"do not claim for (.+): it gives up on purpose", r"(.+) gives up(?: on purpose)?"):
            declined.append(text.name(said[1], clause, _DO))
        elif said := _match(
            clause,
            r"(?P<gate>.+?) (?:claims|uses|switches to|(?P<free>frees)) (?P<unit>.+)",
            r"switch (?P<gate>.+?) to (?P<unit>.+)",
            r"(?:claim|use) (?P<unit>.+?) for (?P<gate>.+)",
            r"(?P<gate>.+?) ?(?:->|→) ?(?P<unit>.+)",
        ):
            gate, unit = (text.name(said[part], clause, _DO) for part in ("gate", "unit"))
            actions.append(Action("free" if said.groupdict().get("free") else "claim", gate, unit))
        else:
            is_pause = re.match(r"wait\b", clause, re.IGNORECASE)
            raise text.puzzled(clause, 'go to a state that has a row "after 90 s"' if is_pause else _DO)
    return Deeds(tuple(actions), tuple(dict.fromkeys(declined)), counts)


class States(NamedTuple):
    """The states that a row is for: those with these `names`, or if it is for `all_but` those, the others."""

    names: tuple[str, ...]
    all_but: bool = False


def read_states(cell: str) -> States:
    text = _Text(cell)
    if text.text.lower() in _EVERY_STATE:
        return States((), all_but=True)
    others = _match(text.text, r"(?:any|all)(?: state)? (?:but|except) (.+)")
    return States(tuple(map(text.label, _clauses(others[1] if others else text.text, "and|or"))), bool(others))


def read_next(cell: str) -> str | None:
    """Return the next state, or None for staying."""
    if cell.lower() in _STAY:
        return None
    states = read_states(cell)
    if states.all_but or len(states.names) != 1:
        raise InputError(f'"{cell}" is not one state; a name like that needs quotation marks')
    return states.names[0]


def read_label(cell: str) -> str:
    text = _Text(cell)
    return text.label(text.text) if cell else ""


def read_names(cell: str) -> list[str]:
    text = _Text(cell)
    return [text.label(name) for name in _clauses(text.text, "and")]
