"""Flies runs from their start to their end, and writes down what became of each. `fly` is the entry from Python."""

import math

from nddft.arrays import Ints
from nddft.simulation.kernel.chance import scrambled
from nddft.simulation.kernel.clocks import fire, next_clock, regime, update_rates
from nddft.simulation.kernel.compiling import compiled, entry_point, inlined
from nddft.simulation.kernel.instant import finish_instant
from nddft.simulation.kernel.phases import begin_phase
from nddft.simulation.kernel.pointers import by_reference
from nddft.simulation.kernel.queues import is_empty, items, mark, push, take
from nddft.simulation.kernel.weights import close_account, tilt, weigh
from nddft.simulation.layout import CLOCKS, DONE, DRAWS, NONE, OF_PHASE, PAUSED, QUEUES, Record, Run, Sheet, Tilts

# The compiled code hears no signal, so it returns after this much work.
_WORK_PER_CALL = 200_000
# Copying so many words of the blank state takes about as long as a step.
_WORDS_PER_STEP = 1_000


def _fly(run: Run, memory: Ints, blank: Ints, tilts: Tilts, sheet: Sheet) -> int:
    """Go on with the sheet's job. `memory` holds the arrays of the run that change, and `blank` their first state."""
    run, tilts, sheet = by_reference(run), by_reference(tilts), by_reference(sheet)
    job, now = sheet.job[0], run.now[0]
    job.effort = 0
    while job.done < job.runs:
        if not job.flying:
            _begin(run, memory, blank, tilts, sheet)
        before = now.work
        status = finish_instant(run)
        if status != DONE:
            return status
        now.instant += 1
        now.work += 1 + now.rounds
        now.rounds = 0
        if not _pass_time(run, tilts, sheet):
            _end(run, tilts, sheet)
        job.effort += now.work - before + len(memory) // _WORDS_PER_STEP * (not job.flying)
        if job.effort > _WORK_PER_CALL:
            return PAUSED
    return DONE


@compiled
def _begin(run: Run, memory: Ints, blank: Ints, tilts: Tilts, sheet: Sheet) -> None:
    """Put the run in the state in which the instant at time 0 begins."""
    job, now = sheet.job[0], run.now[0]
    for queue in range(QUEUES):
        while not is_empty(run, queue):
            take(run, queue)
    for word in range(len(memory)):
        memory[word] = blank[word]
    if not now.has_rates:
        for clock in range(len(run.clock)):
            mark(run, CLOCKS, clock)
        update_rates(run)
        now.has_rates = True
        for word in range(len(memory)):
            blank[word] = memory[word]
    now.random = scrambled(job.stream ^ scrambled(job.first + job.done))
    now.absorbing, now.work = job.absorbing, len(memory) // _WORDS_PER_STEP
    now.paired = job.paired
    job.flying, job.measuring, job.start = True, job.warm_up == 0, job.warm_up
    job.probe, job.earning, job.earning_since = 0, 0.0, 0.0
    sheet.outcome[job.done].failed_at, sheet.outcome[job.done].weight = math.inf, 1.0
    component = _component(job, tilts) if job.measuring else NONE
    if component != NONE or now.has_laws or now.paired:
        tilt(run, tilts, component)
    for event in items(run, now.draws):
        push(run, DRAWS, event)


@compiled
def _component(job: Record, tilts: Tilts) -> int:
    return tilts.turns[(job.first + job.done) % len(tilts.turns)] if len(tilts.turns) else NONE


@inlined
def _pass_time(run: Run, tilts: Tilts, sheet: Sheet) -> bool:
    """Wait for the next clock, and fire it. False if the run is over instead."""
    job, now = sheet.job[0], run.now[0]
    outcome, down = sheet.outcome[job.done], run.node[now.top].failed
    if down and job.measuring and outcome.failed_at == math.inf:
        outcome.failed_at = now.time - job.start
        if job.absorbing:
            return False
        if now.weighing:  # what follows needs no help
            outcome.weight = weigh(run, tilts, sheet)
            tilt(run, tilts, NONE)
    if now.work > job.most_work:
        outcome.unfinished = True
        return False
    if not is_empty(run, CLOCKS):
        update_rates(run)
    if now.earning_changed:
        _book_earnings(run, sheet)
    clock, wait = next_clock(run)
    if now.looming or now.lasting_draw:
        _note_unrest(job, outcome, now, wait)
    end = job.start + job.length if job.measuring else job.start
    fires = now.time + wait < end
    if not fires:
        wait = end - now.time
    then = now.time + wait if fires else end
    if job.measuring:
        _note(sheet, outcome, down, now.time - job.start, wait)
    now.spent[regime(now)] += wait
    now.time = then
    if fires and run.clock[clock].kind == OF_PHASE:
        _change_phase(run, tilts, sheet)
    elif fires:
        now.steps += 1
        fire(run, clock)
    elif not job.measuring:
        job.measuring, now.switches = True, 0
        tilt(run, tilts, _component(job, tilts))
    else:
        return False
    return True


@compiled
def _change_phase(run: Run, tilts: Tilts, sheet: Sheet) -> None:
    """Each phase has factors of its own, so that a short one can be tilted far more than a long one."""
    if run.now[0].weighing:
        close_account(run, tilts, sheet)
    begin_phase(run)
    if run.now[0].weighing:
        tilt(run, tilts, _component(sheet.job[0], tilts))


@inlined
def _note_unrest(job: Record, outcome: Record, now: Record, wait: float) -> None:
    """The long run has not begun while a failure can still come that is never repaired."""
    now.lasting_draw = False
    if job.measuring:
        outcome.unsettled = True
    elif wait < math.inf:
        job.start = now.time + wait + job.warm_up


@inlined
def _note(sheet: Sheet, outcome: Record, down: bool, time: float, wait: float) -> None:
    """Add a stretch of time in which nothing changes to the downtime and the curves."""
    job = sheet.job[0]
    while job.probe < len(sheet.probes) and sheet.probes[job.probe] - time <= wait:
        sheet.curves[0, job.probe] += outcome.weight * down
        sheet.curves[1, job.probe] += outcome.weight * (outcome.downtime + down * (sheet.probes[job.probe] - time))
        sheet.curves[2, job.probe] += job.earning
        job.probe += 1
    if down:
        outcome.downtime += wait
        outcome.early_downtime += min(max(job.length / 2 - time, 0.0), wait)


@compiled
def _book_earnings(run: Run, sheet: Sheet) -> None:
    """Add what the services have earned since they last changed, and work out what they earn now."""
    job, now = sheet.job[0], run.now[0]
    if job.earning:
        weighted = _weighted_time(sheet, now.time) - _weighted_time(sheet, job.earning_since)
        sheet.outcome[job.done].earned += job.earning * weighted
    job.earning, job.earning_since, now.earning_changed = 0.0, now.time, False
    for service in items(run, now.services):
        running = True
        for number in items(run, run.link[service].members):
            running = running and run.node[number].active and not run.node[number].failed
        if running:
            job.earning += run.link[service].value


@compiled
def _weighted_time(sheet: Sheet, time: float) -> float:
    """The time from 0 up to this one, with each moment counted by the worth that the sheet gives it."""
    times, totals = sheet.worth[0], sheet.worth[1]
    if not len(times):
        return time
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return totals[low] + (totals[high] - totals[low]) * (time - times[low]) / (times[high] - times[low])


@compiled
def _end(run: Run, tilts: Tilts, sheet: Sheet) -> None:
    job, now = sheet.job[0], run.now[0]
    outcome = sheet.outcome[job.done]
    _book_earnings(run, sheet)
    if now.weighing:
        outcome.weight = weigh(run, tilts, sheet)
    outcome.stopped_at, outcome.steps, outcome.work = now.time, now.steps, now.work
    outcome.switches = now.switches
    job.done += 1
    job.flying = False


fly = entry_point(_fly)
