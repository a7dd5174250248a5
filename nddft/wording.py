"""Lists and counts in English."""

import re
from collections.abc import Mapping, Sequence


def listing(names: Sequence[str], last: str = "and") -> str:
    """
    >>> listing(["A", "B", "C"])
    'A, B and C'
    """
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def glossary(descriptions: Mapping[str, str], text: str) -> dict[str, str]:
    """The descriptions of those names that stand in a text, sorted by name.

    >>> glossary({"A": "first", "B": "second", "B1": "third"}, "B1 takes over from A")
    {'A': 'first', 'B1': 'third'}
    """
    if not descriptions:
        return {}
    pieces = re.compile(r"\w+|\W")
    by_start: dict[str, list[str]] = {}
    for name in sorted(descriptions, key=len, reverse=True):
        by_start.setdefault(pieces.findall(name)[0], []).append(name)
    found, end = {}, 0
    for piece in pieces.finditer(text):
        for name in by_start.get(piece[0], ()) if piece.start() >= end else ():
            after = piece.start() + len(name)
            if text.startswith(name, piece.start()) and not re.fullmatch(r"\w\w", text[after - 1 : after + 1]):
                found[name], end = descriptions[name], after
                break
    return dict(sorted(found.items()))


def shown(name: str) -> str:
    """In quotes if it could be taken for several, or for part of the sentence."""
    return f"“{name}”" if re.search(r"[,;“”]|^\s|\s$|\s(and|or|/)\s", name) else name
