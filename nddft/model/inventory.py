"""What a tree holds, found without building a state space."""

from collections import Counter
from typing import Any

from nddft.model.model import Model
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings


def inventory(tree: Tree) -> dict[str, Any]:
    """The document that `nddft check --json` prints."""
    return {
        "name": tree.name,
        "top": tree.top,
        "fingerprint": tree.fingerprint,
        "events": len(tree.events),
        "gates": dict(Counter(gate.kind for gate in tree.gates)),
        "dependencies": dict(Counter(dependency.kind for dependency in tree.dependencies)),
        "restrictions": dict(Counter(restriction.kind for restriction in tree.restrictions)),
        "pools": [
            {"gates": [g.name for g in pool], "spares": list(dict.fromkeys(u for g in pool for u in g.inputs[1:]))}
            for pool in Structure(tree).pools
        ],
        "modules": len(Model(tree).decomposition({}).modules),
        "warnings": list(warnings(tree)),
    }
