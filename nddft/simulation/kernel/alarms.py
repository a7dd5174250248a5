"""In a monitored tree: the monitors' news, the strategy's switches, and how the spare gates follow their units."""

from nddft.simulation.kernel.chance import toss
from nddft.simulation.kernel.compiling import compiled, inlined, quick
from nddft.simulation.kernel.gates import evaluate, use
from nddft.simulation.kernel.queues import is_empty, item, items, mark, pop, push, take, waiting
from nddft.simulation.kernel.reports import invalid, tell
from nddft.simulation.kernel.tables import take_row
from nddft.simulation.layout import (
    ASKED,
    CLAIM,
    CLOCKS,
    DONE,
    DUE_SPARES,
    EVENT,
    FREES_A_SWITCH,
    GATES,
    NEWS,
    NONE,
    NOT_A_UNIT,
    OFF,
    ON,
    PENDING,
    SHARED_UNIT,
    STALE,
    SWITCHED,
    TAKEN,
    Record,
    Run,
)


@quick
def has_news(node: Record) -> bool:
    """Whether the alarm of a watched element does not say what the monitors see. A switch hides it from them."""
    return not node.silenced and node.alarm != (ON if node.seen else OFF)


@quick
def can_tell(run: Run, sight: Record) -> bool:
    """Whether a monitor works, and has not overlooked the failure of the element that it watches."""
    return not sight.hit and (sight.source == NONE or not run.node[sight.source].seen)


@compiled
def report_alarm(run: Run, number: int) -> None:
    """Raise or clear the alarm of an element, as the view has it, and add that to the present report."""
    node = run.node[number]
    node.alarm = ON if node.seen else OFF
    tell(run, number, node.seen)
    for clock in items(run, node.calls):
        mark(run, CLOCKS, clock)


@inlined
def look(run: Run) -> None:
    """Make one report of all the news of the prompt monitors, and queue the clocks of the slow ones."""
    while not is_empty(run, NEWS):
        number = take(run, NEWS)
        node = run.node[number]
        if node.alarm_clock != NONE:
            mark(run, CLOCKS, node.alarm_clock)
        if node.kind != EVENT and not node.silenced:
            _toss_coins(run, node)
        for link in items(run, node.sights):
            if run.link[link].value == 0 and has_news(node) and can_tell(run, run.link[link]):
                report_alarm(run, number)


@inlined
def _toss_coins(run: Run, gate: Record) -> None:
    """Let each monitor that can overlook the failure of a gate toss its coin, once for each failure in the view."""
    for link in items(run, gate.sights):
        sight = run.link[link]
        if sight.coin != NONE and sight.tossed != gate.seen:
            sight.tossed = gate.seen
            sight.hit = gate.seen and toss(run.now[0], run.clock[sight.coin])


@compiled
def switch(run: Run) -> int:
    """Give the machines their turns, and apply their claims together. Of two for one gate, the last holds."""
    while not is_empty(run, ASKED):
        push(run, PENDING, take(run, ASKED))
    while not is_empty(run, PENDING):
        asked = pop(run, PENDING)
        machine = run.machine[asked]
        if machine.is_table and take_row(run, machine):
            push(run, PENDING, asked)
        for number in range(machine.first, machine.end):
            action = run.actions[number]
            if action.verb != CLAIM or action.place == NONE:
                return invalid(run.now[0], NOT_A_UNIT if action.verb == CLAIM else FREES_A_SWITCH, number)
            _claim(run, action.gate, action.place)
    while not is_empty(run, TAKEN):
        run.uses[take(run, TAKEN)] += 1
    for number in waiting(run, SWITCHED):
        if run.node[number].wanted != run.node[number].using:
            _change_unit(run, number)
    while not is_empty(run, SWITCHED):
        gate = run.node[take(run, SWITCHED)]
        number = item(run, gate.inputs, gate.using)
        if run.node[number].users > max(run.node[number].primary_users, 1):
            return invalid(run.now[0], SHARED_UNIT, number)
    return DONE


@inlined
def _claim(run: Run, number: int, place: int) -> None:
    """Note a claim, so that the tests of later rows see it, and wake the tables that it concerns."""
    gate = run.node[number]
    if place == gate.wanted:
        return
    step = int(place != gate.using) - int(gate.wanted != gate.using)
    gate.wanted = place
    mark(run, SWITCHED, number)
    for above in items(run, gate.alarms_above):
        run.node[above].outdated += step
    for table in items(run, gate.wakes):
        push(run, PENDING, table)


@inlined
def _change_unit(run: Run, number: int) -> None:
    """Put a gate on the unit that was claimed for it. The alarms above go stale; and silent, if that takes time."""
    gate = run.node[number]
    begins = gate.rate > 0 and not gate.switching
    run.now[0].switches += 1
    use(run, number, gate.wanted)
    if begins:
        gate.switching = True
        mark(run, CLOCKS, gate.clock)
    for above in items(run, gate.alarms_above):
        node = run.node[above]
        node.outdated -= 1
        node.silenced += begins
        if node.alarm == ON:
            node.alarm = STALE
        mark(run, NEWS, above)


@inlined
def end_switch(run: Run, number: int) -> None:
    gate = run.node[number]
    gate.switching = False
    push(run, GATES, number)
    for above in items(run, gate.alarms_above):
        run.node[above].silenced -= 1
        mark(run, NEWS, above)


@inlined
def follow(run: Run) -> bool:
    """Let all spare gates take the states of their units in one step. False if none differs."""
    while not is_empty(run, DUE_SPARES):
        number = take(run, DUE_SPARES)
        gate = run.node[number]
        if gate.failed != (gate.switching or run.node[item(run, gate.inputs, gate.using)].failed):
            push(run, GATES, number)
    if is_empty(run, GATES):
        return False
    evaluate(run, True)
    return True
