"""Whose turn it is; and in a tree without monitors, the report and the turns of the spare gates."""

from nddft.simulation.kernel.compiling import compiled, inlined
from nddft.simulation.kernel.decisions import decide
from nddft.simulation.kernel.gates import change, use
from nddft.simulation.kernel.queues import is_empty, item, items, mark, take, waiting
from nddft.simulation.kernel.reports import invalid, look_up_answers, tell
from nddft.simulation.kernel.rules import IN_FACT, is_free_for, leads
from nddft.simulation.layout import (
    ASKED,
    CLAIM,
    DONE,
    DUE_SPARES,
    INVALID,
    LEFT_OVER,
    NEWS,
    NONE,
    NOT_A_UNIT,
    PENDING,
    UNIT_FAILED,
    UNIT_IN_USE,
    UNIT_NOT_USED,
    UNSETTLED,
    Record,
    Run,
)


@compiled
def _is_due(run: Run, queue: int, gate: Record) -> bool:
    if queue == UNSETTLED:
        return gate.unsettled
    if queue == DUE_SPARES:
        return gate.using != NONE and run.node[item(run, gate.inputs, gate.using)].failed
    return not gate.failed and leads(run, gate, IN_FACT)


@compiled
def next_turn(run: Run, queue: int) -> int:
    """The first gate of a queue, in file order, that is due and has no due gate beneath it.

    If there is none, the queue is emptied, and the result is NONE.
    """
    first = NONE
    for number in waiting(run, queue):
        gate = run.node[number]
        ready = (first == NONE or gate.rank < run.node[first].rank) and _is_due(run, queue, gate)
        for below in items(run, gate.nested):
            ready = ready and not _is_due(run, queue, run.node[below])
        if ready:
            first = number
    while first == NONE and not is_empty(run, queue):
        take(run, queue)
    return first


@inlined
def report_failures(run: Run) -> bool:
    """Tell the strategy what has failed or been repaired since the last report. False if its answer is not known."""
    while not is_empty(run, NEWS):
        number = take(run, NEWS)
        if run.node[number].failed != run.node[number].told:
            tell(run, number, run.node[number].failed)
    if is_empty(run, ASKED):
        return True
    if not look_up_answers(run):
        return False
    while not is_empty(run, ASKED):
        number = take(run, ASKED)
        mark(run, PENDING, number)
        for action in range(run.machine[number].first, run.machine[number].end):
            run.actions[action].used = False
    return True


@compiled
def claim(run: Run, number: int) -> int:
    """The turn of a spare gate whose unit has failed: it claims another, or gives up."""
    gate, place, action = run.node[number], NONE, _first_unused_claim(run, number)
    if gate.decision != NONE:
        place = decide(run, gate, gate.decision)
    elif action != NONE:
        run.actions[action].used, place = True, run.actions[action].place
        if place == NONE:
            return invalid(run.now[0], NOT_A_UNIT, action)
        if not is_free_for(run, gate, place):
            return invalid(
                run.now[0], UNIT_FAILED if run.node[run.actions[action].unit].failed else UNIT_IN_USE, action
            )
    use(run, number, place)
    if place == NONE:
        change(run, number, True, True)
    return DONE


@inlined
def _first_unused_claim(run: Run, gate: int) -> int:
    for commander in items(run, run.node[gate].commanders):
        for number in range(run.machine[commander].first, run.machine[commander].end):
            action = run.actions[number]
            if action.gate == gate and action.verb == CLAIM and not action.used:
                return number
    return NONE


@compiled
def reassign(run: Run, due: Record) -> int:
    """The reassignment of the pool of a gate that is due for one. No gate fails or is restored before it is over."""
    pool = items(run, due.pool)
    if due.decision == NONE:
        for commander in items(run, due.commanders):
            if _apply_actions(run, run.machine[commander], due.pool) != DONE:
                return INVALID
    else:
        for number in pool:
            if due.on_return != NONE:
                use(run, number, NONE)
        for number in pool:
            gate = run.node[number]
            if gate.using == NONE:
                use(run, number, _leftmost(run, gate) if due.on_return == NONE else decide(run, gate, gate.on_return))
    for number in pool:
        run.node[number].unsettled = False
    for number in pool:  # a gate that is restored here is a unit that returns, for a later reassignment
        gate = run.node[number]
        if gate.failed != (gate.using == NONE):
            change(run, number, not gate.failed, not gate.failed)
    return DONE


@inlined
def _leftmost(run: Run, gate: Record) -> int:
    for place in range(len(items(run, gate.inputs))):
        if is_free_for(run, gate, place):
            return place
    return NONE


@inlined
def _apply_actions(run: Run, machine: Record, pool: int) -> int:
    """Use a machine's actions for a pool in their order, up to the first claim of a unit that does not work yet."""
    for number in range(machine.first, machine.end):
        action = run.actions[number]
        if action.used or action.gate == NONE or run.node[action.gate].pool != pool:
            continue
        gate = run.node[action.gate]
        if action.verb == CLAIM and action.unit != NONE and run.node[action.unit].failed:
            break
        action.used = True
        if action.place == NONE:
            return invalid(run.now[0], NOT_A_UNIT, number)
        if gate.using != action.place and action.verb != CLAIM:
            return invalid(run.now[0], UNIT_NOT_USED, number)
        if gate.using != action.place and not is_free_for(run, gate, action.place):
            return invalid(run.now[0], UNIT_IN_USE, number)
        use(run, action.gate, action.place if action.verb == CLAIM else NONE)
    return DONE


@inlined
def drop_answers(run: Run) -> int:
    """At the end of an instant, the machines must have no action left."""
    while not is_empty(run, PENDING):
        machine = run.machine[take(run, PENDING)]
        for number in range(machine.first, machine.end):
            if not run.actions[number].used:
                return invalid(run.now[0], LEFT_OVER, number)
        machine.end = machine.first
    return DONE
