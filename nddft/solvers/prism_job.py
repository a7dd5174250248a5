"""The process in which Storm builds a PRISM program and answers questions on it. prism.py starts it.

Its one argument is a folder with `model.prism` and `job.json`; it writes `answers.json` there. It imports nothing of
nddft, so that it runs however that was installed.
"""

import ctypes
import json
import os
import signal
import sys
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

# Up to this many transitions, a sparse matrix takes steps faster than a decision diagram.
_SPARSE_TRANSITIONS = 5_000_000
_BYTES_PER_EXACT_TRANSITION = 500


class _TooLargeError(Exception):
    pass


class _Checker:
    def __init__(self, path: Path, max_states: int, memory: float, megabytes: int) -> None:
        import stormpy

        stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
        self._storm, self._max_states, self._memory = stormpy, max_states, memory
        self._environment = stormpy.Environment()
        sylvan = self._environment.dd().sylvan()
        sylvan.number_of_threads = 1
        sylvan.maximal_memory = megabytes
        self._program = stormpy.parse_prism_program(str(path)).substitute_formulas().substitute_constants()
        self.model = stormpy.build_symbolic_model(self._program, environment=self._environment)

    def _check(self, model: Any, formula: str, environment: Any = None) -> Any:
        storm = self._storm
        question = storm.parse_properties(formula)[0]
        result = storm.model_checking(model, question, environment=environment or self._environment)
        result.filter(storm.create_filter_initial_states(model))
        return result

    def holds(self, formula: str) -> bool:
        return bool(self._check(self.model, formula).forall_true())

    def within(self, label: str, steps: int) -> float:
        return float(self._check(self._stepping, f'Pmax=? [F<={steps} "{label}"]').get_max())

    @cached_property
    def _stepping(self) -> Any:
        if self.model.nr_transitions > _SPARSE_TRANSITIONS:
            return self.model
        return self._storm.transformations.transform_to_sparse_model(self.model)

    def ever(self, label: str) -> float:
        """In exact arithmetic: an iteration would stop far too early where failures are rare."""
        if self.holds(f'P<=0 [F "{label}"]'):
            return 0.0
        if not self.holds(f'P<1 [F "{label}"]'):
            return 1.0
        states, transitions = self.model.nr_states, self.model.nr_transitions
        if states > self._max_states or transitions * _BYTES_PER_EXACT_TRANSITION > self._memory:
            raise _TooLargeError(f"{states:,} states and {transitions:,} transitions are too many to solve exactly")
        storm, formula = self._storm, f'Pmax=? [F "{label}"]'
        model = storm.build_model[storm.Rational](self._program, storm.parse_properties(formula))
        return float(Fraction(str(self._check(model, formula, storm.environments.exact()).get_max())))


def _limit_life(parent: int, seconds: float) -> None:
    """End with the parent and soon after the time limit, as the children of nddft/child.py do."""
    if prctl := getattr(ctypes.CDLL(None), "prctl", None):
        prctl(1, ctypes.c_ulong(signal.SIGKILL))  # PR_SET_PDEATHSIG
    if os.getppid() != parent:
        sys.exit(1)
    signal.alarm(int(min(max(seconds, 0), 1e8)) + 1)


def main(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text())
    _limit_life(job["parent"], job["seconds"])
    try:
        checker = _Checker(folder / "model.prism", job["max_states"], job["memory"], job["megabytes"])
        answers = [getattr(checker, method)(*arguments) for method, *arguments in job["questions"]]
        outcome = {"states": checker.model.nr_states, "answers": answers}
    except (_TooLargeError, MemoryError) as error:
        outcome = {"limit": str(error) or "out of memory"}
    except RuntimeError as error:
        outcome = {"error": " ".join(str(error).split())}
    (folder / "answers.json").write_text(json.dumps(outcome))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
