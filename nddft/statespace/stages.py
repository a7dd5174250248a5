"""Cuts the model of a phased module into *stages*: a stationary model for each phase, and a map into the next."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints, offsets
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import CHANCE, FAILED_STATE, MarkovAutomaton


class Stage(NamedTuple):
    """The states of one phase, numbered anew with the FAILED state first. The `model` has no marked edges.

    `states` and `edges` are their numbers in the whole model. `following` has, for each state in which time passes,
    the state of the next stage to which the change of phase leads; for any other state, and in the last stage, it has
    the FAILED state. Only the first stage's model has a true initial state: see `entered`.
    """

    model: MarkovAutomaton
    down: Bools
    states: Ints
    edges: Ints
    following: Ints

    def handed_on(self, chances: Floats, following: "Stage") -> Floats:
        """Return the chances with which the following stage is entered, if this one ends with these."""
        return np.bincount(self.following, chances, len(following.states)).astype(float)

    def entered(self, chances: Floats) -> "Stage":
        """Return the stage with one more state, its initial one, which leads to each other one with these chances."""
        model, targets = self.model, np.flatnonzero(chances > 0).astype(np.int32)
        longer = replace(
            model,
            kind=np.append(model.kind, np.uint8(CHANCE)),
            start=np.append(model.start, model.transitions + len(targets)),
            target=np.append(model.target, targets),
            weight=np.append(model.weight, chances[targets]),
            label=np.append(model.label, np.zeros_like(targets)),
            initial=model.states,
            earnings=None if model.earnings is None else np.append(model.earnings, 0.0),
        )
        return self._replace(model=longer, down=np.append(self.down, False))


def stages(space: StateSpace) -> list[Stage]:
    """Return a stage for each phase of a space that was explored in full."""
    model, marked = space.model, space.model.marked
    members = [
        np.union1d([FAILED_STATE], np.flatnonzero(space.phase == number))
        for number in range(len(space.circuit.tree.phases) or 1)
    ]
    place = np.zeros(model.states, np.int32)
    for states in members:
        place[states] = np.arange(len(states))
    following = np.full(model.states, FAILED_STATE, np.int32)
    following[model.source[marked]] = place[model.target[marked]]
    degree = np.bincount(model.source[~marked], minlength=model.states)
    found: list[Stage] = []
    for states in members:
        edges = model.edges_of(states)
        edges = edges[~marked[edges]]
        own = MarkovAutomaton(
            model.kind[states],
            offsets(degree[states]),
            place[model.target[edges]],
            model.weight[edges],
            model.label[edges],
            FAILED_STATE if found else int(place[model.initial]),
            model.actions,
            None if model.earnings is None else model.earnings[states],
        )
        found.append(Stage(own, space.down[states], states, edges, following[states]))
    return found
