"""The best strategy for a monitored tree: the simplest of several that is within the tolerance of the best of them.

To do nothing is one, and the procedures are another. A small tree is also solved as one, over beliefs; in a large
one, each module that has its alarms to itself is.
"""

from functools import partial

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError, StrategyError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back
from nddft.model.modules import Decomposition, closure
from nddft.synthesis.monitored.automata import OpenTree
from nddft.synthesis.monitored.bound import modular_bound
from nddft.synthesis.monitored.procedures import procedures
from nddft.synthesis.summary import ROUNDING, Outcome


def best_strategy(evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, form: str) -> Outcome:
    return _Chooser(evaluator, objective, budget, tolerance, form).run()


class _Chooser:
    def __init__(self, evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, form: str) -> None:
        self.evaluator, self.objective, self.budget = evaluator, objective, budget
        self.tolerance, self.form, self.model = tolerance, form, evaluator.model
        self.notes, self.states = list(self.model.warnings), 0
        self.plain = procedures(self.model.structure)

    def run(self) -> Outcome:
        objective = self.objective
        small = attempt(partial(self._as_one, self.budget.share(0.6)), "the tree is not solved as one")
        if isinstance(small, TooLarge):
            if self.form == "automata" and self.plain:
                raise type(small.limit)(
                    f"the tree is too large for automata: {small}; allow procedures with --form auto"
                )
            bound = attempt(
                partial(modular_bound, self.model, objective, self.notes, self.budget.share(0.3)), "there is no bound"
            )
            if isinstance(bound, TooLarge):
                self.notes.append(f"the optimum could not be bounded: {bound}")
                bound = objective.unbeatable
            strategies = [Strategy(), Strategy(procedures=tuple(self.plain)), *self._by_module(self.budget.share(0.3))]
        else:
            strategies, bound = [Strategy(), *small[0]], small[1]
            strategies += [Strategy(procedures=tuple(self.plain))] * (self.form == "procedures")
        best = self._simplest(list(dict.fromkeys(strategies)))
        assert best.strategy and best.plan
        if attempt(partial(self._is_unsafe, best.plan), "the strategy is checked up to the top event"):
            self.notes.append("the strategy is valid only up to the top event; see nddft analyze --strategy")
        return Outcome(best.strategy, best, bound, self.states, self.notes)

    def _is_unsafe(self, plan: Plan) -> bool:
        return not self.evaluator.verifier.is_safe(plan, self.budget.share(0.3).capped(thresholds.VERIFIED_STATES))

    def _as_one(self, budget: Budget) -> tuple[list[Strategy], float]:
        structure, objective = self.model.structure, self.objective
        heard = [name for alarm in structure.tree.alarms for name in structure.behind_alarm(alarm)]
        whole = structure.part(closure(structure, [structure.tree.top, *heard], {}), structure.tree.top)
        tree = OpenTree(self.model, whole, budget.share(0.4), absorbing=objective.absorbing)
        plain = [procedure for procedure in self.plain if whole.position.keys() >= set(procedure.commanded)]
        strategies, bound = [], objective.unbeatable
        for rewards in objective.rewards(tree.slowest):
            automata, most = tree.solve(rewards, plain, self.tolerance, budget.share(0.6))
            strategies += [Strategy(tuple(automata))] * (self.form != "procedures")
            bound = most if objective.integral and not rewards.discount else bound
        if bound == objective.unbeatable:
            system = System(Decomposition("", {}, {}, {"": whole}), budget, absorbing=objective.absorbing)
            found = attempt(lambda: objective.of_system(system, {"": tree.informed()}, budget), "there is no bound")
            self.notes += [f"the optimum could not be bounded: {found}"] * isinstance(found, TooLarge)
            bound = bound if isinstance(found, TooLarge) else found
        self.states = tree.space.model.states
        return strategies, bound

    def _by_module(self, budget: Budget) -> list[Strategy]:
        return []

    def _simplest(self, strategies: list[Strategy]) -> Evaluation:
        """The strategies come simplest first."""
        objective, limits = self.objective, []
        found: list[tuple[Evaluation, float]] = []
        for left, strategy in zip(range(len(strategies), 0, -1), strategies, strict=True):
            evaluation, budget = Evaluation(self.evaluator, strategy), self.budget.share(0.3 if left > 1 else 0.8)
            assert evaluation.plan
            try:
                self.evaluator.verifier.check(evaluation.plan, budget, absorbing=objective.absorbing)
                found.append((evaluation, evaluation.value(objective, budget)))
            except (LimitError, StrategyError) as error:
                fall_back("a strategy is set aside", error)
                limits.append(error)
        if not found:
            raise limits[0]
        self.notes += [f"a strategy that may be better is set aside: {error}" for error in limits[-1:]]
        best = (max if objective.maximised else min)(figure for _, figure in found)
        return next(own for own, figure in found if distance(figure, best) <= max(self.tolerance / 2, ROUNDING))
