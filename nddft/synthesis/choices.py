"""The best decisions for all the spare gates of a tree, and a bound on what any strategy can reach.

Each module is opened, which leaves its choices free, and solved on its own. The optima are weighed by how much each
module counts in the system, and turned into decisions within the tolerance.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

from nddft.controller.decision import Decision
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.conditioning import Conditioned
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import Hub, describe
from nddft.model.supplies import Split
from nddft.solvers.acyclic import never_failing
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.optimum import Optimum, relative_loss
from nddft.statespace.driver import OpenChoice
from nddft.synthesis.learn import Learned, needless_giving_up
from nddft.synthesis.opening import Family, Opener, Solution, lifetimes, solved
from nddft.synthesis.weighing import weigh
from nddft.tree.structure import Structure
from nddft.wording import counted


@dataclass(slots=True)
class Choices:
    """`decisions` has those of each module of `system`. `bound` is a figure that no strategy beats."""

    system: System
    decisions: dict[str, dict[str, Decision]]
    bound: float
    model_states: int
    complete: bool  # no limit was in the way
    notes: list[str]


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
    chooser._solve_all(tolerance)
    found = chooser._decisions(tolerance)
    if chooser.shortfalls:
        raise LimitError(chooser.shortfalls[0])
    return {gate: decision for own in found.values() for gate, decision in own.items()}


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
        for names in alike.values():
            worst, best, _ = fixed.brackets[names[0]]
            self.families.append(Family(names, self.modules[names[0]], worst, worst, best))

    def run(self, tolerance: float, *, rough: bool) -> Choices:
        self._solve_all(tolerance)
        with stage("bound the optimum") as facts:
            bound = attempt(partial(self._bound, rough=rough), "there is no bound")
            if isinstance(bound, TooLarge):
                self.shortfalls.append(f"the optimum could not be bounded: {bound}")
                bound = self.objective.unbeatable
            facts.append(f"{self.objective.label} = {bound:.9g}")
        decisions, states = self._decisions(tolerance), sum(family.ideal.states for family in self.families)
        return Choices(self.system, decisions, bound, states, not self.shortfalls, self.shortfalls + self.notes)

    def _solve_all(self, tolerance: float) -> None:
        for family in (family for family in self.families if family.module.tree.spare_gates):
            if isinstance(own := family.fixed, Conditioned) and not (
                own.split.has_rivalry and own.joint_states <= thresholds.UNCONDITIONED_CHOICE_STATES
            ):
                self._or_fixed_order(family, partial(self._solve_pieces, family, own.split, tolerance))
            elif hub := self._hub(family):
                self._or_fixed_order(family, partial(self._solve_around, family, hub, tolerance))
            else:
                self._or_fixed_order(family, partial(self._solve, family))

    def _decisions(self, tolerance: float) -> dict[str, dict[str, Decision]]:
        attempt(
            partial(weigh, self.families, self.system, self.objective, self.budget),
            "each module is optimised for itself",
        )
        self._share_tolerance(tolerance)
        decisions = {}
        for family in self.families:
            own = family.decisions or fixed_order(family.module)
            for name in family.names:
                new = dict(zip(family.module.position, self.modules[name].position, strict=True)).__getitem__
                decisions[name] = {new(gate): decision.renamed(new) for gate, decision in own.items()}
        return decisions

    def _or_fixed_order(self, family: Family, step: Callable[[], None]) -> None:
        instead = f"{describe(family.module)} keeps fixed order"
        if isinstance(limit := attempt(step, instead), TooLarge):
            self.shortfalls.append(f"{instead}: {limit}")
            family.solution = None

    def _solve(self, family: Family) -> None:
        """As the static logic is monotone, a module's best is the system's, for every figure but an integral."""
        objective, name, budget = self.objective, describe(family.module), self.budget
        family.ideal = never_failing()
        timed = objective.moment < math.inf and not objective.integral
        scale = objective.cost(family.fixed, family.fixed, budget) if timed else None
        segmented = self.opener.is_better_in_segments(family.module, budget, timed=timed)
        confined, mdp = self.opener.opened(family.module, scale, budget, 0.35, segmented=segmented)
        space = confined.space
        if space.cut:
            self.shortfalls.append(f"the bound is loose, as {name} is too large: {space.cut}")
        floor: float | TooLarge = 0.0
        if timed:
            floor = attempt(lambda: objective.cost(mdp.ideal, mdp.ideal, budget.share(0.5)), "the bound is loose")
        if isinstance(floor, TooLarge):
            self.shortfalls.append(f"the bound is loose, as the optimum of {name} is unknown: {floor}")
        elif timed or not space.circuit.cyclic:  # else the ideal is the optimum, which may yet prove too large
            family.ideal = mdp.ideal

        def solve(own: ModuleMDP) -> Optimum:
            return objective.optimum(own, floor or 0.0, budget.share(0.5))

        with stage(f"solve {name}") as facts:
            family.solution = Solution(confined, mdp, solve, solve(mdp))
            facts += [counted(len(space.model.choice_states), "choice"), objective.method]
        family.current = mdp.leftmost.following(family.solution.optimum.scheduler)
        family.ideal = family.ideal if isinstance(floor, TooLarge) else mdp.ideal

    def _solve_pieces(self, family: Family, split: Split, tolerance: float) -> None:
        """Each piece chooses as if it had the supplies to itself. The ideal knows in advance when they will fail."""
        evaluator, budget = self.evaluator, self.budget
        family.ideal = never_failing()
        brackets = {name: evaluator.bracket(piece, None, budget) for name, piece in split.parts.modules.items()}
        apart = _Chooser(
            evaluator, ClosedLoop(System(split.parts, budget), brackets), self.objective, budget, self.faults
        )
        apart._solve_all(tolerance := 0.1 * tolerance / len(self.families))  # the other modules share nine tenths
        family.decisions = {gate: own for piece in apart._decisions(tolerance).values() for gate, own in piece.items()}
        self.notes += apart.notes
        self.shortfalls += apart.shortfalls

        def as_one(budget: Budget) -> Lifetime:
            return self.opener.opened(family.module, None, budget, 1)[1].ideal

        family.ideal = evaluator.conditioned(family.module, split, OpenChoice, as_one, budget)

    def _hub(self, family: Family) -> Hub | None:
        small = family.fixed.is_one_model and family.fixed.states <= thresholds.HUB_BOUND_STATES
        return self.evaluator.hub(family.module, {}) if self.splits_at_hubs and not small else None

    def _solve_around(self, family: Family, hub: Hub, tolerance: float) -> None:
        """As one model if that is small enough, and else hub and sides apart. Either way, the hub gives a bound."""
        from nddft.synthesis.hubs import HubIdeal, OpenHub  # this imports SciPy

        evaluator, budget, most = self.evaluator, self.budget, thresholds.WEIGHT_OF_CYCLIC_STATE
        family.ideal = never_failing()
        tolerance *= 0.05 / len(self.modules)  # for the hub, and as much for the sides

        @cache
        def sides() -> _Chooser:
            own = {name: evaluator.bracket(m, None, budget, absorbing=False) for name, m in hub.parts.modules.items()}
            loop = ClosedLoop(System(hub.parts.gathered(), budget, absorbing=False), own)
            (apart := _Chooser(evaluator, loop, self.objective, budget, None))._solve_all(tolerance)
            return apart

        @cache
        def opened() -> OpenHub:
            explore = partial(
                self.opener.opened, scale=None, budget=budget.capped(thresholds.HUB_STATES * most), share=0.2
            )
            return OpenHub(
                family.module,
                hub,
                explore,
                lifetimes(sides().families),
                lifetimes(sides().families, ideal=True),
                budget,
            )

        if (
            (family.fixed.is_one_model and family.fixed.states <= thresholds.SURELY_WHOLE_STATES)
            or evaluator.model.symmetries(family.module)
            or not (own := attempt(opened, "the module is taken as one model"))
            or own.joint_states * most * thresholds.CHOICES_PER_STATE <= budget.max_states
        ) and not isinstance(attempt(partial(self._solve, family), "hub and sides choose apart"), TooLarge):
            family.ideal = HubIdeal(opened, family.ideal)
            return
        own, apart = opened(), sides()
        family.ideal = HubIdeal(opened, None)
        learned = Solution(own.confined, own.mdp, own.solve, own.optimum).learned(tolerance, budget)
        if learned.loss == math.inf:
            raise LimitError("no decisions were found for its hub that keep the operational rules")
        family.decisions = {gate: one for side in apart._decisions(tolerance).values() for gate, one in side.items()}
        family.decisions |= learned.decisions
        self.notes += apart.notes
        self.shortfalls += apart.shortfalls

    def _bound(self, *, rough: bool) -> float:
        budget = self.budget.share(0.5)
        composed = partial(self.objective.of_system, self.system, lifetimes(self.families, ideal=True), budget)
        cyclic = [family for family in self.families if family.module.restorable]
        if not (self.objective.integral and cyclic) or self.system.is_one_module:
            return composed()
        # Modules with repair stand under or gates only, so the system does not outlast any of them.
        weakest = self.system.worth * min(self.objective.moment, *(own.ideal.mean_time(budget) for own in cyclic))
        bound = weakest if rough else attempt(composed, "the weakest module gives the bound")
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
