"""Reads the values that several parts of a strategy file have: lists of names, and gates."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import cast, get_args

from nddft.jsonfile import Value
from nddft.tree.elements import Gate, GateKind


def read_gate(value: Value, names: set[str]) -> Gate:
    value.allow("name", "type", "k", "inputs")
    kind = cast(GateKind, value["type"].one_of([kind for kind in get_args(GateKind) if kind != "delay"]))
    inputs = names_among(value["inputs"], names, '"events" or "gates"', repeats=kind in ("and", "or"))
    if not inputs:
        raise value["inputs"].error("a gate needs at least one input")
    return Gate(value["name"].name(), kind, inputs, value["k"].integer(1, len(inputs)) if kind == "vote" else 0)


def distinct_names(value: Value, names: Sequence[str] | None = None) -> tuple[str, ...]:
    names = [item.name() for item in value.items()] if names is None else names
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise value.error(f'"{twice[0]}" is listed twice')
    return tuple(names)


def names_among(value: Value, known: Iterable[str], where: str, *, repeats: bool = False) -> tuple[str, ...]:
    names = tuple(item.name() for item in value.items()) if repeats else distinct_names(value)
    if unknown := [name for name in names if name not in known]:
        raise value.error(f'"{unknown[0]}" is not among {where}')
    return names
