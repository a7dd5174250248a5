"""Bounds for one who sees only alarms, from what one could do who saw the whole state."""

from dataclasses import replace

import numpy as np

from nddft.arrays import Bools, offsets
from nddft.errors import LimitError
from nddft.solvers.repair.end_components import instant_cycles
from nddft.statespace.markov import CHANCE, CHOICE, TIMED, MarkovAutomaton


def without_trying(model: MarkovAutomaton) -> MarkovAutomaton:
    """The same choices with no cycle in an instant: each set of choices that lead to each other becomes one."""
    component, on_cycle = instant_cycles(model)
    if (model.kind[on_cycle] != CHOICE).any():
        raise LimitError("a coin can be tossed again and again within one instant")
    leader = np.unique(component, return_index=True)[1][component]
    kept = np.flatnonzero(~on_cycle[model.source] | (component[model.source] != component[model.target]))
    members = np.flatnonzero(leader != np.arange(model.states))
    source, target = (
        np.concatenate([leader[model.source[kept]], members]),
        np.concatenate([model.target[kept], leader[members]]),
    )
    order, weight = np.argsort(source, kind="stable"), np.concatenate([model.weight[kept], np.ones(len(members))])
    start = offsets(np.bincount(source, minlength=model.states))
    return replace(model, start=start, target=target[order], weight=weight[order], label=np.zeros(len(order), np.int32))


def acting_at_any_time(model: MarkovAutomaton, waking: Bools) -> MarkovAutomaton:
    """Each TIMED state has an edge that is `waking`, to a choice that needs no report. Offer that after each instant.

    Between instants only the time left can change which choice is best. To follow that, the waking edges stay, as fast
    as the fastest state; what is lost by their delay is of the second order.
    """
    timed, instant = model.kind == TIMED, np.flatnonzero(np.isin(model.kind, (CHOICE, CHANCE)))
    # A copy of the states that take no time plays each instant that a clock begins, and ends in that choice.
    onward, copied = np.arange(model.states), model.edges_of(instant)
    onward[instant], onward[model.source[waking]] = model.states + np.arange(len(instant)), model.target[waking]
    clocked = timed[model.source] & ~waking
    pace = np.bincount(model.source[clocked], model.weight[clocked], 1).max() or 1.0
    target = np.concatenate([np.where(clocked, onward[model.target], model.target), onward[model.target[copied]]])
    return MarkovAutomaton(
        np.concatenate([model.kind, model.kind[instant]]),
        offsets(np.concatenate([model.degree, model.degree[instant]])),
        target,
        np.concatenate([np.where(waking, pace, model.weight), model.weight[copied]]),
        np.zeros(len(target), np.int32),
        int(onward[model.initial]),
        model.actions,
    )
