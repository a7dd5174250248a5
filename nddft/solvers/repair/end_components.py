"""End components: the sets of states in which some scheduler keeps a run for ever, and visits them all.

Policy iteration compares totals that are a long-run figure times a huge horizon, and sees the small differences only
among states that keep returning to one anchor. Alone, it would never find that to stay beats leaving, as one more turn
inside makes only a small difference. So each end component is first solved as if it had no way out, under schedulers
with a single closed class. From there, whatever still improves the long-run figure is a large difference.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from nddft.arrays import Bools, Ints
from nddft.limits.budget import Budget
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.statespace.markov import CHOICE, TIMED, MarkovAutomaton


def strong_components(model: MarkovAutomaton, edges: Bools) -> Ints:
    ends = model.source[edges], model.target[edges]
    return connected_components(csr_array((np.ones(len(ends[0])), ends), (model.states,) * 2), connection="strong")[1]


def instant_cycles(model: MarkovAutomaton) -> tuple[Ints, Bools]:
    """Per state: its strong component under the edges that take no time, and whether it lies on a cycle of those."""
    instant = model.kind[model.source] != TIMED
    component, on_cycle = strong_components(model, instant), np.zeros(model.states, bool)
    on_cycle[model.source[instant & (component[model.source] == component[model.target])]] = True
    return component, on_cycle


def end_components(model: MarkovAutomaton, budget: Budget) -> tuple[Ints, Bools]:
    """A number per state that is equal within each maximal end component, and the edges that stay inside one."""
    kept, chosen = np.ones(model.transitions, bool), model.kind[model.source] == CHOICE
    while True:
        budget.tell(f"finding end components: {model.states:,} states")
        component = strong_components(model, kept)
        if not (leaving := kept & (component[model.source] != component[model.target])).any():
            return component, kept
        kept &= ~leaving & ~np.isin(model.source, model.source[leaving & ~chosen])


class EndComponents:
    """The maximal end components. In `confined`, an edge that left one is a copy of one that stays: `staying[edge]`."""

    def __init__(self, cyclic: CyclicModel, budget: Budget) -> None:
        self._cyclic = cyclic
        self._model = model = cyclic.model
        self._chosen = model.kind[model.source] == CHOICE
        self._component, kept = end_components(model, budget)
        self._kept, self._inside = kept, self._marked(model.source[kept])
        exits = self._inside[model.source] & ~kept
        self.staying = np.where(
            exits, cyclic.cheapest((~kept).astype(float))[model.source], np.arange(model.transitions)
        )
        closed = replace(model, target=model.target[self.staying])
        self.confined = CyclicModel(closed, cyclic.down_states) if exits.any() else cyclic

    def _marked(self, states: Ints) -> Bools:
        mask = np.zeros(self._model.states, bool)
        mask[states] = True
        return mask

    def gathered(self, scheduler: Ints, improved: Ints) -> Ints:
        """The scheduler, changed as little as can be so that it stays in each end component, in a single closed class.

        Of several, one with an `improved` state is kept: that is better than the class from before.
        """
        model, component = self._model, self._component
        scheduler = scheduler.copy()
        scheduler[model.choice_states] = self.staying[scheduler[model.choice_states]]
        taken = self._kept & (~self._chosen | (scheduler[model.source] == np.arange(model.transitions)))
        part = strong_components(model, taken)
        passing = self._marked(part[model.source[taken & (part[model.source] != part[model.target])]])
        closed = np.flatnonzero(self._inside & ~passing[part])
        closed = closed[np.argsort(~self._marked(improved)[closed], kind="stable")]
        goals = closed[np.unique(component[closed], return_index=True)[1]]
        if len(np.unique(part[closed])) == len(goals):
            return scheduler
        length = np.where(taken, 1.0, np.where(self._kept, model.states, np.inf))
        edges = np.flatnonzero(self._kept)[np.argsort(length[self._kept], kind="stable")]
        pairs = model.target[edges].astype(np.int64) * model.states + model.source[edges]
        edges = edges[np.unique(pairs, return_index=True)[1]]
        backwards = csr_array((length[edges], (model.target[edges], model.source[edges])), (model.states,) * 2)
        distance = dijkstra(backwards, indices=goals, min_only=True)
        return np.where(self._inside, self._cyclic.cheapest(length + distance[model.target]), scheduler)
