"""Sequences of reports that together make every try and every re-routing of a procedure.

A *re-routing* is a gate leaving a unit because that unit's alarm is on; there is one per gate and watched unit.
"""

import random
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from nddft.controller.onboard import Report
from nddft.controller.procedure import IDLE, Procedure, Progress
from nddft.output.c.coverage import Coverage, Run

# After the directed search come this many random runs of this length, and more while they find something.
_PATIENCE, _LENGTH = 60, 30


class _Point(NamedTuple):
    run: Run
    state: Progress


def procedure_runs(procedure: Procedure) -> tuple[Coverage, Coverage]:
    """For the tries and for the re-routings. The first also has runs that keep, undo, give up and make way."""
    search, gates = _Search(procedure), procedure.gates
    tries = [step for step, (gate, _, _) in enumerate(procedure.tries) if gates[gate].inputs[1:]]
    exits = [
        (number, place)
        for number, gate in enumerate(gates)
        for place, unit in enumerate(gate.inputs)
        if unit in procedure.units and gate.inputs[1:]
    ]
    idle, size = 0, -1
    while idle < _PATIENCE:
        if size < (size := len(search.witness) + len(search.arrivals)):
            idle = 0
            for gate, place in exits:
                search.seek_exit(gate, place)
            for step in tries:
                search.seek_try(step)
        idle += 1
        search.wander()
    tried = sum(("try", step) in search.witness for step in tries)
    left = [search.witness[key] for own in exits if (key := ("exit", *own)) in search.witness]
    return Coverage(list(search.witness.values()), tried, len(tries)), Coverage(left, len(left), len(exits))


class _Search:
    """`witness` has a run that ends in each thing seen, and `arrivals` one that ends with a gate on a place."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure, self._start = procedure, _Point((), procedure.initial)
        self._watched = frozenset(procedure.units)
        self._breadth = {alarm: len(gates) for alarm, gates in procedure.symptoms}
        self._random = random.Random(0)
        self._reactions: dict[tuple[Progress, Report], Progress] = {}
        self._sought: set[Hashable] = set()
        self.witness: dict[Hashable, Run] = {}
        self.arrivals = {(gate, 0): self._start for gate in range(len(procedure.gates))}

    def seek_try(self, step: int) -> None:
        """Keep raising a symptom: from the start, with the gate on another unit, or with a rival on this one."""
        gate, place, displacing = self._procedure.tries[step]
        units = self._procedure.gates[gate].inputs
        symptom = min(self._procedure.above[gate], key=lambda alarm: (self._breadth[alarm], alarm))
        for other, own in list(self.arrivals) if ("try", step) not in self.witness else ():
            rival = other != gate and self._procedure.gates[other].inputs[own] == units[place]
            if (rival if displacing else other == gate and own != place) and self._is_new(step, other, own):
                point = self._told(self._calmed(self.arrivals[other, own]), [symptom])
                while IDLE < point.state.step < step:
                    point = self._told(point, [symptom])
                if point.state.step == step:
                    return

    def seek_exit(self, gate: int, place: int) -> None:
        """Drive the gate onto the unit by the alarms of its others, and off it by that unit's."""
        units = self._procedure.gates[gate].inputs
        if (gate, place) not in self.arrivals and self._is_new("onto", gate, place):
            self._told(self._start, self._watched.intersection(units) - {units[place]})
        if (gate, place) in self.arrivals and self._is_new("off", gate, place):
            self._told(self._calmed(self.arrivals[gate, place]), [units[place]])

    def wander(self) -> None:
        r, events, point = self._random, self._procedure.events, self._start
        for _ in range(_LENGTH if events else 0):
            name = r.choice(events)
            clear = name in point.state.on and r.random() < 0.4
            point = self._told(point, cleared=[name]) if clear else self._told(point, [name])

    def _is_new(self, *search: Hashable) -> bool:
        new = search not in self._sought
        self._sought.add(search)
        return new

    def _calmed(self, point: _Point) -> _Point:
        """With all alarms cleared, which keeps the setting."""
        return self._told(point, cleared=point.state.on)

    def _told(self, point: _Point, raised: Iterable[str] = (), cleared: Iterable[str] = ()) -> _Point:
        if not any(report := Report(frozenset(raised), frozenset(cleared))):
            return point
        key, run = (point.state, report), (*point.run, report)
        if key not in self._reactions:
            self._reactions[key] = self._procedure.react(point.state, *report)[0]
            self._note(point.state, _Point(run, self._reactions[key]))
        return _Point(run, self._reactions[key])

    def _note(self, old: Progress, point: _Point) -> None:
        new = point.state
        seen: list[Hashable] = [("try", new.step)] if new.step != IDLE else []
        if old.step != IDLE:
            seen.append(("verdict", new.kept == old.using, new.kept == old.kept, new.step == IDLE))
        for number, gate in enumerate(self._procedure.gates):
            self.arrivals.setdefault((number, new.using[number]), point)
            if old.step == IDLE and new.kept[number] != (place := old.using[number]):
                lost = gate.inputs[place] in new.on and gate.inputs[place] in self._watched
                seen.append(("exit", number, place) if lost else ("way", number))
        for thing in seen:
            self.witness.setdefault(thing, point.run)
