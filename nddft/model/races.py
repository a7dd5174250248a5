"""Races: where several gates can be due for a turn in one instant, so that the order of their turns can matter."""

from collections import defaultdict
from functools import cached_property

from nddft.graphs import reachable
from nddft.tree.elements import TURN_KINDS, Event, is_reported
from nddft.tree.structure import Structure


class Races:
    """Judges from the shape of the tree alone, and errs on the side of seeing a race. `takers` take turns."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        tree = structure.tree
        self.takers = dict.fromkeys(gate.name for gate in tree.gates if gate.kind in TURN_KINDS)
        self._dependents: dict[str, list[str]] = defaultdict(list)
        for dependency in tree.dependencies:
            if dependency.kind != "rdep":
                self._dependents[dependency.trigger] += dependency.dependents
        self._restricted = {r.name: r.acts_on(structure) for r in tree.restrictions}
        self._forced = {name for names in self._dependents.values() for name in names}
        self._on_demand = {e.name for e in tree.events if e.probability is not None} & structure.sensitive

    def _spread(self, failing: list[str]) -> set[str]:
        """All that can fail with these before any gate takes a turn."""
        parents = self._structure.parents

        def following(name: str) -> list[str]:
            above = [gate for gate in parents[name] if gate not in self.takers]
            released = [event for gate in above for event in self._restricted.get(gate, ()) if event in self._forced]
            return above + self._dependents.get(name, []) + released

        return reachable(failing, following)

    def _due(self, failed: set[str]) -> tuple[set[str], bool]:
        """The gates that these failures can make due, and whether two of them can be due at once."""
        structure = self._structure
        slots = [(name, gate) for name in failed for gate in structure.parents[name] if gate in self.takers]
        gates = {gate for _, gate in slots}
        holders = [structure.tree[gate] for gate in gates]
        one_unit = len({name for name, _ in slots}) == 1 and all(map(structure.is_spare_gate, gates))
        primaries = sum(not isinstance(gate, Event) and gate.inputs[0] in failed for gate in holders)
        return gates, len(gates) > 1 and not (one_unit and primaries < 2)

    @cached_property
    def _after_turn(self) -> dict[str, set[str]]:
        """What can fail because of each gate's turn: by its giving up, or by a draw in the unit that it claims."""
        tree = self._structure.tree
        return {
            gate: self._spread([gate, *(self._on_demand & tree.beneath([gate]) if self._on_demand else ())])
            for gate in self.takers
        }

    def echo(self, gate: str) -> set[str]:
        """The events that the gate's turn can make fail, in a further report of the same instant."""
        return {name for name in self._after_turn[gate] if is_reported(self._structure.tree[name])}

    @cached_property
    def racing(self) -> set[str]:
        """The spare and por gates that can be due while another is."""
        if len(self.takers) < 2:
            return set()
        tree = self._structure.tree
        drawn = [event.name for event in tree.events if event.probability is not None]
        impulses = [self._spread(drawn), *(self._spread([e.name]) for e in tree.events), *self._after_turn.values()]
        together = {gate for gates, several in map(self._due, impulses) if several for gate in gates}
        return reachable(together, lambda gate: self._due(self._after_turn[gate])[0])

    @cached_property
    def contested(self) -> set[str]:
        """The racing gates whose place in the order of turns can change what happens."""
        structure = self._structure
        if any(self.echo(gate) or self._due(self._after_turn[gate])[0] for gate in self.racing):
            return self.racing
        return {gate for gate in self.racing if len(self.racing.intersection(structure.rivals(gate))) > 1}
