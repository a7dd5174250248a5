"""Which extension writes a strategy in which format."""

from __future__ import annotations

from collections.abc import Callable, Collection
from pathlib import Path

from nddft.errors import InputError
from nddft.export.dot import dot
from nddft.files import StrPath, write_whole
from nddft.strategy.file import dumps
from nddft.strategy.strategy import Strategy

STRATEGY_FORMATS: dict[str, Callable[[Strategy], str | bytes]] = {".json": dumps, ".dot": dot}


def extension(path: StrPath, known: Collection[str]) -> str:
    """The extension of a file to be written, which must be a known one."""
    suffix = Path(path).suffix.lower()
    if suffix not in known:
        raise InputError(f"{path}: the extension names no format that can be written here; use {', '.join(known)}")
    return suffix


def write_strategy(strategy: Strategy, path: StrPath) -> None:
    write_whole(path, STRATEGY_FORMATS[extension(path, STRATEGY_FORMATS)](strategy))
