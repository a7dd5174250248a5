"""Runs jobs side by side: in processes of this machine, or on a Dask cluster. A worker's death costs only a retry."""

from __future__ import annotations

import asyncio
import inspect
import logging
import multiprocessing
import os
import pickle
import signal
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Any, Protocol
from uuid import uuid4

from nddft.child import end_with_parent
from nddft.errors import InputError, LimitError
from nddft.version import __version__

if TYPE_CHECKING:  # a new worker must not load NumPy before it has set the number of threads
    from nddft.studies.sweep.jobs import Job, Outcome

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10
# A silent scheduler is first remarked on, and then counts as lost: a machine that goes down closes no connection.
_SLOW_SECONDS, _SILENT_SECONDS = 1.5, 30
_CLUSTER_WINDOW, _CLUSTER_BATCH = 2_000, 50
# These print tracebacks when a connection breaks.
_DASK_LOGS = "distributed", "distributed.client", "tornado.application"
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


def _serve(pipe: Connection, parent: int) -> None:
    end_with_parent(parent)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    with suppress(EOFError, OSError):
        while True:
            job = pipe.recv()  # before the slow import: the parent cannot tick until a large job has been read
            from nddft.studies.sweep.jobs import perform

            pipe.send(perform(job))


class Local:
    """A process pool of the standard library would fail all its jobs when one process is killed."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._processes: dict[Any, Any] = {}

    def _start(self) -> Any:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, os.getpid()), daemon=True)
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


def _errand(version: str, job: bytes) -> tuple[str, str, bytes]:
    """On a Dask worker: gives its name, and either what keeps it from working or the pickled outcome.

    A worker dies of a task that it cannot unpickle, and Dask does not say why. So this function travels as source
    text, and may use nothing else of its module.
    """
    import pickle
    from importlib import import_module

    worker = import_module("distributed").get_worker()
    name = worker.address if worker.name == worker.address else f'"{worker.name}" at {worker.address}'
    try:
        if (own := import_module("nddft").__version__) != version:
            return name, f"has nddft {own}", b""
        return name, "", pickle.dumps(import_module("nddft.studies.sweep.jobs").perform(pickle.loads(job)))
    except Exception as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "nddft"
        return name, "lacks nddft" if absent else f"cannot run its nddft ({type(error).__name__}: {error})", b""


class Cluster:
    """The scheduler itself gives the jobs of a lost worker to another.

    Dask's blocking calls can wait for ever. Its asynchronous client is therefore run in short slices, with a tick
    after each, so that the time limit holds whatever the cluster does.
    """

    def __init__(self, address: str) -> None:
        if not address.strip():
            raise InputError("the scheduler's address is empty; give one such as tcp://HOST:8786")
        try:
            import distributed
        except ImportError:
            raise InputError("a cluster needs Dask; install it with: pip install 'nddft[cluster]'") from None
        self._dask: Any = distributed
        self._address, self._source = address, inspect.getsource(_errand)
        self._client: Any = None
        self._staffed: bool | None = None  # whether there are workers; None until the scheduler has said
        self._silence = 0.0
        self._levels = {log: log.level for log in map(logging.getLogger, _DASK_LOGS)}
        for log in self._levels:
            log.setLevel(logging.CRITICAL + 1)
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._loop.set_exception_handler(lambda *_: None)  # of a lost scheduler, each open job would tell again
        self._watch = self._loop.create_task(self._watching())

    async def _watching(self) -> None:
        """Connects, and then keeps asking for the workers. Ends only when the scheduler is gone."""
        self._client = self._dask.Client(
            self._address, timeout=_CONNECT_SECONDS, set_as_default=False, asynchronous=True
        )
        await self._client
        while self._client.status == "running":
            self._staffed, self._silence = bool(await self._client.nthreads()), 0.0
            await asyncio.sleep(2 * _POLL_SECONDS)

    def run(self, jobs: Iterable[tuple[int, Job]], tick: Callable[[str], None]) -> Iterator[tuple[int, Outcome]]:
        while self._staffed is None:
            self._wait((), tick)
        waiting = iter(jobs)
        running: dict[asyncio.Task[Outcome], int] = {}
        while True:
            with self._explained():
                batch = list(islice(waiting, min(_CLUSTER_BATCH, _CLUSTER_WINDOW - len(running))))
            running |= {self._loop.create_task(self._outcome(job)): number for number, job in batch}
            if not running:
                return
            self._wait(running, tick)
            done = [task for task in running if task.done()]
            # The results go first, so that the journal has them if the sweep ends here.
            for task in sorted(done, key=lambda task: task.cancelled() or bool(task.exception())):
                if task.cancelled():
                    raise self._lost("it dropped the jobs")
                yield running.pop(task), task.result()

    def _wait(self, tasks: Collection[asyncio.Task[Any]], tick: Callable[[str], None]) -> None:
        """Lets Dask work for one slice, or until a task is done."""
        if self._staffed is None:
            if self._watch.done() or self._silence > _CONNECT_SECONDS:
                error = self._watch.exception() if self._watch.done() and not self._watch.cancelled() else None
                raise InputError(f"no Dask scheduler answers at {self._address}" + (f": {error}" if error else ""))
        elif self._watch.done() or self._client.status != "running":
            raise self._lost("the connection broke")
        elif self._silence > _SILENT_SECONDS:
            raise self._lost(f"it was silent for {_SILENT_SECONDS} s")
        with self._explained():
            tick(self._trouble)
        began = time.monotonic()
        self._runner.run(asyncio.wait([self._watch, *tasks], timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED"))
        self._silence += min(time.monotonic() - began, 2 * _POLL_SECONDS)  # beyond that, this process was held up

    @property
    def _trouble(self) -> str:
        if self._staffed is None or self._silence > _SLOW_SECONDS:
            return f"the scheduler at {self._address} has not answered"
        return "" if self._staffed else "the cluster has no workers"

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Around what may tick: a higher time limit is no advice for a cluster that does not work."""
        try:
            yield
        except LimitError:
            if self._trouble:
                raise LimitError(f"the time limit was reached, and {self._trouble}") from None
            raise

    def _lost(self, cause: str) -> LimitError:
        return LimitError(f"the scheduler at {self._address} was lost: {cause}")

    async def _outcome(self, job: Job) -> Outcome:
        """Raises what ends the whole sweep. Each job checks its worker, so one that joins late is checked too."""
        from nddft.studies.sweep.jobs import Outcome

        scope, future = {"source": self._source, "given": (__version__, pickle.dumps(job))}, None
        try:
            future = self._client.submit(eval, "exec(source) or _errand(*given)", scope, key=f"nddft-{uuid4().hex}")
            worker, fault, outcome = await future
        except self._dask.KilledWorker:
            return Outcome(error=LimitError(_DIED))
        except Exception as error:  # Dask has many ways to say that the scheduler is gone, and they share no class
            if future is None or future.status != "error":
                raise self._lost("the connection broke") from None
            raise InputError(f"the cluster cannot run a job; has it the same Dask everywhere? {error!r}") from None
        if not fault:
            with suppress(Exception):
                return pickle.loads(outcome)
        fault = fault or "gave an answer that cannot be read"
        raise InputError(f"the Dask worker {worker} {fault}; install the same nddft {__version__} on every worker")

    async def _leave(self) -> None:
        """Waits for no scheduler: one that finds the connection closed drops the jobs by itself."""
        if self._client is not None:
            with suppress(Exception):
                await asyncio.wait([asyncio.ensure_future(self._client.close())], timeout=_POLL_SECONDS)
        for task in (rest := asyncio.all_tasks() - {asyncio.current_task()}):
            task.cancel()
        if rest:
            await asyncio.wait(rest, timeout=_POLL_SECONDS)

    def close(self) -> None:
        try:
            self._runner.run(self._leave())
        finally:
            self._loop.close()
            for log, level in self._levels.items():
                log.setLevel(level)
