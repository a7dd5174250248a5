"""A Markov automaton as flat arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nddft.statespace.frame import CHOICE
from nddft.statespace.table import Array

FAILED_STATE = 0


def spans(begin: Array, length: Array) -> Array:
    """The ranges begin[i], ..., begin[i] + length[i] - 1, one after the other."""
    end = np.cumsum(length)
    return np.arange(end[-1] if len(end) else 0) + np.repeat(begin - (end - length), length)


def offsets(length: Array) -> Array:
    """Where each of some runs of these lengths begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(length, dtype=np.int64)])


@dataclass(frozen=True, eq=False)
class MarkovAutomaton:
    """The edges of state s are start[s] to start[s + 1].

    A TIMED state's edges race with rates as weights; one without edges lasts for ever. A CHANCE state's
    weights are probabilities. Each edge of a CHOICE state is one choice: `actions[label]` is its gate and the
    unit claimed (None to give up), and the first is that of fixed order. State 0 alone is FAILED.
    """

    kind: Array
    start: Array
    target: Array
    weight: Array
    label: Array
    initial: int
    actions: tuple[tuple[str, str | None], ...]

    @property
    def states(self) -> int:
        return len(self.kind)

    @property
    def transitions(self) -> int:
        return len(self.target)

    @cached_property
    def degree(self) -> Array:
        return np.diff(self.start)

    @cached_property
    def source(self) -> Array:
        return np.repeat(np.arange(self.states, dtype=np.int32), self.degree)

    @cached_property
    def choice_states(self) -> Array:
        return np.flatnonzero(self.kind == CHOICE)

    def edges_of(self, states: Array) -> Array:
        return spans(self.start[states], self.degree[states])

    @cached_property
    def layers(self) -> list[Array]:
        """The states in groups, each with edges only into earlier groups. Without repair there is no cycle."""
        by_target = np.sort((self.target.astype(np.int64) << 32) | self.source)
        predecessors = by_target.astype(np.int32)
        count = np.bincount(self.target, minlength=self.states)
        first = offsets(count)
        open_edges = self.degree.copy()
        layers = []
        layer = np.flatnonzero(open_edges == 0)
        while layer.size:
            layers.append(layer)
            touched, edges = np.unique(predecessors[spans(first[layer], count[layer])], return_counts=True)
            open_edges[touched] -= edges
            layer = touched[open_edges[touched] == 0]
        assert not open_edges.any(), "the Markov automaton has a cycle"
        return layers
