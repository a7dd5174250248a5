"""The budget of a run: how many states, bytes and seconds it may take, and how it tells of its progress."""

from __future__ import annotations

import ctypes
import math
import os
import resource
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from nddft.errors import InputError, LimitError, real
from nddft.limits.thresholds import MAX_STATES

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_WORTH_RELEASING = 1_000_000
_INTERPRETER_BYTES = 150_000_000  # Python, NumPy, SciPy and Storm before any work


def _usable_memory() -> float:
    """Three quarters of the machine's memory, or of the container's or the process's limit, in bytes."""
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) > 0:
        total = min(total, cap)
    for name in _CONTAINER_LIMITS:
        try:
            total = min(total, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return total * 0.75


def release_memory(edges: int) -> None:
    """After work on many edges, hand back what small arrays have left free: glibc keeps it, yet not for large ones."""
    if edges > _WORTH_RELEASING and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


class ShareSpentError(LimitError):
    """A step has used up its share of the time, while the run still has some."""


@dataclass(frozen=True, slots=True)
class Budget:
    """The limits of one run. Long loops report here, and are stopped from here.

    A step that has a fall-back gets a `share` of the time, which ends at `deadline`; the run itself ends at `end`.
    `precision` is the one that the user asks of a simulation, if any.
    """

    max_states: int = MAX_STATES
    memory: float = field(default_factory=_usable_memory)
    deadline: float = math.inf
    end: float = math.inf
    sharing: bool = True
    progress: Callable[[str], None] | None = None
    precision: float | None = None
    states_are_given: bool = False  # by the user, and not by default
    memory_is_given: bool = False
    may_simulate: bool = True  # a figure that the exact methods cannot give within this budget
    effort: float = 1.0  # the share of their usual work that searches and simulations take

    @classmethod
    def of(
        cls,
        max_states: int | None,
        time_limit: float | None,
        memory_limit: float | None,
        progress: Callable[[str], None] | None,
        precision: float | None = None,
    ) -> Budget:
        """A budget that starts now, from a user's limits in states, seconds and gigabytes."""
        for name, limit in (("state budget", max_states), ("time limit", time_limit), ("memory limit", memory_limit)):
            if limit is not None and not real(limit, f"the {name}") > 0:
                raise InputError(f"the {name} must be positive, not {limit}")
        if precision is not None and not 0 < real(precision, "the precision") < 1:
            raise InputError(f"the precision must lie between 0 and 1, like 0.03 for 3 %; not {precision}")
        memory = _usable_memory() if memory_limit is None else memory_limit * 1e9
        end = time.monotonic() + (time_limit or math.inf)
        return cls(
            max_states or MAX_STATES,
            memory,
            end,
            end,
            progress=progress,
            precision=precision,
            states_are_given=max_states is not None,
            memory_is_given=memory_limit is not None,
        )

    @property
    def size_is_given(self) -> bool:
        """Whether the user has set a limit on the states or on the memory."""
        return self.states_are_given or self.memory_is_given

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def working_memory(self) -> float:
        return max(self.memory - _INTERPRETER_BYTES, self.memory / 10)

    def share(self, fraction: float) -> Budget:
        """A budget that ends after this share of the time left."""
        return replace(self, deadline=time.monotonic() + self.seconds_left * fraction) if self.sharing else self

    def capped(self, states: int) -> Budget:
        """A budget for a step that is only worth taking if it is small. It is thus not simulated either."""
        return replace(self, max_states=min(states, self.max_states), may_simulate=False)

    def tell(self, activity: str) -> None:
        """Say what is going on, and stop if the time is up."""
        if self.progress:
            self.progress(activity)
        if time.monotonic() > self.end:
            raise LimitError("the time limit was reached; raise --time-limit")
        if self.seconds_left < 0:
            raise ShareSpentError("it needs more than its share of the time; raise --time-limit")

    def admit_states(self, count: int, weight: int = 1) -> None:
        if count * weight > self.max_states:
            each = f", as each counts {weight} times" if weight > 1 else ""
            raise LimitError(f"there are more than {self.max_states:,} states{each}; raise --max-states")

    def admit_bytes(self, count: float) -> None:
        if count > self.working_memory:
            raise LimitError(f"more than {self.memory / 1e9:.3g} GB of memory are needed; raise --memory-limit")
