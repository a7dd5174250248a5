"""Importance sampling within one run: putting factors on the harmful clocks, and the likelihood ratio that results."""

import math

from nddft.simulation.kernel.clocks import catch_up, draw_life, pace, schedule, tilted_rate
from nddft.simulation.kernel.compiling import compiled
from nddft.simulation.layout import EXPONENTIAL, NONE, REGIMES, Run, Sheet, Tilts


@compiled
def tilt(run: Run, tilts: Tilts, component: int) -> None:
    """From now on run the clocks with the factors of this component, and weigh the run; or with NONE, as they are.

    The parts with a law draw the rest of their lives anew, which changes nothing unless their factors do.
    """
    now, leaves = run.now[0], len(run.ends) // 2
    first = now.phase * len(run.clock)
    now.trees = REGIMES if component != NONE and now.has_repair else 1
    for number in range(len(run.clock)):
        clock = run.clock[number]
        catch_up(now, clock)
        for own in range(REGIMES):
            clock.factor[own] = 1.0 if component == NONE else tilts.factors[component, first + number, own]
            run.sums[own, leaves + number] = tilted_rate(clock, own)
        if clock.law != EXPONENTIAL:
            draw_life(now, clock)
            schedule(run, number)
        if now.paired:
            pace(run, number)
    for tree in range(now.trees):
        for place in range(leaves - 1, 0, -1):
            run.sums[tree, place] = run.sums[tree, 2 * place] + run.sums[tree, 2 * place + 1]
    now.weighing = component != NONE
    now.work += len(run.clock) // 8


@compiled
def close_account(run: Run, tilts: Tilts, sheet: Sheet) -> None:
    """Add the hits and the exposures of the current phase to the run's likelihoods, and begin to count anew."""
    now = run.now[0]
    first = now.phase * len(run.clock)
    for number in range(len(run.clock)):
        clock = run.clock[number]
        catch_up(now, clock)
        for own in range(REGIMES):
            if len(sheet.histories):
                sheet.histories[sheet.job[0].done, 0, first + number, own] = clock.hits[own]
                sheet.histories[sheet.job[0].done, 1, first + number, own] = clock.exposure[own]
            for component in range(len(tilts.shares)):
                now.past_phases[component] += clock.hits[own] * tilts.per_hit[component, first + number, own]
                now.past_phases[component] -= clock.exposure[own] * tilts.per_exposure[component, first + number, own]
            clock.hits[own], clock.exposure[own] = 0.0, 0.0


@compiled
def weigh(run: Run, tilts: Tilts, sheet: Sheet) -> float:
    """How much likelier the run so far is in truth than under the whole mixture of tilts."""
    close_account(run, tilts, sheet)
    likelihood = 0.0
    for component in range(len(tilts.shares)):
        likelihood += tilts.shares[component] * math.exp(run.now[0].past_phases[component])
    return 1 / likelihood
