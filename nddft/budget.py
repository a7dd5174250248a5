"""How large a run may grow, and how it tells of its progress."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from nddft.errors import InputError, LimitError

DEFAULT_MAX_STATES = 5_000_000

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ADVICE = "analyse a subsystem with --top, or merge events that always have the same effect"


def _usable_memory() -> int:
    """Three quarters of the machine's memory, or of the container's, in bytes."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for name in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total * 3 // 4


@dataclass(frozen=True, slots=True)
class Budget:
    """The limits of one run. Long loops report here, and are stopped from here."""

    max_states: int = DEFAULT_MAX_STATES
    progress: Callable[[str], None] | None = None
    memory: int = field(default_factory=_usable_memory)

    def __post_init__(self) -> None:
        if self.max_states < 1:
            raise InputError(f"the state budget must be at least 1, not {self.max_states}")

    def tell(self, activity: str) -> None:
        if self.progress:
            self.progress(activity)

    def admit_states(self, count: int) -> None:
        if count > self.max_states:
            raise LimitError(
                f"the state space has more than {self.max_states:,} states; raise --max-states, {_ADVICE}"
            )

    def admit_bytes(self, count: int) -> None:
        if count > self.memory:
            raise LimitError(f"the analysis needs more than {self.memory / 2**30:.1f} GB of memory; {_ADVICE}")
