"""What a tree holds, found without building a state space."""

from collections import Counter
from typing import Any

from nddft.model.model import Model
from nddft.tree.elements import operands
from nddft.tree.phases import Phase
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
        **({"time_unit": "h"} if tree.has_units else {}),
        "votes": [
            {"name": g.name, "threshold": g.threshold, "inputs": list(g.inputs)} for g in tree.gates if g.kind == "vote"
        ],
        "pools": [
            {"gates": [g.name for g in pool], "spares": list(dict.fromkeys(u for g in pool for u in g.inputs[1:]))}
            for pool in Structure(tree).pools
        ],
        "monitors": [
            {
                "name": m.name,
                "watched": list(m.watched),
                "rate": m.rate,
                "coverage": m.coverage,
                "supplies": list(operands(tree[m.name])) if m.name in tree.by_name else [],
                "added": m.added,
            }
            for m in tree.monitors
        ],
        "delays": [
            {"name": g.name, "time": g.time, "phases": g.phases, "inputs": list(g.inputs)}
            for g in tree.gates
            if g.kind == "delay"
        ],
        "switching_times": {gate.name: gate.switch for gate in tree.spare_gates if gate.switch},
        "restarts": [
            {"event": e.name, "rate": rate, "alarms": list(alarms)}
            for e in tree.events
            for rate, alarms in e.restarts
            if alarms
        ],
        "services": [{"name": s.name, "value": s.value, "inputs": list(s.inputs)} for s in tree.services],
        **(
            {"phases": [_phase(tree, *own) for own in zip(tree.phases, tree.phase_ends, strict=True)]}
            if tree.phases
            else {}
        ),
        "descriptions": dict(tree.descriptions),
        "modules": len(Model(tree).decomposition({}).modules),
        "warnings": list(warnings(tree)),
    }


def _phase(tree: Tree, phase: Phase, end: float) -> dict[str, Any]:
    needs = [gate.inputs[0] for gate in tree.gates if phase.name in gate.during]
    factors = {event.name: event.factor_in(phase.name) for event in tree.events if event.factor_in(phase.name) != 1}
    return {"name": phase.name, "duration": phase.duration, "end": end, "needs": needs, "factors": factors}
