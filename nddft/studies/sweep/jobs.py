"""The pieces of work of a sweep. A job holds all that it needs, so a worker reads no file."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import NamedTuple

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError, NddftError
from nddft.evaluation.analysis import checked
from nddft.evaluation.differences import Comparison, Difference
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figure, Figures
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.trials import brief_synthesis
from nddft.synthesis.main import for_review, lost_tolerance
from nddft.tree.tree import Tree
from nddft.version import __version__

Interval = tuple[float, float]

# Unless a precision is given, each simulation of a sweep gets this share of the usual work, which gives about 5 %.
_EFFORT = 0.36


class Limits(NamedTuple):
    """For one job, in states, seconds and gigabytes; and the precision of a simulation."""

    max_states: int | None
    time_limit: float | None = None
    memory_limit: float | None = None
    precision: float | None = None


class Question(NamedTuple):
    """What is optimised at each point, and the share of its figure that a strategy may lose and still count as best."""

    goal: Objective
    tolerance: float


@dataclass(frozen=True, slots=True)
class Outcome:
    """`figure` is that of the job's strategy, or of the one that it synthesized; without it, `error` says why.

    Where it or that of `fixed_order` is simulated, it has an interval. `loss` is by how much paired runs show it to be
    worse than the job's `best`.
    """

    figure: float | None = None
    fixed_order: float | None = None
    gap: float | None = None
    strategy: Strategy | None = None
    notes: tuple[str, ...] = ()
    error: NddftError | None = None
    interval: Interval | None = None
    fixed_order_interval: Interval | None = None
    loss: Difference | None = None

    @property
    def estimate(self) -> Figure:
        """The figure with its interval."""
        assert self.figure is not None
        return Figure(self.figure, *(self.interval or (self.figure, self.figure)), (), simulated=bool(self.interval))


def digest(strategy: Strategy) -> str:
    """Equal for strategies that are written alike, whatever they were made for."""
    return hashlib.sha256(dumps(replace(strategy, record={})).encode()).hexdigest()[:32]


@dataclass(frozen=True, slots=True)
class Job:
    """Evaluate the strategy on the tree; without one, synthesize the best, and if asked `explain` its tables.

    If the figure of the best strategy there was simulated, `best` is its outcome, and the two are flown in pairs.
    """

    tree: Tree
    question: Question
    limits: Limits
    strategy: Strategy | None = None
    explain: bool = False
    version: str = __version__
    best: Outcome | None = None

    @property
    def goal(self) -> Objective:
        """The question's, with this tree's own mission time if that is to follow the phases."""
        goal = self.question.goal
        return (
            replace(goal, mission_time=self.tree.phase_ends[-1], follows_phases=False) if goal.follows_phases else goal
        )

    @property
    def key(self) -> str:
        """Equal for jobs that ask the same, within whichever limits."""
        own = digest(self.strategy) if self.strategy else self.explain
        goal = self.goal
        question = goal.name, goal.mission_time, self.question.tolerance, *goal.constraints.names
        if self.best and self.best.strategy:
            own = f"{own} {digest(self.best.strategy)} {self.best.figure}"
        return hashlib.sha256(json.dumps([self.version, self.tree.fingerprint, question, own]).encode()).hexdigest()


def perform(job: Job) -> Outcome:
    """Never raises: whatever goes wrong belongs to this job alone."""
    try:
        if job.version != __version__:
            raise InputError(f"a worker has nddft {__version__}, not {job.version}; install the same everywhere")
        goal, budget = job.goal, Budget.of(*job.limits[:3], None, job.limits.precision)
        effort = 1.0 if budget.precision else _EFFORT
        evaluator, notes = Evaluator(Model(job.tree), goal.moment), list[str]()
        if job.strategy:
            evaluation, budget = checked(evaluator, job.strategy, [goal], [], budget)[0], replace(budget, effort=effort)
            if job.best:
                return _beside(job.best, evaluation, goal, budget)
            figures = evaluation.figures([goal], notes, budget)
            return Outcome(getattr(figures, goal.figure), notes=tuple(notes), interval=_interval(figures, goal))
        result = brief_synthesis(evaluator, goal, budget, job.question.tolerance, effort)
        notes += (note for note in result.warnings if note not in evaluator.model.warnings)
        notes += lost_tolerance(evaluator, goal, result.strategy, budget)
        strategy = for_review(evaluator, goal, result.strategy, budget) if job.explain else result.strategy
        own, fixed = (getattr(figures, goal.figure) for figures in (result.figures, result.fixed_order))
        intervals = _interval(result.figures, goal), _interval(result.fixed_order, goal)
        return Outcome(own, fixed, result.gap, strategy, tuple(notes), None, *intervals)
    except NddftError as error:
        return Outcome(error=error)
    except MemoryError:
        return Outcome(error=LimitError("out of memory"))
    except Exception as error:
        return Outcome(error=NddftError(f"internal error: {error!r}"))


def _interval(figures: Figures, goal: Objective) -> Interval | None:
    return figures.intervals[goal.figure] if goal.figure in figures.simulated else None


def _beside(best: Outcome, evaluation: Evaluation, goal: Objective, budget: Budget) -> Outcome:
    """Return the outcome of a strategy, from its difference to the best one."""
    comparison = Comparison(Evaluation(evaluation.evaluator, best.strategy), goal)
    loss = comparison.loss(evaluation, "the loss against the best strategy", budget)
    figure = loss.worsening(best.estimate, goal)
    return Outcome(figure.value, interval=(figure.low, figure.high), loss=loss)
