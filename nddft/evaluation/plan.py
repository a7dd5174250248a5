"""A plan is a strategy in the form in which it is run against a tree."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

from nddft.controller.decision import Decision
from nddft.controller.machinery import Machine, is_table
from nddft.controller.rules import RuleSet
from nddft.controller.strategy import Strategy
from nddft.evaluation.outlook import logic, looks, obstacle, outlook
from nddft.model.model import Model
from nddft.statespace.circuit import Circuit
from nddft.tree.structure import Structure


class Plan(NamedTuple):
    """Machines to be run report by report, and decisions that can be read off the tree's state.

    Those are the decisions of the rule sets that are `in_step`: they always know that state, as lockstep.py proves.
    """

    decisions: Mapping[str, Decision]
    machines: tuple[Machine, ...]
    in_step: tuple[RuleSet, ...] = ()

    @classmethod
    def of(cls, model: Model, strategy: Strategy) -> Plan:
        commands = Counter(gate for machine in strategy.machines for gate in machine.commanded)
        in_step = [r for r in strategy.rules if all(commands[g] == 1 for g in r.commanded) and _follows(model, r)]
        decisions = {gate: decision for rules in in_step for gate, decision in rules.by_gate.items()}
        return cls(decisions, tuple(m for m in strategy.machines if m not in in_step), tuple(in_step))

    @classmethod
    def as_flown(cls, strategy: Strategy) -> Plan:
        return cls({}, strategy.machines)

    def within(self, part: Structure) -> Plan:
        gates = dict.fromkeys(gate.name for gate in part.tree.spare_gates)
        decisions = {gate: self.decisions[gate] for gate in gates if gate in self.decisions}
        return Plan(decisions, tuple(m for m in self.machines if not gates.keys().isdisjoint(m.commanded)))

    def circuit(self, part: Structure, *, absorbing: bool = True) -> Circuit:
        """That of the part, without the alarms that nobody listens to, and without phases that change nothing."""
        return Circuit(part.hearing(self.heard).with_phases_for(self.heard), absorbing=absorbing)

    @property
    def heard(self) -> list[str]:
        """The elements and the mission phases that some machine listens to, or some decision tests."""
        tested = (fact.element for decision in self.decisions.values() for fact in decision.facts)
        return [*(name for machine in self.machines for name in machine.events), *tested]

    def key(self, part: Structure) -> Hashable:
        """Equal for plans that differ only in the names of their parts' elements."""
        decisions = tuple((part.number(gate), d.renamed(part.number)) for gate, d in self.decisions.items())
        return decisions, tuple(machine.renamed(part.number) for machine in self.machines)

    def looks(self, structure: Structure) -> dict[str, list[str]]:
        """For each spare gate, the elements of the tree on which the plan makes its claims depend."""
        found = defaultdict(list, looks(structure, self.decisions))
        for machine in self.machines:
            tested = machine.tested("gate") if is_table(machine) else ()
            for gate in machine.commanded:
                found[gate] += [
                    *(n for name in machine.events for n in structure.behind_alarm(name)),
                    *machine.commanded,
                    *tested,
                ]
        return {gate: [name for name in names if name in structure.position] for gate, names in found.items()}


def _follows(model: Model, rules: RuleSet) -> bool:
    """Whether the rule set has the tree's own gates, all that it needs of them, and no cause to lose track."""
    structure, names = model.structure, set(rules.names).difference(p.name for p in model.tree.phases[1:])
    if "rules" not in structure.tree.hears.forms:
        return False
    if not rules.down <= structure.position.keys():  # it heard of phases before a start in orbit, which no state shows
        return False
    if not names <= structure.position.keys() or logic(structure, names)[1] != rules.gates:
        return False
    complete = outlook(structure, rules.commanded, looks(structure, rules.by_gate)) <= names
    return complete and obstacle(rules, structure, model.races) is None
