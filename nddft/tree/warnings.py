"""What is legal in a tree but probably not meant."""

from __future__ import annotations

from collections.abc import Iterator

from nddft.tree.elements import has_output
from nddft.tree.graph import reachable
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_NAMES_SHOWN = 6


def warnings(tree: Tree) -> tuple[str, ...]:
    """A sentence on each doubtful part of the tree."""
    structure = Structure(tree)
    return tuple(
        f"{tree.places[name, '']}: {text}" if (name, "") in tree.places else text
        for check in (_unused, _overlapping_units, _spares_kept_active)
        for name, text in check(structure)
    )


def _unused(structure: Structure) -> Iterator[tuple[str, str]]:
    tree = structure.tree
    used = reachable([tree.top], structure.influences)
    unused = [e.name for e in tree.elements if e.name not in used and has_output(e)]
    if unused:
        names = ", ".join(f'"{name}"' for name in unused[:_NAMES_SHOWN])
        more = f" and {len(unused) - _NAMES_SHOWN} more" if len(unused) > _NAMES_SHOWN else ""
        yield unused[0], f'{names}{more} cannot affect the top event "{tree.top}"'


def _overlapping_units(structure: Structure) -> Iterator[tuple[str, str]]:
    tree = structure.tree
    told: set[tuple[str, str]] = set()
    owners: dict[str, list[tuple[str, set[str]]]] = {}
    for unit, gates in structure.claimants.items():
        inside = tree.beneath([unit])
        for name in sorted(inside):
            for other, other_inside in owners.setdefault(name, []):
                nested = other_inside.issuperset(gates) or inside.issuperset(structure.claimants[other])
                if not nested and (unit, other) not in told:
                    told.add((unit, other))
                    yield unit, f'the units "{other}" and "{unit}" both contain "{name}": both can run on it at once'
            owners[name].append((unit, inside))


def _spares_kept_active(structure: Structure) -> Iterator[tuple[str, str]]:
    tree = structure.tree
    kept_active = structure.always_active & tree.beneath(unit for gate in tree.spare_gates for unit in gate.inputs[1:])
    for event in tree.events:
        if event.dormancy < 1 and event.name in kept_active:
            text = f'the spare "{event.name}" is never dormant: a second path from the top keeps it active'
            yield event.name, text
