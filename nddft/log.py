"""The log of a run, which `-v` shows: a line for each stage and each fall-back, at level INFO of the logger "nddft"."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

LOG = logging.getLogger("nddft")


@contextmanager
def stage(name: str) -> Iterator[list[str]]:
    """Log a stage of the work when it ends, with its time and whatever facts were added to the list."""
    facts: list[str] = []
    started = time.perf_counter()
    try:
        yield facts
    except BaseException:
        facts.append("not finished")
        raise
    finally:
        LOG.info("%s: %s (%.2f s)", name, "; ".join(facts) or "done", time.perf_counter() - started)
