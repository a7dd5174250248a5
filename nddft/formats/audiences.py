"""The other tools for which Galileo can be written: how each spells what it has, and what it lacks.

This follows Storm's DFTGalileoParser.cpp, and Virtual Satellite's grammar Dft.xtext with its importer.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from nddft.errors import InputError, listed
from nddft.tree.elements import Event, Gate
from nddft.tree.tree import Tree
from nddft.wording import listing


class Audience(NamedTuple):
    """A tool. It `lacks` some of the `features`, and cannot read a name in which `bad_name` is found.

    `spelling` has its words for those of ours that it does not know. Neither tool reads units or costs.
    """

    name: str
    lacks: tuple[str, ...]
    bad_name: re.Pattern[str]
    spelling: Mapping[str, str]

    def unreadable_names(self, tree: Tree) -> list[str]:
        return [name for name in (*tree.by_name, *(m.name for m in tree.monitors)) if self.bad_name.search(name)]

    def missing(self, tree: Tree) -> str:
        """What the tree has and the tool has not, in words."""
        held = features(tree)
        return listing([f"no {what} ({listed(held[what])})" for what in self.lacks if what in held])

    def admit(self, tree: Tree) -> None:
        """Refuse a tree that the tool would not read."""
        if missing := self.missing(tree):
            raise InputError(f"{self.name} has {missing}, so the meaning of the tree cannot be kept")
        if names := self.unreadable_names(tree):
            advice = "rename them" + ", or write .json" * (self is STORM)
            raise InputError(f"{self.name} cannot read the names {listed(names)} in Galileo; {advice}")


STORM = Audience(
    "Storm",
    ("repair", "demand", "rdep", "sand", "delay", "monitors", "services", "mission phases"),
    re.compile(r"[\s\[\]()*+?\\^$|{}]|//|/\*"),
    {},
)
VIRSAT = Audience(
    "Virtual Satellite",
    (
        "pdep",
        "mutex",
        "phases",
        "demand",
        "Weibull or log-normal lifetimes",
        "coverage",
        "switching times",
        "services",
        "mission phases",
    ),
    re.compile(r"\\"),
    {"pand-excl": "pand", "por-excl": "por", "pand-incl": "pand_i", "por-incl": "por_i"},
)
AUDIENCES = {"storm": STORM, "virsat": VIRSAT}


def features(tree: Tree) -> dict[str, list[str]]:
    """For each thing that a tool might lack, the elements that use it."""
    found = defaultdict(list)
    for e in tree.elements:
        uses = {"phases": e.phases > 1} if isinstance(e, Event | Gate) else {}
        if isinstance(e, Event):
            uses |= {"repair": bool(e.repair or e.restarts), "demand": e.redrawn}
            uses["Weibull or log-normal lifetimes"] = bool(e.law)
        else:
            uses[e.kind] = True
        for what in filter(uses.get, uses):
            found[what].append(e.name)
    beside = {
        "monitors": [monitor.name for monitor in tree.monitors],
        "coverage": [monitor.name for monitor in tree.monitors if monitor.coverage != 1],
        "switching times": [gate.name for gate in tree.spare_gates if gate.switch],
        "mission phases": [phase.name for phase in tree.phases],
        "services": [service.name for service in tree.services],
    }
    return {what: names for what, names in (found | beside).items() if names}
