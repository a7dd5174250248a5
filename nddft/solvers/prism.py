"""Has Storm build and check a PRISM program.

It runs in a process of its own: a check cannot be interrupted, and Storm ends the process if its diagrams fill up.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from nddft.errors import InputError, LimitError
from nddft.limits.budget import Budget

# ("holds", formula), ("within", label, steps) or ("ever", label); the last two ask for the greatest probability.
Question = tuple[str, str] | tuple[str, str, int]

_POLL_SECONDS = 0.1
# Storm's tables are hashed, so it soon touches all the memory that they are given. They start small.
_FIRST_MEGABYTES, _GROWTH = 256, 8


def ask_storm(program: str, questions: Sequence[Question], budget: Budget) -> tuple[int, list[Any]]:
    """The number of reachable states, and the answer to each question for the first state."""
    job = {"questions": questions, "max_states": budget.max_states, "memory": budget.working_memory}
    most = max(int(budget.working_memory / 2e6), _FIRST_MEGABYTES)
    megabytes = _FIRST_MEGABYTES
    while "crash" in (outcome := _run(program, job | {"megabytes": megabytes}, budget)) and megabytes < most:
        megabytes = min(megabytes * _GROWTH, most)
    if "error" in outcome:
        raise InputError(f"Storm cannot handle this model: {outcome['error']}")
    if "answers" not in outcome:
        cause = outcome.get("crash") or outcome["limit"]
        raise LimitError(f"Storm could not finish: {cause}; try a higher --memory-limit or --max-states")
    return outcome["states"], outcome["answers"]


def _run(program: str, job: dict[str, Any], budget: Budget) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="nddft-") as name:
        folder = Path(name)
        (folder / "model.prism").write_text(program)
        (folder / "job.json").write_text(json.dumps(job | {"parent": os.getpid(), "seconds": budget.seconds_left}))
        command = [sys.executable, "-P", str(Path(__file__).with_name("prism_job.py")), name]
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as process,
        ):
            try:
                while process.returncode is None:
                    budget.tell("checking with Storm")
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(_POLL_SECONDS)
            finally:
                process.kill()
        try:
            return json.loads((folder / "answers.json").read_text())
        except (OSError, ValueError):
            budget.tell("checking with Storm")  # it ends by itself when the time is up
            said = (folder / "log").read_text(errors="replace").strip().splitlines()
            return {"crash": said[-1] if said else f"it ended with status {process.returncode}"}
