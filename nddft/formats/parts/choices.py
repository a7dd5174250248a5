"""What the user says of a parts list: which column holds what, and in which unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from nddft import units
from nddft.errors import InputError, expect, suggestion
from nddft.formats.parts.heads import FAILURE_RATES, MEASURES, ROLES, Role
from nddft.formats.parts.unit_words import unit_of
from nddft.wording import listing

# In place of a column: none is read for the role. In place of a unit: the numbers are in the unit of the tree.
NONE = "none"


@dataclass(frozen=True, slots=True)
class Choices:
    """`columns` has a head or a letter for each role, and `units` a unit, or None for that of the tree."""

    columns: Mapping[Role, str] = field(default_factory=dict)
    units: Mapping[Role, "units.Unit | None"] = field(default_factory=dict)

    @classmethod
    def of(cls, columns: Mapping[str, str] | None, given_units: Mapping[str, str] | None) -> "Choices":
        """Check the user's words. The unit of "rate" also holds for the other failure rates that get none."""
        named = {role: text.strip() for role, text in _by_role(columns, "columns").items()}
        found = {role: _unit(role, text) for role, text in _by_role(given_units, "units").items()}
        if "rate" in found:
            found = dict.fromkeys(FAILURE_RATES, found["rate"]) | found
        return cls(named, found)


def option_name(role: Role) -> str:
    return role.replace(" ", "-")


def same_head(first: str, second: str) -> bool:
    return first.casefold().split() == second.casefold().split()


def _by_role(given: Mapping[str, str] | None, what: str) -> dict[Role, str]:
    expect(given, Mapping | None, f'the {what} of a parts list must be a dictionary, such as {{"rate": "..."}}')
    roles, found = {option_name(role): role for role in ROLES} | {"mtbf": "mttf"}, dict[Role, str]()
    for key, text in (given or {}).items():
        expect(key, str, f"each key of the {what} must be text")
        expect(text, str, f'the entry "{key}" of the {what} must be text')
        if not (role := roles.get(re.sub("[ _]", "-", key.strip().lower()))):
            advice = suggestion(key, roles) or f"use {listing(list(map(option_name, ROLES)), 'or')}"
            raise InputError(f'a parts list has no column for "{key}"; {advice}')
        if role in found or not text.strip():
            raise InputError(f'"{key}" needs just one entry among the {what} of the parts list')
        found[role] = text  # type: ignore[index]
    return found


def _unit(role: Role, text: str) -> units.Unit | None:
    if not (kind := MEASURES.get(role)):
        raise InputError(f'the column "{option_name(role)}" of a parts list takes no unit')
    if text.strip().lower() == NONE:
        return None
    if not (unit := unit_of(text)) or unit.kind != kind:
        examples = 'FIT, 1/h, 1e-6/h, "per year"' if kind == "rate" else 'h, years, "1000 h"'
        raise InputError(f'"{text}" is no unit for "{option_name(role)}"; write one like {examples} or {NONE}')
    return unit
