"""Where Virtual Satellite gives a tree another meaning than ours, and how a seq is restated for it.

This follows the source of Virtual Satellite 4 FDIR (commit 6f6231c5): its Galileo importer, its rewriting of priority
gates, and its semantics of each node and event. Each check errs on the side of a warning.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from nddft.errors import listed
from nddft.formats.differences import Differences
from nddft.graphs import reachable
from nddft.tree.elements import ORDER_KINDS, Event, Restriction
from nddft.tree.tree import Tree

# Some elements, and what Virtual Satellite does with them; "{}" stands for their names.
_Finding = tuple[list[str], str]


def restated(tree: Tree) -> Tree:
    """The tree with dorm=0 on the later events of each plain seq, which changes nothing here.

    There, a seq blocks nothing. It keeps its later inputs dormant, so they wait only if they cannot fail meanwhile.
    """
    differences = Differences(tree)
    waiting = {name for seq in tree.restrictions if _is_plain(seq, differences) for name in seq.inputs[1:]}
    if not waiting:
        return tree
    elements = (replace(e, dormancy=0.0) if isinstance(e, Event) and e.name in waiting else e for e in tree.elements)
    return replace(tree, elements=tuple(elements))


def _is_plain(seq: Restriction, differences: Differences) -> bool:
    """Whether a seq orders events that fail once, by a rate of their own, and are in no spare gate or other seq."""
    tree = differences.tree
    others = [name for other in tree.restrictions if other is not seq for name in other.inputs]
    others += [name for gate in tree.spare_gates for name in gate.inputs]
    others += [name for dependency in tree.dependencies if dependency.kind != "rdep" for name in dependency.dependents]
    free = tree.beneath([tree.top]) - tree.beneath(others)
    events = (tree[name] for name in seq.inputs)
    return seq.kind == "seq" and all(
        isinstance(e, Event) and e.name in free and e.probability is None and not e.repair for e in events
    )


def virsat_warnings(tree: Tree) -> list[str]:
    """A sentence on each way in which Virtual Satellite may give other figures for the tree that we write for it."""
    differences = Differences(tree)
    return [
        f"Virtual Satellite {text.format(listed(names))}" + ("" if check is _units else ", so its figures may differ")
        for check in (_events, _dependencies, _priorities, _spares, _repair, _monitors, _units)
        for names, text in check(differences)
        if names
    ]


def _events(differences: Differences) -> Iterator[_Finding]:
    tree = differences.tree
    yield (
        [seq.name for seq in tree.restrictions if not _is_plain(seq, differences)],
        "lets the seq {} block nothing: it only keeps its later inputs dormant",
    )
    below_top = tree.beneath([tree.top])
    yield (
        [e.name for e in tree.events if e.dormancy < 1 and e.name not in below_top],
        "may never activate {}, which is not beneath the top event",
    )
    yield (
        [e.name for e in tree.events if e.probability and e.dormancy > 0 and differences.dormancy_matters(e)],
        "draws {} twice: with prob times dorm at the start, and with prob when it is first used",
    )


def _dependencies(differences: Differences) -> Iterator[_Finding]:
    tree = differences.tree
    factors = Counter(name for d in tree.dependencies if d.kind == "rdep" for name in d.dependents)
    yield (
        [name for name, count in factors.items() if count > 1],
        "adds the factors of several rdeps on {} as 1 + sum(f - 1), where we multiply them",
    )
    yield (
        [e.name for e in tree.events if e.probability and e.name in factors],
        "lets an rdep multiply the probability of {}",
    )
    yield (
        differences.ordered_dependencies(),
        "spreads the failures that {} forces gate by gate, in an order of its own",
    )


def _priorities(differences: Differences) -> Iterator[_Finding]:
    gates = [gate for gate in differences.tree.gates if gate.kind in (*ORDER_KINDS, "por")]
    yield (
        [gate.name for gate in gates if gate.kind == "pand_i" and len(gate.inputs) > 2],
        "does not follow the order of all inputs of the inclusive pand {}, which has more than two",
    )
    yield (
        [gate.name for gate in gates if differences.ties_matter(gate)],
        "judges {} while the failures of one instant still spread, and can take a tie for an order",
    )


def _spares(differences: Differences) -> Iterator[_Finding]:
    tree, structure = differences.tree, differences.structure
    units = list(structure.claimants)
    within_units = tree.beneath(units)
    yield (
        [gate.name for gate in tree.spare_gates if gate.name in within_units],
        "lets the spare gate {}, which lies within a unit, claim and activate spares while it is dormant",
    )
    spares = {unit for gate in tree.spare_gates for unit in gate.inputs[1:]}
    yield (
        [gate.inputs[0] for gate in tree.spare_gates if gate.inputs[0] in spares],
        "lets a gate claim {} while that is in use as the primary of another",
    )
    read_elsewhere = [
        name
        for name in within_units
        if len(parents := structure.parents[name]) > 1 and not all(map(structure.is_spare_gate, parents))
    ]
    exposed = tree.beneath(read_elsewhere) | differences.left_over
    yield (
        [e.name for e in tree.events if e.dormancy < 1 and e.name in exposed],
        "switches {} on and off with its unit by other rules, which shows as something outside the unit reads it too",
    )
    yield (
        differences.racing_for_spares(),
        "settles in an order of its own which of {} gets a shared spare, if they need it in one instant",
    )


def _repair(differences: Differences) -> Iterator[_Finding]:
    tree, structure = differences.tree, differences.structure
    yield (
        [e.name for e in tree.events if len(e.restarts) > 1],
        "does not add up all repairs of {}: it takes the highest rate among those that can run",
    )
    yield (
        [e.name for e in tree.events if e.probability and e.repair],
        "draws {} anew after each repair",
    )
    repairable = [event.name for event in tree.events if event.repair]

    def following(name: str) -> list[str]:
        """What comes back there when this element does."""
        forced = (d.dependents for d in tree.dependencies if d.kind == "fdep" and d.trigger == name)
        return [*structure.parents[name], *(dependent for names in forced for dependent in names)]

    restorable = reachable(repairable, following)
    yield (
        [d.name for d in tree.dependencies if d.kind == "fdep" and d.trigger in restorable],
        "restores the dependents of {} with its trigger, while here each needs its own repair",
    )
    yield (
        [g.name for g in tree.gates if g.kind in (*ORDER_KINDS, "por") and g.name in restorable],
        "keeps the priority gate {} failed after a repair",
    )
    yield (
        [gate.name for gate in tree.spare_gates if gate.name in restorable],
        "has other rules for the unit that {} runs on after a repair",
    )
    yield (
        [gate.name for gate in tree.gates if gate.kind == "delay" and gate.name in restorable],
        "has other availabilities than ours for a delay over repairable inputs, such as {}",
    )


def _monitors(differences: Differences) -> Iterator[_Finding]:
    tree = differences.tree
    yield (
        [monitor.name for monitor in tree.monitors if monitor.name in tree.by_name],
        "tells a strategy at once that the monitor {} has failed",
    )
    yield (
        [monitor.name for monitor in tree.monitors if tree.spare_gates],
        "merges similar beliefs when it synthesizes from the alarms of {}",
    )


def _units(differences: Differences) -> Iterator[_Finding]:
    """Its importer stores each number as it is, in a field that has a unit of its own."""
    tree = differences.tree
    timed = [gate.name for gate in tree.gates if gate.kind == "delay"]
    yield (
        timed + [monitor.name for monitor in tree.monitors if monitor.rate],
        "has rates per hour, but delays in seconds and obsRate in hertz: check the units of {} after the import",
    )
    plain = [d.name for d in tree.dependencies if d.kind == "rdep"] + [e.name for e in tree.events if e.probability]
    yield plain, "stores the factor or probability of {} in a field whose unit is per hour: check it after the import"
