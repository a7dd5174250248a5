"""Runs a command as a whole process and measures it, for the benchmarks beside this file."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

NDDFT = (sys.executable, "-m", "nddft")


@dataclass(frozen=True)
class Run:
    status: int | None  # None if it was stopped at the time-out
    seconds: float
    megabytes: float
    output: str
    processor_seconds: float


def measured(command: Sequence[str | Path], timeout: float) -> Run:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, start_new_session=True)
        timer = threading.Timer(timeout, os.killpg, (process.pid, signal.SIGKILL))
        timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        timer.cancel()
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        ending = None if seconds >= timeout else process.returncode
        return Run(ending, seconds, megabytes, output.read(), usage.ru_utime + usage.ru_stime)


def quickest(command: Sequence[str | Path], timeout: float, runs: int = 5) -> Run:
    """Of several runs, the one with the least processor time; or the first, if that fails."""
    first = measured(command, timeout)
    others = (measured(command, timeout) for _ in range(runs - 1) if first.status == 0)
    return min([first, *others], key=lambda run: run.processor_seconds)


def start_up(command: str, *options: str) -> float:
    """The processor seconds that a command of nddft takes for an Open-PSA tree of two events."""
    with tempfile.TemporaryDirectory() as folder:
        text, xml = Path(folder, "tree.dft"), Path(folder, "tree.xml")
        text.write_text("toplevel T; T and A B; A prob=0.1; B prob=0.1;")
        measured([*NDDFT, "convert", text, "-o", xml], 60)
        return quickest([*NDDFT, command, xml, *options], 60).processor_seconds
