"""A tree is *doomed* if its top event is sure to fail for good, whatever a strategy does. That needs no states."""

from nddft.tree.elements import STATIC_KINDS, Event, Gate
from nddft.tree.structure import Structure


def doom(structure: Structure) -> list[str]:
    """Events that are sure to fail, are never repaired, and so keep the top event failed; none if that is not proved.

    An element is *recurring* if there is no time after which it always works, and *lasting* if it ends up failed.
    """
    tree = structure.tree
    blockable = {name for restriction in tree.restrictions for name in restriction.acts_on(structure)}
    stoppable = {name for d in tree.dependencies if d.kind == "rdep" and not d.value for name in d.dependents}
    events = {event.name: event for event in tree.events if event.name not in blockable and not event.restarts}
    recurring = {
        name
        for name, event in events.items()
        if event.rate and name not in stoppable and (event.dormancy or name in structure.always_active)
    }
    gates = [gate for gate in tree.gates if gate.kind in STATIC_KINDS]
    lasting: dict[str, list[str]] = {}  # with the events that make it so
    known = -1
    while known < (known := len(recurring) + len(lasting)):
        for link in tree.dependencies:
            if link.kind == "fdep" and link.trigger in recurring:
                recurring.update(events.keys() & link.dependents)
        lasting |= {name: [name] for name, event in events.items() if name in recurring and not event.repair}
        for gate in (gate for gate in gates if gate.name not in lasting):
            causes = [lasting[name] for name in gate.inputs if name in lasting]
            if len(causes) + 1 >= gate.needed <= sum(name in recurring for name in gate.inputs):
                recurring.add(gate.name)
            if len(causes) >= gate.needed:
                lasting[gate.name] = list(dict.fromkeys(name for own in causes[: gate.needed] for name in own))
    return lasting.get(tree.top) or _wearing_out(structure, lasting, blockable | stoppable).get(tree.top, [])


def _wearing_out(structure: Structure, lasting: dict[str, list[str]], sheltered: set[str]) -> dict[str, list[str]]:
    """The elements that can be both active and working for only a finite time in all, with the events that see to it.

    A working spare gate keeps a unit active, so it is among them if all its units are. The top event is always active.
    `sheltered` are the events that something can keep from failing.
    """
    tree, found = structure.tree, dict(lasting)
    for element in map(tree.__getitem__, tree.bottom_up):
        if element.name in found:
            continue
        if isinstance(element, Event):
            if element.rate and not element.repair and element.name not in sheltered:
                found[element.name] = [element.name]
        elif isinstance(element, Gate):
            causes = [found[name] for name in element.inputs if name in found]
            needed = {"spare": len(element.inputs), "delay": 1}.get(element.kind, element.needed)
            if element.kind in (*STATIC_KINDS, "spare", "delay") and len(causes) >= needed:
                found[element.name] = list(dict.fromkeys(name for own in causes[:needed] for name in own))
    return found
