"""Looks for a far smaller table that is almost as good as the one that a synthesis has found.

By default a synthesis keeps each row that gains a millionth. With monitors, most rows of such an optimum gain very
little, and a team would rather fly a few.
"""

from nddft.controller.strategy import Strategy
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.synthesis.result import Smaller, Synthesis
from nddft.synthesis.synthesis import synthesize

# The smaller table may lose this share of the objective's figure.
TOLERANCE = 0.01
# It is sought if the automata have at least so many rows, and counts if it has at most this share of them.
_FEWEST_ROWS, _FAR_SMALLER = 12, 0.5


def smaller(
    evaluator: Evaluator, objective: Objective, result: Synthesis, budget: Budget, tolerance: float, form: str
) -> Smaller | None:
    """Return what the same synthesis gives at the tolerance of 1 %, if that is far smaller and surely so close."""
    strategy = result.strategy
    if not result.monitored or strategy.tables or objective.constraints.names:
        return None
    if tolerance >= TOLERANCE or objective.figure in result.figures.simulated:
        return None
    if sum(len(automaton.transitions) for automaton in strategy.automata) < _FEWEST_ROWS:
        return None
    other = synthesize(evaluator, objective, budget, TOLERANCE, form)
    own, theirs = (found.figures.figure(objective.figure) for found in (result, other))
    assert own
    assert theirs
    best, worst = (own.high, theirs.low) if objective.maximised else (own.low, theirs.high)
    loss = max(objective.gain(best, worst), 0.0)
    if loss > TOLERANCE or _rows(other.strategy) > _FAR_SMALLER * _rows(strategy):
        return None
    return Smaller(_rows(other.strategy), _rows(strategy), loss, TOLERANCE)


def _rows(strategy: Strategy) -> int:
    """Return the number of rows, with each try of a procedure as one."""
    rows = sum(len(automaton.transitions) for automaton in strategy.automata)
    return rows + sum(len(procedure.tries) for procedure in strategy.procedures)
