"""Pictures of DOT text, by the Graphviz that pygraphviz brings along."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from nddft.errors import LimitError

DRAWING_FORMATS = (".svg", ".png", ".pdf")


def drawn(dot_text: str, suffix: str) -> bytes:
    """The picture in the format that the extension names, one of DRAWING_FORMATS."""
    import pygraphviz  # slow to load

    with _silence():
        try:
            picture = pygraphviz.AGraph(string=dot_text).draw(format=suffix.removeprefix("."), prog="dot")
        except ValueError as error:
            raise LimitError(f"Graphviz could not draw this ({error}); write a .dot file instead") from None
    return bytes(picture)


@contextmanager
def _silence() -> Iterator[None]:
    """Fontconfig comments on the system's font settings, from C and so past `sys.stderr`."""
    sys.stderr.flush()
    saved, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        sys.stderr.flush()
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)
