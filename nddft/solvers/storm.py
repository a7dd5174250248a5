"""The bridge to the Storm model checker."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nddft.arrays import Bools, Floats, Ints, offsets
from nddft.cores import in_child
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.statespace.markov import CHANCE, CHOICE, FAILED_STATE, MarkovAutomaton

_Answer = TypeVar("_Answer")
_ENTRIES_PER_CALL = 500_000


def proposal(question: Callable[[], _Answer], budget: Budget) -> _Answer | None:
    """An answer that we can do without. Storm may refuse a model, or iterate on it for ever, so it gets a deadline."""

    def answer() -> _Answer | None:
        with suppress(RuntimeError):
            return question()
        return None

    with suppress(LimitError):
        hurry = replace(budget, deadline=min(budget.share(0.2).deadline, time.monotonic() + thresholds.STORM_SECONDS))
        return in_child(answer, "solving with Storm", hurry)
    return None


class Storm:
    """One Markov automaton in Storm. The states that are `down`, by default the FAILED one, are labelled "failed"."""

    def __init__(self, model: MarkovAutomaton, down: Bools | None = None) -> None:
        import stormpy

        stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)  # it would write to standard output
        self._stormpy = stormpy
        self._model = model
        self._down = [FAILED_STATE] if down is None else np.flatnonzero(down).tolist()

    def longest_life(self) -> Ints:
        """Per state, the position of the choice that maximises the mean time to failure."""
        return self._scheduler('Tmax=? [F "failed"]')

    def least_failure(self) -> Ints:
        """Per state, the position of the choice that minimises the probability of ever failing."""
        return self._scheduler('Pmin=? [F "failed"]')

    def least_downtime(self) -> Ints:
        """Per state, the position of the choice that minimises the long-run share of time spent down."""
        return self._scheduler('LRAmin=? ["failed"]')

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
        return positions

    def _check(self, formula: str, *, scheduler: bool) -> Any:
        storm = self._stormpy
        return storm.model_checking(
            self._automaton,
            storm.parse_properties(formula)[0],
            extract_scheduler=scheduler,
            environment=storm.Environment(),
        )

    @cached_property
    def _automaton(self) -> Any:
        storm, model = self._stormpy, self._model
        is_choice = model.kind == CHOICE
        first_row = offsets(np.where(is_choice, model.degree, 1))
        rank = np.arange(model.transitions) - model.start[model.source]
        ends = np.flatnonzero(model.degree == 0)  # Storm wants a loop on each
        row = np.concatenate([first_row[model.source] + rank * is_choice[model.source], first_row[ends]])
        entry = (row << 32) | np.concatenate([model.target, ends])
        order = np.argsort(entry, kind="stable")
        distinct = np.flatnonzero(np.diff(entry[order], prepend=-1))
        value = np.add.reduceat(np.concatenate([model.weight, np.ones(len(ends))])[order], distinct)
        row, column = np.divmod(entry[order[distinct]], 1 << 32)
        builder = storm.datastructures.SparseMatrixBuilder[float](
            int(first_row[-1]), model.states, len(row), True, True, model.states
        )
        first_entry: Ints = np.searchsorted(row, first_row)
        step = max(1, _ENTRIES_PER_CALL * model.states // len(row))
        for low in range(0, model.states, step):
            high = min(low + step, model.states)
            part = slice(first_entry[low], first_entry[high])
            groups = first_row[low:high].tolist()
            builder.add_next_values(row[part].tolist(), column[part].tolist(), value[part].tolist(), groups)
        labeling = storm.models.StateLabeling(model.states)
        for label, states in (("init", [model.initial]), ("failed", self._down)):
            labeling.add_label(label)
            labeling.set_states(label, storm.datastructures.BitVector(model.states, states))
        timed = np.flatnonzero(~is_choice & (model.kind != CHANCE)).tolist()
        components = storm.models.SparseModelComponents[float](
            builder.build(),
            labeling,
            rate_transitions=True,
            markovian_states=storm.datastructures.BitVector(model.states, timed),
        )
        return storm.models.SparseMA[float](components)
