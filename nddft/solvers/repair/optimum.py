"""The best schedulers of a model with repair."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.solvers.collocation import WEIGHTS, graded_mesh, points
from nddft.solvers.induction import Selection
from nddft.solvers.mission import Search, Trial
from nddft.solvers.optimum import Optimum, regrets, relative_loss
from nddft.solvers.repair.cyclic import CyclicModel
from nddft.solvers.repair.end_components import EndComponents
from nddft.solvers.repair.propagation import expected, propagated, reached
from nddft.solvers.storm import Storm, ask, log_certificate
from nddft.statespace.markov import CHOICE

_ROUNDS = 100
_NOISE = 1e-11
_LEAK = 1e-7
_PACES = (2, 0.5, 8)


def least_downtime(cyclic: CyclicModel, budget: Budget) -> Optimum:
    """The least long-run share of time spent down. Where the top event ends the mission, the chance of that."""
    return _certified(cyclic, Storm.least_downtime, cyclic.down.astype(float), 1, budget)


def least_cost(cyclic: CyclicModel, cost: Floats, budget: Budget) -> Optimum:
    """The least long-run mean of a cost per resting state."""
    return _iterated(cyclic, cost, 1, cyclic.fixed_order, budget)[0]


def longest_uptime(cyclic: CyclicModel, budget: Budget) -> Optimum:
    """The greatest MTTF; where that is infinite, the least chance of ever failing."""
    optimum = _certified(cyclic, Storm.longest_life, cyclic.up, -1, budget)
    if (
        optimum.figure * cyclic.cut_off < 0.5 or cyclic.model.earnings is not None
    ):  # the smaller of the two chances has the digits
        return optimum
    return _iterated(cyclic, cyclic.down.astype(float), 1, optimum.scheduler, budget)[0]


def discounted_optima(cyclic: CyclicModel, time: float, budget: Budget) -> Iterator[Optimum]:
    """The greatest up time in missions of a random length about that time. Such a mission needs no clock."""
    for pace in _PACES:
        fading = copy.copy(cyclic)
        fading.cut_off = pace / time
        improver = _Improver(fading, cyclic.up, -1, budget)
        yield improver.optimum(improver.settled(cyclic.fixed_order, None))


def _certified(
    cyclic: CyclicModel, question: Callable[[Storm], Ints], counted: Floats, sign: int, budget: Budget
) -> Optimum:
    """Storm's scheduler for the time as it is `counted` in each state, mended by policy iteration where needed."""
    model = cyclic.model

    def from_storm() -> Ints:
        stiff = model.transitions * (cyclic.fastest / cyclic.slowest) ** 2 > thresholds.STORM_ITERATION_WORK
        small = model.states <= thresholds.STORM_DIRECT_STATES
        if stiff and not small:
            raise LimitError(f"{model.states:,} states with rates so far apart are too many for Storm")
        storm = Storm(model, cyclic.down_states, stiff=stiff)
        return ask(
            partial(question, storm), budget.share(0.2), min(thresholds.STORM_SECONDS, 1 + model.transitions // 20_000)
        )

    proposed = attempt(from_storm, "policy iteration starts from fixed order") if model.choice_states.size else None
    start = proposed if isinstance(proposed, np.ndarray) else cyclic.fixed_order
    optimum, rounds = _iterated(cyclic, counted, sign, start, budget)
    if start is proposed:
        log_certificate(model, start, optimum.harm, rounds)
    return optimum


class _Improver:
    """Policy iteration towards the least of the total cost times the sign."""

    def __init__(self, cyclic: CyclicModel, cost: Floats, sign: int, budget: Budget) -> None:
        self._cyclic, self._sign, self.rounds = cyclic, sign, 0
        self._states = cyclic.model.choice_states
        self.costs = partial(cyclic.costs, cost=cost, budget=budget)

    def excess(self, scheduler: Ints) -> tuple[Floats, Floats]:
        """Per edge, by how much it is worse than the best of its state, and the size of the terms behind that."""
        model, found = self._cyclic.model, self.costs(scheduler)
        edges = np.flatnonzero(model.kind[model.source] == CHOICE)
        best = self._cyclic.cheapest(self._sign * found.edge)[model.source[edges]]
        excess, noise = np.zeros((2, model.transitions))
        noise[edges] = found.noise[edges] + found.noise[best]
        excess[edges] = self._sign * (found.edge[edges] - found.edge[best])
        return excess * (excess > _NOISE * noise), noise

    def settled(self, scheduler: Ints, components: EndComponents | None) -> Ints:
        """A scheduler that no step improves. With end `components`, all on the way have one closed class in each."""
        improvable = self._states[:0]
        for _ in range(_ROUNDS):
            scheduler = components.gathered(scheduler, improvable) if components else scheduler
            improvable = self._states[self.excess(scheduler)[0][scheduler[self._states]] > 0]
            if not improvable.size:
                return scheduler
            best = self._cyclic.cheapest(self._sign * self.costs(scheduler).edge)
            scheduler, self.rounds = scheduler.copy(), self.rounds + 1
            scheduler[improvable] = best[improvable]
        raise LimitError(f"the best choices did not settle within {_ROUNDS} rounds")

    def optimum(self, scheduler: Ints) -> Optimum:
        """For a scheduler that has settled."""
        found, (excess, noise) = self.costs(scheduler), self.excess(scheduler)

        def loss(other: Ints) -> float:
            return relative_loss(self._sign * self.costs(other).total, self._sign * found.total)

        # Choices that are equal at each visit can still differ for ever: one of them may never leave a worse class.
        simplest = self._cyclic.cheapest(excess)
        scheduler = simplest if loss(simplest) < 1e-9 else scheduler
        regret, harm = excess / max(found.total, 1e-150), excess / np.maximum(noise, np.finfo(float).tiny)
        return Optimum(found.total, scheduler, regret, harm, loss, lambda other: self.costs(other).visits())


def _iterated(cyclic: CyclicModel, cost: Floats, sign: int, scheduler: Ints, budget: Budget) -> tuple[Optimum, int]:
    """The least of the total cost times the sign, and the rounds it took. end_components.py explains the two steps."""
    components, improver = EndComponents(cyclic, budget), _Improver(cyclic, cost, sign, budget)
    inside = improver if components.confined is cyclic else _Improver(components.confined, cost, sign, budget)
    scheduler = inside.settled(scheduler, components)
    if inside is not improver:
        scheduler = improver.settled(scheduler, None)
    return improver.optimum(scheduler), sum(each.rounds for each in {inside, improver})


def least_unreliability(cyclic: CyclicModel, time: float, floor: float, budget: Budget) -> Optimum:
    """Search from the leftmost choices, or from those of the best MTTF. `floor` is the optimum with a clock.

    In a mission of many repair times, failures come at a nearly constant rate, and so the best MTTF is nearly the best
    reliability. A search that would be costly is left out where the floor shows that there is little to find.
    """
    search, lasting = _Search(cyclic, time, budget), longest_uptime(cyclic, budget)
    work = cyclic.model.transitions * cyclic.fastest * time
    near = max((share for least, share in thresholds.UNSEARCHED_GAPS if work > least), default=None)
    if near is None or cyclic.finite(lasting.figure) == np.inf:
        return search.optimum([cyclic.fixed_order, lasting.scheduler], floor)
    if (figure := search.figure(lasting.scheduler)) > floor * (1 + near):
        return search.optimum([cyclic.fixed_order, lasting.scheduler], floor)
    return replace(lasting, figure=figure, loss=lambda other: relative_loss(search.figure(other), figure))


class _Search(Search):
    """A state can be entered many times, so a choice's worth is only a slope; each round is evaluated all the same."""

    has_clocked_values = False

    def __init__(self, cyclic: CyclicModel, time: float, budget: Budget) -> None:
        half = np.diff(graded_mesh(time / 2, cyclic.fastest, 0))
        super().__init__(cyclic, np.concatenate([half, half[::-1]]), 1.0, budget)
        self._cyclic, self._time = cyclic, time
        self._times = np.minimum(points(np.cumsum([0, *self._widths])), time)
        self._weights = np.kron(self._widths, WEIGHTS)

    def figure(self, scheduler: Ints) -> float:
        down = self._cyclic.down.astype(float)
        return float(expected(*self._cyclic.chain(scheduler), down, np.array([self._time]), self._budget)[0])

    def visits(self, scheduler: Ints) -> Floats:
        return self._flows(scheduler, 0).sum(axis=1)

    def _flows(self, scheduler: Ints, leak: float) -> Floats:
        """Per state, how often it is entered at time 0 and around each later point."""
        chain, start = self._cyclic.chain(scheduler)
        states, spent = reached(chain, start), np.zeros((len(start), len(self._times)))
        spent[states] = propagated(chain[states][:, states], start[states], self._times, self._budget, forwards=True)
        spent *= self._weights
        spent += leak * 1e-20 * self._weights  # so that states off the scheduler get entry times too
        spent = np.hstack([np.zeros((len(start), 1)), spent])
        return self._cyclic.entries(spent, np.eye(1, spent.shape[1])[0], scheduler, leak)

    def _judge(self, scheduler: Ints, afterwards: Selection) -> Trial:
        cyclic, model = self._cyclic, self._cyclic.model
        left = self._time - np.concatenate([[0], self._times])
        chain, _ = cyclic.chain(scheduler)
        values = cyclic.settle(
            propagated(chain, cyclic.down.astype(float), left, self._budget, forwards=False), scheduler
        )
        weights = self._flows(scheduler, _LEAK)
        weights /= weights.sum(axis=1, keepdims=True) + np.finfo(float).tiny
        cost = np.zeros(model.transitions)
        edges = model.edges_of(model.choice_states)
        cost[edges] = np.einsum("ij,ij->i", weights[model.source[edges]], values[model.target[edges]])
        figure = float(values[model.initial, 0])
        return Trial(scheduler, figure, *regrets(cyclic, cost, figure))
