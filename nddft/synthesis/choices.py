"""The best decisions for all the spare gates of a tree, and a bound on what any strategy can reach.

Each module is opened, which leaves its choices free, and solved on its own. The optima are weighed by how much each
module counts in the system, and turned into decisions within the tolerance.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.controller.decision import Decision
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.conditioning import Conditioned
from nddft.evaluation.evaluator import Evaluator, repair_lifetime
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.system import Inputs, System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import Hub, describe
from nddft.model.supplies import Split
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.lifetime import Lifetime
from nddft.solvers.mdp import ModuleMDP
from nddft.solvers.mission import Search
from nddft.solvers.optimum import Optimum, relative_loss
from nddft.solvers.segments import SegmentedMDP
from nddft.solvers.transient import Income
from nddft.statespace.brackets import immortal, optimistic, pessimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.confinement import Confinement, tolerated_in_fixed_order
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer, StateSpace
from nddft.synthesis.learn import Learned, learn, needless_giving_up
from nddft.tree.structure import Structure
from nddft.wording import counted

_MUTUAL_ROUNDS = 4


@dataclass(slots=True)
class Choices:
    """`decisions` has those of each module of `system`. `bound` is a figure that no strategy beats."""

    system: System
    decisions: dict[str, dict[str, Decision]]
    bound: float
    model_states: int
    complete: bool  # no limit was in the way
    notes: list[str]


@dataclass(slots=True, eq=False)
class _Solution:
    """A module with its choices open, its optimum, and the way in which that was found."""

    confined: Confinement
    mdp: ModuleMDP
    solve: Callable[[ModuleMDP], Optimum]
    optimum: Optimum

    @property
    def space(self) -> StateSpace:
        return self.confined.space

    def learned(self, tolerance: float, budget: Budget) -> Learned:
        scheduler, states = self.optimum.scheduler.copy(), self.space.model.choice_states
        scheduler[states] = self.confined.instead(scheduler[states])
        return learn(self.space, replace(self.optimum, scheduler=scheduler), self.confined.forbidden, tolerance, budget)


@dataclass(slots=True, eq=False)
class _Family:
    """Modules of one shape, of which `module` is the first. Until they get `decisions`, they keep fixed order."""

    names: list[str]
    module: Structure
    fixed: Lifetime
    current: Lifetime  # under the best scheduler so far
    ideal: Lifetime  # no strategy does better
    solution: _Solution | None = None
    weight: float = 1.0  # the share of the system's figure that is lost with all of the optimum's
    decisions: dict[str, Decision] | None = None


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
        self.modules = fixed.system.parts.modules
        self.shortfalls: list[str] = []
        self.notes: list[str] = []
        alike = defaultdict(list)
        for name, module in self.modules.items():
            alike[module.shape].append(name)
        self.families = []
        for names in alike.values():
            worst, best, _ = fixed.brackets[names[0]]
            self.families.append(_Family(names, self.modules[names[0]], worst, worst, best))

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
        attempt(self._weigh, "each module is optimised for itself")
        self._share_tolerance(tolerance)
        decisions = {}
        for family in self.families:
            own = family.decisions or fixed_order(family.module)
            for name in family.names:
                new = dict(zip(family.module.position, self.modules[name].position, strict=True)).__getitem__
                decisions[name] = {new(gate): decision.renamed(new) for gate, decision in own.items()}
        return decisions

    def _lifetimes(self, *, ideal: bool = False) -> dict[str, Lifetime]:
        return {name: family.ideal if ideal else family.current for family in self.families for name in family.names}

    def _solved(self) -> list[tuple[_Family, _Solution]]:
        return [(family, family.solution) for family in self.families if family.solution]

    def _or_fixed_order(self, family: _Family, step: Callable[[], None]) -> None:
        instead = f"{describe(family.module)} keeps fixed order"
        if isinstance(limit := attempt(step, instead), TooLarge):
            self.shortfalls.append(f"{instead}: {limit}")
            family.solution = None

    def _opened(
        self,
        module: Structure,
        scale: float | None,
        budget: Budget,
        share: float,
        *,
        symmetric: bool = True,
        segmented: bool = False,
    ) -> tuple[Confinement, ModuleMDP]:
        model, tolerated = self.evaluator.model, None
        if self.faults is not None:
            tolerated = tolerated_in_fixed_order(model, module, self.faults, budget.share(share))
            tolerated = None if tolerated < 0 else tolerated
            symmetric &= not module.restorable  # of equal spares, one may have had its fault already
        absorbing = self.objective.absorbing or not module.restorable
        circuit = Circuit(module, absorbing=absorbing, tolerated=tolerated, segmented=segmented)
        driver = OpenChoice(circuit, model.symmetries(module) if symmetric else ())
        explorer = Explorer.of(model, circuit, driver, symmetric=symmetric)
        space = self.evaluator.explored(explorer, "open choice", budget, share, scale)
        confined = Confinement(space, budget, never_give_up=self.objective.constraints.never_give_up)
        space = confined.space
        if circuit.cyclic:
            from nddft.solvers.repair.mdp import RepairMDP  # this imports SciPy

            return confined, RepairMDP(repair_lifetime(space))
        kind = SegmentedMDP if segmented else ModuleMDP
        few_passes = self.system.is_one_module and self.objective.moment == math.inf and not segmented
        reduce = not few_passes or space.model.transitions <= thresholds.STORM_MOST_EDGES
        return confined, kind(pessimistic(space), optimistic(space) if space.cut else None, reduce=reduce)

    def _is_better_in_segments(self, family: _Family, *, timed: bool) -> bool:
        if self.faults is not None or not self.evaluator.can_segment(family.module):
            return False
        model, circuit = self.evaluator.model, Circuit(family.module)
        explorer = Explorer.of(model, circuit, OpenChoice(circuit, model.symmetries(family.module)))
        most = thresholds.UNSEGMENTED_CHOICE_STATES if timed else thresholds.UNSEGMENTED_MEAN_STATES
        step = partial(explorer.everything, self.budget.share(0.1).capped(most))
        return not attempt(step, "the module is solved in segments")

    def _solve(self, family: _Family) -> None:
        """As the static logic is monotone, a module's best is the system's, for every figure but an integral."""
        objective, name, budget = self.objective, describe(family.module), self.budget
        family.ideal = Lifetime(BackwardInduction(immortal()), None)
        timed = objective.moment < math.inf and not objective.integral
        scale = objective.cost(family.fixed, family.fixed, budget) if timed else None
        segmented = self._is_better_in_segments(family, timed=timed)
        confined, mdp = self._opened(family.module, scale, budget, 0.35, segmented=segmented)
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
            family.solution = _Solution(confined, mdp, solve, solve(mdp))
            facts += [counted(len(space.model.choice_states), "choice"), objective.method]
        family.current = mdp.leftmost.following(family.solution.optimum.scheduler)
        family.ideal = family.ideal if isinstance(floor, TooLarge) else mdp.ideal

    def _solve_pieces(self, family: _Family, split: Split, tolerance: float) -> None:
        """Each piece chooses as if it had the supplies to itself. The ideal knows in advance when they will fail."""
        evaluator, budget = self.evaluator, self.budget
        family.ideal = Lifetime(BackwardInduction(immortal()), None)
        brackets = {name: evaluator.bracket(piece, None, budget) for name, piece in split.parts.modules.items()}
        apart = _Chooser(
            evaluator, ClosedLoop(System(split.parts, budget), brackets), self.objective, budget, self.faults
        )
        apart._solve_all(tolerance := 0.1 * tolerance / len(self.families))  # the other modules share nine tenths
        family.decisions = {gate: own for piece in apart._decisions(tolerance).values() for gate, own in piece.items()}
        self.notes += apart.notes
        self.shortfalls += apart.shortfalls

        def as_one(budget: Budget) -> Lifetime:
            return self._opened(family.module, None, budget, 1)[1].ideal

        family.ideal = evaluator.conditioned(family.module, split, OpenChoice, as_one, budget)

    def _hub(self, family: _Family) -> Hub | None:
        small = family.fixed.is_one_model and family.fixed.states <= thresholds.HUB_BOUND_STATES
        return self.evaluator.hub(family.module, {}) if self.splits_at_hubs and not small else None

    def _solve_around(self, family: _Family, hub: Hub, tolerance: float) -> None:
        """As one model if that is small enough, and else hub and sides apart. Either way, the hub gives a bound."""
        from nddft.synthesis.hubs import HubIdeal, OpenHub  # this imports SciPy

        evaluator, budget, most = self.evaluator, self.budget, thresholds.WEIGHT_OF_CYCLIC_STATE
        family.ideal = Lifetime(BackwardInduction(immortal()), None)
        tolerance *= 0.05 / len(self.modules)  # for the hub, and as much for the sides

        @cache
        def sides() -> _Chooser:
            own = {name: evaluator.bracket(m, None, budget, absorbing=False) for name, m in hub.parts.modules.items()}
            loop = ClosedLoop(System(hub.parts.gathered(), budget, absorbing=False), own)
            (apart := _Chooser(evaluator, loop, self.objective, budget, None))._solve_all(tolerance)
            return apart

        @cache
        def opened() -> OpenHub:
            explore = partial(self._opened, scale=None, budget=budget.capped(thresholds.HUB_STATES * most), share=0.2)
            return OpenHub(family.module, hub, explore, sides()._lifetimes(), sides()._lifetimes(ideal=True), budget)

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
        learned = _Solution(own.confined, own.mdp, own.solve, own.optimum).learned(tolerance, budget)
        if learned.loss == math.inf:
            raise LimitError("no decisions were found for its hub that keep the operational rules")
        family.decisions = {gate: one for side in apart._decisions(tolerance).values() for gate, one in side.items()}
        family.decisions |= learned.decisions
        self.notes += apart.notes
        self.shortfalls += apart.shortfalls

    def _bound(self, *, rough: bool) -> float:
        budget = self.budget.share(0.5)
        composed = partial(self.objective.of_system, self.system, self._lifetimes(ideal=True), budget)
        cyclic = [family for family in self.families if family.module.restorable]
        if not (self.objective.integral and cyclic) or self.system.is_one_module:
            return composed()
        # Modules with repair stand under or gates only, so the system does not outlast any of them.
        weakest = self.system.worth * min(self.objective.moment, *(own.ideal.mean_time(budget) for own in cyclic))
        bound = weakest if rough else attempt(composed, "the weakest module gives the bound")
        return weakest if isinstance(bound, TooLarge) else bound

    def _weigh(self) -> None:
        """Find how much each module's figure counts in the system's."""
        limited = self.objective.integral and self.objective.moment < math.inf
        if (self.system.is_one_module and not limited) or not any(
            own.space.model.choice_states.size for _, own in self._solved()
        ):
            return
        inputs = self.system.at(self._lifetimes(), self.objective.moment, self.budget)
        failure, survival = (float(chance[0]) for chance in self.system.chances(inputs))
        if not self.objective.integral:
            self._share_out(inputs, failure)
        elif survival and not limited:  # the chance of ever failing decides, and that composes
            self._share_out(inputs, min(failure, survival))
        else:
            with stage("improve the modules against each other"):
                self._improve_mutually(self.budget.share(0.5))

    def _share_out(self, inputs: Inputs, figure: float) -> None:
        importance = self.system.importance(inputs)
        own = dict(zip(self.modules, inputs.failed[:, 0].tolist(), strict=True))
        for family in self.families:
            # A module that is sure to fail, or never to, keeps the strategy that is best for itself.
            if figure and 0 < own[family.names[0]] < 1:
                family.weight = sum(float(importance[name][0]) * own[name] for name in family.names) / figure

    def _improve_mutually(self, budget: Budget) -> None:
        """The MTTF is linear in each module's reliability curve, weighted by the module's importance at each time.

        So a module's failure at time t costs the integral of that importance from t on, given the other modules.
        The same holds for the service, where earnings that are missing at a time cost the importance then.
        """
        players = [(f, own) for f, own in self._solved() if not (f.module.restorable or own.space.circuit.segmented)]
        if not players:
            return
        mttf, mesh = self.system.integral(self._lifetimes(), budget, self.objective.moment)
        widths = np.diff(mesh)
        for _ in range(_MUTUAL_ROUNDS):
            importance = self.system.importance(self.system.on_mesh(self._lifetimes(), mesh, budget))
            gained = 0.0
            for family, own in players:
                weight = np.sum([importance[name] for name in family.names], axis=0)
                if weight.any():
                    before = own.optimum.scheduler
                    own.solve = partial(_against_stake, widths, weight, own.mdp, before, self.budget)
                    own.optimum = own.solve(own.mdp)
                    family.current = own.mdp.leftmost.following(own.optimum.scheduler)
                    family.weight = own.optimum.figure / mttf if mttf else 1.0
                    gained += own.optimum.loss(before) * family.weight
            if gained < 1e-7:
                break

    def _share_tolerance(self, tolerance: float) -> None:
        """Learn each module's decisions, first of those that need least of the tolerance to keep fixed order."""
        left = 0.9 * tolerance / (1 + tolerance)  # losses compound, and are measured more coarsely
        losses: dict[_Family, float] = {}

        def measure(family: _Family, own: _Solution) -> None:
            if family.module.restorable:  # fixed order keeps units through a reassignment, so it is no scheduler here
                costs = (
                    self.objective.cost(one, family.current, self.budget) for one in (family.fixed, family.current)
                )
                losses[family] = relative_loss(*costs)
            else:
                losses[family] = own.optimum.loss(own.space.model.start[:-1])

        def improve(family: _Family, own: _Solution, allowed: float, budget: Budget) -> None:
            learned = own.learned(allowed, budget)
            if learned.loss > max(allowed, 1e-9) and own.space.symmetries and not own.space.cut:
                step = partial(self._without_symmetry, family.module, own, allowed)
                if (plain := attempt(step, "the decisions keep the symmetry")) and plain[1].loss < learned.loss / 2:
                    own, learned = plain
            if learned.loss < losses[family]:
                family.decisions, losses[family] = learned.decisions, learned.loss
                self.notes += needless_giving_up(own.space, own.optimum, learned.scheduler)

        for family, own in self._solved():
            self._or_fixed_order(family, partial(measure, family, own))
        wanting = sorted(self._solved(), key=lambda pair: losses[pair[0]] * pair[0].weight if pair[0].weight else 0)
        for done, (family, own) in enumerate(wanting):
            part = 1 / (len(wanting) - done)
            allowed = max(left * part / family.weight if family.weight else math.inf, 1e-11)
            if losses[family] > allowed:
                self._or_fixed_order(family, partial(improve, family, own, allowed, self.budget.share(part)))
            left -= min(left * part, max(losses[family], 0) * family.weight) if family.weight else 0

    def _without_symmetry(self, module: Structure, own: _Solution, allowed: float) -> tuple[_Solution, Learned]:
        budget = self.budget.share(0.5).capped(thresholds.WITHOUT_SYMMETRY_STATES)
        if own.space.model.states >= budget.max_states / 2:
            raise LimitError(f"it has {own.space.model.states:,} states even with it")
        confined, mdp = self._opened(module, None, budget, 1, symmetric=False, segmented=own.space.circuit.segmented)
        if confined.space.cut:
            raise confined.space.cut
        plain = _Solution(confined, mdp, own.solve, own.solve(mdp))
        return plain, plain.learned(allowed, budget)


def _against_stake(
    widths: Floats, weight: Floats, known: ModuleMDP, start: Ints, budget: Budget, mdp: ModuleMDP
) -> Optimum:
    """Search from fixed order, and from a scheduler of the `known` process."""
    induction = mdp.leftmost.induction
    missing = Income.of(1 - induction.model.credit, weight, widths)
    search = Search(induction, widths, missing.total, budget, None if induction.model.earnings is None else missing)
    return search.optimum([induction.fixed_order, *[start] * (mdp is known)])
