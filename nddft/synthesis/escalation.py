"""Writes down as much of a tree as a controller must follow to tell that a spare gate or the top event has failed."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from nddft.controller.escalation import Echo
from nddft.controller.file import gate_json
from nddft.controller.strategy import Strategy
from nddft.evaluation.outlook import logic
from nddft.graphs import reachable
from nddft.tree.elements import ORDER_KINDS, STATIC_KINDS, TURN_KINDS, Gate, is_reported, operands
from nddft.tree.hearing import ALARMS
from nddft.tree.monitoring import is_sure
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def escalation_json(tree: Tree, strategy: Strategy) -> dict[str, Any]:
    """The value of the key "escalation" in a strategy file."""
    structure = Structure(tree)
    spare_gates = [gate.name for gate in tree.spare_gates]
    if structure.parents[tree.top]:  # the rest of the tree is not the business of a subsystem's strategy
        commanded = (gate for machine in strategy.machines for gate in machine.commanded)
        served = reachable([tree.top, *commanded], structure.influences)
        spare_gates = [name for name in spare_gates if name in served]
    found = _by_alarms(structure, spare_gates) if tree.hears is ALARMS else _by_events(structure, spare_gates, strategy)
    return {key: value for key, value in found.items() if value}


def _by_events(structure: Structure, spare_gates: list[str], strategy: Strategy) -> dict[str, Any]:
    tree = structure.tree
    echoes = list(_overtaking(structure, list(_echoes(structure)), strategy))
    remembers = any(gate.kind in ORDER_KINDS or gate.kind == "por" for gate in tree.gates)
    # Where an echo is certain, an automaton whose states were merged may list claims that are never used.
    chancy = {event.name for event in tree.events if event.probability != 1}
    certain = any(echo.kind != "draw" or not chancy.issuperset(echo.events) for echo in echoes)
    merged = certain and any(len(automaton.commanded) > 1 for automaton in strategy.automata)
    if not (remembers or merged or tree.has_repair or any(echo.overtakes for echo in echoes)):
        echoes = []
    roots = {tree.top, *spare_gates, *(name for echo in echoes for name in (echo.trigger, *echo.overtakes))}
    delays = [Gate(echo.trigger, "or", operands(tree[echo.trigger])) for echo in echoes if echo.kind == "delay"]
    roots.update(name for gate in delays for name in gate.inputs)
    forced = {name for d in tree.dependencies if d.kind != "rdep" for name in d.dependents}
    effects = [event for event in tree.events if echoes and (event.name in forced or event.probability is not None)]
    return {
        "top": tree.top,
        "spare_gates": spare_gates,
        "gates": [gate_json(gate) for gate in (*_merged(_gates(structure, roots), roots), *delays)],
        "echoes": [{"type": k, "trigger": t, "events": list(e), "overtakes": list(o)} for k, t, e, o in echoes],
        "effects": [event.name for event in effects],
        "passive": [event.name for event in effects if event.probability is not None or not event.rate],
    }


def _by_alarms(structure: Structure, spare_gates: list[str]) -> dict[str, Any]:
    """Only what the alarms can show to have failed, by themselves or through static gates and units in use."""
    tree = structure.tree

    def above(names: Iterable[str]) -> set[str]:
        return reachable(names, structure.parents.__getitem__)

    # A monitor sees a por as failed before its turn, which an echo can still take from it.
    hasty = above(gate.name for gate in tree.gates if gate.kind == "por" and any(_echoes(structure)))
    alarms = [name for name in tree.alarms if name not in hasty]
    mended = above(event.name for event in tree.events if event.repair)
    lagging = [name for name in alarms if name in mended and not is_sure(tree, name)]
    gates = {gate.name: gate for gate in _gates(structure, {tree.top, *spare_gates})}
    shown, present = set(alarms), set(alarms).difference(lagging)
    for gate in (gates[name] for name in tree.bottom_up if name in gates):
        needed = 1 if gate.kind == "spare" else gate.needed if gate.kind in STATIC_KINDS else len(gate.inputs) + 1
        if sum(name in present for name in gate.inputs) >= needed:
            present.add(gate.name)
            shown.add(gate.name)
        elif gate.needed == 1 and not shown.isdisjoint(gate.inputs):
            shown.add(gate.name)
        elif gate.kind != "spare" or gate.name not in shown:
            del gates[gate.name]
    told = [name for name in (tree.top, *spare_gates) if name in shown]
    needs = reachable(told, lambda name: gates[name].inputs if name in gates else ())
    kept = [
        replace(gate, inputs=tuple(name for name in gate.inputs if name in shown)) if gate.kind == "or" else gate
        for gate in gates.values()
        if gate.name in needs
    ]
    return {
        "top": tree.top in shown and tree.top,
        "spare_gates": [name for name in spare_gates if name in shown],
        "gates": [gate_json(gate) for gate in _merged(kept, {*told, *alarms})],
        "alarms": [name for name in alarms if name in needs],
        "lagging": [name for name in lagging if name in needs],
    }


def _gates(structure: Structure, roots: Iterable[str]) -> tuple[Gate, ...]:
    """The gates from these down to what is reported."""
    tree = structure.tree
    return logic(structure, reachable(roots, lambda name: () if is_reported(tree[name]) else operands(tree[name])))[1]


def _merged(gates: Collection[Gate], kept: Collection[str]) -> Iterator[Gate]:
    """With each and or or that is read only by one gate, of its own kind, taken into that gate."""
    by_name, readers = {gate.name: gate for gate in gates}, Counter(name for gate in gates for name in gate.inputs)
    inner = {
        name
        for gate in gates
        for name in (gate.inputs if gate.kind in ("and", "or") else ())
        if readers[name] == 1 and name not in kept and name in by_name and by_name[name].kind == gate.kind
    }
    for gate in (gate for gate in gates if gate.name not in inner):
        names = list(gate.inputs)
        for name in names:
            names += by_name[name].inputs if name in inner else ()
        yield replace(gate, inputs=tuple(dict.fromkeys(name for name in names if name not in inner)))


def _echoes(structure: Structure) -> Iterator[Echo]:
    """Each way in which a turn can bring a further report. A dependent that a restriction can block is not certain."""
    tree = structure.tree
    turning = reachable((g.name for g in tree.gates if g.kind in TURN_KINDS), structure.parents.__getitem__)
    blockable = {name for restriction in tree.restrictions for name in restriction.acts_on(structure)}
    for d in tree.dependencies:
        if d.kind != "rdep" and d.trigger in turning and not is_reported(tree[d.trigger]):
            kind = d.kind if blockable.isdisjoint(d.dependents) else "pdep"
            yield Echo(kind, d.trigger, tuple(dict.fromkeys(d.dependents)), ())
    on_demand = {event.name for event in tree.events if event.probability and event.name in structure.sensitive}
    units = (unit for gate in tree.spare_gates for unit in gate.inputs[not (tree.has_repair or gate.using) :])
    for unit in dict.fromkeys(units) if on_demand else ():
        if drawn := on_demand & tree.beneath([unit]):
            yield Echo("draw", unit, tuple(sorted(drawn, key=structure.position.__getitem__)), ())
    for gate in tree.gates:
        if gate.kind == "delay" and gate.name in turning and gate.name in structure.restorable:
            yield Echo("delay", gate.name, (gate.name,), ())


def _overtaking(structure: Structure, echoes: list[Echo], strategy: Strategy) -> Iterator[Echo]:
    """Each echo with the gates whose turn can come after it, and can go otherwise because of it."""
    tree = structure.tree
    # Turns go to spare gates before por gates, and in file order, but wait for those beneath.
    rank = {g.name: (g.kind == "por", structure.position[g.name]) for g in tree.gates if g.kind in TURN_KINDS}
    beneath = cache(lambda name: tree.beneath([name]))
    last = cache(lambda name: max(rank[own] for own in beneath(name) if own in rank))
    brings, heard = defaultdict[str, list[str]](list), defaultdict[str, set[str]](set)
    for dependency in tree.dependencies:
        brings[dependency.trigger] += dependency.dependents if dependency.kind != "rdep" else ()
    for restriction in tree.restrictions if echoes else ():
        for name in restriction.inputs:
            brings[name] += restriction.acts_on(structure)
    for echo in echoes:
        for gate in structure.claimants[echo.trigger] if echo.kind == "draw" else ():
            brings[gate] += echo.events
    for machine in strategy.machines if echoes else ():
        for gate in machine.commanded:
            heard[gate].update(machine.events)

    def precedes(source: str, gate: str) -> bool:
        if gate in beneath(source):
            return last(gate)[0] and not rank[source][0]
        return source in beneath(gate) or rank[source] < last(gate)

    for echo in echoes:
        sources = structure.claimants[echo.trigger] if echo.kind == "draw" else beneath(echo.trigger) & rank.keys()
        effects = reachable(echo.events, lambda name: [*structure.parents[name], *brings[name]])
        swayed = (gate for gate, (por, _) in rank.items() if (gate in effects if por else effects & heard[gate]))
        late = (gate for gate in swayed if any(precedes(source, gate) for source in sources))
        above = reachable(late, structure.parents.__getitem__)
        yield echo._replace(overtakes=tuple(gate for gate in rank if gate in above))
