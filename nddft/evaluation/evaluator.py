"""Builds the closed loops of one model, each state space only once, however many modules and analyses share it."""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from nddft.errors import LimitError, listed
from nddft.evaluation.closed_loop import Bracket, ClosedLoop
from nddft.evaluation.conditioning import Conditioned, driven
from nddft.evaluation.localise import localised
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import replay
from nddft.evaluation.system import System
from nddft.evaluation.verify import Verifier
from nddft.evaluation.witness import endless
from nddft.limits import thresholds
from nddft.limits.budget import Budget, ShareSpentError
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.doom import doom
from nddft.model.model import Model
from nddft.model.modules import Decomposition, Hub, Looks, around_hub, describe
from nddft.model.segments import falls_into_segments
from nddft.model.supplies import Split, split_at_supplies
from nddft.model.symmetry import Symmetry
from nddft.solvers.acyclic import AcyclicLifetime, SegmentedLifetime
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.bisimulation import quotient
from nddft.statespace.brackets import optimistic, pessimistic
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.markov import FAILED_STATE, TIMED, MarkovAutomaton
from nddft.tree.elements import Event
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.wording import counted

if TYPE_CHECKING:
    from nddft.evaluation.hubs import AroundHub
    from nddft.solvers.repair.lifetime import RepairLifetime

_Result = TypeVar("_Result")

# Below this many edges, a quotient takes longer than it saves.
_WORTH_A_QUOTIENT = 3_000
# Exploring one module may take this share of the time left, so that some remains for solving it.
_EXPLORING_SHARE = 0.3


class _Outcome(NamedTuple):
    """What came of exploring a module, with the states and seconds that it was allowed."""

    result: Bracket | LimitError
    states: int
    seconds: float

    def stands(self, budget: Budget) -> bool:
        """Whether another try with this budget would get no further."""
        limit = self.result if isinstance(self.result, LimitError) else self.result.cut
        longer = isinstance(limit, ShareSpentError) and budget.seconds_left > self.seconds
        return not limit or not (longer or budget.max_states > self.states)


class Evaluator:
    """If only the first `horizon` of time matters, a huge module may stop at what is likely within it.

    The `baseline` decides where there is no plan.
    """

    def __init__(self, model: Model, horizon: float | None = None, baseline: type[Driver] = Driver) -> None:
        self._baseline = baseline
        self.horizon = horizon or math.inf
        self.model = model.resolved(self.horizon)
        self.verifier = Verifier(self.model)
        self._systems: dict[Hashable, System] = {}
        self._results: dict[Hashable, Any] = {}
        self._others: dict[Tree, Evaluator] = {}
        self._outcomes: dict[Hashable, _Outcome] = {}

    @property
    def classic(self) -> "Evaluator":
        """That of the classic tree, which fixed order is for."""
        return self.of(self.model.tree.classic) if self.model.tree.monitors else self

    def restated(self, plan: Plan, *, absorbing: bool) -> tuple["Evaluator", Plan]:
        """For a monitored tree: one with the same figures that falls into smaller modules, and the plan for it."""

        def hearing(structure: Structure, plan: Plan) -> Evaluator:
            return self.of(structure.hearing(name for machine in plan.machines for name in machine.events).tree)

        own = hearing(self.model.structure, plan)
        if absorbing and (found := localised(own.model, plan)):
            return hearing(Structure(found[0]), found[1]), found[1]
        return own, plan

    def of(self, tree: Tree) -> "Evaluator":
        """That of a variant of the tree. They share what is known of their modules."""
        if tree not in self._others:
            other = self._others[tree] = Evaluator(Model(tree, self.model.reductions), self.horizon)
            other._outcomes, other._others, other._results = self._outcomes, self._others, self._results
        return self._others[tree]

    def remembered(self, key: Hashable, work: Callable[[], _Result]) -> _Result:
        """The result of the work, or of the same done before for this tree or a variant."""
        if key not in self._results:
            self._results[key] = work()
        return self._results[key]

    def closed_loop(
        self, plan: Plan | None, budget: Budget, *, absorbing: bool = True, earning: bool = False
    ) -> ClosedLoop:
        """Under fixed order if there is no plan. A plan must have been found valid."""
        model, looks = self.model, plan.looks(self.model.structure) if plan else {}
        parts = model.decomposition(looks, absorbing=absorbing, earning=earning)
        if absorbing and not earning and model.tree.monitors and not model.tree.has_repair:
            finer = model.decomposition(looks, absorbing=False)
            largest, fine = (max((len(m.position) for m in p.modules.values()), default=0) for p in (parts, finer))
            if fine < largest and attempt(partial(self._stay_down, finer, plan, budget), "the modules are joined"):
                parts = finer
        if absorbing and model.tree.monitors and len(parts.modules) == 1 and parts.is_series and not parts.has_laws:
            parts = model.as_one(
                looks, earning=earning
            )  # this adds no state, and spares a stiff chain the steps in time
        sizes = tuple((name, len(module.tree.elements)) for name, module in parts.modules.items())
        if (key := (sizes, tuple(parts.gates.items()), absorbing)) not in self._systems:
            self._systems[key] = System(parts, budget, absorbing=absorbing)
        system = self._systems[key]
        modules = system.parts.modules.items()
        return ClosedLoop(system, {name: self.bracket(m, plan, budget, absorbing=absorbing) for name, m in modules})

    def long_run(self, loop: Callable[[Budget], ClosedLoop], budget: Budget) -> ClosedLoop:
        """The `loop` for the availability. If that is large and the tree is doomed, one that is down from the start."""
        if not (causes := self.model.reductions.doom and doom(self.model.structure)):
            return loop(budget)
        few = budget.capped(thresholds.DOOMED_STATES * thresholds.WEIGHT_OF_CYCLIC_STATE)
        found, top = attempt(partial(loop, few), "the availability needs no states"), self.model.tree.top
        if found and not found.cut:
            return found
        down = System(Decomposition(top, {}, {top: Event(top, probability=1.0)}, {}), budget, absorbing=False)
        remark = (
            f"the availability is 0 under any strategy, as nothing repairs {listed(causes)}, which must fail in the end"
        )
        return ClosedLoop(down, {}, remark)

    def _stay_down(self, parts: Decomposition, plan: Plan | None, budget: Budget) -> bool:
        """Whether no module is ever restored by a switch. Only then do they compose under other gates than or."""
        lifetimes = (self.bracket(module, plan, budget, absorbing=False).worst for module in parts.modules.values())
        return all(lifetime.is_final for lifetime in lifetimes)

    def bracket(self, module: Structure, plan: Plan | None, budget: Budget, *, absorbing: bool = True) -> Bracket:
        """The lifetime of one module, from an earlier call for a module of the same shape if there was one."""
        plan = plan and plan.within(module)
        if plan and plan == Plan(fixed_order(module), ()):
            plan = None
        key, share = (
            (module.shape, plan and plan.key(module), absorbing or not module.restorable),
            budget.share(_EXPLORING_SHARE),
        )
        if key not in self._outcomes or not self._outcomes[key].stands(share):
            allowed = share.max_states, share.seconds_left
            try:
                self._outcomes[key] = _Outcome(self.new_bracket(module, plan, budget, absorbing=absorbing), *allowed)
            except LimitError as limit:
                self._outcomes[key] = _Outcome(limit, *allowed)
        if isinstance(result := self._outcomes[key].result, LimitError):
            raise result
        return result

    def new_bracket(self, module: Structure, plan: Plan | None, budget: Budget, *, absorbing: bool = True) -> Bracket:
        """As one model; or if that would be large and need not be, in segments, around a hub or on shared supplies."""
        as_one = partial(self._as_one, module, plan, absorbing=absorbing)
        if self.can_segment(module) and not (plan and plan.within(module).machines):
            few = budget.capped(thresholds.UNSEGMENTED_STATES)
            if small := attempt(lambda: _uncut(as_one(few)), "the module is taken in segments"):
                return Bracket(small, small)
            in_segments = partial(self._in_segments, module, plan, budget)
            return attempt(in_segments, "the module is taken as one model") or as_one(budget)
        looks = plan.within(module).looks(module) if plan else {}
        whole = lru_cache(maxsize=1)(lambda budget: _uncut(as_one(budget)))
        if hub := not absorbing and self.hub(module, looks):
            composed = attempt(partial(self._around, hub, plan, whole, budget), "the module is taken as one model")
            if composed and composed.joint_states > thresholds.COMPOSED_STATES:
                return Bracket(composed, composed)
        if not (split := self.model.reductions.conditioning and split_at_supplies(module, looks)):
            return as_one(budget)
        step = partial(self.conditioned, module, split, lambda circuit, _: self._driver(circuit, plan), whole, budget)
        pieces = attempt(step, "the module is taken as one model")
        if isinstance(pieces, TooLarge) or pieces.joint_states <= thresholds.CONDITIONED_STATES:
            return as_one(budget)
        if self.model.symmetries(module):
            few = budget.capped(thresholds.CONDITIONED_STATES)
            if small := attempt(lambda: _uncut(as_one(few)), "the module is split at its shared supplies"):
                return Bracket(small, small)
        return Bracket(pieces, pieces)

    def can_segment(self, module: Structure) -> bool:
        return self.model.reductions.segments and falls_into_segments(module)

    def _in_segments(self, module: Structure, plan: Plan | None, budget: Budget) -> Bracket:
        circuit = Circuit(module, segmented=True)
        explorer = Explorer.of(self.model, circuit, self._driver(circuit, plan))
        with stage(f"explore {describe(module)} in segments") as facts:
            space = explorer.everything(budget.share(_EXPLORING_SHARE))
            facts.append(space.size)
        return Bracket(lifetime := _lifetime(space.model, SegmentedLifetime), lifetime)

    def hub(self, module: Structure, looks: Looks) -> Hub | None:
        """Where the top event ends nothing. A module of few events is not worth the search."""
        worth = self.model.reductions.hubs and module.restorable and len(module.tree.events) >= thresholds.HUB_EVENTS
        return around_hub(module, looks) if worth else None

    def _around(self, hub: Hub, plan: Plan | None, as_one: Callable[[Budget], Lifetime], budget: Budget) -> "AroundHub":
        from nddft.evaluation.hubs import AroundHub  # this imports SciPy

        few = budget.capped(thresholds.HUB_STATES * thresholds.WEIGHT_OF_CYCLIC_STATE)
        sides = {name: _uncut(self.bracket(m, plan, budget, absorbing=False)) for name, m in hub.parts.modules.items()}
        return AroundHub(hub, self._closed(hub.core, plan, few, absorbing=False), sides, as_one, budget)

    def conditioned(
        self,
        module: Structure,
        split: Split,
        driver_of: Callable[[Circuit, list[Symmetry]], Driver],
        as_one: Callable[[Budget], Lifetime],
        budget: Budget,
    ) -> Conditioned:
        """The module's lifetime from those of its pieces, each under the driver that is made for it."""
        supplied, pieces = {event.name for supply in split.supplies for event in supply}, {}
        with stage(f"explore {describe(module)} in pieces") as facts:
            for name, piece in split.parts.modules.items():
                groups = [g for g in self.model.symmetries(piece) if all(map(supplied.isdisjoint, g.blocks))]
                circuit, dont_care = Circuit(piece), self.model.reductions.dont_care
                explorer = Explorer(circuit, driver_of(circuit, groups), groups, dont_care=dont_care)
                pieces[name] = driven(explorer.everything(budget.capped(thresholds.PIECE_STATES)), split)
            found = Conditioned(module, split, pieces, as_one, budget)
            facts += [f"{counted(len(pieces), 'piece')} on {listed([own[0].name for own in split.supplies])}"]
            facts += [counted(found.states, "state")]
        return found

    def _driver(self, circuit: Circuit, plan: Plan | None) -> Driver:
        return replay(circuit, plan.within(circuit.structure)) if plan else self._baseline()

    def _closed(self, module: Structure, plan: Plan | None, budget: Budget, *, absorbing: bool) -> StateSpace:
        own = plan.within(module) if plan else Plan({}, ())
        circuit = own.circuit(module, absorbing=absorbing or not module.restorable)
        explorer = Explorer.of(self.model, circuit, self._driver(circuit, plan))
        with too_large(module):
            space = self.explored(explorer, "the strategy" if plan else "fixed order", budget, _EXPLORING_SHARE)
        if endless(space).size:  # a plan need only be valid up to the tree's top event, and this one may come later
            raise LimitError(f"after the top event, the strategy can answer for ever in {describe(module)}")
        return space

    def _as_one(self, module: Structure, plan: Plan | None, budget: Budget, *, absorbing: bool) -> Bracket:
        space = self._closed(module, plan, budget, absorbing=absorbing)
        if module.tree.monitors and not module.tree.has_repair and (final := _until_failure(space)):
            return Bracket(plain := _lifetime(final), plain)
        if space.circuit.cyclic:
            return Bracket(lifetime := repair_lifetime(space), lifetime)
        worst = _lifetime(pessimistic(space))
        if not space.cut:
            return Bracket(worst, worst)
        return Bracket(worst, _lifetime(optimistic(space)), _named(module, space.cut))

    def explored(
        self, explorer: Explorer, driver: str, budget: Budget, share: float, scale: float | None = None
    ) -> StateSpace:
        """The states of a module, within a share of the time. One with cycles cannot be bracketed, so it is whole."""
        manner = " in segments" * explorer.circuit.segmented
        with stage(f"explore {describe(explorer.circuit.structure)}{manner} under {driver}") as facts:
            if explorer.circuit.cyclic:
                space = explorer.everything(budget.share(share), thresholds.WEIGHT_OF_CYCLIC_STATE)
            else:
                space = explorer.likeliest(budget.share(share), self.horizon, scale)
                budget.tell("exploring")
            facts.append(space.size)
        return space


@contextmanager
def too_large(module: Structure, advice: str = "") -> Iterator[None]:
    """Name the module in the error of any limit."""
    try:
        yield
    except LimitError as limit:
        raise _named(module, limit, advice) from None


def _uncut(bracket: Bracket) -> Lifetime:
    if bracket.cut:
        raise bracket.cut
    return bracket.worst


def _named(module: Structure, limit: LimitError, advice: str = "") -> LimitError:
    return type(limit)(f"{describe(module)} is too large: {limit}{advice}")


def repair_lifetime(space: StateSpace) -> "RepairLifetime":
    """The best lifetime of a module with repair; or its only one, if it has no choices."""
    from nddft.solvers.repair.cyclic import CyclicModel  # these import SciPy
    from nddft.solvers.repair.lifetime import RepairLifetime

    return RepairLifetime(CyclicModel(space.model, space.down), None, absorbing=space.circuit.absorbing)


def _until_failure(space: StateSpace) -> MarkovAutomaton | None:
    """The chain up to the module's failure, if that is final and no state comes twice. It is quick to solve."""
    from nddft.solvers.repair.end_components import strong_components  # this imports SciPy

    model, down = space.model, space.down & (space.model.kind == TIMED)
    ends = np.where(down, FAILED_STATE, np.arange(model.states)).astype(np.int32)
    final = replace(model, target=ends[model.target], initial=int(ends[model.initial]))
    if (
        strong_components(final, np.ones(model.transitions, bool)).max() + 1 < model.states
        or (final.source == final.target).any()
    ):
        return None
    return final if space.circuit.absorbing or repair_lifetime(space).is_final else None


def _lifetime(model: MarkovAutomaton, kind: type[AcyclicLifetime] = AcyclicLifetime) -> Lifetime:
    induction = BackwardInduction(quotient(model).model if model.transitions > _WORTH_A_QUOTIENT else model)
    return kind(induction, induction.fixed_order)
