"""Reading users' text files, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import os
from pathlib import Path

from nddft.errors import InputError

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: StrPath) -> str:
    """The text of a file in UTF-8, or in the encoding that its byte-order mark names."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}:{line}: this is not {error.encoding.upper()} text; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, or UTF-16 without a byte-order mark; save it as UTF-8")
    return text


def write_whole(path: StrPath, content: str | bytes) -> None:
    """Replace a file in one step, so that a failure or an interrupt leaves the old one as it was."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".nddft-{os.urandom(6).hex()}.tmp")
    try:
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}") from None
