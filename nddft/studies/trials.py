"""The strategy for a variant of a tree, for studies that compare many variants by simulation."""

from dataclasses import replace

from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.limits.fallback import insist
from nddft.synthesis.operational_rules import constrained
from nddft.synthesis.result import Synthesis
from nddft.synthesis.summary import summary

# Beside a strategy whose figure is simulated, fixed order is simulated too if it has more states than this.
_STATES_BESIDE_SIMULATION = 200_000


def best_found(evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float) -> Evaluation:
    """Return the strategy that `synth` finds. With monitors, it gets only the figures that the choice needs."""
    if objective.constraints.names or not evaluator.model.tree.monitors:
        return Evaluation(evaluator, constrained(evaluator, objective, budget, tolerance, "auto").strategy)
    from nddft.synthesis.monitored.choice import best_strategy  # this imports SciPy

    return best_strategy(evaluator, objective, budget, tolerance, "auto", bounded=False).evaluation


def brief_synthesis(
    evaluator: Evaluator, objective: Objective, budget: Budget, tolerance: float, effort: float
) -> Synthesis:
    """Return what `synth` finds. With monitors, a simulated figure gets only the share `effort` of its usual work."""
    if objective.constraints.names or not evaluator.model.tree.monitors:
        return constrained(evaluator, objective, budget, tolerance, "auto")
    from nddft.synthesis.monitored.choice import best_strategy  # this imports SciPy

    def run(own: Budget) -> Synthesis:
        outcome, own = best_strategy(evaluator, objective, own, tolerance, "auto"), replace(own, effort=effort)
        if outcome.evaluation.figure(objective, own).simulated and not own.states_are_given:
            own = replace(own, max_states=_STATES_BESIDE_SIMULATION)
        return summary(outcome, Evaluation(evaluator), objective, own)

    return insist(run, budget)
