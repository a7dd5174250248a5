"""Phase-type fits: a chain of exponential phases that stands in for a Weibull or log-normal law in a Markov model.

A part begins in the first phase, and from each either fails or moves on to the next (a Coxian distribution). So the
fit is a mixture: with some weight, the part fails at the end of phase j. For given rates, the best weights come from
non-negative least squares. The rates, whose logarithms fall along a broken line, are searched for.

A *strained* fit has the same phases, but fails earlier: at each age, by at least the error of the fit there. A figure
that hardly moves under that strain owes little to the error.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats
from nddft.limits import thresholds
from nddft.log import stage
from nddft.model import laws
from nddft.tree.elements import Event, Law, Resolution
from nddft.wording import counted

# More phases are tried until the error is this small; or until it is fair, and they no longer cut it to this share.
_TARGET, _FAIR, _WORTH_MORE = 3e-3, 1e-2, 0.7
# A chain of n phases has a relative variance of at least 1 / n. Less than this share of that n is not tried.
_NEEDED_SHARE = 0.7
_LADDER, MOST_PHASES = (6, 9, 13, 19, 28, 42), 64
# Chances below this are followed only where the mission asks for it, and the phases allow it.
HIGHEST_FLOOR = 1e-3
# The logarithms of the rates lie on a line through points at these shares of the way along the chain.
_KNOTS = (0, 0.12, 0.3, 0.6, 1)
# The fastest rate is at most so many times the slowest. A stiffer chain would cost the solvers their digits.
# So the fit cannot follow what happens before this age.
_STIFFEST, _EARLIEST = 1e9, 1e-6
# The fit is made at about so many ages, and its error measured at more.
_AGES, _CHECKED_AGES = 100, 800
# The weight of the two equations that must hold: all parts fail in the end, and the mean is right.
_BINDING = 1e4
# A strain makes at most this share of the parts fail that would go on from a phase. It covers an error up to the second
# share of the parts that are left. A figure that hangs on a greater error moves far enough by that.
_MOST_STRAIN, _MOST_COVERED = 0.5, 0.25
# It covers the error until this share of parts is left; or, where outliving others can do harm, the second share.
_LEFT_AT_THE_END, _LEFT_IN_THE_TAIL = 0.2, 1e-9
# A smaller relative error than this is rounding.
_ROUNDING = 1e-12


class Fit(NamedTuple):
    """Per phase, the rate at which a part `fails` in it and at which it `ages` into the next, for a scale of 1.

    Its mean is that of the law. At any age, its chance of having failed differs from the law's by at most the share
    `error` of that chance, or of `floor` where that is more. A repair puts it in the phase `renewed`.
    """

    fails: Floats
    ages: Floats
    error: float
    floor: float
    renewed: int = 0


class Strained(Resolution):
    """A resolution that asks for the strained fit, from the age `earliest` on, and perhaps far into the `tail`."""

    earliest: float
    tail: bool

    @classmethod
    def of(cls, resolution: Resolution, earliest: float, *, tail: bool) -> "Strained":
        strained = cls(*resolution)
        strained.earliest, strained.tail = earliest, tail
        return strained

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Strained) and (*self, self.earliest, self.tail) == (*other, other.earliest, other.tail)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((*self, self.earliest, self.tail))


def fit_of(event: Event) -> Fit:
    """The fit for an event. If it starts with an age and can be repaired, the phases of a new part follow its own."""
    assert event.law
    first = fit(event.law)
    if not (event.law.age and event.repair):
        return first
    new = fit(event.law._replace(age=0.0))
    fails, ages = np.append(first.fails, new.fails), np.append(first.ages, new.ages)
    return Fit(fails, ages, max(first.error, new.error), max(first.floor, new.floor), len(first.fails))


@cache
def fit(law: Law) -> Fit:
    """The fit with the fewest phases that reach the target, or else the best that the law's resolution allows."""
    assert law.resolution
    if isinstance(law.resolution, Strained):
        return _strained(law, fit(law._replace(resolution=Resolution(*law.resolution))), law.resolution)
    most, floor = law.resolution
    floor = max(floor, float(f"{laws.failed_by(law, _EARLIEST):.0e}"))
    with stage(f"fit phases to the {law.kind} law of shape {law.shape:g}") as facts:
        needed = _NEEDED_SHARE / laws.relative_variance(law)
        counts = [count for count in (*(count for count in _LADDER if count < most), most) if count >= needed]
        search = _Search(law, floor)
        best = search.best(counts[0] if counts else min(most, _LADDER[1]))
        for phases in counts[1:]:
            if best.error <= _TARGET:
                break
            own = search.best(phases)
            if own.error > _WORTH_MORE * best.error and best.error <= _FAIR:
                break
            best = min(best, own, key=lambda fit: fit.error)
        facts += [counted(len(best.fails), "phase"), f"error {best.error:.2g}"]
    if counts and best.error > thresholds.COARSEST_FIT and floor < HIGHEST_FLOOR:
        return fit(law._replace(resolution=Resolution(most, min(100 * floor, HIGHEST_FLOOR))))
    return best


def _strained(law: Law, plain: Fit, strain: Strained) -> Fit:
    """The plain fit, with more failures in some phases: enough to add its error at each age to its chance of failure.

    The ages are taken from the earliest on. What is lacking at one comes from the phases that add least beyond the
    error at all others.
    """
    rates = plain.fails + plain.ages
    if len(rates) == 1:  # the law is exponential, or else the fit is far too coarse
        return plain
    last = laws.late_age(law, _LEFT_IN_THE_TAIL if strain.tail else _LEFT_AT_THE_END)
    grid = _Grid.of(law, min(strain.earliest, last / 4), last, _CHECKED_AGES)
    goes_on = np.cumprod(plain.ages / rates)
    weights = np.append(1, goes_on[:-1]) * plain.fails / rates
    passed = grid.passed(rates)
    failed_from = np.cumsum((passed * weights)[:, ::-1], axis=1)[:, ::-1]  # per age, in each phase or a later one
    # Per age and phase, what the chance of failure would gain if all parts that go on from that phase failed in it.
    gains = np.maximum(goes_on[:-1] * passed[:, :-1] - failed_from[:, 1:], 0)
    errors = np.abs(failed_from[:, 0] - grid.failed)
    wanted = np.minimum(errors, _MOST_COVERED * gains[:, 0])
    wanted[(grid.ages > last) | (wanted <= _ROUNDING * grid.failed)] = 0
    harmless = np.maximum(errors, max(plain.error, _ROUNDING) * np.maximum(grid.failed, 1e-290))
    excess = np.maximum((gains / harmless[:, None]).max(axis=0), 1e-290)
    extra = np.zeros(len(rates) - 1)
    for gain, error in zip(gains, wanted, strict=True):
        for phase in np.argsort(-gain / excess):
            if (lacking := error - gain @ extra) <= _ROUNDING * error or not gain[phase]:
                break
            extra[phase] = min(_MOST_STRAIN, extra[phase] + lacking / gain[phase])
    moved = plain.ages * np.append(extra, 0)
    return plain._replace(fails=plain.fails + moved, ages=plain.ages - moved)


class _Grid(NamedTuple):
    """Ages that double in every `per_octave` steps, with the law's chance of having failed by each."""

    ages: Floats
    per_octave: int
    failed: Floats

    @classmethod
    def of(cls, law: Law, first: float, last: float, count: int) -> "_Grid":
        octaves = math.ceil(math.log2(last / first))
        per_octave = math.ceil(count / octaves)
        ages = first * 2 ** (np.arange(octaves * per_octave) / per_octave)
        return cls(ages, per_octave, laws.chances(law, ages)[0])

    def passed(self, rates: Floats) -> Floats:
        """Per age and phase, the chance of having come to the end of that phase if no earlier one is fatal.

        The chain's transition matrix for a short step is squared again and again. No term is negative, so even the
        least chance keeps its digits.
        """
        size, fastest = len(rates) + 1, rates.max()
        halvings = max(3, math.ceil(math.log2(16 * fastest * self.ages[0])))
        jumps = np.diag(np.append(1 - rates / fastest, 1)) + np.diag(rates / fastest, 1)
        exposure = (fastest * self.ages[: self.per_octave] / 2**halvings)[:, None, None]
        power, steps = np.eye(size), np.zeros((self.per_octave, size, size))
        for count in range(9):
            steps += power * (np.exp(-exposure) * exposure**count / math.factorial(count))
            power = power @ jumps
        reached = []
        for _ in range(halvings + len(self.ages) // self.per_octave):
            steps /= steps.sum(axis=2, keepdims=True)
            reached.append(steps[:, 0].copy())
            steps = steps @ steps
        return np.cumsum(np.concatenate(reached[halvings:])[:, :0:-1], axis=1)[:, ::-1]


class _Search:
    """`_knots` are where the last search ended: the logarithm of the slowest rate, and each rise towards the first."""

    def __init__(self, law: Law, floor: float) -> None:
        self._mean, self._floor = laws.mean_age(law), floor
        first, last = laws.early_age(law, floor / 3), max(laws.late_age(law, 1e-4), 3 * self._mean)
        self._grid = _Grid.of(law, first / 2, last, _AGES)
        self._checks = _Grid.of(law, first / 16, 4 * last, _CHECKED_AGES)
        rise = min(max(1.0, -math.log(laws.early_age(law, floor))), 0.9 * math.log(_STIFFEST)) / (len(_KNOTS) - 1)
        self._start = np.array([math.log(3 / last), *[rise] * (len(_KNOTS) - 1)])
        self._knots: Floats | None = None

    def best(self, phases: int) -> Fit:
        from scipy.optimize import least_squares

        def misfit(knots: Floats) -> Floats:
            return self._weights(self._rates(knots, phases))[1]

        even = np.array([math.log(0.6 * phases / self._mean), *[0.1] * (len(_KNOTS) - 1)])
        starts = (
            [self._start, even] if self._knots is None else [self._knots, self._knots + 0.3 * (even == even[0]), even]
        )
        starts.sort(key=lambda knots: float(np.square(misfit(knots)).sum()))
        bounds = [-np.inf, *[0] * (len(_KNOTS) - 1)], np.inf
        self._knots = least_squares(misfit, starts[0], bounds=bounds, diff_step=1e-4, ftol=1e-2, max_nfev=25).x
        rates = self._rates(self._knots, phases)
        weights = self._evened(rates)
        used = int(np.flatnonzero(weights)[-1]) + 1
        rates, weights = rates[:used], weights[:used] / weights.sum()
        rates = rates * (weights @ np.cumsum(1 / rates)) / self._mean
        checks = self._checks
        errors = np.abs(checks.passed(rates) @ weights - checks.failed) / np.maximum(checks.failed, self._floor)
        alive = np.cumsum(weights[::-1])[::-1]
        return Fit(rates * weights / alive, rates * np.append(alive[1:], 0) / alive, float(errors.max()), self._floor)

    def _rates(self, knots: Floats, phases: int) -> Floats:
        rises = np.minimum(np.cumsum([0, *knots[1:]]), math.log(_STIFFEST))[::-1]
        return np.exp(np.clip(knots[0], -100, 30) + np.interp(np.linspace(0, 1, phases), _KNOTS, rises))

    def _weights(self, rates: Floats, emphasis: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The best weights, and the misfit: at each age, then in the two binding equations."""
        from scipy.optimize import nnls

        scale = emphasis / np.maximum(self._grid.failed, self._floor)
        binding = _BINDING * np.stack([np.ones(len(rates)), np.cumsum(1 / rates) / self._mean])
        matrix = np.vstack([self._grid.passed(rates) * scale[:, None], binding])
        wanted, lengths = np.append(self._grid.failed * scale, [_BINDING] * 2), np.linalg.norm(matrix, axis=0)
        weights = nnls(matrix / lengths, wanted, maxiter=100 * len(rates))[0] / lengths
        return weights, matrix @ weights - wanted

    def _evened(self, rates: Floats) -> Floats:
        """Weights with a smaller greatest error: each round lays more emphasis on the ages that fit worst."""
        emphasis, found = np.ones(len(self._grid.ages)), []
        for _ in range(8):
            weights, misfit = self._weights(rates, emphasis)
            errors = np.abs(misfit[:-2]) / emphasis
            found.append((float(errors.max()), weights))
            emphasis = emphasis * np.sqrt(errors + 0.1 * errors.max())
            emphasis /= emphasis.max()
        return min(found, key=lambda own: own[0])[1]
