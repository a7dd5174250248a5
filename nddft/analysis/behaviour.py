"""How a tree behaves under fixed order or a strategy: a Markov chain per module, and their composition."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nddft.budget import Budget
from nddft.errors import InputError, LimitError
from nddft.solvers.sweep import Sweep
from nddft.solvers.system import Law, System
from nddft.statespace.bisimulation import quotient
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import MarkovAutomaton
from nddft.statespace.table import Array
from nddft.strategy.decision import Decision
from nddft.strategy.replay import Machine, Replay
from nddft.strategy.rules import RuleSet, interruption, logic, looks, outlook
from nddft.strategy.strategy import Strategy
from nddft.tree import modules
from nddft.tree.factoring import factored
from nddft.tree.races import Races
from nddft.tree.structure import Structure
from nddft.tree.symmetry import Symmetry, symmetries
from nddft.tree.tree import Tree

# A figure known only to lie in a wider interval than this, as a share of it, is of no use.
_WIDEST_INTERVAL = 0.1
# Below this many edges, a quotient takes longer than it saves.
_WORTH_A_QUOTIENT = 3_000


@dataclass(frozen=True, slots=True)
class Reductions:
    """Each can be switched off, to check that it changes no figure."""

    dont_care: bool = True
    modules: bool = True
    symmetry: bool = True


class Plan(NamedTuple):
    """A strategy as it is evaluated: decisions that can be read off the tree's state, and machines to be run."""

    decisions: Mapping[str, Decision]
    machines: tuple[Machine, ...]

    def looks(self) -> dict[str, list[str]]:
        found = defaultdict(list, looks(self.decisions))
        for machine in self.machines:
            for gate in machine.commanded:
                found[gate] += [*machine.events, *machine.commanded]
        return found

    def within(self, part: Structure) -> Plan:
        gates = {gate.name for gate in part.tree.spare_gates}
        decisions = {
            gate.name: self.decisions[gate.name] for gate in part.tree.spare_gates if gate.name in self.decisions
        }
        return Plan(decisions, tuple(machine for machine in self.machines if not gates.isdisjoint(machine.commanded)))

    def key(self, part: Structure) -> Hashable:
        """Equal for parts that behave alike under their plans."""
        decisions = tuple((part.number(gate), d.renamed(part.number)) for gate, d in self.decisions.items())
        return part.shape, decisions, tuple(machine.renamed(part.number) for machine in self.machines)


class Bracket(NamedTuple):
    """A module fails no sooner than `worst` and no later than `best`. If they differ, `cut` says why."""

    worst: Law
    best: Law
    cut: str = ""


@dataclass(frozen=True, eq=False)
class Behaviour:
    system: System
    brackets: Mapping[str, Bracket]

    @property
    def worst(self) -> dict[str, Law]:
        return {name: bracket.worst for name, bracket in self.brackets.items()}

    @property
    def best(self) -> dict[str, Law]:
        return {name: bracket.best for name, bracket in self.brackets.items()}

    @property
    def edges(self) -> int:
        return sum(law.sweep.model.transitions for law in set(self.worst.values()))

    @cached_property
    def cut(self) -> str:
        """Which module was not explored in full, and why; empty if all were."""
        name = next((name for name, bracket in self.brackets.items() if bracket.cut), None)
        if name is None:
            return ""
        return f"{modules.describe(self.system.parts.modules[name])} is too large: {self.brackets[name].cut}"

    def unreliability(self, times: Array, budget: Budget) -> tuple[Array, Array]:
        """The least and the greatest that it can be at each time."""
        high = self.system.unreliability(self.worst, times, budget)
        low = np.minimum(self.system.unreliability(self.best, times, budget), high) if self.cut else high
        return self._narrow(low, high)

    def mttf(self, budget: Budget) -> tuple[float, float]:
        low = self.system.mean_time(self.worst, budget)
        high = max(self.system.mean_time(self.best, budget), low) if self.cut else low
        self._narrow(np.array(low), np.array(high))
        return low, high

    def _narrow(self, low: Array, high: Array) -> tuple[Array, Array]:
        if (low < high * (1 - _WIDEST_INTERVAL)).any():
            raise LimitError(f"{self.cut}, or analyse a subsystem with --top")
        return low, high


class Modeller:
    """Builds the models of one tree, each only once however many modules have its shape.

    If only the first `horizon` of time matters, a huge model may stop at what is likely within it.
    """

    def __init__(self, tree: Tree, reductions: Reductions | None = None, horizon: float | None = None) -> None:
        if tree.has_repair:
            raise InputError("repair is not supported; remove repair= to analyse the system without it")
        self.reductions = reductions or Reductions()
        self.horizon = horizon or math.inf
        self.structure = Structure(factored(tree) if self.reductions.modules else tree)
        self._systems: dict[Hashable, System] = {}
        self._symmetries: dict[Hashable, list[Symmetry]] = {}
        self._brackets: dict[Hashable, Bracket] = {}

    @cached_property
    def races(self) -> Races:
        return Races(self.structure)

    def plan(self, strategy: Strategy) -> Plan:
        """A rule set need not be run if it surely knows the true state of what it looks at."""
        commands = defaultdict(list)
        for machine in strategy.machines:
            for gate in machine.commanded:
                commands[gate].append(machine)
        faithful = [r for r in strategy.rules if all(len(commands[g]) == 1 for g in r.commanded) and self._follows(r)]
        decisions = {gate: d for rules in faithful for gate, d in zip(rules.commanded, rules.decisions, strict=True)}
        return Plan(decisions, (*strategy.automata, *(r for r in strategy.rules if r not in faithful)))

    def _follows(self, rules: RuleSet) -> bool:
        structure = self.structure
        names = {*rules.events, *(gate.name for gate in rules.gates)}
        if not names <= structure.position.keys() or logic(structure, names)[1] != rules.gates:
            return False
        tested = looks(dict(zip(rules.commanded, rules.decisions, strict=True)))
        return outlook(structure, rules.commanded, tested) <= names and interruption(rules, self.races) is None

    def looks(self, plan: Plan) -> dict[str, list[str]]:
        known = self.structure.position
        return {gate: [name for name in names if name in known] for gate, names in plan.looks().items()}

    def system(self, plan: Plan | None, budget: Budget) -> System:
        split = modules.decompose if self.reductions.modules else modules.undivided
        parts = split(self.structure, self.looks(plan) if plan else {})
        key = (
            tuple((name, len(module.tree.elements)) for name, module in parts.modules.items()),
            tuple(parts.gates.items()),
        )
        if key not in self._systems:
            self._systems[key] = System(parts, budget)
        return self._systems[key]

    def behaviour(self, plan: Plan | None, budget: Budget) -> Behaviour:
        """Under fixed order if there is no plan. A plan's machines must have been found valid."""
        system = self.system(plan, budget)
        return Behaviour(system, {name: self.bracket(m, plan, budget) for name, m in system.parts.modules.items()})

    def bracket(self, module: Structure, plan: Plan | None, budget: Budget) -> Bracket:
        plan = plan and plan.within(module)
        if plan and plan == Plan({gate.name: Decision.fixed_order(gate) for gate in module.tree.spare_gates}, ()):
            plan = None
        key = plan.key(module) if plan else module.shape
        if key not in self._brackets:
            circuit = Circuit(module)
            driver = Replay(circuit, *plan) if plan else Driver()
            space = self.explorer(circuit, driver).likeliest(budget.share(0.3), self.horizon)
            worst = _law(pessimistic(space))
            self._brackets[key] = Bracket(worst, _law(optimistic(space)) if space.cut else worst, space.cut)
        return self._brackets[key]

    def discard(self, module: Structure, plan: Plan | None) -> None:
        """Drop a bracket that was cut by a small budget."""
        self._brackets.pop(plan.within(module).key(module) if plan else module.shape, None)

    def symmetries(self, part: Structure) -> list[Symmetry]:
        key = part.tree
        if key not in self._symmetries:
            self._symmetries[key] = symmetries(part) if self.reductions.symmetry else []
        return self._symmetries[key]

    def explorer(self, circuit: Circuit, driver: Driver, *, symmetric: bool = True) -> Explorer:
        groups = self.symmetries(circuit.structure) if symmetric else []
        return Explorer(circuit, driver, groups, dont_care=self.reductions.dont_care)


def _law(model: MarkovAutomaton) -> Law:
    sweep = Sweep(quotient(model).model if model.transitions > _WORTH_A_QUOTIENT else model)
    return Law(sweep, sweep.fixed_order)
