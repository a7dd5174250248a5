"""The compatibility analysis: which implementations of other functions lie near enough to be reused."""

from collections import defaultdict
from collections.abc import Collection

from nddft.studies.design.model import Implementation, Match

# The pairs of locations that are next to each other.
Adjacency = Collection[frozenset[str]]


def relation(offered: str, wanted: str, adjacency: Adjacency) -> str | None:
    """Why what is at one location can serve another; None if it cannot. Dots separate a location from its parts.

    >>> relation("Car.ZoneA", "Car.ZoneA.Door", [])
    'spanning'
    """
    if offered == wanted:
        return "same"
    if frozenset((offered, wanted)) in adjacency:
        return "adjacent"
    return "spanning" if wanted.startswith(offered + ".") else None


def matches(function: str, implementations: Collection[Implementation], adjacency: Adjacency) -> tuple[Match, ...]:
    """The natural redundancies of a function, then the candidates for forced compatibility."""
    own = sorted((i for i in implementations if i.function == function), key=lambda i: i.priority)
    locations: dict[str, str] = {}
    for implementation in own:
        locations.setdefault(implementation.subfunction, implementation.location)
    found: list[Match] = []
    for other in (i for i in implementations if i.function != function):
        groups = defaultdict(list)
        for subfunction, location in locations.items():
            if why := relation(other.location, location, adjacency):
                groups[subfunction == other.subfunction, why].append(subfunction)
        found += (Match(other, natural, tuple(names), why) for (natural, why), names in groups.items())
    return tuple(sorted(found, key=lambda match: not match.natural))
