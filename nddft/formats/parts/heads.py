"""What the head of a column says: what the column holds, and in which unit."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

from nddft import units
from nddft.formats.parts.numerals import plain

# A `part rate` is that of a whole part and a `mode rate` that of one failure mode; a plain `rate` could be either.
Role = Literal[
    "name", "description", "mode", "unit", "quantity", "rate", "part rate", "mode rate", "mttf", "ratio", "dormancy",
    "dormant rate", "repair rate", "mttr",
]  # fmt: skip
# The columns that hold figures, each with the kind of unit that it may have.
MEASURES: dict[Role | None, units.Kind | None] = {
    **dict.fromkeys(("rate", "part rate", "mode rate", "dormant rate", "repair rate"), "rate"),
    **dict.fromkeys(("mttf", "mttr"), "time"),
    **dict.fromkeys(("ratio", "dormancy"), None),
}
ACTIVE, DORMANT = "(?:active|operating|operational|on)", "(?:dormant|dormancy|dorm|standby|stand by|non operating|off)"
_RATE = r"(?:(?:failure |fail |hazard )?rates?(?: lambda)?|lambda|fr)"
_PART = "(?:part|item|component|equipment|unit|element|(?:basic )?event)"
_WORDS: dict[Role, str] = {
    "rate": rf"(?:{ACTIVE} |predicted |total )?{_RATE}(?: {ACTIVE}| total)?",
    "part rate": rf"{_PART} {_RATE}(?: p| lambda p)?|(?:{_RATE} )?lambda ?p",
    "mode rate": rf"(?:failure )?(?:mode|modal) {_RATE}(?: m| lambda m)?|(?:{_RATE} )?lambda ?m",
    "dormant rate": rf"{DORMANT} {_RATE}|{_RATE} {DORMANT}",
    "dormancy": r"(?:dormancy|dorm|dormant)(?: factor| ratio)?",
    "mttf": r"mt[tb]f|mean time (?:to|between) failures?",
    "repair rate": r"repair(?: rate)?(?: mu)?|mu",
    "mttr": r"mttr|mean time to repair|repair time",
    "ratio": r"(?:(?:failure )?mode (?:ratio|share|fraction|distribution)|ratio)(?: alpha)?|alpha",
    "mode": r"(?:potential )?(?:failure )?modes?(?: and causes?| name| description)?",
    "description": rf"(?:{_PART} )?(?:description|descr?|label|nomenclature|function)",
    "unit": rf"(?:{_RATE} )?units?",
    "quantity": "quantity|qty|count",
    "name": rf"(?:{_PART} |(?:failure )?mode |fm )?(?:name|id|identifier|tag|code|no|number)|{_PART}"
    "|ref(?:erence)?(?: ?des(?:ignator)?)?|designator",
}
_GREEK = str.maketrans({"\u03bb": " lambda ", "\u03b1": " alpha ", "\u03bc": " mu "})
_RELEVANT = re.compile(r"\b(rates?|lambda|mt[tb][fr]|dorm\w*|duty|probability|beta|shape|weibull)\b")


class Head(NamedTuple):
    """`role` is None for a column that is not read. It is `relevant` if it seems to bear on a rate all the same."""

    role: Role | None
    unit: units.Unit | None = None
    percent: bool = False
    relevant: bool = False


def unit_of(text: str) -> units.Unit | None:
    """The unit that a text names, perhaps after a power of ten.

    >>> unit_of("x10^-6/h").to_hours(2), unit_of("per year").to_hours(8760)
    (2e-06, 1.0)
    """
    text = re.sub(r"^in ", "", plain(text).lower())
    if (scaled := re.fullmatch(r"[x*]? ?1?e([+-]?[0-9]{1,2}) ?(.+)", text)) and (unit := units.labelled(scaled[2])):
        return units.Unit(unit.kind, unit.size * Fraction(10) ** int(scaled[1]))
    return units.labelled(text)


@lru_cache(maxsize=1000)
def head(text: str) -> Head:
    """Letter case, brackets and separators do not count.

    >>> head("Failure rate [FIT]").role, head("mtbf_years").unit == units.YEAR, head("Rate (per demand)").role
    ('rate', True, None)
    """
    if len(text) > 100:
        return Head(None)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", plain(text)).rstrip(":* ")
    rest, unit = _without_unit(text)
    words = " ".join(re.findall(r"[^\W_]+", rest.lower().translate(_GREEK)))
    # Some units say by themselves that a column holds failure rates, as in "Dormant (FIT)".
    only_failures = bool(re.search(r"\b(fits?|fpmh|failures)\b", text, re.IGNORECASE))
    for wording in [f"{words} rate".strip()] * bool(unit and only_failures) + [words]:
        for role, pattern in _WORDS.items():
            if re.fullmatch(pattern, wording):
                role = "dormant rate" if role == "dormancy" and unit else role
                if unit is None or unit.kind == MEASURES.get(role):
                    return Head(role, unit, "%" in rest)
    return Head(None, relevant=bool(_RELEVANT.search(words)) or (unit is not None and only_failures))


def _without_unit(text: str) -> tuple[str, units.Unit | None]:
    """The unit stands in brackets, at the end, or as the first word."""
    for brackets in re.finditer(r"[(\[]([^()\[\]]*)[)\]]", text):
        if unit := unit_of(brackets[1]):
            return f"{text[: brackets.start()]} {text[brackets.end() :]}", unit
    for start in re.finditer(r"(?<![^ ,/])[^ ]|/", text):
        if unit := unit_of(text[start.start() :]):
            return text[: start.start()], unit
    first, _, rest = text.partition(" ")
    return (rest, units.named(first)) if first.lower() in ("fit", "fpmh") else (text, None)
