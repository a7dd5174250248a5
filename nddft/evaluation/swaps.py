"""How a symmetry of the tree acts on facts and decisions."""

from collections.abc import Mapping
from dataclasses import dataclass

from nddft.controller.decision import Decision, Fact
from nddft.model.symmetry import Symmetry
from nddft.tree.elements import operands
from nddft.tree.structure import Structure


@dataclass(frozen=True, slots=True)
class Swap:
    """Two blocks of a symmetry change places."""

    structure: Structure
    symmetry: Symmetry
    names: Mapping[str, str]

    def name(self, name: str) -> str:
        return self.names.get(name, name)

    def fact(self, fact: Fact) -> Fact:
        slots = self.symmetry.kind == "slots"
        if slots and fact.kind == "uses" and fact.unit == operands(self.structure.tree[fact.element])[0]:
            return fact  # slots swap without their primaries
        return fact.renamed(self.name)

    def keeps(self, decisions: Mapping[str, Decision]) -> bool:
        """Whether the decisions do the same, up to the symmetry, after the swap."""
        alike = {block[0] for block in self.symmetry.blocks} if self.symmetry.kind == "spares" else set()
        for gate, decision in decisions.items():
            image = decision.mapped(self.fact, lambda unit: unit if unit in alike else self.name(unit))
            if image != decisions.get(self.name(gate)):
                return False
            for order in decision.all_orders if alike else ():
                places = [place for place, unit in enumerate(order) if unit in alike]
                if places and not len(places) == places[-1] - places[0] + 1 == len(alike):
                    return False
        return True


def swaps(structure: Structure, symmetry: Symmetry) -> list[Swap]:
    """Swaps of neighbouring blocks, from which all others follow."""
    return [Swap(structure, symmetry, symmetry.swap(index - 1, index)) for index in range(1, len(symmetry.blocks))]
