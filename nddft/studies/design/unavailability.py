"""The point unavailability of an architecture: the probability that its tree is down at a given time.

Where the tree is too large to solve, it is estimated. Mostly a function is down because some subfunction has no
implementation left. That part is static, and is computed exactly. Only the rest, an unresolved failure while each
subfunction has one left, is simulated.
"""

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.simulation import Simulation
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.simulation.estimates import Estimate, proportion
from nddft.studies.design.architecture import Architecture
from nddft.tree.elements import Gate
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

DEFAULT_RUNS = 20_000
# An interval wider than this share of its figure is worth a warning.
_WIDE = 0.5
_MOST_FAILURES = 2_000
# What one combination of failed and working resources takes of the state budget, at about the least.
_COST_OF_A_COMBINATION = 100


def down_at(evaluator: Evaluator, strategy: Strategy | None, time: float, budget: Budget) -> float:
    """The exact figure, under a strategy or fixed order."""
    modules = evaluator.model.decomposition({}, absorbing=False).modules.values()
    cycling = max((sum(bool(e.rate and e.repair) for e in module.tree.events) for module in modules), default=0)
    if cycling and _COST_OF_A_COMBINATION * 2**cycling > budget.max_states:  # exploring would only hit the limit
        raise LimitError(f"a module has {cycling} repairable resources")
    loop = Evaluation(evaluator, strategy).closed_loop(budget, absorbing=False)
    if loop.cut:
        raise loop.cut
    return float(loop.system.unreliability(loop.worst, np.array([time]), budget)[0])


def estimated(architecture: Architecture, tree: Tree, time: float, runs: int, seed: int, budget: Budget) -> Estimate:
    """Estimate the figure under fixed order from so many runs."""
    rates = [(event.rate, event.repair) for event in tree.events if event.rate and event.repair]
    if (failures := time * sum(1 / (1 / rate + 1 / repair) for rate, repair in rates)) > _MOST_FAILURES:
        raise LimitError(
            f"a simulated run would see about {failures:,.0f} failures, which takes too long; "
            "is mission_time in the unit of the rates?"
        )
    outright = Gate(f"{tree.top}: outright", "or", tuple(architecture.outright))
    either = Gate(f"{tree.top}: either", "or", (tree.top, outright.name))
    beneath = tree.beneath(outright.inputs)
    static = Tree(outright.name, (outright, *(element for element in tree.elements if element.name in beneath)))
    known, method = down_at(Evaluator(Model(static)), None, time, budget), Simulation()

    def runs_down(gate: Gate) -> int:
        """Return in how many runs a gate is failed at the time. They are the same runs for each gate."""
        structure = Structure(tree).part(tree.by_name, gate.name, [outright, either])
        return method.simulator(structure, None, method.aim(budget, runs), seed, budget).down_at(time).observed

    hits = runs_down(either) - runs_down(outright)
    rest = proportion(hits, runs, method.confidence)
    value, low, high = (min(known + part, 1.0) for part in (rest.value, rest.low, rest.high))
    found = Estimate(value, low, high, hits, runs)
    if high - low <= _WIDE * value:
        return found
    return found.noting(
        f"{hits} of {runs:,} runs ended with an unresolved failure alone, which is too few to tell the figure: "
        "rely on its interval, or raise --runs"
    )
