"""The cross-check: the figures of one way of running a tree are found a second time, by Storm or by the simulator.

Storm gets our state space, and so checks our solvers; and where the tree is small enough to be handed over as one
Markov chain, also the split into modules and their composition. Where Storm cannot check a figure, the simulator
flies the whole tree as it was written. That checks the semantics too, but only to the precision of its runs.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.figures import Figure, Figures, distance
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives import objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.switches import simulated_switches
from nddft.evaluation.system import System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.solvers.storm import ask
from nddft.tree.start import time_left
from nddft.wording import counted

STORM = "Storm"
# Storm's figures are good to this share, and its probabilities to this difference at best.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-12
# A mean time is off by about this share for each jump that the chain makes in it, as Storm's equations subtract.
_PER_JUMP = 1e-15
# A simulation disagrees if the figure lies outside an interval so many times as wide as that at 95 %. By chance, that
# happens in about one check in 10,000.
_WIDENING = 2
# No figure that is checked comes from runs with this seed.
_SEED = 2
# The simulation of any figure but the first may take this share of the usual work.
_SIDE_WORK = 0.2


class CrossCheck(NamedTuple):
    """`figures` are the second opinions. Each of the `disagreements` names a figure, and each warning one left out."""

    figures: Figures
    disagreements: list[str]
    warnings: list[str]

    @property
    def checkers(self) -> list[str]:
        """Who has given the figures: "Storm", "simulation", or both."""
        return sorted({name for names in self.figures.methods.values() for name in names})


def cross_check(evaluation: Evaluation, ours: Figures, mission_time: float | None, budget: Budget) -> CrossCheck:
    """Check each of our figures against Storm, or where Storm cannot give it, against a simulation."""
    theirs, disagreements, warnings = dict[str, Figure](), [], []
    for objective in objectives_of(evaluation.evaluator.model.tree, mission_time):
        if (own := ours.figure(objective.figure)) is None:
            continue
        found = attempt(partial(_by_storm, evaluation, objective, own, budget), "the simulator checks the figure")
        if isinstance(found, TooLarge):
            step = partial(_by_simulation, evaluation, objective, own, _SIDE_WORK if theirs else 1, budget)
            found = attempt(step, f"the {objective.label} is not checked")
        if isinstance(found, TooLarge):
            warnings.append(f"the {objective.label} could not be cross-checked: {found}")
            continue
        second, agrees = found
        theirs[objective.figure] = second
        if objective.complement:
            theirs[objective.complement] = second.complement()
        if not agrees:
            other = f"a simulation finds {second.low:.4g} to {second.high:.4g}"
            other = other if second.simulated else f"Storm finds {second.value:.9g}"
            disagreements.append(f"the {objective.label} is {own.value:.9g}, but {other}")
    for name, time in (
        ("switches", time_left(evaluation.evaluator.model.tree, mission_time) or math.inf),
        ("switch_rate", None),
    ):
        if (own := ours.figure(name)) is None or not own.high:  # a strategy that never switches needs no check
            continue
        count = attempt(partial(_counted_again, evaluation, time, budget), "the switches are not checked")
        if isinstance(count, TooLarge):
            warnings.append(f"the switches could not be cross-checked: {count}")
            continue
        theirs[name] = count
        if not agrees_with_simulation(own, count):
            other = f"{count.low:.4g} to {count.high:.4g}"
            disagreements.append(f"the figure {name} is {own.value:.9g}, but a simulation finds {other}")
    return CrossCheck(Figures.of(theirs, has_units=ours.has_units), disagreements, warnings)


def agrees_with_simulation(own: Figure, second: Figure) -> bool:
    """Return whether a figure could be the one that a simulation has estimated, allowing for the errors of both."""
    (low, high), (other_low, other_high) = _widened(own), _widened(second)
    return low <= other_high and other_low <= high


def _widened(figure: Figure) -> tuple[float, float]:
    """Return the range in which the true figure all but surely lies."""
    if figure.simulated and figure.high < math.inf:
        middle = min(figure.value, figure.low) if figure.unobserved else figure.value
        return middle - _WIDENING * (middle - figure.low), middle + _WIDENING * (figure.high - middle)
    error = thresholds.COARSEST_FIT if figure.fitted else _RELATIVE
    return figure.low * (1 - error), figure.high * (1 + error)


def _by_simulation(
    evaluation: Evaluation, objective: Objective, own: Figure, share: float, budget: Budget
) -> tuple[Figure, bool]:
    """Return a simulation's figure, from this share of the usual work, and whether it agrees with our own."""
    from nddft.evaluation.rest import Rest  # these import SciPy
    from nddft.evaluation.simulation import as_written

    aim = Simulation().aim(budget)
    aim = replace(aim, work=aim.work * share)
    simulator = as_written(evaluation.evaluator.model.tree, evaluation.strategy, aim, _SEED, budget.share(0.5))
    with stage("cross-check by simulation") as facts:
        estimate = objective.simulated(simulator, Rest(), budget)
        facts += [counted(estimate.runs, "run"), f"{objective.label} = {estimate.value:.4g}"]
    second = Figure.estimated(estimate, (Simulation.name,), estimate.caveats, simulator.fleet.work)
    if own.value == math.inf and second.value < math.inf:
        raise LimitError("no simulated run went on for ever, which a rare one may still do")
    if second.low < second.high == math.inf or (second.low, second.high) == (0, 1):
        raise LimitError("; ".join(second.caveats))
    return second, agrees_with_simulation(own, second)


def _counted_again(evaluation: Evaluation, time: float | None, budget: Budget) -> Figure:
    """Return the switches by simulation. Storm would have to take their count from our own states."""
    if (found := simulated_switches(evaluation, time, budget, _SEED)).high == math.inf:
        raise LimitError("; ".join(found.caveats))
    return found


def _by_storm(evaluation: Evaluation, objective: Objective, own: Figure, budget: Budget) -> tuple[Figure, bool]:
    """Return Storm's figure, and whether it agrees with our own. Of an interval, it is the worse end."""
    if own.simulated:
        raise LimitError("it is simulated")
    value, fastest = _storms_value(evaluation, objective, budget)
    if objective.integral:
        rounding = _PER_JUMP * fastest * own.value if own.value < math.inf else 0
    else:
        value = min(value, 1.0)
        rounding = _ABSOLUTE / max(own.value, value, _ABSOLUTE)
    return Figure(value, value, value, (STORM,), fitted=own.fitted), distance(own.value, value) <= _RELATIVE + rounding


def _storms_value(evaluation: Evaluation, objective: Objective, budget: Budget) -> tuple[float, float]:
    """Return the figure as Storm computes it, and the fastest rate behind it."""
    from nddft.evaluation.hubs import AroundHub  # these import SciPy
    from nddft.solvers.storm_chain import StormLifetime

    loop = evaluation.loop_for(objective, budget)
    if not loop.system.is_one_module and not loop.cut and not loop.system.parts.has_laws:
        loop = attempt(partial(_as_one, evaluation, objective, budget), "Storm gets a module at a time") or loop

    if not loop.brackets:
        raise LimitError("the tree is static, and too large as one chain, so Storm would have nothing to solve")
    wholes = {ours: ours.as_one(budget) if isinstance(ours, AroundHub) else ours for ours in set(loop.worst.values())}
    chains = {ours: whole.one_model for ours, whole in wholes.items() if whole.one_model}
    if len(chains) < len(wholes):
        raise LimitError(
            "a module is composed of segments, or of pieces on shared supplies, and too large as one chain"
        )

    def figure() -> float:
        theirs = {ours: StormLifetime(chain) for ours, chain in chains.items()}
        return objective.of_system(loop.system, {name: theirs[ours] for name, ours in loop.worst.items()}, budget)

    with stage("cross-check with Storm") as facts:
        value = ask(figure, budget, thresholds.CROSS_CHECK_SECONDS)
        facts += [counted(len(set(loop.worst.values())), "chain"), f"{objective.label} = {value:.9g}"]
    return value, max((lifetime.fastest for lifetime in loop.worst.values()), default=0)


def _as_one(evaluation: Evaluation, objective: Objective, budget: Budget) -> ClosedLoop:
    evaluator, plan, structure = evaluation.evaluator, evaluation.plan, evaluation.evaluator.model.structure
    parts = evaluator.model.as_one(plan.looks(structure) if plan else {}, earning=objective.earning)
    ((name, tree),) = parts.modules.items()
    few = budget.capped(thresholds.CROSS_CHECK_WHOLE_STATES)
    if (bracket := evaluator.bracket(tree, plan, few, absorbing=objective.absorbing)).cut:
        raise bracket.cut
    if not bracket.worst.is_one_model:
        raise LimitError("the tree is too large as one chain")
    return ClosedLoop(System(parts, budget, absorbing=objective.absorbing), {name: bracket})
