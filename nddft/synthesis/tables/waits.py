"""How long a table waits before it acts on an alarm.

A short wait switches for glitches, for restarts and for failures that a more specific monitor would soon have named.
A long one eats into the deadline and loses service. Both are worked out for each table alone, from the rates beneath
its alarm, for a range of round times. A price on each switch then decides.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, roots_laguerre

from nddft.arrays import Floats
from nddft.synthesis.tables.odds import Deadline, Odds

# Losing 1 % more of the service weighs as much as this share of 1 % more of the unreliability.
_SERVICE_WEIGHT = 0.3
# No wait adds more than this share of all losses to save switches that are allowed.
_GREAT_HARM = 0.05
# The *plain* wait is so many times the mean time of what is waited for, but at most this share of the deadline.
_PLAIN_TIMES, _PLAIN_SHARE = 3, 0.01
# The waits that are tried run from this share of the shortest such time to so many times the longest.
_SHORTEST, _LONGEST = 0.1, 8
_ROUND_SECONDS = (1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 450, 600, 900, 1200, 1800, 2700)
_ROUND_HOURS = (1, 1.5, 2, 3, 4, 6, 8, 12, 18, 24, 36, 48, 72, 120, 168, 240, 336, 480, 720)
_ROUND_DIGITS = (1, 1.5, 2, 3, 5, 7)
# An exponential time with the mean 1 takes these values with about these chances.
_TIMES, _CHANCES = roots_laguerre(12)


def round_times(shortest: float, longest: float, *, in_hours: bool) -> list[float]:
    """Return the times that an engineer would write, from at most the shortest to at least the longest."""
    powers = range(math.floor(math.log10(shortest)) - 1, math.ceil(math.log10(longest)) + 2)
    times = [float(f"{digit}e{power}") for power in powers for digit in _ROUND_DIGITS]
    if in_hours:
        fractions = [float(f"{digit}e{power}") for power in (-3, -2, -1) for digit in (1, 2, 5)]
        seconds = [second / 3600 for second in (*fractions, *_ROUND_SECONDS)]
        times = [*seconds, *map(float, _ROUND_HOURS), *(time for time in times if time > _ROUND_HOURS[-1])]
    first = max((place for place, time in enumerate(times) if time <= shortest), default=0)
    last = next((place for place, time in enumerate(times) if time >= longest), len(times))
    return times[first : max(last, first) + 1]


def rounded(time: float, *, in_hours: bool) -> float:
    """Return the round time that is nearest to this one."""
    return min(round_times(time, time, in_hours=in_hours), key=lambda own: abs(math.log(own / time)))


class Occasion(NamedTuple):
    """One way in which an alarm is raised, so many `times` within the horizon.

    If the table only waits, the occasion `passes` after this mean time, and the alarm then takes `clearing` to go off.
    A table that acts makes so many `moves`. If that `mends` a failure, it ends an outage.
    """

    times: float
    passes: float
    clearing: float
    moves: float
    mends: bool


class Stake(NamedTuple):
    """What an outage of the gates beneath an alarm costs, and how long one lasts beside the wait.

    `reaction` is the mean time to notice a failure and to switch. A needless move brings an outage of the mean time
    `disturbance`, and has the chance `wear` of losing the mission through a unit that fails to start.
    """

    deadline: Deadline
    service_share: float
    reaction: float
    disturbance: float
    wear: float


class Trade:
    """For each of the `waits` that an alarm could get: the `harm`, as a share of all losses, and the `switches`."""

    def __init__(self, occasions: Sequence[Occasion], stake: Stake, odds: Odds) -> None:
        self._stake, self._odds = stake, odds
        awaited = [o.passes + o.clearing for o in occasions if 0 < o.passes < math.inf and o.times]
        brief = [time for time in awaited if time < (stake.deadline.time or odds.horizon) / _PLAIN_TIMES]
        waits = [0.0]
        if brief:
            waits += round_times(min(brief) * _SHORTEST, max(brief) * _LONGEST, in_hours=odds.tree.has_units)
        self.waits = np.array(waits)
        self.harm, self.switches = np.zeros(len(waits)), np.zeros(len(waits))
        for occasion in occasions:
            self._add(occasion)
        plain = _PLAIN_TIMES * max((o.passes for o in occasions if o.passes + o.clearing in brief), default=0.0)
        if stake.deadline.weight == 1:
            plain = min(plain, stake.deadline.time * _PLAIN_SHARE)
        self.plain_switches = float(np.interp(plain, self.waits, self.switches))

    def best(self, price: float) -> int:
        """Return the place of the wait that is best if each switch costs this share of all that is lost."""
        return int(np.argmin(self.harm + price * self.switches))

    def _add(self, occasion: Occasion) -> None:
        stake, acted = self._stake, occasion.times * self._outlasting(occasion)
        self.switches += acted * occasion.moves
        if not occasion.mends:
            self.harm += acted * (self._cost(np.zeros(1), stake.disturbance * occasion.moves) + self._wear)
        elif occasion.passes == math.inf:
            self.harm += occasion.times * self._cost(self.waits, stake.reaction)
        else:
            # Where the failure passes by itself, the other unit is as likely as not to be down with the like.
            own = occasion.passes * _TIMES
            cut_short = self._cost(np.minimum(self.waits[:, None], own), stake.reaction) @ _CHANCES
            share = 0.5 if occasion.passes < self.waits[-1] else 1.0
            self.harm += occasion.times * share * cut_short + acted * self._wear

    def _outlasting(self, occasion: Occasion) -> Floats:
        """Return the chance that the alarm is still on after each wait."""
        first, second = max(occasion.passes, occasion.clearing), min(occasion.passes, occasion.clearing)
        if first == math.inf:
            return np.ones(len(self.waits))
        if not first:
            return np.zeros(len(self.waits))
        if not second:
            return np.exp(-self.waits / first)
        second = min(second, first * 0.999)
        return (first * np.exp(-self.waits / first) - second * np.exp(-self.waits / second)) / (first - second)

    @property
    def _wear(self) -> float:
        return self._stake.wear / self._odds.loss

    def _cost(self, fixed: Floats, mean: float) -> Floats:
        """Return the harm of one outage that lasts for each of these times, and for a random time of this mean."""
        odds, (weight, time, phases, share) = self._odds, self._stake.deadline
        lengths = fixed[..., None] + mean * _TIMES
        risk = gammainc(phases, lengths * phases / time) if time else (lengths > 0).astype(float)
        if odds.long_run:  # the system is down only for the rest of the outage
            risk = risk * lengths / (phases + 1) / odds.horizon
        lost = self._stake.service_share * lengths / odds.lost_service
        return (weight * share * risk / odds.loss + _SERVICE_WEIGHT * lost) @ _CHANCES


class Thrift(NamedTuple):
    """How much a strategy minds switching.

    To double the switches of the plain waits must cut the losses by the share `price`. They are at most `most` times
    as many. Between two rounds of tries, a table rests for `pace` times its usual time.
    """

    price: float
    most: float
    pace: float


FRUGAL, EAGER = Thrift(0.01, 1.1, 1.0), Thrift(0.001, math.inf, 0.2)


def tuned_waits(trades: Sequence[Trade], thrift: Thrift) -> list[float]:
    """Return a wait for each of these trades. All get the same price on a switch."""
    plain = sum(trade.plain_switches for trade in trades) or 1.0
    price = thrift.price / plain
    while True:
        places = [trade.best(price) for trade in trades]
        switches = sum(trade.switches[place] for trade, place in zip(trades, places, strict=True))
        if switches <= thrift.most * plain or price > 1 / plain:
            break
        price *= 1.5
    # A small rise of the price can make a wait leap, and so save far more switches than need be, at a great harm.
    for number, trade in enumerate(trades):
        others = switches - trade.switches[places[number]]
        harms = np.where(others + trade.switches <= thrift.most * plain, trade.harm, np.inf)
        if harms.min() < trade.harm[places[number]] - _GREAT_HARM:
            places[number] = int(harms.argmin())
            switches = others + trade.switches[places[number]]
    return [float(trade.waits[place]) for trade, place in zip(trades, places, strict=True)]
