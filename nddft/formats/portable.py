"""Restates a tree so that every dialect reads it alike. The writers share this."""

from collections.abc import Container
from itertools import count

from nddft.errors import InputError, listed
from nddft.tree.elements import Element, Gate, Restriction
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


def unused_name(wish: str, taken: Container[str]) -> str:
    return next(name for number in count(1) if (name := f"{wish}_{number}" if number > 1 else wish) not in taken)


def number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def portable_elements(tree: Tree) -> list[Element]:
    """The elements, with each seq that is an input split into an and gate and a seq that is not."""
    readers: list[Gate | Restriction] = [*tree.gates, *tree.restrictions]
    read = {tree.top, *(name for reader in readers for name in reader.inputs)}
    taken = set(tree.by_name)
    found: list[Element] = []
    for element in tree.elements:
        if isinstance(element, Restriction) and element.name in read:
            order = unused_name(f"{element.name}_order", taken)
            taken.add(order)
            found += [Gate(element.name, "and", element.inputs), Restriction(order, "seq", element.inputs)]
        else:
            found.append(element)
    if len(found) > len(tree.elements):
        before, after = Structure(tree), Structure(Tree(tree.top, tuple(found), phases=tree.phases))
        if woken := sorted(before.sensitive ^ after.sensitive):
            raise InputError(f"a seq over {listed(woken)} is an input of a restriction; restate it with an and gate")
    return found
