"""The managers of OxiDD's decision diagrams.

A manager has a fixed capacity, and threads that reserve much address space and are slow to go. So a process keeps just
one small manager of each kind. A diagram that outgrows it is built in a child process, which the time limit can stop.
"""

import os
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

from nddft.child import in_child
from nddft.limits import thresholds
from nddft.limits.budget import Budget

_Result = TypeVar("_Result")

_GROWTH = 8
_PATIENCE = 300  # hundredths of a second
_STACK_BYTES = 1 << 27  # OxiDD's own default is 1 GB for each manager
_STACK_VARIABLE = "OXIDD_STACK_SIZE"
_ONE_AT_A_TIME = threading.RLock()  # threads take turns with the managers of the process


def with_manager(
    kind: type, variables: int, work: Callable[[Any], _Result], admit: Callable[[int], None], budget: Budget
) -> _Result:
    """Do the work in a manager that is large enough. `admit` raises LimitError for a capacity that is too much."""
    capacity = thresholds.DIAGRAM_NODES
    least = 4 * variables  # OxiDD aborts the process if adding variables exhausts a manager
    with _ONE_AT_A_TIME:
        manager = _own(kind, os.getpid())
        if manager.approx_num_inner_nodes() > capacity // 4:
            manager.gc()
        found = _tried(manager, variables, work) if capacity >= least else []
    while not found:
        admit(capacity := max(capacity * _GROWTH, least))
        found = in_child(partial(_in_new, kind, capacity, variables, work), "building a decision diagram", budget)
    return found[0]


def clear(manager: Any) -> None:
    """Free the nodes of a diagram that was given up. A full manager may have begun that in a thread of its own."""
    for _ in range(_PATIENCE):
        if manager.gc() or manager.approx_num_inner_nodes() <= thresholds.DIAGRAM_NODES // 4:
            return
        time.sleep(0.01)


def _new(kind: type, capacity: int) -> Any:
    """OxiDD takes the size of its stacks only from the environment, which is put back as it was."""
    if _STACK_VARIABLE in os.environ:
        return kind(capacity, capacity, 1)
    os.environ[_STACK_VARIABLE] = str(_STACK_BYTES)
    try:
        return kind(capacity, capacity, 1)
    finally:
        del os.environ[_STACK_VARIABLE]


@cache
def _own(kind: type, process: int) -> Any:
    """A copy of this process lacks the threads of the manager that it inherits."""
    return _new(kind, thresholds.DIAGRAM_NODES)


def _in_new(kind: type, capacity: int, variables: int, work: Callable[[Any], _Result]) -> list[_Result]:
    return _tried(_new(kind, capacity), variables, work)


def _tried(manager: Any, variables: int, work: Callable[[Any], _Result]) -> list[_Result]:
    """The result, or nothing if the manager is too small."""
    from oxidd.util import DDMemoryError

    try:
        if variables > manager.num_vars():
            manager.add_vars(variables - manager.num_vars())
        return [work(manager)]
    except DDMemoryError:
        return []
