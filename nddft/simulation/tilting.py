"""Importance sampling: finds factors for the harmful clocks that make a rare loss common.

A *tilt* gives each event, draw, coin and draining delay a factor on its rate or chance, and one for each regime, so
that a second failure can be made likely just while a first is being repaired. Monitors and repairs keep their rates.
Each mission phase has factors of its own.
Each run is weighed by its likelihood ratio, so the estimate has no bias, whatever the tilt.

1. *Exploring.* Every harmful clock is made to fire equally often, and more and more often, until losses are common.
2. *Tuning.* By the cross-entropy method, each factor becomes the ratio of the clock's hits to its exposure, among the
   runs that lose something, each counted by its weighted loss. That is repeated a few times.
3. The runs that count then take turns among the tuned tilt, the exploring one and none. So a way to fail that the
   tuning has missed is still met, and no weight is above 8.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.log import stage
from nddft.simulation import layout
from nddft.simulation.estimates import Mean
from nddft.simulation.fleet import Course, Fleet, Flown
from nddft.simulation.layout import Records, Tilts

# Component 0 of every mixture is no tilt, 1 the exploring one, and 2 the tuned one.
UNTILTED = 0
_EXPLORING_TURNS, _TURNS = (1,), (2, 1, 2, 2, UNTILTED, 2, 1, 2)
# A round has from the first to the second number of runs, and their histories take at most so many bytes.
_FEWEST_RUNS, _MOST_RUNS, _MOST_BYTES = 100, 3_000, 100e6
# The work is planned for so many rounds, of which so many may be for tuning.
_ROUNDS, _TUNING_ROUNDS = 16, 7
# Exploring ends when this share of the runs lose, or when each clock fires so many times as often as its failure needs.
_COMMON, _HIGHEST_LEVEL = 0.1, 4
# No run weighs more in the tuning than the one at this rank, if the weights are so uneven that fewer runs count.
_HEAVIEST = 20
# A clock that fires often anyway gets a factor only if its hits exceed its exposure by so many standard deviations.
_SIGNIFICANT = 2.5
# A tilted coin still misses with at least this chance.
_LEAST_MISS = 0.1
_TASK = "tuning the importance sampling"


class Tuned(NamedTuple):
    """The `tilts` that were found, and what the last round of runs with them says of the loss.

    `losses` is the mean of the weighted losses, and `plain_variance` what the variance would be without any tilt.
    """

    tilts: Tilts
    losses: Mean
    plain_variance: float
    work_per_run: float


def tuned(
    fleet: Fleet, course: Course, loss: Callable[[Records], Floats], large: float, runs_affordable: float
) -> Tuned | None:
    """Tilts for the mean `loss` of a course; None if no run can be made to lose. A `large` loss is one to look for."""
    clocks = fleet.wiring.tilted_clocks
    runs = int(min(runs_affordable / _ROUNDS, _MOST_RUNS, _MOST_BYTES / (16 * layout.REGIMES * len(clocks))))
    if runs < _FEWEST_RUNS:
        return None
    with stage("tune the importance sampling") as facts:
        exploring, flown = _explored(fleet, course, runs, lambda outcomes: loss(outcomes) > large)
        factors = exploring
        for rounds in range(1, _TUNING_ROUNDS + 1):
            values = loss(flown.outcomes) * flown.outcomes["weight"]
            if not values.any():
                facts.append("no run could be made to fail")
                return None
            factors = _cross_entropy(values, flown.histories, factors)
            tilts = _mixture(clocks, [exploring, factors], _TURNS)
            flown, losses = fleet.fly(course, runs, _TASK, tilts, histories=True), Mean()
            losses.add(loss(flown.outcomes) * flown.outcomes["weight"])
            if rounds > 2 and losses.effective > _COMMON * runs:
                break
        facts.append(f"{losses.effective:.0f} of {runs:,} runs count")
    squares = float(np.mean(loss(flown.outcomes) ** 2 * flown.outcomes["weight"]))
    return Tuned(tilts, losses, max(squares - losses.value**2, 0.0), flown.work / runs)


def for_pairs(tilts: Tilts, tuned_for: Records, clocks: Records) -> Tilts:
    """The tilts that were `tuned_for` the clocks of one tree, for paired runs of a variant with these `clocks`.

    Each clock keeps its factor for the first regime in all of them. One that the tree lacks gets none.
    """
    if not len(tilts.turns):
        return tilts
    places = {key: place for place, key in enumerate(tuned_for["key"].tolist())}
    first = np.pad(tilts.factors[1:, :, :1], ((0, 0), (0, 1), (0, 0)), constant_values=1)
    factors = first[:, [places.get(key, -1) for key in clocks["key"].tolist()]].repeat(layout.REGIMES, axis=2)
    return _mixture(clocks, list(factors), tuple(tilts.turns))


def counting(clocks: Records) -> Tilts:
    """No tilt at all, but the runs count their hits and exposures."""
    return _mixture(clocks, [np.ones((len(clocks), layout.REGIMES))], (UNTILTED,))


def _explored(fleet: Fleet, course: Course, runs: int, is_found: Callable[[Records], Bools]) -> tuple[Floats, Flown]:
    """The factors with which every clock fires equally often and the loss is common, and some runs with them."""
    clocks = fleet.wiring.tilted_clocks
    phases = np.where(clocks["kind"] == layout.COIN, 1, np.maximum(fleet.wiring.nodes["phases"][clocks["node"]], 1))
    factors, exposure = np.ones((len(clocks), layout.REGIMES)), np.zeros((len(clocks), layout.REGIMES))
    level = 0.0
    while True:
        flown = fleet.fly(course, runs, _TASK, _mixture(clocks, [factors], _EXPLORING_TURNS), histories=True)
        if level >= _HIGHEST_LEVEL or (level and is_found(flown.outcomes).mean() >= _COMMON):
            return factors, flown
        # A cold spare has an exposure only in the runs that come to use it, so the mean is taken over those.
        exposures = flown.histories[:, 1]
        known = np.count_nonzero(exposure)
        exposure = np.maximum(exposure, exposures.sum(axis=0) / np.maximum(np.count_nonzero(exposures, axis=0), 1))
        if not level:
            level = 1 / max(int(np.count_nonzero(exposure)), 1)
        elif np.count_nonzero(exposure) == known or level < 1:
            level *= 2
        factors = np.maximum(np.divide(level * phases[:, None], exposure, where=exposure > 0, out=factors * 0), 1)


def _cross_entropy(values: Floats, histories: Floats, before: Floats) -> Floats:
    """The factors under which the runs that have these weighted losses would be likeliest.

    Each factor's value `before` counts as one further hit, so that a clock that few runs have fired is not forgotten.
    """
    values = values / values.max()
    if values.sum() ** 2 < _HEAVIEST * np.square(values).sum():
        ranked = np.sort(values[values > 0])
        values = np.minimum(values / ranked[-min(_HEAVIEST, len(ranked))], 1)
    hits, exposure = np.einsum("r,rkcg->kcg", values * values.sum() / np.square(values).sum(), histories)
    factors = (hits + 1) / (exposure + 1 / before)
    by_chance = (exposure > 1) & (hits < exposure + _SIGNIFICANT * np.sqrt(exposure))
    return np.where(by_chance, 1.0, np.maximum(factors, 1))


def _mixture(clocks: Records, tilted: list[Floats], turns: tuple[int, ...]) -> Tilts:
    """The mixture of no tilt and these, which take these turns."""
    chance = clocks["chance"][:, None]
    is_coin = (chance > 0) & (chance < 1)
    highest = np.divide(np.maximum(chance, 1 - _LEAST_MISS), chance, where=chance > 0, out=np.full(chance.shape, 1e200))
    factors = np.minimum(np.stack([np.ones_like(tilted[0]), *tilted]), highest)
    # A coin's exposure is its chance times its tosses. Each toss is counted as a miss, which each hit then undoes.
    own = np.where(is_coin, chance, 0.0)
    per_miss = np.log1p(-factors * own) - np.log1p(-own)
    per_exposure = np.where(is_coin, -per_miss / np.where(is_coin, chance, 1), factors - 1)
    shares = np.bincount(turns, minlength=len(factors)) / len(turns)
    return Tilts(np.array(turns, np.int64), shares, factors, np.log(factors) - per_miss, per_exposure)
