"""Splits a tree into the one part that must be simulated, and the *rest*, which has exact figures.

The part is independent of the rest. So at each time, the system's chance of being failed is a `base` that the rest
gives, plus a `slope` times the part's own chance. The simulator need only estimate that one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from nddft.arrays import Floats
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.methods import in_order, static_methods
from nddft.evaluation.system import Inputs, Lifetimes, System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.modules import MADE_UP, Decomposition
from nddft.simulation.estimates import Estimate
from nddft.simulation.worth import EVEN, Worth
from nddft.solvers.acyclic import never_failing
from nddft.solvers.collocation import points
from nddft.tree.elements import Gate, GateKind
from nddft.tree.structure import Structure

# The worth of time is tabulated at so many times between each two points of the mesh.
_KNOTS_PER_POINT = 16
# The time of its first point is halved so often.
_HALVINGS = 16
# This share of the worth of all time may lie beyond the time at which the runs stop.
_TAIL = 1e-7


class Rest:
    """What stands beside the simulated part. This class is for a part that is the whole system."""

    methods: tuple[str, ...] = ()

    def chances(self, times: Floats, budget: Budget) -> tuple[Floats, Floats]:
        """Return the base and the slope at each of these times. One infinite time stands for the long run."""
        return np.zeros(len(times)), np.ones(len(times))

    def worth(self, end: float, budget: Budget) -> tuple[float, Worth]:
        """Return the system's mean time up until the `end` if the part were failed; and what its working adds."""
        return 0.0, EVEN

    def of_chance(self, estimate: Callable[[float], Estimate], time: float, budget: Budget) -> Estimate:
        """Return the system's chance of being failed at a time, from an `estimate` of the part's."""
        base, slope = (float(own[0]) for own in self.chances(np.array([time]), budget))
        return estimate(beside(base, slope)).mapped(base, slope)


def beside(base: float, slope: float) -> float:
    """Return the base in units of the part's own figure, which is how a simulator is told of it."""
    return base / slope if slope else math.inf


class _ExactRest(Rest):
    """The static logic of a system, with the `lifetimes` of all modules but the `simulated` ones."""

    def __init__(self, system: System, lifetimes: Lifetimes, simulated: list[str], methods: tuple[str, ...]) -> None:
        self._system, self.methods = system, methods
        self._lifetimes = dict(lifetimes) | dict.fromkeys(simulated, never_failing())
        self._lines = [line for line, name in enumerate(system.parts.modules) if name in simulated]

    def _either_way(self, inputs: Inputs) -> list[tuple[Floats, Floats]]:
        """Return the system's chances of failure and of survival: if the part works, and if it is failed."""
        found = []
        for failed in (0.0, 1.0):
            inputs.failed[self._lines], inputs.working[self._lines] = failed, 1 - failed
            found.append(self._system.chances(inputs))
        return found

    def chances(self, times: Floats, budget: Budget) -> tuple[Floats, Floats]:
        system, lifetimes = self._system, self._lifetimes
        late = math.isinf(times[0])
        inputs = system.at(lifetimes, math.inf, budget) if late else system.at_times(lifetimes, times, budget)
        (base, _), (with_part, _) = self._either_way(inputs)
        return base, np.maximum(with_part - base, 0)

    def worth(self, end: float, budget: Budget) -> tuple[float, Worth]:
        system, lifetimes, lasting = self._system, self._lifetimes, 0.0
        if end < math.inf:
            mesh = system.mesh(lifetimes, end, 1)
        else:
            (_, with_part), (_, without) = self._either_way(system.at(lifetimes, math.inf, budget))
            if without[0] > 0:
                return math.inf, EVEN
            mesh, lasting = system.whole_life(lifetimes, 1, budget), float(with_part[0])
        # The part may fail long before the rest changes at all, so the times also halve towards 0.
        early = points(mesh)[0] * 2.0 ** -np.arange(_HALVINGS, 0, -1)
        times = np.concatenate([early, points(mesh)])
        stretches = system.at_times(lifetimes, early, budget), system.on_mesh(lifetimes, mesh, budget)
        with_part, without = np.hstack([[survival for _, survival in self._either_way(own)] for own in stretches])
        steps = np.arange(_KNOTS_PER_POINT * len(times) + 1) / _KNOTS_PER_POINT
        knots = np.interp(steps, np.arange(len(times) + 1), np.append(0, times))
        alone, added = (_integral(times, values, knots) for values in (without, with_part - without))
        if end < math.inf or lasting:
            return float(alone[-1]), Worth(np.stack([knots, added]), end)
        kept = max(2, 1 + int(np.searchsorted(added, added[-1] * (1 - _TAIL))))
        return float(alone[-1]), Worth(np.stack([knots[:kept], added[:kept]]), float(knots[kept - 1]))


def _integral(times: Floats, values: Floats, knots: Floats) -> Floats:
    """Return the integral from 0 up to each knot of a curve that is known at these times."""
    with np.errstate(over="ignore", divide="ignore"):  # where the curve is all but flat
        curve = PchipInterpolator(np.append(0, times), np.append(values[0], values))
    return curve.antiderivative()(knots)


class Split(NamedTuple):
    """The `part` to simulate, as a tree of its own, and the `rest`."""

    part: Structure
    rest: Rest


def split(loop: ClosedLoop, *, earning: bool, integral: bool = False) -> Split | None:
    """Return the modules without an exact lifetime as one part, and the rest. None if they cannot be made one.

    For an `integral` over time, a large module is quicker to simulate than to follow, and so joins the part.
    """
    parts, exact = loop.system.parts, {}
    for name, bracket in loop.brackets.items():
        if integral and bracket.worst.transitions > thresholds.SIDE_FIGURE_EDGES:
            continue
        if not bracket.cut and not any(event.law for event in parts.modules[name].tree.events):
            exact[name] = bracket
    names = [name for name in parts.modules if name not in exact]
    modules = [parts.modules[name] for name in names]
    if not names or (earning and (names[1:] or not modules[0].tree.services)):
        return None
    if not (kind := _joining_gate(parts, names)):
        return None
    part = _joined(modules, kind) if names[1:] else modules[0]
    if not (exact or parts.events):
        return Split(part, Rest())
    methods = in_order([*loop.restated_by, *static_methods(parts), *(n for b in exact.values() for n in b.methods)])
    return Split(part, _ExactRest(loop.system, {name: own.worst for name, own in exact.items()}, names, methods))


def _joining_gate(parts: Decomposition, names: list[str]) -> GateKind | None:
    """Return "or" or "and" if the static logic reads these modules only together, as the inputs of such a gate."""
    if not names[1:] or parts.is_series:
        return "or"
    readers = [gate for gate in parts.gates.values() if not set(names).isdisjoint(gate.inputs)]
    if readers[1:] or readers[0].inverted:
        return None
    if readers[0].needed == 1:
        return "or"
    return "and" if readers[0].needed == len(readers[0].inputs) else None


def _joined(modules: list[Structure], kind: GateKind) -> Structure:
    """Return the modules as one tree, under a gate of this kind."""
    whole, top = modules[0].whole, Gate(f"{MADE_UP}simulated", kind, tuple(module.tree.top for module in modules))
    elements = [element for module in modules for element in module.tree.elements]
    made_up = [element for element in elements if element.name not in whole.position]
    return whole.part((e.name for e in elements if e.name in whole.position), top.name, [*made_up, top])
