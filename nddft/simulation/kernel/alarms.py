"""In a monitored tree: the monitors' news, the strategy's switches, and how the spare gates follow their units."""

from nddft.simulation.kernel.compiling import compiled, inlined, quick
from nddft.simulation.kernel.gates import evaluate, use
from nddft.simulation.kernel.queues import is_empty, item, items, mark, pop, push, take, waiting
from nddft.simulation.kernel.reports import invalid, tell
from nddft.simulation.layout import (
    ASKED,
    CLAIM,
    CLOCKS,
    DONE,
    DUE_SPARES,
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
    Record,
    Run,
)


@quick
def has_news(node: Record) -> bool:
    """Whether the alarm of a watched element does not say what the monitors see."""
    return node.alarm != (ON if node.seen else OFF)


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
        for link in items(run, node.sights):
            if run.link[link].value == 0 and has_news(node) and can_tell(run, run.link[link]):
                report_alarm(run, number)


@compiled
def switch(run: Run) -> int:
    """Apply the claims of all machines that have just answered together. Of two for one gate, the last holds."""
    while not is_empty(run, ASKED):
        push(run, PENDING, take(run, ASKED))
    while not is_empty(run, PENDING):
        machine = run.machine[pop(run, PENDING)]
        for number in range(machine.first, machine.end):
            action = run.actions[number]
            if action.verb != CLAIM or action.place == NONE:
                return invalid(run.now[0], NOT_A_UNIT if action.verb == CLAIM else FREES_A_SWITCH, number)
            run.node[action.gate].wanted = action.place
            mark(run, SWITCHED, action.gate)
    for number in waiting(run, SWITCHED):
        gate = run.node[number]
        if gate.wanted != gate.using:
            use(run, number, gate.wanted)
            for above in items(run, gate.alarms_above):
                if run.node[above].alarm == ON:
                    run.node[above].alarm = STALE
                    mark(run, NEWS, above)
    while not is_empty(run, SWITCHED):
        gate = run.node[take(run, SWITCHED)]
        number = item(run, gate.inputs, gate.using)
        if run.node[number].users > max(run.node[number].primary_users, 1):
            return invalid(run.now[0], SHARED_UNIT, number)
    return DONE


@inlined
def follow(run: Run) -> bool:
    """Let all spare gates take the states of their units in one step. False if none differs."""
    while not is_empty(run, DUE_SPARES):
        number = take(run, DUE_SPARES)
        gate = run.node[number]
        if gate.failed != run.node[item(run, gate.inputs, gate.using)].failed:
            push(run, GATES, number)
    if is_empty(run, GATES):
        return False
    evaluate(run, True)
    return True
