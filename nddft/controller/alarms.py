"""What a strategy file says of its alarms, and what a controller remembers of them.

An alarm is off, on or *stale*: it was on when a gate beneath it changed its unit, which is a *switch*. A monitor's
*reading* says raised or cleared. It is *news* unless it is raised and the alarm on, or cleared and the alarm off.

A mission phase is noted like an alarm that is raised when the phase begins. It has no gate beneath it, so it never goes
stale. It is a report of its own, which comes ahead of all other news.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from nddft.controller.automaton import Action
from nddft.controller.fields import distinct_names
from nddft.controller.machinery import Machinery
from nddft.controller.start import read_start
from nddft.errors import InputError, listed
from nddft.jsonfile import Value

Names = frozenset[str]


class Alarm(NamedTuple):
    name: str
    prompt: bool
    gates: tuple[str, ...]  # those beneath it


class Panel(NamedTuple):
    """The unit of each gate, if known; the stale alarms; and the news that is not yet answered."""

    using: tuple[str | None, ...]
    stale: Names = frozenset()
    waiting: Names = frozenset()  # the alarms with news
    raising: Names = frozenset()  # those of them that read raised


@dataclass(frozen=True)
class Alarms:
    """`primaries` has each gate that the strategy sets or tests, with its first unit, which after a start in orbit may
    be a spare. `described` are the alarms that the file lists.
    """

    listed: tuple[Alarm, ...]
    primaries: Mapping[str, str | None]
    described: Names
    phases: tuple[str, ...] = ()  # the mission phases, which are listed too

    @property
    def guessed(self) -> list[str]:
        """The alarms and the gates that the file says nothing of."""
        unknown = (gate for gate, unit in self.primaries.items() if unit is None)
        return list(dict.fromkeys([*(name for name in self.names if name not in self.described), *unknown]))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(alarm.name for alarm in self.listed)

    @cached_property
    def prompt(self) -> Names:
        return frozenset(alarm.name for alarm in self.listed if alarm.prompt)

    @cached_property
    def above(self) -> dict[str, Names]:
        """For each gate, the alarms whose readings its switch outdates."""
        return {gate: frozenset(a.name for a in self.listed if gate in a.gates) for gate in self.primaries}

    @property
    def initial(self) -> Panel:
        return Panel(tuple(self.primaries.values()))

    def holds(self, panel: object) -> bool:
        if not isinstance(panel, Panel) or len(panel.using) != len(self.primaries):
            return False
        return (panel.stale | panel.waiting).issubset(self.names) and panel.raising <= panel.waiting

    def noted(self, panel: Panel, down: Names, raised: Names, cleared: Names) -> Panel:
        """With new readings, each in place of any that waits. `down` are the alarms that are on or stale."""
        raising = (panel.raising - cleared) | (raised - (down - panel.stale))
        return panel._replace(waiting=(panel.waiting - raised - cleared) | raising | (cleared & down), raising=raising)

    def next_report(self, panel: Panel) -> Names:
        """The first phase that has begun; or else all prompt news; or else that of the first slow alarm."""
        if begun := [name for name in self.phases if name in panel.waiting]:
            return frozenset(begun[:1])
        return panel.waiting & self.prompt or frozenset([name for name in self.names if name in panel.waiting][:1])

    def answered(self, panel: Panel, down: Names, told: Names, actions: Iterable[Action]) -> tuple[Panel, Names]:
        """After the answer to a report on the alarms `told`; and the alarms that it outdates."""
        claims = {action.gate: action.spare for action in actions if action.action == "claim"}
        before = dict(zip(self.primaries, panel.using, strict=True))
        outdated = Names().union(*(self.above[gate] for gate, unit in claims.items() if unit != before[gate]))
        stale, gone = (panel.stale - told) | (down & outdated), told | outdated
        return Panel(tuple((before | claims).values()), stale, panel.waiting - gone, panel.raising - gone), outdated


def read_alarms(strategy: Machinery, source: str = "the strategy") -> Alarms:
    """From the keys "alarms", "primaries" and "phases". What they leave out is guessed."""
    record = Value(dict(strategy.record), source)
    described, primaries = [], []
    for entry in record.get("alarms", []).items():
        entry.allow("name", "monitor", "gates")
        prompt = entry.get("monitor", "prompt").one_of(["prompt", "slow"]) == "prompt"
        described.append(Alarm(entry["name"].name(), prompt, distinct_names(entry.get("gates", []))))
    for entry in record.get("primaries", []).items():
        entry.allow("gate", "unit")
        primaries.append((entry["gate"].name(), entry["unit"].name()))
    phases = distinct_names(record.get("phases", []))
    described += [Alarm(name, False, ()) for name in phases]
    distinct_names(record.get("alarms", []), [alarm.name for alarm in described])
    distinct_names(record.get("primaries", []), [gate for gate, _ in primaries])
    return replace(completed(strategy, described, dict(primaries)), phases=phases)


def completed(strategy: Machinery, described: Iterable[Alarm], primaries: Mapping[str, str]) -> Alarms:
    """An alarm that is not listed counts as prompt. The first claim for a gate without a known primary is a switch."""
    known = {alarm.name: alarm for alarm in described}
    first = {**primaries, **{gate.name: gate.inputs[0] for own in strategy.procedures for gate in own.gates}}
    first |= {gate: unit for gate, unit in read_start(strategy.record)[1].using.items() if unit}
    named = [gate for machine in strategy.machines for gate in machine.commanded]
    named += [gate for table in strategy.tables for gate in table.tested("gate")]
    gates = {gate: first.get(gate) for gate in named}
    missing = dict.fromkeys(name for machine in strategy.machines for name in machine.events if name not in known)
    beneath = _seems_beneath(strategy) if missing else {}
    guesses = (Alarm(n, True, tuple(g for g in gates if g == n or g in beneath.get(n, ()))) for n in missing)
    return Alarms((*known.values(), *guesses), gates, frozenset(known))


def check_described(strategy: Machinery, alarms: Alarms, source: str = "the strategy") -> None:
    """Refuse a strategy whose rows test what its file does not describe. A guess could make them act wrongly."""
    tested = [name for table in strategy.tables for kind in ("alarm", "gate") for name in table.tested(kind)]
    if tested and (missing := alarms.guessed):
        raise InputError(
            f"{source} has rows that test alarms or units, but does not say which gates lie beneath each alarm and "
            f"which unit each gate starts on, for {listed(missing)}; add that from the tree, with "
            "nddft export STRATEGY --model MODEL -o FILE"
        )


def _seems_beneath(strategy: Machinery) -> dict[str, set[str]]:
    """A procedure names the gates beneath its symptoms. An automaton shows one by awaiting the same alarm again."""
    found: dict[str, set[str]] = defaultdict(set)
    for procedure in strategy.procedures:
        for alarm, gates in procedure.symptoms:
            found[alarm].update(gates)
    for automaton in strategy.automata:
        awaited = {(t.source, name) for t in automaton.transitions for name in t.on}
        entering: dict[int, set[str]] = defaultdict(set)
        for t in automaton.transitions:
            entering[t.target] |= t.on
        for t in automaton.transitions:
            for name in entering[t.source] if t.after else t.on:  # a timeout answers the alarm that started it
                if (t.target, name) in awaited:
                    found[name].update(action.gate for action in t.actions)
    return found
