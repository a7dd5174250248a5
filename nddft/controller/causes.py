"""What a strategy file says of which events fail together, so that flight code can tell causes from effects."""

from dataclasses import dataclass
from graphlib import CycleError
from typing import NamedTuple

from nddft.controller.decision import Decision
from nddft.controller.fields import distinct_names, names_among, read_gate
from nddft.controller.machinery import Machinery
from nddft.controller.rules import RuleSet
from nddft.jsonfile import Value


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


def read_causes(strategy: Machinery, source: str = "the strategy") -> Causes | None:
    """None for a file without the key, as a hand-written one may be, and for a strategy that hears alarms."""
    if "causes" not in strategy.record or strategy.hears_alarms:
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
