"""A rule set running in many states of a tree at once, on the very code that answers in flight."""

from itertools import compress

import numpy as np

from nddft.arrays import Bools, Ints
from nddft.controller.decision import Lanes
from nddft.controller.instant import Instant
from nddft.controller.rules import RuleSet
from nddft.evaluation.run import UNBOUNDED, Run
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame
from nddft.statespace.table import KeyTable, packed, unpacked


class RuleRun(Run):
    """Its memory has a line for each element's failure, each spare gate's unit, and each pair's order."""

    machine: RuleSet

    def __init__(self, circuit: Circuit, rules: RuleSet, watched: list[str], control: list[int]) -> None:
        units = [len(gate.inputs) for gate in rules.spare_gates]
        ends = np.cumsum([len(control), len(rules.names), len(units), len(rules.pairs)]).tolist()
        self.failed, self.using, self.ordered = map(slice, ends, ends[1:])
        memory = [1] * len(rules.names) + units + [1] * len(rules.pairs)
        super().__init__(circuit, rules, watched, control, memory, UNBOUNDED)

    def begin(self, frame: Frame) -> None:
        frame.control[self.failed, 0] = [name in self.machine.down for name in self.machine.names]
        frame.control[self.using, 0] = [gate.using for gate in self.machine.spare_gates]

    def _react(self, frame: Frame, states: Ints, seen: Bools) -> Ints:
        rules, runs = self.machine, len(states)
        failed, using, ordered = (
            frame.control[part].take(states, 1) for part in (self.failed, self.using, self.ordered)
        )
        instant = Instant(
            rules,
            (1 << runs) - 1,
            dict(zip(rules.names, _lanes(failed > 0), strict=True)),
            {
                gate.name: dict(zip(gate.inputs, _lanes(line == np.arange(len(gate.inputs))[:, None]), strict=True))
                for gate, line in zip(rules.spare_gates, using, strict=True)
            },
            dict(zip(rules.pairs, _lanes(ordered > 0), strict=True)),
        )
        instant.hear(*(dict(zip(self.events, _lanes(half), strict=True)) for half in np.split(seen, 2)))
        actions = instant.play()
        for gate, line in zip(rules.spare_gates, using, strict=True):
            line[:] = len(gate.inputs)
            for unit, lanes in instant.using[gate.name].items():
                line[_lines([lanes], runs)[0]] = gate.inputs.index(unit)
        frame.control[self.failed, states] = _lines(list(instant.failed.values()), runs)
        frame.control[self.using, states] = using
        frame.control[self.ordered, states] = _lines(list(instant.ordered.values()), runs)
        if not actions:
            return np.zeros(runs, np.int64)
        keys = packed(_lines([lanes for _, lanes in actions], runs))
        distinct = KeyTable(len(keys))
        which, listed = distinct.add(keys), [action for action, _ in actions]
        return self._numbered(tuple(compress(listed, line)) for line in unpacked(distinct.keys, len(listed)))[which]


def _lanes(lines: Bools) -> list[Lanes]:
    return [int.from_bytes(line, "little") for line in map(bytes, np.packbits(lines, axis=1, bitorder="little"))]


def _lines(values: list[Lanes], runs: int) -> Bools:
    size = -(-runs // 8)
    octets = np.frombuffer(b"".join(lanes.to_bytes(size, "little") for lanes in values), np.uint8)
    return np.unpackbits(octets.reshape(len(values), size), axis=1, count=runs, bitorder="little").view(bool)
