"""Which extension writes a tree in which format."""

import re
from collections.abc import Callable

from nddft.errors import InputError, listed
from nddft.formats.dialects import exclusive_gates, storm_warnings
from nddft.formats.differences import Differences
from nddft.formats.galileo_writer import galileo
from nddft.formats.openpsa_writer import openpsa
from nddft.formats.storm_json import storm_json
from nddft.output.tree_drawing import tree_svg
from nddft.tree.tree import Tree

# The text of a file, and warnings about it.
Written = tuple[str, list[str]]


def _galileo(tree: Tree) -> Written:
    text = galileo(tree)
    awkward = [name for name in tree.by_name if re.search(r"[\s\[\]()*+?\\^$|{}]|//|/\*", name)]
    notes = [f"Storm cannot read the names {listed(awkward)} in Galileo; for Storm, write .json"] * bool(awkward)
    notes += ["Storm reads no cost=; for Storm, write .json"] * bool(_with_cost(tree))
    return text, [f"Storm reads no {beyond}"] if (beyond := _beyond_classic(tree)) else [*notes, *_for_storm(tree)]


def _classic(tree: Tree, target: str, write: Callable[[Tree], Written]) -> Written:
    """In a format that holds classic trees only."""
    if beyond := _beyond_classic(tree):
        raise InputError(f"{target} has no {beyond}; write .dft")
    (text, notes), costly = write(tree), _with_cost(tree)
    return text, notes + [f"{target} has no costs, so those of {listed(costly)} are left out"] * bool(costly)


def _with_cost(tree: Tree) -> list[str]:
    return [event.name for event in tree.events if event.cost is not None]


def _beyond_classic(tree: Tree) -> str:
    restarts, delays = any(e.restarts for e in tree.events), any(g.kind == "delay" for g in tree.gates)
    held = {"monitors": tree.monitors, "delay gates": delays, "restarts": restarts, "services": tree.services}
    return " or ".join(name for name, present in held.items() if present)


def _for_storm(tree: Tree) -> list[str]:
    differences = Differences(tree)
    return [*storm_warnings(differences), *exclusive_gates(differences)]


MODEL_FORMATS: dict[str, Callable[[Tree], Written]] = {
    ".dft": _galileo,
    ".json": lambda tree: _classic(tree, "Storm's JSON", lambda own: (storm_json(own), _for_storm(own))),
    ".xml": lambda tree: _classic(tree, "Open-PSA", openpsa),
    ".svg": lambda tree: (tree_svg(tree), []),
}
