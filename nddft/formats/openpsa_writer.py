"""Writes a static tree in the Open-PSA Model Exchange Format."""

import re
from dataclasses import replace

from lxml import etree

from nddft.errors import InputError, listed
from nddft.formats.lifetimes import lifetime_of
from nddft.formats.portable import number, unused_name
from nddft.graphs import reachable
from nddft.tree.elements import STATIC_KINDS, Element, Event, Gate
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_IDENTIFIER = re.compile(r"[A-Za-z_][A-Za-z0-9_]*(-[A-Za-z0-9_]+)*")


def openpsa(tree: Tree) -> tuple[str, list[str]]:
    """The XML of all that bears on the top event, and a warning on each thing that had to change."""
    tree = _with_causes_as_gates(tree)
    relevant = reachable([tree.top], Structure(tree).influences)
    elements = [element for element in tree.elements if element.name in relevant]
    if dynamic := [f'"{element.name}" {cause}' for element in elements if (cause := _not_static(element))]:
        more = f", and {len(dynamic) - 3} more" * (len(dynamic) > 3)
        raise InputError(f"Open-PSA holds static trees only, but {', '.join(dynamic[:3])}{more}; write .dft instead")
    taken = set(relevant)
    names = {element.name: _identifier(element.name, taken) for element in elements}
    root = etree.Element("opsa-mef")
    gates = etree.SubElement(root, "define-fault-tree", name=_identifier(tree.name, set()))
    data = etree.SubElement(root, "model-data")
    if isinstance(tree[tree.top], Event):
        gate = etree.SubElement(gates, "define-gate", name=unused_name("top", taken))
        etree.SubElement(gate, _tag(tree[tree.top]), name=names[tree.top])
    for element in elements:
        parent = data if isinstance(element, Event) else gates
        node = etree.SubElement(parent, f"define-{_tag(element)}", name=names[element.name])
        label = [element.name] * (names[element.name] != element.name) + [tree.descriptions.get(element.name, "")]
        if any(label):
            etree.SubElement(node, "label").text = ": ".join(filter(None, label))
        if isinstance(element, Event):
            _distribution(node, element, in_hours=tree.has_units)
        elif isinstance(element, Gate):
            inputs = dict.fromkeys(element.inputs)
            formula = _formula(node, element.needed if element.kind != "and" else len(inputs), len(inputs))
            for name in inputs:
                etree.SubElement(formula, _tag(tree[name]), name=names[name])
    notes = []
    if changed := [name for name, new in names.items() if new != name]:
        notes.append(f"Open-PSA does not allow the names {listed(changed)}; they are changed, and kept as labels")
    if repairable := [element.name for element in elements if isinstance(element, Event) and element.repair]:
        meaning = "so SCRAM gives the chance of being down at the mission time, not the unreliability"
        notes.append(f"the repair of {listed(repairable)} is written as <GLM>, {meaning}")
    if dropped := [element.name for element in tree.elements if element.name not in relevant]:
        notes.append(f"left out, as an Open-PSA tree is known by its one root: {listed(dropped)}")
    text = etree.tostring(root, encoding="unicode", pretty_print=True)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}', notes


def _with_causes_as_gates(tree: Tree) -> Tree:
    """Without repair, a member of a common cause is an `or` of its own failure and the cause.

    A group of Open-PSA would give other figures, as it splits a probability and not a rate.
    """
    causes = tree.valid_shorthands.causes
    if not causes or len(causes) < len(tree.dependencies) or tree.restrictions:
        return tree
    elements, taken = dict(tree.by_name), set(tree.by_name)
    for cause in causes:
        members = [tree.valid_shorthands.written[name] for name in cause.members]
        if any(member.repair for member in members):
            meaning = f'Open-PSA cannot say that the members of the common cause "{cause.name}" are repaired after it'
            raise InputError(f"{meaning}; write .dft instead")
        del elements[cause.link]
        for name in cause.members:
            taken.add(alone := unused_name(f"{name}_alone", taken))
            elements |= {alone: replace(tree[name], name=alone), name: Gate(name, "or", (alone, cause.name))}
    return replace(tree, elements=tuple(elements.values()))


def _not_static(element: Element) -> str:
    if isinstance(element, Event):
        if element.phases > 1:
            return "has phases"
        if element.law and element.law.kind != "weibull":
            return "has a log-normal lifetime"
        return "has repair without a constant rate" * bool(element.repair and (element.law or not element.rate))
    return "" if element.kind in STATIC_KINDS else f"is of the type {element.kind}"


def _identifier(name: str, taken: set[str]) -> str:
    if not _IDENTIFIER.fullmatch(name):
        name = unused_name(re.sub(r"^(?![A-Za-z_])|[^A-Za-z0-9_]+", "_", name), taken)
        taken.add(name)
    return name


def _tag(element: Element) -> str:
    if not isinstance(element, Event):
        return "gate"
    return "house-event" if element.probability in (0, 1) else "basic-event"


def _distribution(node: etree._Element, event: Event, *, in_hours: bool) -> None:
    if event.probability is None:
        tag, arguments = _law(event)
        law = etree.SubElement(node, tag)
        for argument in arguments:
            etree.SubElement(law, "float", value=number(argument))
        etree.SubElement(law, "system-mission-time", {"unit": "hours"} if in_hours else {})
    elif _tag(event) == "house-event":
        etree.SubElement(node, "constant", value="true" if event.probability else "false")
    else:
        etree.SubElement(node, "float", value=number(event.probability))


def _law(event: Event) -> tuple[str, list[float]]:
    """The tag of an event's lifetime, and its arguments before the time."""
    if event.law:
        return "Weibull", [lifetime_of(event)["scale"], event.law.shape, 0]
    return ("GLM", [0, event.rate, event.repair]) if event.repair else ("exponential", [event.rate])


def _formula(gate: etree._Element, needed: int, count: int) -> etree._Element:
    """The node that takes a gate's inputs. The format has no connective of one input, and no vote of one or of all."""
    if count == 1:
        return gate
    if needed in (1, count):
        return etree.SubElement(gate, "or" if needed == 1 else "and")
    return etree.SubElement(gate, "atleast", min=str(needed))
