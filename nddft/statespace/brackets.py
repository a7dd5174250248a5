"""Brackets: two complete Markov automata between which one that was explored only in part must lie."""

from dataclasses import replace

import numpy as np

from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import FAILED_STATE, TIMED, MarkovAutomaton
from nddft.tree.elements import STATIC_KINDS


def pessimistic(space: StateSpace) -> MarkovAutomaton:
    """The system fails as soon as it leaves the explored states."""
    return _redirected(space, FAILED_STATE) if space.frontier.size else space.model


def optimistic(space: StateSpace) -> MarkovAutomaton:
    """Beyond the explored states, the system lasts at least as long as it could."""
    steps, rate = _longest_life(space.circuit)
    if not space.frontier.size or not steps:
        return space.model
    model = _redirected(space, space.model.states)
    chain = np.append(model.states + np.arange(1, steps), FAILED_STATE).astype(np.int32)
    return replace(
        model,
        kind=np.append(model.kind, np.full(steps, TIMED, np.uint8)),
        start=np.append(model.start, model.transitions + 1 + np.arange(steps)),
        target=np.append(model.target, chain),
        weight=np.append(model.weight, np.full(steps, rate)),
        label=np.append(model.label, np.zeros(steps, np.int32)),
        earnings=None if model.earnings is None else np.append(model.earnings, np.ones(steps)),
    )


def _redirected(space: StateSpace, state: int) -> MarkovAutomaton:
    new = np.arange(space.model.states, dtype=np.int32)
    new[space.frontier] = state
    return replace(space.model, target=new[space.model.target], initial=int(new[space.model.initial]))


def _longest_life(circuit: Circuit) -> tuple[int, float]:
    """An Erlang time that no run outlasts in distribution, as steps and rate; no steps if a run may never end.

    Without priority gates and restrictions, a working top always has a working, active event beneath it.
    """
    tree = circuit.tree
    coherent = not tree.restrictions and all(gate.kind in (*STATIC_KINDS, "spare") for gate in tree.gates)
    relief = np.prod([min(link.value, 1.0) for link in tree.dependencies if link.kind == "rdep"])
    slowest = float(min(event.rate for event in tree.events) * relief)
    if not (coherent and slowest) or any(event.law for event in tree.events):
        return 0, 0.0
    return sum(event.phases for event in tree.events), slowest
