"""The use of further processor cores."""

import os
import pickle
import select
import signal
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from nddft.errors import LimitError
from nddft.limits.budget import Budget

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# More threads than this only wait for each other's hold on the interpreter.
_THREADS = min(2, os.cpu_count() or 1)


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """Like `map`, a few items ahead. It pays where the work is long NumPy calls, which release the interpreter."""
    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[_Result]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > _THREADS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def in_child(work: Callable[[], _Result], activity: str, budget: Budget) -> _Result:
    """Do the work in a copy of this process, which an interrupt or the time limit can end even inside native code."""
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about threads, none of whose locks the child takes
        child = os.fork()
    if not child:
        try:
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(work(), pipe)
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as pipe:
            while not select.select([pipe], [], [], 0.1)[0]:
                budget.tell(activity)
            return pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        raise LimitError(f"{activity} ended without a result; memory may have run out") from None
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
