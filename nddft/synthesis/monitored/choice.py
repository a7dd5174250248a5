"""The best strategy for a monitored tree: the simplest of several that is within the tolerance of the best of them.

To do nothing is one. Where time matters, tuned tables are another; where it does not, procedures are. A small tree is
also solved as one, over beliefs. In a large one that gets procedures, so is each module that has its alarms to itself.
"""

from collections import defaultdict
from functools import cached_property, partial

from nddft.controller.automaton import Automaton
from nddft.controller.procedure import Procedure
from nddft.controller.strategy import Strategy
from nddft.errors import LimitError, NddftError, StrategyError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.inspection import proved_by_inspection
from nddft.evaluation.methods.belief_search import BeliefSearch
from nddft.evaluation.methods.belief_search_by_module import BeliefSearchByModule
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.informed_bound import InformedBound
from nddft.evaluation.methods.markov_chain import MarkovChain
from nddft.evaluation.methods.phase_type_fit import PhaseTypeFit
from nddft.evaluation.methods.procedures import PlainProcedures
from nddft.evaluation.methods.tuned_tables import TunedTables
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back
from nddft.log import stage
from nddft.model.modules import Decomposition, describe
from nddft.synthesis.monitored.automata import OpenTree
from nddft.synthesis.monitored.bound import Bound, modular_bound, tightened
from nddft.synthesis.monitored.procedures import procedures
from nddft.synthesis.monitored.selection import Selection
from nddft.synthesis.summary import ROUNDING, Outcome
from nddft.synthesis.tables.waits import EAGER, FRUGAL, Thrift
from nddft.synthesis.tables.writing import written_tables
from nddft.tree import features
from nddft.tree.structure import Structure
from nddft.wording import counted


def best_strategy(
    evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, form: str, *, bounded: bool = True
) -> Outcome:
    """Unless the outcome is to be `bounded`, it has a bound only if the choice needs one."""
    return _Chooser(evaluator, objective, budget, tolerance, form).run(bounded=bounded)


class _Chooser:
    def __init__(self, evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, form: str) -> None:
        self.evaluator, self.objective, self.budget = evaluator, objective, budget
        self.tolerance, self.form, self.model = tolerance, form, evaluator.model
        self.notes, self.states = list(self.model.warnings), 0
        structure, reductions = self.model.structure, self.model.reductions
        self.plain = procedures(structure) if PlainProcedures().applies(structure, reductions) else []
        self.gets_tables = form == "tables" or (form == "auto" and TunedTables().applies(structure, reductions))

    def run(self, *, bounded: bool) -> Outcome:
        if not self.objective.absorbing and self.evaluator.doom and self.form != "automata":
            # Every strategy is as good, but the other figures still depend on the switches.
            tables = self._tables(FRUGAL) if self._has_deadlines or self.form == "tables" else []
            (plain, *_) = self._valid([*tables, Strategy(procedures=tuple(self.plain))])
            assert plain.strategy
            methods = self._methods_behind(plain.strategy, "")
            return Outcome(plain.strategy, plain, 1.0, 0, self.notes, (CertainFailure.name,), methods)
        small = attempt(partial(self._as_one, self.budget.share(0.6)), "the tree is not solved as one")
        if isinstance(small, TooLarge):
            strategies, bound = self._for_large_tree(small), Bound(self.objective.unbeatable)
            if bounded or strategies[1:]:
                bound = self._bound_by_modules(self.budget.share(0.3))
        else:
            strategies, bound = [Strategy(), *small[0], *self._tables(FRUGAL), *self._tables(EAGER)], small[1]
            strategies += [Strategy(procedures=tuple(self.plain))] * (self.form == "procedures")
        selection = Selection(self.objective, bound.figure, self.tolerance, self.budget)
        candidates = self._valid(list(dict.fromkeys(strategies)))
        best = selection.first_as_good(candidates)
        if isinstance(small, TooLarge) and self._has_deadlines:
            best = selection.without_restless(best, candidates)
        assert best.strategy and best.plan
        if best.strategy.has_timeouts and not bound.covers_timeouts:
            bound = self._bound_by_modules(self.budget.share(0.3))
        if attempt(partial(self._is_unsafe, best.plan), "the strategy is checked up to the top event"):
            self.notes.append("the strategy is valid only up to the top event; see nddft analyze --strategy")
        search = BeliefSearchByModule.name if isinstance(small, TooLarge) else BeliefSearch.name
        methods = self._methods_behind(best.strategy, search)
        shortfall = ""
        if isinstance(small, TooLarge) and self.plain and not best.strategy.tables:
            shortfall = f"a better strategy may exist: the tree is too large to be optimised as a whole, as {small}"
        found = Outcome(best.strategy, best, bound.figure, self.states, self.notes, bound.methods, methods, shortfall)
        return found._replace(bound_covers_timeouts=bound.covers_timeouts)

    def _tables(self, thrift: Thrift) -> list[Strategy]:
        """Return the strategy of tuned tables, if the tree is to get such."""
        if not self.gets_tables:
            return []
        with stage("write the tables") as facts:
            tables = written_tables(self.model.structure.unfitted, self.objective, thrift)
            facts += [counted(len(tables), "table"), counted(sum(len(own.transitions) for own in tables), "row")]
        return [Strategy(tables)]

    def _for_large_tree(self, cause: TooLarge) -> list[Strategy]:
        """Return the candidates for a tree that cannot be solved as one, the simplest first."""
        if self.form == "automata" and self.plain:
            raise type(cause.limit)(f"the tree is too large for automata: {cause}; allow other forms with --form auto")
        tables = self._tables(FRUGAL)
        if self.form == "tables":
            return tables
        if tables and self._has_deadlines and self._is_proved(tables[0]):
            return [*(attempt(self._automata_by_module, "the tables stay") or []), *tables]
        strategies = [Strategy(procedures=tuple(self.plain))]
        if self.form != "procedures":
            strategies[:0] = attempt(partial(self._by_module, self.budget.share(0.3)), "the procedures stay") or []
        return [Strategy(), *sorted(strategies, key=lambda strategy: bool(strategy.automata)), *tables]

    def _automata_by_module(self) -> list[Strategy]:
        """Return the strategy from a search in each module, if those that have a choice are several, and small."""
        if not 1 < len(self._small_modules()) == sum(bool(module.tree.spare_gates) for module in self._modules):
            return []
        # It is a LimitError if the largest has too many states after all, and no search is begun in vain.
        largest = max(self._small_modules(), key=lambda module: len(module.position))
        OpenTree(self.model, largest, self.budget.share(0.1), absorbing=self.objective.absorbing)
        return self._by_module(self.budget.share(0.3))

    @cached_property
    def _modules(self) -> list[Structure]:
        """The modules into which the tree falls under its procedures."""
        objective, looks = self.objective, Plan({}, tuple(self.plain)).looks(self.model.structure)
        parts = self.model.decomposition(looks, absorbing=objective.absorbing, earning=objective.earning)
        return list(parts.modules.values())

    def _small_modules(self) -> list[Structure]:
        method, reductions = BeliefSearchByModule(), self.model.reductions
        return [module for module in self._modules if module.tree.spare_gates and method.applies(module, reductions)]

    @property
    def _has_deadlines(self) -> bool:
        return not self.model.tree.features.isdisjoint(TunedTables.deadlines)

    def _is_proved(self, strategy: Strategy) -> bool:
        return len(proved_by_inspection(strategy.machines, self.model.structure)) == len(strategy.machines)

    def _methods_behind(self, strategy: Strategy, search: str) -> tuple[str, ...]:
        """Return the names of the methods behind a strategy. `search` is the one for plain automata."""
        if strategy.tables:
            return (TunedTables.name,)
        names = [search] if strategy.automata else []
        if strategy.procedures:
            names.append(PlainProcedures.name)
        return tuple(names)

    def _is_unsafe(self, plan: Plan) -> bool:
        return not self.evaluator.verifier.is_safe(plan, self.budget.share(0.3).capped(thresholds.VERIFIED_STATES))

    def _as_one(self, budget: Budget) -> tuple[list[Strategy], Bound]:
        structure, objective = self.model.structure, self.objective
        heard = [name for alarm in structure.tree.alarms for name in structure.behind_alarm(alarm)]
        (whole,) = self.model.as_one({structure.tree.top: heard}, earning=objective.earning).modules.values()
        tree = OpenTree(self.model, whole, budget.share(0.4), absorbing=objective.absorbing)
        plain = [procedure for procedure in self.plain if whole.position.keys() >= set(procedure.commanded)]
        strategies, bound = [], objective.unbeatable
        for rewards in objective.rewards(tree.slowest):
            best = tree.solve(rewards, plain, self.tolerance, BeliefSearch.seconds, budget.share(0.6))
            strategies += (
                [Strategy(tree.automata(best.controller, budget))] if self.form in ("auto", "automata") else []
            )
            bound = (
                best.bound * (whole.tree.worth if objective.earning else 1)
                if objective.integral and not rewards.discount
                else bound
            )
        self.states, fit = tree.space.model.states, PhaseTypeFit.names_for(whole)
        if bound != objective.unbeatable:
            return strategies, Bound(bound, (*fit, BeliefSearch.name), covers_timeouts=False)
        if InformedBound().applies(whole, self.model.reductions):
            system = System(Decomposition("whole", {}, {}, {"whole": whole}), budget, absorbing=objective.absorbing)
            step = partial(objective.of_system, system, budget=budget)
            found = attempt(lambda: step({"whole": tree.informed()}), "the bound is that by modules")
            if not isinstance(found, TooLarge):
                informed = Bound(found, (*fit, InformedBound.name), covers_timeouts=False)
                return strategies, tightened(informed, self.evaluator, objective, budget)
            if len(self._modules) == 1 and whole.tree.features & features.DELAYS:  # by modules it is no easier
                return strategies, tightened(Bound(objective.unbeatable), self.evaluator, objective, budget)
        return strategies, self._bound_by_modules(budget)

    def _bound_by_modules(self, budget: Budget) -> Bound:
        bound = attempt(partial(modular_bound, self.evaluator, self.objective, self.notes, budget), "there is no bound")
        if isinstance(bound, TooLarge):
            self.notes.append(f"the optimum could not be bounded: {bound}")
            return Bound(self.objective.unbeatable)
        return bound

    def _by_module(self, budget: Budget) -> list[Strategy]:
        """The procedures, but for the modules in which to do nothing is as good, or an automaton is better."""
        objective, plan, modules = self.objective, Plan({}, tuple(self.plain)), self._small_modules()
        families = defaultdict(list)
        for module in modules:
            families[module.shape, plan.within(module).key(module)].append(module)
        # For the MTTF, a module's life counts only while the rest lasts, which is about as long as the classic tree.
        lasting = objective.integral and modules and Evaluation(self.evaluator).for_choosing(MTTF(), budget).value
        kept, automata = list(self.plain), []
        for left, (key, (first, *others)) in zip(range(len(families), 0, -1), families.items(), strict=True):
            own = [procedure for procedure in self.plain if procedure.commanded[0] in first.position]
            step = partial(
                self._for_module, first, own, 1 / lasting if lasting else 0, len(families), budget.share(1 / left)
            )
            tried = partial(attempt, step, f"{describe(first)} keeps its procedures")
            found = self.evaluator.remembered((key, objective, self.tolerance), tried)
            for module in (first, *others) if isinstance(found, tuple) else ():
                kept = [procedure for procedure in kept if procedure.commanded[0] not in module.position]
                automata += [automaton.renamed(module.name_of) for automaton in found or ()]
        return [Strategy(tuple(automata), procedures=tuple(kept))]

    def _for_module(
        self, module: Structure, own: list[Procedure], fading: float, among: int, budget: Budget
    ) -> tuple[Automaton, ...] | None:
        """With numbers for names. None if its procedures are as good."""
        tree = OpenTree(self.model, module.with_phases_for(()), budget, absorbing=self.objective.absorbing)
        self.states += tree.space.model.states
        rewards = self.objective.rewards(tree.slowest)[0]
        found = tree.solve(
            rewards._replace(discount=rewards.discount or fading),
            own,
            self.tolerance,
            BeliefSearch.seconds / among,
            budget,
        )
        best = found.controller.value
        if found.idle < (enough := best - abs(best) * max(self.tolerance / 2, ROUNDING)) <= found.plain:
            return None
        automata = () if found.idle >= enough else tree.automata(found.controller, budget)
        return tuple(automaton.renamed(module.number) for automaton in automata)

    def _valid(self, strategies: list[Strategy]) -> list[Evaluation]:
        """Return the evaluations of those strategies that can be proved valid."""
        found, errors = [], list[NddftError]()
        for strategy in strategies:
            evaluation = Evaluation(self.evaluator, strategy)
            assert evaluation.plan
            budget = MarkovChain().for_proof(self.model.tree, self.budget.share(0.6))
            try:
                self.evaluator.verifier.check(evaluation.plan, budget, absorbing=self.objective.absorbing)
                found.append(evaluation)
            except (LimitError, StrategyError) as error:
                fall_back("a strategy is set aside", error)
                errors.append(error)
        if not found:
            raise errors[0]
        self.notes += [f"a strategy that may be better is set aside: {error}" for error in errors[-1:]]
        return found
