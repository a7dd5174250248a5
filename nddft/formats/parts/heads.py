"""What the head of a column says: what the column holds, and in which unit.

A head is read only if each of its words is understood. One more word could make it another figure.
"""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from nddft import units
from nddft.formats.parts.numerals import plain
from nddft.formats.parts.unit_words import normalised, without_unit

# A `part rate` is that of one whole part and a `mode rate` that of one failure mode; a plain `rate` could be either.
# A `total rate` is that of all the parts that a row counts in its quantity.
Role = Literal[
    "name", "description", "mode", "unit", "quantity", "rate", "part rate", "mode rate", "total rate", "mttf", "ratio",
    "dormancy", "dormant rate", "repair rate", "mttr",
]  # fmt: skip
# The columns that can give an event its rate, and all that are about failures.
RATES: tuple[Role, ...] = ("rate", "part rate", "mode rate", "total rate", "mttf")
FAILURE_RATES: tuple[Role, ...] = ("rate", "part rate", "mode rate", "total rate", "dormant rate")
FAILURE_FIGURES: tuple[Role, ...] = (*FAILURE_RATES, "mttf")
# The columns that hold figures, each with the kind of unit that it may have.
MEASURES: dict[Role | None, units.Kind | None] = {
    **dict.fromkeys(("rate", "part rate", "mode rate", "total rate", "dormant rate", "repair rate"), "rate"),
    **dict.fromkeys(("mttf", "mttr"), "time"),
    **dict.fromkeys(("ratio", "dormancy"), None),
}
ACTIVE = "(?:active|operating|operational|operation|op|on|hot)"
DORMANT = "(?:dormant|dormancy|dorm|standby|stand by|non ?op(?:erating|erational)?|off|cold|storage)"
_RATE = r"(?:(?:failure |fail |hazard )?rate(?: lambda| fr)?|lambda(?: failure rate)?|fr)"
_PART = "(?:part|item|component|equipment|unit|element|(?:basic )?event)"
_TOTAL = r"(?:total|tot|extended|(?:n|qty|quantity)(?: x)?)"
_WORDS: dict[Role, str] = {
    "rate": rf"(?:{ACTIVE} )?{_RATE}(?: {ACTIVE})?",
    "part rate": rf"(?:{_PART}|single|each) {_RATE}(?: p| lambda p)?|(?:{_RATE} )?lambda ?p"
    rf"|{_RATE} (?:(?:per )?(?:{_PART}|piece)|each|single)",
    "mode rate": rf"(?:failure )?(?:mode|modal) (?:failure )?{_RATE}(?: m| lambda m)?|(?:{_RATE} )?lambda ?m",
    "total rate": rf"{_TOTAL} (?:{_PART} )?{_RATE}(?: ?p)?|{_RATE} (?:total|tot|extended|x (?:n|qty|quantity))",
    "dormant rate": rf"{DORMANT} {_RATE}|{_RATE} {DORMANT}",
    "dormancy": r"(?:dormancy|dorm|dormant)(?: factor| ratio)?",
    "mttf": r"mt[tb]f(?: mt[tb]f)?|mean time (?:to|between) failure(?: mt[tb]f)?",
    "repair rate": r"repair(?: rate)?(?: mu)?|mu(?: repair rate)?",
    "mttr": r"(?:repair )?mttr|(?:mean time to repair|(?:mean )?repair time)(?: mttr)?",
    "ratio": r"(?:(?:failure )?mode (?:ratio|share|fraction|distribution)|ratio)(?: alpha)?|alpha",
    "mode": r"(?:potential )?(?:failure )?modes?(?: and causes?| name| description)?",
    "description": rf"(?:{_PART} )?(?:description|descr?|label|nomenclature|function)",
    "unit": rf"(?:(?:{_RATE}|mt[tb][fr]|repair|time) )?(?:units?(?: of measure(?:ment)?)?|uom)",
    "quantity": "quantity(?: n)?|qty(?: n)?|count|(?:no|number) of (?:units|parts|items)",
    "name": rf"(?:{_PART} |(?:failure )?mode |fm )?(?:name|id|identifier|tag|code|no|number)|{_PART}"
    "|ref(?:erence)?(?: ?des(?:ignator)?)?|designator",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _WORDS.items()}
ROLES = tuple(_WORDS)
_GREEK = str.maketrans({"\u03bb": " lambda ", "\u03b1": " alpha ", "\u03bc": " mu ", "\u00b5": " mu "})
_STANDARD = (
    r"(?:mil[- ]?(?:hdbk[- ]?)?217|217 ?plus|fides|sn ?29500|iec ?(?:tr ?)?6[0-9]{4}|telcordia|sr-?332|[ne]prd|oreda"
    r"|(?:data ?sheet|supplier|vendor|manufacturer|field)(?: data)?)"
    r"(?:[- ]?(?:f|n(?:otice)? ?[12]|20[0-9]{2}|[19][0-9]))*"
)
# What says how a figure was found or where it holds, and leaves it the same figure.
_REMARK = re.compile(
    rf"""(?:@|\bat\b|\bt ?[aj]? ?=)? ?[+-]?[0-9]{{1,3}} ?
    (?:[\u00b0\u00ba] ?[cf]\b|deg(?:rees)?\.? ?[cf]\b|c\b|\u2103)
    |(?:@|\bat\b)? ?(?:[0-9]{{2}} ?% ?(?:u?cl|confidence(?: level)?)\b|\b(?:u?cl|confidence) ?=? ?[0-9]{{2}} ?%)
    |\b(?:(?:per|acc(?:ording)?\.?(?: to)?|from|to) )?{_STANDARD}\b
    |\b(?:see )?(?:foot)?note(?: [0-9]{{1,2}})?\b|[*\u2020\u00b9\u00b2\u00b3]+(?= |$)(?! ?[0-9a-z])
    |\b(?:predicted|estimated|calculated|computed|assumed|nominal|typ(?:ical)?|constant|average|value|ambient)\b
    |\b(?:g[bfm]|sf|ground,? (?:benign|fixed|mobile)|space,? flight)\b""".replace("\n    ", "")
)
_ABOUT_FAILURES = re.compile(r"\b(rates?|lambda|mt[tb]f\w?|fits?|fpmh|failures|fr|afr|pfh)\b")
_RELEVANT = re.compile(r"\b(mttr|mu|dorm\w*|standby|duty|probability|beta|shape|weibull)\b")


class Head(NamedTuple):
    """`role` is None for a column that is not read. It is `relevant` if it seems to bear on a rate all the same."""

    role: Role | None
    unit: units.Unit | None = None
    percent: bool = False
    relevant: bool = False


def _words(text: str) -> str:
    """Each word once, as a head on two lines may repeat some."""
    found = re.findall(r"[^\W_]+|[\u2030^$\u20ac\u00a3]", text.replace("*", " x "))
    return " ".join(dict.fromkeys({"rates": "rate", "failures": "failure"}.get(word, word) for word in found))


def _role(words: str) -> Role | None:
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)


def is_about_failures(text: str) -> bool:
    """Whether a head that is not understood seems to be that of failure rates."""
    return bool(_ABOUT_FAILURES.search(normalised(text).translate(_GREEK))) and not re.search(
        f"(?i)repair|{DORMANT}", text
    )


@lru_cache(maxsize=10_000)
def head(text: str) -> Head:
    """Letter case, brackets and separators do not count.

    >>> head("Failure rate [FIT] @ 40 C").role, head("mtbf_years").unit == units.YEAR, head("Rate (per demand)").role
    ('rate', True, None)
    """
    if len(text) > 150:
        return Head(None)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", plain(text))
    text = re.sub(r"(?i)(?<=mode)\(s\)|(?<=mt[tb][fr]) ?/(?! ?mt)", " ", text)  # "MTBF / h" is in hours
    is_dangerous = bool(re.search(r"(?i)\bmttf ?d\b", text))  # the mean time to a dangerous failure, not in days
    text = " ".join(normalised(text).translate(_GREEK).split())
    if (role := _role(_words(text))) and "%" not in text:
        return Head(role)
    rest, unit = without_unit(" ".join(_REMARK.sub(" ", text).split()))
    words = _words(rest)
    # Some units say by themselves that a column holds failure rates, as in "Dormant (FIT)".
    of_failures = unit and unit.kind == "rate" and re.search(r"\b(fits?|fp?m?hr?|fpy|f ?/|fail(ure)?s?\b)", text)
    for wording in [f"{words} rate".strip()] * bool(of_failures) + [words]:
        role = _role(wording)
        role = "dormant rate" if role == "dormancy" and unit and " " not in wording else role
        if role in MEASURES and (unit is None or unit.kind == MEASURES[role]):
            # "MTBF (min)" is a least value.
            is_odd = role == "mttf" and (is_dangerous or unit == units.named("min"))
            if not is_odd and not (role == "repair rate" and re.search(r"\b(fits?|fpmh)\b", text)):
                return Head(role, unit, "%" in rest)
    if _role(words) == "repair rate" and words == "repair" and unit and unit.kind == "time":
        return Head("mttr", unit)
    is_rate = unit is not None and unit.kind == "rate"
    return Head(None, relevant=is_rate or bool(_ABOUT_FAILURES.search(text) or _RELEVANT.search(text)))
