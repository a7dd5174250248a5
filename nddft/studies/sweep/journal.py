"""Finished jobs on disk, so that an interrupted sweep resumes.

An entry is found by what its job asks, so a changed model never meets a stale result. Each is a file that is
written whole, and one that cannot be read is computed again.
"""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from nddft.controller.file import load_strategy
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.evaluation.differences import Difference
from nddft.files import read_text, write_whole
from nddft.studies.sweep.jobs import Interval, Job, Outcome, digest

_OWN_FILE = re.compile(r"(job|strategy)-[0-9a-f]+\.json|\.nddft-[0-9a-f]+\.tmp")
_KEPT = ("figure", "fixed_order", "gap", "notes", "interval", "fixed_order_interval", "loss")


def _ends(entry: list[float] | None) -> Interval | None:
    if entry is None:
        return None
    low, high = map(float, entry)
    return low, high


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._strategies: dict[str, Strategy] = {}

    def recall(self, job: Job) -> Outcome | None:
        with suppress(InputError, ValueError, KeyError, TypeError):
            entry = json.loads(read_text(self.folder / f"job-{job.key}.json"))
            # A note may tell of a limit that was in the way, and that the user has raised since.
            if not (entry["notes"] or entry["interval"]) or entry["limits"] == list(job.limits):
                fixed, gap = (None if job.strategy else float(entry[key]) for key in ("fixed_order", "gap"))
                strategy = None if job.strategy else self._strategy(entry["strategy"])
                found = Outcome(float(entry["figure"]), fixed, gap, strategy, tuple(map(str, entry["notes"])))
                own, of_fixed = (_ends(entry[key]) for key in ("interval", "fixed_order_interval"))
                loss = Difference(*map(float, entry["loss"])) if entry["loss"] else None
                return replace(found, interval=own, fixed_order_interval=of_fixed, loss=loss)
        return None

    def _strategy(self, name: str) -> Strategy:
        if name not in self._strategies:
            strategy = load_strategy(self.folder / f"strategy-{name}.json")
            if digest(strategy) != name:
                raise ValueError(name)
            self._strategies[name] = strategy
        return self._strategies[name]

    def record(self, job: Job, outcome: Outcome) -> None:
        """A failure is not kept, so that the next run tries again."""
        if outcome.error:
            return
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot keep finished points there: {error.strerror}") from None
        name = digest(outcome.strategy) if outcome.strategy else ""
        if outcome.strategy and name not in self._strategies:
            outcome.strategy.save(self.folder / f"strategy-{name}.json")
            self._strategies[name] = outcome.strategy
        entry = {key: getattr(outcome, key) for key in _KEPT}
        write_whole(self.folder / f"job-{job.key}.json", json.dumps(entry | {"strategy": name, "limits": job.limits}))

    def remove(self) -> None:
        """Files that are not the journal's own stay."""
        with suppress(OSError):
            for path in self.folder.iterdir():
                if _OWN_FILE.fullmatch(path.name):
                    path.unlink()
            self.folder.rmdir()
