"""The pieces of work of a sweep. A job holds all that it needs, so a worker reads no file."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import NamedTuple

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError, NddftError
from nddft.evaluation.analysis import checked
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.synthesis.main import for_review, lost_tolerance
from nddft.synthesis.operational_rules import constrained
from nddft.tree.tree import Tree
from nddft.version import __version__


class Limits(NamedTuple):
    """For one job, in states, seconds and gigabytes."""

    max_states: int | None
    time_limit: float | None = None
    memory_limit: float | None = None


class Question(NamedTuple):
    """What is optimised at each point, and the share of its figure that a strategy may lose and still count as best."""

    goal: Objective
    tolerance: float


@dataclass(frozen=True, slots=True)
class Outcome:
    """`figure` is that of the job's strategy, or of the one that it synthesized; without it, `error` says why."""

    figure: float | None = None
    fixed_order: float | None = None
    gap: float | None = None
    strategy: Strategy | None = None
    notes: tuple[str, ...] = ()
    error: NddftError | None = None


def digest(strategy: Strategy) -> str:
    """Equal for strategies that are written alike, whatever they were made for."""
    return hashlib.sha256(dumps(replace(strategy, record={})).encode()).hexdigest()[:32]


@dataclass(frozen=True, slots=True)
class Job:
    """Evaluate the strategy on the tree; without one, synthesize the best, and if asked `explain` its tables."""

    tree: Tree
    question: Question
    limits: Limits
    strategy: Strategy | None = None
    explain: bool = False
    version: str = __version__

    @property
    def key(self) -> str:
        """Equal for jobs that ask the same, within whichever limits."""
        own = digest(self.strategy) if self.strategy else self.explain
        goal = self.question.goal
        question = goal.name, goal.mission_time, self.question.tolerance, *goal.constraints.names
        return hashlib.sha256(json.dumps([self.version, self.tree.fingerprint, question, own]).encode()).hexdigest()


def perform(job: Job) -> Outcome:
    """Never raises: whatever goes wrong belongs to this job alone."""
    try:
        if job.version != __version__:
            raise InputError(f"a worker has nddft {__version__}, not {job.version}; install the same everywhere")
        # The noise of a simulation would pass for a loss, so a figure that needs one is refused.
        goal, budget = job.question.goal, replace(Budget.of(*job.limits, None), may_simulate=False)
        evaluator, notes = Evaluator(Model(job.tree), goal.moment), list[str]()
        if job.strategy:
            figures = checked(evaluator, job.strategy, [goal], [], budget)[0].figures([goal], notes, budget)
            return Outcome(getattr(figures, goal.figure), notes=tuple(notes))
        result = constrained(evaluator, goal, budget, job.question.tolerance, "auto")
        notes += (note for note in result.warnings if note not in evaluator.model.warnings)
        notes += lost_tolerance(evaluator, goal, result.strategy, budget)
        strategy = for_review(evaluator, goal, result.strategy, budget) if job.explain else result.strategy
        own, fixed = (getattr(figures, goal.figure) for figures in (result.figures, result.fixed_order))
        return Outcome(own, fixed, result.gap, strategy, tuple(notes))
    except NddftError as error:
        return Outcome(error=error)
    except MemoryError:
        return Outcome(error=LimitError("out of memory"))
    except Exception as error:
        return Outcome(error=NddftError(f"internal error: {error!r}"))
