"""The features of a tree: the kinds of element that it has, and the settings that they use.

Each method of analysis lists the features that it handles, and any other rules it out. Features are read off the
dataclasses, so a new kind of element or a new field is a feature without being declared, and no method lists it.

- An element's kind is a feature: "spare", "fdep", "event", "monitor".
- So is each field that differs from its default: "event.repair", "delay.phases", "monitor.coverage".
- So is the kind of a field's value, if it has one: "weibull".
- So is any further field of the tree itself, as "tree.<field>".
- A coverage has the further feature "monitor.gate_coverage" if its monitor watches a gate.

A field that comparisons pass over, such as an event's cost, is no part of the tree's meaning and no feature.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, Field, fields
from operator import attrgetter
from typing import Any

Features = frozenset[str]

# These groups are spelled out, and not derived from the kinds in elements.py: a new kind must not slip into them.
CONSTANT_RATES = frozenset({"event", "event.rate", "event.dormancy"})
ERLANG_STAGES = frozenset({"event.phases"})
PROBABILITIES = frozenset({"event.probability", "event.redrawn"})
AGEING = frozenset({"event.law", "weibull", "lognormal"})
REPAIR = frozenset({"event.repair"})
STATIC_GATES = frozenset({"and", "or", "vote", "vote.threshold"})
SPARE_GATES = frozenset({"spare"})
PRIORITY_GATES = frozenset({"pand", "pand_i", "por", "por_i", "sand"})
DELAYS = frozenset({"delay", "delay.time", "delay.phases"})
DEPENDENCIES = frozenset({"fdep", "pdep", "pdep.value", "rdep", "rdep.value"})
RESTRICTIONS = frozenset({"seq", "mutex", "transient"})
SERVICES = frozenset({"service", "service.value"})
MONITORS = frozenset({"monitor", "monitor.rate", "monitor.coverage", "monitor.added", "event.restarts"})
SWITCHING_TIMES = frozenset({"spare.switch"})
GATE_COVERAGE = frozenset({"monitor.gate_coverage"})
START = frozenset({"event.failed", "event.drawn", "spare.using"})
MONITORING = MONITORS | SWITCHING_TIMES | GATE_COVERAGE
MISSION_PHASES = frozenset({"tree.phases", "during", "during.during", "event.stress"})

# The gates, dependencies and restrictions of a dynamic fault tree, over events that need no fit and are not repaired.
BASIC_DFT = (
    CONSTANT_RATES
    | ERLANG_STAGES
    | PROBABILITIES
    | STATIC_GATES
    | SPARE_GATES
    | PRIORITY_GATES
    | DELAYS
    | DEPENDENCIES
    | RESTRICTIONS
)

# The fields that only say what an element is called and what it is wired to, and those that hold a tree's parts.
_WIRING = frozenset({"name", "kind", "inputs", "trigger", "dependents", "watched"})
_CONTENTS = frozenset({"top", "elements", "monitors", "services"})


def features_of(parts: Iterable[object]) -> Features:
    """Return the features that these elements, monitors and services use."""
    alike = defaultdict(list)
    for part in parts:
        alike[type(part), getattr(part, "kind", None)].append(part)
    found = set()
    for (part_type, kind), group in alike.items():
        label = kind or part_type.__name__.lower()
        found |= {label} | _settings(label, group, _WIRING)
    return frozenset(found)


def own_features(tree: object) -> Features:
    """Return the features that a tree has in fields of its own, beside its elements, monitors and services."""
    return frozenset(_settings("tree", [tree], _CONTENTS))


def _settings(label: str, group: Sequence[Any], ignored: frozenset[str]) -> set[str]:
    """Return a feature for each field that some instance in the group has set. All have the same dataclass."""
    found = set()
    for field in fields(group[0]):
        if field.name in ignored or not field.compare:
            continue
        values, default = list(map(attrgetter(field.name), group)), _default(field)
        if values.count(default) == len(values):
            continue
        found.add(f"{label}.{field.name}")
        if not isinstance(default, int | float):
            found.update(value.kind for value in values if hasattr(value, "kind"))
    return found


def _default(field: Field[Any]) -> object:
    return field.default if field.default_factory is MISSING else field.default_factory()
