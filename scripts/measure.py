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
        return Run(None if seconds >= timeout else process.returncode, seconds, megabytes, output.read())
