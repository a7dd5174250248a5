"""Whether a text that is not read could be giving the unit of the figures.

The three tests are ever stricter. `states_a_unit` is for descriptions, `hints_at_a_unit` for remarks, and
`is_plain_wording` for the places where units are usually put: there a text passes only if it is understood.
"""

import re
from collections.abc import Container
from functools import lru_cache
from importlib.resources import files

from nddft import units
from nddft.formats.parts.unit_words import Mention, is_factor, mentions, normalised, unit_of

_WORD_LIST = files(__package__).joinpath("plain_words.txt")
_PLAIN_WORDS = frozenset(_WORD_LIST.read_text("utf-8").partition("\n\n")[2].split())
_FIGURES = r"\b(rates?|lambdas?|mt[tb][fr]s?|values?|figures?|numbers|data|failures|times|units?)\b|\u03bb"
_HINT = re.compile(
    r"""\b(per\ (?!data|spec|suppl|vendor|manu|mil-|iec|iso|ecss|the|note|draw|table|unit|part|item)
         |ppm|ppb|scaled|multipl(y|ied|ier)|divided?|exponent|annual|yearly|hourly|daily|monthly|thousand
         |(mi|bi)l+[ij]?[oa]|mio\b|mrd\b|std\b\.?(?![- ]?\d)|je\ |pro\ |par\ |jahre?n?\b
         |heures?|ans\b|horas?|años)
      |stunde|\u2030|%\ ?/|\^
      |\b(f|1|fail\w*)\ ?/\ ?[^\W\d_]|\b[x*]\ ?10|\b10\ ?e[+-]?\d""",
    re.VERBOSE,
)
_QUANTITY = re.compile(r"(\d|\b(last|next|this|each|every|one|two|first)) ?-?$")


def _speaks_of_figures(text: str) -> bool:
    return bool(re.search(_FIGURES, text))


def _unit_mentions(text: str) -> list[Mention]:
    """The mentions in a `normalised` text, without spans such as "15 years" and letters such as that of "Rev. D"."""
    found = []
    for own in mentions(text):
        words, before = text[own.start : own.end].strip("."), text[: own.start]
        is_time = own.simple and own.unit and own.unit.kind == "time"
        is_doubtful = is_time and (len(words) == 1 or words in ("second", "min", "ms", "sec"))
        if is_doubtful and not (re.search(r"(\bin|mt[tb][fr]|[:=]) ?$", before) or words == text):
            continue
        if is_time and _QUANTITY.search(before):
            continue
        if own.unit or words == text or not re.fullmatch(r"[0-9,.' ]+", words):
            found.append(own)
    return found


def _quoted(text: str, found: list[Mention]) -> str:
    """The first mention, in the text's own capitals if it is still to be found there."""
    words = normalised(text)[found[0].start : found[0].end]
    return written[0] if (written := re.search(re.escape(words), text, re.IGNORECASE)) else words


@lru_cache(maxsize=10_000)
def hints_at_a_unit(text: str) -> str:
    """The words of a text that name a unit or a factor, or that often come with one."""
    if found := _unit_mentions(normalised(text)):
        return _quoted(text, found)
    return text[:60] if _HINT.search(normalised(text)) else ""


@lru_cache(maxsize=10_000)
def states_a_unit(text: str) -> str:
    """As `hints_at_a_unit`, but a pump of "10 m3/h" or a "24 hour battery" passes."""
    plain = normalised(text)
    of_failures = [own for own in mentions(plain) if own.unit and own.unit.kind == "rate" and not own.simple]
    if found := [own for own in of_failures if plain[own.start : own.end] not in ("fit", "fits") or "FIT" in text]:
        return _quoted(text, found)
    is_about_figures = _speaks_of_figures(re.sub(r"\bunits?\b(?! ?[:=])", "", plain))
    return hints_at_a_unit(text) if is_about_figures or (len(text) > 1 and unit_of(text)) else ""


def is_plain_wording(text: str, names: Container[str] = ()) -> bool:
    """Whether a text has only common words of such documents, numbers such as dates, and `names`.

    Beside common words, one with a capital passes for a proper name. But not where a unit would stand: after "in" or a
    word such as "rates", or in brackets.

    >>> is_plain_wording("Sentinel power subsystem, issue 2"), is_plain_wording("Failure rates (Zk)")
    (True, False)
    """
    plain = normalised(text)
    times = (plain[own.start : own.end].strip(".") for own in mentions(plain) if own.unit)
    if hints_at_a_unit(text) or "%" in text or any(len(word) > 1 and word != "second" for word in times):
        return False
    words = list(re.finditer(r"[^\W\d_]+", text))
    unknown = [word for word in words if not _is_plain_word(word[0]) and word[0] not in names]
    if not words:
        return not (is_factor(text) or re.fullmatch(r"[(\[]?(-[369]|0\.0+1|10[369])[)\]]?", text))
    if len(unknown) == len(words) and not re.search(r"\.(csv|xlsx?)$", plain):
        return False
    return all(word[0][0].isupper() and not _is_place_of_unit(text[: word.start()].lower()) for word in unknown)


def _is_plain_word(word: str) -> bool:
    return word.lower() in _PLAIN_WORDS or word.lower().removesuffix("s") in _PLAIN_WORDS


def _is_place_of_unit(before: str) -> bool:
    return bool(re.search(rf"(\b(in|as|are|is)|{_FIGURES}|basis|base|scale)[\s:=,/-]*$|[(\[][^)\]]*$", before))


def declared(text: str, kind: units.Kind) -> list[Mention]:
    """The units of a kind, and the factors, that a text declares for the figures; not those of a quantity in it.

    >>> [len(declared(text, "rate")) for text in ("All rates in FIT", "Target: 50 FIT", "Values x 1E-6")]
    [1, 0, 1]
    """
    if whole := unit_of(text):
        return [Mention(0, len(text), whole)] * (whole.kind == kind)
    plain, found = normalised(text), []
    for own in _unit_mentions(plain):
        words, before, after = plain[own.start : own.end], plain[: own.start], plain[own.end :]
        if own.unit and own.unit.kind == kind and not re.search(r"(\d|\de-\d+) ?$", before):
            is_meant = kind == "rate" or re.search(r"\bmt[tb][fr]|\bunits? ?[:=]", plain) or words == plain
            is_flow = words[0] == "/" and before[-1:].isalnum()  # as in "m3/h"
            found += [own] if is_meant and not is_flow and (words != "fit" or "FIT" in text) else []
        elif not own.unit and (words == plain or words[0] in "x*" or re.search(r"\b(in|by|of) $", before)):
            if (unit := unit_of(words + after)) and unit.kind == kind:
                return [own._replace(unit=unit)]
            found += [] if mentions(after[:12]) or ("of " in before[-3:] and "units of" not in before) else [own]
    return found
