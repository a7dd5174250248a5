"""A bound for a whole monitored system, from the time at which each subsystem has run out of working settings.

It holds for every strategy that hears alarms, with or without a clock. Each of these steps can only help a strategy:

1. Only the failures that last are counted, each at its least rate (model/lasting.py). Switching takes no time.
2. The strategy sees every such failure. It is also told in advance when the shared supplies will fail, which they do
   whatever it does. The subsystems then share nothing. Of two that still would, the second counts as perfect.
3. Let V be a subsystem's best chance not to be exhausted by the end, from its present state (solvers/exhaustion.py).
   Under no strategy does V rise on average. Nor does the product of all V, as the subsystems fail independently, and a
   further failure only lowers it. So the product at time 0 bounds the chance of survival, given the supplies' times.
4. Beneath a delay gate, a subsystem wears a little more slowly, and must be exhausted a little earlier
   (solvers/resting.py).
5. In a subsystem that is too large, every part ages only as if dormant, and the setting no longer matters. A gate over
   inputs that share nothing is then static logic: a mode is exhausted when its nominal and its safe chain both are.

A mean time is the integral of the chance to last each time. A service is earned only while its inputs are active and
working, so in the time for which it is earned they are subsystems without a delay.

With mission phases, the mission is cut into stretches, each with a stationary tree that is no worse off than the true
one (model/stretches.py). No state is better than the first, in which nothing has failed. So whatever came before, the
chance to get through a stretch is at most the bound for a new system, and these chances multiply.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.evaluation.methods.exhaustion import ExhaustionBound
from nddft.evaluation.objectives.objective import Objective
from nddft.limits.budget import Budget
from nddft.model.lasting import NEVER, LastingLogic, Node, Part, valid_settings
from nddft.model.stretches import Stretch, ways_to_cut
from nddft.solvers.exhaustion import Subsystem, exhaustion, history_chances
from nddft.solvers.resting import Grace, grace
from nddft.tree.elements import Gate
from nddft.tree.structure import Structure

# For a mean time, ever longer missions are solved, each by this factor, until so few survive.
_LONGER, _FEW = 3, 0.01
_MOST_MISSIONS = 30


class _Series(NamedTuple):
    """Nodes that must all work, but for the time that a `delay` gives. While they do, the `roots` are active."""

    nodes: Sequence[Node]
    delay: Gate | None = None
    roots: Sequence[str] = ()


class _Vote(NamedTuple):
    """It is exhausted once `needed` of its inputs are, which are independent."""

    inputs: Sequence["_Vote | Subsystem"] = ()
    needed: int = 1


def exhaustion_bound(structure: Structure, objective: Objective, budget: Budget) -> float:
    """Return a figure that no strategy beats, for an objective that ends with the top event."""
    if not objective.integral and not 0 < objective.moment < math.inf:
        return objective.unbeatable
    figures = [_in_turn(own, objective, budget) for own in ways_to_cut(structure, objective.moment)]
    return min(figures) if objective.maximised else max(figures)


def _in_turn(stretches: Sequence[Stretch], objective: Objective, budget: Budget) -> float:
    """Return the bound for a mission of these stretches. In a minor one, nothing is taken to fail."""
    work = ExhaustionBound.most_work * (1 if objective.is_timed else ExhaustionBound.share_for_means)
    failed = total = 0.0
    for number, (structure, duration, is_minor) in enumerate(stretches, 1):
        if is_minor:
            total += (1 - failed) * duration * (structure.tree.worth if objective.earning else 1)
            continue
        logic = LastingLogic(structure)
        fatal = [_Series(nodes, delay) for delay, nodes in logic.fatal().items()]
        if objective.integral and failed < 1:
            total += (1 - failed) * _mean(structure, logic, fatal, work, duration, budget, earning=objective.earning)
        if not objective.integral or number < len(stretches):
            failed += (1 - failed) * float(_System(structure, logic, fatal, work).failure(duration, budget)[-1])
    return total if objective.integral else failed


def _mean(
    structure: Structure,
    logic: LastingLogic,
    fatal: Sequence[_Series],
    work: float,
    end: float,
    budget: Budget,
    *,
    earning: bool,
) -> float:
    """Return the greatest mean time up to the `end`; or if the tree is `earning`, the greatest service."""
    if not earning:
        return _System(structure, logic, fatal, work).mean_time(end, budget)
    total = 0.0
    for service in (service for service in structure.tree.services if service.value > 0):
        needed = _Series(Node(tuple(map(logic.node, service.inputs))).alternatives(), roots=service.inputs)
        total += service.value * _System(structure, logic, [needed, *fatal], work).mean_time(end, budget)
    return total


class _System:
    """Subsystems in series that are independent once the failures of the supplies are known.

    One that would take more than the `work` is too large.
    """

    def __init__(self, structure: Structure, logic: LastingLogic, series: Sequence[_Series], work: float) -> None:
        self._structure, self._logic, self._work = structure, logic, work
        nodes = list(dict.fromkeys(node for own in series for node in own.nodes))
        self._parts = list(dict.fromkeys(part for node in nodes for part in node.parts))
        # To know the supplies' failures in advance is worth something, so they are set apart only if need be.
        self._set_apart([])
        groups = [group for own in series for group in self._groups(own.nodes)]
        owners = Counter(name for group in groups for name in self._own(group))
        if max(owners.values(), default=1) > 1 or not all(map(self._is_small, groups)):
            self._set_apart(self._shared_supplies(nodes))
        self._series: list[tuple[Gate | None, _Vote, float]] = []
        taken: set[object] = set()
        for own in series:
            groups = self._groups([node for node in own.nodes if taken.isdisjoint(self._own(node))])
            taken.update(*map(self._own, groups))
            inputs = [self._subsystem(g, own.roots) if self._is_small(g) else self._dormant(g) for g in groups]
            wear = sum(found.wear for found in inputs if isinstance(found, Subsystem))
            self._series.append((own.delay, _Vote(inputs), wear))

    def _shared_supplies(self, nodes: Sequence[Node]) -> list[Part]:
        """Return the parts that are always active and that several subsystems or spare gates need, by how many."""
        readers = dict.fromkeys([*nodes, *(own for node in nodes for own in node.below if own.spare)])
        counts = Counter(part for node in readers for part in node.parts if part.name in self._structure.always_active)
        return [part for part, count in counts.most_common() if count > 1]

    def _set_apart(self, supplies: Sequence[Part]) -> None:
        self._supplies, self._apart = supplies[: ExhaustionBound.most_supplies], set(supplies)
        fitting = ExhaustionBound.most_histories ** (1 / max(len(self._supplies), 1)) - 2
        self._periods = int(min(ExhaustionBound.most_periods, fitting))

    def _own(self, node: Node) -> set[object]:
        """Return the parts and spare gates beneath a node that no independent node may have."""
        return {*node.parts, *node.spare_gates} - self._apart

    def _groups(self, nodes: Iterable[Node]) -> list[Node]:
        """Return independent `or` gates over these nodes, as many as can be."""
        groups: list[tuple[list[Node], set[object]]] = []
        for node in nodes:
            members, own = [node], self._own(node)
            for others, theirs in [group for group in groups if not own.isdisjoint(group[1])]:
                groups.remove((others, theirs))
                members, own = others + members, own | theirs
            groups.append((members, own))
        return [members[0] if len(members) == 1 else Node(tuple(members)) for members, _ in groups]

    def _is_small(self, node: Node) -> bool:
        parts = len(set(node.parts) - self._apart)
        settings = math.prod(len(gate.inputs) for gate in node.spare_gates)
        if parts > ExhaustionBound.most_parts or settings > ExhaustionBound.most_settings:
            return False
        supplies = len(set(node.parts).intersection(self._supplies))
        histories = (self._periods + 2) ** (supplies + 1) / (supplies + 1)  # summed over the periods
        return bool(2**parts * max(settings, parts) * histories <= self._work)

    def _dormant(self, node: Node) -> _Vote | Subsystem:
        """Return the node with every part ageing as if dormant. What is still too large counts as perfect."""
        groups = self._groups(node.inputs)
        if len(groups) > 1 and (len(groups) == len(node.inputs) or node.needed == 1):
            return _Vote([self._dormant(group) for group in groups], node.needed)
        if len(node.inputs) == 1:
            return self._dormant(node.inputs[0])
        return self._subsystem(node, None) if node is not NEVER and self._is_small(node) else _Vote()

    def _subsystem(self, node: Node, roots: Sequence[str] | None) -> Subsystem:
        """Return the tables of a node. Without `roots`, no setting makes a part active."""
        parts = [part for part in node.parts if part not in self._apart]
        supplies = [supply for supply in self._supplies if supply in node.parts]
        states, outages = np.indices((2 ** len(parts), 2 ** len(supplies)))
        failed = {part: (states >> bit) & 1 == 1 for bit, part in enumerate(parts)}
        failed |= {supply: (outages >> bit) & 1 == 1 for bit, supply in enumerate(supplies)}
        gates = node.spare_gates
        lit = self._logic.active(roots or (), {}) | self._structure.always_active
        starts = [name for name in (*(g.name for g in gates), *(part.name for part in parts)) if name in lit]
        works: dict[tuple[float, ...], Bools] = {}  # settings with the same rates are as good as one
        for setting in valid_settings(gates):
            active = set() if roots is None else self._logic.active(starts, setting)
            rates = tuple(part.active if part.name in active else part.idle for part in parts)
            works[rates] = works.get(rates, False) | ~_is_failed(node, setting, failed, states.shape)
        reads = tuple(supply in supplies for supply in self._supplies)
        return Subsystem(np.array(list(works)), np.array(list(works.values())), reads)

    def failure(self, mission: float, budget: Budget) -> Floats:
        """Return the least unreliability at the end of each period of the mission."""
        period, failed = mission / self._periods, [np.zeros(())] * self._periods
        for delay, vote, wear in self._series:
            given = grace(delay.time, delay.phases, wear, mission) if delay else Grace()
            found = self._exhausted(vote, period, given, budget)
            failed = [old + (1 - old) * given.fatal * new for old, new in zip(failed, found, strict=True)]
        means = []
        for periods, chances in enumerate(failed, 1):
            weights = (history_chances(supply.idle, periods, period) for supply in self._supplies)
            means.append(float((reduce(np.multiply.outer, weights, np.ones(())) * chances).sum()))
        return np.minimum(means, 1.0)

    def _exhausted(self, node: _Vote | Subsystem, period: float, given: Grace, budget: Budget) -> list[Floats]:
        if isinstance(node, Subsystem):
            slowed = node._replace(rates=node.rates * given.pace)
            return exhaustion(slowed, self._periods, period, given.lead, budget)
        # Per period, the chances that at least none, one, two and so on of the inputs so far are exhausted.
        at_least = [[np.ones(()), *[np.zeros(())] * node.needed] for _ in range(self._periods)]
        for own in node.inputs:
            for counts, chance in zip(at_least, self._exhausted(own, period, given, budget), strict=True):
                counts[1:] = [chance * counts[n] + (1 - chance) * counts[n + 1] for n in range(node.needed)]
        return [counts[-1] for counts in at_least]

    def mean_time(self, end: float, budget: Budget) -> float:
        """Return the greatest mean time for which the system lasts, up to the `end`.

        No state is better than the first. So if at most the share s survives a mission, at most s of those survive
        a second one, and the mean time is at most that within one mission over 1 - s.
        """
        rates = [part.active for part in self._parts if part.active]
        if not rates or not end:
            return end
        mission, curve = min(end, math.sqrt(len(rates)) / sum(rates)), {0.0: 1.0}
        for _ in range(_MOST_MISSIONS):
            times = np.linspace(0, mission, self._periods + 1)[1:]
            curve |= zip(times.tolist(), (1 - self.failure(mission, budget)).tolist(), strict=True)
            if mission == end or curve[mission] < _FEW or mission * min(rates) > 1 / _FEW:
                break
            mission = min(end, mission * _LONGER)
        times = np.array(sorted(curve))
        survival = np.minimum.accumulate([curve[time] for time in times.tolist()])
        area, left = float(survival[:-1] @ np.diff(times)), float(survival[-1])
        if times[-1] == end or not left:
            return area
        return min(area + left * (end - times[-1]), area / (1 - left)) if left < 1 else end


def _is_failed(top: Node, setting: dict[str, str], parts: dict[Part, Bools], shape: tuple[int, ...]) -> Bools:
    """Return in which states a node is failed under this setting. A part that is not listed works."""
    failed: dict[Node, Bools] = {}
    for node in top.below:
        if node.spare:
            failed[node] = failed[node.inputs[node.spare.inputs.index(setting[node.spare.name])]]
        elif node.part in parts:
            failed[node] = parts[node.part]
        else:
            failed[node] = sum((failed[own] for own in node.inputs), np.zeros(shape, int)) >= node.needed
    return failed[top]
