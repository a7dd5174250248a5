"""What a trace has found: each instant with its effects, and the state in the end."""

from dataclasses import dataclass
from typing import Any, NamedTuple


class Effect(NamedTuple):
    """What happens to an element. docs/simulation.md lists the values of `what`.

    `unit` is what a gate claims or frees, or the element that a monitor overlooks.
    """

    element: str
    what: str
    unit: str = ""


class Taken(NamedTuple):
    """A table has taken a row, after so many `effects` of the instant. Both are counted from 1, as in the file."""

    table: int
    row: int
    effects: int


class Step(NamedTuple):
    """An instant. `cause` is the word of the sequence that began it, and empty for time 0. Time has `passed` before."""

    cause: str
    effects: tuple[Effect, ...]
    rows: tuple[Taken, ...] = ()
    passed: float = 0.0


class Running(NamedTuple):
    """The timeout of a `table` in a `state`, with the time that is `left` of it."""

    table: int
    state: str
    left: float


@dataclass(frozen=True, slots=True)
class Trace:
    """In the end, `using` has each spare gate's unit, and `alarms` says which are "off", "on" and "stale".

    `fault` is the invalid action that stopped the trace, if any. `timeouts` are those that are still running.
    """

    steps: tuple[Step, ...]
    top_failed: bool
    using: dict[str, str | None]
    alarms: dict[str, str]
    fault: str | None
    warnings: tuple[str, ...]
    timeouts: tuple[Running, ...] = ()

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft simulate --trace --json` prints."""
        steps = [
            {
                "cause": step.cause or None,
                "effects": [{k: v for k, v in e._asdict().items() if v} for e in step.effects],
            }
            | ({"rows": [{"table": row.table, "row": row.row} for row in step.rows]} if step.rows else {})
            | ({"passed": step.passed} if step.passed else {})
            for step in self.steps
        ]
        found = {"steps": steps, "top_failed": self.top_failed, "using": self.using, "valid": self.fault is None}
        found |= {"alarms": self.alarms} if self.alarms else {}
        found |= {"timeouts": [running._asdict() for running in self.timeouts]} if self.timeouts else {}
        return found | ({"error": self.fault} if self.fault else {}) | {"warnings": list(self.warnings)}
