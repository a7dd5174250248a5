"""Lists and counts in English."""

import re
from collections.abc import Sequence


def listing(names: Sequence[str], last: str = "and") -> str:
    """
    >>> listing(["A", "B", "C"])
    'A, B and C'
    """
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shown(name: str) -> str:
    """In quotes if it could be taken for several, or for part of the sentence."""
    return f"“{name}”" if re.search(r"[,;“”]|^\s|\s$|\s(and|or|/)\s", name) else name
