"""A strategy in JavaScript, which the report's player and the state charts run.

The files keep to what the script engine of Qt SCXML has, which lacks `flat`, `flatMap`, and `this` in an arrow
function in the constructor of a subclass.
"""

import json
from dataclasses import replace
from importlib import resources
from typing import Any

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy


def runtime(*further: str) -> str:
    """It defines `machinesOf`, which takes what `machines` gives, and the `Interpreter`. `further` files may follow."""
    files, names = resources.files(__name__), ("logic", "interpreter", "controller", "procedure", *further)
    return "\n".join(files.joinpath(f"{name}.js").read_text("utf-8") for name in names)


def machines(strategy: Strategy) -> dict[str, Any]:
    """The automata, rules and procedures, as in the strategy file."""
    return json.loads(dumps(replace(strategy, record={})))
