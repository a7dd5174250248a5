"""Restrictions: whether a seq, a mutex or its being transient keeps an event from failing."""

from nddft.simulation.kernel.compiling import compiled
from nddft.simulation.kernel.queues import is_empty, items, mark, push, take
from nddft.simulation.kernel.rules import SUPPOSING, fails, is_free_for
from nddft.simulation.layout import CLOCKS, EVENT, FORCINGS, MUTEX, RESTRICTIONS, SEQ, SPARE, TRANSIENT, Record, Run

# Looking at so many nodes takes about as long as a step.
_NODES_PER_STEP = 20


@compiled
def is_blocked(run: Run, event: int, by_its_rate: bool) -> bool:
    """Whether an event cannot fail now. That it is transient stops only a failure `by_its_rate`."""
    for number in items(run, run.node[event].blockers):
        restriction = run.link[number]
        if by_its_rate or restriction.kind != TRANSIENT:
            _suppose(run, restriction, event)
            if _forbids(run, restriction):
                return True
    return False


@compiled
def _suppose(run: Run, restriction: Record, event: int) -> None:
    """Work out what would be failed beneath a restriction if this event alone failed."""
    beneath = items(run, restriction.beneath)
    run.now[0].work += len(beneath) // _NODES_PER_STEP
    for number in beneath:
        node = run.node[number]
        node.supposed = node.failed or number == event
        if node.supposed or node.kind == EVENT:
            continue
        down, usable = 0, False
        for place, below in enumerate(items(run, node.inputs)):
            if run.node[below].supposed:
                down += 1
            elif node.kind == SPARE and (place == node.using or is_free_for(run, node, place)):
                usable = True
        node.supposed = not usable if node.kind == SPARE else fails(run, node, down, SUPPOSING)


@compiled
def _forbids(run: Run, restriction: Record) -> bool:
    """Whether a restriction rules out what has been supposed."""
    down, newly, gap = 0, 0, False
    for number in items(run, restriction.members):
        node = run.node[number]
        if node.supposed and not node.failed:
            if gap and restriction.kind == SEQ:
                return True
            newly += 1
        down += node.supposed
        gap = gap or not node.supposed
    if restriction.kind == TRANSIENT:  # the event itself is the first input
        return newly < 2
    return restriction.kind == MUTEX and newly > 0 and down > 1


@compiled
def review_blocks(run: Run) -> None:
    """Queue the rates and the forcings of the events that a changed restriction may have blocked or released."""
    while not is_empty(run, RESTRICTIONS):
        for number in items(run, run.link[take(run, RESTRICTIONS)].blocked):
            event = run.node[number]
            mark(run, CLOCKS, event.clock)
            if event.held and not event.failed:
                for pair in items(run, event.forcings):
                    push(run, FORCINGS, pair)
