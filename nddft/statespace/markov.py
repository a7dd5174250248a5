"""A Markov automaton as flat arrays: a Markov chain in which some states take no time, and some offer a choice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nddft.arrays import Bools, Floats, Ints, offsets, spans
from nddft.errors import LimitError

TIMED, CHANCE, CHOICE, FAILED = range(4)
SERIES = 8  # after the stages of frame.py, so that only models with such states need a bit more for them
FAILED_STATE = 0


@dataclass(frozen=True, eq=False)
class MarkovAutomaton:
    """The edges of state s are start[s] to start[s + 1].

    A TIMED state's edges race with rates as weights; one without edges lasts for ever. A CHANCE state's
    weights are probabilities. Each edge of a CHOICE state is one choice: `actions[label]` is its gate and the
    unit claimed (None to give up), and the first is that of fixed order. State 0 alone is FAILED.

    From a SERIES state all edges are taken at once, each as often as its weight says. The runs that follow are
    independent, and the first to fail ends them all.

    With `earnings`, time in a TIMED state counts only by its share there, from 0 to 1, wherever up time is summed.

    An edge of a TIMED state with the label `mark` is a change of mission phase (mechanisms/phases.py).
    """

    kind: Ints
    start: Ints
    target: Ints
    weight: Floats
    label: Ints
    initial: int
    actions: tuple[tuple[str, str | None], ...]
    earnings: Floats | None = None
    mark: int | None = None

    @cached_property
    def marked(self) -> Bools:
        """Per edge, whether it is a change of phase. Such an edge is taken at a fixed time, whatever its weight."""
        if self.mark is None:
            return np.zeros(self.transitions, bool)
        return (self.label == self.mark) & (self.kind[self.source] == TIMED)

    def admit_as_stationary(self) -> None:
        """Refuse a model with marked edges, where all weights would be taken for rates."""
        if self.mark is not None:
            raise LimitError("this analysis takes one Markov model, and cannot follow mission phases")

    @property
    def states(self) -> int:
        return len(self.kind)

    @property
    def transitions(self) -> int:
        return len(self.target)

    @cached_property
    def credit(self) -> Floats:
        """Per state, how much of the time in it counts: its earnings, or without those all."""
        return np.ones(self.states) if self.earnings is None else self.earnings

    @cached_property
    def degree(self) -> Ints:
        return np.diff(self.start)

    @cached_property
    def source(self) -> Ints:
        return np.repeat(np.arange(self.states, dtype=np.int32), self.degree)

    @cached_property
    def has_series(self) -> bool:
        return bool((self.kind == SERIES).any())

    @cached_property
    def choice_states(self) -> Ints:
        return np.flatnonzero(self.kind == CHOICE)

    def edges_of(self, states: Ints) -> Ints:
        return spans(self.start[states], self.degree[states])

    @cached_property
    def layers(self) -> list[Ints]:
        """The states in groups, each with edges only into earlier groups. Without repair there is no cycle."""
        return layered(self.states, self.source, self.target)

    @cached_property
    def instant_layers(self) -> list[Ints]:
        """The same without the edges of TIMED states, which thus all come first. An instant has no cycle."""
        instant = self.kind[self.source] != TIMED
        return layered(self.states, self.source[instant], self.target[instant])


def layered(count: int, source: Ints, target: Ints) -> list[Ints]:
    """The nodes of an acyclic graph in groups, each with edges only into earlier groups.

    As NetworkX's topological_generations, which takes 20 times as long (scripts/graph_walks.py).
    """
    entering, open_edges = np.bincount(target, minlength=count), np.bincount(source, minlength=count)
    predecessors: Ints = target.astype(np.int64)  # changed in place, as it is large
    predecessors <<= 32
    predecessors |= source
    predecessors.sort()
    predecessors = predecessors.astype(np.int32)
    first = offsets(entering)
    layers: list[Ints] = []
    layer = np.flatnonzero(open_edges == 0)
    while layer.size:
        layers.append(layer)
        touched, edges = np.unique(predecessors[spans(first[layer], entering[layer])], return_counts=True)
        open_edges[touched] -= edges
        layer = touched[open_edges[touched] == 0]
    assert not open_edges.any(), "the graph has a cycle"
    return layers
