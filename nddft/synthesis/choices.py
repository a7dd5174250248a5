"""The best decisions for all the spare gates of a tree, and a bound on what any strategy can reach.

Each module is opened, which leaves its choices free, and solved on its own. The optima are weighed by how much each
module counts in the system, and turned into decisions within the tolerance.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from nddft.controller.decision import Decision
from nddft.errors import LimitError
from nddft.evaluation.bracket import Bracket
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods import in_order, static_methods
from nddft.evaluation.methods.fixed_order import FixedOrder
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import describe
from nddft.solvers.acyclic import never_failing
from nddft.solvers.optimum import relative_loss
from nddft.synthesis.learn import Learned, needless_giving_up
from nddft.synthesis.methods import module_optimum
from nddft.synthesis.methods.question import OptimumQuestion
from nddft.synthesis.opening import Family, Opener, Solution, lifetimes, solved
from nddft.synthesis.weighing import weigh
from nddft.tree.structure import Structure


@dataclass(slots=True)
class Choices:
    """`decisions` has those of each module of `system`. `bound` is a figure that no strategy beats."""

    system: System
    decisions: dict[str, dict[str, Decision]]
    bound: float
    model_states: int
    complete: bool  # no limit was in the way
    notes: list[str]
    bound_methods: tuple[str, ...]  # the names of the methods behind the bound; none if there is no bound
    strategy_methods: tuple[str, ...]  # and of those behind the decisions


def best_choices(
    evaluator: Evaluator,
    fixed: ClosedLoop,
    objective: Objective,
    tolerance: float,
    budget: Budget,
    *,
    rough: bool = False,
    faults: int | None = None,
    hubs: bool = True,
) -> Choices:
    """If `rough`, the bound may be a loose one where a tight one would take long. Modules may be split at `hubs`.

    With `faults`, each module survives as many as under fixed order, up to that number; and so the tree does. That asks
    more than is needed, so the bound then holds only if the one module is the whole tree.
    """
    chooser = _Chooser(evaluator, fixed, objective, budget, faults)
    chooser.splits_at_hubs &= hubs
    return chooser.run(tolerance, rough=rough)


def best_decisions(
    evaluator: Evaluator, fixed: ClosedLoop, objective: Objective, tolerance: float, budget: Budget
) -> dict[str, Decision]:
    """Those of `best_choices` for each gate, without the work of a bound. It is an error if a limit is in the way."""
    chooser = _Chooser(evaluator, fixed, objective, budget, None)
    chooser.solve_all(tolerance)
    found = chooser.decisions_by_gate(tolerance)
    if chooser.shortfalls:
        raise LimitError(chooser.shortfalls[0])
    return found


class _Chooser:
    def __init__(
        self, evaluator: Evaluator, fixed: ClosedLoop, objective: Objective, budget: Budget, faults: int | None
    ) -> None:
        self.faults, self.splits_at_hubs = faults, faults is None and not objective.absorbing
        self.evaluator, self.system, self.objective, self.budget = evaluator, fixed.system, objective, budget
        self.opener = Opener(evaluator, objective, faults, fixed.system.is_one_module)
        self.modules = fixed.system.parts.modules
        self.shortfalls: list[str] = []
        self.notes: list[str] = []
        alike = defaultdict(list)
        for name, module in self.modules.items():
            alike[module.shape].append(name)
        self.families = []
        # A module that is too large even under fixed order keeps that, and counts as perfect in the bound.
        self._unsolved = fixed.unsolved
        for names in alike.values():
            if limit := fixed.unsolved.get(names[0]):
                outcome = (
                    "keeps fixed order" if self.modules[names[0]].tree.spare_gates else "counts as perfect in the bound"
                )
                self.shortfalls.append(f"{describe(self.modules[names[0]])} {outcome}: {limit}")
            bracket = Bracket(never_failing(), never_failing()) if limit else fixed.brackets[names[0]]
            worst, best, methods = bracket.worst, bracket.best, bracket.methods
            self.families.append(Family(names, self.modules[names[0]], worst, worst, best, bound_methods=methods))

    def run(self, tolerance: float, *, rough: bool) -> Choices:
        self.solve_all(tolerance)
        bound_methods = self._bound_methods()
        with stage("bound the optimum") as facts:
            bound = attempt(partial(self._bound, rough=rough), "there is no bound")
            if isinstance(bound, TooLarge):
                self.shortfalls.append(f"the optimum could not be bounded: {bound}")
                bound, bound_methods = self.objective.unbeatable, ()
            facts.append(f"{self.objective.label} = {bound:.9g}")
        decisions, states = self._decisions(tolerance), sum(family.ideal.states for family in self.families)
        complete, notes = not self.shortfalls, self.shortfalls + self.notes
        return Choices(self.system, decisions, bound, states, complete, notes, bound_methods, self._strategy_methods())

    def solve_all(self, tolerance: float) -> None:
        """Find the optimum of each family that has something to decide."""
        for family in (family for family in self._deciding if family.names[0] not in self._unsolved):
            question = OptimumQuestion(
                family,
                self.opener,
                self.budget,
                tolerance,
                family_count=len(self.families),
                module_count=len(self.modules),
                splits_at_hubs=self.splits_at_hubs,
                solve_parts=self._solve_parts,
                notes=self.notes,
                shortfalls=self.shortfalls,
            )
            module_optimum(question)

    @property
    def _deciding(self) -> list[Family]:
        return [family for family in self.families if family.module.tree.spare_gates]

    def _solve_parts(self, fixed: ClosedLoop, tolerance: float) -> "_Chooser":
        parts = _Chooser(self.evaluator, fixed, self.objective, self.budget, self.faults)
        parts.solve_all(tolerance)
        return parts

    def _bound_methods(self) -> tuple[str, ...]:
        of_modules = (name for family in self.families for name in family.bound_methods)
        return in_order([*static_methods(self.system.parts), *of_modules])

    def _strategy_methods(self) -> tuple[str, ...]:
        names: list[str] = []
        for family in self._deciding:
            names += family.strategy_methods if family.decisions else [FixedOrder.name]
        return in_order(names)

    def decisions_by_gate(self, tolerance: float) -> dict[str, Decision]:
        return {gate: decision for own in self._decisions(tolerance).values() for gate, decision in own.items()}

    def _decisions(self, tolerance: float) -> dict[str, dict[str, Decision]]:
        if not self._unsolved:
            weighing = partial(weigh, self.families, self.system, self.objective, self.budget)
            attempt(weighing, "each module is optimised for itself")
        self._share_tolerance(tolerance)
        decisions = {}
        for family in self.families:
            own = family.decisions or fixed_order(family.module)
            for name in family.names:
                names = dict(zip(family.module.position, self.modules[name].position, strict=True))
                new = (names | {phase.name: phase.name for phase in family.module.tree.phases}).__getitem__
                decisions[name] = {new(gate): decision.renamed(new) for gate, decision in own.items()}
        return decisions

    def _or_fixed_order(self, family: Family, step: Callable[[], None]) -> None:
        instead = f"{describe(family.module)} keeps fixed order"
        if isinstance(limit := attempt(step, instead), TooLarge):
            self.shortfalls.append(f"{instead}: {limit}")
            family.solution = None

    def _bound(self, *, rough: bool) -> float:
        budget = self.budget.share(0.5)
        composed = partial(self.objective.of_system, self.system, lifetimes(self.families, ideal=True), budget)
        # The curves of these ideals take long. Modules with repair stand under or gates only, and so end the system.
        costly = [
            family
            for family in self.families
            if family.module.restorable or (family.ideal.changes and self.system.parts.ends_with(family.names[0]))
        ]
        if not (self.objective.integral and costly) or self.system.is_one_module:
            return composed()
        weakest = self.system.worth * min(self.objective.moment, *(own.ideal.mean_time(budget) for own in costly))
        if rough and any(family.module.tree.has_repair for family in costly):
            return weakest
        bound = attempt(composed, "the weakest module gives the bound")
        return weakest if isinstance(bound, TooLarge) else bound

    def _share_tolerance(self, tolerance: float) -> None:
        """Learn each module's decisions, first of those that need least of the tolerance to keep fixed order."""
        left = 0.9 * tolerance / (1 + tolerance)  # losses compound, and are measured more coarsely
        losses: dict[Family, float] = {}

        def measure(family: Family, own: Solution) -> None:
            if family.module.restorable:  # fixed order keeps units through a reassignment, so it is no scheduler here
                costs = (
                    self.objective.cost(one, family.current, self.budget) for one in (family.fixed, family.current)
                )
                losses[family] = relative_loss(*costs)
            else:
                losses[family] = own.optimum.loss(own.space.model.start[:-1])

        def improve(family: Family, own: Solution, allowed: float, budget: Budget) -> None:
            learned = own.learned(allowed, budget)
            if learned.loss > max(allowed, 1e-9) and own.space.symmetries and not own.space.cut:
                step = partial(self._without_symmetry, family.module, own, allowed)
                if (plain := attempt(step, "the decisions keep the symmetry")) and plain[1].loss < learned.loss / 2:
                    own, learned = plain
            if learned.loss < losses[family]:
                family.decisions, losses[family] = learned.decisions, learned.loss
                self.notes += needless_giving_up(own.space, own.optimum, learned.scheduler)

        for family, own in solved(self.families):
            self._or_fixed_order(family, partial(measure, family, own))
        wanting = sorted(
            solved(self.families), key=lambda pair: losses[pair[0]] * pair[0].weight if pair[0].weight else 0
        )
        for done, (family, own) in enumerate(wanting):
            part = 1 / (len(wanting) - done)
            allowed = max(left * part / family.weight if family.weight else math.inf, 1e-11)
            if losses[family] > allowed:
                self._or_fixed_order(family, partial(improve, family, own, allowed, self.budget.share(part)))
            left -= min(left * part, max(losses[family], 0) * family.weight) if family.weight else 0

    def _without_symmetry(self, module: Structure, own: Solution, allowed: float) -> tuple[Solution, Learned]:
        budget = self.budget.share(0.5).capped(thresholds.WITHOUT_SYMMETRY_STATES)
        if own.space.model.states >= budget.max_states / 2:
            raise LimitError(f"it has {own.space.model.states:,} states even with it")
        confined, mdp = self.opener.opened(
            module, None, budget, 1, symmetric=False, segmented=own.space.circuit.segmented
        )
        if confined.space.cut:
            raise confined.space.cut
        plain = Solution(confined, mdp, own.solve, own.solve(mdp))
        return plain, plain.learned(allowed, budget)
