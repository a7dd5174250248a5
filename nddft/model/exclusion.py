"""A mutex over plain events as static logic, so that it needs no states.

Such a group is one variable with several values: it is intact, or one of its inputs has failed, and that is final. The
first failure comes at the sum of all rates. Which input it strikes does not depend on when, so that can be drawn
at time 0, with chances in the ratio of the inputs' rates.
"""

import math
from itertools import accumulate
from typing import NamedTuple

from nddft.graphs import Threshold
from nddft.tree.elements import Event, Gate, Restriction
from nddft.tree.features import CONSTANT_RATES, STATIC_GATES, features_of
from nddft.tree.structure import Structure

# A mutex stays dynamic if it, what is beneath it, or the tree's monitors have any other feature.
HANDLED_FEATURES = CONSTANT_RATES | STATIC_GATES | {"mutex"}


class Exclusion(NamedTuple):
    """The inputs of a mutex are its `modes`, each with its events: the input itself, or those of which it is the or.

    `first` names the made-up event that any of them fails. `covered` names the mutex and all beneath it.
    """

    first: str
    modes: dict[str, tuple[Event, ...]]
    covered: frozenset[str]

    def logic(self) -> tuple[dict[str, Event], dict[str, Threshold]]:
        """Independent events, and gates over them, bottom up, among which are the modes.

        Each mode but the last has a coin, and is struck if its coin is the first to fall.
        """
        rate = self._rates()
        modes = sorted(rate, key=rate.__getitem__)  # so that no coin is near 1, where it would lose digits
        from_here = list(accumulate(rate[mode] for mode in reversed(modes)))[::-1]
        events, gates, undecided = {self.first: Event(self.first, from_here[0])}, {}, self.first
        for mode, total in zip(modes[:-1], from_here, strict=False):
            coin, missed, later = (self._name(word, mode) for word in ("coin", "missed", "after"))
            events[coin] = Event(coin, probability=rate[mode] and rate[mode] / total)
            gates[mode] = Threshold(2, (undecided, coin))
            gates[missed] = Threshold(1, (coin,), inverted=True)
            gates[later] = Threshold(2, (undecided, missed))
            undecided = later
        return events, gates | {modes[-1]: Threshold(1, (undecided,))}

    def coins(self, struck: str) -> dict[str, bool]:
        """How the coins fall if this mode is struck."""
        return {self._name("coin", mode): mode == struck for mode in self.modes}

    def chances(self, time: float, without: Event | None = None) -> dict[str, float]:
        """Per mode, the probability that it has failed by then; also if one event never fails."""
        rates = self._rates(without)
        total = math.fsum(rates.values())
        return {mode: rate and rate / total * -math.expm1(-total * time) for mode, rate in rates.items()}

    def _rates(self, without: Event | None = None) -> dict[str, float]:
        return {mode: math.fsum(e.rate for e in events if e is not without) for mode, events in self.modes.items()}

    def _name(self, word: str, mode: str) -> str:
        return f"{self.first}{word} {mode}"


def exclusions(structure: Structure, mark: str) -> dict[str, Exclusion]:
    """The mutex restrictions whose events fail at constant rates, are not repaired, and are read only as its inputs.

    Made-up names have the `mark` in them.
    """
    tree = structure.tree
    if not tree.restrictions or not features_of(tree.monitors) <= HANDLED_FEATURES:
        return {}
    read = {tree.top, *(dependency.trigger for dependency in tree.dependencies)}

    def is_plain(name: str, mutex: Restriction) -> bool:
        if name in structure.dynamic:
            return False
        if isinstance(element := tree[name], Event):
            return structure.influences(name) == [mutex.name]
        return isinstance(element, Gate) and element.needed == 1

    def exclusion(mutex: Restriction) -> Exclusion | None:
        beneath = {name: tree.beneath([name]) for name in mutex.inputs}
        covered = frozenset([mutex.name]).union(*beneath.values())
        if len(covered) != 1 + sum(len(beneath[name]) for name in mutex.inputs):
            return None
        for mode, names in beneath.items():
            if any(name in read or not names.issuperset(structure.parents[name]) for name in names - {mode}):
                return None
        if not features_of(tree[name] for name in covered) <= HANDLED_FEATURES:
            return None
        if not all(is_plain(name, mutex) for name in covered - {mutex.name}):
            return None
        modes = {
            mode: tuple(event for name in sorted(names) if isinstance(event := tree[name], Event))
            for mode, names in beneath.items()
        }
        return Exclusion(mutex.name + mark, modes, covered)

    return {r.name: found for r in tree.restrictions if r.kind == "mutex" and (found := exclusion(r))}
