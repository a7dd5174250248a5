"""What can be taken out of a tree, and the tree that is then left. Nothing is solved here."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from nddft.errors import listed
from nddft.graphs import reachable
from nddft.model.symmetry import Symmetry
from nddft.tree.elements import Dependency, Element, Event, Gate
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# What a basic event without cost= counts for.
DEFAULT_COST = 1.0


class Removal(NamedTuple):
    """The `gates` lose their access to the `spare`."""

    spare: str
    gates: tuple[str, ...]


class Cut(NamedTuple):
    """A removal carried out. `tree` is left, and the elements and services in `gone` had no other purpose.

    `cost` is that of the basic events among them. An `obstacle` says why the tree must not be used.
    """

    removal: Removal
    tree: Tree
    gone: tuple[str, ...]
    cost: float
    obstacle: str

    @property
    def kind(self) -> str:
        """A cross-strap is only an access: the unit itself stays, as something else needs it."""
        return "spare" if self.removal.spare in self.gone else "cross-strap"


def removals(structure: Structure) -> Iterator[Removal]:
    """Each spare from all its gates, and each shared one from a single gate. The last in fixed order come first."""
    users: dict[str, list[str]] = defaultdict(list)
    for gate in structure.tree.spare_gates:
        for spare in gate.inputs[1:]:
            users[spare].append(gate.name)
    for spare, gates in reversed(users.items()):
        yield Removal(spare, tuple(gates))
        if len(gates) > 1:
            yield from (Removal(spare, (gate,)) for gate in reversed(gates))


def representatives(offered: list[Removal], symmetries: list[Symmetry]) -> dict[Removal, Removal]:
    """For each removal, the first that leaves the same tree, but for names and the order of equal spares."""
    known = {(own.spare, frozenset(own.gates)): place for place, own in enumerate(offered)}
    graph: nx.Graph[int] = nx.empty_graph(len(offered))
    for symmetry in symmetries:
        for block in range(1, len(symmetry.blocks)) if symmetry.kind != "slots" else ():
            swap = symmetry.swap(0, block)
            for (spare, gates), place in known.items():
                image = swap.get(spare, spare), frozenset(swap.get(gate, gate) for gate in gates)
                graph.add_edge(place, known.get(image, place))
    return {offered[place]: offered[min(alike)] for alike in nx.connected_components(graph) for place in alike}


def cut(structure: Structure, removal: Removal) -> Cut:
    """A gate that is left with only its primary stays a spare gate, as it still keeps that unit from others."""
    tree, gone = structure.tree, _orphans(structure, removal)

    def left(element: Element) -> Element:
        if isinstance(element, Dependency):
            return replace(element, dependents=tuple(name for name in element.dependents if name not in gone))
        return _without_access(element, removal)

    watching = ((m, tuple(name for name in m.watched if name not in gone)) for m in tree.monitors)
    monitors = tuple(replace(m, watched=own) for m, own in watching if own or not (m.watched or m.name in gone))
    services = tuple(service for service in tree.services if gone.isdisjoint(service.inputs))
    elements = tuple(left(element) for element in tree.elements if element.name not in gone)
    smaller = replace(tree, elements=elements, monitors=monitors, services=services)
    obstacle = ""
    if disturbed := _disturbed(structure, Structure(smaller)):
        obstacle = f"other elements read {listed(disturbed)}, which would then be active at other times"
    elif tree.monitors and not smaller.alarms:
        obstacle = "no monitor would be left, and a tree without any means something else"
    parts = [part.name for part in (*tree.elements, *tree.monitors, *tree.services)]
    stay = {part.name for part in (*elements, *monitors, *services)}
    cost = sum(DEFAULT_COST if e.cost is None else e.cost for e in tree.events if e.name in gone)
    return Cut(removal, smaller, tuple(name for name in dict.fromkeys(parts) if name not in stay), cost, obstacle)


def _without_access(element: Element, removal: Removal) -> Element:
    if isinstance(element, Gate) and element.name in removal.gates:
        return replace(element, inputs=tuple(name for name in element.inputs if name != removal.spare))
    return element


def _orphans(structure: Structure, removal: Removal) -> set[str]:
    """The elements that only the spare needed: its parts, and what acts on them or watches them and nothing else."""
    tree = structure.tree
    parts = tree.beneath([removal.spare])
    needs = {name: structure.behind_alarm(name) for name in tree.by_name}
    for element in (_without_access(element, removal) for element in tree.elements):
        if isinstance(element, Event):
            needs[element.name] += (alarm for restart in element.restarts for alarm in restart.alarms)
        else:
            needs[element.name] += [element.trigger] if isinstance(element, Dependency) else element.inputs
    for dependency in tree.dependencies:
        for name in dependency.dependents:
            needs[name].append(dependency.name)
    for restriction in tree.restrictions:
        for name in restriction.acts_on(structure):
            needs[name].append(restriction.name)
    for gate in tree.spare_gates:
        needs[gate.name] += (rival for rival in structure.rivals(gate.name) if rival not in parts)
    doubtful = reachable([removal.spare], needs.__getitem__)
    # A service that needs the spare switched on goes with it, as it could never earn again.
    earning = {name for service in tree.services for name in service.inputs} - (parts - structure.always_active)
    return doubtful - reachable({tree.top, *earning, *(tree.by_name.keys() - doubtful)}, needs.__getitem__)


def _disturbed(old: Structure, new: Structure) -> list[str]:
    """The elements that stay and would be activated in a new way, where that matters to them.

    What is no gate's input any more is always active, and what leaves the top event's tree follows the gates outside.
    """

    def is_rewired(name: str) -> bool:
        if name in old.always_active or name in new.always_active:
            return (name in old.always_active) != (name in new.always_active)
        return not set(new.activators[name]).issubset(old.activators[name])

    earning = {name for service in new.tree.services for name in service.inputs}
    caring = old.sensitive | new.sensitive | (earning - (old.always_active & new.always_active))
    return sorted(caring & new.tree.beneath(filter(is_rewired, new.tree.by_name)), key=new.position.__getitem__)
