"""Flies many runs of one tree on all processor cores.

What happens in a run depends only on the seed and on the run's number, and results are put together in that order. So
they are the same on any number of cores.
"""

import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.log import stage
from nddft.simulation import layout
from nddft.simulation.answers import AnswerTable, Reactions
from nddft.simulation.layout import Records, Sheet, Tilts
from nddft.simulation.wiring import Wiring

# A question that Python must put to a machine takes about as long as so many steps.
WORK_PER_QUESTION = 400
# The runs of one call are cut into so many blocks, which the threads take in turn.
_BLOCKS = 32
# Each thread has its own table of answers, and needs Python to fill it. More threads would only wait for each other.
_MOST_THREADS = 8

PLAIN = Tilts(np.zeros(0, np.int64), np.zeros(0), *(np.zeros((0, 0, 0)) for _ in range(3)))


@dataclass(frozen=True, eq=False)
class Course:
    """How far each run goes, and what it notes on the way.

    It lasts for the time `length`, or until the top event if that is `absorbing`. After `most_work` it is left
    unfinished. With a `warm_up`, it begins to count only once no failure that is never repaired has been possible for
    that long. `probes` and `worth` are as in a `Sheet`. In a `paired` run each clock has its own random numbers, and
    its factor for the first regime holds in all.
    """

    length: float
    absorbing: bool = True
    warm_up: float = 0.0
    most_work: float = math.inf
    probes: Floats = field(default_factory=lambda: np.zeros(0))
    worth: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    paired: bool = False


class Flown(NamedTuple):
    """The `outcomes` of some runs, their `curves` and `histories` as in a `Sheet`, and the `work` that they took.

    The runs have consecutive numbers from `first`. `uses` says how often they took each row of the tables, in all.
    """

    outcomes: Records
    curves: Floats
    histories: Floats
    work: int
    first: int
    uses: Ints


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, _MOST_THREADS)


class _Worker:
    """The memory in which one thread flies its runs."""

    def __init__(self, reactions: Reactions) -> None:
        self._table = AnswerTable(reactions)
        self._run, self._memory = reactions.wiring.new_run(self._table.entries, self._table.actions)
        self._blank = reactions.wiring.blank.copy()

    def collect_uses(self) -> Ints:
        """Return how often each row of the tables was taken since the last call."""
        found, self._run.uses[:] = self._run.uses.copy(), 0
        return found

    def fly(self, sheet: Sheet, tilts: Tilts, stop: threading.Event) -> None:
        """Do the job of the sheet, unless told to stop."""
        from nddft.simulation.kernel.flight import fly  # this imports Numba

        while not stop.is_set():
            status = fly(self._run, self._memory, self._blank, tilts, sheet)
            if status == layout.DONE:
                return
            if status == layout.ASKING:
                self._run = self._table.filled(self._run)
            elif status == layout.INVALID:
                raise self._table.error(self._run)


class Fleet:
    """Flies the runs of one wiring. No two calls use the same random numbers. `work` is that of all so far."""

    def __init__(self, wiring: Wiring, seed: tuple[int, ...], budget: Budget) -> None:
        self.wiring, self.work, self.budget = wiring, 0, budget
        self._stream, self._flown = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0] >> 1), 0
        self._reactions = Reactions(wiring)
        self._workers = [_Worker(self._reactions) for _ in range(cores())]
        budget.tell("loading the simulator, which is compiled on its first use")
        with stage("load the simulator"):  # in this thread, where an interrupt can end the compiling
            self._workers[0].fly(self._sheet(Course(0.0), 0, 0, histories=False), PLAIN, threading.Event())

    def fly(self, course: Course, runs: int, task: str, tilts: Tilts = PLAIN, *, histories: bool = False) -> Flown:
        """Fly so many further runs. It is a StrategyError if the strategy makes an invalid move in one."""
        size, known = -(-runs // _BLOCKS), len(self._reactions)
        sheets = [
            self._sheet(course, self._flown + first, min(size, runs - first), histories=histories)
            for first in range(0, runs, size)
        ]
        self._flown += runs
        self._share_out(sheets, tilts, task)
        outcomes = np.concatenate([sheet.outcome for sheet in sheets], dtype=layout.OUTCOME)
        work = int(outcomes["work"].sum()) + WORK_PER_QUESTION * (len(self._reactions) - known)
        self.work += work
        curves = np.sum([sheet.curves for sheet in sheets], axis=0)
        kept = np.concatenate([sheet.histories for sheet in sheets])
        uses = np.sum([worker.collect_uses() for worker in self._workers], axis=0)
        return Flown(outcomes, curves, kept, work, self._flown - runs, uses)

    def _sheet(self, course: Course, first: int, runs: int, *, histories: bool) -> Sheet:
        job = np.zeros(1, layout.JOB)
        job["stream"], job["first"], job["runs"] = self._stream, first, runs
        job["warm_up"], job["length"], job["absorbing"] = course.warm_up, course.length, course.absorbing
        job["most_work"], job["paired"] = min(course.most_work, 2**62), course.paired
        kept = np.zeros((runs if histories else 0, 2, len(self.wiring.tilted_clocks), layout.REGIMES))
        probes, worth = (np.array(values, float, order="C") for values in (course.probes, course.worth))
        return Sheet(job, np.zeros(runs, layout.OUTCOME), kept, probes, np.zeros((3, len(probes))), worth)

    def _share_out(self, sheets: list[Sheet], tilts: Tilts, task: str) -> None:
        """Let the threads do the jobs, while this one tells of the progress and watches the time."""
        waiting: SimpleQueue[int] = SimpleQueue()
        for number in range(len(sheets)):
            waiting.put(number)
        stop, errors = threading.Event(), dict[int, Exception]()

        def work(worker: _Worker) -> None:
            while not errors and not stop.is_set():
                try:
                    number = waiting.get_nowait()
                    worker.fly(sheets[number], tilts, stop)
                except Empty:
                    return
                except Exception as error:
                    errors[number] = error

        with ThreadPoolExecutor(len(self._workers)) as pool:
            threads = [pool.submit(work, worker) for worker in self._workers]
            try:
                self.budget.tell(task)
                while wait(threads, timeout=0.1).not_done:
                    self.budget.tell(task)
            finally:
                stop.set()
        if errors:
            raise errors[min(errors)]  # all earlier jobs were finished, so this too does not depend on the threads
