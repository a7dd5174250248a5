"""The least probability of being down at a time, over strategies that may read a clock."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

from nddft.arrays import Floats
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.jumps import least_down_by_ticks, most_ticks, poisson, ticks, work_per_tick
from nddft.solvers.repair.propagation import expected
from nddft.statespace.markov import FAILED_STATE

_ACCURACY, _LARGE_ACCURACY, _ROUGH = 1e-8, 3e-7, 1e-4
_MOST_STIFF_STEPS = 3_000
# Beyond so many jumps of the fastest state, a caller's limit on the work applies. A factorisation counts as so much.
_STIFF_JUMPS, _SLOPES_PER_FACTORISATION = 10_000, 5
# Errors are measured against no smaller figure: the squares of their shares would overflow.
_TINIEST = 1e-100
# Up to this many jumps of the fastest state, explicit steps are quicker. Implicit ones need a factorisation,
# whose rounding acts like a leak, and so they cannot go on for ever either.
_EXPLICIT_JUMPS, _MOST_JUMPS = 300, 1e11
_IMPLICIT_STATES, _DENSE_STATES = 5_000, 200
# Edges times steps.
_MOST_WORK, _QUICK_WORK, _LATE_WORK = 3e9, 2e8, 1e8
# A bound by ticks that may have lost more than this share is of no use.
_MOST_SLACK = 1e-2
# A model has forgotten its start once that changes its chance of being down by no more than this share.
SETTLED = 1e-4
# Of the outcomes that a strategy is told long before, so many are followed over time.
_MOST_OUTCOMES = 32
_TOO_LONG = "the mission is too long, beside the fastest rates, to bound the optimum of so large a model"


def _steps(
    cyclic: CyclicModel,
    end: float,
    accuracy: float,
    smallest: float,
    budget: Budget,
    *,
    down: Floats | None = None,
    income: Floats | float = 0.0,
) -> Iterator[Any]:
    """The integrator after each of its steps through dV/dt = `income` + the sum of rate * (least V ahead - V).

    With no time left, V is `down`, or else the chance of being down.
    """
    from scipy.integrate import DOP853, Radau  # slow to import, and often not needed

    count, least = len(cyclic.resting), cyclic.least
    start = 1 - cyclic.up if down is None else down

    rates = least.rates.tocoo()

    def slope(_: float, values: Floats) -> Floats:
        # Differences first: or the rounding of fast rates would act like a leak.
        changes = least(values)[rates.col] - values[rates.row]
        return np.bincount(rates.row, rates.data * changes, count).astype(float, copy=False) + income

    @lru_cache(maxsize=16)
    def generator(scheduler: bytes) -> Any:
        chain, _ = cyclic.chain(np.frombuffer(scheduler, cyclic.fixed_order.dtype))
        matrix = chain - diags_array(chain.sum(axis=1))
        return matrix.toarray() if count <= _DENSE_STATES else matrix.tocsc()

    def jacobian(_: float, values: Floats) -> Any:
        return generator(cyclic.cheapest(least(values)[least.place[cyclic.model.target]]).tobytes())

    implicit = _is_implicit(cyclic, end)
    accuracy /= 1 if implicit else 100  # only the implicit method's estimate of its error is a cautious one
    common = {"y0": start, "t_bound": end, "rtol": accuracy, "atol": accuracy * smallest}
    solver = Radau(slope, 0, jac=jacobian, **common) if implicit else DOP853(slope, 0, **common)
    if sparse := implicit and count > _DENSE_STATES:
        solver.lu = _factoriser()
    while solver.status == "running":
        budget.tell(f"integrating over time: {count:,} states")
        if sparse:  # steps of one length share a factorisation
            solver.max_step = 2.0 ** math.floor(math.log2(solver.h_abs))
        if message := solver.step():
            raise LimitError(f"the integration over time failed: {message}")
        yield solver


def _is_implicit(cyclic: CyclicModel, end: float) -> bool:
    return cyclic.fastest * end > _EXPLICIT_JUMPS and len(cyclic.resting) <= _IMPLICIT_STATES


def _factoriser() -> Callable[[Any], Any]:
    """It remembers the last matrices. Their diagonals dominate, so no pivoting has to spoil a sparse order."""
    known: dict[bytes, Any] = {}

    def factors(matrix: Any) -> Any:
        if (key := matrix.data.tobytes() + matrix.indices.tobytes()) not in known:
            known[key] = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            if len(known) > 6:
                del known[next(iter(known))]
        return known[key]

    return factors


def least_down(cyclic: CyclicModel, times: Floats, budget: Budget, stiff_work: float = math.inf) -> Floats:
    """At each of these ascending times. For a large model it may be a little less.

    There, the bound by ticks comes first. It is exact if a scheduler without a clock reaches it.
    If the rates lie far apart, the integration is given up after the `stiff_work`, in edges times steps.
    """
    end = float(times[-1])
    if len(cyclic.resting) <= thresholds.TICKED_STATES or (stiff_work < math.inf and _is_stiff(cyclic, end)):
        return np.clip(_least(cyclic, times, budget, summed=False, stiff_work=stiff_work), 0, 1)
    quick = _is_implicit(cyclic, end) or 3 * cyclic.fastest * end * cyclic.model.transitions < _QUICK_WORK
    bound, scheduler, slack = least_down_by_ticks(cyclic, times, _QUICK_WORK if quick else _MOST_WORK, budget)

    def is_reached() -> bool:
        reached = expected(*cyclic.chain(scheduler), 1 - cyclic.up, times, budget)
        return bool((reached <= bound * (1 + _LARGE_ACCURACY)).all())

    if quick and not (slack < _LARGE_ACCURACY and attempt(is_reached, "the bound is integrated")):
        size = max(float(bound[-1]), _TINIEST) if bound[-1] else None
        found = attempt(lambda: _least(cyclic, times, budget, summed=False, size=size), "the bound is that by ticks")
        if not isinstance(found, TooLarge):
            return np.clip(np.maximum(found, bound), 0, 1)
    if slack > _MOST_SLACK:
        raise LimitError(_TOO_LONG)
    return np.clip(bound, 0, 1)


def most_up(cyclic: CyclicModel, end: float, budget: Budget, stiff_work: float = math.inf) -> float:
    """The greatest expected up time until the end."""
    return end * float(np.clip(-_least(cyclic, np.array([end]), budget, summed=True, stiff_work=stiff_work)[0], 0, 1))


def _is_stiff(cyclic: CyclicModel, end: float) -> bool:
    return cyclic.fastest * end > _STIFF_JUMPS


def _slopes_allowed(cyclic: CyclicModel, end: float, stiff_work: float, budget: Budget) -> float:
    """Return how often the slope may be computed. It is an error if the integration is hopeless from the start."""
    jumps = cyclic.fastest * end
    if jumps > _MOST_JUMPS or (
        len(cyclic.resting) > _IMPLICIT_STATES and 3 * jumps * cyclic.model.transitions > _MOST_WORK
    ):
        raise LimitError(_TOO_LONG)
    return stiff_work * budget.effort / work_per_tick(cyclic) if _is_stiff(cyclic, end) else math.inf


class Precision(NamedTuple):
    """Errors count relative to values above `smallest`. `stiff_work` is as in `least_down`."""

    smallest: float
    is_rough: bool = False
    stiff_work: float = math.inf


def least_before(
    cyclic: CyclicModel, final: Floats, income: Floats | float, times: Floats, precision: Precision, budget: Budget
) -> Floats:
    """Return the least cost from each resting state, with each of these ascending times left (a column each).

    A run costs the `income` of its state per unit of time, and the `final` value of the state in which it ends.
    """
    end, found = float(times[-1]), list[Floats]()
    allowed = _slopes_allowed(cyclic, end, precision.stiff_work, budget)
    accuracy = _ROUGH if precision.is_rough else _ACCURACY if len(final) <= _DENSE_STATES else _LARGE_ACCURACY
    for steps, solver in enumerate(
        _steps(cyclic, end, accuracy, precision.smallest, budget, down=final, income=income)
    ):
        if (passed := times[len(found) : np.searchsorted(times, solver.t, "right")]).size:
            found += list(solver.dense_output()(passed).T)
        spent = solver.nfev + _SLOPES_PER_FACTORISATION * solver.nlu
        if spent > allowed or (steps > _MOST_STIFF_STEPS and _is_implicit(cyclic, end)):
            raise LimitError("the best choices change too abruptly over time to integrate")
    return np.array(found).T


def _least(
    cyclic: CyclicModel,
    times: Floats,
    budget: Budget,
    *,
    summed: bool,
    size: float | None = None,
    stiff_work: float = math.inf,
) -> Floats:
    """`size` is no more than the last figure, if that much is known."""
    end, spent = float(times[-1]), 0
    allowed = _slopes_allowed(cyclic, end, stiff_work, budget)
    # If summed, the figure is the share of the time to the end that is spent up, negated.
    down, income = (np.zeros(len(cyclic.resting)), -cyclic.up / end) if summed else (None, 0.0)

    def integrated(accuracy: float, smallest: float) -> Floats | None:
        nonlocal spent
        found: list[Floats] = []
        before = spent
        for steps, solver in enumerate(_steps(cyclic, end, accuracy, smallest, budget, down=down, income=income)):
            if (passed := times[len(found) : np.searchsorted(times, solver.t, "right")]).size:
                found += list(cyclic.least(solver.dense_output()(passed))[cyclic.least.initial])
            spent = before + solver.nfev + _SLOPES_PER_FACTORISATION * solver.nlu
            if spent > allowed or (steps > _MOST_STIFF_STEPS and _is_implicit(cyclic, end)):
                return None
        return np.array(found)

    accuracy = _ACCURACY if len(cyclic.resting) <= _DENSE_STATES else _LARGE_ACCURACY
    if size and (found := integrated(accuracy, size)) is not None:
        return found
    smallest = 1e-3  # errors count relative to values above this, so first find the size of the figure
    while (rough := integrated(_ROUGH, smallest)) is not None and 0 < abs(rough[-1]) < smallest > _TINIEST:
        smallest = max(abs(rough[-1]) / 10, _TINIEST)
    if rough is None:
        raise LimitError("the best choices change too abruptly over time to integrate")
    found = integrated(accuracy, max(smallest, abs(rough[-1]) / 10)) if 3 * spent < allowed else None
    # What is lost in accuracy is taken off, so that this stays a bound.
    return rough - 100 * _ROUGH * np.abs(rough) if found is None else found


class Late(NamedTuple):
    bound: float
    settled: float  # from this time on, the bound holds from every state and is tight; infinite if none was found


def least_down_late(cyclic: CyclicModel, scale: float, budget: Budget, down: Floats | None = None) -> Late:
    """A lower bound for every late time, near the limit if work allows. `scale` is about its size.

    Whatever state the module is in some time before, it is then down with at least the least probability of any.
    `down` may give, for each resting state, another chance of counting as down.
    """
    accuracy = 1e-7
    bound, settled = 0.0, math.inf
    possible = cyclic.resting != FAILED_STATE
    end = min(100 / cyclic.slowest, _MOST_JUMPS / 100 / (cyclic.fastest or 1)) or 1.0
    for steps, solver in enumerate(_steps(cyclic, end, accuracy, scale / 100 or 1e-12, budget, down=down)):
        values = solver.y[possible]
        bound = max(0.0, float(values.min()))
        if values.max() <= bound * (1 + SETTLED):
            settled = float(solver.t)
            break
        if steps > _MOST_STIFF_STEPS or solver.nfev * cyclic.model.transitions > _LATE_WORK:
            break
    return Late(bound * (1 - 100 * accuracy), settled)


def least_down_told(
    cyclic: CyclicModel, down: Floats, chances: Floats, lead: float, scale: float, budget: Budget
) -> float:
    """The same, where a draw from outside decides which states are down, and the strategy is told it some time before.

    `down` has a column for each outcome, and these have `chances`. The strategy learns the outcome a `lead` time early.
    """
    if lead == math.inf:
        likely = np.argsort(-chances * down.mean(axis=0))[:_MOST_OUTCOMES].tolist()
        bounds = down[cyclic.resting != FAILED_STATE].min(axis=0)
        for outcome in (outcome for outcome in likely if bounds[outcome] < 1 and down[:, outcome].any()):
            size = min(1.0, scale / max(float(chances[outcome]), _TINIEST))
            bounds[outcome] = least_down_late(cyclic, _ROUGH * size, budget, down[:, outcome]).bound
        return float(bounds @ chances)
    pace = 1.05 * cyclic.fastest + 10 / lead
    count = most_ticks(pace * lead)
    if count * work_per_tick(cyclic, len(chances)) > _MOST_WORK:
        raise LimitError(_TOO_LONG)
    steps = zip(poisson(np.arange(count), pace * lead), ticks(cyclic, down, pace, budget), strict=False)
    told = np.sum([share * (values[: len(down)] @ chances) for share, values in steps], axis=0)
    return least_down_late(cyclic, scale, budget, told).bound
