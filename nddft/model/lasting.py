"""What is left of a monitored tree when only the failures that last are counted.

A *part* is an event that has a constant rate and no repair. The *lasting logic* says, from the failed parts and the
setting of the spare gates, which elements are surely failed. Everything else is taken to work: other events, priority
gates, delays, during gates, and what a `pdep` forces. No gate that is kept can be restored by a further failure, so
an element that is failed in this logic is failed in the tree too, at the end of every instant.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from nddft.graphs import reachable
from nddft.tree.elements import STATIC_KINDS, Event, Gate, operands
from nddft.tree.monitoring import is_prompt
from nddft.tree.structure import Structure

# What lies deeper than this is taken to work, which keeps the recursion short.
_DEEPEST = 80


class Part(NamedTuple):
    """It fails at no less than the rate `active` while the event of its name is active, and `idle` at any time."""

    name: str
    active: float
    idle: float


@dataclass(frozen=True, eq=False)
class Node:
    """A `part`, or a gate that is failed while `needed` of its inputs are. With neither, it never fails.

    The node of a `spare` gate has an input for each unit. It needs them all to be failed whatever the setting.
    """

    inputs: tuple[Node, ...] = ()
    needed: int = 1
    part: Part | None = None
    spare: Gate | None = None

    @cached_property
    def below(self) -> tuple[Node, ...]:
        """This node and all beneath it, each after its inputs."""
        return (*dict.fromkeys(node for own in self.inputs for node in own.below), self)

    @cached_property
    def height(self) -> int:
        return 1 + max((node.height for node in self.inputs), default=0)

    @property
    def parts(self) -> list[Part]:
        return [node.part for node in self.below if node.part]

    @property
    def spare_gates(self) -> list[Gate]:
        return [node.spare for node in self.below if node.spare]

    def alternatives(self) -> list[Node]:
        """Return the nodes of which any one fails this one, with all `or` gates among them opened."""
        if self.part or self.spare or self.needed > 1:
            return [self]
        return list(dict.fromkeys(node for own in self.inputs for node in own.alternatives()))


NEVER = Node()
# What has failed for good before a start in orbit.
ALWAYS = Node(needed=0)


class LastingLogic:
    """Gives the node for each element of a tree."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._tree = structure, structure.tree
        self._triggers: dict[str, list[str]] = defaultdict(list)
        self._slowing: dict[str, float] = defaultdict(lambda: 1.0)
        self._dependents: dict[str, list[str]] = defaultdict(list)
        for dependency in self._tree.dependencies:
            self._dependents[dependency.trigger] += dependency.dependents
            for name in dependency.dependents:
                if dependency.kind == "fdep":
                    self._triggers[name].append(dependency.trigger)
                elif dependency.kind == "rdep":
                    self._slowing[name] *= min(dependency.value, 1)
        self._served = {name for service in self._tree.services for name in service.inputs}
        self._nodes: dict[str, Node] = {}
        self._part_nodes: dict[Part, Node] = {}
        self._depth = 0

    def node(self, name: str) -> Node:
        if name not in self._nodes and self._depth < _DEEPEST:
            self._nodes[name] = found = NEVER  # this cuts a cycle of dependencies
            self._depth += 1
            if isinstance(element := self._tree[name], Event):
                found = _gate(self._causes([element]), 1)
            elif isinstance(element, Gate):
                found = self._gate_node(element)
            self._depth -= 1
            self._nodes[name] = found if found.height <= _DEEPEST + 1 else NEVER
        return self._nodes.get(name, NEVER)

    def _gate_node(self, gate: Gate) -> Node:
        if gate.kind == "spare":
            units = tuple(map(self.node, gate.inputs))
            return Node(units, len(units), spare=gate)
        if gate.kind not in STATIC_KINDS:
            return NEVER
        if gate.needed > 1:
            return _gate(map(self.node, gate.inputs), gate.needed)
        # The events that nothing else reads are active together and have the same effect, so they make one part.
        merged = [event for event in map(self._tree.__getitem__, gate.inputs) if self._has_one_reader(event.name)]
        events = [event for event in merged if isinstance(event, Event)]
        others = [name for name in gate.inputs if self._tree[name] not in events]
        return _gate([*self._causes(events), *map(self.node, others)], 1)

    def _has_one_reader(self, name: str) -> bool:
        return len(self._structure.parents[name]) == 1 and name not in self._dependents and name not in self._served

    def _causes(self, events: Sequence[Event]) -> list[Node]:
        """Return what fails one of these events for good: one part for them all, and their triggers.

        A trigger with a spare gate beneath it is left out, so that subsystems stay apart.
        """
        if any(event.failed and not event.repair for event in events):
            return [ALWAYS]
        triggers = (self.node(trigger) for event in events for trigger in self._triggers[event.name])
        causes = [trigger for trigger in dict.fromkeys(triggers) if not trigger.spare_gates]
        if lasting := [e for e in events if e.rate and not (e.repair or e.restarts or e.wears)]:
            rates = [event.rate * self._slowing[event.name] for event in lasting]
            idle = [rate * min(event.dormancy, 1) for rate, event in zip(rates, lasting, strict=True)]
            is_always_active = lasting[0].name in self._structure.always_active
            part = Part(lasting[0].name, math.fsum(rates), math.fsum(rates if is_always_active else idle))
            causes.append(self._part_nodes.setdefault(part, Node(part=part)))
        return causes

    def fatal(self) -> dict[Gate | None, list[Node]]:
        """Return the nodes whose failure ends the mission: under None at once, and under a delay gate after its time.

        A delay is left out if a prompt monitor can tell of its failure, since a switch may then still come in time.
        """
        found: dict[Gate | None, list[Node]] = {None: self.node(self._tree.top).alternatives()}

        def through_or_gates(name: str) -> Sequence[str]:
            element = self._tree[name]
            return element.inputs if isinstance(element, Gate) and element.kind == "or" else ()

        for name in sorted(reachable([self._tree.top], through_or_gates), key=self._structure.position.__getitem__):
            gate = self._tree[name]
            if isinstance(gate, Gate) and gate.kind == "delay" and not self._is_heard_at_once(name):
                found[gate] = _gate(map(self.node, gate.inputs), 1).alternatives()
        return found

    def _is_heard_at_once(self, name: str) -> bool:
        effects = reachable([name], lambda n: [*self._structure.parents[n], *self._dependents.get(n, ())])
        return any(is_prompt(self._tree, effect) for effect in effects if effect in self._tree.alarms)

    def active(self, roots: Iterable[str], setting: Mapping[str, str]) -> set[str]:
        """Return the elements that are surely active while the roots are. A gate that is not set passes to none."""

        def passed_to(name: str) -> list[str]:
            if self._structure.is_switch(name):
                inputs: Sequence[str] = [setting[name]] if name in setting else []
            else:
                inputs = operands(self._tree[name])
            return [own for own in inputs if name in self._structure.activators[own]]

        return reachable(roots, passed_to)


def _gate(inputs: Iterable[Node], needed: int) -> Node:
    kept = tuple(node for node in inputs if node is not NEVER)
    kept, needed = tuple(node for node in kept if node is not ALWAYS), needed - kept.count(ALWAYS)
    if needed <= 0:
        return ALWAYS
    if len(kept) < needed:
        return NEVER
    return kept[0] if len(kept) == 1 else Node(kept, needed)


def valid_settings(gates: Sequence[Gate]) -> Iterator[dict[str, str]]:
    """Yield each way to give these gates a unit, with no two on one unit but for a primary of both."""
    for units in product(*(gate.inputs for gate in gates)):
        spares = [unit for gate, unit in zip(gates, units, strict=True) if unit != gate.inputs[0]]
        if all(units.count(unit) == 1 for unit in spares):
            yield {gate.name: unit for gate, unit in zip(gates, units, strict=True)}
