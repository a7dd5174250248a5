"""Pictures of DOT text, by the Graphviz that pygraphviz brings along."""

import os
from functools import partial
from typing import Any

from nddft.errors import LimitError
from nddft.limits.budget import Budget

DRAWING_FORMATS = (".svg", ".png", ".pdf")


def drawn(dot_text: str, suffix: str) -> bytes:
    """The picture in the format that the extension names, one of DRAWING_FORMATS.

    Graphviz runs in a child process: it is not safe in threads, and its font library writes to standard error.
    """
    from pygraphviz import AGraph  # slow to load

    from nddft.child import in_child

    return in_child(partial(_silently_drawn, AGraph, dot_text, suffix), "drawing", Budget())


def _silently_drawn(graph_class: Any, dot_text: str, suffix: str) -> bytes:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    try:
        return bytes(graph_class(string=dot_text).draw(format=suffix.removeprefix("."), prog="dot"))
    except ValueError as error:
        raise LimitError(f"Graphviz could not draw this ({error}); write a .dot file instead") from None
