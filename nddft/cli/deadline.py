"""The backstop behind --time-limit. Long loops stop by themselves at the limit; this ends any that fails to."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

MESSAGE = "the time limit was reached; raise --time-limit"
# A command may overrun by a second or a tenth of its limit, of which this much is for finishing what it has.
_GRACE_SECONDS, _GRACE_SHARE = 0.55, 0.06
# Native code hears no signal. If it has not returned after this further time, the process just ends.
_LAST_SECONDS = 0.15
_LONGEST_SECONDS = 1e8


class Overrun(BaseException):
    """Like an interrupt, it passes every fall-back."""


@contextmanager
def backstop(limit: float | None, started: float, status: int) -> Iterator[None]:
    """Raise Overrun shortly after `limit` seconds since the monotonic time `started`; or else exit with `status`."""
    if limit is None or not 0 < limit < _LONGEST_SECONDS:
        yield
        return

    from nddft.child import SLEEPING_THREAD  # only runs with a limit pay for loading it

    def end() -> None:
        os.write(2, f"error: {MESSAGE}\n".encode())
        os._exit(status)

    def overrun(*_: object) -> None:
        watchdog.cancel()
        raise Overrun

    left = max(started + limit + max(_GRACE_SECONDS, _GRACE_SHARE * limit) - time.monotonic(), limit)
    watchdog = threading.Timer(left + _LAST_SECONDS, end)
    watchdog.name = SLEEPING_THREAD
    previous = signal.signal(signal.SIGALRM, overrun)
    watchdog.start()
    signal.setitimer(signal.ITIMER_REAL, left)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        watchdog.cancel()
        signal.signal(signal.SIGALRM, previous)
