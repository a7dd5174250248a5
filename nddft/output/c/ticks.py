"""The C code counts time in whole ticks. This file chooses how long a tick is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from nddft.controller.machinery import Machinery
from nddft.errors import InputError

NEVER = 2**32 - 1
# A timeout that its ticks miss by at most the first share is a whole number of them. Beyond the second, export warns.
_EXACT, _CLOSE = 1e-15, 1e-6
# Python's controller takes a timeout for run out when a billionth of it is left. Below so many ticks, that is none.
_FEW_TICKS = 10**9
_SECONDS = 3600


@dataclass(frozen=True)
class Ticks:
    """There are `per_unit` ticks in a unit of the model's time. `timeouts` says where each time stands."""

    per_unit: int
    timeouts: dict[float, str]
    in_hours: bool

    def of(self, time: float) -> int:
        return round(Fraction(time) * self.per_unit)

    def error(self, time: float) -> float:
        """Return the share by which the whole ticks miss this time."""
        return float(abs(self.of(time) / (Fraction(time) * self.per_unit) - 1))

    @property
    def worst_error(self) -> float:
        return max(map(self.error, self.timeouts))

    @property
    def length(self) -> str:
        """How long a tick is, in words."""
        if not self.in_hours:
            return f"1/{self.per_unit} of the model's unit of time"
        seconds = _SECONDS / self.per_unit
        scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
        return f"{seconds * scale:.9g} {unit} (the model's unit is the hour)"

    @property
    def accuracy(self) -> str:
        if self.worst_error <= _EXACT:
            return "Every timeout is a whole number of ticks."
        return f"Timeouts are rounded to whole ticks, by at most {self.worst_error:.1e} of their length."

    @property
    def warnings(self) -> list[str]:
        if self.worst_error <= _CLOSE:
            return []
        time = max(self.timeouts, key=self.error)
        return [
            f"the C code rounds timeouts to whole ticks, of {self.length}; that changes {self.timeouts[time]} "
            f"most, by {100 * self.worst_error:.2g} %"
        ]

    def counted(self, strategy: Machinery) -> Machinery:
        """Return the strategy with its timeouts in ticks."""
        automata = []
        for automaton in strategy.automata:
            rows = (replace(row, after=self.of(row.after)) if row.after else row for row in automaton.transitions)
            automata.append(replace(automaton, transitions=tuple(rows)))
        return replace(strategy, automata=tuple(automata))


def ticks_for(strategy: Machinery, per_unit: int | None = None) -> Ticks | None:
    """Return the given ticks, or else those that suit the strategy best; None if it has no timeouts."""
    if per_unit is not None and not 1 <= per_unit <= NEVER:
        raise InputError(f"--ticks-per-unit must be a whole number from 1 to {NEVER}, not {per_unit}")
    timeouts = _timeouts(strategy)
    if not timeouts:
        return None
    shortest, longest = min(timeouts), max(timeouts)
    ticks = Ticks(per_unit or 1, timeouts, strategy.has_units)
    most = min(NEVER, math.floor((NEVER - 1) / Fraction(longest)))
    if ticks.of(longest) >= NEVER:
        way = f"give --ticks-per-unit {most} or less" if most else "shorten it, or use a longer unit of time"
        raise InputError(f"{timeouts[longest]} is more than the {NEVER - 1} ticks that the C code can count; {way}")
    if per_unit is None:
        ticks = _best(ticks, most)
    if not ticks.of(shortest):
        way = f"no finer tick can also count {timeouts[longest]}; bring the two closer"
        if shortest * most >= 1:
            way = f"give --ticks-per-unit {math.ceil(1 / shortest)} or more"
        elif most == NEVER:
            way = "lengthen it, or use a shorter unit of time"
        raise InputError(f"{timeouts[shortest]} is less than a tick of the C code, {ticks.length}; {way}")
    return ticks


def _timeouts(strategy: Machinery) -> dict[float, str]:
    found: dict[float, str] = {}
    for number, automaton in enumerate(strategy.automata, 1):
        table = f'"{automaton.name}"' if automaton.name else number
        for state, time in automaton.timeouts.items():
            where = f'"{automaton.state_name(state)}"' if automaton.state_names else state
            found.setdefault(time, f"the timeout of {time:g}{' h' * strategy.has_units} (table {table}, state {where})")
    return found


def _best(ticks: Ticks, most: int) -> Ticks:
    """Return the first candidate that counts all timeouts exactly, else closely, else the one that comes nearest."""
    candidates = [replace(ticks, per_unit=per_unit) for per_unit in _candidates(ticks, most)]
    return min(candidates, key=lambda c: _EXACT if c.worst_error <= _EXACT else max(c.worst_error, _CLOSE))


def _candidates(ticks: Ticks, most: int) -> Iterator[int]:
    """Yield numbers of ticks per unit, up to `most`: the round ones first."""
    base = _SECONDS if ticks.in_hours and most >= _SECONDS else 1
    fine = 1000 * _SECONDS if ticks.in_hours else 10**6
    few = math.floor((_FEW_TICKS - 1) / Fraction(max(ticks.timeouts)))
    if few >= fine:
        yield _scaled(base, min(few, most))
    yield (finest := _scaled(base, most))
    yield from (finest * factor for factor in (2, 4, 5) if finest * factor <= most)
    common = math.lcm(*(Fraction(time).limit_denominator(10**7).denominator for time in ticks.timeouts))
    if common <= most:
        yield _scaled(common, most)
    if min(ticks.timeouts) * finest < 1:
        yield most


def _scaled(number: int, most: int) -> int:
    """Return the number times the highest power of ten that keeps it within `most`."""
    while 10 * number <= most:
        number *= 10
    return number
