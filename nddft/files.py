"""Reading users' text files, and writing files whole or not at all."""

import codecs
import os
import re
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from nddft.errors import InputError, LimitError, expect

StrPath = str | os.PathLike[str]

STANDARD_INPUT = "-"
GUESSED_ENCODING = "Windows-1252"
_MAX_BYTES = 1_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_PACKED = {
    b"%PDF-": "a PDF document; copy the text into a plain text file",
    b"PK\x03\x04": "a ZIP archive or an office document; unpack it, or save it as plain text",
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"{\\rtf": "a rich text document; save it as plain text",
}
_DECLARED = re.compile(rb"""<\?xml[^>]{0,100}encoding\s*=\s*["']([A-Za-z][\w.-]*)""")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x1f]")


def label(path: StrPath) -> str:
    """What messages call an input."""
    return "<stdin>" if path == STANDARD_INPUT else str(path)


def read_bytes(path: StrPath, limit: int = _MAX_BYTES) -> bytes:
    """The content of a file, or of standard input for "-", if it has no more than `limit` bytes."""
    expect(path, str | os.PathLike, "the path must name a file")
    if path == "":
        raise InputError("the name of a file to be read is empty")
    try:
        if path != STANDARD_INPUT:
            with Path(path).open("rb") as file:
                data = file.read(limit + 1)
        elif sys.stdin is None:
            raise InputError("standard input is closed")
        else:
            data = sys.stdin.buffer.read(limit + 1)
    except OSError as error:
        raise InputError(f"{label(path)}: cannot read it: {error.strerror}") from None
    if len(data) > limit:
        raise LimitError(f"{label(path)}: the file is larger than the limit of {limit / 1e6:,.0f} MB")
    return data


def decoded(data: bytes, source: str) -> tuple[str, str]:
    """The text in some bytes, and its encoding: the one that they mark or declare, else UTF-8, else Windows-1252."""
    for mark, what in _PACKED.items():
        if data.startswith(mark):
            raise InputError(f"{source}: this is {what}")
    encoding = _encoding(data)
    binary = InputError(f"{source}: this is a binary file, not text")
    try:
        text = data.decode(encoding).removeprefix("\ufeff").rstrip("\x1a")  # DOS ends a file with Ctrl-Z
    except UnicodeDecodeError as error:
        if b"\0" in data and not data.startswith(tuple(mark for mark, _ in _MARKS)):
            raise binary from None
        line = data.count(b"\n", 0, error.start) + 1
        expected = "UTF-8 or Windows-1252" if encoding == GUESSED_ENCODING else encoding
        raise InputError(f"{source}:{line}: this is not {expected} text; save the file as UTF-8") from None
    except (LookupError, UnicodeError):
        raise InputError(f'{source}:1: the encoding "{encoding}" is unknown; save the file as UTF-8') from None
    if "\0" in text or len(_CONTROL.findall(text[:1000])) > 20:
        raise binary
    return text, encoding


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:1000]
    for name, high, low in (("UTF-16-LE", head[1::2], head[::2]), ("UTF-16-BE", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 > 10 * low.count(0):
            return name
    try:
        data.decode()
    except UnicodeDecodeError:
        declared = _DECLARED.match(data)
        return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else GUESSED_ENCODING
    return "UTF-8"


def read_text(path: StrPath) -> str:
    """The text of a file, however it was saved."""
    return decoded(read_bytes(path), label(path))[0]


def write_whole(path: StrPath, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure or an interrupt leaves the old one as it was."""
    write_together({Path(path): content})


def write_together(contents: Mapping[Path, str | bytes]) -> None:
    """Replace files that belong together, all or none: a failure or an interrupt leaves every old one as it was.

    All new files are written under temporary names first, and only then renamed.
    """
    replacements = {path: _Replacement(path) for path in contents}
    try:
        for path, replacement in replacements.items():
            replacement.prepare(_encoded(contents[path], path), undoable=len(contents) > 1)
        for path in replacements:
            replacements[path].commit()
    except BaseException as error:
        for replacement in replacements.values():
            replacement.undo()
        if isinstance(error, OSError):
            others = ", ".join(other.name for other in contents if other != path) if len(contents) < 4 else "the others"
            also = f"; nor was anything written to {others}" if others else ""
            raise InputError(f"{path}: cannot write it: {error.strerror}{also}") from None
        raise
    finally:
        for replacement in replacements.values():
            replacement.clean_up()


def _encoded(content: str | bytes, path: Path) -> bytes:
    try:
        return content.encode() if isinstance(content, str) else content
    except UnicodeEncodeError as error:
        around = error.object[max(0, error.start - 20) : error.end + 20]
        raise InputError(f"{path}: cannot write it: {around!a} holds a code that is no character") from None


class _Replacement:
    """The steps by which one file gets new content."""

    def __init__(self, path: Path) -> None:
        self._target = Path(os.path.realpath(path))
        self._draft, self._backup = (self._target.parent / f".nddft-{os.urandom(6).hex()}.tmp" for _ in range(2))
        self._undoable = self._committed = False

    def prepare(self, content: bytes, *, undoable: bool) -> None:
        with self._draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if self._target.exists():
            self._draft.chmod(self._target.stat().st_mode)
            if undoable:
                shutil.copy2(self._target, self._backup)
        self._undoable = undoable

    def commit(self) -> None:
        self._committed = True  # first, as an interrupt may come right after the next line
        self._draft.replace(self._target)

    def undo(self) -> None:
        with suppress(OSError):
            if self._undoable and self._committed:
                if self._backup.exists():
                    self._backup.replace(self._target)
                else:
                    self._target.unlink()

    def clean_up(self) -> None:
        for path in (self._draft, self._backup):
            with suppress(OSError):
                path.unlink()
