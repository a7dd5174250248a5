"""Finds parts of a tree that can swap places without changing its behaviour under fixed order or open choice.

Candidates come from colour refinement; each swap is then checked edge by edge, so a poor colouring
can only miss a symmetry.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal

from nddft.model.races import Races
from nddft.tree.elements import STATIC_KINDS, Dependency, Element, Event, Gate, operands, renamed
from nddft.tree.structure import Structure

_REFINEMENTS = 12


@dataclass(frozen=True, slots=True)
class Symmetry:
    """Interchangeable `blocks` of elements, listed in matching order with their roots first.

    siblings: equal subtrees under one static gate. They may share spares and supplies.
    spares:   equal units that stand side by side in every gate that lists them.
    slots:    spare gates with the same spares and readers; they swap only once their primaries have failed.
    """

    kind: Literal["siblings", "spares", "slots"]
    blocks: tuple[tuple[str, ...], ...]

    def swap(self, first: int, second: int) -> dict[str, str]:
        pairs = dict(zip(self.blocks[first], self.blocks[second], strict=True))
        return pairs | {image: name for name, image in pairs.items()}


def symmetries(structure: Structure) -> list[Symmetry]:
    """The symmetries of a tree, in the order in which to sort by them."""
    tree = structure.tree
    restricted = {name for restriction in tree.restrictions for name in restriction.acts_on(structure)}
    forced = {name for d in tree.dependencies if d.kind != "rdep" for name in d.dependents}
    if restricted & (forced | {event.name for event in tree.events if event.probability is not None}):
        return []  # file order decides which of them a restriction lets through
    finder = _Finder(structure)
    # A reassignment serves the gates of a pool in file order.
    reassigned = {
        g.name for g in tree.spare_gates if g.name in structure.restorable and len(structure.rivals(g.name)) > 1
    }
    contested = Races(structure).contested | reassigned
    slots = [group for group in finder.slots() if _side_by_side(structure, group, contested)]
    slots = [group for group in slots if group.blocks[0][0] not in reassigned and _earns_alike(structure, group)]
    slot_group = {block[0]: group for group in slots for block in group.blocks}

    def fair(group: Symmetry) -> bool:
        """No race, and no service, tells the blocks apart."""
        return _earns_alike(structure, group) and all(
            contested.isdisjoint(images) or all(slot_group.get(name) is slot_group.get(images[0], 0) for name in images)
            for images in zip(*group.blocks, strict=True)
        )

    siblings = sorted(filter(fair, finder.siblings()), key=lambda group: len(group.blocks[0]))
    return [*slots, *siblings, *filter(fair, finder.spares())]


def _earns_alike(structure: Structure, group: Symmetry) -> bool:
    return all(map(structure.serving.isdisjoint, group.blocks))


def is_sealed(structure: Structure, name: str) -> bool:
    """Whether nothing beneath the element is read, or depended on, from outside it."""
    tree = structure.tree
    inside = tree.beneath([name])
    inner = inside - {name}
    return (
        all(inside.issuperset(structure.parents[member]) for member in inner)
        and inner.isdisjoint(d.trigger for d in tree.dependencies)
        and inner.isdisjoint(i for restriction in tree.restrictions for i in restriction.inputs)
    )


def _side_by_side(structure: Structure, slots: Symmetry, contested: set[str]) -> bool:
    """Whether no other gate's turn can come between those of the slots."""
    own = {block[0] for block in slots.blocks}
    places = [structure.position[name] for name in own & contested]
    return not places or not any(min(places) < structure.position[name] < max(places) for name in contested - own)


class _Finder:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.tree = tree = structure.tree
        # Edges in both directions, labelled with the role of the input. The order of spares is checked apart.
        self.links: dict[str, list[tuple[Hashable, str]]] = {name: [] for name in tree.by_name}
        for element in tree.elements:
            for position, name in enumerate(() if isinstance(element, Event) else element.inputs):
                role = (_role(element, position), element.name in structure.activators[name])
                self.links[element.name].append(((role, "down"), name))
                self.links[name].append(((role, "up"), element.name))
        self.colour = _numbered(
            {
                e.name: (renamed(e, lambda _: ""), e.name in structure.always_active, e.name == tree.top)
                for e in tree.elements
            }
        )
        for _ in range(_REFINEMENTS):
            count = max(self.colour.values())
            self.colour = _numbered({name: (self.colour[name], self._around(name)) for name in self.links})
            if max(self.colour.values()) == count:
                break

    def _around(self, name: str) -> Hashable:
        return frozenset(Counter((role, self.colour[other]) for role, other in self.links[name]).items())

    def siblings(self) -> Iterator[Symmetry]:
        seen = set()
        for gate in self.tree.gates:
            if gate.kind not in STATIC_KINDS:
                continue
            alike = defaultdict(list)
            for name in dict.fromkeys(gate.inputs):
                alike[self.colour[name]].append(name)
            for roots in alike.values():
                # First the smallest swaps, then swaps of the groups that those form, and so on.
                while len(roots) > 1:
                    leaders, rest = [], roots
                    while rest:
                        blocks = self._blocks(rest, as_spares=False)
                        leaders.append(rest[0])
                        taken = {name for block in blocks for name in block}
                        rest = [name for name in rest[1:] if name not in taken]
                        if blocks and (identity := frozenset(map(frozenset, blocks))) not in seen:
                            seen.add(identity)
                            yield Symmetry("siblings", tuple(blocks))
                    roots = leaders if len(leaders) < len(roots) else []

    def spares(self) -> Iterator[Symmetry]:
        placed: set[str] = set()
        for gate in self.tree.spare_gates:
            for start, unit in enumerate(gate.inputs[1:], 1):
                if unit in placed or not self._fresh_while_free(unit):
                    continue
                blocks = self._blocks(list(gate.inputs[start:]), as_spares=True)
                blocks = [block for block in blocks if set(block) == self.tree.beneath(block[:1])]
                while len(blocks) > 1 and not self._adjacent([block[0] for block in blocks]):
                    blocks.pop()
                if len(blocks) > 1:
                    placed.update(block[0] for block in blocks)
                    yield Symmetry("spares", tuple(blocks))

    def slots(self) -> Iterator[Symmetry]:
        structure = self.structure
        alike = defaultdict(list)
        for gate in self.tree.spare_gates:
            readers = Counter(link for link in self.links[gate.name] if link[0][1] == "up")  # type: ignore[index]
            static = all(isinstance(g := self.tree[name], Gate) and g.kind in STATIC_KINDS for _, name in readers)
            primary = gate.inputs[0]
            is_out_of_turn = gate.using and primary not in self.tree.failed_at_start  # it may yet claim its primary
            if (
                static
                and not is_out_of_turn
                and len(structure.claimants[primary]) == 1
                and is_sealed(structure, primary)
            ):
                active = gate.name in structure.always_active
                alike[gate.inputs[1:], frozenset(readers.items()), active, gate.name == self.tree.top].append(gate.name)
        for (spares, *_), names in alike.items():
            if spares and len(names) > 1:
                yield Symmetry("slots", tuple((name,) for name in names))

    def _fresh_while_free(self, unit: str) -> bool:
        """Whether all free copies of the unit are in one state, so that it is the same which of them is claimed."""
        structure, element = self.structure, self.tree[unit]
        if any(operands(self.tree[gate])[0] == unit for gate in structure.claimants[unit]):
            return False
        if unit in structure.restorable and not (isinstance(element, Event) and element.probability is None):
            return False
        if isinstance(element, Event) and not element.wears:
            return element.probability is None or element.dormancy > 0 or self._untouched(unit)
        return unit not in structure.restorable and self._untouched(unit)

    def _untouched(self, unit: str) -> bool:
        """Whether nothing can happen inside the unit until it is claimed."""
        structure = self.structure
        inside = self.tree.beneath([unit])
        return (
            set(structure.activators[unit]) <= set(structure.claimants[unit])
            and is_sealed(structure, unit)
            and inside.isdisjoint(structure.always_active)
            and all(e.dormancy == 0 for name in inside if isinstance(e := self.tree[name], Event))
            and inside.isdisjoint(name for d in self.tree.dependencies for name in d.dependents)
        )

    def _adjacent(self, units: list[str]) -> bool:
        for gate in self.structure.claimants[units[0]]:
            places = [operands(self.tree[gate]).index(unit) for unit in units]
            if max(places) - min(places) >= len(units):
                return False
        return True

    def _blocks(self, roots: list[str], *, as_spares: bool) -> list[tuple[str, ...]]:
        """The smallest block of the first root and those that can swap with it, or nothing."""
        found = (self._match(roots[0], root) for root in roots[1:])
        matches = [
            pairs for pairs in found if pairs and self._keeps_spare_order(pairs, roots[0] if as_spares else None)
        ]
        if not matches:
            return []
        blocks = [min((tuple(pairs) for pairs in matches), key=len)]
        used = set(blocks[0])
        for pairs in matches:
            if set(pairs) == set(blocks[0]) and used.isdisjoint(pairs.values()):
                blocks.append(tuple(pairs[name] for name in blocks[0]))
                used.update(pairs.values())
        return blocks

    def _match(self, first: str, second: str) -> dict[str, str] | None:
        """Pairs of elements, these two among them, whose swap maps the tree onto itself."""
        if self.colour[first] != self.colour[second]:
            return None
        pairs = {first: second}
        swap = {first: second, second: first}
        queue = [(first, second)]
        for left, right in queue:
            common = set(self.links[left]) & set(self.links[right])
            sides: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
            for side, name in enumerate((left, right)):
                for role, other in self.links[name]:
                    if (role, other) not in common and other not in swap:
                        sides[role, self.colour[other]][side].append(other)
            for lefts, rights in sides.values():
                for one, other in zip(lefts, rights, strict=False):
                    if one != other and one not in swap and other not in swap:
                        pairs[one] = swap[one] = other
                        swap[other] = one
                        queue.append((one, other))
        for name, image in swap.items():
            if Counter((role, swap.get(n, n)) for role, n in self.links[name]) != Counter(self.links[image]):
                return None
        return pairs

    def _keeps_spare_order(self, pairs: dict[str, str], unit: str | None) -> bool:
        """Whether the swap keeps each gate's order of spares, but for that of `unit` and its image."""
        swap = pairs | {image: name for name, image in pairs.items()}
        gates = {gate for name in swap for gate in self.structure.claimants.get(name, ())}
        return all(
            tuple(swap.get(name, name) for name in operands(self.tree[gate]))
            == operands(self.tree[swap.get(gate, gate)])
            for gate in gates.difference(self.structure.claimants[unit] if unit else ())
        )


def _role(element: Element, position: int) -> int:
    """Inputs with the same role can change places."""
    assert not isinstance(element, Event)
    if element.kind in (*STATIC_KINDS, "mutex", "sand"):
        return 0
    return (
        min(position, 1) if isinstance(element, Dependency) or element.kind in ("spare", "por", "por_i") else position
    )


def _numbered(traits: dict[str, Hashable]) -> dict[str, int]:
    numbers: dict[Hashable, int] = {}
    return {name: numbers.setdefault(trait, len(numbers)) for name, trait in traits.items()}
