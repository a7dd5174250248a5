"""The *outlook* of some spare gates' decisions is the part of the tree that must be followed to take them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from nddft.controller.decision import Decision, Fact
from nddft.controller.rules import RuleSet
from nddft.controller.start import Outset
from nddft.graphs import components, reachable
from nddft.model.races import Races
from nddft.tree.elements import Event, Gate, is_reported, operands
from nddft.tree.structure import Structure


def fixed_order(module: Structure) -> dict[str, Decision]:
    return {g.name: Decision.fixed_order(g, repair=g.name in module.restorable) for g in module.tree.spare_gates}


def looks(structure: Structure, decisions: Mapping[str, Decision]) -> dict[str, list[str]]:
    """For each spare gate, the elements that its decision tests; for a unit's being free, also who could use it."""

    def read(fact: Fact) -> list[str]:
        return [fact.element, *(structure.claimants.get(fact.element, ()) if fact.kind in ("free", "in_use") else ())]

    return {
        gate: list(dict.fromkeys(n for f in own.facts for n in read(f) if n in structure.position))
        for gate, own in decisions.items()
    }


def phases_tested(structure: Structure, decisions: Iterable[Decision]) -> tuple[str, ...]:
    """The mission phases of which these decisions ask whether they have begun."""
    tested = {fact.element for decision in decisions for fact in decision.facts} if structure.tree.phases else ()
    return tuple(phase.name for phase in structure.tree.phases if phase.name in tested)


def outlook(structure: Structure, gates: Sequence[str], tested: Mapping[str, Sequence[str]]) -> set[str]:
    """The elements that must be followed to take these gates' decisions."""

    def needed(name: str) -> list[str]:
        element = structure.tree[name]
        return [*(() if is_reported(element) else operands(element)), *structure.rivals(name), *tested.get(name, ())]

    return reachable(gates, needed)


def rule_sets(structure: Structure, decisions: Mapping[str, Decision]) -> list[RuleSet]:
    """The decisions in as many separate rule sets as they allow."""
    tested = looks(structure, decisions)
    linked: dict[str, set[str]] = {gate: set() for gate in decisions}
    for gate in decisions:
        for other in outlook(structure, [gate], tested).intersection(decisions):
            linked[gate].add(other)
            linked[other].add(gate)
    found = []
    for cluster in components(decisions, linked.__getitem__):
        events, gates = logic(structure, outlook(structure, list(cluster), tested))
        own = tuple(decisions[gate.name] for gate in gates if gate.kind == "spare")
        events += phases_tested(structure, own)
        found.append(
            RuleSet(events, gates, tuple(replace(d, on_return=None) for d in own), tuple(d.on_return for d in own))
        )
    return list(map(Outset.of(structure.tree).begun, found))


def logic(structure: Structure, names: set[str]) -> tuple[tuple[str, ...], tuple[Gate, ...]]:
    """The named events and gates in file order, as a rule set holds them. A seq is an and there, a delay an event."""
    elements = [structure.tree[name] for name in sorted(names, key=structure.position.__getitem__)]
    gates = (
        e if isinstance(e, Gate) else Gate(e.name, "and", e.inputs)
        for e in elements
        if not (isinstance(e, Event) or is_reported(e))
    )
    return tuple(e.name for e in elements if is_reported(e)), tuple(gates)


def obstacle(rules: RuleSet, structure: Structure, races: Races) -> str | None:
    """Why the rule set could lose track of the tree, if it could.

    It takes each report for a new instant. A second report in one instant would drop actions still unused, or
    hide from a priority gate that failures were simultaneous. And with repair, one list of actions cannot say which
    of several steps of an instant each is for.
    """
    if any(fact.kind == "spent" for decision in rules.by_gate.values() for fact in decision.facts):
        return "to keep the fault tolerance, its decisions count the faults so far"
    repair = not structure.restorable.isdisjoint(rules.events)
    remembers = repair or bool(rules.order_gates) or any(gate.kind == "por" for gate in rules.gates)
    contested = not races.racing.isdisjoint(rules.commanded)
    for gate in races.takers:
        if (remembers or (contested and gate in races.racing)) and not races.echo(gate).isdisjoint(rules.events):
            return f'a turn of "{gate}" can make further events fail in the same instant'
    if repair:
        takers = {gate.name for gate in rules.turn_order}
        for gate in rules.commanded:
            if inner := takers & structure.tree.beneath(operands(structure.tree[gate])):
                return f'with repair, "{min(inner)}" inside a unit of "{gate}" can change more than once in an instant'
        restricted = {name for r in structure.tree.restrictions for name in r.acts_on(structure)}
        if restricted & {name for d in structure.tree.dependencies for name in d.dependents}:
            return "a repair can release a blocked dependent in the same instant"
    return None
