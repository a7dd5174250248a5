"""Runs jobs side by side: in processes of this machine, or on a Dask cluster. A worker's death costs only a retry."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Any, Protocol

from nddft.errors import InputError, LimitError, NddftError

if TYPE_CHECKING:  # a new worker must not load NumPy before it has set the number of threads
    from nddft.studies.sweep.jobs import Job, Outcome

_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 10
_CLUSTER_WINDOW = 2_000
_DIED = "its worker died each time that it was tried; memory may have run out"


class Workers(Protocol):
    def run(self, jobs: Iterable[tuple[int, Job]], tick: Callable[[str], None]) -> Iterator[tuple[int, Outcome]]:
        """The outcomes with their jobs' numbers, as they finish. `tick` is called often, with a remark or none."""


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def hired(scheduler: str | None, count: int) -> Iterator[Workers]:
    """The cluster at an address, or else up to `count` local processes."""
    workers = Local(count) if scheduler is None else Cluster(scheduler)
    try:
        yield workers
    finally:
        workers.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from nddft.studies.sweep.jobs import perform

    with suppress(EOFError, OSError):
        while True:
            pipe.send(perform(pipe.recv()))


class Local:
    """A process pool of the standard library would fail all its jobs when one process is killed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Any, Any] = {}

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _end(self, pipe: Any) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    def run(self, jobs: Iterable[tuple[int, Job]], tick: Callable[[str], None]) -> Iterator[tuple[int, Outcome]]:
        from nddft.studies.sweep.jobs import Outcome

        waiting = iter(jobs)
        busy: dict[Any, tuple[int, Job, bool]] = {}

        def give(number: int, job: Job, *, retry: bool) -> None:
            pipe = next((pipe for pipe in self._processes if pipe not in busy), None) or self._start()
            busy[pipe] = number, job, retry
            with suppress(OSError):  # a dead worker shows when its answer is read
                pipe.send(job)

        while True:
            for number, job in islice(waiting, self._count - len(busy)):
                give(number, job, retry=False)
            if not busy:
                return
            tick("")
            ready: list[Any] = wait(list(busy), _POLL_SECONDS)
            for pipe in ready:
                number, job, retried = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    self._end(pipe)
                    if not retried:
                        give(number, job, retry=True)
                        continue
                    outcome = Outcome(error=LimitError(_DIED))
                yield number, outcome

    def close(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)


class Cluster:
    """The scheduler itself gives the jobs of a lost worker to another."""

    def __init__(self, address: str) -> None:
        if not address.strip():
            raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
        try:
            import distributed
        except ImportError:
            raise InputError("a cluster needs Dask; install it with: pip install 'nddft[cluster]'") from None
        self._dask: Any = distributed
        self._address = address
        try:
            self._client = self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None

    def run(self, jobs: Iterable[tuple[int, Job]], tick: Callable[[str], None]) -> Iterator[tuple[int, Outcome]]:
        from nddft.studies.sweep.jobs import perform

        waiting = iter(jobs)
        running: dict[Any, int] = {}
        while True:
            for number, job in islice(waiting, _CLUSTER_WINDOW - len(running)):
                with self._connected():
                    running[self._client.submit(perform, job, pure=False)] = number
            if not running:
                return
            remark = ""
            with self._connected(), suppress(TimeoutError, self._dask.client.FuturesCancelledError):
                if not any(future.done() for future in running):
                    remark = "" if self._client.nthreads() else "the cluster has no workers"
                    with self._client.as_current():
                        self._dask.wait(list(running), _POLL_SECONDS, "FIRST_COMPLETED")
            tick(remark)
            for future in [future for future in running if future.done()]:
                yield running.pop(future), self._outcome(future)

    def _outcome(self, future: Any) -> Outcome:
        from nddft.studies.sweep.jobs import Outcome

        with self._connected():
            try:
                return future.result()
            except self._dask.KilledWorker:
                return Outcome(error=LimitError(_DIED))
            except Exception as error:
                if future.status != "error":
                    raise
                return Outcome(error=InputError(f"the cluster could not run it; is nddft installed there? {error!r}"))

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Dask has many ways to say that the scheduler is gone, and they share no class."""
        try:
            yield
            if self._client.status != "running":
                raise OSError(self._client.status)
        except NddftError:
            raise
        except Exception as error:
            raise LimitError(f"the scheduler at {self._address} was lost ({type(error).__name__})") from None

    def close(self) -> None:
        log = logging.getLogger("distributed.client")
        was, log.disabled = log.disabled, True  # it would print the traceback of an attempt to reconnect
        try:
            with suppress(OSError):
                self._client.close()
        finally:
            log.disabled = was
