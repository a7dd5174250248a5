"""How much each row of a table is needed: the flow of probability through it in the closed loop of its module."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nddft.arrays import Floats
from nddft.controller.rules import RuleSet
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.system import Inputs
from nddft.explanation.tracker import Row, Tracker
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.collocation import NODES, WEIGHTS, graded_mesh, points, relax
from nddft.solvers.induction import BackwardInduction
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import REPORT
from nddft.statespace.markov import CHANCE, CHOICE, TIMED
from nddft.statespace.semantics import Semantics
from nddft.statespace.stages import stages
from nddft.tree.phases import ends

if TYPE_CHECKING:
    from nddft.solvers.repair.cyclic import CyclicModel

# Two meshes must agree to this share of each figure, which is given to four digits.
_AGREEMENT, _LEVELS = 1e-5, 6
# A smaller share of the greatest figure is the noise of integration, or in the long run that of a passing phase.
_NOISE, _PASSING = 1e-25, 1e-70


class Flows:
    """The uses of each of `rows` in one state space.

    The first axis of each result is the row, and the second whether the module works (0) or is failed (1) meanwhile.
    Without cycles, only the first use of a row counts.
    """

    def __init__(self, space: StateSpace, tracker: Tracker) -> None:
        self.space, self.model, self.departing = space, space.model, tracker.departing
        self.changes = space.circuit.tree.phase_ends[:-1]
        if self.changes and isinstance(tracker.machine, RuleSet) and not space.circuit.tree.has_repair:
            raise LimitError("the first use of a rule's line is not followed through mission phases")
        semantics, frame = Semantics(space.circuit, tracker), space.frame(np.arange(space.model.states))
        tracker.tracing = True
        first = int(semantics.start().control[tracker.trace, 0])
        steps = []
        for stage in (TIMED, CHANCE, CHOICE, REPORT):
            if (states := np.flatnonzero(frame.stage == stage)).size:
                edges = semantics.step(frame.take(states), stage)
                marked = (edges.label == space.model.mark) & (stage == TIMED)
                steps.append((states[edges.source], edges.weight, edges.targets.control[tracker.trace], marked))
        self.rows: list[Row] = sorted({row for trace in tracker.traces.items for row, _ in trace})
        number = {row: place for place, row in enumerate(self.rows)}
        uses = np.zeros((len(tracker.traces.items), len(self.rows), 2))
        for place, trace in enumerate(tracker.traces.items):
            for row, down in trace:
                uses[place, number[row], int(down)] += 1
        self._at_once = uses[first]
        # Per state: the uses per unit of time spent in it, or per visit if it takes no time.
        self._yield = np.zeros((self.model.states, len(self.rows), 2))
        # Per state, the uses when a phase ends in it.
        self._at_change = np.zeros_like(self._yield) if self.changes else self._yield[:0]
        for source, weight, traces, marked in steps:
            own = np.flatnonzero(traces * ~marked)
            np.add.at(self._yield, source[own], weight[own, None, None] * uses[traces[own]])
            self._at_change[source[marked]] = uses[traces[marked]]
        self._known: dict[bytes, tuple[Floats, Floats]] = {}

    @cached_property
    def _cyclic(self) -> "CyclicModel":
        from nddft.solvers.repair.cyclic import CyclicModel  # this imports SciPy

        return CyclicModel(self.model, self.space.down)

    @cached_property
    def induction(self) -> BackwardInduction:
        """Over mission phases, it tells only the time scales."""
        if self.changes:
            return BackwardInduction(replace(self.model, mark=None), self.model.instant_layers)
        return self._cyclic if self.space.circuit.cyclic else BackwardInduction(self.model)

    def in_the_long_run(self, budget: Budget) -> Floats:
        """Per row, its uses per unit of time."""
        cyclic = self._cyclic
        visits = cyclic.costs(cyclic.fixed_order, np.ones(len(cyclic.resting)), budget).visits() * cyclic.cut_off
        visits[cyclic.resting] /= np.where(cyclic.exit_rate > 0, cyclic.exit_rate, 1)
        rates = visits @ self._yield.sum(axis=2)
        return np.where(rates > _PASSING * cyclic.fastest, rates, 0)

    def over(self, mesh: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """The uses at time 0, and those per unit of time at each point of the mesh."""
        if (key := mesh.tobytes()) not in self._known:
            stationary = self._with_cycles if self.space.circuit.cyclic else self._first_uses
            at_zero, later = (self._by_phase if self.changes else stationary)(mesh, budget)
            self._known[key] = self._at_once + at_zero, later
        return self._known[key]

    def _with_cycles(self, mesh: Floats, budget: Budget) -> tuple[Floats, Floats]:
        from nddft.solvers.repair.propagation import propagated

        cyclic, scheduler = self._cyclic, self._cyclic.fixed_order
        rates, at_start = cyclic.per_instant(self._yield.reshape(self.model.states, -1))
        later = propagated(*cyclic.chain(scheduler), points(mesh), budget, forwards=True, observe=rates.T)
        return at_start.reshape(-1, 2), later.reshape(len(self.rows), 2, -1)

    def _by_phase(self, mesh: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """The mesh has the changes of phase among its points. The uses at a change count at its point."""
        from nddft.evaluation.phased import in_turn  # these import SciPy
        from nddft.solvers.repair.cyclic import CyclicModel
        from nddft.solvers.repair.propagation import propagated

        times, spans, width = points(mesh), np.kron(np.diff(mesh), WEIGHTS), 2 * len(self.rows)
        phase = np.repeat(np.searchsorted(self.changes, mesh[:-1], "right"), NODES)
        found = np.zeros((width, 1 + len(times)))  # with a column for time 0
        for number, (stage, at_end, _) in enumerate(in_turn(stages(self.space), self.changes, budget)):
            if not (own := np.flatnonzero(phase == number)).size:
                break
            cyclic, counts = CyclicModel(stage.model, stage.down), np.zeros((stage.model.states, width))
            counts[: len(stage.states)] = self._yield[stage.states].reshape(-1, width)
            rates, at_start = cyclic.per_instant(counts)
            found[:, own[0]] += at_start / (spans[own[0] - 1] if number else 1)
            since, chain = times[own] - (0.0, *self.changes)[number], cyclic.chain(cyclic.fixed_order)
            found[:, 1 + own] += propagated(*chain, since, budget, forwards=True, observe=rates.T)
            if own[-1] + 1 < len(times):
                leaving = at_end[: len(stage.states)] @ self._at_change[stage.states].reshape(-1, width)
                found[:, 1 + own[-1]] += leaving / spans[own[-1]]
        return found[:, 0].reshape(-1, 2), found[:, 1:].reshape(len(self.rows), 2, -1)

    def _first_uses(self, mesh: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """An automaton hears of each failure once. A rule's line can come again, so each has a pass that it ends."""
        turns = self.model.kind == CHOICE
        if not turns.any():
            return self._pass(mesh, self._yield, np.ones(self.model.states))
        if self.model.transitions * len(self.rows) > thresholds.EXPLAINED_LINE_EDGES:
            raise LimitError(f"{len(self.rows):,} lines are to be followed through {self.space.size}")
        found = []
        for own in np.split(self._yield, len(self.rows), axis=1):
            budget.tell("explaining the tables")
            found.append(self._pass(mesh, own, np.where(own.any(axis=(1, 2)), 0.0, 1.0)))
        at_zero, later = map(np.concatenate, zip(*found, strict=True))
        return at_zero, later

    def _pass(self, mesh: Floats, yields: Floats, passing: Floats) -> tuple[Floats, Floats]:
        """Column 0 is the chance to enter a state at time 0, and the others are densities. `passing` goes on."""
        flows = np.zeros((self.model.states, 1 + NODES * (len(mesh) - 1)))
        flows[self.model.initial, 0] = 1
        for group in reversed(self.induction.groups):
            own = flows[group.states]
            if group.kind == TIMED:  # from what enters to the chance of being there
                own[:, 1:] = relax(group.exit_rate, np.ascontiguousarray(own[:, 1:]), own[:, 0], np.diff(mesh))
                own[:, 0] = 0
                flows[group.states] = own
            group.scatter(flows, own * passing[group.states, None], group.weight)
        uses = np.tensordot(yields, flows, (0, 0))
        return uses[:, :, 0], uses[:, :, 1:]


class Mission:
    """The rest of the tree, as far as it ends the mission of a module: by the top event, or at the `time`."""

    def __init__(self, loop: ClosedLoop, time: float | None, budget: Budget) -> None:
        self.loop, self._time, self._budget = loop, time, budget
        self._inputs: dict[bytes, Inputs] = {}

    def needs(self, flows: Flows, module: str | None) -> list[float | None]:
        """Per row. `module` is None if the flows are those of the whole tree."""
        if not flows.rows:
            return []
        mesh_at, previous = self._meshes(flows), np.array(np.inf)
        for level in range(_LEVELS):
            at_zero, later = flows.over(mesh := mesh_at(level), self._budget)
            going_on = self._going_on(module, mesh)
            spans = (np.diff(mesh)[:, None] * WEIGHTS).ravel()
            found = at_zero @ going_on[:, 0] + np.tensordot(later, going_on[:, 1:] * spans)
            if (np.abs(found - previous) <= _AGREEMENT * found + _NOISE * found.max()).all():
                # At time 0, other modules take their turns between the reports of this one, which composing cannot say.
                unsure = at_zero.sum(axis=1) * self._others_draw(module)
                return [None if own else max(need, 0.0) for need, own in zip(found.tolist(), unsure, strict=True)]
            previous = found
        raise LimitError("the integration over time does not converge soon")

    def _others_draw(self, module: str | None) -> bool:
        others = (own for name, own in self.loop.system.parts.modules.items() if module not in (None, name))
        return any(event.probability for own in others for event in own.tree.events)

    @cached_property
    def _is_endless(self) -> bool:
        system = self.loop.system
        return bool(system.chances(system.at(self.loop.worst, math.inf, self._budget))[1][0] > 0)

    def _meshes(self, flows: Flows) -> Callable[[int], Floats]:
        system, lifetimes, induction = self.loop.system, self.loop.worst, flows.induction
        if self._time is None and self._is_endless and flows.space.circuit.cyclic:
            raise LimitError("the top event may never come")

        def mesh_at(level: int) -> Floats:
            mesh = system.whole_life(lifetimes, level, self._budget, self._time or math.inf)
            changes = [*flows.changes, *ends(system.parts.phases)[:-1]]
            if self._time is None and self._is_endless:
                end = max(mesh[-1], max(changes, default=0) + (2 * len(flows.model.layers) + 80) / induction.slowest)
            else:
                end = self._time or mesh[-1]
            if end == mesh[-1] and not flows.changes:
                return mesh
            return graded_mesh(end, max(induction.fastest, 3 / mesh[1]), level, changes)

        return mesh_at

    def _going_on(self, module: str | None, mesh: Floats) -> Floats:
        """The chance of no top event by time 0 and by each point: if the module works, and if it is failed."""
        system, count = self.loop.system, 1 + NODES * (len(mesh) - 1)
        if module is None or system.is_one_module:
            return np.outer([1.0, 0.0], np.ones(count))
        if (key := mesh.tobytes()) not in self._inputs:
            times, failed, working = system.on_mesh(self.loop.worst, mesh, self._budget)
            self._inputs[key] = Inputs(
                np.append(0, times), np.insert(failed, 0, 0, axis=1), np.insert(working, 0, 1, axis=1)
            )
        return np.array(
            [system.chances(system.given(self._inputs[key], module, failed=own))[1] for own in (False, True)]
        )
