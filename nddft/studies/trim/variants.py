"""The figures of a tree's smaller variants: a quick bound, by which to rank or reject one, and its best strategy."""

from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.chains import repair_lifetime
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.statespace.brackets import optimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer
from nddft.studies.trim.faults import faults_tolerated
from nddft.synthesis.operational_rules import constrained
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import INTEGRATION_ERROR
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


class Faults(NamedTuple):
    """How many failures are always survived: infinite if all are, and -1 if the top event needs none."""

    fixed_order: float
    strategy: float


class Solved(NamedTuple):
    """A tree with its best strategy, and that strategy's `figure` for the objective."""

    tree: Tree
    result: Synthesis
    figure: float
    faults: Faults


class Variants:
    """`simplicity` is the tolerance of each synthesis. No step gets a share of the time: it is done or it fails."""

    def __init__(self, evaluator: Evaluator, objective: Objective, budget: Budget, simplicity: float) -> None:
        self._evaluator, self._objective, self._budget, self._simplicity = evaluator, objective, budget, simplicity
        self._ideals: dict[Hashable, Lifetime] = {}  # the last to be used stands last

    def solved(self, tree: Tree) -> Solved:
        """As nddft synth solves it. A figure that is not exact is a LimitError."""
        found = self._evaluator.remembered(("trim", tree), lambda: attempt(partial(self._solved, tree), "it stays"))
        if isinstance(found, TooLarge):
            raise found.limit
        return found

    def _solved(self, tree: Tree) -> Solved:
        objective = self._objective
        result = constrained(self._evaluator.of(tree), objective, self._budget, self._simplicity, "auto")
        self._budget.tell("trimming")  # once the time is up, the strategy may be a fall-back
        ends = result.figures.intervals.get(objective.figure)
        if ends and distance(*ends) > INTEGRATION_ERROR:
            how = "simulated" if objective.figure in result.figures.simulated else "known only as an interval"
            raise LimitError(
                f"the {objective.label} is {how}, which is too coarse to trim by; "
                "raise --max-states, or trim a subsystem with --top"
            )
        faults = Faults(self.faults(tree), self.faults(tree, result.strategy))
        return Solved(tree, result, getattr(result.figures, objective.figure), faults)

    def faults(self, tree: Tree, strategy: Strategy | None = None) -> float:
        """The fault tolerance of a strategy, or of fixed order."""
        own = self._evaluator.of(tree)
        work = partial(faults_tolerated, (own if strategy else own.classic).model, strategy, self._budget)
        return work() if strategy else self._evaluator.remembered(("faults", tree), work)

    def bound(self, tree: Tree) -> float:
        """A figure that the strategy of `solved` does not beat. With monitors there is no quicker way than that."""
        key = "trim bound", Structure(tree).shape
        step = partial(self._composed, tree) if not tree.monitors else lambda: self.solved(tree).figure
        found = self._evaluator.remembered(key, partial(attempt, step, "the removal is tried in full"))
        return self._objective.unbeatable if isinstance(found, TooLarge) else found

    def _composed(self, tree: Tree) -> float:
        evaluator, objective = self._evaluator.of(tree), self._objective
        parts = evaluator.model.decomposition({}, absorbing=objective.absorbing, earning=objective.earning)
        ideals = {name: self._ideal(evaluator, module) for name, module in parts.modules.items()}
        return objective.of_system(System(parts, self._budget, absorbing=objective.absorbing), ideals, self._budget)

    def _ideal(self, evaluator: Evaluator, module: Structure) -> Lifetime:
        """As late as any strategy can make the module fail. A removal leaves all modules but its own as they were."""
        absorbing, ideals = self._objective.absorbing or not module.restorable, self._ideals
        if not module.tree.spare_gates:
            return evaluator.bracket(module, None, self._budget, absorbing=absorbing).best
        if (ideal := ideals.pop(module.shape, None)) is None:
            model, circuit = evaluator.model, Circuit(module, absorbing=absorbing)
            explorer = Explorer.of(model, circuit, OpenChoice(circuit, model.symmetries(module)))
            space = evaluator.chains.explored(explorer, "open choice", self._budget, 1)
            ideal = repair_lifetime(space) if circuit.cyclic else ModuleMDP(optimistic(space)).ideal
            while sum(own.transitions for own in ideals.values()) > thresholds.TRIM_REMEMBERED_EDGES:
                del ideals[next(iter(ideals))]
        ideals[module.shape] = ideal
        return ideal
