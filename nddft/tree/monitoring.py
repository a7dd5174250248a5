"""What a tree's monitors can tell of it, judged by its shape alone; and how to add monitors."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from nddft.errors import InputError, expect, listed, located, refusal, suggestion
from nddft.graphs import reachable
from nddft.tree.elements import Gate, Monitor, has_output
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def observed(tree: Tree, what: str) -> Tree:
    """With prompt monitors on the "top" event, all spare "gates", all basic "events", or on names between commas."""
    expect(what, str, 'observe must be "top", "gates", "events" or names with commas')
    groups = {"top": [tree.top], "gates": [g.name for g in tree.spare_gates], "events": [e.name for e in tree.events]}
    words = [what] if what in tree.by_name else [word.strip() for word in what.split(",")]
    names = [name for word in words for name in groups.get(word, [word])]
    for name in names:
        if name not in tree.by_name or not has_output(tree[name]):
            advice = suggestion(name, [*groups, *tree.by_name]) or "name top, gates, events, or elements that can fail"
            raise InputError(f'--observe: there is nothing to watch by the name "{name}"; {advice}')
    if not names:
        raise InputError("--observe gates: the tree has no spare gate")
    return with_monitors(tree, names)


def admit_switching_times(tree: Tree) -> None:
    """Refuse a switching time in a tree without monitors, whose spare gates claim in no time."""
    cause, advice = "has a switching time, but the tree has no monitors", "add an observer, use --observe, or remove it"
    if timed := [gate.name for gate in tree.spare_gates if gate.switch and not tree.monitors]:
        raise refusal([located(tree.places.get((name, "switch=")), f'"{name}" {cause}', advice) for name in timed])


def with_monitors(tree: Tree, names: Iterable[str]) -> Tree:
    """With a monitor on each of these elements that is prompt and cannot fail, unless one was added before."""
    taken = {*tree.by_name, *(monitor.name for monitor in tree.monitors)}
    added = []
    for name in dict.fromkeys(names):
        if not any(monitor.added for monitor in tree.alarms.get(name, ())):
            own = f"{name} monitor"
            while own in taken:
                own += "'"
            added.append(Monitor(own, (name,), added=True))
    return replace(tree, monitors=(*tree.monitors, *added)) if added else tree


def is_prompt(tree: Tree, name: str) -> bool:
    return any(not monitor.rate and monitor.coverage for monitor in tree.alarms.get(name, ()))


def is_sure(tree: Tree, name: str) -> bool:
    """Whether a monitor that is prompt, misses nothing and cannot fail watches the element."""
    return any(not m.rate and m.coverage == 1 and m.name not in tree.by_name for m in tree.alarms.get(name, ()))


def symptoms(structure: Structure, name: str) -> set[str]:
    """The watched elements that the failure of this one can help to fail, by gates and dependencies."""
    tree = structure.tree
    forces = [d for d in tree.dependencies if d.kind != "rdep"]

    def effects(cause: str) -> list[str]:
        return [*structure.parents[cause], *(n for d in forces if d.trigger == cause for n in d.dependents)]

    return reachable([name], effects).intersection(tree.alarms)


def uncalled_spares(structure: Structure) -> Iterator[tuple[str, str]]:
    """The spare gates of which no monitor can notice that their primary has failed."""
    tree = structure.tree
    seen = {name for monitor in tree.monitors if monitor.coverage for name in monitor.watched}
    for gate in tree.spare_gates if tree.monitors else ():
        triggers = reachable(
            tree.beneath(gate.inputs[:1]), lambda n: [d.trigger for d in tree.dependencies if n in d.dependents]
        )
        if gate.inputs[1:] and not any(symptoms(structure, name) & seen for name in triggers):
            text = f'no alarm can call for the spare {listed(gate.inputs[1:])} of "{gate.name}"'
            yield gate.name, f'{text}: no monitor sees a failure of "{gate.inputs[0]}"'


def unbridged_monitors(structure: Structure) -> Iterator[tuple[str, str]]:
    """A slow monitor is too late where the failure that it watches is the top event at once.

    That is not so beneath a spare gate if a prompt monitor sees the failure, and so lets the strategy switch.
    """
    tree = structure.tree
    slow = [monitor for monitor in tree.monitors if monitor.rate]
    fatal = _fatal(tree) if slow else set()
    for monitor in slow:
        deadly = (name for name in monitor.watched if name in fatal)
        if late := [name for name in deadly if not any(is_prompt(tree, alarm) for alarm in symptoms(structure, name))]:
            text = f'"{monitor.name}" takes time to notice {listed(late)}, but nothing bridges the wait'
            text += ": the top event comes first" + ", so it helps only the availability" * tree.has_repair
            bridged = any(isinstance(gate := tree[name], Gate) and gate.kind == "delay" for name in late)
            advice = (
                "Watch the inputs of the delay gate" if bridged else "Add a delay gate for the time that can be borne"
            )
            yield monitor.name, f"{text}. {advice}"


def unbridged_switches(structure: Structure) -> Iterator[tuple[str, str]]:
    """A gate counts as failed while it switches, so a switch is fatal where the gate's failure is the top event."""
    tree = structure.tree
    timed = [gate.name for gate in tree.spare_gates if gate.switch and gate.inputs[1:]]
    for name in filter(_fatal(tree).__contains__, timed) if timed else ():
        text = f'"{name}" takes time to switch, but nothing bridges that: each switch brings the top event'
        text += ", so it helps only the availability" * tree.has_repair
        yield name, f"{text}. Add a delay gate for the time that can be borne"


def _fatal(tree: Tree) -> set[str]:
    """The elements whose failure is the top event at once, while all spare gates are on their primaries."""

    def fails_at_once(name: str) -> list[str]:
        gate = tree[name]
        if not isinstance(gate, Gate):
            return [d.trigger for d in tree.dependencies if d.kind == "fdep" and name in d.dependents]
        return list(gate.inputs[:1] if gate.kind == "spare" else gate.inputs if gate.needed == 1 else ())

    return reachable([tree.top], fails_at_once)
