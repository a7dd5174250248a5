"""The clocks: their rates, which of them fires next, and what that does.

The rates are the leaves of a binary tree of sums, so that to change one or to pick one takes a few steps in a tree of
any size. A part with a Weibull or log-normal law has no rate. Its life is drawn in advance, and the time at which
that will end is a leaf of a second tree (timers.py).

In a *paired* run every clock has its time in that second tree, drawn from random numbers of its own. So the run with
the same number in a variant of the tree has the same failures, as far as the variant allows (simulation/pairs.py).
"""

import math

from nddft.simulation.kernel.alarms import can_tell, end_switch, has_news, report_alarm
from nddft.simulation.kernel.chance import age_of_hazard, hazard, uniform, uniform_for
from nddft.simulation.kernel.compiling import compiled, inlined, quick
from nddft.simulation.kernel.gates import change
from nddft.simulation.kernel.queues import is_empty, items, mark, take
from nddft.simulation.kernel.restrictions import is_blocked
from nddft.simulation.kernel.timers import expire, first_end, set_end
from nddft.simulation.layout import (
    CLOCKS,
    EXPONENTIAL,
    OF_ALARM,
    OF_DELAY,
    OF_EVENT,
    OF_SWITCH,
    OF_TIMEOUT,
    OFF,
    REGIMES,
    Record,
    Run,
)


@quick
def regime(now: Record) -> int:
    return min(now.mending, REGIMES - 1)


@compiled
def update_rates(run: Run) -> None:
    """Work out the rate of each queued clock anew."""
    while not is_empty(run, CLOCKS):
        number = take(run, CLOCKS)
        clock = run.clock[number]
        node = run.node[clock.node]
        rate, harmful = 0.0, False
        if clock.kind == OF_EVENT and node.failed:
            rate = _repair_rate(run, node)
        elif clock.kind == OF_EVENT:
            rate, harmful = _failure_rate(run, clock.node), True
        elif clock.kind == OF_DELAY and not node.failed and (node.failed_inputs or node.steps):
            rate, harmful = node.rate, node.failed_inputs > 0
        elif clock.kind == OF_SWITCH and node.switching:
            rate = node.rate
        elif clock.kind == OF_ALARM and has_news(node):
            for link in items(run, node.sights):
                if can_tell(run, run.link[link]):
                    rate += run.link[link].value
        looming = clock.lasting and harmful and (rate > 0 or clock.exposed)
        run.now[0].looming += int(looming) - int(clock.looming)
        clock.looming = looming
        if clock.law != EXPONENTIAL or rate != clock.rate or harmful != clock.harmful:
            _set_rate(run, number, rate, harmful)


@inlined
def _failure_rate(run: Run, number: int) -> float:
    event = run.node[number]
    rate = event.rate if event.active else event.rate * event.dormancy
    for link in items(run, event.factors):
        if run.node[run.link[link].source].failed:
            rate *= run.link[link].value
    return 0.0 if event.blockers and rate and is_blocked(run, number, True) else rate


@inlined
def _repair_rate(run: Run, event: Record) -> float:
    if event.held:
        return 0.0
    rate = event.repair
    for link in items(run, event.restarts):
        called = True
        for alarm in items(run, run.link[link].members):
            called = called and run.node[alarm].alarm != OFF
        if called:
            rate += run.link[link].value
    return rate


@inlined
def _set_rate(run: Run, number: int, rate: float, harmful: bool) -> None:
    now, clock = run.now[0], run.clock[number]
    if now.weighing or clock.law != EXPONENTIAL:
        catch_up(now, clock)
    mending = clock.kind == OF_EVENT and rate > 0 and not harmful
    now.mending += int(mending) - int(clock.mending)
    clock.rate, clock.harmful, clock.mending = rate, harmful, mending
    if clock.law != EXPONENTIAL:
        clock.speed, clock.rate = (rate, 0.0) if harmful else (0.0, rate)
        schedule(run, number)
    if now.paired:
        pace(run, number)
        return
    for tree in range(now.trees):
        place = len(run.ends) // 2 + number
        run.sums[tree, place] = tilted_rate(clock, tree)
        while place > 1:
            place >>= 1
            run.sums[tree, place] = run.sums[tree, 2 * place] + run.sums[tree, 2 * place + 1]


@compiled
def pace(run: Run, number: int) -> None:
    """In a paired run, enter the time at which a clock will fire if it keeps its present rate."""
    now, clock = run.now[0], run.clock[number]
    rate = tilted_rate(clock, 0)
    if clock.pace:
        clock.left = max(clock.left - clock.pace * (now.time - clock.paced_at), 0.0)
    if rate:
        if not clock.wound:
            clock.left, clock.wound = -math.log(uniform_for(now, clock)), True
        set_end(run, number, now.time + clock.left / rate)
    elif clock.pace and clock.law == EXPONENTIAL:
        set_end(run, number, math.inf)
    clock.pace, clock.paced_at = rate, now.time


@quick
def tilted_rate(clock: Record, regime: int) -> float:
    return clock.rate * clock.factor[regime] if clock.harmful else clock.rate


@compiled
def catch_up(now: Record, clock: Record) -> None:
    """Bring a clock's age and its exposure up to the present time, for which it has run at its present rate."""
    if clock.law != EXPONENTIAL:
        age = clock.age + clock.speed * (now.time - clock.aged_at)
        if now.weighing and age > clock.age:
            clock.exposure[0] += hazard(clock, age) - hazard(clock, clock.age)
        clock.age, clock.aged_at = age, now.time
        return
    for own in range(REGIMES):
        if now.weighing and clock.harmful:
            clock.exposure[own] += clock.rate * (now.spent[own] - clock.stamp[own])
        clock.stamp[own] = now.spent[own]


@compiled
def draw_life(now: Record, clock: Record) -> None:
    """Draw the age at which a part with a law will fail, given that it has reached its present one."""
    clock.life = age_of_hazard(clock, hazard(clock, clock.age) - math.log(uniform_for(now, clock)) / clock.factor[0])


@compiled
def schedule(run: Run, number: int) -> None:
    """Enter the time at which a part with a law will fail, if it goes on ageing at its present speed."""
    clock = run.clock[number]
    set_end(run, number, run.now[0].time + max(clock.life - clock.age, 0.0) / clock.speed if clock.speed else math.inf)


@inlined
def next_clock(run: Run) -> tuple[int, float]:
    """Which clock fires next, and after how long. The wait is infinite if nothing can happen any more."""
    now, leaves, place = run.now[0], len(run.ends) // 2, 1
    if now.paired:
        return first_end(run), max(run.ends[1] - now.time, 0.0)
    tree = min(regime(now), now.trees - 1)
    wait = -math.log(uniform(now)) / run.sums[tree, 1]
    if run.ends[1] - now.time < wait:
        return first_end(run), max(run.ends[1] - now.time, 0.0)
    point = uniform(now) * run.sums[tree, 1]
    while place < leaves:
        place *= 2
        if point >= run.sums[tree, place] and run.sums[tree, place + 1] > 0:
            point -= run.sums[tree, place]
            place += 1
    return place - leaves, wait


@inlined
def fire(run: Run, number: int) -> None:
    """Begin an instant with what this clock brings: a step towards failure or back, a repair, a report, and so on."""
    now, clock = run.now[0], run.clock[number]
    node = run.node[clock.node]
    mark(run, CLOCKS, number)
    if now.paired:
        clock.wound = False
        pace(run, number)
    if clock.kind == OF_ALARM:
        report_alarm(run, clock.node)
    elif clock.kind == OF_SWITCH:
        end_switch(run, clock.node)
    elif clock.kind == OF_TIMEOUT:
        expire(run, number)
    elif clock.harmful:
        if now.weighing:
            clock.hits[regime(now) if clock.law == EXPONENTIAL else 0] += 1
        if node.steps + 1 < node.phases:
            node.steps += 1
        else:
            change(run, clock.node, True, True)
    elif clock.kind == OF_DELAY:
        node.steps -= 1
    else:  # a repair makes the part new
        node.steps, clock.age = 0, 0.0
        if clock.law != EXPONENTIAL:
            draw_life(now, clock)
        change(run, clock.node, False, False)
