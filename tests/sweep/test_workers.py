"""The same table, wherever the points are computed and whatever happens to the processes on the way."""

import multiprocessing
import os
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

import nddft
from nddft.cli.main import main
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.reliability import Reliability
from nddft.studies.sweep.jobs import Job, Limits, Question, perform
from nddft.studies.sweep.journal import Journal
from nddft.studies.sweep.workers import hired
from tests.support.common import EXAMPLES, ROOT

SWEEP = ["sweep", str(EXAMPLES / "memory.dft"), "--vary", "Memory[34]=0.2:5", "--samples", "14", "--seed", "3"]


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "s.csv"
    assert main([*SWEEP, "-o", str(path)]) == 0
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
    assert run(*arguments, tmp_path / "whole.csv")[0] == 0
    assert (tmp_path / "whole.csv").read_bytes() == expected

    def kill_a_busy_worker():
        name = next(worker.name for worker in own.scheduler.workers.values() if worker.processing)
        workers[int(name.removeprefix("worker"))].kill()

    midway(kill_a_busy_worker)
    assert run(*arguments, tmp_path / "killed.csv")[0] == 0
    assert (tmp_path / "killed.csv").read_bytes() == expected
    assert [worker.poll() for worker in workers].count(-signal.SIGKILL) == 1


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


def test_an_interrupted_sweep_resumes(run, tmp_path, expected, midway):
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
    assert sum(outcome.strategy is not None for outcome in results) == 1 + 14 + 1  # the model, the points, the damaged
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
