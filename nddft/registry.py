"""How a tree, a strategy or a result reaches code that it may not import, to be written or read.

api.py fills this in.
"""

from collections.abc import Callable
from typing import Any

WRITERS: dict[str, Callable[..., Any]] = {}
READERS: dict[str, Callable[..., Any]] = {}


class Displayable:
    """Shows itself in a notebook."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return WRITERS["notebook"](self)
