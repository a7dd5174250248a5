"""Explores the Markov chain of a module under a strategy or fixed order, and turns it into a lifetime."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nddft.errors import LimitError
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import replay
from nddft.evaluation.witness import endless
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.log import stage
from nddft.model.model import Model
from nddft.model.modules import describe
from nddft.solvers.acyclic import AcyclicLifetime
from nddft.solvers.induction import BackwardInduction
from nddft.solvers.lifetime import Lifetime
from nddft.statespace.bisimulation import quotient
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.markov import FAILED_STATE, TIMED, MarkovAutomaton
from nddft.statespace.stages import Stage, stages
from nddft.tree.structure import Structure

if TYPE_CHECKING:
    from nddft.solvers.repair.lifetime import RepairLifetime

# Exploring one module may take this share of the time left, so that some remains for solving it.
EXPLORING_SHARE = 0.3
# Below this many edges, a quotient takes longer than it saves.
_WORTH_A_QUOTIENT = 3_000


class Chains(NamedTuple):
    """Explores the modules of one model. A huge one may stop at the states that are likely within the `horizon`.

    The `baseline` decides the claims where there is no plan.
    """

    model: Model
    horizon: float
    baseline: type[Driver]

    def driver(self, circuit: Circuit, plan: Plan | None) -> Driver:
        return replay(circuit, plan.within(circuit.structure)) if plan else self.baseline()

    def under(self, plan: Plan | None, module: Structure, budget: Budget, *, absorbing: bool) -> StateSpace:
        """Return the module's states under the plan. If they were not all explored, the space's `cut` says why."""
        own = plan.within(module) if plan else Plan({}, ())
        circuit = own.circuit(module, absorbing=absorbing or not module.restorable)
        explorer = Explorer.of(self.model, circuit, self.driver(circuit, plan))
        with too_large(module):
            space = self.explored(explorer, "the strategy" if plan else "fixed order", budget, EXPLORING_SHARE)
        if endless(space).size:  # a plan need only be valid up to the tree's top event, and this one may come later
            raise LimitError(f"after the top event, the strategy can answer for ever in {describe(module)}")
        return space

    def lifetime(self, plan: Plan | None, module: Structure, budget: Budget, *, absorbing: bool) -> Lifetime:
        """Return the module's lifetime from its whole chain. It is an error if that does not fit the budget."""
        return whole_lifetime(module, self.under(plan, module, budget, absorbing=absorbing), budget)

    def explored(
        self, explorer: Explorer, driver: str, budget: Budget, share: float, scale: float | None = None
    ) -> StateSpace:
        """Return the states of a module, within a share of the time. Only one without cycles can be cut short."""
        manner = " in segments" * explorer.circuit.segmented
        with stage(f"explore {describe(explorer.circuit.structure)}{manner} under {driver}") as facts:
            if explorer.circuit.cyclic:
                space = explorer.everything(budget.share(share), thresholds.WEIGHT_OF_CYCLIC_STATE)
            elif explorer.circuit.tree.phases:  # the rates alone do not say which states are likely
                space = explorer.everything(budget.share(share))
            else:
                space = explorer.likeliest(budget.share(share), self.horizon, scale)
                budget.tell("exploring")
            facts.append(space.size)
        return space


def whole_lifetime(module: Structure, space: StateSpace, budget: Budget | None = None) -> Lifetime:
    """Return the lifetime of a module from its states. It is an error if those were cut short."""
    if space.cut:
        raise named(module, space.cut)
    if space.circuit.tree.phases:
        return _phased_lifetime(space, budget or Budget())
    return _stationary_lifetime(space, space.circuit)


def _stationary_lifetime(part: StateSpace | Stage, circuit: Circuit) -> Lifetime:
    if circuit.absorbing and not circuit.cyclic:
        return acyclic_lifetime(part.model)
    if not circuit.tree.has_repair and (final := _until_failure(part, circuit)):
        return acyclic_lifetime(final)
    return _cyclic_lifetime(part, circuit)


def _phased_lifetime(space: StateSpace, budget: Budget) -> Lifetime:
    from nddft.evaluation.phased import PhasedLifetime, in_turn, stays_down  # this imports SciPy

    circuit, changes, cut = space.circuit, space.circuit.tree.phase_ends[:-1], stages(space)
    passages = list(in_turn(cut, changes, budget))
    parts, uptimes = [_stationary_lifetime(own.stage, circuit) for own in passages], [own.uptime for own in passages]
    return PhasedLifetime(parts, changes, is_final=circuit.absorbing or stays_down(cut), uptimes=uptimes)


@contextmanager
def too_large(module: Structure, advice: str = "") -> Iterator[None]:
    """Name the module in the error of any limit."""
    try:
        yield
    except LimitError as limit:
        raise named(module, limit, advice) from None


def named(module: Structure, limit: LimitError, advice: str = "") -> LimitError:
    """Return the same kind of error, with the name of the module that ran into the limit."""
    return type(limit)(f"{describe(module)} is too large: {limit}{advice}")


def repair_lifetime(space: StateSpace) -> "RepairLifetime":
    """The best lifetime of a module with repair; or its only one, if it has no choices."""
    return _cyclic_lifetime(space, space.circuit)


def _cyclic_lifetime(part: StateSpace | Stage, circuit: Circuit) -> "RepairLifetime":
    from nddft.solvers.repair.cyclic import CyclicModel  # these import SciPy
    from nddft.solvers.repair.lifetime import RepairLifetime

    return RepairLifetime(CyclicModel(part.model, part.down), None, absorbing=circuit.absorbing)


def _until_failure(part: StateSpace | Stage, circuit: Circuit) -> MarkovAutomaton | None:
    """The chain up to the module's failure, if that is final and no state comes twice. It is quick to solve."""
    from nddft.solvers.repair.end_components import strong_components  # this imports SciPy

    model, down = part.model, part.down & (part.model.kind == TIMED)
    ends = np.where(down, FAILED_STATE, np.arange(model.states)).astype(np.int32)
    final = replace(model, target=ends[model.target], initial=int(ends[model.initial]))
    if (
        strong_components(final, np.ones(model.transitions, bool)).max() + 1 < model.states
        or (final.source == final.target).any()
    ):
        return None
    return final if circuit.absorbing or _cyclic_lifetime(part, circuit).is_final else None


def acyclic_lifetime(model: MarkovAutomaton, kind: type[AcyclicLifetime] = AcyclicLifetime) -> Lifetime:
    induction = BackwardInduction(quotient(model).model if model.transitions > _WORTH_A_QUOTIENT else model)
    return kind(induction, induction.fixed_order)
