"""Where the points on which tools differ can change a tree's figures, judged from its shape alone.

Each answer errs on the side of yes.
"""

from collections import defaultdict
from functools import cached_property
from itertools import combinations, product, starmap

from nddft.graphs import reachable
from nddft.tree.elements import ORDER_KINDS, STATIC_KINDS, Event, Gate, Restriction, operands
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# The cause of all draws at time 0. No element has this name.
_START = ""
# After walks over so many elements, a question is answered with yes.
_PATIENCE = 2_000_000


class Differences:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.structure = Structure(tree)
        self._walked = 0

    @cached_property
    def _relevant(self) -> set[str]:
        return reachable([self.tree.top], self.structure.influences)

    @cached_property
    def _causes(self) -> dict[str, list[str]]:
        """For each element, those whose failure can make it fail in the same instant."""
        tree, structure = self.tree, self.structure
        found = {_START: [], **{element.name: list(operands(element)) for element in tree.elements}}
        for dependency in tree.dependencies:
            for name in dependency.dependents if dependency.kind != "rdep" else ():
                found[name].append(dependency.trigger)
        for restriction in tree.restrictions:
            for name in restriction.acts_on(structure):
                if found[name]:  # it is forced once the restriction lets it
                    found[name] += restriction.inputs
        for event in tree.events:
            if event.probability:
                found[event.name] += [_START, *filter(structure.is_spare_gate, structure.influences(event.name))]
        return found

    @cached_property
    def _effects(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {name: [] for name in self._causes}
        for name, causes in self._causes.items():
            for cause in causes:
                found[cause].append(name)
        return found

    @cached_property
    def _with_shared_cause(self) -> set[str]:
        return reachable(
            (name for name, effects in self._effects.items() if len(effects) > 1), self._effects.__getitem__
        )

    def _origins(self, name: str) -> dict[str, set[str]]:
        """What can fail an element at once, each with the shared spares through which it does ("" for none)."""
        spares: set[str] = set()

        def direct(node: str) -> list[str]:
            if node == _START or not self.structure.is_spare_gate(node):
                return self._causes[node]
            primary, *rest = self._causes[node]
            shared = {unit for unit in rest if len(self.structure.claimants[unit]) > 1}
            spares.update(shared)
            return [primary, *(unit for unit in rest if unit not in shared)]

        found = {node: {""} for node in reachable([name], direct)}
        for spare in spares:
            for node in reachable([spare], self._causes.__getitem__):
                found.setdefault(node, set()).add(spare)
        self._walked += sum(map(len, found.values()))
        return found

    def _fail_together(self, first: str, second: str) -> bool:
        """A shared spare serves one gate at a time, so its failure alone fails no two of them."""
        if not self._with_shared_cause.issuperset((first, second)):
            return False
        if self._walked > _PATIENCE:
            return True
        ours, theirs = self._origins(first), self._origins(second)
        ways = (ours[node] | theirs[node] for node in ours.keys() & theirs.keys())
        return any("" in through or len(through) > 1 for through in ways)

    def ties_matter(self, gate: Gate) -> bool:
        """Whether the inclusive and the exclusive form of a priority gate can behave differently."""
        if gate.name not in self._relevant:
            return False
        first, *rest = gate.inputs
        if gate.kind in ("pand", "pand_i"):
            return any(map(self._fail_together, gate.inputs, rest))
        # An exclusive por also waits for its turn, which shows if a spare gate or another por then acts on it.
        return gate.name in self._before_turns or any(self._fail_together(first, other) for other in rest)

    @cached_property
    def _before_turns(self) -> set[str]:
        gates = [gate.name for gate in self.tree.spare_gates if len(self.structure.rivals(gate.name)) > 1]
        units = [unit for gate in gates for unit in self._causes[gate]]
        return reachable(units, self._causes.__getitem__)

    @cached_property
    def _active_at_first(self) -> set[str]:
        structure = self.structure
        active: set[str] = set()
        for name in reversed(self.tree.bottom_up):
            above = structure.activators[name]
            if not above or any(
                gate in active and (not structure.is_spare_gate(gate) or operands(self.tree[gate])[0] == name)
                for gate in above
            ):
                active.add(name)
        return active

    def dormancy_matters(self, event: Event) -> bool:
        name = event.name
        if not (self.tree.spare_gates and (event.rate or event.probability)):
            return False
        if name in self.structure.always_active or name not in self._relevant:
            return False
        return name not in self._active_at_first or name in self.left_over or (self.tree.has_repair and event.rate > 0)

    @cached_property
    def left_over(self) -> set[str]:
        """The events that can outlive their unit, turn dormant, and still matter to something outside it."""
        tree, structure = self.tree, self.structure
        units = [unit for unit in structure.claimants if operands(tree[unit])]
        if not units:
            return set()
        readers = {name: list(gates) for name, gates in structure.parents.items()}
        for dependency in tree.dependencies:
            readers[dependency.trigger] += dependency.dependents
        for gate in tree.spare_gates:
            readers[gate.name] += [rival for rival in structure.rivals(gate.name) if rival != gate.name]
        leaky = reachable((name for name, own in readers.items() if len(own) > 1), structure.parents.__getitem__)
        leaks: set[str] = set()
        for unit in (unit for unit in units if unit in leaky):
            inside = {unit, *operands(tree[unit])} if self._walked > _PATIENCE else tree.beneath([unit])
            self._walked += len(inside)
            leaks.update(n for n in inside - {unit} if not inside.issuperset(readers[n]) or self._walked > _PATIENCE)
        found = (tree.beneath(leaks) & self._relevant) - structure.always_active
        return {event.name for event in tree.events if event.name in found and event.rate}

    def early_on_demand(self) -> list[str]:
        """The events drawn on demand for which a draw at time 0 would show."""
        tree = self.tree
        drawn = [e for e in tree.events if e.probability and e.dormancy == 0 and e.name not in self._active_at_first]
        if not drawn:
            return []
        # Within a unit that only its spare gates read, a draw shows no sooner than the claim.
        readers = (e for e in tree.elements if not isinstance(e, Event) and e.kind not in (*STATIC_KINDS, "spare"))
        watched = tree.beneath(name for reader in readers for name in reader.inputs)
        return [e.name for e in drawn if e.name in self._relevant and (e.probability == 1 or e.name in watched)]

    def odd_sequences(self) -> list[str]:
        """The seqs that block a draw, or whose inputs share an event."""
        found = []
        for seq in (r for r in self.tree.restrictions if r.kind == "seq" and r.name in self._relevant):
            below = [self.tree.beneath([name]) for name in seq.inputs]
            later = (self.tree[name] for names in below[1:] for name in names)
            blocks_draw = any(isinstance(element, Event) and element.probability for element in later)
            if blocks_draw or sum(map(len, below)) > len(set().union(*below)):
                found.append(seq.name)
        return found

    def forced_with_phases(self) -> list[str]:
        forced = {name for d in self.tree.dependencies if d.kind != "rdep" for name in d.dependents}
        return [e.name for e in self.tree.events if e.phases > 1 and e.name in forced and e.name in self._relevant]

    def dormant_with_phases(self) -> list[str]:
        return [e.name for e in self.tree.events if e.phases > 1 and e.dormancy < 1 and self.dormancy_matters(e)]

    def beside_active(self) -> list[str]:
        """The dormant events of those spares of which another part is always active."""
        tree, structure = self.tree, self.structure
        spares = {unit for gate in tree.spare_gates for unit in gate.inputs[1:] if operands(tree[unit])}
        if not spares:
            return []

        def within_unit(name: str) -> list[str]:
            return [parent for parent in structure.parents[name] if not structure.is_spare_gate(parent)]

        touched = tree.beneath(spares & reachable(structure.always_active, within_unit))
        return sorted(touched & structure.sensitive & self._relevant, key=structure.position.__getitem__)

    def sequences_as_inputs(self) -> list[str]:
        parents = self.structure.parents if self.tree.restrictions else {}
        return [r.name for r in self.tree.restrictions if self._relevant.intersection(parents[r.name])]

    @cached_property
    def _triggered(self) -> dict[str, str]:
        """For each trigger, one of its dependencies."""
        return {dependency.trigger: dependency.name for dependency in self.tree.dependencies}

    def _interchangeable(self, pool: tuple[Gate, ...]) -> bool:
        """Whether it is all the same which gate of a pool gets which spare."""
        if len(pool) == 1:
            return True
        parents = self.structure.parents
        seats = {(gate.inputs[1:], tuple(parents[gate.name]), self._triggered.get(gate.name)) for gate in pool}
        readers = (self.tree[name] for name in parents[pool[0].name])
        return len(seats) == 1 and all(isinstance(gate, Gate) and gate.kind in STATIC_KINDS for gate in readers)

    def racing_for_spares(self) -> list[str]:
        """The gates of those pools in which one failure can make two gates need a spare, if it matters who wins."""

        def race(first: Gate, second: Gate) -> bool:
            pairs = product(first.inputs, second.inputs)
            return any(self._fail_together(one, other) for one, other in pairs if one != other)

        pools = (pool for pool in self.structure.pools if not self._interchangeable(pool))
        return [gate.name for pool in pools if any(starmap(race, combinations(pool, 2))) for gate in pool]

    def ordered_dependencies(self) -> list[str]:
        """The dependencies among whose trigger and dependents something can tell which failed first."""
        tree = self.tree
        forcing = [d for d in tree.dependencies if d.kind != "rdep" and d.name in self._relevant]
        if not forcing:
            return []
        # For each element, the judges that watch it: a gate or a restriction by its inputs, a pool by its gates.
        judges: dict[str, list[str]] = defaultdict(list)
        ordering: list[Gate | Restriction] = [g for g in tree.gates if g.kind in ORDER_KINDS or g.kind == "por"]
        for judge in (*ordering, *tree.restrictions):
            for name in judge.inputs if judge.name in self._relevant else ():
                judges[name].append(judge.name)
        for pool in self.structure.pools:
            for gate in () if self._interchangeable(pool) else pool:
                judges[gate.name].append(pool[0].name)
        watched = tree.beneath(judges) | reachable(judges, self._causes.__getitem__)
        members: dict[str, set[str]] = defaultdict(set)
        for dependency in forcing:
            members[dependency.trigger].update(watched.intersection(dependency.inputs))

        def judged(trigger: str) -> bool:
            seen: dict[str, set[tuple[str, str]]] = defaultdict(set)
            for member in members[trigger]:
                if self._walked > _PATIENCE:
                    return True
                onward = reachable(
                    [member], lambda n: [e for e in self._effects[n] if e in watched and e not in members[trigger]]
                )
                self._walked += len(onward)
                for name in onward:
                    for judge in judges.get(name, ()):
                        seen[judge].add((member, name))
            return any(all(len(set(side)) > 1 for side in zip(*pairs, strict=True)) for pairs in seen.values())

        ordered = {trigger for trigger in members if len(members[trigger]) > 1 and judged(trigger)}
        return [dependency.name for dependency in forcing if dependency.trigger in ordered]
