"""How large a model file may be. docs/formats.md states these."""

from nddft.errors import LimitError

MAX_BYTES = 50_000_000
MAX_ELEMENTS = 500_000
MAX_DEPTH = 50_000
MAX_PHASES = 10_000


def admit_elements(count: int, source: str) -> None:
    if count > MAX_ELEMENTS:
        raise LimitError(f"{source}: the model has more than the limit of {MAX_ELEMENTS:,} elements")
