"""Cold pairs on one or two buses, with figures from closed forms. It shares no code with the package.

Given when the buses fail, each pair has a closed form. The times of the buses are integrated by a fixed rule whose
panels halve again and again towards both ends.
"""

import random
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, roots_legendre

KILLS = "kills the primary"


class Pair(NamedTuple):
    """The `effects` have, per bus, what its failure does: a factor on both rates, or KILLS."""

    primary: float
    spare: float
    effects: tuple


class SuppliedPairs(NamedTuple):
    """The system fails once `needed` of its pairs have."""

    buses: list
    pairs: list
    needed: int

    @property
    def galileo(self):
        gates = " ".join(f"G{n}" for n in range(len(self.pairs)))
        lines = ["toplevel T;", f"T {self.needed}of{len(self.pairs)} {gates};"]
        lines += [f"Bus{bus} lambda={rate!r};" for bus, rate in enumerate(self.buses)]
        for n, pair in enumerate(self.pairs):
            lines.append(f"G{n} csp P{n} S{n}; P{n} lambda={pair.primary!r} dorm=1; S{n} lambda={pair.spare!r} dorm=0;")
            for bus, effect in enumerate(pair.effects):
                acts = f"fdep Bus{bus} P{n}" if effect == KILLS else f"rdep={effect!r} Bus{bus} P{n} S{n}"
                lines.append(f"D{n}_{bus} {acts};")
        return "\n".join(lines)

    def unreliability(self, time, nodes=24):
        total = 0.0
        for length in range(len(self.buses) + 1):
            stretches, weight = [np.array([float(time)])], np.ones(1)
            places, weights = _panels(np.append(0, 2.0 ** -np.arange(32, 0, -1)), nodes)
            before, after = np.append(places, 1 - places), np.append(1 - places, places)
            for _ in range(length):
                left = stretches.pop()
                stretches = [np.repeat(own, len(before)) for own in stretches]
                stretches += [np.outer(left, before).ravel(), np.outer(left, after).ravel()]
                weight = np.outer(weight * left, np.tile(weights, 2)).ravel()
            for order in permutations(range(len(self.buses)), length):
                total += weight @ self._density(order, stretches)[0]
        return total

    def mttf(self):
        """For one bus: the time survived before it fails, and the time after."""
        places, weights = _panels(np.append(0, 2.0 ** np.arange(-16, 38)), 10)
        both = [np.repeat(places, len(places)), np.tile(places, len(places))]
        return (
            weights @ self._density((), [places])[1] + np.outer(weights, weights).ravel() @ self._density((0,), both)[1]
        )

    def _density(self, order, stretches):
        """The density of these times of the buses together with the system's failure, and with its survival."""
        density, working = 1.0, list(range(len(self.buses)))
        for bus, stretch in zip((*order, None), stretches, strict=True):
            density = density * np.exp(-sum(self.buses[own] for own in working) * stretch)
            if bus is not None:
                density = density * self.buses[bus]
                working.remove(bus)
        # The chances that so many pairs have failed. The last stands for as many as are needed, or more.
        counts = np.zeros((self.needed + 1, len(density)))
        counts[0] = 1
        for pair in self.pairs:
            failed, survived = _pair_chances(pair, order, stretches)
            one_more = counts[:-1] * failed
            counts[:-1] *= survived
            counts[1:] += one_more
        return density * counts[-1], density * counts[:-1].sum(axis=0)


def _pair_chances(pair, order, stretches):
    on_primary, on_spare, failed, speed = 1.0, 0.0, 0.0, 1.0
    for bus, stretch in zip((*order, None), stretches, strict=True):
        first, second = pair.primary * speed * stretch, pair.spare * speed * stretch
        switches = first * np.exp(-np.minimum(first, second)) * exprel(-np.abs(first - second))
        series = first * second * (1 / 2 - (first + second) / 6 + (first**2 + first * second + second**2) / 24)
        fewer, more = np.minimum(first, second), np.maximum(first, second)
        loses_both = np.where(more < 1e-3, series, -np.expm1(-fewer) - fewer * np.exp(-fewer) * exprel(fewer - more))
        failed = failed + on_primary * loses_both - on_spare * np.expm1(-second)
        on_primary, on_spare = on_primary * np.exp(-first), on_spare * np.exp(-second) + on_primary * switches
        if bus is not None and pair.effects[bus] == KILLS:
            on_primary, on_spare = 0.0, on_spare + on_primary
        elif bus is not None:
            speed *= pair.effects[bus]
    return failed, on_primary + on_spare


def _panels(edges, nodes):
    places, weights = roots_legendre(nodes)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (places + 1) / 2).ravel(), (widths * weights / 2).ravel()


def random_pairs(seed, buses=1):
    """A system of 14 to 20 pairs and a mission time. The rates and the time each range over six orders of magnitude."""
    chance = random.Random(seed)

    def spread(low, high):
        return 10 ** chance.uniform(low, high)

    count, primary, spare = chance.randint(14, 20), spread(-6, 0), spread(-6, 0)
    if chance.random() < 0.5:
        spare = primary
    effects = tuple(chance.choice((KILLS, spread(-3, -1), spread(0, 3))) for _ in range(buses))
    pairs = [Pair(primary * spread(0, 0.4), spare * spread(0, 0.4), effects) for _ in range(count)]
    rates = [chance.choice((spread(-6, 0), spare * spread(-1, 1))) for _ in range(buses)]
    time = chance.choice((spread(0, 6), spread(-1, 2) / rates[0], spread(-1, 1) / spare))
    return SuppliedPairs(rates, pairs, chance.choice((1, 1, 1, 2, count // 2, count))), time
