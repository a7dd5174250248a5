"""A decision tree that grows towards the best choices of a set of examples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.controller.decision import Branches
from nddft.evaluation.facts import descend, first_free, ranking
from nddft.synthesis.samples import Samples


class Shape(NamedTuple):
    """A Decision with the numbers of the samples' tests and options in place of names."""

    tests: tuple[int, ...]
    orders: tuple[tuple[int, ...], ...]
    branches: Branches


@dataclass(eq=False, slots=True)
class Twig:
    """A node. As a leaf it would try the options in `order` and lose `loss`; in fixed order, `fixed_loss`."""

    examples: Ints
    order: tuple[int, ...]
    loss: float
    fixed_loss: float
    test: int = -1
    yes: Twig | None = None
    no: Twig | None = None


class Grower:
    """Grows one tree. The cost of an option in an example is the share of the figure lost by taking it there."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self.give_up = len(samples.options) - 1
        self.fixed = tuple(range(self.give_up))
        self._free = np.ascontiguousarray(samples.edges.T >= 0)
        self._outcomes = np.ascontiguousarray(samples.outcomes.T)
        self._known = samples.known.T if samples.known.all() else np.ascontiguousarray(samples.known.T)
        self._always_known = bool(samples.known.all())
        self._cost = np.zeros((0, len(samples.options)))
        self.root = self._leaf(np.zeros(0, np.intp))

    def reweigh(self, cost: Floats, examples: Ints) -> list[Twig]:
        """Fit the tree as it stands to new costs (a line per example) and examples, and list its leaves."""
        self._cost = np.multiply(cost, self._free, out=cost)
        old, self.root = self.root, self._leaf(examples)
        leaves, stack = [], [(old, self.root)]
        while stack:
            old, new = stack.pop()
            if old.yes and old.no and new.loss and self._known[new.examples, old.test].all():
                stack += zip((old.yes, old.no), self._branch(new, old.test), strict=True)
            else:
                leaves.append(new)
        return leaves

    def split(self, twig: Twig) -> tuple[Twig, ...]:
        """Branch on the most useful test; nothing if no test tells the examples apart."""
        outcomes = self._outcomes[twig.examples]
        true = np.count_nonzero(outcomes, axis=0)
        dividing = np.flatnonzero((true > 0) & (true < len(outcomes)))
        if not dividing.size:
            return ()
        outcomes = outcomes[:, dividing]
        merit = self._gains(twig, outcomes) / self.samples.prices[dividing]
        best = int(merit.argmax())
        if not self._always_known:
            known = self._known[twig.examples][:, dividing]
            usable = known.all(axis=0)
            if not usable.any():
                return ()
            direct = int(np.where(usable, merit, -np.inf).argmax())
            if merit[direct] < merit[best] / 2:
                # The best test reads what some examples have forgotten: first set those apart.
                agreeing = np.count_nonzero(outcomes == known[:, best, None], axis=0)
                direct = int((np.maximum(agreeing, len(known) - agreeing) * usable).argmax())
            best = direct
        return self._branch(twig, int(dividing[best]))

    def _gains(self, twig: Twig, outcomes: Bools) -> Floats:
        """Per test, by how much it lowers the conflict over which of each two options should come first."""
        cost, free = self._cost[twig.examples], self._free[twig.examples]
        cost = cost / max(cost.max(), np.finfo(float).tiny)
        best = np.where(free, cost, np.inf).argmin(axis=1)
        options = cost.shape[1]
        sides = np.ones((len(cost), outcomes.shape[1] + 1))
        sides[:, 1:] = outcomes
        # harm[b, t, a]: the cost of taking a where b is best, among all examples (t = 0) or those where test t holds
        harm = np.zeros((options, sides.shape[1], options))
        for option in np.flatnonzero(np.bincount(best)).tolist():
            chosen = best == option
            harm[option] = sides[chosen].T @ cost[chosen]
        harm = np.concatenate([harm, np.maximum(harm[:, :1] - harm[:, 1:], 0)], axis=1)
        opposite = harm.transpose(2, 1, 0)
        conflict = (harm * opposite / (harm + opposite + np.finfo(float).tiny)).sum(axis=(0, 2))
        tests = outcomes.shape[1]
        return (
            np.maximum(conflict[0] - conflict[1 : tests + 1] - conflict[tests + 1 :], 0) + 1e-9 * conflict[0] + 1e-300
        )

    def _branch(self, twig: Twig, test: int) -> tuple[Twig, Twig]:
        holds = self._outcomes[twig.examples, test]
        twig.test, twig.yes, twig.no = test, self._leaf(twig.examples[holds]), self._leaf(twig.examples[~holds])
        return twig.yes, twig.no

    def _leaf(self, examples: Ints) -> Twig:
        """Order the options greedily: next comes the one that costs least where it would be taken."""
        cost, free = self._cost[examples], self._free[examples]
        fixed_loss = float(cost[np.arange(len(cost)), free.argmax(axis=1)].sum())
        if not fixed_loss:
            return Twig(examples, self.fixed, 0.0, 0.0)
        order: list[int] = []
        loss = 0.0
        stakes = cost[:, :-1].max(axis=1) + np.finfo(float).tiny
        while len(cost):
            totals, reach = cost.sum(axis=0), stakes @ free
            option = int(np.divide(totals, reach + totals, out=np.full(len(reach), 2.0), where=reach > 0).argmin())
            loss += float(totals[option])
            if option == self.give_up:
                break
            order.append(option)
            rest = ~free[:, option]
            cost, free, stakes = cost[rest], free[rest], stakes[rest]
        else:
            order += [option for option in self.fixed if option not in order]
        if loss >= fixed_loss:
            return Twig(examples, self.fixed, fixed_loss, fixed_loss)
        return Twig(examples, tuple(order), loss, fixed_loss)

    def edges(self, shape: Shape) -> Ints:
        """The edge that the tree takes in each state."""
        samples = self.samples
        leaves = descend(np.array(shape.branches, np.intp).reshape(-1, 3), samples.outcomes[list(shape.tests)])
        option = first_free(ranking(shape.orders, self.give_up)[:, leaves], samples.edges >= 0)
        return samples.edges[option, np.arange(len(option))]

    def reads_only_known(self, shape: Shape, visits: Floats) -> bool:
        """Whether no test reads what the model has forgotten, as one may in a state that was no example."""
        stack = [(0, np.flatnonzero(visits[self.samples.states]))] if shape.branches and not self._always_known else []
        while stack:
            at, states = stack.pop()
            test, yes, no = shape.branches[at]
            if not self._known[states, shape.tests[test]].all():
                return False
            holds = self._outcomes[states, shape.tests[test]]
            stack += [(child, part) for child, part in ((yes, states[holds]), (no, states[~holds])) if child >= 0]
        return True
