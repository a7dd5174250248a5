"""Lists and counts in English."""

from collections.abc import Sequence


def listing(names: Sequence[str], last: str = "and") -> str:
    """
    >>> listing(["A", "B", "C"])
    'A, B and C'
    """
    return f"{', '.join(names[:-1])} {last} {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
