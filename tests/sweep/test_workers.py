"""The same table, wherever the points are computed and whatever happens to the processes on the way."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace

import pytest

import nddft
from nddft.cli.main import main
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.reliability import Reliability
from nddft.limits.budget import Budget
from nddft.studies.sweep import workers as workers_module
from nddft.studies.sweep.jobs import Job, Limits, Question, perform
from nddft.studies.sweep.journal import Journal
from nddft.studies.sweep.workers import hired
from tests.support.common import EXAMPLES, ROOT

SWEEP = ["sweep", str(EXAMPLES / "memory.dft"), "--vary", "Memory[34]=0.2:5", "--samples", "9", "--seed", "3"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "s.csv"
    assert main([*SWEEP, "--jobs", "1", "-o", str(path)]) == 0
    assert b",A," in path.read_bytes()
    assert b",B," in path.read_bytes()
    return path.read_bytes()


@pytest.fixture
def midway(monkeypatch):
    """Arranges for something to be done when the fifth result comes in. Gives the list of all results."""

    def arrange(action):
        results, record = [], Journal.record

        def recording(self, job, outcome):
            record(self, job, outcome)
            results.append(outcome)
            if len(results) == 5:
                action()

        monkeypatch.setattr(Journal, "record", recording)
        return results

    return arrange


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and two worker processes that nothing restarts."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "protocol": "tcp://", "processes": False}
    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, **options, **quiet) as own:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", own.scheduler_address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", tmp_path / "dask"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        workers = [
            subprocess.Popen([*command, "--name", f"worker{n}"], env=environment, stderr=subprocess.DEVNULL)
            for n in range(2)
        ]
        try:
            with distributed.Client(own, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
            yield own, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_gives_the_same_table_also_when_a_worker_is_killed(run, tmp_path, expected, cluster, midway):
    own, workers = cluster
    arguments = *SWEEP, "--scheduler", own.scheduler_address, "--time-limit", 200, "-o"

    def kill_a_busy_worker():
        name = next(worker.name for worker in own.scheduler.workers.values() if worker.processing)
        workers[int(name.removeprefix("worker"))].kill()

    midway(kill_a_busy_worker)
    assert run(*arguments, tmp_path / "killed.csv")[0] == 0
    assert (tmp_path / "killed.csv").read_bytes() == expected
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1


class Processes:
    """A scheduler on loopback in a process of its own, so that it can be killed or frozen, and its workers."""

    def __init__(self, folder):
        self.folder, self.started = folder, []

    def _start(self, program, *arguments, path=ROOT):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(path), "DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        self.started.append(subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL))
        return self.started[-1]

    def start_scheduler(self):
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        for _ in range(1200):
            with suppress(OSError, ValueError):
                self.address = json.loads((self.folder / "scheduler.json").read_text())["address"]
                return
            time.sleep(0.05)
        pytest.fail("the scheduler did not start")

    def start_worker(self, name, nddft_source=None):
        """With a source, the worker finds that in place of nddft."""
        path = ROOT if nddft_source is None else self.folder / name
        if nddft_source is not None:
            path.mkdir()
            (path / "nddft.py").write_text(nddft_source)
        return self._start("worker", self.address, "--name", name, "--nthreads", "1", "--no-nanny", path=path)


@pytest.fixture
def processes(tmp_path):
    pytest.importorskip("distributed")
    own = Processes(tmp_path)
    try:
        own.start_scheduler()
        yield own
    finally:
        for process in own.started:
            process.kill()
            process.wait()


ABSENT = "raise ModuleNotFoundError('No module named nddft', name='nddft')"


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (ABSENT, "lacks nddft"),
        ("__version__ = '0.0.1'", "has nddft 0.0.1"),
        ("import lost_library", "cannot run its nddft (ModuleNotFoundError: No module named 'lost_library')"),
    ],
    ids=["absent", "another version", "broken"],
)
def test_a_worker_without_the_same_nddft_is_named(run, processes, source, cause):
    worker = processes.start_worker("odd", source)
    status, _, err = run(*SWEEP, "--scheduler", processes.address, "--time-limit", 100)
    assert status == 2
    assert 'the Dask worker "odd" at tcp://127.0.0.1:' in err
    assert cause in err
    assert worker.poll() is None


def test_a_worker_that_joins_later_is_checked_too(run, tmp_path, processes, midway):
    first = processes.start_worker("first")
    midway(lambda: (first.kill(), processes.start_worker("late", ABSENT)))
    status, _, err = run(*SWEEP, "--scheduler", processes.address, "--time-limit", 100, "-o", tmp_path / "s.csv")
    assert status == 2
    assert 'the Dask worker "late"' in err
    assert len(list((tmp_path / "s.csv.partial").glob("job-*"))) >= 5


@pytest.mark.parametrize(("fate", "cause"), [("SIGKILL", "the connection broke"), ("SIGSTOP", "it was silent")])
@pytest.mark.usefixtures("in_process")
def test_a_sweep_that_loses_its_scheduler_resumes(run, tmp_path, expected, processes, midway, monkeypatch, fate, cause):
    def lose():
        processes.scheduler.send_signal(getattr(signal, fate))
        if fate == "SIGSTOP":
            monkeypatch.setattr(workers_module, "_SILENT_SECONDS", 0.5)

    processes.start_worker("only")
    results = midway(lose)
    status, _, err = run(*SWEEP, "--scheduler", processes.address, "--time-limit", 100, "-o", tmp_path / "s.csv")
    assert status == 3
    note, error = err.splitlines()
    assert "the same command goes on" in note
    assert error.startswith(f"error: the scheduler at {processes.address} was lost: {cause}")
    finished = len(results)
    status, _, err = run(*SWEEP, "--jobs", 1, "-o", tmp_path / "s.csv")
    assert (status, (tmp_path / "s.csv").read_bytes()) == (0, expected)
    assert f"resumed: {finished} results" in err


def test_the_time_limit_tells_of_a_cluster_without_workers(processes):
    def tick(remark):
        if "no workers" in remark:
            raise nddft.LimitError("raise --time-limit")

    job = Job(nddft.load(EXAMPLES / "memory.dft"), Question(MTTF(), 1e-6), Limits(1000))
    message = "the time limit was reached, and the cluster has no workers"
    with hired(processes.address, 1) as workers, pytest.raises(nddft.LimitError, match=message):
        list(workers.run([(0, job)], tick))


def test_a_scheduler_that_never_answers_is_named(run, monkeypatch):
    pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        status, _, err = run(*SWEEP, "--scheduler", address, "--time-limit", 0.5)
        assert status == 3
        assert f"the time limit was reached, and the scheduler at {address} has not answered" in err
        monkeypatch.setattr(workers_module, "_CONNECT_SECONDS", 0.3)
        status, _, err = run(*SWEEP, "--scheduler", address)
        assert status == 2
        assert f"no Dask scheduler answers at {address}" in err


class Endless:
    """Keeps the worker that receives it busy."""

    def __reduce__(self):
        return time.sleep, (3600,)


def test_the_time_limit_ends_local_workers_in_the_middle_of_a_job():
    before, budget = set(multiprocessing.active_children()), Budget.of(1000, 0.5, None, None)
    with pytest.raises(nddft.LimitError, match="the time limit was reached"), hired(None, 1) as workers:
        list(workers.run([(0, Endless())], budget.tell))
    assert set(multiprocessing.active_children()) <= before


def test_local_workers_that_are_killed_are_replaced(run, tmp_path, expected, midway):
    before = set(multiprocessing.active_children())
    results = midway(lambda: [child.kill() for child in set(multiprocessing.active_children()) - before])
    assert run(*SWEEP, "--jobs", 2, "-o", tmp_path / "s.csv")[0] == 0
    assert (tmp_path / "s.csv").read_bytes() == expected
    assert len(results) > 5


class Fatal:
    """Ends the worker that receives it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_job_that_ends_every_worker_fails_alone():
    job = Job(nddft.load(EXAMPLES / "memory.dft"), Question(MTTF(), 1e-6), Limits(1000))
    with hired(None, 1) as workers:
        outcomes = dict(workers.run([(0, Fatal()), (1, job)], lambda _: None))
    assert "its worker died" in str(outcomes[0].error)
    assert outcomes[1].figure == pytest.approx(1.1672345)


@pytest.fixture
def interruptible():
    """A shell starts its background jobs with SIGINT ignored, and Python then leaves it so."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_an_interrupted_sweep_resumes(run, tmp_path, expected, midway, interruptible, in_process):
    results = midway(lambda: signal.raise_signal(signal.SIGINT))
    arguments = *SWEEP, "--jobs", 1, "-o", tmp_path / "s.csv"
    status, _, err = run(*arguments)
    assert status == 130
    assert "the same command goes on" in err
    assert not (tmp_path / "s.csv").exists()
    next((tmp_path / "s.csv.partial").glob("job-*")).write_text('{"figure": 0.')
    status, _, err = run(*arguments)
    assert (status, (tmp_path / "s.csv").read_bytes()) == (0, expected)
    assert "resumed: 4 results" in err
    assert sum(outcome.strategy is not None for outcome in results) == 1 + 9 + 1  # the model, the points, the damaged
    assert not (tmp_path / "s.csv.partial").exists()


def test_the_journal_does_not_answer_for_another_model_or_question(tmp_path):
    job, journal = (
        Job(nddft.load(EXAMPLES / "memory.dft"), Question(MTTF(), 1e-6), Limits(1000)),
        Journal(tmp_path),
    )
    journal.record(job, outcome := perform(job))
    assert Journal(tmp_path).recall(job) == outcome
    assert journal.recall(replace(job, tree=nddft.load(EXAMPLES / "switch.dft"))) is None
    assert journal.recall(replace(job, question=Question(Reliability(1.0), 1e-6))) is None
    assert journal.recall(replace(job, strategy=outcome.strategy)) is None
