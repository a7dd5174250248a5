"""How a tree behaves under fixed order or a strategy: a Markov chain per module, and their composition."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nddft.controller.decision import Decision
from nddft.controller.rules import RuleSet, fixed_order, logic, looks, obstacle, outlook
from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.replay import Replay
from nddft.evaluation.run import Machine
from nddft.evaluation.system import System
from nddft.limits.budget import Budget
from nddft.model import modules
from nddft.model.factoring import factored
from nddft.model.races import Races
from nddft.model.symmetry import Symmetry, symmetries
from nddft.solvers.induction import Sweep
from nddft.solvers.lifetime import Law
from nddft.statespace.bisimulation import quotient
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.markov import MarkovAutomaton
from nddft.statespace.table import Array
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

if TYPE_CHECKING:
    from nddft.solvers.repair.lifetime import RepairLaw

# Against --max-states, a state of a model with repair counts this many times.
_WEIGHT_OF_REPAIR = 10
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

    def within(self, part: Structure) -> Plan:
        gates = {gate.name for gate in part.tree.spare_gates}
        decisions = {
            gate.name: self.decisions[gate.name] for gate in part.tree.spare_gates if gate.name in self.decisions
        }
        return Plan(decisions, tuple(machine for machine in self.machines if not gates.isdisjoint(machine.commanded)))

    def key(self, part: Structure) -> Hashable:
        """Equal for plans that differ only in the names of their parts' elements."""
        decisions = tuple((part.number(gate), d.renamed(part.number)) for gate, d in self.decisions.items())
        return decisions, tuple(machine.renamed(part.number) for machine in self.machines)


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

    def unavailability(self, budget: Budget) -> tuple[float, float]:
        high = self.system.unavailability(self.worst, budget)
        low = min(self.system.unavailability(self.best, budget), high) if self.cut else high
        self._narrow(np.array(low), np.array(high))
        return low, high

    def _narrow(self, low: Array, high: Array) -> tuple[Array, Array]:
        if (low < high * (1 - _WIDEST_INTERVAL)).any():
            raise LimitError(f"{self.cut}, or analyse a subsystem with --top")
        return low, high


class Modeller:
    """Builds the models of one tree, each only once however many modules have its shape.

    If only the first `horizon` of time matters, a huge model may stop at what is likely within it.
    In `endless` models, which are for availability, the top event does not end the mission.
    """

    def __init__(
        self, tree: Tree, reductions: Reductions | None = None, horizon: float | None = None, *, endless: bool = False
    ) -> None:
        self.tree, self.endless = tree, endless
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
        decisions = {gate: decision for rules in faithful for gate, decision in rules.by_gate.items()}
        return Plan(decisions, (*strategy.automata, *(r for r in strategy.rules if r not in faithful)))

    def _follows(self, rules: RuleSet) -> bool:
        structure = self.structure
        names = {*rules.events, *(gate.name for gate in rules.gates)}
        if not names <= structure.position.keys() or logic(structure, names)[1] != rules.gates:
            return False
        complete = outlook(structure, rules.commanded, looks(structure, rules.by_gate)) <= names
        return complete and obstacle(rules, structure, self.races) is None

    def looks(self, plan: Plan) -> dict[str, list[str]]:
        """For each spare gate, the elements of the tree on which the plan makes its claims depend."""
        found = defaultdict(list, looks(self.structure, plan.decisions))
        for machine in plan.machines:
            for gate in machine.commanded:
                found[gate] += [*machine.events, *machine.commanded]
        return {gate: [name for name in names if name in self.structure.position] for gate, names in found.items()}

    def system(self, plan: Plan | None, budget: Budget) -> System:
        read = self.looks(plan) if plan else {}
        if self.reductions.modules:
            parts = modules.decompose(self.structure, read, endless=self.endless)
        else:
            parts = modules.undivided(self.structure, read)
        key = (
            tuple((name, len(module.tree.elements)) for name, module in parts.modules.items()),
            tuple(parts.gates.items()),
        )
        if key not in self._systems:
            self._systems[key] = System(parts, budget, endless=self.endless)
        return self._systems[key]

    def behaviour(self, plan: Plan | None, budget: Budget) -> Behaviour:
        """Under fixed order if there is no plan. A plan's machines must have been found valid."""
        system = self.system(plan, budget)
        return Behaviour(system, {name: self.bracket(m, plan, budget) for name, m in system.parts.modules.items()})

    def bracket(self, module: Structure, plan: Plan | None, budget: Budget) -> Bracket:
        plan = plan and plan.within(module)
        if plan and plan == Plan(fixed_order(module), ()):
            plan = None
        key = module.shape, plan and plan.key(module)
        if key not in self._brackets:
            circuit = self.circuit(module)
            explorer = self.explorer(circuit, Replay(circuit, *plan) if plan else Driver())
            if circuit.has_repair:
                law = self.repair_law(explorer, budget.share(0.3))[0]
                self._brackets[key] = Bracket(law, law)
            else:
                space = explorer.likeliest(budget.share(0.3), self.horizon)
                worst = _law(pessimistic(space))
                self._brackets[key] = Bracket(worst, _law(optimistic(space)) if space.cut else worst, space.cut)
        return self._brackets[key]

    def circuit(self, part: Structure) -> Circuit:
        return Circuit(part, endless=self.endless and bool(part.restorable))

    def repair_law(self, explorer: Explorer, budget: Budget) -> tuple[RepairLaw, StateSpace]:
        """The optimal law of a module with repair. Its cycles rule out a partial model, and make solving slower."""
        from nddft.solvers.repair.cyclic import Cycles  # these import SciPy
        from nddft.solvers.repair.lifetime import RepairLaw

        try:
            space = explorer.everything(budget, weight=_WEIGHT_OF_REPAIR)
        except LimitError as limit:
            raise LimitError(f"{modules.describe(explorer.circuit.structure)} is too large: {limit}") from None
        return RepairLaw(Cycles(space.model, space.down), None, endless=self.endless), space

    def discard(self, module: Structure, plan: Plan | None) -> None:
        """Drop a bracket that was cut by a small budget."""
        self._brackets.pop((module.shape, plan and plan.within(module).key(module)), None)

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
