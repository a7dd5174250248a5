"""The recovery automaton: a Mealy machine from reports to actions.

A *plain* automaton has just that: each transition is for one report. A *table* is an automaton for a monitored tree
whose transitions, or *rows*, may also wait for a time and test alarms and the units in use. interpreter.py runs both.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Literal, NamedTuple

from nddft.tree.elements import Rename


@dataclass(frozen=True, slots=True)
class Action:
    """Spare gate `gate` puts the unit `spare` to use in place of any other ("claim"), or lets go of it ("free")."""

    action: str
    gate: str
    spare: str


ALARM_STATES = ("off", "on", "stale")


class Condition(NamedTuple):
    """One test of a row. It holds if the following is true; or, if it is `negated`, false.

    - "alarm": the alarm of the element `subject` is in the state `value`, one of ALARM_STATES.
    - "gate": the spare gate `subject` runs on the unit `value`.
    - "count": the table's count is `at_least` so high.
    """

    kind: Literal["alarm", "gate", "count"]
    subject: str = ""
    value: str = ""
    negated: bool = False
    at_least: int = 0

    def renamed(self, new: Rename) -> Condition:
        if self.kind == "count":
            return self
        return self._replace(subject=new(self.subject), value=new(self.value) if self.kind == "gate" else self.value)


class Origin(NamedTuple):
    """How messages point at a `row` of a sheet, and at the cells that hold its report, its tests and its actions."""

    row: str
    report: str
    tests: str
    actions: str


@dataclass(frozen=True, slots=True)
class Transition:
    """In state `source`, on exactly the failures `on` and the repairs `repaired`: do `actions` and go to `target`.

    In a table, a row may be for a timeout in place of a report: it applies `after` so long in its state. With neither,
    it applies whenever the table looks at it. All its `conditions` must hold too. One that `counts` adds 1 to the
    table's count, which goes back to 0 when the table returns to its initial state.

    `declined` lists the gates that may give up here although a unit is free. That and the `remark` have no effect.
    One that was read from a sheet has its `origin` there.
    """

    source: int
    on: frozenset[str]
    target: int
    actions: tuple[Action, ...] = ()
    declined: tuple[str, ...] = ()
    repaired: frozenset[str] = frozenset()
    after: float | None = None
    conditions: tuple[Condition, ...] = ()
    counts: bool = False
    remark: str = field(default="", compare=False)
    origin: Origin | None = field(default=None, compare=False)

    @property
    def needs_report(self) -> bool:
        return bool(self.on or self.repaired)

    @property
    def is_plain(self) -> bool:
        return self.needs_report and not (self.conditions or self.counts)

    @property
    def only_waits(self) -> bool:
        """Whether it needs no report or timeout, and changes nothing. It then keeps the rows below it from applying."""
        return not (self.needs_report or self.after or self.actions or self.counts) and self.source == self.target


@dataclass(frozen=True)
class Automaton:
    """It sees only its `events`. Without a transition for what it sees, it stays and does nothing.

    For its readers it may have a `name`, a line on its `purpose`, and `state_names`, one for each state.
    A table that has flown up to a start in orbit `resumes` in some state, with some count. No file holds that.
    """

    events: tuple[str, ...]
    states: int
    initial: int
    transitions: tuple[Transition, ...]
    name: str = field(default="", compare=False)
    purpose: str = field(default="", compare=False)
    state_names: tuple[str, ...] = field(default=(), compare=False)
    resumes: tuple[int, int] | None = None

    @cached_property
    def is_plain(self) -> bool:
        return all(transition.is_plain for transition in self.transitions)

    @property
    def has_labels(self) -> bool:
        return bool(self.name or self.purpose or self.state_names) or any(t.remark for t in self.transitions)

    @cached_property
    def rows(self) -> list[list[int]]:
        """For each state, the numbers of its transitions, in their order."""
        found: list[list[int]] = [[] for _ in range(self.states)]
        for number, transition in enumerate(self.transitions):
            found[transition.source].append(number)
        return found

    @cached_property
    def timeouts(self) -> dict[int, float]:
        """For each state that has a timeout, its time."""
        return {transition.source: transition.after for transition in self.transitions if transition.after}

    @cached_property
    def holding(self) -> frozenset[int]:
        """The numbers of the rows that hold a timeout back: those that only wait, and stand above its first row."""
        found = set()
        for state in self.timeouts:
            for number in self.rows[state]:
                if self.transitions[number].after:
                    break
                if self.transitions[number].only_waits:
                    found.add(number)
        return frozenset(found)

    def tested(self, kind: str) -> tuple[str, ...]:
        """Return the alarms, or the gates, that its rows test."""
        return tuple(dict.fromkeys(c.subject for t in self.transitions for c in t.conditions if c.kind == kind))

    @cached_property
    def highest_count(self) -> int:
        """The count stops here, as no row could tell a higher one from it."""
        return max((condition.at_least for t in self.transitions for condition in t.conditions), default=0)

    def state_name(self, state: int) -> str:
        return self.state_names[state] if self.state_names else str(state)

    @cached_property
    def _table(self) -> dict[tuple[int, frozenset[str], frozenset[str]], Transition]:
        return {(t.source, t.on, t.repaired): t for t in self.transitions}

    @cached_property
    def commanded(self) -> tuple[str, ...]:
        """The gates that it acts for."""
        return tuple(dict.fromkeys(action.gate for transition in self.transitions for action in transition.actions))

    @cached_property
    def reads_repairs(self) -> bool:
        return any(transition.repaired for transition in self.transitions)

    def react(self, state: int, failed: frozenset[str], repaired: frozenset[str]) -> tuple[int, tuple[Action, ...]]:
        """Return a plain automaton's next state and actions, for a report whose events are all among `events`."""
        transition = self._table.get((state, failed, repaired))
        return (transition.target, transition.actions) if transition else (state, ())

    def has_transition(self, state: int, failed: frozenset[str], repaired: frozenset[str]) -> bool:
        return (state, failed, repaired) in self._table

    def renamed(self, new: Rename) -> Automaton:
        # A large automaton has few different reports and answers.
        report = cache(lambda names: frozenset(map(new, names)))
        answer = cache(lambda actions: tuple(Action(a.action, new(a.gate), new(a.spare)) for a in actions))
        gates = cache(lambda names: tuple(map(new, names)))
        tests = cache(lambda conditions: tuple(condition.renamed(new) for condition in conditions))
        transitions = tuple(
            Transition(
                *(t.source, report(t.on), t.target, answer(t.actions), gates(t.declined), report(t.repaired)),
                *(t.after, tests(t.conditions), t.counts, t.remark),
            )
            for t in self.transitions
        )
        return replace(self, events=tuple(map(new, self.events)), transitions=transitions)

    @cached_property
    def behaviour(self) -> object:
        """Equal for two automata that differ only in the order in which they list things."""
        if not self.is_plain:  # the order of a table's rows is part of its meaning
            return frozenset(self.events), self.states, self.initial, self.resumes, self.transitions
        moves = frozenset(
            (t.source, t.on, t.repaired, t.target, tuple(sorted(t.actions, key=lambda a: "" if t.repaired else a.gate)))
            for t in self.transitions
            if t.actions or t.source != t.target
        )
        return frozenset(self.events), self.states, self.initial, moves
