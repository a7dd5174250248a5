"""The best scheduler without a clock, as far as local search finds it, when failure costs less the later it comes.

For a mission time, failure costs 1 before it and nothing after. A state is entered at most once, so the
worth of a choice is its expected cost, averaged over the times at which the scheduler enters the state. Each round
takes the best choices by that measure, which shifts those times, and is then evaluated; the best one is kept.
"""

import math
from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from nddft.arrays import Floats, Ints, Shares
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt, fall_back
from nddft.log import LOG
from nddft.solvers import transient
from nddft.solvers.collocation import MIRROR, NODES, WEIGHTS, graded_mesh, relax
from nddft.solvers.induction import BackwardInduction, Group, Selection
from nddft.solvers.optimum import Optimum, regrets, relative_loss
from nddft.solvers.storm import Storm, ask
from nddft.statespace.bisimulation import Quotient

_WITHOUT_STORM = "the search starts from fixed order"
_ROUNDS = 12
_SETTLED = 1e-8
# The share of the flow that takes the other choices, so that states off the scheduler get entry times too.
_LEAK = 1e-7
# How closely the search's one mesh must give the figure. The reported figures have meshes of their own.
_MESH_ERROR = 1e-6
_MAX_SEARCH_PANELS = 256
_EDGES_PER_BLOCK = 100_000


def least_unreliability(
    induction: BackwardInduction, reduced: Quotient, time: float, floor: float, budget: Budget
) -> Optimum:
    """Search from fixed order or from Storm's proposal. `floor` is the optimum with a clock."""
    starts = [induction.fixed_order]
    work = (reduced.model.transitions + 100) * (induction.fastest * time + 10)
    well_scaled = (
        floor > 1 / thresholds.STORM_MISSION_RANGE
        and induction.fastest < thresholds.STORM_MISSION_RANGE * induction.model.weight.min(initial=np.inf)
    )
    if induction.model.has_series:
        fall_back(_WITHOUT_STORM, "Storm cannot take a module in segments")
    elif induction.model.choice_states.size and work < thresholds.STORM_MISSION_WORK and well_scaled:
        question = partial(Storm(reduced.model).failure_within, time)
        step = partial(ask, question, budget.share(0.2), thresholds.STORM_SECONDS)
        if not isinstance(values := attempt(step, _WITHOUT_STORM), TooLarge):
            starts.append(induction.cheapest(values[reduced.block[induction.model.target]]))
    elif induction.model.choice_states.size:
        fall_back(_WITHOUT_STORM, "Storm's time-bounded analysis would be slow or imprecise here")
    # The mesh is symmetric: what a state is worth changes fastest at the end, and how often it is entered at the start.
    search, figure = None, math.nan
    for level in count():
        half = np.diff(graded_mesh(time / 2, induction.fastest, level))
        finer = Search(induction, np.concatenate([half, half[::-1]]), 1.0, budget)
        previous, figure = figure, finer.figure(induction.fixed_order)
        if abs(figure - previous) <= _MESH_ERROR * figure or 2 * len(half) > _MAX_SEARCH_PANELS:
            break
        search = finer
    optimum = (search or finer).optimum(starts, floor)
    if starts[1:]:
        kept = np.count_nonzero(optimum.harm[starts[1][induction.model.choice_states]] == 0)
        LOG.info(
            "Storm's values propose a start, of whose %d choices the search keeps %d",
            len(induction.model.choice_states),
            kept,
        )
    return optimum


class Trial(NamedTuple):
    scheduler: Ints
    figure: float
    regret: Floats
    harm: Shares


class Search:
    """Judges schedulers on one mesh. `stake` is the cost of failing, also per point of the mesh run backwards.

    `running` is a further cost for the time in each state.
    """

    has_clocked_values = True

    def __init__(
        self,
        induction: BackwardInduction,
        widths: Floats,
        stake: Floats | float,
        budget: Budget,
        running: transient.Income | None = None,
    ) -> None:
        self._running = running
        self._induction, self._widths, self._stake, self._budget = induction, widths, stake, budget

    def optimum(self, starts: Sequence[Ints], floor: float = 0.0) -> Optimum:
        induction = self._induction
        self._budget.admit_bytes(4 * 8 * induction.model.states * len(self._widths) * NODES)
        start = min(starts, key=self.figure) if len(starts) > 1 else starts[0]
        best = self._judge(start, start)
        # The optimum with a clock proposes choices too: it sees gains that need several choices changed at once.
        for clocked in (False, True)[: 1 + self.has_clocked_values]:
            if best.figure <= floor * (1 + _SETTLED):
                break
            trial = self._judge(best.scheduler, np.minimum) if clocked else best
            previous = math.inf
            for _ in range(_ROUNDS):
                scheduler = induction.cheapest(trial.regret)
                if (scheduler == best.scheduler).all():
                    break
                trial = self._judge(scheduler, scheduler)
                best = trial if trial.figure <= best.figure else best
                if trial.figure > previous * (1 - _SETTLED):
                    break
                previous = trial.figure

        def loss(scheduler: Ints) -> float:
            return relative_loss(self.figure(scheduler), best.figure)

        return Optimum(best.figure, best.scheduler, best.regret, best.harm, loss, self.visits)

    def figure(self, scheduler: Ints) -> float:
        return float(
            transient.initial_values(
                self._induction, self._widths[::-1], scheduler, self._budget, self._stake, 0.0, self._running
            )[-1]
        )

    def visits(self, scheduler: Ints) -> Floats:
        at_start, flows = self._entries(scheduler, 0)
        return at_start + flows @ np.kron(self._widths, WEIGHTS)

    def _judge(self, scheduler: Ints, afterwards: Selection) -> Trial:
        """The cost of each choice, if `scheduler` leads up to it and `afterwards` chooses from then on."""
        model = self._induction.model
        values = np.hstack(
            list(
                transient.blocks(
                    self._induction, self._widths[::-1], afterwards, self._budget, self._stake, 0.0, self._running
                )
            )
        )
        at_start, flows = self._entries(scheduler, _LEAK)
        # Per choice state, the weight that its entry times put on each point of the time left.
        states = model.choice_states
        weights = (flows[states].reshape(-1, NODES) @ MIRROR).reshape(len(states), len(self._widths), NODES)
        weights *= self._widths[:, None]
        weights = weights[:, ::-1].reshape(len(states), values.shape[1])
        weights[:, -1] += at_start[states] + 1e-150
        weights /= weights.sum(axis=1, keepdims=True)
        cost = np.zeros(model.transitions)
        edges, owner = model.edges_of(states), np.repeat(np.arange(len(states)), model.degree[states])
        for first in range(0, len(edges), _EDGES_PER_BLOCK):
            part = slice(first, first + _EDGES_PER_BLOCK)
            cost[edges[part]] = np.einsum("ij,ij->i", weights[owner[part]], values[model.target[edges[part]]])
        figure = float(values[model.initial, -1])
        return Trial(scheduler, figure, *regrets(self._induction, cost, abs(figure)))

    def _entries(self, scheduler: Ints, leak: float) -> tuple[Floats, Floats]:
        """Per state, the probability of entering it at time 0, and the density of entering it later."""
        induction = self._induction
        at_start = np.zeros((induction.model.states, 1))
        at_start[induction.model.initial] = 1
        induction.forward(at_start, lambda _, inflow: np.zeros_like(inflow), scheduler, leak)

        def timed(group: Group, inflow: Floats) -> Floats:
            self._budget.tell(f"improving the strategy: {induction.model.states:,} states")
            return relax(group.exit_rate, inflow, at_start[group.states, 0], self._widths)

        flows = induction.forward(np.zeros((induction.model.states, len(self._widths) * NODES)), timed, scheduler, leak)
        return at_start[:, 0], np.abs(flows, out=flows)
