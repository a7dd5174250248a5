"""Results to standard output; warnings, errors and progress to standard error."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from nddft.errors import InputError
from nddft.files import StrPath, write_whole
from nddft.jsonfile import indented
from nddft.log import LOG
from nddft.wording import glossary

_QUIET_SECONDS, _REDRAW_SECONDS = 1.0, 0.1
_NAMES_SHOWN = 30


class Console:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self._next_redraw = self.started + _QUIET_SECONDS if sys.stderr.isatty() else float("inf")
        self._showing = False

    def progress(self, activity: str) -> None:
        """One line that is rewritten, on a terminal only, once a run has taken a while."""
        now = time.monotonic()
        if now >= self._next_redraw:
            self._next_redraw, self._showing = now + _REDRAW_SECONDS, True
            line = f"{now - self.started:4.0f} s  {activity}"[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)

    def _clear(self) -> None:
        if self._showing:
            self._showing = False
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        self._clear()
        print(text, file=sys.stderr)

    @contextmanager
    def logging(self, verbose: bool) -> Iterator[None]:
        """Show the library's log meanwhile, if `verbose`."""
        handler, level = _Notes(self), LOG.level
        if verbose:
            LOG.addHandler(handler)
            LOG.setLevel(logging.INFO)
        try:
            yield
        finally:
            LOG.removeHandler(handler)
            LOG.setLevel(level)

    def write(self, path: StrPath, content: str | bytes) -> None:
        write_whole(path, content)
        self.note(f"wrote {path}")

    def error(self, text: str) -> None:
        self.note(f"error: {text}")

    def warn(self, warnings: Iterable[str]) -> None:
        for text in warnings:
            self.note(f"warning: {text}")

    def result(self, lines: Iterable[str]) -> None:
        self._clear()
        try:
            print("\n".join(lines), flush=True)
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
            if isinstance(error, BrokenPipeError):
                raise
            raise InputError(f"cannot write to standard output: {error.strerror}") from None

    def json(self, document: Any) -> None:
        self.result([indented(document)])


class _Notes(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        self._console.note(f"[{time.monotonic() - self._console.started:6.2f} s] {record.getMessage()}")


def described(lines: Sequence[str], descriptions: Mapping[str, str], *, full: bool = True) -> list[str]:
    """The lines, and below them what the names in them stand for. The first line is a title, and does not count."""
    if not (found := list(glossary(descriptions, "\n".join(lines[1:])).items())):
        return list(lines)
    shown = found if full else found[:_NAMES_SHOWN]
    rest = [f"  ... and {len(found) - len(shown):,} more; --full prints them all"] * (shown != found)
    return [*lines, "", "Names", *columns(shown), *rest]


def columns(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> list[str]:
    """Rows as aligned and indented lines. The columns listed in `right` are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  "
        + "   ".join(
            cell.rjust(w) if n in right else cell.ljust(w) for n, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
