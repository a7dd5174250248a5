"""A good and small finite controller.

Beliefs alone find the optimum only where they are finitely many. Elsewhere they unroll what should be a cycle. So they
take turns with two local steps: to mend the costliest answers, and to merge nodes that are nearly worth the same.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt, fall_back
from nddft.solvers.pomdp.beliefs import Beliefs
from nddft.solvers.pomdp.controller import IDLE, SILENT, FiniteController, Node
from nddft.solvers.pomdp.process import STAY, Process

_Change = TypeVar("_Change")

_FIRST_STEPS, _MENDED_AT_ONCE, _MENDINGS, _MERGINGS = 150, 30, 6, 40
# Gains below this share of the value are rounding.
_ROUNDING = 1e-10
# A round that closes less than this share of the gap to the bound is fruitless. Two in a row end the search.
_LITTLE = 1e-3


class Found(NamedTuple):
    """No strategy without a clock beats `bound`. `plain` is the value of the first start, `idle` that of no action."""

    controller: FiniteController
    bound: float
    beliefs: int
    plain: float
    idle: float


def search(
    process: Process,
    starts: Sequence[Sequence[Node]],
    tolerance: float,
    effort: float,
    budget: Budget,
    leeway: float = 0.0,
) -> Found:
    """Improve the best of the `starts`. Return the smallest controller found within the tolerance of the best one.

    Where a wide gap to the bound is left, a smaller controller may also cost a little of it, up to the share `leeway`.
    """
    idle, plain, *others = (FiniteController(process, nodes) for nodes in (IDLE, *starts))
    best = max(idle, plain, *others, key=lambda controller: controller.value)
    beliefs = Beliefs(process, budget.share(0.7))
    precision = max(tolerance / 10, _ROUNDING)

    def improve() -> None:
        nonlocal best
        steps, fruitless = _FIRST_STEPS, 0
        while (
            fruitless < 2 and len(beliefs) < thresholds.BELIEF_STEPS and not beliefs.closed and process.effort < effort
        ):
            before, bound = best.value, beliefs.bound
            beliefs.deepen(best, steps, precision, (process.effort + effort) / 2)
            most = int(thresholds.CONTROLLER_NODES * (10 if beliefs.closed else budget.effort**0.5))
            found = FiniteController(process, beliefs.improved(best, most))
            if found.value > best.value - abs(best.value) * _ROUNDING:
                best = _merged(found, abs(found.value) * precision / 4, effort, budget)
            if not beliefs.closed:
                best = _mended(best, precision, effort, budget)
            gain, narrowing = best.value - before, best.value - before + bound - beliefs.bound
            stalled = gain <= precision * abs(best.value) or narrowing < _LITTLE * (bound - before)
            fruitless = fruitless + 1 if stalled and len(beliefs) > thresholds.BELIEF_STEPS / 8 else 0
            steps *= 2

    attempt(improve, "the search keeps what it has")
    if process.effort > effort:
        fall_back("the search keeps what it has", "it has done as much work as it may")
    slack = max(abs(best.value) * tolerance / 2, min(abs(best.value) * leeway, (beliefs.bound - best.value) / 20))
    smallest = _merged(best, slack, process.effort + effort / 2, budget)
    return Found(smallest, beliefs.bound, len(beliefs), plain.value, idle.value)


def _accepted(
    changes: Sequence[_Change], apply: Callable[[Sequence[_Change]], FiniteController], least: float
) -> FiniteController | None:
    """The result of the changes, or of the first half of them and so on, if that is worth at least so much."""
    while changes:
        if (found := apply(changes)).value >= least:
            return found
        changes = changes[: len(changes) // 2]
    return None


def _mended(controller: FiniteController, precision: float, effort: float, budget: Budget) -> FiniteController:
    """Send the flows that could gain most to a better node, which may be a new one; and so on."""
    process = controller.process
    for _ in range(_MENDINGS):
        least, changes = precision * abs(controller.value) / 10, []
        flows = [
            (flow @ process.informed[process.states(s)] - worth, n, s, flow, worth)
            for n, s, flow, worth in controller.flows()
        ]
        for hopes, node, situation, flow, worth in sorted(flows, key=lambda f: -f[0].max())[:_MENDED_AT_ONCE]:
            if process.effort > effort:
                break
            budget.tell(f"improving a controller: {len(controller.nodes):,} nodes")
            other, reached = controller.best_node(situation, flow)
            target: Node | int = other
            for action in np.flatnonzero(hopes > least).tolist():
                if (
                    hopes[action] > reached - worth
                    and (new := controller.backed_up(situation, flow, action))[1] > reached + least
                ):
                    target, reached = new
            if reached > worth + least:
                changes.append((reached - worth, node, situation, target))

        def apply(
            chosen: Sequence[tuple[float, int, int, Node | int]], old: FiniteController = controller
        ) -> FiniteController:
            nodes = list(old.nodes)
            for _, node, situation, target in chosen:
                if isinstance(target, Node):
                    nodes, target = [*nodes, target], len(nodes)
                nodes[node] = nodes[node]._replace(following={**nodes[node].following, situation: target})
            return FiniteController(process, nodes)

        if not (found := _accepted(sorted(changes, key=lambda change: -change[0]), apply, controller.value + least)):
            break
        controller = _merged(found, (found.value - controller.value) / 20, effort, budget)
    return controller


def _merged(controller: FiniteController, slack: float, effort: float, budget: Budget) -> FiniteController:
    """Spend up to the slack, cheapest first, on replacing nodes by others, and switchings by doing nothing."""
    floor, refused = controller.value - max(slack, _ROUNDING * abs(controller.value) / 100), set[object]()
    for _ in range(_MERGINGS):
        budget.tell(f"simplifying a controller: {len(controller.nodes):,} nodes")
        floor = max(floor, controller.value - max(slack, _ROUNDING * abs(controller.value) / 100))
        room, chosen, touched, gone = controller.value - floor, [], set[int](), set[int]()
        for loss, node, target in sorted(_offers(controller, room), key=lambda offer: max(offer[0], 0)):
            if (
                node in touched
                or (not isinstance(target, Node) and target in gone)
                or _mark(controller, node) in refused
            ):
                continue
            if (room := room - max(loss, 0)) < 0:
                break
            chosen.append((node, target))
            touched |= {node} if isinstance(target, Node) else {node, target}
            gone.add(node)

        def apply(changes: Sequence[tuple[int, Node | int]], old: FiniteController = controller) -> FiniteController:
            new = dict(changes)
            nodes = [own if isinstance(own := new.get(n, node), Node) else node for n, node in enumerate(old.nodes)]
            moved = {node: target for node, target in changes if not isinstance(target, Node)}
            return FiniteController(
                old.process, [n._replace(following={s: moved.get(t, t) for s, t in n.following.items()}) for n in nodes]
            )

        if not chosen or controller.process.effort > effort:
            break
        if found := _accepted(chosen, apply, floor):
            controller = found
        else:
            refused.add(_mark(controller, chosen[0][0]))
    return controller


def _mark(controller: FiniteController, node: int) -> object:
    """Stands for a node while others around it come and go."""
    return controller.nodes[node][:2], f"{controller.visits[node].sum():.3g}"


def _offers(controller: FiniteController, room: float) -> Iterator[tuple[float, int, Node | int]]:
    """For each node the simplest stand-in that fits the room, with about what it would lose. Later nodes go first."""
    for number in reversed(range(1, len(controller.nodes))):
        (situation, action, _), visits = controller.nodes[number], controller.visits[number]
        others, values = controller.options(situation)
        worth = float(visits @ controller.values[number])
        losses = worth - values @ visits
        losses[others.index(number)] = np.inf
        if action == STAY:  # to merge must add no switching
            losses[[other != SILENT and controller.nodes[other].action != STAY for other in others]] = np.inf
        best = 0 if losses[0] <= max(losses.min(), 0) + room * 1e-6 else int(losses.argmin())
        if losses[best] <= room:
            yield float(losses[best]), number, others[best]
        elif action != STAY and (staying := controller.backed_up(situation, visits, STAY))[1] >= worth - room:
            yield worth - staying[1], number, staying[0]
