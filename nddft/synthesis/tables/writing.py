"""Writes all the tables for a monitored tree: one for each gate whose units have alarms, and one for each symptom."""

from collections import Counter, defaultdict
from dataclasses import replace

import networkx as nx

from nddft.controller.automaton import Automaton
from nddft.evaluation.inspection import proved_by_inspection
from nddft.evaluation.objectives.objective import Objective
from nddft.model.lasting import ALWAYS, LastingLogic
from nddft.synthesis.tables.draft import named
from nddft.synthesis.tables.evidence import Evidence
from nddft.synthesis.tables.leaving import Leaving
from nddft.synthesis.tables.odds import Odds
from nddft.synthesis.tables.searching import Search
from nddft.synthesis.tables.suspicion import Suspicion
from nddft.synthesis.tables.waits import Thrift, tuned_waits
from nddft.tree.elements import Element, Gate
from nddft.tree.structure import Structure


def written_tables(structure: Structure, objective: Objective, thrift: Thrift) -> tuple[Automaton, ...]:
    """Return the tables. Those that leave bad units come first, so that a safe mode is entered before any try."""
    structure = _without_lost_units(structure)
    evidence = Evidence(structure, Odds(structure, objective.time_left, long_run=not objective.absorbing))
    suspicions = [own for symptom in evidence.symptoms if (own := Suspicion(evidence, symptom)).suspects]
    trying = Counter(name for own in suspicions for name in {suspect.gate.name for suspect in own.suspects})
    gates = [Leaving(evidence, gate, trying) for gate in evidence.gates.values()]
    waits = tuned_waits([*(gate.trade() for gate in gates), *(own.trade() for own in suspicions)], thrift)
    gate_waits, symptom_waits = waits[: len(gates)], waits[len(gates) :]
    leaving = [table for gate, wait in zip(gates, gate_waits, strict=True) for table in gate.tables(wait)]

    def searches(*, pauses: bool) -> list[Automaton]:
        found = []
        for suspicion, wait in zip(suspicions, symptom_waits, strict=True):
            own = {suspect.gate.name for suspect in suspicion.suspects}
            moved = {name for name, count in trying.items() if count > (name in own)}
            moved.update(name for table in leaving for name in table.commanded)
            safe_first = (w for gate, w in zip(gates, gate_waits, strict=True) if suspicion.symptom in gate.alarms)
            if table := Search(suspicion, max([wait, *safe_first]), thrift.pace, moved, pauses=pauses).table():
                found.append(table)
        return found

    tables = _arranged([*leaving, *searches(pauses=False)], structure)
    if len(proved_by_inspection(tables, structure)) < len(tables):
        return _arranged([*leaving, *searches(pauses=True)], structure)
    return tables


def _without_lost_units(structure: Structure) -> Structure:
    """Return the tree without the units that were lost for good before a start in orbit, so that none is ever tried.

    A gate that has lost its primary treats the unit on which it starts as such, unless that is another gate's primary.
    """
    tree = structure.tree
    if not tree.failed_at_start:
        return structure
    logic, primaries = LastingLogic(structure), {gate.inputs[0] for gate in tree.spare_gates}

    def pruned(element: Element) -> Element:
        if not (isinstance(element, Gate) and element.kind == "spare" and (first := element.first_unit)):
            return element
        lost = {unit for unit in element.inputs if logic.node(unit) is ALWAYS} - {first}
        primary = first if element.inputs[0] in lost and first not in primaries else element.inputs[0]
        units = (primary, *(unit for unit in element.inputs if unit != primary and unit not in lost))
        return replace(element, inputs=units).starting_on(first)

    return Structure(replace(tree, elements=tuple(map(pruned, tree.elements))))


def _arranged(tables: list[Automaton], structure: Structure) -> tuple[Automaton, ...]:
    """Return the tables subsystem by subsystem. Those that need no memory are joined into one for each pool."""
    pool_of = {gate.name: number for number, pool in enumerate(structure.pools) for gate in pool}
    groups: dict[int | str, list[Automaton]] = defaultdict(list)
    for table in tables:
        groups[pool_of[table.commanded[0]] if table.states == 1 else table.name].append(table)
    joined = [_joined(group, structure) if len(group) > 1 else group[0] for group in groups.values()]
    graph: nx.Graph[str] = nx.Graph()
    for table in joined:
        gates = filter(structure.is_spare_gate, structure.tree.beneath([*table.events, *table.commanded]))
        nx.add_star(graph, [table.commanded[0], *gates])
    first = {
        gate: min(map(structure.position.__getitem__, subsystem))
        for subsystem in nx.connected_components(graph)
        for gate in subsystem
    }
    return tuple(sorted(joined, key=lambda table: first[table.commanded[0]]))


def _joined(tables: list[Automaton], structure: Structure) -> Automaton:
    """Return one table with the rows of these, which have one state each."""
    events = tuple(dict.fromkeys(alarm for table in tables for alarm in table.events))
    gates = sorted({gate for table in tables for gate in table.commanded}, key=structure.position.__getitem__)
    subject = f"{named(gates)} {'each leave' if gates[1:] else 'leaves'}"
    purpose = f"{subject} a unit that the alarm of {named(events, 'or')} shows to be bad, while another is left."
    rows = tuple(dict.fromkeys(row for table in tables for row in table.transitions))
    return Automaton(events, 1, 0, rows, f"Units of {named(gates)}", purpose, tables[0].state_names)
