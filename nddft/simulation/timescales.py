"""How long a tree takes to forget how it started, judged by its rates. That is the warm-up of a simulated long run.

Failures that are never repaired are not judged here. Each run waits for those by itself (see `Course`).
"""

import math
from collections import defaultdict
from typing import NamedTuple

from nddft.model.laws import mean_life
from nddft.tree.elements import STATIC_KINDS, Event
from nddft.tree.structure import Structure

# After so many mean times, what has not yet happened has a chance of 6e-6.
_MEAN_TIMES = 12


class Timescales(NamedTuple):
    """`outage` is the longest mean time of a repair, a restart or a slow monitor's report.

    After the time `least`, those and the delay gates have had their effects. After `wanted`, each unit of a spare gate
    and each input of a priority gate has also failed several times, and parts that wear out are no longer of one age.
    """

    outage: float
    least: float
    wanted: float


def timescales(structure: Structure, timeout: float = 0.0) -> Timescales:
    """Return the timescales of a tree under a strategy whose longest timeout is this."""
    tree = structure.tree
    rates = [monitor.rate for monitor in tree.monitors]
    for event in tree.events:
        rates += [event.repair, *(restart.rate for restart in event.restarts)]
    outage = max((1 / rate for rate in rates if rate), default=0.0)
    least = _MEAN_TIMES * (outage + timeout + sum(gate.time for gate in tree.gates))
    lives = _lives(structure)
    slowest = [lives[event.name] for event in tree.events if event.wears]
    for gate in tree.gates:
        if gate.kind not in (*STATIC_KINDS, "delay", "during"):
            slowest += [lives[name] for name in gate.inputs]
    slowest += [lives[name] for restriction in tree.restrictions for name in restriction.inputs if name in lives]
    return Timescales(outage, least, least + _MEAN_TIMES * max(filter(math.isfinite, slowest), default=0.0))


def _lives(structure: Structure) -> dict[str, float]:
    """For each element, the shortest mean life of a repairable event beneath it, with all that can slow that down."""
    tree, slowing = structure.tree, defaultdict[str, float](lambda: 1.0)
    for dependency in tree.dependencies:
        if dependency.kind == "rdep" and 0 < dependency.value < 1:
            for name in dependency.dependents:
                slowing[name] *= dependency.value
    for event in tree.events if tree.phases else ():
        slowing[event.name] *= min(event.factor_in(tree.phases[-1].name) or 1.0, 1.0)
    lives: dict[str, float] = {}
    for name in tree.bottom_up:
        element = tree[name]
        if isinstance(element, Event):
            lives[name] = mean_life(element) / slowing[name] if element.rate and element.repair else math.inf
        else:
            lives[name] = min((lives.get(below, math.inf) for below in element.inputs), default=math.inf)
    return lives


def is_steady(structure: Structure) -> bool:
    """Whether nothing in the tree changes for good, so that after a while its top event comes at a constant rate."""
    tree = structure.tree
    only_repairable = all(event.repair or not (event.rate or event.probability) for event in tree.events)
    forced = {name for dependency in tree.dependencies for name in dependency.dependents}
    return only_repairable and not tree.phases and all(event.repair for event in tree.events if event.name in forced)
