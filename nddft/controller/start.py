"""What a strategy file says of a start in orbit, and how machines begin there."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from nddft.controller.fields import distinct_names
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.jsonfile import Value
from nddft.tree.elements import Gate, Start
from nddft.tree.tree import Tree

_M = TypeVar("_M")
KEY = "start_in_orbit"


class Outset(NamedTuple):
    """What a controller knows when it begins: the elements that are `down`, and the gates off their primaries."""

    down: frozenset[str] = frozenset()
    using: Mapping[str, str | None] = {}

    @classmethod
    def of(cls, tree: Tree) -> "Outset":
        return cls(tree.failed_at_start, {gate.name: gate.first_unit for gate in tree.spare_gates if gate.using})

    def begun(self, machine: _M) -> _M:
        """Return a rule set or a procedure that begins here. An automaton has its own initial state, and is kept."""
        if isinstance(machine, RuleSet):
            return replace(machine, gates=self._placed(machine.gates), down=self.down.intersection(machine.names))
        if isinstance(machine, Procedure):
            return replace(machine, gates=self._placed(machine.gates), down=self.down.intersection(machine.events))
        return machine

    def _placed(self, gates: Collection[Gate]) -> tuple[Gate, ...]:
        def placed(gate: Gate) -> Gate:
            unit = self.using.get(gate.name, gate.inputs[0])
            return gate.starting_on(unit) if unit is None or unit in gate.inputs else gate

        return tuple(placed(gate) if gate.kind == "spare" else gate for gate in gates)


def start_record(tree: Tree, phases: Iterable[str] = ()) -> dict[str, Any]:
    """Return the key of a strategy file that holds this tree's start, or nothing if it starts at launch.

    A strategy that has flown up to it has heard that some `phases` have begun.
    """
    if tree.start is None:
        return {}
    down = [element.name for element in tree.elements if element.name in tree.failed_at_start]
    return {KEY: {**tree.start.to_json(), "down": [*down, *phases]}}


def read_start(record: Mapping[str, Any], source: str = "the strategy") -> tuple[Start | None, Outset]:
    """Return the start that a strategy's record names, if any, and what its controller knows there."""
    if not isinstance(record.get(KEY), dict):
        return None, Outset()
    value = Value(record[KEY], source, KEY)
    value.allow("at", "failed", "using", "down")
    at = 0.0 if value.get("at", 0).data == 0 else value["at"].positive_number()
    entries, using = value.get("using", []).items(), {}
    for entry in entries:
        entry.allow("gate", "unit")
        using[entry["gate"].name()] = None if entry["unit"].data is None else entry["unit"].name()
    distinct_names(value, [entry["gate"].name() for entry in entries])
    failed = distinct_names(value.get("failed", []))
    down = frozenset([*failed, *distinct_names(value.get("down", []))])
    return Start(at, failed, tuple(using.items())), Outset(down, using)
