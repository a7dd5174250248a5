"""Which extension writes a tree in which format."""

import re
from collections.abc import Callable

from nddft.errors import listed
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
    return text, [*notes, *_for_storm(tree)]


def _for_storm(tree: Tree) -> list[str]:
    differences = Differences(tree)
    return [*storm_warnings(differences), *exclusive_gates(differences)]


MODEL_FORMATS: dict[str, Callable[[Tree], Written]] = {
    ".dft": _galileo,
    ".json": lambda tree: (storm_json(tree), _for_storm(tree)),
    ".xml": openpsa,
    ".svg": lambda tree: (tree_svg(tree), []),
}
