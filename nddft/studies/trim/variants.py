"""The figures of a tree's smaller variants: a quick bound, by which to rank or reject one, and its best strategy."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.chains import repair_lifetime
from nddft.evaluation.differences import Comparison, Difference
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives import objectives_of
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
from nddft.studies.trials import best_found, brief_synthesis
from nddft.studies.trim.faults import faults_tolerated
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import INTEGRATION_ERROR
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# A simulated figure is refused if its interval reaches further than this share to either side.
_WIDEST_REACH = 0.25


class Faults(NamedTuple):
    """How many failures are always survived: infinite if all are, and -1 if the top event needs none."""

    fixed_order: float
    strategy: float


class Solved(NamedTuple):
    """A tree with its best strategy, and that strategy's `figure` for the objective.

    If its difference to the untrimmed tree is simulated, `ends` has the best and the worst that the figure can then be
    beside that tree's, with 99 % confidence.
    """

    tree: Tree
    result: Synthesis
    figure: float
    faults: Faults
    ends: tuple[float, float] | None = None


class Variants:
    """`simplicity` is the tolerance of each synthesis. No step gets a share of the time: it is done or it fails.

    A simulation goes on until it tells on which side of the `tolerance` a loss lies, if it can.
    """

    def __init__(
        self, evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, simplicity: float
    ) -> None:
        self._evaluator, self._objective, self._budget, self._simplicity = evaluator, objective, budget, simplicity
        self._ideals: dict[Hashable, Lifetime] = {}  # the last to be used stands last
        self._tolerance, tree = tolerance, evaluator.model.tree
        self.before = self._as_found(tree, self._synthesis(tree))
        self._comparison = Comparison(Evaluation(evaluator, self.before.result.strategy), objective)

    def solved(self, tree: Tree) -> Solved:
        """As nddft synth solves it. Without monitors, a figure that is not exact is a LimitError."""
        if tree == self.before.tree:
            return self.before
        found = self._evaluator.remembered(("trim", tree), lambda: attempt(partial(self._solved, tree), "it stays"))
        if isinstance(found, TooLarge):
            raise found.limit
        return found

    def _solved(self, tree: Tree) -> Solved:
        name = self._objective.figure
        if name in self.before.result.figures.simulated:
            return self._paired(
                best_found(self._evaluator.of(tree), self._objective, self._budget, self._simplicity), tree
            )
        result = self._synthesis(tree)
        if name in result.figures.simulated:
            return self._paired(Evaluation(self._evaluator.of(tree), result.strategy), tree)
        return self._as_found(tree, result)

    def _synthesis(self, tree: Tree) -> Synthesis:
        """Without monitors, removals are judged by exact bounds, so nothing is simulated."""
        objective, budget = self._objective, replace(self._budget, may_simulate=bool(tree.monitors))
        result = brief_synthesis(self._evaluator.of(tree), objective, budget, self._simplicity, 1.0)
        self._budget.tell("trimming")  # once the time is up, the strategy may be a fall-back
        figure = result.figures.figure(objective.figure)
        assert figure
        if figure.unobserved or (figure.simulated and figure.reach > _WIDEST_REACH):
            raise LimitError(f"the simulated {objective.label} is too coarse to trim by; trim a subsystem with --top")
        if not figure.simulated and distance(figure.low, figure.high) > INTEGRATION_ERROR:
            raise LimitError(
                f"the {objective.label} is known only as an interval, which is too coarse to trim by; "
                "raise --max-states, or trim a subsystem with --top"
            )
        return result

    def _as_found(self, tree: Tree, result: Synthesis) -> Solved:
        faults = Faults(self.faults(tree), self.faults(tree, result.strategy))
        return Solved(tree, result, getattr(result.figures, self._objective.figure), faults)

    def _paired(self, variant: Evaluation, tree: Tree) -> Solved:
        """Return the variant with the figure of the untrimmed tree, changed by what paired runs show it to lose."""
        objective, start = self._objective, self.before.result.figures.figure(self._objective.figure)
        assert start and variant.strategy

        def widened(loss: Difference) -> tuple[float, float]:
            """Return the ends of a loss. It is taken as a share of a figure that has noise of its own."""
            return loss.low - abs(loss.low) * start.reach, loss.high + abs(loss.high) * start.reach

        def decides(loss: Difference) -> bool:
            least, most = widened(loss)
            return not least <= self._tolerance * start.value < most

        loss = self._comparison.loss(variant, "a smaller tree", self._budget, decides=decides)
        figures = variant.gathered({objective: loss.worsening(start, objective)}, [], [])
        result = replace(self.before.result, strategy=variant.strategy, figures=figures)
        best, worst = (max(start.value + (-end if objective.maximised else end), 0.0) for end in widened(loss))
        return self._as_found(tree, result)._replace(ends=(best, worst))

    def completed(self, solved: Solved, budget: Budget) -> Solved:
        """Return it with the other figures that the untrimmed tree has, if paired runs gave only the objective's."""
        objective, known = self._objective, self.before.result.figures
        others = [
            o for o in objectives_of(solved.tree, objective.mission_time) if o != objective and known.figure(o.figure)
        ]
        figures, variant = solved.result.figures, Evaluation(self._evaluator.of(solved.tree), solved.result.strategy)
        for other in others if solved.ends else ():
            if found := attempt(partial(variant.figure, other, budget), f"the {other.label} is left out"):
                figures = figures.including(other.figure, found)
                figures = figures.including(other.complement, found.complement()) if other.complement else figures
        return solved._replace(result=replace(solved.result, figures=figures))

    def faults(self, tree: Tree, strategy: Strategy | None = None) -> float:
        """The fault tolerance of a strategy, or of fixed order."""
        own = self._evaluator.of(tree)
        work = partial(faults_tolerated, (own if strategy else own.classic).model, strategy, self._budget)
        return work() if strategy else self._evaluator.remembered(("faults", tree), work)

    def bound(self, tree: Tree) -> float:
        """A figure that the strategy of `solved` does not beat. With monitors there is no quicker way than that."""
        key = "trim bound", Structure(tree).shape
        step = partial(self._composed, tree) if not tree.monitors else partial(self._at_best, tree)
        found = self._evaluator.remembered(key, partial(attempt, step, "the removal is tried in full"))
        return self._objective.unbeatable if isinstance(found, TooLarge) else found

    def _at_best(self, tree: Tree) -> float:
        solved = self.solved(tree)
        return solved.ends[0] if solved.ends else solved.figure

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
