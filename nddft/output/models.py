"""Which extension writes a tree in which format."""

import re
from collections.abc import Callable
from functools import partial

from nddft.errors import InputError, listed
from nddft.formats.audiences import STORM, Audience
from nddft.formats.dialects import exclusive_gates, storm_warnings
from nddft.formats.differences import Differences
from nddft.formats.galileo_writer import galileo
from nddft.formats.openpsa_writer import openpsa
from nddft.formats.storm_json import storm_json
from nddft.formats.virsat import restated, virsat_warnings
from nddft.output.tree_drawing import tree_svg
from nddft.tree.tree import Tree

# The text of a file, and warnings about it.
Written = tuple[str, list[str]]


def _galileo(tree: Tree) -> Written:
    """For nddft, which reads all; the warnings say what keeps other tools from reading the file."""
    text, awkward = galileo(tree), STORM.unreadable_names(tree)
    notes = [f"Storm cannot read the names {listed(awkward)} in Galileo; for Storm, write .json"] * bool(awkward)
    notes += ["Storm reads no cost=; for Storm, write .json"] * bool(_with_cost(tree))
    notes += ["for Storm, which names the parameters of lifetimes otherwise, add --for storm"] * bool(_with_law(tree))
    if beyond := _beyond_classic(tree):
        notes = [f"Storm reads no {beyond}"]
    else:
        notes += [f"Storm has {missing}"] if (missing := STORM.missing(tree)) else _for_storm(tree)
    if keys := _shorthand_keys(tree):
        notes.append(f"other tools read no {keys}; for them, convert with --for storm or virsat")
    if words := sorted({*re.findall(r'" (p(?:and|or)-(?:in|ex)cl) "', text)}):
        notes.append(f"Virtual Satellite reads no {' or '.join(words)}; for it, convert with --for virsat")
    return text, notes + ["other tools read no units; for them, convert with --for storm or virsat"] * tree.has_units


def _galileo_for(audience: Audience, tree: Tree) -> Written:
    text = galileo(tree if audience is STORM else restated(tree), audience)
    notes = _costs_left_out(tree, audience.name) + _written_out(tree, audience.name)
    notes += [f"{audience.name} has no units, so rates are written per hour: give it times in hours"] * tree.has_units
    return text, notes + (_for_storm(tree) if audience is STORM else virsat_warnings(tree))


def _costs_left_out(tree: Tree, target: str) -> list[str]:
    costly = _with_cost(tree)
    return [f"{target} has no costs, so those of {listed(costly)} are left out"] * bool(costly)


def _shorthand_keys(tree: Tree) -> str:
    own = tree.valid_shorthands
    return " or ".join(["ccf="] * bool(own.causes) + ["duty="] * bool(own.duties))


def _written_out(tree: Tree, target: str) -> list[str]:
    names, keys = list(tree.valid_shorthands.written), _shorthand_keys(tree)
    return [f"{target} has no {keys}, so {listed(names)} get the plain rates that mean the same"] if names else []


def _with_law(tree: Tree) -> list[str]:
    return [event.name for event in tree.events if event.law]


def _classic(tree: Tree, target: str, write: Callable[[Tree], Written]) -> Written:
    """In a format that holds classic trees only."""
    if beyond := _beyond_classic(tree):
        raise InputError(f"{target} has no {beyond}; write .dft")
    text, notes = write(tree)
    return text, notes + _costs_left_out(tree, target) + _written_out(tree, target)


def _with_cost(tree: Tree) -> list[str]:
    return [event.name for event in tree.events if event.cost is not None]


def _beyond_classic(tree: Tree) -> str:
    restarts, delays = any(e.restarts for e in tree.events), any(g.kind == "delay" for g in tree.gates)
    held: dict[str, object] = {
        "monitors": tree.monitors,
        "delay gates": delays,
        "restarts": restarts,
        "services": tree.services,
    }
    held["mission phases"] = tree.phases
    return " or ".join(name for name, present in held.items() if present)


def _for_storm(tree: Tree) -> list[str]:
    differences = Differences(tree)
    laws = _with_law(tree)
    notes = [f"Storm reads the lifetimes of {listed(laws)}, but builds no Markov model with them"] * bool(laws)
    return [*notes, *storm_warnings(differences), *exclusive_gates(differences)]


MODEL_FORMATS: dict[str, Callable[[Tree], Written]] = {
    ".dft": _galileo,
    ".json": lambda tree: _classic(tree, "Storm's JSON", lambda own: (storm_json(own), _for_storm(own))),
    ".xml": lambda tree: _classic(tree, "Open-PSA", openpsa),
    ".svg": lambda tree: (tree_svg(tree), []),
}


def writer(suffix: str, audience: Audience | None) -> Callable[[Tree], Written]:
    """That of the format, for the tool that is to read the file."""
    if audience and suffix == ".dft":
        return partial(_galileo_for, audience)
    if audience and suffix not in (".svg", *[".json"] * (audience is STORM)):
        raise InputError(f"{audience.name} reads no {suffix} file; write .dft, or leave out --for")
    return MODEL_FORMATS[suffix]
