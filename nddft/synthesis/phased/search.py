"""The best scheduler that knows the phase but has no clock, as far as local search finds it.

As in solvers/mission.py, a choice is worth its cost averaged over the times at which it is faced. The chances of the
states go forwards through the stages, and their values backwards.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.limits.budget import Budget
from nddft.solvers.collocation import WEIGHTS, graded_mesh, integral_to_end, points
from nddft.solvers.induction import BackwardInduction, Selection
from nddft.solvers.mission import Search, Trial
from nddft.solvers.optimum import Optimum, regrets
from nddft.solvers.repair.propagation import propagated, reached
from nddft.statespace.markov import MarkovAutomaton
from nddft.synthesis.phased.course import Cost, Course

# The share of the flow that takes the other choices, and the chance that every state gets in any case. So states off
# the scheduler get entry times too.
_LEAK, _TRACE = 1e-7, 1e-27
_TINY = np.finfo(float).tiny


def best_by_phase(model: MarkovAutomaton, course: Course, cost: Cost, floor: float, budget: Budget) -> Optimum:
    """Return the optimum of the `model` that was cut into this course. No scheduler costs less than `floor`."""
    search = _Search(model, course, cost, budget)
    return search.optimum([search.start], floor)


class _Search(Search):
    """Schedulers, regrets and visits are those of the whole model. In a stage, time 0 has a column of its own."""

    has_clocked_values = False

    def __init__(self, model: MarkovAutomaton, course: Course, cost: Cost, budget: Budget) -> None:
        self._course, self._cost, self._durations = course, cost, course.durations(cost.end)
        stages = zip(course.models, self._durations, strict=False)
        halves = (np.diff(graded_mesh(duration / 2, cyclic.fastest, 0)) for cyclic, duration in stages)
        self._panels = [np.concatenate([half, half[::-1]]) for half in halves]
        instants = BackwardInduction(replace(model, mark=None), model.instant_layers)
        super().__init__(instants, max(self._panels, key=len, default=np.zeros(0)), 1.0, budget)
        self.start = instants.fixed_order.copy()
        self._endless = course.endless_optimum(budget, summed=cost.summed) if cost.end == math.inf else None
        if self._endless:
            choosing = (last := course.stages[-1]).model.choice_states
            self.start[last.states[choosing]] = last.edges[self._endless.scheduler[choosing]]

    def _within(self, number: int, scheduler: Ints) -> Ints:
        """Return the scheduler of one stage."""
        stage = self._course.stages[number]
        return np.searchsorted(stage.edges, scheduler[stage.states])

    def _times(self, number: int) -> Floats:
        return np.minimum(points(np.cumsum([0, *self._panels[number]])), self._durations[number])

    def _values(self, scheduler: Ints, *, at_start_only: bool) -> Iterator[Floats]:
        """Yield, from the last stage that counts to the first, the cost from each state at each time."""
        course, summed = self._course, self._cost.summed
        ahead: Floats | None = None
        if self._endless:
            own = self._within(-1, scheduler)
            ahead = course.models[-1].settle(course.endless_values(own, self._budget, summed=summed)[:, None], own)
            yield ahead
        for number, duration in reversed(list(enumerate(self._durations))):
            cyclic, own = course.models[number], self._within(number, scheduler)
            chain, left = cyclic.chain(own)[0], duration - np.concatenate([[0], self._times(number)])
            final = (1 - cyclic.up) * (not summed) if ahead is None else ahead[course.following(number), 0]
            values = propagated(chain, final, left[:1] if at_start_only else left, self._budget, forwards=False)
            if summed:
                earnings = propagated(chain, cyclic.up, left[1:], self._budget, forwards=False)
                values[:, 0] -= earnings @ np.kron(self._panels[number], WEIGHTS)
                if not at_start_only:
                    values[:, 1:] -= integral_to_end(earnings, self._panels[number])
            yield (ahead := cyclic.settle(values, own))

    def _flows(self, scheduler: Ints, leak: float) -> tuple[list[Floats], Floats]:
        """Return, for each stage of finite length, how often each state is entered at its start and around each time.

        Also return the chance with which each state of the endless stage is entered, if that one counts.
        """
        course, found = self._course, []
        entering, trace = course.start, _TRACE * bool(leak)
        for number in range(len(self._durations)):
            cyclic, own, times = course.models[number], self._within(number, scheduler), self._times(number)
            start = cyclic.forward(entering[:, None].copy(), _passed_on, own)[cyclic.resting, 0]
            chain, chances = cyclic.chain(own)[0], np.full((len(start), len(times)), trace)
            states = reached(chain, start)
            chances[states] += propagated(chain[states][:, states], start[states], times, self._budget, forwards=True)
            flows = np.column_stack([entering, cyclic.rates.T @ (chances * np.kron(self._panels[number], WEIGHTS))])
            found.append(cyclic.forward(flows, _passed_on, own, leak))
            if number + 1 < len(course.stages):
                entering = np.zeros(course.stages[number + 1].model.states)
                np.add.at(entering, course.following(number), chances[:, -1])
        return found, entering

    def figure(self, scheduler: Ints) -> float:
        *_, first = self._values(scheduler, at_start_only=True)
        return float(self._course.start @ first[:, 0])

    def visits(self, scheduler: Ints) -> Floats:
        course, (flows, entering) = self._course, self._flows(scheduler, 0)
        found = np.zeros(self._induction.model.states)
        for stage, own in zip(course.stages, flows, strict=False):
            found[stage.states] = own.sum(axis=1)
        if self._endless:
            last = course.last_entered(entering)
            costs = last.costs(self._within(-1, scheduler), last.up, self._budget)
            found[course.stages[-1].states] = costs.visits()[:-1]
        return found

    def _judge(self, scheduler: Ints, afterwards: Selection) -> Trial:
        course, cost = self._course, np.zeros(self._induction.model.transitions)
        values = list(self._values(scheduler, at_start_only=False))[::-1]
        for stage, worth, flows in zip(course.stages, values, self._flows(scheduler, _LEAK)[0], strict=False):
            model, weights = stage.model, flows / (flows.sum(axis=1, keepdims=True) + _TINY)
            edges = model.edges_of(model.choice_states)
            cost[stage.edges[edges]] = np.einsum("ij,ij->i", weights[model.source[edges]], worth[model.target[edges]])
        figure = float(course.start @ values[0][:, 0])
        regret, harm = regrets(self._induction, cost, abs(figure))
        if endless := self._endless:  # it has the small differences between its choices more precisely
            last, unit = course.stages[-1], 1 if self._cost.summed else course.last.cyclic.cut_off
            scale = max(endless.figure, 1e-150) * unit / max(abs(figure), 1e-150)
            regret[last.edges] = endless.regret[: len(last.edges)] * scale
            harm[last.edges] = endless.harm[: len(last.edges)]
            others = np.setdiff1d(
                last.model.edges_of(choosing := last.model.choice_states), endless.scheduler[choosing]
            )
            regret[last.edges[others]] += _TINY  # choices that are equal at each visit can still differ for ever
        return Trial(scheduler, figure, regret, harm)


def _passed_on(_: object, inflow: Floats) -> Floats:
    return inflow
