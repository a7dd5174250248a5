"""The record of a strategy, as it travels in a sheet: as JSON in further cells of the row of headings.

There it outlasts the sorting and deleting of rows, and adds no row that a script could stumble over. A checksum shows
whether a program has changed it.
"""

import json
import re
import zlib
from collections.abc import Iterable
from typing import Any

from nddft.controller.strategy import Strategy
from nddft.errors import InputError

_VERSION = 1
# Excel keeps 32,767 characters in a cell.
_PIECE_LENGTH = 30_000
_HEADING = "nddft settings"
_PIECE = re.compile(_HEADING + r" (\d+) of (\d+) \(do not edit\): \[(.*)\]", re.DOTALL)
# These would no longer be true once a row is edited.
_NOT_KEPT = ("explanation", "figures")
_DAMAGED = (
    f'the cells "{_HEADING} ..." at the end of the headings were changed or cut; copy them from the file as it was '
    "written, and save as .xlsx or as CSV in UTF-8"
)


def is_setting(heading: str) -> bool:
    return heading.startswith(_HEADING)


def headings(strategy: Strategy) -> list[str]:
    """Return the cells that hold the strategy's record. For one with rules or procedures, they say only that."""
    content: dict[str, Any] = {"version": _VERSION}
    if strategy.rules or strategy.procedures:
        content["has"] = "rules" if strategy.rules else "procedures"
    else:
        content["record"] = {key: value for key, value in strategy.record.items() if key not in _NOT_KEPT}
        content["reach"] = _reach(strategy)
    # The letters beyond ASCII stand here as they are, so that the checksum fails if an encoding has lost them.
    names = (name for own in strategy.automata for name in (*own.events, *own.commanded, *own.state_names, own.name))
    units = (action.spare for own in strategy.automata for row in own.transitions for action in row.actions)
    letters = sorted({letter for name in {*names, *units} for letter in name if not letter.isascii()})
    text = json.dumps(content, separators=(",", ":"), sort_keys=False) + "".join(letters)
    text = f"{zlib.crc32(text.encode(errors='replace')):08x}{text}"
    pieces = [text[start : start + _PIECE_LENGTH] for start in range(0, len(text), _PIECE_LENGTH)]
    return [f"{_HEADING} {n} of {len(pieces)} (do not edit): [{piece}]" for n, piece in enumerate(pieces, 1)]


def read_settings(cells: Iterable[str]) -> dict[str, Any]:
    """Return what `headings` has written."""
    pieces = [_PIECE.fullmatch(cell) for cell in cells]
    text = "".join(piece[3] for piece in sorted(filter(None, pieces), key=lambda piece: piece[1].zfill(9)))
    if None in pieces or text[:8] != f"{zlib.crc32(text[8:].encode(errors='replace')):08x}":
        raise InputError(_DAMAGED)
    try:
        content, _ = json.JSONDecoder().raw_decode(text[8:])
    except ValueError:
        raise InputError(_DAMAGED) from None
    if not isinstance(content, dict) or content.get("version") != _VERSION:
        raise InputError("this sheet was written by a later nddft; upgrade nddft")
    return content


def still_true(settings: dict[str, Any], strategy: Strategy) -> dict[str, Any]:
    """Return the record, without an escalation whose echoes were worked out for automata of another reach."""
    record = dict(strategy.record)
    escalation = record.get("escalation")
    if isinstance(escalation, dict) and escalation.get("echoes") and settings.get("reach") != _reach(strategy):
        del record["escalation"]
    return record


def _reach(strategy: Strategy) -> int:
    """Return a checksum of the events that each automaton sees, and the gates that it serves."""
    reach = sorted((sorted(own.events), sorted(own.commanded)) for own in strategy.automata)
    return zlib.crc32(json.dumps(reach).encode())
