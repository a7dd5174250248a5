"""How a change travels through the tree: failures and restorations upwards, and activity downwards."""

from nddft.simulation.kernel.chance import toss
from nddft.simulation.kernel.compiling import compiled, inlined, quick
from nddft.simulation.kernel.queues import is_empty, item, items, mark, pop, push, take
from nddft.simulation.kernel.rules import IN_FACT, IN_VIEW, fails
from nddft.simulation.layout import (
    ACTIVITY,
    CLOCKS,
    COINS,
    DELAY,
    DRAWS,
    DUE_PORS,
    DUE_SPARES,
    EVENT,
    FDEP,
    FORCINGS,
    GATES,
    NEWS,
    NONE,
    PDEP,
    POR,
    RDEP,
    RESTRICTIONS,
    SPARE,
    UNSETTLED,
    Record,
    Run,
)


@compiled
def change(run: Run, number: int, failed: bool, seen: bool) -> None:
    """Set whether a node is failed, in fact and in the view, and queue all that reads it."""
    node = run.node[number]
    in_fact, in_view = int(failed) - int(node.failed), int(seen) - int(node.seen)
    node.seen = seen
    for parent in items(run, node.parents):
        run.node[parent].failed_inputs += in_fact
        run.node[parent].seen_inputs += in_view
        push(run, GATES, parent)
    if node.is_heard:
        mark(run, NEWS, number)
    for watched in items(run, node.watches):
        mark(run, NEWS, watched)
    if in_fact:
        _stamp(run.now[0], node, failed)
        _tell_links(run, node)
        if not (failed or run.now[0].monitored):
            _unsettle_claimants(run, node)


@inlined
def _stamp(now: Record, node: Record, failed: bool) -> None:
    """Note when a node failed or was restored, which is all that the priority gates need to remember."""
    if node.changed_in != now.instant:
        node.changed_in, node.was_failed = now.instant, node.failed
    node.failed = failed
    if failed:
        node.failed_in = now.instant
        if not node.was_failed:
            node.lasting_since = now.instant
    if node.serves:
        now.earning_changed = True


@inlined
def _tell_links(run: Run, node: Record) -> None:
    """Let the clock, the monitors' coins, the dependencies and the restrictions of a node follow its change."""
    if node.clock != NONE:
        mark(run, CLOCKS, node.clock)
    for number in items(run, node.sights):
        sight = run.link[number]
        if node.kind == EVENT:
            sight.hit = sight.coin != NONE and node.failed and toss(run.now[0], run.clock[sight.coin])
    for number in items(run, node.triggers):
        link = run.link[number]
        if link.kind == RDEP:
            for dependent in items(run, link.members):
                mark(run, CLOCKS, run.node[dependent].clock)
        elif link.kind == PDEP and node.failed:
            push(run, COINS, number)
        elif link.kind == FDEP or link.hit:
            set_forcing(run, link, node.failed)
    for number in items(run, node.restrictions):
        mark(run, RESTRICTIONS, number)


@compiled
def set_forcing(run: Run, link: Record, forcing: bool) -> None:
    """Let a dependency begin or cease to hold its dependents failed."""
    link.hit = forcing
    for pair in items(run, link.forcings):
        dependent = run.node[run.forcings[pair, 1]]
        dependent.held += 1 if forcing else -1
        mark(run, CLOCKS, dependent.clock)
        if forcing:
            push(run, FORCINGS, pair)


@inlined
def _unsettle_claimants(run: Run, unit: Record) -> None:
    """A unit that returns to work makes the gates that list it due for a reassignment, once per instant."""
    if unit.returned_in == run.now[0].instant:
        return
    unit.returned_in = run.now[0].instant
    for parent in items(run, unit.parents):
        if run.node[parent].kind == SPARE:
            run.node[parent].unsettled = True
            mark(run, UNSETTLED, parent)


@compiled
def evaluate(run: Run, following: bool) -> None:
    """Bring the queued gates up to date, from the bottom up. Only if `following` do spare gates follow their units."""
    monitored = run.now[0].monitored
    while not is_empty(run, GATES):
        number = pop(run, GATES)
        gate = run.node[number]
        failed, seen = gate.failed, gate.seen
        if gate.kind != SPARE:
            failed = fails(run, gate, gate.failed_inputs, IN_FACT)
            seen = _seen(run, gate, failed) if monitored else failed
        elif gate.using != NONE:
            unit = run.node[item(run, gate.inputs, gate.using)]
            if monitored:
                seen = unit.seen or gate.switching
            if following:
                failed = unit.failed or gate.switching
            elif (unit.failed or gate.switching) != failed:
                mark(run, DUE_SPARES, number)
        if gate.kind == DELAY:
            mark(run, CLOCKS, gate.clock)
        elif gate.kind == POR:
            mark(run, DUE_PORS, number)
        if failed != gate.failed or seen != gate.seen:
            change(run, number, failed, seen)


@inlined
def _seen(run: Run, gate: Record, failed: bool) -> bool:
    """Whether a gate is failed in the view. One that remembers its failure goes by whether it is `failed` by now."""
    before, gate.failed = gate.failed, failed
    seen = fails(run, gate, gate.seen_inputs, IN_VIEW)
    gate.failed = before
    return seen


@compiled
def use(run: Run, number: int, place: int) -> None:
    """Let a spare gate run on its unit at this place, or on NONE, and switch the units on and off accordingly."""
    gate = run.node[number]
    if gate.using != NONE:
        _count_user(run, gate, -1)
    gate.using = place
    if place != NONE:
        _count_user(run, gate, 1)
    push(run, GATES, number)
    pass_activity(run)


@compiled
def let_through(run: Run, number: int, step: int) -> None:
    """Open a during gate to activity, or with a step of -1 close it. `pass_activity` must follow."""
    gate = run.node[number]
    gate.closed -= step
    if gate.active:
        _support(run, item(run, gate.activates, 0), step)


@compiled
def pass_activity(run: Run) -> None:
    while not is_empty(run, ACTIVITY):
        _pass_activity(run, take(run, ACTIVITY))


@quick
def _count_user(run: Run, gate: Record, step: int) -> None:
    unit = run.node[item(run, gate.inputs, gate.using)]
    unit.users += step
    if gate.using == 0:
        unit.primary_users += step
    for number in items(run, unit.restrictions):
        mark(run, RESTRICTIONS, number)
    if gate.active:
        _support(run, item(run, gate.activates, gate.using), step)


@quick
def _support(run: Run, number: int, step: int) -> None:
    if number != NONE:
        run.node[number].support += step
        mark(run, ACTIVITY, number)


@inlined
def _pass_activity(run: Run, number: int) -> None:
    """Switch a node on or off, as the gates above it now have it, and pass that on to its inputs."""
    node = run.node[number]
    if node.active == (node.support > 0):
        return
    node.active = not node.active
    step = 1 if node.active else -1
    if node.serves:
        run.now[0].earning_changed = True
    if node.kind == EVENT:
        mark(run, CLOCKS, node.clock)
        if node.has_draw:
            push(run, DRAWS, number)
    elif node.kind != SPARE:
        for below in items(run, node.activates):
            _support(run, below, 0 if node.closed else step)
    elif node.using != NONE:
        _support(run, item(run, node.activates, node.using), step)
