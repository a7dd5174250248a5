"""How often each row of the tables is taken: followed through the states of the tree, or counted in simulated runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nddft.arrays import Bools, Ints
from nddft.controller.automaton import Automaton, Transition
from nddft.controller.machinery import Machine
from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.ensemble import Ensemble
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Switching
from nddft.explanation.tracker import Numbering, Row, Tracker
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame
from nddft.tree.tree import Tree

if TYPE_CHECKING:
    from nddft.simulation.wiring import Wiring

# These runs are not those behind any figure. The first few only show how long a run takes.
_SEED, _FIRST_RUNS = 4, 32
# In the long run, this share of each run is its warm-up.
_WARM_UP = 0.25


def counted_machines(machines: Sequence[Machine]) -> list[Machine]:
    """Return the machines with each plain automaton as a table that acts alike, as only a table's rows are counted."""
    return [
        replace(m, transitions=(*m.transitions, Transition(m.initial, frozenset(), m.initial)))
        if isinstance(m, Automaton) and m.is_plain
        else m
        for m in machines
    ]


class RowTracker(Tracker):
    """Follows the rows of one table. Each is a `Row` whose `line` is the number of its transition.

    What a table does depends on the others, so the state that is followed is that of all machines together.
    """

    def __init__(self, circuit: Circuit, plan: Plan, machine: Automaton) -> None:
        super().__init__(circuit, plan, machine)
        self._number = plan.machines.index(machine)
        self._ensemble = Ensemble(circuit.tree, counted_machines(plan.machines))
        self._standings = Numbering(self._ensemble.initial)
        self._alarms = [name for name in self._ensemble.events if name in self.watched]
        self._lines = [list(self.watched).index(name) for name in self._alarms]
        self.kept = [*self.kept, *self.nodes_of(self._alarms)]

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        report = np.vstack([failed[self._lines], repaired[self._lines]])
        if (states := np.flatnonzero(running & report.any(axis=0))).size:
            self._follow(frame, states, report[:, states])
        Switching.hear(self, frame, running, failed, repaired)

    def _follow(self, frame: Frame, states: Ints, report: Bools) -> None:
        def told(column: list[int]) -> tuple[frozenset[str], frozenset[str]]:
            raised, cleared = (frozenset(compress(self._alarms, column[at:])) for at in (1, 1 + len(self._alarms)))
            return raised, cleared

        def longer(column: list[int]) -> tuple[tuple[Row, bool], ...]:
            *heard, trace, down = column
            reply = self._ensemble.interpreter.hear(*self._standings.items[heard[0]], *told(heard))
            taken = (Row(0, line=row) for table, row in reply.rows if table == self._number)
            return (*self.traces.items[trace], *((row, bool(down)) for row in taken))

        lines = [frame.control[self.state, states], report]
        if self.tracing:
            down = frame.failed[self.circuit.top, states] & (not self.circuit.absorbing)
            more = [frame.control[self.trace, states], down]
            frame.control[self.trace, states] = self.traces.of_columns([*lines, *more], longer)
        frame.control[self.state, states] = self._standings.of_columns(
            lines, lambda column: self._ensemble.react(self._standings.items[column[0]], *told(column))[0]
        )


class Counted(NamedTuple):
    """For each automaton, the uses of each of its transitions. One use in all the runs stands for `resolution`."""

    uses: list[list[float]]
    resolution: float


def simulated_uses(tree: Tree, strategy: Strategy, objective: Objective, budget: Budget) -> Counted:
    """Return the mean uses in a mission, or for the availability those per unit of time, from a short simulation."""
    from nddft.simulation.wiring import Wiring  # this imports SciPy

    if not budget.may_simulate:
        raise LimitError("it would take a simulation")
    wiring = Wiring(Model(tree, Reductions(modules=False)).structure, {}, counted_machines(strategy.machines))
    if objective.absorbing:
        counts, extent = _in_missions(wiring, objective.time_left or math.inf, budget)
    else:
        counts, extent = _in_the_long_run(wiring, budget)
    uses = []
    for number, automaton in enumerate(strategy.automata):
        laid_out = wiring.machines[number]
        assert isinstance(laid_out, Automaton)
        order = (transition for own in laid_out.rows for transition in own)
        own = dict(zip(order, counts[wiring.first_rows[number] :].tolist(), strict=False))
        uses.append([own[transition] / extent for transition in range(len(automaton.transitions))])
    return Counted(uses, 1 / extent)


def _in_missions(wiring: "Wiring", time: float, budget: Budget) -> tuple[Ints, float]:
    """Return how often each row was taken, and in how many missions."""
    from nddft.simulation.fleet import Course, Fleet

    fleet, course = Fleet(wiring, (_SEED,), budget), Course(time, most_work=thresholds.COUNTED_WORK / _FIRST_RUNS)
    flown = fleet.fly(course, _FIRST_RUNS, "counting the uses of the rows")
    if not flown.outcomes["unfinished"].any():
        runs = int(min(thresholds.COUNTED_WORK / flown.work * _FIRST_RUNS, thresholds.COUNTED_RUNS))
        flown = fleet.fly(course, max(runs, _FIRST_RUNS), "counting the uses of the rows")
    if flown.outcomes["unfinished"].any():
        raise LimitError("the missions are too long to simulate")
    return flown.uses, len(flown.outcomes)


def _in_the_long_run(wiring: "Wiring", budget: Budget) -> tuple[Ints, float]:
    """Return how often each row was taken after a warm-up, and in how much time.

    The same runs are flown twice, the second time only to the end of the warm-up, whose uses are then taken off.
    """
    from nddft.simulation.fleet import Course, Fleet
    from nddft.simulation.timescales import timescales

    def flown(course: Course, runs: int) -> tuple[Ints, float, int]:
        found = Fleet(wiring, (_SEED,), budget).fly(course, runs, "counting the uses of the rows")
        reached = found.outcomes["stopped_at"][found.outcomes["unfinished"]].min(initial=course.length)
        return found.uses, float(reached), found.work

    scales = timescales(wiring.structure)
    wanted = Course(scales.wanted / _WARM_UP or 1.0, False, most_work=thresholds.COUNTED_WORK / _FIRST_RUNS)
    _, length, work = flown(wanted, _FIRST_RUNS)
    if _WARM_UP * length < scales.least:
        raise LimitError("the long run is too far off to simulate")
    runs = int(min(max(thresholds.COUNTED_WORK / work, 1) * _FIRST_RUNS, thresholds.COUNTED_RUNS))
    whole, early = (flown(Course(own, False), runs)[0] for own in (length, _WARM_UP * length))
    return whole - early, runs * length * (1 - _WARM_UP)
