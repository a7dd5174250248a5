"""Numbers as spreadsheets show them, with either decimal mark and with separators of thousands."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from nddft.errors import InputError
from nddft.formats.arithmetic import literal, typed

_RAISED = str.maketrans("\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079\u207b\u207a", "0123456789-+")
_NARROWED = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {0x2019: ord("'")}
_NUMERAL = re.compile(r"([+-]?)([0-9.,](?:[0-9.,']|[ ](?=[0-9]{3}))*)(e[+-]?[0-9]+)? ?(.*)", re.IGNORECASE)


def plain(text: str) -> str:
    """The text with plain spaces and signs, and with each power of ten as a program writes it.

    >>> plain("1,5 \u00d7 10\u207b\u2076 /h"), plain("10^-6")
    ('1,5e-6 /h', '1e-6')
    """
    text = typed(" ".join(text.translate(_NARROWED).split()))
    text = re.sub(
        "(?<=10)[\u2070\u00b9\u00b2\u00b3\u2074-\u207b]+", lambda raised: f"^{raised[0].translate(_RAISED)}", text
    )
    text = re.sub(r"(?<=[0-9]) ?[x*] ?10\^\(?([+-]?[0-9]+)\)?", r"e\1", text)
    return re.sub(r"(?<![0-9.,])10 ?\^ ?(?:\(([+-]?[0-9]+)\)|([+-]?[0-9]+))", r"1e\1\2", text)


@lru_cache(maxsize=10_000)
def _readings(text: str) -> tuple[dict[str, str], str]:
    """For each decimal mark with which the text begins with a number, that number; and the rest of the text."""
    if text[:1].isalpha() or not (match := _NUMERAL.fullmatch(plain(text))):
        return {}, text
    sign, digits, exponent, rest = match.groups("")
    found = {}
    for mark, other in (".,", ",."):
        grouped = rf"[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(\1[0-9]{{3}})*|" * (not exponent)
        if re.fullmatch(rf"({grouped}[0-9]*)([{mark}][0-9]*)?".replace(r"\1", r"\2"), digits) and digits != mark:
            found[mark] = sign + re.sub(f"[{other}' ]", "", digits).replace(mark, ".") + exponent
    return found, rest


def is_number(text: str) -> bool:
    found, rest = _readings(text)
    return bool(found) and not rest


def begins_with_number(text: str) -> bool:
    return bool(_readings(text)[0])


def after_number(text: str) -> str:
    """What follows the number with which a text begins; nothing if it begins with none."""
    found, rest = _readings(text)
    return rest if found else ""


def value_or_nan(text: str, mark: str) -> float:
    """The value of a text that is just one number."""
    try:
        return read(text, mark)[0] if is_number(text) else math.nan
    except InputError:
        return math.nan


def decimal_mark(texts: Iterable[str], otherwise: str) -> str:
    """The mark that these numbers prove; nothing if they prove both, and `otherwise` if they prove none."""
    proved = {next(iter(found)) for found, _ in map(_readings, texts) if len(found) == 1}
    return "" if len(proved) > 1 else proved.pop() if proved else otherwise


def read(text: str, mark: str) -> tuple[float, str]:
    """The number with which a text begins, and what follows it. `mark` is the decimal mark, if that is known.

    >>> read("1.500 FIT", ","), read("1.500", "."), read("0,500", "")
    ((1500.0, 'FIT'), (1.5, ''), (0.5, ''))
    """
    found, rest = _readings(text)
    if not found:
        advice = "open and save the workbook, so that it is computed" if text[0] == "=" else "write it like 1.5e-6"
        raise InputError(f'"{text[:60]}" is no number; {advice}')
    values = {own: literal(numeral) for own, numeral in found.items()}
    if len(set(values.values())) == 1:
        return values.popitem()[1], rest
    if not mark:
        low, high = sorted(values.values())
        raise InputError(f'"{text}" could be {low:g} or {high:g}; write {high:g}, or add a 0 after the decimals')
    return values[mark], rest
