"""How a tree, a strategy or a result reaches the output layer, which it may not import. api.py fills this in."""

from collections.abc import Callable
from typing import Any

WRITERS: dict[str, Callable[..., Any]] = {}


class Displayable:
    """Shows itself in a notebook."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        return WRITERS["notebook"](self)
