"""Cuts a mission into *stretches*: runs of mission phases, each with a stationary tree that is no worse off.

In that tree, an event has the least rate that it has in these phases. A during gate that lists them all is an `or`.
Any other stays, and whoever reads the tree must take it to work, and to leave its input dormant.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from nddft.tree.elements import Element, Event, Gate
from nddft.tree.phases import ON_A_CHANGE
from nddft.tree.structure import Structure

# A stretch with less than this share of the mission's exposure, which is rates times time, is minor.
_MINOR = 0.05


class Stretch(NamedTuple):
    """One that `is_minor` has so little of the failures that it is not worth solving."""

    structure: Structure
    duration: float
    is_minor: bool = False


def ways_to_cut(structure: Structure, end: float) -> list[list[Stretch]]:
    """Return the mission up to the `end` in one or two ways.

    The first cuts wherever the tree changes. Unless that leaves just one stretch to solve, the second does not cut.
    """
    tree = structure.tree
    if not tree.phases:
        return [[Stretch(structure, end)]]
    spans = zip(tree.phases, [0.0, *tree.phase_ends], [*tree.phase_ends[:-1], math.inf], strict=False)
    times = {phase.name: min(stop, end) - start for phase, start, stop in spans if start * (1 + ON_A_CHANGE) < end}
    runs = groupby(times, lambda name: _stationary(structure, [name]).tree.elements)
    cut = [Stretch(_stationary(structure, run := list(names)), sum(map(times.__getitem__, run))) for _, names in runs]
    exposures = [own.duration * sum(event.rate for event in own.structure.tree.events) for own in cut]
    least = _MINOR * sum(filter(math.isfinite, exposures))
    cut = [own._replace(is_minor=exposure < least) for own, exposure in zip(cut, exposures, strict=True)]
    if sum(not own.is_minor for own in cut) == 1:
        return [cut]
    return [cut, [Stretch(_stationary(structure, list(times)), end)]]


def _stationary(structure: Structure, phases: Sequence[str]) -> Structure:
    def within(element: Element) -> Element:
        if isinstance(element, Event) and element.stress and not element.wears:
            return replace(element, rate=element.rate * min(map(element.factor_in, phases)), stress=())
        if isinstance(element, Gate) and set(phases) <= set(element.during):
            return replace(element, kind="or", during=())
        return element

    return Structure(structure.tree.rebuilt(structure.tree.top, map(within, structure.tree.elements)))
