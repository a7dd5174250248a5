"""Rings and chains: modules that fall apart as their spares are used up.

Where the failure of any spare gate fails the module, two gates affect each other only while a spare is free for both.
A *segment* is a set of gates that free spares tie together. The module survives if each of its segments does, and they
fail independently. A ring has far fewer segments than states.
"""

from itertools import combinations

from nddft.graphs import reachable
from nddft.model.symmetry import is_sealed
from nddft.tree.elements import STATIC_KINDS, Gate, operands
from nddft.tree.structure import Structure


def falls_into_segments(module: Structure) -> bool:
    """Whether it is nothing but spare gates in series, on static units, of which some have no spare in common."""
    tree, gates = module.tree, module.tree.spare_gates
    if len(gates) < 3 or tree.dependencies or tree.restrictions or tree.monitors or tree.services or tree.has_repair:
        return False

    def is_series(name: str) -> bool:
        gate = tree[name]
        return isinstance(gate, Gate) and (gate.kind == "or" or (gate.kind == "vote" and gate.threshold == 1))

    above = reachable([tree.top], lambda name: operands(tree[name]) if is_series(name) else ())
    names, below = {gate.name for gate in gates}, tree.beneath(module.claimants)
    return (
        {name for name in above if not is_series(name)} == names
        and above.isdisjoint(below)
        and all(gate.kind in STATIC_KINDS for gate in tree.gates if gate.name in below)
        and all(is_sealed(module, unit) and names.issuperset(module.parents[unit]) for unit in module.claimants)
        and all(len(module.claimants[gate.inputs[0]]) == 1 for gate in gates)
        and all(e.rate and e.probability is None and not e.law and e.name in below for e in tree.events)
        and any(set(one.inputs).isdisjoint(other.inputs) for one, other in combinations(gates, 2))
    )
