"""Families of seeded trees for method_check.py. Each is shaped so that one method takes it at its real thresholds.

In each family the rates, and the mission time with them, range over six orders of magnitude from seed to seed. Rates
within one tree can lie as far apart.
"""

import random
from collections.abc import Callable, Iterable
from typing import NamedTuple


class Case(NamedTuple):
    """A tree as Galileo text, and the arguments with which it is synthesized."""

    galileo: str
    mission_time: float
    objective: str = "reliability"
    max_states: int | None = None


class Dice(random.Random):
    """The random numbers of one case. `rate` is the order of magnitude of its usual failure rates."""

    def __init__(self, seed: str) -> None:
        super().__init__(seed)
        self.rate = self.spread(-6, 0)

    def spread(self, low: float, high: float) -> float:
        """Return a number between these two powers of ten."""
        return 10 ** self.uniform(low, high)

    def event(self, name: str, rate: float | None = None, more: str = "") -> str:
        """Return an event with about this rate, or about the usual one, and any dormancy."""
        own = (rate or self.rate) * self.spread(-0.2, 0.2)
        return f"{name} lambda={own:.4g} dorm={self.choice((0, 0.1, 1))} {more};"

    def repaired(self, name: str, rate: float, repair: float) -> str:
        return self.event(name, rate, f"repair={repair * self.spread(-0.3, 0.3):.4g}")

    def case(self, lines: Iterable[str], lives: float, *objectives: str, max_states: int | None = None) -> Case:
        """Return a case whose top event is T, and whose mission lasts for so many usual lives."""
        objective = self.choice(objectives or ("reliability",))
        return Case("\n".join(["toplevel T;", *lines]), float(f"{lives / self.rate:.4g}"), objective, max_states)


def names(prefix: str, count: int) -> str:
    return " ".join(f"{prefix}{number}" for number in range(count))


def static(dice: Dice) -> Case:
    """Votes over shared events, some of which wear out or are drawn."""
    lines = [f"T {dice.choice(('or', '2of4'))} {names('G', 4)};"]
    lines += [f"G{n} {dice.choice((2, 3))}of4 E{n} E{n + 1} E{n + 2} E{n + 4};" for n in range(4)]
    lines += [dice.event(f"E{n}", dice.rate * dice.spread(-3, 1)) for n in range(6)]
    lines += [f"E6 shape={dice.choice((0.7, 2.5))} scale={1 / dice.rate:.4g};", f"E7 prob={dice.spread(-4, -1):.3g};"]
    return dice.case(lines, dice.spread(-2, 0.5))


def exclusive(dice: Dice) -> Case:
    """Railway switches that stick left or right, but not both."""
    lines = [f"T or {names('Route', 4)} Signal;", dice.event("Signal", dice.rate * dice.spread(-6, -1))]
    lines += [f"Route{n} and Left{n} Right{n + 1};" for n in range(4)]
    for n in range(5):
        lines += [f"Switch{n} mutex Left{n} Right{n};", dice.event(f"Left{n}")]
        lines.append(dice.event(f"Right{n}", dice.rate * dice.spread(-3, 3)))
    return dice.case(lines, dice.spread(-3, 0.5))


def pool(dice: Dice) -> Case:
    """Two gates share two spares, beside a priority gate and a dependency."""
    lines = [f"T {dice.choice(('or', '2of3'))} G0 G1 Race;", "G0 wsp P0 S0 S1; G1 wsp P1 S0 S1; Race pand X Y;"]
    lines += [f"D {dice.choice(('fdep', 'pdep=0.3', 'rdep=50', 'rdep=0.01'))} X P0 S1;"]
    lines += [dice.event(name, dice.rate * dice.spread(-1, 1)) for name in ("P0", "P1", "S0", "S1")]
    lines += [dice.event(name, dice.rate * dice.spread(-3, 3)) for name in "XY"]
    return dice.case(lines, dice.spread(-3, 0.3), "reliability", "mttf")


def payload(dice: Dice) -> Case:
    """A service whose spare gates lie outside the top event's tree."""
    lines = ["T wsp A B; Science service=1 Camera; Relay service=0.3 Radio; Camera wsp C0 S; Radio wsp C1 S;"]
    lines += [dice.event(name, dice.rate * dice.spread(-3, 0)) for name in "AB"]
    lines += [dice.event(name) for name in ("C0", "C1", "S")]
    return dice.case(lines, dice.spread(-1, 0.5), "reliability", "mttf", "service")


def plant(dice: Dice) -> Case:
    """A pool whose repairs are up to a million times as fast as its failures."""
    repair = dice.rate * dice.spread(0, 6)
    lines = [f"T {dice.choice(('or', 'and'))} G0 G1; G0 wsp P0 S; G1 wsp P1 S;"]
    lines += [dice.repaired(name, dice.rate, repair) for name in ("P0", "P1", "S")]
    return dice.case(lines, dice.spread(-2, 1), "availability", "availability", "reliability", "mttf")


def doomed(dice: Dice) -> Case:
    """A plant with one part that is never repaired."""
    lines = ["T or G Shaft; G wsp P S;", dice.event("Shaft", dice.rate * dice.spread(-2, 0))]
    lines += [dice.repaired(name, dice.rate, dice.rate * dice.spread(0, 3)) for name in "PS"]
    return dice.case(lines, dice.spread(-2, 1))


def ageing(dice: Dice) -> Case:
    """A spare that wears out, and that an early failure may slow down by up to a million times."""
    life = f"{1 / dice.rate:.4g}"
    law = dice.choice((f"shape=1.5 scale={life}", f"shape=2.5 scale={life}", f"median={life} sigma=1"))
    lines = [f"T wsp P W; W {law} dorm={dice.choice((0, 0.1))};", dice.event("P", dice.rate * dice.spread(0, 3))]
    if dice.random() < 0.5:
        lines += [f"Idle prob=1; D rdep={dice.spread(-6, -1):.3g} Idle W;"]
    return dice.case(lines, dice.spread(-1, 0.5))


def ring(dice: Dice) -> Case:
    """Sixteen channels, each of which reaches two of eight spares."""
    lines = [f"T or {names('G', 16)};"]
    lines += [f"G{n} wsp P{n} S{n // 2} S{(n // 2 + 1) % 8}; {dice.event(f'P{n}')}" for n in range(16)]
    spare = dice.rate * dice.spread(-3, 1)
    return dice.case([*lines, *(dice.event(f"S{n}", spare) for n in range(8))], dice.spread(-3, -0.3))


def hub(dice: Dice) -> Case:
    """Two racks with repair that share a spare supply."""
    repair = dice.rate * dice.spread(1, 4)
    lines = ["T and Rack0 Rack1;", dice.repaired("Reserve", dice.rate, repair)]
    for rack in range(2):
        lines += [f"Rack{rack} or Power{rack} {names(f'Part{rack}_', 7)}; Power{rack} wsp Supply{rack} Reserve;"]
        lines += [dice.repaired(f"Supply{rack}", dice.rate, repair)]
        lines += [dice.repaired(f"Part{rack}_{n}", dice.rate * dice.spread(-3, -0.5), repair) for n in range(7)]
    return dice.case(lines, dice.spread(-1, 1), "availability")


def supplies(dice: Dice) -> Case:
    """Fourteen pairs on a bus. Its failure kills their primaries, or speeds up or slows down all units."""
    effect = dice.choice(("fdep", f"rdep={dice.spread(0, 3):.3g}"))
    spare, bus = dice.rate * dice.spread(-1, 3), dice.rate * dice.spread(-3, 1)
    return _pairs_on_a_bus(dice, effect, spare, bus, dice.spread(-3, -0.5))


def load_shedding(dice: Dice) -> Case:
    """The same pairs, which are all but switched off early in a long mission."""
    slowing = dice.spread(-6, -3)
    bus = dice.rate * dice.spread(0.5, 1.5)
    return _pairs_on_a_bus(dice, f"rdep={slowing:.3g}", dice.rate, bus, dice.spread(-3, -1) / slowing)


def _pairs_on_a_bus(dice: Dice, effect: str, spare: float, bus: float, lives: float) -> Case:
    lines = [f"T or {names('G', 14)};", dice.event("Bus", bus)]
    lines += [f"D{n} {effect} Bus P{n}{f' S{n}' * (effect != 'fdep')};" for n in range(14)]
    lines += [f"G{n} wsp P{n} S{n}; {dice.event(f'P{n}')} {dice.event(f'S{n}', spare)}" for n in range(14)]
    return dice.case(lines, lives)


def _large_pool(dice: Dice, needed: int) -> list[str]:
    lines = [f"Pool {needed}of14 {names('G', 14)}; D fdep S0 P5;"]
    lines += [f"G{n} wsp P{n} S{n % 6} S{(n + 1 + n // 6) % 6}; {dice.event(f'P{n}')}" for n in range(14)]
    return [*lines, *(dice.event(f"S{n}") for n in range(6))]


def truncated(dice: Dice) -> Case:
    """A pool that has more states than the limit allows, most of them unlikely."""
    return dice.case(["T or Pool;", *_large_pool(dice, 1)], dice.spread(-3.5, -2), max_states=6_000)


def partly_simulated(dice: Dice) -> Case:
    """A pool that is far larger than the limit on states, beside modules that are solved exactly."""
    lines = [f"T {dice.choice(('or', 'and', '2of3'))} Pool Pair X; Pair wsp A B;", *_large_pool(dice, 3)]
    lines += [dice.event(name, dice.rate * dice.spread(-2, 1)) for name in "ABX"]
    return dice.case(lines, dice.spread(-1, 0.5), "reliability", "mttf", max_states=10)


def watchdog(dice: Dice) -> Case:
    """A pair with a slow monitor, which may be failed for a while before the system is."""
    report = dice.rate * dice.spread(0, 6)
    lines = [f"T delay={dice.spread(0, 2) / report:.4g} phases=2 G; G wsp A B;", dice.event("A"), dice.event("B")]
    lines += [f"M observer G obsRate={report:.4g};"]
    return dice.case(lines, dice.spread(-3, 0.3), "reliability", "mttf")


def one_alarm(dice: Dice) -> Case:
    """Eleven pairs in series, with a single prompt alarm for them all."""
    lines = [f"T delay={dice.spread(-6, -3) / dice.rate:.4g} Any;" if dice.random() < 0.25 else "T or Any;"]
    lines += [f"Any or {names('G', 11)}; M observer Any obsRate=0;"]
    for n in range(11):
        lines += [f"G{n} wsp P{n} S{n};", *(dice.event(f"{unit}{n}", dice.rate * dice.spread(-2, 0)) for unit in "PS")]
    return dice.case(lines, dice.spread(-3, 0))


FAMILIES: dict[str, Callable[[Dice], Case]] = {
    family.__name__: family
    for family in (
        *(static, exclusive, pool, payload, plant, doomed, ageing, ring, hub),
        *(supplies, load_shedding, truncated, partly_simulated, watchdog, one_alarm),
    )
}


def case(family: str, seed: int) -> Case:
    return FAMILIES[family](Dice(f"{family} {seed}"))
