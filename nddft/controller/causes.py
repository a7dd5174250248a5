"""What a strategy file says of which events fail together, so that flight code can tell causes from effects."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from graphlib import CycleError
from itertools import pairwise
from typing import Any, NamedTuple

from nddft.controller.decision import Decision
from nddft.controller.file import distinct_names, gate_json, names_among, read_gate
from nddft.controller.rules import RuleSet, logic
from nddft.controller.strategy import Strategy
from nddft.graphs import postorder
from nddft.jsonfile import Value
from nddft.tree.elements import operands
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


class Link(NamedTuple):
    """An fdep, which is `certain`, or a pdep."""

    trigger: str
    dependents: tuple[str, ...]
    certain: bool


@dataclass(frozen=True, slots=True)
class Causes:
    """`events` are all of the tree's, causes before their effects, and `drawn` those with a probability.

    `logic` holds the gates that are triggers, and all beneath them. Its spare gates claim nothing by themselves.
    """

    events: tuple[str, ...]
    drawn: tuple[str, ...]
    links: tuple[Link, ...]
    logic: RuleSet


def causes_json(tree: Tree) -> dict[str, Any]:
    """The value of the key "causes" in a strategy file."""
    structure = Structure(tree)
    forcing = [dependency for dependency in tree.dependencies if dependency.kind != "rdep"]
    _, gates = logic(structure, tree.beneath(dependency.trigger for dependency in forcing))
    found: dict[str, Any] = {
        "events": _causes_first(structure),
        "drawn": [event.name for event in tree.events if event.probability is not None],
        "gates": [gate_json(g) for g in gates],
        "dependencies": [{"type": d.kind, "trigger": d.trigger, "dependents": list(d.dependents)} for d in forcing],
    }
    return {key: value for key, value in found.items() if value or key == "events"}


def _causes_first(structure: Structure) -> list[str]:
    """The events in an order in which the tree lets them fail, as far as it has no cycles."""
    tree = structure.tree
    earlier: dict[str, list[str]] = defaultdict(list)
    for dependency in tree.dependencies:
        for name in dependency.dependents:
            earlier[name].append(dependency.trigger)
    for inputs in (*(r.inputs for r in tree.restrictions if r.kind == "seq"), *(g.inputs for g in tree.spare_gates)):
        for left, right in pairwise(inputs):
            for name in tree.beneath([right]):
                earlier[name].append(left)
    # Draws at time 0 come before all else, and draws on demand after what made the demand.
    rank = {e.name: 1 if e.probability is None else 2 * (e.name in structure.sensitive) for e in tree.events}
    earlier[""] = sorted(rank, key=rank.__getitem__)
    order = postorder("", lambda name: [*earlier[name], *(operands(tree[name]) if name else ())])
    return [name for name in order if name in rank]


def read_causes(strategy: Strategy, source: str = "the strategy") -> Causes | None:
    """None for a file without the key, as a hand-written one may be."""
    if "causes" not in strategy.record:
        return None
    value = Value(strategy.record["causes"], source, "causes")
    value.allow("events", "drawn", "gates", "dependencies")
    events, entries = distinct_names(value["events"]), value.get("gates", []).items()
    names = set(distinct_names(value, [*events, *(entry["name"].name() for entry in entries)]))
    known = set(events)
    links = []
    for entry in value.get("dependencies", []).items():
        entry.allow("type", "trigger", "dependents")
        dependents = tuple(dict.fromkeys(names_among(entry["dependents"], known, '"events"', repeats=True)))
        links.append(Link(entry["trigger"].one_of(names), dependents, entry["type"].one_of(["fdep", "pdep"]) == "fdep"))
    gates = tuple(read_gate(entry, names) for entry in entries)
    read = {name for gate in gates for name in gate.inputs}
    spares = sum(gate.kind == "spare" for gate in gates)
    rules = RuleSet(tuple(e for e in events if e in read), gates, (Decision((), ((),), ()),) * spares, (None,) * spares)
    try:
        _ = rules.bottom_up
    except CycleError as cycle:
        raise value["gates"].error("the gates form a cycle: " + " <- ".join(cycle.args[1])) from None
    return Causes(events, names_among(value.get("drawn", []), known, '"events"'), tuple(links), rules)
