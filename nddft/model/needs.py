"""Moves a during gate down past an or gate, so that the subsystems beneath it can be modules of their own.

during(or(A, B)) is or(during(A), during(B)): the same gates fail, and the same elements are active.
"""

from dataclasses import replace

from nddft.model.modules import MADE_UP
from nddft.tree.elements import STATIC_KINDS, Element, Gate
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def with_separate_needs(tree: Tree) -> Tree:
    """Return the tree in which each subsystem under such an or gate has a during gate of its own."""
    if not any(gate.during for gate in tree.gates):
        return tree
    structure, main = Structure(tree), tree.beneath([tree.top])
    switched = {gate.name for gate in tree.gates if gate.kind not in STATIC_KINDS}

    def causes(name: str) -> list[str]:
        """The elements of which any fails this one. A service needs its or gates as they are, for their activity."""
        gate = tree[name]
        is_plain_or = isinstance(gate, Gate) and gate.kind == "or" and name not in structure.serving
        if not (isinstance(gate, Gate) and is_plain_or and len(structure.parents[name]) == 1):
            return [name]
        return [cause for below in dict.fromkeys(gate.inputs) for cause in causes(below)]

    def restated(element: Element) -> list[Element]:
        if not (isinstance(element, Gate) and element.during and element.name in main):
            return [element]
        found = list(dict.fromkeys(causes(element.inputs[0])))
        subsystems = [name for name in found if not switched.isdisjoint(tree.beneath([name]))]
        if len(subsystems) < 2:
            return [element]
        rest = Gate(f"{element.name}{MADE_UP}rest", "or", tuple(name for name in found if name not in subsystems))
        joined = [rest] * bool(rest.inputs)
        inputs = [*subsystems, *(gate.name for gate in joined)]
        own = [replace(element, name=f"{element.name}{MADE_UP}needs {name}", inputs=(name,)) for name in inputs]
        return [Gate(element.name, "or", tuple(gate.name for gate in own)), *own, *joined]

    elements = [new for element in tree.elements for new in restated(element)]
    return tree.rebuilt(tree.top, elements) if len(elements) > len(tree.elements) else tree
