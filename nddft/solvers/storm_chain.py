"""A module's lifetime as Storm computes it, to check ours against."""

from functools import cache, cached_property
from typing import Any

import numpy as np

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import ModelLifetime
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.storm import direct_methods, labels, matrix, stormpy
from nddft.statespace.markov import FAILED_STATE

_PRECISION = 1e-12


class StormLifetime(ModelLifetime):
    """Storm gets the Markov chain behind one of our lifetimes, with each instant folded into the step that began it."""

    def __init__(self, ours: ModelLifetime) -> None:
        super().__init__(ours.induction, ours.scheduler)
        self._ours, cyclic = ours, ours.induction
        if not isinstance(cyclic, CyclicModel):
            cyclic = CyclicModel(self.model, np.arange(self.model.states) == FAILED_STATE)
        self._cyclic, (self._rates, self._start) = cyclic, cyclic.chain(cyclic.fixed_order)

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        """Each time goes on from the one before, with the chances by then as the reward at the end of the step."""
        self._admit_span(float(times.max(initial=0)))
        found, values, now = np.zeros(len(times)), 1 - self._cyclic.up, 0.0
        for place in np.argsort(times).tolist():
            if step := times[place] - now:
                values = self._values(f"R=? [I={np.format_float_positional(step, trim='0')}]", values)
            found[place], now = self._mean(values), times[place]
        return found

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        return 1 - self._failed_at(points(mesh), budget)

    def mean_time(self, budget: Budget) -> float:
        if self.model.earnings is not None:
            return self._mean(self._values("R=? [C]", self._cyclic.up))
        return self._mean(self._values('T=? [F "failed"]'))

    def mean_time_until(self, end: float, budget: Budget) -> float:
        self._admit_span(end)
        return self._mean(self._values(f"R=? [C<={np.format_float_positional(end, trim='0')}]", self._cyclic.up))

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        if self.model.earnings is not None:
            earned = self._mean(self._values("R=? [LRA]", self._cyclic.up))
            return 1 - earned, earned
        ends = not self._rates[self._cyclic.down].nnz
        failed = self._values('P=? [F "failed"]' if ends else 'LRA=? ["failed"]')
        return self._mean(failed), self._mean(1 - failed)

    def horizon(self, budget: Budget) -> float:
        return self._ours.horizon(budget)

    def _admit_span(self, span: float) -> None:
        """Storm goes through all transitions once for each jump that the fastest state could make in the span."""
        jumps = span * float(self._rates.sum(axis=1).max(initial=0))
        if jumps * (self._rates.nnz + len(self._start)) > thresholds.CROSS_CHECK_WORK:
            raise LimitError(f"Storm would need {jumps:.0e} steps, as the rates lie so far apart")

    def _mean(self, values: Floats) -> float:
        return float(self._start[self._start > 0] @ values[self._start > 0])

    def _values(self, formula: str, rewards: Floats | None = None) -> Floats:
        storm, environment = _precise_storm(), direct_methods()
        if "[I=" in formula or "[C<=" in formula or len(self._start) > thresholds.STORM_DIRECT_STATES:
            environment = storm.Environment()
        models = storm.models
        rewarding = {} if rewards is None else {"": models.SparseRewardModel[float](rewards.tolist())}
        chain = models.SparseCtmc[float](
            models.SparseModelComponents[float](*self._parts, rewarding, rate_transitions=True)
        )
        result = storm.model_checking(chain, storm.parse_properties(formula)[0], environment=environment)
        return np.array(result.get_value_vector())

    @cached_property
    def _parts(self) -> tuple[Any, Any]:
        """Storm's matrix of rates, and its labels."""
        rates, count = self._rates.tocoo(), len(self._start)
        ends = np.flatnonzero(np.bincount(rates.row, minlength=count) == 0)  # Storm wants a loop on each
        loop = np.full(len(ends), min(self._cyclic.slowest, 1.0))
        row, column, rate = map(np.concatenate, ((rates.row, ends), (rates.col, ends), (rates.data, loop)))
        marked = labels(count, *(np.flatnonzero(states).tolist() for states in (self._start, self._cyclic.down)))
        return matrix(row, column, rate, np.arange(count + 1), grouped=False), marked


@cache
def _precise_storm() -> Any:
    """These settings hold for the whole process, which is why a cross-check has one of its own."""
    names = ("general", "timebounded", "lra", "native", "gmm++", "eigen")
    stormpy().developer.set_from_exploded_string(
        [word for n in names for word in (f"--{n}:precision", str(_PRECISION))]
    )
    return stormpy()
