"""Work in a child process, which can be stopped inside native code and may change its own global state freely.

The child is a fork. A fork is unsafe while other threads run, as it copies the locks that they hold. So a program with
threads has a *launcher* do the forking: a new interpreter without threads, which gets the work as a pickle.
No child outlives its time limit, nor on Linux its parent.
"""

import atexit
import ctypes
import io
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, TypeVar

from nddft.errors import LimitError
from nddft.limits.budget import Budget

_Result = TypeVar("_Result")

# A thread of this name only sleeps, so that a fork is safe beside it.
SLEEPING_THREAD = "nddft-sleeping"
_POLL_SECONDS, _LONGEST_ALARM = 0.05, 1e8
_PR_SET_PDEATHSIG = 1


class _Ending(NamedTuple):
    """What a child has sent, if anything, and its exit code; that is minus the signal, if one ended it."""

    answer: bytes
    code: int


def in_child(work: Callable[[], _Result], activity: str, budget: Budget, seconds: float = math.inf) -> _Result:
    """Do the work in a child process, within the budget's time and at most these `seconds`.

    An exception there is raised here, with the child's traceback as a note. Work that a program with threads may ask
    for must be fit to be pickled; any other is forked from here.
    """

    def tick() -> None:
        budget.tell(activity)

    if _has_other_threads() and (job := _pickled((work, budget.deadline, seconds))):
        answer, code = _by_launcher(job, tick)
    else:
        answer, code = _forked(work, budget.deadline, seconds, tick)
    if not answer:
        tick()
        if code == -signal.SIGALRM:
            raise LimitError(f"{activity} gave no answer within {seconds:g} s")
        ending = f"signal {signal.Signals(-code).name}" if code < 0 else f"status {code}"
        raise LimitError(f"{activity} ended with {ending} and no result; memory may have run out")
    result, error = pickle.loads(answer)
    if error:
        raise error
    return result


def end_with_parent(parent: int) -> None:
    """Have Linux kill this process when its parent ends, however that happens."""
    if prctl := getattr(ctypes.CDLL(None), "prctl", None):
        prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:  # it has ended already
        os._exit(1)


def _has_other_threads() -> bool:
    return sum(thread.name != SLEEPING_THREAD for thread in threading.enumerate()) > 1


def _forked(work: Callable[[], object], deadline: float, seconds: float, tick: Callable[[], None]) -> _Ending:
    """Call `tick` often while the child works. An exception from it ends the child."""
    (ours, theirs), parent = Pipe(duplex=False), os.getpid()
    with ours:
        with theirs:
            # Python 3.12 warns of the idle threads of native libraries too, none of whose locks the child takes.
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                child = os.fork()
            if not child:
                try:
                    end_with_parent(parent)
                    _end_after(min(seconds, deadline - time.monotonic() + _POLL_SECONDS))
                    answer = _outcome(work)
                    signal.setitimer(signal.ITIMER_REAL, 0)
                    theirs.send_bytes(answer)
                finally:
                    os._exit(0)
        status = 0
        try:
            answer = _awaited(ours, tick)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # the program may have its children reaped for it
                os.kill(child, signal.SIGKILL)
                _, status = os.waitpid(child, 0)
    return _Ending(answer, os.waitstatus_to_exitcode(status))


def _end_after(seconds: float) -> None:
    """Have the system end this process after some time, even inside native code."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    signal.setitimer(signal.ITIMER_REAL, min(max(seconds, _POLL_SECONDS), _LONGEST_ALARM))


def _awaited(connection: Connection, tick: Callable[[], None]) -> bytes:
    """The next message, or nothing if the other side has ended."""
    while not connection.poll(_POLL_SECONDS):
        tick()
    try:
        return connection.recv_bytes()
    except (EOFError, OSError):
        return b""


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


class _JobPickler(pickle.Pickler):
    def reducer_override(self, value: object) -> Any:
        """The function that hears of the progress stays with the program."""
        if isinstance(value, Budget) and value.progress:
            return replace(value, progress=None).__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        return NotImplemented


def _pickled(job: object) -> bytes:
    """The job as a pickle, or nothing if it has a local function."""
    try:
        _JobPickler(buffer := io.BytesIO()).dump(job)
    except (pickle.PicklingError, AttributeError):
        return b""
    return buffer.getvalue()


class _Launcher:
    """The process that forks for a program with threads. It ends when the program closes its end of the connection."""

    def __init__(self) -> None:
        self.owner, (self.connection, theirs) = os.getpid(), Pipe()
        path = [os.fspath(folder) for folder in sys.path]
        program = f"import sys; sys.path[:] = {path!a}; from nddft.child import serve; serve({theirs.fileno()})"
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-c", program],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def end(self) -> int:
        """End it with any child that it has. Gives its exit code."""
        self.connection.close()
        if self.owner == os.getpid() and self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        return self.process.wait()


# A launcher takes about a second to start, so it is kept for the next job.
_idle: list[_Launcher] = []


def _by_launcher(job: bytes, tick: Callable[[], None]) -> _Ending:
    launcher = _idle_launcher() or _Launcher()
    try:
        with suppress(OSError):  # if it has ended, the missing answer shows that
            launcher.connection.send_bytes(job)
        reply = _awaited(launcher.connection, tick)
    except BaseException:
        launcher.end()
        raise
    if not reply:
        return _Ending(b"", launcher.end())
    _idle.append(launcher)
    return pickle.loads(reply)


def _idle_launcher() -> _Launcher | None:
    """Take one that still runs, and that was not started by the process of which this is a fork."""
    with suppress(IndexError):
        while (launcher := _idle.pop()).owner != os.getpid() or launcher.process.poll() is not None:
            launcher.end()
        return launcher
    return None


@atexit.register
def _end_launchers() -> None:
    while launcher := _idle_launcher():
        launcher.end()


def serve(descriptor: int) -> None:
    """The life of a launcher: fork a child for each job, until the program has gone."""
    connection = Connection(descriptor)

    def tick() -> None:
        if connection.poll():  # during a job, that can only be the end of the connection
            raise EOFError

    with suppress(EOFError, OSError):
        while True:
            work, deadline, seconds = connection.recv()
            connection.send(_forked(work, deadline, seconds, tick))
            del work
