"""The bridge to the Storm model checker, which finds the optimal schedulers.

Storm works to a precision of its own, so each scheduler is then *certified*: evaluated exactly, and *mended* in any
state where another choice proves better.
"""

import math
import threading
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from nddft.arrays import Bools, Floats, Ints, Shares, offsets
from nddft.child import in_child
from nddft.errors import LimitError
from nddft.limits.budget import Budget
from nddft.log import LOG
from nddft.statespace.markov import CHANCE, CHOICE, FAILED_STATE, TIMED, MarkovAutomaton
from nddft.wording import counted

_Answer = TypeVar("_Answer")
_ENTRIES_PER_CALL = 500_000
# For the long run of a stiff model, runs end at this share of the slowest rate.
_DISCOUNT = 1e-6
_ONE_AT_A_TIME = threading.RLock()


def stormpy() -> Any:
    import stormpy

    return stormpy


def ask(question: Callable[[], _Answer], budget: Budget, seconds: float | None) -> _Answer:
    """Storm's answer, or a LimitError with the reason why there is none.

    Storm may iterate for ever, and cannot be interrupted. So it runs in a process of its own for at most these
    `seconds`, unless they are None.
    """
    answer = partial(_quietly, question, (RuntimeError, stormpy().exceptions.StormError))
    return answer() if seconds is None else in_child(answer, "solving with Storm", budget, seconds)


def _quietly(question: Callable[[], _Answer], errors: tuple[type[Exception], ...]) -> _Answer:
    """Storm logs to standard output. The level is set for the whole process, so it is put back afterwards."""
    settings = stormpy().developer
    with _ONE_AT_A_TIME:
        level = settings.get_log_level()
        settings.set_log_level(settings.LogLevel.OFF)
        try:
            return question()
        except errors as error:
            raise LimitError(f"Storm could not solve it ({error})") from None
        finally:
            settings.set_log_level(level)


def log_certificate(model: MarkovAutomaton, scheduler: Ints, loss: Shares, rounds: int) -> None:
    """`loss` is what each edge is worse than the best of its state, as found after these `rounds` of mending."""
    states = model.choice_states
    mended, other = np.count_nonzero(loss[scheduler[states]]), np.count_nonzero(loss[model.start[states]])
    LOG.info(
        "Storm's scheduler: %s certified, %d mended in %s; fixed order would need %d mended",
        counted(len(states) - int(mended), "choice"),
        mended,
        counted(rounds, "round"),
        other,
    )


def matrix(row: Ints, column: Ints, value: Floats, first_row: Ints, *, grouped: bool) -> Any:
    """Storm's sparse matrix with the sum of the values for each entry. `first_row` is that of each state."""
    states = len(first_row) - 1
    entry = (row.astype(np.int64) << 32) | column
    order = np.argsort(entry, kind="stable")
    distinct = np.flatnonzero(np.diff(entry[order], prepend=-1))
    value = np.add.reduceat(value[order], distinct)
    row, column = np.divmod(entry[order[distinct]], 1 << 32)
    builder = stormpy().datastructures.SparseMatrixBuilder[float](
        int(first_row[-1]), states, len(row), True, grouped, states * grouped
    )
    first_entry: Ints = np.searchsorted(row, first_row)
    step = max(1, _ENTRIES_PER_CALL * states // len(row))
    for low in range(0, states, step):
        high = min(low + step, states)
        part, groups = slice(first_entry[low], first_entry[high]), first_row[low:high].tolist() * grouped
        builder.add_next_values(row[part].tolist(), column[part].tolist(), value[part].tolist(), groups)
    return builder.build()


def labels(states: int, initial: list[int], failed: list[int]) -> Any:
    labeling = stormpy().models.StateLabeling(states)
    for label, members in (("init", initial), ("failed", failed)):
        labeling.add_label(label)
        labeling.set_states(label, stormpy().datastructures.BitVector(states, members))
    return labeling


def direct_methods() -> Any:
    """An environment for policy iteration and LU factors, which no spread of rates slows down."""
    storm = stormpy()
    environment = storm.Environment()
    solver = environment.solver()
    solver.set_linear_equation_solver_type(storm.developer.EquationSolverType.EIGEN)
    solver.min_max().method = storm.developer.MinMaxMethod.POLICY_ITERATION
    solver.min_max().precision = storm.Rational(1e-14)
    solver.force_exact = True
    return environment


class Storm:
    """One Markov automaton in Storm. The states that are `down`, by default the FAILED one, are labelled "failed".

    A `stiff` one, whose rates lie far apart, is solved by direct methods. Each scheduler has an edge per state.
    """

    def __init__(self, model: MarkovAutomaton, down: Bools | None = None, *, stiff: bool = False) -> None:
        self._model, self._stiff = model, stiff
        self._down = np.arange(model.states) == FAILED_STATE if down is None else down

    def longest_life(self) -> Ints:
        """The scheduler that maximises the mean time to failure, or the earnings until then."""
        return self._scheduler(f'{"T" if self._model.earnings is None else "R"}max=? [F "failed"]')

    def least_failure(self) -> Ints:
        """The scheduler that minimises the probability of ever failing."""
        return self._scheduler('Pmin=? [F "failed"]')

    def least_downtime(self) -> Ints:
        """The scheduler that minimises the long-run share of time spent down."""
        if self._stiff:
            return self._model.start[:-1] + (own := self._discounted()).least_failure()[:-2] - own._model.start[:-3]
        return self._scheduler('LRAmin=? ["failed"]')

    def _discounted(self) -> "Storm":
        """Storm's long-run methods only iterate. Here a run ends at a very late, random time, as failed if down."""
        model = self._model
        timed = np.flatnonzero(~np.isin(model.kind, (CHOICE, CHANCE)))
        rate = _DISCOUNT * float(model.weight[model.kind[model.source] == TIMED].min(initial=math.inf))
        at = model.start[timed + 1]
        longer = MarkovAutomaton(
            np.append(model.kind, [TIMED, TIMED]),
            offsets(np.append(model.degree + np.isin(np.arange(model.states), timed), [0, 0])),
            np.insert(model.target, at, model.states + self._down[timed]),
            np.insert(model.weight, at, rate),
            np.insert(model.label, at, 0),
            model.initial,
            model.actions,
        )
        return Storm(longer, np.arange(longer.states) == model.states + 1, stiff=True)

    def failure_within(self, span: float) -> Floats:
        """Per state, Storm's least probability of failing within a span of time.

        Good for proposing choices only: it is too low where the best choice depends on the time left.
        """
        formula = f'Pmin=? [F<={np.format_float_positional(span, trim="0")} "failed"]'
        return np.array(self._check(formula, scheduler=False).get_value_vector())

    def _scheduler(self, formula: str) -> Ints:
        result = self._check(formula, scheduler=True)
        scheduler = result.get_scheduler()
        positions = np.zeros(self._model.states, np.int64)
        for state in self._model.choice_states.tolist():
            choice = scheduler.get_choice(state)
            if choice.defined:
                positions[state] = choice.get_deterministic_choice()
        return self._model.start[:-1] + positions

    def _check(self, formula: str, *, scheduler: bool) -> Any:
        storm = stormpy()
        return storm.model_checking(
            self._automaton,
            storm.parse_properties(formula)[0],
            extract_scheduler=scheduler,
            environment=direct_methods() if self._stiff else storm.Environment(),
        )

    @cached_property
    def _automaton(self) -> Any:
        storm, model = stormpy(), self._model
        is_choice = model.kind == CHOICE
        first_row = offsets(np.where(is_choice, model.degree, 1))
        rank = np.arange(model.transitions) - model.start[model.source]
        ends = np.flatnonzero(model.degree == 0)  # Storm wants a loop on each
        row = np.concatenate([first_row[model.source] + rank * is_choice[model.source], first_row[ends]])
        column, value = np.concatenate([model.target, ends]), np.concatenate([model.weight, np.ones(len(ends))])
        timed = np.flatnonzero(~is_choice & (model.kind != CHANCE)).tolist()
        components = storm.models.SparseModelComponents[float](
            matrix(row, column, value, first_row, grouped=True),
            labels(model.states, [model.initial], np.flatnonzero(self._down).tolist()),
            {} if model.earnings is None else {"": storm.models.SparseRewardModel[float](model.earnings.tolist())},
            rate_transitions=True,
            markovian_states=storm.datastructures.BitVector(model.states, timed),
        )
        return storm.models.SparseMA[float](components)
