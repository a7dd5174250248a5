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
    now.trees = REGIMES if component != NONE and now.has_repair else 1
    for number in range(len(run.clock)):
        clock = run.clock[number]
        catch_up(now, clock)
        for own in range(REGIMES):
            clock.factor[own] = 1.0 if component == NONE else tilts.factors[component, number, own]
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
def weigh(run: Run, tilts: Tilts, sheet: Sheet) -> float:
    """How much likelier the run so far is in truth than under the whole mixture of tilts."""
    for number in range(len(run.clock)):
        clock = run.clock[number]
        catch_up(run.now[0], clock)
        for own in range(REGIMES if len(sheet.histories) else 0):
            sheet.histories[sheet.job[0].done, 0, number, own] = clock.hits[own]
            sheet.histories[sheet.job[0].done, 1, number, own] = clock.exposure[own]
    likelihood = 0.0
    for component in range(len(tilts.shares)):
        logarithm = 0.0
        for number in range(len(run.clock)):
            for own in range(REGIMES):
                logarithm += run.clock[number].hits[own] * tilts.per_hit[component, number, own]
                logarithm -= run.clock[number].exposure[own] * tilts.per_exposure[component, number, own]
        likelihood += tilts.shares[component] * math.exp(logarithm)
    return 1 / likelihood
