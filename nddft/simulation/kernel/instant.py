"""An instant: all that follows from one event and takes no time, in the order that docs/semantics.md gives."""

from nddft.simulation.kernel.alarms import follow, look, switch
from nddft.simulation.kernel.chance import toss
from nddft.simulation.kernel.compiling import compiled, inlined, quick
from nddft.simulation.kernel.gates import change, evaluate, set_forcing
from nddft.simulation.kernel.phases import answer_phase
from nddft.simulation.kernel.queues import is_empty, pop, push
from nddft.simulation.kernel.reports import invalid, look_up_answers
from nddft.simulation.kernel.restrictions import is_blocked, review_blocks
from nddft.simulation.kernel.turns import claim, drop_answers, next_turn, reassign, report_failures
from nddft.simulation.layout import (
    ASKED,
    ASKING,
    COINS,
    DONE,
    DRAWS,
    DUE_PORS,
    DUE_SPARES,
    ENDLESS,
    FORCINGS,
    GATES,
    INVALID,
    NONE,
    REPORTED,
    RESTRICTIONS,
    UNSETTLED,
    Run,
)

# An instant with more answers than this is taken to go on for ever.
_MOST_ANSWERS = 200_000
# What a step of an instant gives if it has changed something, so that the instant goes on with the spread.
_GOES_ON = -1


@inlined
def finish_instant(run: Run) -> int:
    """Play the present instant to its end, or in a tree without monitors to a top event that ends the run.

    If the result is ASKING, the instant goes on with the next call.
    """
    status = answer_phase(run) if run.now[0].announcing else DONE
    if status != DONE:
        return status
    status = _GOES_ON
    while status == _GOES_ON:
        _spread(run)
        status = _by_alarms(run) if run.now[0].monitored else _by_turns(run)
    return status


@inlined
def _spread(run: Run) -> None:
    """Evaluate the gates, force dependents, toss the coins of pdeps and make draws, until nothing is left to do."""
    while True:
        if not is_empty(run, GATES):
            evaluate(run, False)
        if not is_empty(run, RESTRICTIONS):
            review_blocks(run)
        if is_empty(run, FORCINGS) and is_empty(run, COINS) and is_empty(run, DRAWS):
            return
        _spread_once(run)


@compiled
def _spread_once(run: Run) -> None:
    """Take the first of the queued forcings; else the first coin; else the first draw."""
    if not is_empty(run, FORCINGS):
        pair = pop(run, FORCINGS)
        number = run.forcings[pair, 1]
        if run.link[run.forcings[pair, 0]].hit and not run.node[number].failed and not is_blocked(run, number, False):
            change(run, number, True, True)
    elif not is_empty(run, COINS):
        link = run.link[pop(run, COINS)]
        if run.node[link.source].failed and toss(run.now[0], run.clock[link.coin]):
            set_forcing(run, link, True)
    else:
        number = pop(run, DRAWS)
        event = run.node[number]
        if not event.active and event.dormancy == 0:
            event.drawn = event.drawn and not event.redrawn
        elif not event.drawn:
            event.drawn = True
            if not event.failed and not is_blocked(run, number, False) and toss(run.now[0], run.clock[event.clock]):
                change(run, number, True, True)


@inlined
def _by_turns(run: Run) -> int:
    """In a tree without monitors: report, and give one due gate its turn."""
    now = run.now[0]
    if now.absorbing and run.node[now.top].failed:
        return DONE
    if not report_failures(run):
        return ASKING
    gate = _turn(run, UNSETTLED)
    if gate != NONE:
        return _GOES_ON if reassign(run, run.node[gate]) == DONE else INVALID
    gate = _turn(run, DUE_SPARES)
    if gate != NONE:
        return _GOES_ON if claim(run, gate) == DONE else INVALID
    return _GOES_ON if _fail_a_por(run) else drop_answers(run)


@inlined
def _by_alarms(run: Run) -> int:
    """In a monitored tree: report and switch; else let the spare gates follow; else give a por its turn."""
    now = run.now[0]
    look(run)
    if is_empty(run, REPORTED) and is_empty(run, ASKED):
        return _GOES_ON if follow(run) or _fail_a_por(run) else DONE
    if not look_up_answers(run):
        return ASKING
    now.rounds += 1
    if now.rounds > _MOST_ANSWERS:
        return invalid(now, ENDLESS, NONE)
    return _GOES_ON if switch(run) == DONE else INVALID


@quick
def _fail_a_por(run: Run) -> bool:
    gate = _turn(run, DUE_PORS)
    if gate == NONE:
        return False
    change(run, gate, True, True)
    push(run, GATES, gate)
    return True


@quick
def _turn(run: Run, queue: int) -> int:
    return NONE if is_empty(run, queue) else next_turn(run, queue)
