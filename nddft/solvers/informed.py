"""Bounds for one who sees only alarms, from what one could do who saw the whole state."""

from dataclasses import replace

import numpy as np

from nddft.arrays import Bools, offsets
from nddft.errors import LimitError
from nddft.solvers.repair.end_components import instant_cycles
from nddft.statespace.markov import CHOICE, TIMED, MarkovAutomaton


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


def acting_at_any_time(model: MarkovAutomaton, waking: Bools, time: float) -> MarkovAutomaton:
    """Each TIMED state has an edge that is `waking`, to a choice that needs no report. End every instant in that.

    Only its first option, to change nothing, lets time pass. Then nothing but the `time` left can change which choice
    is best. To follow that, the waking edges stay, and are fast: what their delay loses is of the second order.
    """
    onward = np.arange(model.states)
    onward[model.source[waking]] = model.target[waking]
    passing = np.zeros(model.transitions, bool)
    passing[model.start[model.target[waking]]] = True
    clocked = (model.kind[model.source] == TIMED) & ~waking
    pace = max(4 * np.bincount(model.source[clocked], model.weight[clocked], 1).max(), 300 / time) or 1.0
    target, weight = np.where(passing, model.target, onward[model.target]), np.where(waking, pace, model.weight)
    return replace(model, target=target, weight=weight, initial=int(onward[model.initial]))
