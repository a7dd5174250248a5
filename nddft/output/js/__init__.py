"""A strategy in JavaScript, which the report's player and the state charts run.

The files keep to what the script engine of Qt SCXML has, which lacks `flat`, `flatMap`, and `this` in an arrow
function in the constructor of a subclass.
"""

import json
from collections.abc import Iterable
from dataclasses import replace
from importlib import resources
from typing import Any

from nddft.controller.file import dumps
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.controller.strategy import Strategy
from nddft.tree.elements import Gate


def runtime(*further: str) -> str:
    """It defines `machinesOf`, which takes what `machines` gives, and the `Interpreter`. `further` files may follow."""
    files, names = resources.files(__name__), ("logic", "interpreter", "controller", "procedure", *further)
    return "\n".join(files.joinpath(f"{name}.js").read_text("utf-8") for name in names)


def machines(strategy: Strategy) -> dict[str, Any]:
    """The automata, rules and procedures, as in the strategy file. Each that begins in orbit also has its `start`."""
    found = json.loads(dumps(replace(strategy, record={})))
    for automaton, own in zip(strategy.automata, found["automata"], strict=True):
        own |= {"start": list(automaton.resumes)} if automaton.resumes else {}
    entries = [*found.get("rules", ()), *found.get("procedures", ())]
    machines: list[RuleSet | Procedure] = [*strategy.rules, *strategy.procedures]
    for machine, own in zip(machines, entries, strict=True):
        if machine.down or any(gate.using for gate in machine.gates):
            own["start"] = start(machine.down, machine.gates)
    return found


def start(down: Iterable[str], gates: Iterable[Gate]) -> dict[str, Any]:
    """What is failed at a start in orbit, and the gates that are then off their primaries."""
    return {"down": sorted(down), "using": [[gate.name, gate.first_unit] for gate in gates if gate.using]}
