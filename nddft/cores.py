"""The use of further processor cores."""

import os
import pickle
import select
import signal
import traceback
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
    """Do the work in a copy of this process, which an interrupt or the time limit can end even inside native code.

    An exception there is raised here, with the child's traceback as a note.
    """
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # about threads, none of whose locks the child takes
        child = os.fork()
    if not child:
        try:
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(_outcome(work))
        finally:
            os._exit(0)
    os.close(writing)
    try:
        with os.fdopen(reading, "rb") as pipe:
            while not select.select([pipe], [], [], 0.05)[0]:
                budget.tell(activity)
            answer = pipe.read()
    finally:
        os.kill(child, signal.SIGKILL)
        _, status = os.waitpid(child, 0)
    try:
        result, error = pickle.loads(answer)
    except (EOFError, pickle.UnpicklingError):
        code = os.waitstatus_to_exitcode(status)
        ending = f"signal {signal.Signals(-code).name}" if code < 0 else f"status {code}"
        raise LimitError(f"{activity} ended with {ending} and no result; memory may have run out") from None
    if error:
        raise error
    return result


def _outcome(work: Callable[[], object]) -> bytes:
    try:
        return pickle.dumps((work(), None))
    except Exception as error:
        story = f"In a child process:\n{traceback.format_exc()}"
        error.add_note(story)
        try:
            pickle.loads(answer := pickle.dumps((None, error)))
        except Exception:
            return pickle.dumps((None, RuntimeError(story)))
        return answer
