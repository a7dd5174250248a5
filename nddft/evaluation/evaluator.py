"""Builds the closed loops of one model, each state space only once, however many modules and analyses share it."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar, cast

from nddft.errors import LimitError, listed
from nddft.evaluation.bracket import Bracket
from nddft.evaluation.chains import EXPLORING_SHARE, Chains
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.localise import localised
from nddft.evaluation.methods import module_lifetime
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.localised_procedures import LocalisedProcedures
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.evaluation.methods.static_logic import StaticLogic
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.plan import Plan
from nddft.evaluation.system import System
from nddft.evaluation.verify import Verifier
from nddft.limits import thresholds
from nddft.limits.budget import Budget, ShareSpentError
from nddft.limits.fallback import attempt
from nddft.model.doom import doom
from nddft.model.model import Model
from nddft.model.modules import Decomposition
from nddft.statespace.driver import Driver
from nddft.tree.elements import Event
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_Result = TypeVar("_Result")
_Built = TypeVar("_Built", Bracket, System)


class _Outcome(NamedTuple):
    """What came of exploring a module or of building static logic, with the states and seconds that were allowed."""

    result: Bracket | System | LimitError
    states: int
    seconds: float

    def stands(self, budget: Budget) -> bool:
        """Whether another try with this budget would get no further."""
        if isinstance(self.result, System):
            return True
        limit = self.result if isinstance(self.result, LimitError) else self.result.cut
        longer = isinstance(limit, ShareSpentError) and budget.seconds_left > self.seconds
        return not limit or not (longer or budget.max_states > self.states)


def _once(outcomes: dict[Hashable, _Outcome], key: Hashable, build: Callable[[], _Built], budget: Budget) -> _Built:
    """Build something, unless an earlier outcome stands for this budget. If that was a limit, raise it again."""
    if key not in outcomes or not outcomes[key].stands(budget):
        allowed = budget.max_states, budget.seconds_left
        try:
            outcomes[key] = _Outcome(build(), *allowed)
        except LimitError as limit:
            outcomes[key] = _Outcome(limit, *allowed)
    if isinstance(result := outcomes[key].result, LimitError):
        raise result
    return cast(_Built, result)


class Evaluator:
    """If only the first `horizon` of time matters, a huge module may stop at what is likely within it.

    The `baseline` decides where there is no plan.
    """

    def __init__(self, model: Model, horizon: float | None = None, baseline: type[Driver] = Driver) -> None:
        self.horizon = horizon or math.inf
        self.model = model.resolved(self.horizon)
        self.chains = Chains(self.model, self.horizon, baseline)
        self.verifier = Verifier(self.model)
        self._restated_by: tuple[str, ...] = ()
        self._systems: dict[Hashable, _Outcome] = {}
        self._results: dict[Hashable, Any] = {}
        self._others: dict[Tree, Evaluator] = {}
        self._outcomes: dict[Hashable, _Outcome] = {}

    @property
    def classic(self) -> "Evaluator":
        """The evaluator for this tree without its monitors. The fixed-order baseline is computed on that tree."""
        tree = self.model.tree
        return self if tree.hears is tree.classic.hears else self.of(tree.classic)

    def restated(self, plan: Plan, *, absorbing: bool) -> tuple["Evaluator", Plan]:
        """Return the evaluator of a monitored tree with the same figures and smaller modules, and the plan for it."""

        def as_heard(structure: Structure, plan: Plan) -> Evaluator:
            return self.of(structure.hearing(name for machine in plan.machines for name in machine.events).tree)

        own, method = as_heard(self.model.structure, plan), LocalisedProcedures()
        if not (absorbing and method.applies(own.model.structure, own.model.reductions)):
            return own, plan
        if not (found := localised(own.model, plan)):
            return own, plan
        local_tree, local_plan = found
        local = as_heard(Structure(local_tree), local_plan)
        if local is not own:
            local._restated_by = (method.name,)
        return local, local_plan

    def of(self, tree: Tree) -> "Evaluator":
        """Return the evaluator for a variant of the tree. The two share what is known of their modules."""
        if tree not in self._others:
            other = self._others[tree] = Evaluator(
                Model(tree, self.model.reductions), self.horizon, self.chains.baseline
            )
            other._outcomes, other._others, other._results = self._outcomes, self._others, self._results
        return self._others[tree]

    def remembered(self, key: Hashable, work: Callable[[], _Result]) -> _Result:
        """The result of the work, or of the same done before for this tree or a variant."""
        if key not in self._results:
            self._results[key] = work()
        return self._results[key]

    def closed_loop(
        self,
        plan: Plan | None,
        budget: Budget,
        *,
        absorbing: bool = True,
        earning: bool = False,
        allow_unsolved: bool = False,
    ) -> ClosedLoop:
        """Return the tree under a plan that was found valid, or under fixed order if there is none.

        A module for which every method fails is an error. With `allow_unsolved`, the loop lists it as unsolved.
        """
        parts = self._decomposition(plan, budget, absorbing=absorbing, earning=earning)
        sizes = tuple((name, len(module.tree.elements)) for name, module in parts.modules.items())
        key = sizes, tuple(parts.gates.items()), absorbing
        system = _once(self._systems, key, partial(System, parts, budget, absorbing=absorbing), budget)
        brackets, unsolved = {}, {}
        for name, module in system.parts.modules.items():
            try:
                brackets[name] = self.bracket(module, plan, budget, absorbing=absorbing)
            except LimitError as limit:
                if not allow_unsolved:
                    raise
                unsolved[name] = limit
        return ClosedLoop(system, brackets, unsolved=unsolved, restated_by=self._restated_by, plan=plan)

    def _decomposition(self, plan: Plan | None, budget: Budget, *, absorbing: bool, earning: bool) -> Decomposition:
        """Return the modules into which the tree falls under the plan."""
        model, looks = self.model, plan.looks(self.model.structure) if plan else {}
        parts = model.decomposition(looks, absorbing=absorbing, earning=earning)
        if absorbing and model.tree.hears.sets_switches:
            if not (earning or model.tree.has_repair):
                finer = model.decomposition(looks, absorbing=False)
                stay_down = partial(self._stay_down, finer, plan, budget)
                if _largest_module(finer) < _largest_module(parts) and attempt(stay_down, "the modules are joined"):
                    parts = finer
            if len(parts.modules) == 1 and parts.is_series and not parts.has_laws:
                # This adds no state, and spares a stiff chain the steps in time.
                return model.as_one(looks, earning=earning)
        return parts if StaticLogic().covers(model.structure, parts) else model.as_one(looks, earning=earning)

    @cached_property
    def doom(self) -> str:
        """Why the availability is 0 under any strategy; empty unless that can be read off the tree."""
        structure = self.model.structure
        if not (CertainFailure().applies(structure, self.model.reductions) and (causes := doom(structure))):
            return ""
        return (
            f"the availability is 0 under any strategy, as nothing repairs {listed(causes)}, which must fail in the "
            "end; for the reliability over a mission, give its length with -t"
        )

    def long_run(self, loop: Callable[[Budget], ClosedLoop], budget: Budget) -> ClosedLoop:
        """Return the `loop` for the availability.

        If that is large, and events without repair make failure certain, return one that is down from the start.
        """
        if not self.doom:
            return loop(budget)
        few = budget.capped(CertainFailure.most_solved_states * thresholds.WEIGHT_OF_CYCLIC_STATE)
        found, top = attempt(partial(loop, few), "the availability needs no states"), self.model.tree.top
        if found and not (found.cut or found.unsolved):
            return found
        down = System(Decomposition(top, {}, {top: Event(top, probability=1.0)}, {}), budget, absorbing=False)
        return ClosedLoop(down, {}, doom=True)

    def _stay_down(self, parts: Decomposition, plan: Plan | None, budget: Budget) -> bool:
        """Whether no module is ever restored by a switch. Only then do they compose under other gates than or."""
        lifetimes = (self.bracket(module, plan, budget, absorbing=False).worst for module in parts.modules.values())
        return all(lifetime.is_final for lifetime in lifetimes)

    def bracket(self, module: Structure, plan: Plan | None, budget: Budget, *, absorbing: bool = True) -> Bracket:
        """The lifetime of one module, from an earlier call for a module of the same shape if there was one."""
        plan = plan and plan.within(module)
        if plan and plan == Plan(fixed_order(module), ()):
            plan = None
        module = module.with_phases_for(plan.heard if plan else ())
        key = module.shape, plan and plan.key(module), absorbing or not module.restorable
        build = partial(self.new_bracket, module, plan, budget, absorbing=absorbing)
        return _once(self._outcomes, key, build, budget.share(EXPLORING_SHARE))

    def new_bracket(self, module: Structure, plan: Plan | None, budget: Budget, *, absorbing: bool = True) -> Bracket:
        """Return the lifetime of one module from the list of methods, and do not remember it."""
        of_part = partial(self.bracket, plan=plan, budget=budget, absorbing=absorbing)
        return module_lifetime(LifetimeQuestion(module, plan, absorbing, budget, self.chains, of_part))


def _largest_module(parts: Decomposition) -> int:
    return max((len(module.position) for module in parts.modules.values()), default=0)
