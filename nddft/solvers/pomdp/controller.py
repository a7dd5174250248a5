"""A finite controller for a POMDP: a graph of nodes, each with an action, and a next node for what is seen next."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from nddft.arrays import Bools, Floats, Ints, offsets
from nddft.graphs import reachable
from nddft.solvers.pomdp.process import START, STAY, Process, solved

# In place of a node: never to do anything again.
SILENT = -1


class Node(NamedTuple):
    """In this situation take the action, and go on by the next situation; for one not listed, as SILENT."""

    situation: int
    action: int
    following: Mapping[int, int]


IDLE = [Node(START, STAY, {})]


class FiniteController:
    """Those of the given nodes that the first leads to, evaluated.

    `values` and `visits` have an entry for each state of each node's situation. Where it can go on answering for ever
    within an instant, a value is very low; and if that can come about, its own `value` is minus infinity.
    """

    def __init__(self, process: Process, nodes: Sequence[Node]) -> None:
        kept = sorted(reachable([0], lambda node: (n for n in nodes[node].following.values() if n != SILENT)))
        number = {old: new for new, old in enumerate(kept)}
        self.nodes = [
            nodes[old]._replace(following={s: number[n] for s, n in nodes[old].following.items() if n != SILENT})
            for old in kept
        ]
        self.process = process
        first = offsets(np.array([process.first[n.situation + 1] - process.first[n.situation] for n in self.nodes]))
        size = int(first[-1])
        row, column, chance, at_once, reward = self._equations(first)
        _, component = connected_components(
            csr_array((chance[at_once], (row[at_once], column[at_once])), (size, size)), connection="strong"
        )
        endless = np.zeros(size, bool)
        endless[row[at_once & (component[row] == component[column])]] = True
        reward[endless] = -1e3 * np.abs(process.informed).max()
        process.effort += 2e-3 + 4e-7 * len(row) + 3e-6 * size
        going = ~endless[row]
        chances = csr_array((chance[going], (row[going], column[going])), (size, size))
        factors, reached = solved(chances, is_ordered=True), np.zeros(size, bool)
        reached[breadth_first_order(chances, 0, return_predecessors=False)] = True
        values, visits = factors.solve(reward), np.maximum(factors.solve(np.eye(1, size)[0], trans="T"), 0) * reached
        spans = [slice(*span) for span in pairwise(first.tolist())]
        self.values, self.visits = [values[span] for span in spans], [visits[span] for span in spans]
        self.value = -np.inf if (endless & reached).any() else float(self.values[0][0])

    def _equations(self, first: Ints) -> tuple[Ints, Ints, Floats, Bools, Floats]:
        """Return the moves between the nodes' states, which are numbered from `first`, and the reward of each state.

        A move has a row, a column, a chance, and whether it can take no time. Falling silent counts as a reward.
        """
        process = self.process
        steps = [process.step(node.situation, node.action) for node in self.nodes]
        outcomes = [(s, n.following.get(s, SILENT)) for n, step in zip(self.nodes, steps, strict=True) for s in step[1]]
        situations, targets = np.array(outcomes, np.intp).reshape(-1, 2).T
        position, line, column, chance, at_once = map(np.concatenate, zip(*(s.entries for s in steps), strict=True))
        owner = np.repeat(np.arange(len(steps)), [len(step.entries[0]) for step in steps])
        outcome = offsets(np.array([len(step.following) for step in steps]))[owner] + position
        row, target = first[owner] + line, targets[outcome]
        listed = target != SILENT
        silent = chance * process.silent[process.first[situations[outcome]] + column] * ~listed
        reward = np.concatenate([step.reward for step in steps]) + np.bincount(row, silent, first[-1])
        return row[listed], (first[target] + column)[listed], chance[listed], at_once[listed], reward

    @cached_property
    def _by_situation(self) -> dict[int, list[int]]:
        found = defaultdict(list)
        for number, node in enumerate(self.nodes):
            found[node.situation].append(number)
        return found

    def options(self, situation: int) -> tuple[list[int], Floats]:
        """The nodes that could go on from a situation, SILENT first, and their values, a line each."""
        if situation not in self._options:
            own = self._by_situation.get(situation, [])
            silent = self.process.silent[self.process.states(situation)]
            self._options[situation] = [SILENT, *own], np.array([silent, *(self.values[node] for node in own)])
        return self._options[situation]

    @cached_property
    def _options(self) -> dict[int, tuple[list[int], Floats]]:
        return {}

    def best_node(self, situation: int, weights: Floats) -> tuple[int, float]:
        """For states of these weights, the best node to go on with, and the weighted sum of its values."""
        nodes, values = self.options(situation)
        worth = values @ weights
        best = int((worth >= worth.max() - 1e-13 * abs(worth.max())).argmax())
        return nodes[best], float(worth[best])

    def backed_up(self, situation: int, weights: Floats, action: int) -> tuple[Node, float]:
        """A new node that takes this action and then goes on with the best of the present nodes, and its worth."""
        reward, blocks, _ = self.process.step(situation, action)
        best = {s: self.best_node(s, weights @ block) for s, block in blocks.items()}
        worth = float(weights @ reward) + sum(worth for _, worth in best.values())
        return Node(situation, action, {s: node for s, (node, _) in best.items()}), worth

    def flows(self) -> Iterator[tuple[int, int, Floats, float]]:
        """Each node and next situation that occurs, with the visits that go that way, and what they are worth."""
        for number, (situation, action, following) in enumerate(self.nodes):
            for target, block in self.process.step(situation, action).following.items():
                if (flow := self.visits[number] @ block).any():
                    silent = self.process.silent[self.process.states(target)]
                    yield (
                        number,
                        target,
                        flow,
                        float(flow @ (self.values[following[target]] if target in following else silent)),
                    )
