"""Typed access to a TOML file, with errors that name the key at fault."""

import datetime
import tomllib
from collections.abc import Collection
from typing import Any

from nddft.errors import InputError, suggestion
from nddft.jsonfile import Value

# The compiled tree makes its own names with a colon, and Galileo cannot quote a quotation mark.
_RESERVED = ':"\\\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}'
_RANGE = (1e-100, 1e100)
_DEPTH = 20


def parse(text: str, source: str) -> Value:
    try:
        return Value(_plain(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")), _DEPTH), source)
    except ValueError as error:
        raise InputError(f"{source}: this is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: this TOML is nested too deeply") from None


def _plain(data: Any, depth: int) -> Any:
    """With dates as text, so that a message can quote any value."""
    if not depth:
        raise RecursionError
    if isinstance(data, dict):
        return {key: _plain(item, depth - 1) for key, item in data.items()}
    if isinstance(data, list):
        return [_plain(item, depth - 1) for item in data]
    return str(data) if isinstance(data, datetime.date | datetime.time) else data


def table(value: Value, *keys: str) -> Value:
    """A table with no other keys than these, if any are given."""
    if not isinstance(value.data, dict):
        raise value.error("expected a table of keys and values")
    if keys:
        value.allow(*keys)
    return value


def entries(value: Value) -> dict[str, Value]:
    """A table whose keys are names that the user chose."""
    return {name(Value(key, value.source, value.path)): value[key] for key in table(value).data}


def name(value: Value) -> str:
    text = value.name()
    if text != text.strip() or any(c in _RESERVED for c in text):
        raise value.error(f"the name {text!r} has a colon, a quotation mark, a backslash, or a space at an end")
    return text


def known(value: Value, names: Collection[str], what: str) -> str:
    if (text := value.name()) not in names:
        raise value.error(f'unknown {what} "{text}"; {suggestion(text, names) or "check its spelling, or define it"}')
    return text


def several(value: Value, names: Collection[str], what: str) -> tuple[str, ...]:
    found = tuple(known(item, names, what) for item in value.items())
    if len(set(found)) < len(found):
        raise value.error(f'"{max(found, key=found.count)}" is listed twice')
    return found


def amount(value: Value) -> float:
    """A rate, a cost or a time."""
    if type(value.data) not in (int, float):
        raise value.error(f"expected a number, without quotation marks or a unit, not {value.data!r:.40}")
    if value.data != 0 and not _RANGE[0] <= value.data <= _RANGE[1]:
        raise value.error(f"{value.data!r:.40} is out of range; use 0, or a value from {_RANGE[0]:g} to {_RANGE[1]:g}")
    return float(value.data)


def flag(value: Value) -> bool:
    if not isinstance(value.data, bool):
        raise value.error(f"expected true or false, not {value.data!r:.40}")
    return value.data
