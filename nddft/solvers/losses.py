"""A lifetime that no strategy beats for spare gates in series, however it moves working units: by counting losses.

Each unit ages at its dormant rate all the time, and at the rest of its rate while a gate runs on it. So a spare may
*decay*, whatever is done. And a working gate *loses* units, at no less than the least rate of any of its own. A gate
that has lost n needs n spares that have not decayed and that no other gate needs. The system can work only while there
are enough for all, and that depends on independent counts, not on any strategy.

A spare that a gate has lost cannot decay as well, yet the count lets it. That is then set against a further loss of the
same gate, which leaves the same units gone; so each loss lowers the rate at which the gate's next is counted.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import networkx as nx
import numpy as np

from nddft.arrays import Floats
from nddft.limits.budget import Budget
from nddft.solvers.collocation import points
from nddft.solvers.lifetime import Composed

# The ways in which the gates so far can be served, each as the set of spares that it leaves unusable for the others.
_Ways = frozenset[frozenset[str]]


class Unit(NamedTuple):
    """`decay` is its rate while it is dormant, and `wear` what being in use adds."""

    decay: float
    wear: float


class CountedLosses(Composed):
    """Each of `gates` lists its units, first a primary of its own."""

    def __init__(self, gates: Sequence[Sequence[str]], units: Mapping[str, Unit], budget: Budget) -> None:
        super().__init__()
        self._units = dict(units)
        for primary, *spares in gates:  # to count less decay is safe, and lets each gate's first loss count
            first = units[primary].decay + min(units[name].wear for name in (primary, *spares))
            self._units |= {s: units[s]._replace(decay=min(self._units[s].decay, first)) for s in spares}
        sharing = nx.Graph((number, spare) for number, gate in enumerate(gates) for spare in gate)
        order = (gates[node] for node in nx.dfs_preorder_nodes(sharing) if isinstance(node, int))
        self._gates = min(list(gates), list(order), key=_width)
        self._rates = [_loss_rates([self._units[name] for name in gate]) for gate in self._gates]
        self._work = 0
        self._chances(np.ones(1), budget)  # this finds out whether it is too much work

    @property
    def states(self) -> int:
        return self._work

    @property
    def transitions(self) -> int:
        return self._work

    @property
    def fastest(self) -> float:
        return sum(map(sum, self._units.values()))

    @property
    def is_kinked(self) -> bool:
        return False

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        return self._chances(times, budget)[0]

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        return self._chances(points(mesh), budget)[1]

    def horizon(self, budget: Budget) -> float:
        rates = [*(unit.decay for unit in self._units.values()), *np.concatenate(self._rates)]
        return (80 + 2 * len(self._units)) / min((rate for rate in rates if rate), default=1.0)

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        working = float(self._chances(np.array([self.horizon(budget)]), budget)[1][0])
        return (1 - working, working) if working > 1e-25 else (1.0, 0.0)

    def _chances(self, times: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """Of failure and of survival. Gate by gate, with only those spares in mind that a later gate lists."""
        last = {spare: number for number, gate in enumerate(self._gates) for spare in gate[1:]}
        chances: dict[_Ways, Floats] = {frozenset([frozenset()]): np.ones(len(times))}
        failed, seen, self._work = np.zeros(len(times)), set[str](), 0
        for number, ((_, *spares), rates) in enumerate(zip(self._gates, self._rates, strict=True)):
            for spare in (spare for spare in spares if spare not in seen and self._units[spare].decay):
                exposure = self._units[spare].decay * times
                decayed = {frozenset(way | {spare} for way in ways): own for ways, own in chances.items()}
                chances = {ways: own * np.exp(-exposure) for ways, own in chances.items()}
                chances |= {ways: own * -np.expm1(-exposure) for ways, own in decayed.items()}
                budget.admit_states(len(chances))
            seen.update(spares)
            finished, counts = {spare for spare in spares if last[spare] == number}, _counts(rates, times)
            after: dict[_Ways, Floats] = defaultdict(lambda: np.zeros(len(times)))
            for ways, own in chances.items():
                for count, chance in enumerate(counts):
                    after[self._served(ways, spares, count, finished, budget)] += own * chance
            failed += after.pop(frozenset(), 0.0)
            chances = after
        return np.minimum(failed, 1), sum(chances.values(), np.zeros(len(times)))

    def _served(self, ways: _Ways, spares: list[str], count: int, finished: set[str], budget: Budget) -> _Ways:
        """With a gate that needs this many of its spares. A way that leaves less than another is dropped."""
        found = set()
        for way in ways:
            for taken in combinations([spare for spare in spares if spare not in way], count):
                found.add(way.union(taken) - finished)
                self._work += 1
                budget.admit_states(self._work)
        budget.tell("bounding the optimum")
        return frozenset(way for way in found if not any(other < way for other in found))


def _width(gates: Sequence[Sequence[str]]) -> int:
    """For how many gates, in all, spares must be kept in mind."""
    places = defaultdict(list)
    for number, gate in enumerate(gates):
        for spare in gate[1:]:
            places[spare].append(number)
    return sum(own[-1] - own[0] for own in places.values())


def _loss_rates(units: Sequence[Unit]) -> Floats:
    """A gate's rate of losses after none, one, and so on. Counting stops short of a rate that would be negative."""
    (primary, *spares), wear = units, min(unit.wear for unit in units)
    decay = max((spare.decay for spare in spares), default=0.0)
    later = wear + min(primary.decay - decay, 0) - decay * np.arange(len(spares))
    rates = np.array([wear + primary.decay, *later])
    rounding = 1e-12 * rates[0]
    return np.where((np.append(later, 0) >= -rounding) & (rates > rounding), rates, 0.0)


def _counts(rates: Floats, times: Floats) -> Floats:
    """Per number of losses, its chance at each time: over a short step by uniformization, and then by squaring.

    No term is negative, so tiny chances keep their digits, as those of a general matrix exponential do not.
    """
    fastest, one = float(rates.max()) or 1.0, np.eye(len(rates) + 1)
    jump = one + (np.diag(rates, 1) - np.diag(np.append(rates, 0))) / fastest
    halvings = np.ceil(np.log2(np.maximum(fastest * times, 1)))
    step, chances = (fastest * times / 2**halvings)[:, None, None], one[None]
    for term in range(len(rates) + 20, 0, -1):
        chances = one + chances @ jump * step / term
    chances *= np.exp(-step)
    for done in range(int(halvings.max())):
        chances[halvings > done] = chances[halvings > done] @ chances[halvings > done]
    return chances[:, 0].T
