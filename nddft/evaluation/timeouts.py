"""Timeouts in the exact semantics, as far as it says what can happen. No figure may come of this.

Each timeout that is running is one more clock that can fire between instants, whatever its length. So the runs are all
that the strategy really has, and perhaps more. `timing` finds times for one run, or shows that it has none.
"""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial

import networkx as nx
import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.controller.automaton import Action
from nddft.controller.machinery import is_table
from nddft.evaluation.ensemble import Ensemble, State
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay, Switching, replay
from nddft.evaluation.run import MachineRun
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Clock
from nddft.statespace.mechanisms.monitor import Monitors

TIMES_OUT = "times out"
# What comes before a timeout does so by the first of these shares of the shortest timeout that will do.
_MARGINS = (Fraction(1, 2), Fraction(1, 10), Fraction(1, 1000), Fraction(1, 10**6))


class Expiring(Switching):
    """Runs a plan with tables. `timed` are the numbers of those with timeouts, and each has two `clocks`.

    By the first, its timeout runs out. Timeouts that fall together are one answer, so by the second it only *joins*
    that of a later table, which must then come next. The clocks are named by the tables' numbers in the `whole` plan.
    A driver that is `dating` keeps in each state which timeouts have started in the last instant, as `timing` needs.
    """

    takes_timeouts = True

    def __init__(self, circuit: Circuit, plan: Plan, *, strict: bool = False, whole: Plan | None = None) -> None:
        super().__init__(circuit, plan, strict=strict)
        (run,) = self._runs
        assert isinstance(run, MachineRun)
        assert isinstance(run.machine, Ensemble)
        self.run, self.ensemble, self.dating = run, run.machine, False
        self.tables = self.ensemble.interpreter.tables
        self.timed = [number for number, table in self.tables.items() if table.timeouts]
        numbers = {id(machine): number for number, machine in enumerate((whole or plan).machines, 1)}
        names = [f"table{numbers[id(self.tables[number])]}" for number in self.timed]
        self.clocks = [Clock(name + sign, TIMES_OUT) for sign in ("", "+") for name in names]
        self._joined = slice(len(self.control), len(self.control) + len(names))
        self.control = [*self.control, *[1] * len(names)]

    def lengths(self, frame: Frame) -> Floats:
        """Return, for each timed table and state, the length of the timeout that is running; or 0."""

        def lengths(state: State) -> list[float]:
            standings = state[0]
            return [self.tables[n].timeouts[standings[n].state] if standings[n].left else 0 for n in self.timed]

        numbers, which = np.unique(frame.control[self.run.lines.start], return_inverse=True)
        found = np.array([lengths(self.run.states[number]) for number in numbers.tolist()], float)
        return found.reshape(len(numbers), len(self.timed)).T[:, which]

    def state(self, frame: Frame, column: int = 0) -> State:
        return self.run.states[frame.control[self.run.lines.start, column]]

    def joined(self, frame: Frame) -> Bools:
        return frame.control[self._joined] > 0

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        joined = self.joined(frame)
        able = (self.lengths(frame) > 0) & ~np.logical_or.accumulate(joined[::-1])[::-1]
        has_later = able[::-1].cumsum(axis=0)[::-1] > 1
        return np.vstack([rates * ~joined.any(axis=0), able, able & has_later])

    def begin_instant(self, frame: Frame) -> None:
        if self.dating:
            self.run.change(frame, np.arange(frame.size), lambda state: (self._half_spent(state), ()))

    def _half_spent(self, state: State) -> State:
        standings = list(state[0])
        for number in self.timed:
            if (own := standings[number]).left:
                standings[number] = own._replace(left=self.tables[number].timeouts[own.state] / 2)
        return tuple(standings), state[1]

    def fire(self, frame: Frame, fired: Bools) -> None:
        ending, joining = np.split(fired, 2)
        frame.control[self._joined] |= ending | joining
        states = np.flatnonzero(ending.any(axis=0))
        if states.size:
            groups, which = np.unique(self.joined(frame)[:, states], axis=1, return_inverse=True)
            for number, group in enumerate(groups.T):
                tables = np.compress(group, self.timed).tolist()
                self.answer(frame, states[which.ravel() == number], partial(self.ensemble.expire, tables=tables))
            frame.control[self._joined, states] = 0

    def answer(self, frame: Frame, states: Ints, step: Callable[[State], tuple[State, tuple[Action, ...]]]) -> None:
        """Let the machines take a step that needs no report. The instant that follows applies its claims."""
        self.run.change(frame, states, step)
        self._circuit[Monitors].wake(frame, states)


def with_any_timing(
    circuit: Circuit, plan: Plan, *, strict: bool = False, served: Collection[str] = (), whole: Plan | None = None
) -> Replay:
    """Return the driver that runs the plan, and lets any timeouts that it has run out in every order."""
    if has_timeouts(plan):
        return Expiring(circuit, plan, strict=strict, whole=whole)
    return replay(circuit, plan, strict=strict, served=served)


def has_timeouts(plan: Plan) -> bool:
    return any(table.timeouts for table in filter(is_table, plan.machines))


def timing(driver: Expiring, before: Frame, fired: Sequence[int]) -> list[float] | None:
    """Return the time to wait before each step of a run; or None if the lengths of its timeouts rule the run out.

    `before` has the state before each step, under a driver that was `dating`, and `fired` the clock that fires there,
    counted from the driver's first. The other clocks may take any time or none, as two reports of one cycle do.
    """
    lengths, joined, count = driver.lengths(before), driver.joined(before), len(driver.timed)
    if not lengths.any():
        return [0.0] * len(fired)
    unit = float(lengths[lengths > 0].min())
    started = [0] * count
    # Step `later` comes at least so long after step `earlier`, and a margin more if that is strict. Time 0 is step 0.
    gaps: list[tuple[int, int, Fraction, bool]] = []
    for step, clock in enumerate(fired, 1):
        standings = driver.state(before, step - 1)[0]
        gaps.append((step - 1, step, Fraction(0), False))
        if joined[:, step - 1].any():
            gaps.append((step, step - 1, Fraction(0), False))
        for line in np.flatnonzero((lengths[:, step - 1] > 0) & ~joined[:, step - 1]).tolist():
            if standings[driver.timed[line]].left == lengths[line, step - 1]:
                started[line] = step - 1
            length = Fraction(lengths[line, step - 1] / unit).limit_denominator(10**9)  # so that 0.1 + 0.2 is 0.3
            if is_own := clock in (line, count + line):
                gaps.append((started[line], step, length, False))
            gaps.append((step, started[line], -length, not is_own and clock < count))
    for margin in _MARGINS:
        graph: nx.MultiDiGraph[int] = nx.MultiDiGraph()
        graph.add_edges_from(
            (earlier, later, {"weight": -gap - margin * strict}) for earlier, later, gap, strict in gaps
        )
        with suppress(nx.NetworkXUnbounded):
            negated = nx.single_source_bellman_ford_path_length(graph, 0)  # of the earliest time of each step
            return [float(negated[step] - negated[step + 1]) * unit for step in range(len(fired))]
    return None
