"""Storm's JSON format, in and out. It is always read as Storm means it, whatever the dialect."""

import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

from nddft import jsonfile
from nddft.errors import InputError, Place, listed
from nddft.formats import limits, transient
from nddft.formats.draft import Draft
from nddft.formats.lifetimes import lifetime_of
from nddft.formats.portable import number, portable_elements
from nddft.jsonfile import Value
from nddft.tree.elements import Dependency, Element, Event, Gate, GateKind, Restriction
from nddft.tree.tree import Tree
from nddft.units import Kind

# What editors note on a node. None of it bears on a figure.
_COMMON_KEYS = ("id", "name", "type", "label", "description", "relevant", "repairable", "parent")
_CONNECTIVE_KEYS = {
    **dict.fromkeys(("and", "or", "spare", "seq", "mutex", "fdep"), ()),
    **dict.fromkeys(("pand", "por"), ("inclusive",)),
    "vot": ("voting",),
    "pdep": ("probability", "prob"),
}
_DISTRIBUTION_KEYS = {
    **dict.fromkeys(("exponential", "exp"), ("rate",)),
    "erlang": ("rate", "phases"),
    "probability": ("prob",),
    "const": ("failed",),
    "weibull": ("shape", "rate"),
    "lognormal": ("mean", "stddev"),
}
_NAME = re.compile(r'"name"\s*:\s*("(?:[^"\\\n]|\\.)*+")')


def read(text: str, draft: Draft) -> None:
    if draft.dialect == "virsat":
        raise draft.error(None, "this is Storm's JSON format, which has no dialects", "leave out --dialect virsat")
    draft.dialect = "storm"
    limits.admit_elements(len(re.findall(r'"data"\s*:', text)), draft.source)
    document = jsonfile.parse(text, draft.source)
    if not document.has("nodes"):
        what = "a strategy" if document.has("automata") else 'JSON without the key "nodes"'
        raise document.error(f"this is {what}, not a fault tree in Storm's format")
    draft.declares_hours = document.get("time_unit", "").data == "h"
    declared = document.get("parameters", [])
    for name in declared.data if isinstance(declared.data, dict) else map(Value.name, declared.items()):
        draft.parameters[name] = None
    nodes = [node["data"] for node in document["nodes"].items()]
    nodes = [node for node in nodes if node["type"].data != "compound"]  # a frame that an editor draws around others
    reader = _Reader(draft, nodes, _places(text, draft.source))
    for node in nodes:
        with draft.part():
            reader.node(node)
    if draft.chosen_top is None:
        draft.top = reader.name_of(document["toplevel"])
    for restriction in transient.restrictions(reader.transient, draft.chosen_top or draft.top or "", draft.elements):
        draft.define(restriction, draft.places.get((restriction.inputs[0], "")))


def _places(text: str, source: str) -> dict[str, list[Place]]:
    """Where each name stands, last first."""
    found = defaultdict(list)
    for index, line in enumerate(text.split("\n"), 1):
        for match in _NAME.finditer(line):
            with suppress(ValueError):
                found[json.loads(match[1])].append(Place(source, index, match.start(1) + 1, len(match[1]), line))
    return {name: places[::-1] for name, places in found.items()}


def _text(value: Value) -> str:
    """Storm takes a number with or without quotes."""
    if type(value.data) not in (str, int, float):
        raise value.error(f"expected a number, not {json.dumps(value.data)[:40]}")
    return str(value.data)


def _flag(value: Value) -> bool:
    if not isinstance(value.data, bool):
        raise value.error("expected true or false")
    return value.data


class _Reader:
    def __init__(self, draft: Draft, nodes: list[Value], places: dict[str, list[Place]]) -> None:
        self.draft, self.places = draft, places
        self.place: Place | None = None
        self.names: dict[str, str] = {}
        self.transient: list[str] = []
        for node in nodes:
            if (key := _text(node["id"])) in self.names:
                raise node["id"].error(f'"{self.names[key]}" has the id {key} too; give each node its own')
            self.names[key] = node["name"].name()

    def name_of(self, key: Value) -> str:
        if _text(key) not in self.names:
            raise key.error(f"no node has the id {json.dumps(key.data)}")
        return self.names[_text(key)]

    def node(self, node: Value) -> None:
        name, kind = node["name"].name(), node["type"].name()
        self.place = self.places[name].pop() if self.places.get(name) else None
        if kind in ("be", "be_exp"):
            self.draft.define(self._event(name, node), self.place)
        elif kind in _CONNECTIVE_KEYS:
            self.draft.define(self._connective(name, kind, node), self.place)
        else:
            known = ", ".join(["be", *_CONNECTIVE_KEYS])
            raise self.draft.error(self.place, f'the type "{kind}" of "{name}" is not supported', f"use one of {known}")
        if isinstance(description := node.get("description", None).data, str):
            self.draft.describe(name, description)

    def _note(self, text: str) -> None:
        self.draft.notes.append(f"{self.place or self.draft.source}: {text}")

    def _number(self, value: Value, kind: Kind | None = None) -> float:
        return float(self.draft.number(_text(value), self.place, kind=kind))

    def _event(self, name: str, node: Value) -> Event:
        law = node.get("distribution", "exponential")
        keys = _DISTRIBUTION_KEYS[law.one_of(_DISTRIBUTION_KEYS)]
        node.allow(*_COMMON_KEYS, "distribution", "dorm", "transient", "repair", "rate", *keys)
        if node.has("rate") and "rate" not in keys:  # an editor leaves it behind when the law is changed
            self._note(f'"{name}" has the distribution "{law.data}", so its rate is not used, as in Storm')
        if _flag(node.get("transient", False)):
            if law.data not in ("exponential", "exp"):
                cause = f'the transient event "{name}" has the distribution "{law.data}"'
                raise self.draft.error(self.place, cause, "only an exponential one can be transient")
            self.transient.append(name)
        dormancy, repair = self._number(node.get("dorm", 1)), self._number(node.get("repair", 0), "rate")
        if _flag(node.get("repairable", repair > 0)) != (repair > 0):
            self._note(
                f'"repairable" contradicts the repair rate {repair:g} of "{name}"; the rate counts, as in dftlib'
            )
        if law.data == "const":
            return Event(name, probability=float(_flag(node["failed"])), repair=repair)
        if law.data == "probability":
            return Event(name, dormancy=dormancy, probability=self._number(node["prob"]), repair=repair)
        if law.data in ("weibull", "lognormal"):
            event = self.draft.event(
                name, {key: self._number(node[key], "time" if key == "rate" else None) for key in keys}, self.place
            )
            return replace(event, dormancy=dormancy, repair=repair)
        phases = self.draft.phases(self._number(node["phases"]), self.place) if law.data == "erlang" else 1
        if self.draft.complete and not node.has("rate"):
            return replace(self.draft.event(name, {}, self.place), dormancy=dormancy, phases=phases, repair=repair)
        return Event(name, self._number(node["rate"], "rate"), dormancy, phases, repair=repair)

    def _connective(self, name: str, kind: str, node: Value) -> Element:
        node.allow(*_COMMON_KEYS, "children", *_CONNECTIVE_KEYS[kind])
        inputs = tuple(map(self.name_of, node["children"].items()))
        if not inputs:
            raise self.draft.error(self.place, f'"{name}" has no inputs', 'list their ids under "children"')
        match kind:
            case "fdep":
                return Dependency(name, kind, inputs[0], inputs[1:])
            case "pdep":
                if node.has("prob") and node.has("probability"):
                    raise node.error('"prob" and "probability" are both given; keep one')
                chance = self._number(node["prob" if node.has("prob") else "probability"])
                return Dependency(name, kind, inputs[0], inputs[1:], chance)
            case "seq" | "mutex":
                return Restriction(name, kind, inputs)
            case "vot":
                if not (needed := self._number(node["voting"])).is_integer():
                    raise node["voting"].error("expected a whole number")
                return Gate(name, "vote", inputs, int(needed))
            case "pand" | "por" if _flag(node.get("inclusive", True)):
                return Gate(name, "pand_i" if kind == "pand" else "por_i", inputs)
        return Gate(name, cast(GateKind, kind), inputs)


def storm_json(tree: Tree) -> str:
    """The tree for Storm, which has no repair, no demand, no rdep and no sand."""
    lacking = {
        "repair": [event.name for event in tree.events if event.repair],
        "demand": [event.name for event in tree.events if event.redrawn],
        "rdep": [dependency.name for dependency in tree.dependencies if dependency.kind == "rdep"],
        "sand": [gate.name for gate in tree.gates if gate.kind == "sand"],
    }
    if causes := [f"no {what} ({listed(names)})" for what, names in lacking.items() if names]:
        raise InputError(f"Storm's JSON format has {' and '.join(causes)}; write Galileo (.dft) instead")
    passing = {r.inputs[0]: r for r in tree.restrictions if r.kind == "transient"}
    elements = [element for element in portable_elements(tree) if element not in passing.values()]
    if transient.restrictions(passing, tree.top, {e.name: e for e in elements}) != list(passing.values()):
        raise InputError(f"in Storm's format, {listed(list(passing))} can be transient only for the top event")
    for_storm: dict[str, str] = {}
    for element in elements:
        if (other := for_storm.setdefault(re.sub("[ -]", "_", element.name), element.name)) != element.name:
            raise InputError(f'Storm takes "{other}" and "{element.name}" for the same name; rename one')
    ids = {element.name: str(index) for index, element in enumerate(elements)}
    nodes = []
    for element in elements:
        own = _distribution(element) if isinstance(element, Event) else _kind(element)
        if not isinstance(element, Event):
            own["children"] = [ids[name] for name in element.inputs]
        own |= {"transient": True} if element.name in passing else {}
        own |= {"description": tree.descriptions[element.name]} if element.name in tree.descriptions else {}
        data = {"id": ids[element.name], "name": element.name, **own}
        nodes.append({"data": data, "group": "nodes", "classes": own["type"]})
    hours = {"time_unit": "h"} if tree.has_units else {}  # Storm passes over this key
    return jsonfile.layout({"toplevel": ids[tree.top], **hours, "nodes": nodes})


def _distribution(event: Event) -> dict[str, Any]:
    law: dict[str, Any] = {"distribution": "exponential", "rate": number(event.rate)}
    if event.probability is not None:
        law = {"distribution": "probability", "prob": number(event.probability)}
    elif event.law:
        values = lifetime_of(event, for_storm=True)
        law = {"distribution": event.law.kind, **{key: number(value) for key, value in values.items()}}
    elif event.phases > 1:
        law |= {"distribution": "erlang", "phases": event.phases}
    return {"type": "be", **law, "dorm": number(event.dormancy)}


def _kind(element: Gate | Dependency | Restriction) -> dict[str, Any]:
    if isinstance(element, Dependency) and element.kind == "pdep":
        return {"type": "pdep", "probability": number(element.value)}
    if isinstance(element, Gate) and element.kind == "vote":
        return {"type": "vot", "voting": element.threshold}
    if isinstance(element, Gate) and element.kind.startswith(("pand", "por")):
        return {"type": element.kind.removesuffix("_i"), "inclusive": element.kind.endswith("_i")}
    return {"type": element.kind}
