"""What is legal in a tree but probably not meant."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations, islice

from nddft.errors import listed
from nddft.graphs import reachable
from nddft.tree.elements import Event, Gate, can_fail, has_output, operands
from nddft.tree.monitoring import unbridged_monitors, unbridged_switches, uncalled_spares
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_SHOWN_OF_A_KIND = 10


def warnings(tree: Tree) -> tuple[str, ...]:
    """The reader's warnings, and a sentence on each doubtful part of the tree."""
    structure = Structure(tree)
    found = list(tree.notes)
    for check in (
        _unused,
        overlapping_units,
        _spares_kept_active,
        _never_restored,
        _drawn_once,
        _harmless_last_phase,
        uncalled_spares,
        unbridged_monitors,
        unbridged_switches,
    ):
        texts = [tree.remark(name, text) for name, text in islice(check(structure), _SHOWN_OF_A_KIND + 1)]
        if len(texts) > _SHOWN_OF_A_KIND:
            texts[-2:] = [f"{texts[-2]} (and there are more of this kind)"]
        found += texts
    return tuple(found)


def _unused(structure: Structure) -> Iterator[tuple[str, str]]:
    tree = structure.tree
    roots = [tree.top, *(n for name in tree.alarms for n in structure.behind_alarm(name))]
    roots += [name for service in tree.services for name in service.inputs]
    used = tree.beneath(roots) if tree.is_plain_logic else reachable(roots, structure.influences)
    if unused := [e.name for e in tree.elements if e.name not in used and has_output(e)]:
        yield unused[0], f'{listed(unused)} cannot affect the top event "{tree.top}"'


def overlapping_units(structure: Structure) -> Iterator[tuple[str, str]]:
    """A spare gate keeps its own units apart, so only the units nearest above an element can clash over it."""
    tree, claimants = structure.tree, structure.claimants
    if not claimants:
        return
    judged: set[tuple[str, str]] = set()
    nearest: dict[str, list[str]] = {}
    for name in reversed(tree.bottom_up):
        sources = [nearest[p] for p in structure.parents[name] if nearest[p] and not structure.is_spare_gate(p)]
        sources += [[name]] * (name in claimants)
        if len(sources) == 1:
            nearest[name] = sources[0]
            continue
        nearest[name] = sorted({unit for units in sources for unit in units}, key=structure.position.__getitem__)
        for pair in combinations(nearest[name], 2):
            if pair not in judged:
                judged.add(pair)
                one, other = pair
                if not any(tree.beneath([a]).issuperset(claimants[b]) for a, b in ((one, other), (other, one))):
                    text = f'the units "{one}" and "{other}" both contain "{name}": both can run on it at once'
                    yield other, f"{text} (Storm refuses such a tree)"


def _spares_kept_active(structure: Structure) -> Iterator[tuple[str, str]]:
    tree = structure.tree
    if not tree.spare_gates:
        return
    kept_active = structure.always_active & tree.beneath(unit for gate in tree.spare_gates for unit in gate.inputs[1:])
    for event in tree.events:
        if event.dormancy < 1 and event.name in kept_active:
            text = f'the spare "{event.name}" is never dormant: a second path from the top keeps it active'
            yield event.name, text


def _drawn_once(structure: Structure) -> Iterator[tuple[str, str]]:
    """With repair, a standby is started again and again, and a chance of failing to start is meant for each time."""
    tree = structure.tree
    once = [e.name for e in tree.events if e.probability and can_fail(e) and not e.redrawn]
    if not (once and tree.has_repair):
        return
    mended = reachable((event.name for event in tree.events if event.repair), structure.parents.__getitem__)
    gates = (gate for pool in structure.pools if any(gate.name in mended for gate in pool) for gate in pool)
    standby = tree.beneath(unit for gate in gates for unit in gate.inputs[1:]) - structure.always_active
    if names := [name for name in once if name in standby]:
        text = f"prob of {listed(names)} is drawn only once, though repair lets the standby start many times"
        yield names[0], f"{text}. For a chance of failing at each start, write demand= in place of prob="


def _harmless_last_phase(structure: Structure) -> Iterator[tuple[str, str]]:
    """A system that is whole when such a phase begins lasts for ever."""
    tree = structure.tree
    if not tree.phases:
        return
    last = tree.phases[-1].name
    failing = {name for dependency in tree.dependencies if dependency.kind != "rdep" for name in dependency.dependents}
    failing |= {event.name for event in tree.events if event.probability or event.rate * event.factor_in(last)}
    for gate in map(tree.__getitem__, tree.bottom_up):
        needed = gate.needed or 1 if isinstance(gate, Gate) else 1
        if sum(name in failing for name in operands(gate)) >= needed and last in (
            getattr(gate, "during", ()) or [last]
        ):
            failing.add(gate.name)
    if tree.top not in failing:
        text = f'nothing that is needed can fail in the last phase, "{last}", which goes on for ever'
        yield last, f"{text}. So the MTTF is infinite, if that phase can be reached"


def _never_restored(structure: Structure) -> Iterator[tuple[str, str]]:
    """A forced event is not repaired, so a trigger that its own dependents hold down stays down."""
    tree = structure.tree
    forces: dict[str, list[str]] = defaultdict(list)
    for dependency in tree.dependencies if tree.has_repair else ():
        if dependency.kind != "rdep" and dependency.value > 0:
            forces[dependency.trigger] += dependency.dependents
    for trigger in forces:
        if isinstance(tree[trigger], Event):
            continue
        events = [e for e in map(tree.__getitem__, tree.beneath([trigger])) if isinstance(e, Event)]
        forced = _consequences(structure, forces, forces[trigger])
        own = sorted(event.name for event in events if event.repair and event.name in forced)
        lasting = [event.name for event in events if not event.repair and (event.rate or event.probability)]
        if own and trigger in _consequences(structure, forces, [*forces[trigger], *lasting]):
            yield trigger, f'"{trigger}" triggers its own repairable units ({listed(own)}): it can never be restored'


def _consequences(structure: Structure, forces: dict[str, list[str]], failed: list[str]) -> set[str]:
    """All that can be held failed by these failures."""
    counts: Counter[str] = Counter()

    def following(name: str) -> Iterator[str]:
        yield from forces.get(name, ())
        for parent in structure.parents[name]:
            gate = structure.tree[parent]
            counts[parent] += 1
            if isinstance(gate, Gate) and gate.kind in ("por", "por_i"):
                yield from [parent] * (name == gate.inputs[0])
            elif (isinstance(gate, Gate) and gate.kind == "delay") or counts[parent] >= (
                (isinstance(gate, Gate) and gate.needed) or len(operands(gate))
            ):
                yield parent

    return reachable(failed, following)
