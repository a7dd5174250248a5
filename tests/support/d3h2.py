"""A subfunction with standbys as the D3H2 paper runs it, with no fault tree: the active implementation is a variable.

An implementation, a detector and a reconfigurer are each a set of resources. The subfunction's consumer may have
standbys too, with one detector each. A state is what is down, who is active, and the memory of the temporal gates.
"""

import random
from bisect import bisect
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import expm_multiply


def switch(implementations, active, down):
    """The active one stays while it works; else the first that works takes over, if any."""
    if active is not None and not implementations[active] & down:
        return active
    return next((rank for rank, parts in enumerate(implementations) if not parts & down), None)


@dataclass
class Direct:
    rates: dict  # name: (failure rate, repair rate)
    implementations: list
    consumers: list
    detectors: list
    reconfigurers: list = ()
    keepalives: list = ()
    alarm: str = ""
    keepalive_alarms: list = ()
    switches_back: bool = False  # to the first implementation that works, at once

    start = (frozenset(), 0, 0, frozenset(), frozenset())

    def step(self, state, name):
        """`flags` are the signals that are raised, and `ordered` the sequence failures that hold."""
        before, active, consumer, flags, ordered = state
        down, new = before ^ {name}, set()

        def while_active(key, parts, is_active):
            if parts & down and (key in flags or (is_active and not parts & before)):
                new.add(key)
            return key in new

        blind = [
            while_active((kind, rank), parts, rank == consumer)
            for kind, group in (("consumer", self.consumers), ("detector", self.detectors))
            for rank, parts in enumerate(group)
        ]
        if self.detectors and any(blind):
            new.add("FD")
        alarms = self.keepalive_alarms or [""] * len(self.reconfigurers)
        lost = [parts & down or alarm in down for parts, alarm in zip(self.reconfigurers, alarms, strict=True)]
        if (lost and all(lost)) or (self.keepalives and all(parts & down for parts in self.keepalives)):
            new.add("R")
        holding = set()
        for rank, parts in enumerate(self.implementations):
            if while_active(("struck", rank), parts, rank == active) or self.alarm in down:
                new.add(("reported", rank))
            for pair in (("FD", ("struck", rank)), ("R", ("reported", rank))):
                if new.issuperset(pair) and (pair in ordered or pair[1] not in flags):
                    holding.add(pair)
        active = switch(self.implementations, None if self.switches_back else active, down)
        return down, active, switch(self.consumers, consumer, down), frozenset(new), frozenset(holding)

    def is_down(self, state):
        down, active, _, _, ordered = state
        return active is None or self.alarm in down or bool(ordered)

    def moves(self, state):
        return [(name, rate) for name, both in self.rates.items() if (rate := both[name in state[0]])]

    def simulated(self, time, runs, seed=1):
        """The share of runs that end with the subfunction down."""
        draws, hits, step = random.Random(seed), 0, cache(self.step)

        @cache
        def ways(state):
            names, rates = zip(*self.moves(state), strict=True)
            return names, list(accumulate(rates))

        for _ in range(runs):
            state, clock = self.start, 0
            while True:
                names, sums = ways(state)
                clock += draws.expovariate(sums[-1])
                if clock > time:
                    break
                state = step(state, names[bisect(sums, draws.random() * sums[-1])])
            hits += self.is_down(state)
        return hits / runs

    @cached_property
    def graph(self):
        """All states, and each edge: the resource, whether it is repaired, the target and the source."""
        states, numbers, edges = [self.start], {self.start: 0}, []
        for source, state in enumerate(states):
            for name, _ in self.moves(state):
                if (target := self.step(state, name)) not in numbers:
                    numbers[target] = len(states)
                    states.append(target)
                edges.append((name, name in state[0], numbers[target], source))
        return states, edges

    def solved(self, time, **other_rates):
        """The limit of `simulated`, from the Markov chain of the same steps."""
        (states, edges), own = self.graph, self.rates | other_rates
        rates, rows, columns = zip(*((own[name][back], *ends) for name, back, *ends in edges), strict=True)
        flow = csr_array((rates, (rows, columns)), shape=(len(states),) * 2)
        chances = expm_multiply((flow - diags_array(flow.sum(axis=0))) * time, np.eye(1, len(states))[0])
        return float(chances @ [self.is_down(state) for state in states])
