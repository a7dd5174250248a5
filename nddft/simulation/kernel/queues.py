"""Lists, and the queues of what must still be looked at. An item is in a queue at most once.

A queue is used either with `push` and `pop`, which give the least item first, or with `mark` and `take`, which are
quicker and give the items in no particular order.
"""

from nddft.simulation.kernel.compiling import quick
from nddft.simulation.kernel.pointers import list_reader
from nddft.simulation.layout import NONE, Run

# items(run, place) gives the items of the list at a place; waiting(run, queue) those of a queue, which stay in it.
items, waiting = list_reader("lists"), list_reader("queue")


@quick
def item(run: Run, place: int, position: int) -> int:
    """One item of the list at this place."""
    return run.lists[place + 1 + position]


@quick
def is_empty(run: Run, queue: int) -> bool:
    return run.queue[queue, 0] == 0


@quick
def mark(run: Run, queue: int, number: int) -> None:
    if not run.queued[queue, number]:
        run.queued[queue, number] = True
        run.queue[queue, 0] += 1
        run.queue[queue, run.queue[queue, 0]] = number


@quick
def take(run: Run, queue: int) -> int:
    """Remove any item from a queue that is not empty."""
    number = run.queue[queue, run.queue[queue, 0]]
    run.queue[queue, 0] -= 1
    run.queued[queue, number] = False
    return number


@quick
def push(run: Run, queue: int, number: int) -> None:
    """Add an item to a queue that is kept as a binary heap."""
    if run.queued[queue, number]:
        return
    run.queued[queue, number] = True
    run.queue[queue, 0] += 1
    place = run.queue[queue, 0]
    while place > 1 and run.queue[queue, place >> 1] > number:
        run.queue[queue, place] = run.queue[queue, place >> 1]
        place >>= 1
    run.queue[queue, place] = number


@quick
def pop(run: Run, queue: int) -> int:
    """Remove the least item from a queue that is kept as a binary heap. Gives NONE if that is empty."""
    size = run.queue[queue, 0] - 1
    if size < 0:
        return NONE
    least, last = run.queue[queue, 1], run.queue[queue, size + 1]
    run.queue[queue, 0], run.queued[queue, least] = size, False
    place = 1
    while 2 * place <= size:
        child = 2 * place
        if child < size and run.queue[queue, child + 1] < run.queue[queue, child]:
            child += 1
        if last < run.queue[queue, child]:
            break
        run.queue[queue, place] = run.queue[queue, child]
        place = child
    run.queue[queue, place] = last
    return least
