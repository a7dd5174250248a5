"""The procedure: the form of a strategy that isolates a fault by trying, as an FDIR engineer would write it down.

It is for monitored trees, and does two things when alarms change:

1. *Re-routing.* A gate whose unit has its own alarm on moves to a free unit that has none. If there is no such unit,
   it takes one from another gate, which moves on in the same way, along the shortest such chain.
2. *Trying.* While a *symptom*, an alarm above some of its gates, is on, it switches one of those gates at a time. The
   switch makes the alarm stale, so the next report tells whether it has helped. If not, it is undone.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from nddft.controller.automaton import Action
from nddft.tree.elements import Gate, Rename, renamed

IDLE = -1
# For each gate, the position of its unit.
Setting = tuple[int, ...]


class Symptom(NamedTuple):
    alarm: str
    gates: tuple[str, ...]  # those beneath it


class Try(NamedTuple):
    """Set a gate to a unit. If `displacing`, that is done only if another gate has it, which then makes way."""

    gate: int
    place: int
    displacing: bool


class Progress(NamedTuple):
    """The state of a procedure."""

    using: Setting
    kept: Setting  # before the present try
    on: frozenset[str]  # the alarms last heard to be raised
    borne: frozenset[str]  # the symptoms that are being tried for, or that no try could clear
    step: int  # the number of the present try, or IDLE


@dataclass(frozen=True)
class Procedure:
    """`gates` are spare gates in the order of trying. `units` are their units that have alarms of their own.

    After a start in orbit, the alarms that are `down` are on from the first, and such a symptom is borne.
    """

    gates: tuple[Gate, ...]
    symptoms: tuple[Symptom, ...]
    units: tuple[str, ...]
    down: frozenset[str] = frozenset()

    @cached_property
    def events(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*(symptom.alarm for symptom in self.symptoms), *self.units]))

    @cached_property
    def commanded(self) -> tuple[str, ...]:
        return tuple(gate.name for gate in self.gates)

    @cached_property
    def above(self) -> list[frozenset[str]]:
        """For each gate, its symptoms."""
        return [frozenset(s.alarm for s in self.symptoms if gate.name in s.gates) for gate in self.gates]

    @cached_property
    def tries(self) -> list[Try]:
        """For each gate its spares, then its primary. Those that displace another gate come after all others."""
        return [
            Try(number, place, displacing)
            for displacing in (False, True)
            for number, gate in enumerate(self.gates)
            for place in (*range(1, len(gate.inputs)), 0)
            if self.above[number] and (not displacing or self._rivals[number][place])
        ]

    @property
    def most_reports(self) -> int:
        """How many reports it can answer in a row while nothing fails: each round of tries must clear a symptom."""
        return 1 + len(self.symptoms) * (len(self.tries) + 1)

    @property
    def initial(self) -> Progress:
        using = tuple(gate.using for gate in self.gates)
        return Progress(using, using, self.down, self.down & self._symptoms, IDLE)

    def react(
        self, state: Progress, raised: frozenset[str], cleared: frozenset[str]
    ) -> tuple[Progress, tuple[Action, ...]]:
        """The next state and the claims, for a report whose alarms are all among `events`."""
        on = (state.on | raised) - cleared
        lost, ailing = on & self._units, on & self._symptoms
        if state.step != IDLE and not ailing < state.borne:  # the try has not helped
            kept, borne, first = state.kept, state.borne, state.step + 1
        elif state.step != IDLE or ailing - state.borne or cleared & self._units:
            kept, borne, first = state.using, ailing, 0
        else:
            kept, borne, first = state.using, ailing, len(self.tries)
        using, step = self._rerouted(kept, lost) if lost else kept, IDLE
        if using != kept:  # if that does not do, the symptom is raised again, and is then news
            moved = (own for own, old, new in zip(self.above, kept, using, strict=True) if old != new)
            kept, borne = using, borne.difference(*moved) & state.borne
        elif borne:
            step, using = next(self._possible(kept, lost, borne, first), (IDLE, kept))
        claims = zip(self.gates, state.using, using, strict=True)
        actions = tuple(Action("claim", gate.name, gate.inputs[new]) for gate, old, new in claims if old != new)
        return Progress(using, kept, on, borne, step), actions

    def renamed(self, new: Rename) -> Procedure:
        symptoms = tuple(Symptom(new(alarm), tuple(map(new, gates))) for alarm, gates in self.symptoms)
        gates = tuple(renamed(gate, new) for gate in self.gates)
        return Procedure(gates, symptoms, tuple(map(new, self.units)), frozenset(map(new, self.down)))

    @cached_property
    def _units(self) -> frozenset[str]:
        return frozenset(self.units)

    @cached_property
    def _symptoms(self) -> frozenset[str]:
        return frozenset(symptom.alarm for symptom in self.symptoms)

    @cached_property
    def _rivals(self) -> list[list[list[tuple[int, int]]]]:
        """Per gate and unit, the other gates that would be in the way on it, each with its own place for it."""
        listing: dict[str, list[tuple[int, int]]] = {}
        for number, gate in enumerate(self.gates):
            for place, unit in enumerate(gate.inputs):
                listing.setdefault(unit, []).append((number, place))
        return [
            [
                [(g, p) for g, p in listing[unit] if g != number and (p or place)]
                for place, unit in enumerate(gate.inputs)
            ]
            for number, gate in enumerate(self.gates)
        ]

    def _holders(self, using: Setting, gate: int, place: int) -> list[int]:
        return [other for other, own in self._rivals[gate][place] if using[other] == own]

    def _possible(
        self, kept: Setting, lost: frozenset[str], borne: frozenset[str], first: int
    ) -> Iterator[tuple[int, Setting]]:
        """The tries from the `first` on that can be made, each with its setting."""
        for step in range(first, len(self.tries)):
            gate, place, displacing = self.tries[step]
            if kept[gate] == place or self.above[gate].isdisjoint(borne) or self.gates[gate].inputs[place] in lost:
                continue
            holders, using = self._holders(kept, gate, place), _with(kept, gate, place)
            if not holders and not displacing:
                yield step, using
            elif len(holders) == 1 and displacing:
                units = self.gates[other := holders[0]].inputs
                free = (
                    own for own, unit in enumerate(units) if unit not in lost and not self._holders(using, other, own)
                )
                if (way := next(free, None)) is not None:
                    yield step, _with(using, other, way)

    def _rerouted(self, using: Setting, lost: frozenset[str]) -> Setting:
        for number, gate in enumerate(self.gates):
            if gate.inputs[using[number]] in lost:
                using = self._chain(using, lost, number)
        return using

    def _chain(self, using: Setting, lost: frozenset[str], start: int) -> Setting:
        """Breadth first. `taken` has for each gate that must make way the gate and place that take its unit.

        Such a unit is spoken for, even as a primary that gates could share.
        """
        taken: dict[int, tuple[int, int] | None] = {start: None}
        queue = [start]
        for gate in queue:
            for place, unit in enumerate(self.gates[gate].inputs):
                if unit in lost or any(self.gates[other].inputs[using[other]] == unit for other in queue):
                    continue
                holders = self._holders(using, gate, place)
                if not holders:
                    move: tuple[int, int] | None = gate, place
                    while move:
                        using, move = _with(using, *move), taken[move[0]]
                    return using
                if len(holders) == 1:
                    taken[holders[0]] = gate, place
                    queue.append(holders[0])
        return using


def _with(using: Setting, gate: int, place: int) -> Setting:
    return (*using[:gate], place, *using[gate + 1 :])
