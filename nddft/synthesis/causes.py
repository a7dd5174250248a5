"""Writes down which events fail together, so that a controller can split a cycle's failures into reports."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from nddft.controller.file import gate_json
from nddft.evaluation.outlook import logic
from nddft.graphs import postorder, reachable
from nddft.tree.elements import is_reported, operands
from nddft.tree.monitoring import is_prompt
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def causes_json(tree: Tree) -> dict[str, Any]:
    """The value of the key "causes" in a strategy file."""
    structure = Structure(tree)
    forcing = [dependency for dependency in tree.dependencies if dependency.kind != "rdep"]
    below = reachable((d.trigger for d in forcing), lambda n: () if is_reported(tree[n]) else operands(tree[n]))
    _, gates = logic(structure, below)
    found: dict[str, Any] = {
        "events": [*(phase.name for phase in tree.phases), *_causes_first(structure)],  # a phase brings on draws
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
    rank |= {gate.name: 1 for gate in tree.gates if is_reported(gate)}
    earlier[""] = sorted(rank, key=rank.__getitem__)
    order = postorder("", lambda name: [*earlier[name], *(operands(tree[name]) if name else ())])
    return [name for name in order if name in rank]


def alarms_json(tree: Tree) -> dict[str, Any]:
    """The keys by which a strategy file says that it hears alarms, and how a controller finds their news."""
    added = [name for monitor in tree.monitors if monitor.added for name in monitor.watched]

    def alarm(name: str) -> dict[str, Any]:
        beneath = tree.beneath([name])
        gates = [gate.name for gate in tree.spare_gates if gate.name in beneath]
        return {"name": name, "monitor": "prompt" if is_prompt(tree, name) else "slow", "gates": gates}

    return {
        "hears": "alarms",
        **({"added_monitors": added} if added else {}),
        "alarms": [alarm(name) for name in tree.alarms],
        **({"phases": [phase.name for phase in tree.phases]} if tree.phases else {}),
        "primaries": [{"gate": gate.name, "unit": gate.inputs[0]} for gate in tree.spare_gates],
    }
