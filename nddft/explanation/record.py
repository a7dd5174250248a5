"""An explanation as it travels in a strategy file, under the key "explanation". docs/tables.md describes it."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from nddft.controller.file import dumps
from nddft.controller.strategy import Strategy

KEY = "explanation"
# Part of the digest, so that an explanation in another layout is passed over like an outdated one.
_LAYOUT = 1


class Note(NamedTuple):
    """What is known of one row of a table.

    An automaton's row answers the report of `failed` and `repaired` in `state`, or with neither, any report that its
    `triggers` cause. A row of a rule or a table is its `line`, counted from 0.

    Where triggers stand behind the report, `cause` names the row.
    `effect` says which gates it leaves without a unit, and `need` is in the explanation's measure. If
    `fixed_order` would do something else, `purpose` says who gets the unit instead, and `price` what becomes of the
    figure if fixed order takes over.
    """

    state: int | None = None
    line: int | None = None
    failed: Sequence[str] = ()
    repaired: Sequence[str] = ()
    triggers: Sequence[str] = ()
    cause: str = ""
    effect: str = ""
    need: float | None = None
    fixed_order: str = ""
    purpose: str = ""
    price: str = ""


class Notes(NamedTuple):
    """Those on one table. `states` has a description for each state, and `buses` says how triggers are heard of.

    If the needs were simulated, one use in all the runs stands for the need `resolution`.
    """

    rows: Sequence[Note] = ()
    states: Sequence[str] = ()
    buses: str = ""
    resolution: float | None = None


class Explanation(NamedTuple):
    """`tables` has the automata, then the rules; None for one that is too large to be explained.

    The `measure` of need is "chance" (of being used at all), "uses" (their mean number) or "rate" (in the long run).
    The first two count up to the top event, and up to the `mission_time` if there is one.
    """

    measure: str
    mission_time: float | None
    tables: Sequence[Notes | None]


def with_explanation(strategy: Strategy, explanation: Explanation | None) -> Strategy:
    """The strategy with this in its record, in place of any earlier one."""
    record = {key: value for key, value in strategy.record.items() if key != KEY}
    if explanation:
        tables = [own and _brief(own) | {"rows": [*map(_brief, own.rows)]} for own in explanation.tables]
        content = json.loads(json.dumps(explanation._asdict() | {"tables": tables}))
        record[KEY] = {"digest": _digest(strategy, content), **content}
    return replace(strategy, record=record)


def read_explanation(strategy: Strategy) -> Explanation | None:
    """None if there is none, or if it or the strategy was changed since it was written."""
    stored = strategy.record.get(KEY)
    if not isinstance(stored, dict):
        return None
    content = {key: value for key, value in stored.items() if key != "digest"}
    if stored.get("digest") != _digest(strategy, content):
        return None
    tables = [
        None if own is None else Notes(**own | {"rows": [Note(**row) for row in own.get("rows", ())]})
        for own in content["tables"]
    ]
    return Explanation(content["measure"], content["mission_time"], tables)


def _brief(value: Note | Notes) -> dict[str, Any]:
    return {key: own for key, own in value._asdict().items() if own or own == 0}


def _digest(strategy: Strategy, content: dict[str, Any]) -> str:
    """Of the machines, the model and the explanation. A tool that sorts keys, or writes 1 for 1.0, keeps it."""
    sealed = [_LAYOUT, dumps(replace(strategy, record={})), strategy.record.get("model"), content]
    text = json.dumps(json.loads(json.dumps(sealed, default=str), parse_int=float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
