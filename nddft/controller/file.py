"""The strategy file. docs/strategy-file.md describes it."""

import json
from dataclasses import replace
from graphlib import CycleError
from typing import Any

from nddft.controller.automaton_file import automaton_json, needs_version_3, read_automaton
from nddft.controller.decision import FACT_KINDS, Decision, Fact, Test, flatten
from nddft.controller.fields import distinct_names, names_among, read_gate
from nddft.controller.procedure import Procedure, Symptom
from nddft.controller.rules import RuleSet
from nddft.controller.start import Outset, read_start
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.files import StrPath, read_text
from nddft.jsonfile import Value, layout, parse
from nddft.registry import READERS
from nddft.tree.elements import ORDER_KINDS, Gate

FORMAT = "nddft-strategy"
# Version 2 is for strategies that hear alarms, which a reader of version 1 would take for failures.
# Version 3 is for tables, and for automata with names or remarks.
# Version 4 is for a start in orbit at which something has failed, or a gate is off its primary.
VERSION = 4
_OWN_KEYS = ("format", "version", "automata", "rules")
# The last two are there only to be refused with the right advice.
_SHEET_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")


def version_of(strategy: Strategy) -> int:
    """Return the lowest version of the file that can hold the strategy."""
    if read_start(strategy.record)[1] != Outset():
        return 4
    if any(map(needs_version_3, strategy.automata)):
        return 3
    return 2 if strategy.hears_alarms else 1


def dumps(strategy: Strategy) -> str:
    document = {"format": FORMAT, "version": version_of(strategy), **strategy.record}
    document["automata"] = [automaton_json(automaton) for automaton in strategy.automata]
    if strategy.rules:
        document["rules"] = [_rules_json(rules) for rules in strategy.rules]
    if strategy.procedures:
        document["procedures"] = [_procedure_json(procedure) for procedure in strategy.procedures]
    if "escalation" in document:  # it is as long as the tree, and would bury the strategy
        document["escalation"] = document.pop("escalation")
    return layout(document)


def load_strategy(path: StrPath) -> Strategy:
    """Read a strategy file, whether nddft wrote it or a person. It is JSON, or a table as `.csv` or `.xlsx`."""
    if str(path).lower().endswith(_SHEET_SUFFIXES):
        return READERS["sheet"](path)
    root = parse(read_text(path), str(path))
    if not isinstance(root.data, dict) or root.data.get("format") != FORMAT:
        raise InputError(f'{path}: this is not a strategy file: it lacks "format": "{FORMAT}"')
    version = root["version"].integer(1)
    if version > VERSION:
        raise InputError(f"{path}: the file has version {version}, but this nddft reads up to {VERSION}; upgrade nddft")
    automata = tuple(read_automaton(value, version) for value in root["automata"].items())
    rules = tuple(_rules(value) for value in root.get("rules", []).items())
    record = {key: value for key, value in root.data.items() if key not in _OWN_KEYS}
    if version == 1:  # whatever else it has is the user's own
        return begun(Strategy(automata, rules, record), str(path))
    record.pop("procedures", None)
    procedures = tuple(_procedure(value) for value in root.get("procedures", []).items())
    return begun(Strategy(automata, rules, record, procedures), str(path))


def begun(strategy: Strategy, source: str = "the strategy") -> Strategy:
    """Return the strategy with its rule sets and procedures at the start that its record names."""
    _, outset = read_start(strategy.record, source)
    rules, procedures = tuple(map(outset.begun, strategy.rules)), tuple(map(outset.begun, strategy.procedures))
    return replace(strategy, rules=rules, procedures=procedures)


def _procedure_json(procedure: Procedure) -> dict[str, Any]:
    return {
        "gates": [{"name": gate.name, "units": list(gate.inputs)} for gate in procedure.gates],
        "symptoms": [{"alarm": alarm, "gates": list(gates)} for alarm, gates in procedure.symptoms],
        "watched_units": list(procedure.units),
    }


def _procedure(value: Value) -> Procedure:
    value.allow("gates", "symptoms", "watched_units")
    gates, symptoms = [], []
    for entry in value["gates"].items():
        entry.allow("name", "units")
        if not (units := distinct_names(entry["units"])):
            raise entry["units"].error("a gate needs at least its primary")
        gates.append(Gate(entry["name"].name(), "spare", units))
    names = distinct_names(value["gates"], [gate.name for gate in gates])
    for entry in value.get("symptoms", []).items():
        entry.allow("alarm", "gates")
        symptoms.append(Symptom(entry["alarm"].name(), names_among(entry["gates"], names, '"gates"')))
    watched = names_among(value.get("watched_units", []), {u for gate in gates for u in gate.inputs}, "the units")
    distinct_names(value, [*(symptom.alarm for symptom in symptoms), *watched])
    return Procedure(tuple(gates), tuple(symptoms), watched)


def _rules_json(rules: RuleSet) -> dict[str, Any]:
    found: dict[str, list[Any]] = {
        "events": list(rules.events),
        "gates": [gate_json(gate) for gate in rules.gates],
    }
    for (decision, reassigning), gates in rules.sharing.items():
        entry = {"gates": gates, "steps": _steps_json(decision)}
        found.setdefault("reassignments" if reassigning else "decisions", []).append(entry)
    return found


def gate_json(gate: Gate) -> dict[str, Any]:
    threshold = {"k": gate.threshold} if gate.kind == "vote" else {}
    return {"name": gate.name, "type": gate.kind, **threshold, "inputs": list(gate.inputs)}


def _steps_json(decision: Decision) -> list[dict[str, Any]]:
    def step(at: int) -> int:
        return at if at >= 0 else len(decision.branches) + ~at

    def fact_json(fact: Fact) -> dict[str, Any]:
        detail = (
            {"unit": fact.unit} if fact.kind == "uses" else {"steps": fact.steps} if fact.kind == "progress" else {}
        )
        return {fact.kind: fact.element, **detail}

    tests = [{"at_least": t.at_least, "of": [fact_json(fact) for fact in sorted(t.facts)]} for t in decision.tests]
    branches = [{**tests[test], "then": step(yes), "else": step(no)} for test, yes, no in decision.branches]
    return [*branches, *({"claim": list(order)} for order in decision.orders)]


def _rules(value: Value) -> RuleSet:
    value.allow("events", "gates", "decisions", "reassignments")
    events = distinct_names(value["events"])
    entries = value["gates"].items()
    names = set(distinct_names(value["gates"], [*events, *(entry["name"].name() for entry in entries)]))
    gates = {entry["name"].name(): read_gate(entry, names) for entry in entries}
    spare_gates = [name for name, gate in gates.items() if gate.kind == "spare"]
    decisions, reassignments = (_decisions(value.get(key, []), gates, names) for key in ("decisions", "reassignments"))
    if missing := [name for name in spare_gates if name not in decisions]:
        raise value.error(f'the spare gate "{missing[0]}" has no decision')
    own = tuple(decisions[name] for name in spare_gates)
    rules = RuleSet(events, tuple(gates.values()), own, tuple(map(reassignments.get, spare_gates)))
    if missing := [gate.name for name in reassignments for gate in rules.pools[name] if gate.name not in reassignments]:
        raise value.error(f'the spare gate "{missing[0]}" has no reassignment, unlike others of its pool')
    try:
        _ = rules.bottom_up
    except CycleError as cycle:
        raise value["gates"].error("the gates form a cycle: " + " <- ".join(cycle.args[1])) from None
    return rules


def _decisions(value: Value, gates: dict[str, Gate], names: set[str]) -> dict[str, Decision]:
    found: dict[str, Decision] = {}
    for entry in value.items():
        entry.allow("gates", "steps")
        open_gates = {name for name, gate in gates.items() if gate.kind == "spare" and name not in found}
        own = names_among(entry["gates"], open_gates, "the spare gates that have no decision yet")
        units = set.intersection(*(set(gates[name].inputs) for name in own)) if own else names
        found |= dict.fromkeys(own, _decision(entry["steps"], units, gates, names))
    return found


def _decision(value: Value, units: set[str], gates: dict[str, Gate], names: set[str]) -> Decision:
    steps = value.items()
    if not steps:
        raise value.error("a decision needs at least one step")
    passed: set[int] = set()
    tests: dict[str, Test] = {}

    def expand(at: int) -> tuple[Test, int, int] | list[str]:
        step = steps[at]
        if step.has("claim"):
            step.allow("claim")
            return list(names_among(step["claim"], units, "the units of the gate"))
        step.allow("at_least", "of", "then", "else")
        if at in passed:
            raise step.error("two steps lead to this test; a decision must be a tree")
        passed.add(at)
        if (key := json.dumps([step["at_least"].data, step["of"].data])) not in tests:
            facts = [_fact(fact, gates, names) for fact in step["of"].items()]
            if len(set(facts)) < len(facts):
                raise step["of"].error("a fact is listed twice")
            tests[key] = Test(frozenset(facts), step["at_least"].integer(1, len(facts)))
        return tests[key], step["then"].integer(0, len(steps) - 1), step["else"].integer(0, len(steps) - 1)

    return Decision(*flatten(0, expand))


def _fact(value: Value, gates: dict[str, Gate], names: set[str]) -> Fact:
    kind = next((kind for kind in FACT_KINDS if value.has(kind)), None)
    if kind is None:
        raise value.error("expected one of the keys " + ", ".join(FACT_KINDS))
    value.allow(kind, *{"uses": ["unit"], "progress": ["steps"]}.get(kind, []))
    kinds = {"uses": {"spare"}, "disarmed": ORDER_KINDS, "progress": {"pand"}}.get(kind)
    element = value[kind].one_of([name for name, gate in gates.items() if gate.kind in kinds] if kinds else names)
    if kind == "uses":
        return Fact(kind, element, value["unit"].one_of(gates[element].inputs))
    return Fact(
        kind, element, steps=value["steps"].integer(0, len(gates[element].inputs) - 1) if kind == "progress" else 0
    )
