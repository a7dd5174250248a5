"""Units as sheets write them: "F/MH", "%/1000 h", "x 10-6/h", "million hours"."""

import re
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from nddft import units
from nddft.formats.parts.numerals import plain

_MULTIPLES = {"thousand": 3, "k": 3, "million": 6, "mio": 6, "m": 6, "billion": 9, "g": 9}
_MILLION_HOURS, _PER_HOUR = units.Unit("time", Fraction(10**6)), units.HOUR.inverse
_NAMED = {
    "fits?|failures in time|fpbh": units.FIT,
    "fpmh|fpm ?hrs?|fmh|pmh": _MILLION_HOURS.inverse,
    "fph": _PER_HOUR,
    "fpy": units.YEAR.inverse,
}
_TIME = r"(?:milli)?seconds?|secs?|ms|s|minutes?|mins?|hours?|hrs?|h|days?|d|weeks?|wk|months?|mo|years?|yrs?|y|annum"
_THOUSANDS = r"1(?:[,.' ]?000)+0{0,2}|(?:one |1 )?(?:thousand|million|billion|mio)s?\.?"
# "10E6" is left out: it is ten million, but people write it for one. "106" is 10 with a 6 that is no longer raised.
_MANY = rf"(?:1(?:\.0+)?)?e\+?[0-9]{{1,2}}|{_THOUSANDS}"
_SPAN = (
    r"(?:(?:operating|operational|op\.?|running|calendar|flight) )?"
    rf"(?:(?P<prefix>[kmg]) ?(?=h))?(?P<time>{_TIME}|(?<=/)a|(?<=/ )a)\b\.?"
)
_START = r"(?<![^\W_])(?<![0-9][.,])"
_COUNT = rf"{_START}(?P<count>failures?|fails?|faults|events|repairs|f|1|percent|ppm)|(?P<percent>%)"
_PER = re.compile(
    rf"(?:(?:{_COUNT}) ?)?(?:/|{_START}per |(?<=failures )in ) ?(?:(?P<many>{_MANY}|10[069]?) ?-?)?{_SPAN}"
)
_DURATION = re.compile(
    rf"(?:{_START}(?:[x*] ?)?(?P<many>{_MANY}) ?(?:of )?|(?<![^\W\d_])){_SPAN}(?P<inverse> ?\^?-1\b)?"
)
_NAME = re.compile("|".join(rf"(?<![^\W\d_])(?P<name{n}>{names})\b" for n, names in enumerate(_NAMED)))
# Neither a date such as 2024-10-06 nor a tag such as E12 is a factor.
_FACTOR = re.compile(
    rf"{_START}(?<![0-9]-)(?!e[0-9])(?:[x*] ?)?(?P<many>(?:(?:1(?:\.0+)?)?e|10 ?)-[0-9]{{1,2}}|{_MANY})(?![.,-]?[0-9])"
)
_ANY = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", own.pattern) for own in (_NAME, _PER, _DURATION, _FACTOR)))


class Mention(NamedTuple):
    """A stretch of a text that names a `unit`, or else a `factor` such as "x 1e-6".

    A unit is `simple` if a factor can still apply to it: "/h" is, and "FIT" and "per 1000 h" are not.
    """

    start: int
    end: int
    unit: units.Unit | None = None
    factor: Fraction = Fraction(1)
    simple: bool = False


def normalised(text: str) -> str:
    """The text in lower case, without brackets, and with each power of ten as a program writes it."""
    text = plain(text.replace("**", "^").replace("\u207b\u00b9", "^-1")).lower()
    return " ".join(re.sub(r"[()\[\]{}]", " ", text.replace("p.a.", "per year")).split())


def _amount(text: str | None) -> Fraction:
    if not text:
        return Fraction(1)
    if power := re.search(r"(?:e|^10(?= ?-|[69]$)) ?([+-]?[0-9]+)$", text):
        return Fraction(10) ** int(power[1])
    word = re.sub(r"^(one|1) |s?\.?$", "", text)
    return Fraction(10 ** _MULTIPLES.get(word, text.count("0")))


def _span(match: re.Match[str]) -> Fraction:
    """In hours."""
    time = units.named(match["time"]) or units.YEAR
    return time.size * _amount(match["many"]) * _amount(match["prefix"])


def mentions(text: str) -> list[Mention]:
    """The units and factors in a `normalised` text."""
    found = []
    for start in (match.start() for match in _ANY.finditer(text)):
        if match := _NAME.match(text, start):
            found.append(Mention(*match.span(), list(_NAMED.values())[int(str(match.lastgroup)[4:])]))
        elif match := _PER.match(text, start):
            share = 100 if match["percent"] or match["count"] == "percent" else 10**6 if match["count"] == "ppm" else 1
            is_simple = not (match["many"] or match["prefix"]) and share == 1
            found.append(Mention(*match.span(), units.Unit("rate", 1 / (share * _span(match))), simple=is_simple))
        elif match := _DURATION.match(text, start):
            time, is_simple = units.Unit("time", _span(match)), not (match["many"] or match["prefix"])
            if match["inverse"] and match["many"]:  # whether the inverse takes in the factor is anyone's guess
                found.append(Mention(*match.span(), factor=_amount(match["many"])))
            else:
                found.append(Mention(*match.span(), time.inverse if match["inverse"] else time, simple=is_simple))
        elif match := _FACTOR.match(text, start):
            found.append(Mention(*match.span(), factor=_amount(match["many"])))
    return found


def _with_factor(mention: Mention, factor: Fraction) -> units.Unit | None:
    """A rate "x 10^6" may be that many per hour, or a column of rates that were multiplied by it. So it is no unit."""
    if not mention.unit or factor in (1, mention.unit.size):
        return mention.unit
    if mention.simple and (factor < 1) == (mention.unit.kind == "rate"):
        return units.Unit(mention.unit.kind, mention.unit.size * factor)
    return None


def without_unit(text: str) -> tuple[str, units.Unit | None]:
    """A `normalised` text without its unit, and that unit. If its mentions make no one unit, the text stays whole."""
    found = mentions(text)
    factors = [own.factor for own in found if not own.unit]
    named = {_with_factor(own, factors[0] if factors else Fraction(1)) for own in found if own.unit}
    if len(factors) > 1 or len(named) != 1 or None in named:
        return text, None
    for own in reversed(found):
        text = f"{text[: own.start].rstrip().removesuffix(' in').removesuffix(' of')} {text[own.end :]}"
    return text, named.pop()


@lru_cache(maxsize=10_000)
def unit_of(text: str) -> units.Unit | None:
    """The unit that a whole text names.

    >>> [unit_of(text).to_hours(2) for text in ("x10^-6/h", "F/MH", "%/1000h", "million hours")]
    [2e-06, 2e-06, 2e-05, 2000000.0]
    """
    rest, unit = without_unit(normalised(text)) if len(text) <= 100 else ("", None)
    return unit if rest.strip(" ,") in ("", "in") else None


def is_factor(text: str) -> bool:
    """Whether a whole text is a power of ten by which numbers are to be multiplied, such as "(x 1E-6)"."""
    return bool(_FACTOR.fullmatch(normalised(text)))


def unit_name(unit: units.Unit) -> str:
    """A unit in plain words, to tell the user what was understood.

    >>> [unit_name(unit_of(text)) for text in ("1e-9/h", "%/1000h", "1/a", "khrs")]
    ['FIT', 'per 100,000 hours', 'per year', '1,000 hours']
    """
    if unit == units.FIT:
        return "FIT"
    hours, per = (1 / unit.size, "per ") if unit.kind == "rate" else (unit.size, "")
    for word in ("year", "month", "week", "day", "hour", "minute", "second", "millisecond"):
        if units.named(word) == units.Unit("time", hours):
            return f"{per}{word}" if per else f"{word}s"
    count, word = (hours / 8760, "years") if hours % 8760 == 0 else (hours, "hours")
    return f"{per}{float(count):,.12g} {word}"
