"""Folders that a command writes several files to."""

from pathlib import Path

from nddft.errors import InputError


def output_folder(path: str) -> Path:
    """Made at once, so that a wrong name shows before the long run."""
    try:
        Path(path).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None
    return Path(path)
