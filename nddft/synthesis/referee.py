"""Whether a finished strategy keeps the operational rules."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from nddft.controller.strategy import Strategy
from nddft.errors import StrategyError, listed
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget
from nddft.model.modules import closure


class FaultTolerance(NamedTuple):
    """The number of `faults` that a strategy must survive, and a proof that one `survives` them.

    Both come from a search for critical sets. No strategy beats `bound`, even if it survives fewer.
    """

    faults: int
    survives: Callable[[Strategy, Budget], bool]
    bound: float


def own_gates(evaluator: Evaluator) -> list[str]:
    """The spare gates that a strategy must serve: all, or those of a subsystem if the top event is that of one."""
    structure = evaluator.model.structure
    wanted = (
        closure(structure, [structure.tree.top], {}) if structure.parents[structure.tree.top] else structure.position
    )
    return [gate.name for gate in structure.tree.spare_gates if gate.name in wanted]


def check_never_giving_up(evaluator: Evaluator, strategy: Strategy, gates: Collection[str], budget: Budget) -> None:
    if found := evaluator.verifier.giving_up(Plan.of(evaluator.model, strategy), gates, budget):
        raise StrategyError(
            f"{listed(found)} would give up beside a free unit, as the reports do not always show which unit is free"
        )
