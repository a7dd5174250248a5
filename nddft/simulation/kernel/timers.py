"""What happens at a time that is known in advance: the timeout of a table, or the failure of a part with a law.

Those times are the leaves of a binary tree, in which each other place holds the earlier of the two below it.
"""

import math

from nddft.simulation.kernel.compiling import compiled, inlined, quick
from nddft.simulation.kernel.queues import mark
from nddft.simulation.layout import ASKED, OF_TIMEOUT, Run

# Timeouts fall together if they differ by at most this share of their length, or the second share of the time so far.
_OF_LENGTH, _OF_TIME = 1e-9, 1e-15


@quick
def end_of(run: Run, clock: int) -> float:
    return run.ends[len(run.ends) // 2 + clock]


@compiled
def set_end(run: Run, clock: int, time: float) -> None:
    """Enter the time at which a clock fires; it is infinite for one that does not run."""
    place = len(run.ends) // 2 + clock
    if run.ends[place] == time:
        return
    run.ends[place] = time
    while place > 1:
        place >>= 1
        run.ends[place] = min(run.ends[2 * place], run.ends[2 * place + 1])


@compiled
def first_end(run: Run) -> int:
    """The clock with the earliest time."""
    leaves, place = len(run.ends) // 2, 1
    while place < leaves:
        place = 2 * place + (run.ends[2 * place + 1] < run.ends[2 * place])
    return place - leaves


@inlined
def expire(run: Run, clock: int) -> None:
    """Let this timeout run out, with all that fall together with it, and wake their tables."""
    time = run.now[0].time
    while True:
        run.machine[run.clock[clock].table].expired = True
        mark(run, ASKED, run.clock[clock].table)
        set_end(run, clock, math.inf)
        clock = first_end(run)
        if run.ends[1] == math.inf or run.clock[clock].kind != OF_TIMEOUT:
            return
        length = run.state[run.machine[run.clock[clock].table].state].timeout
        if run.ends[1] - time > _OF_LENGTH * length + _OF_TIME * time:
            return
