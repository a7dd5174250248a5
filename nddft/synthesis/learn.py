"""Turns the best scheduler into the simplest rules that stay within a tolerance of it.

A scheduler loses exactly the regret of each choice times the probability of facing that choice. So the trees
grow where most is lost, until the sum is small enough. As other choices lead to other states, the rules are
then evaluated, and the states that they reach are added, until the loss measured is within the tolerance.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.controller.decision import Decision, flatten
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.swaps import swaps
from nddft.graphs import reachable
from nddft.limits import thresholds
from nddft.limits.budget import Budget, release_memory
from nddft.log import stage
from nddft.model.modules import describe
from nddft.solvers.optimum import Optimum
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import REASSIGNING
from nddft.statespace.mechanisms.priority import PriorityGates
from nddft.synthesis.growth import Grower, Shape, Twig
from nddft.synthesis.samples import samples
from nddft.tree.elements import operands
from nddft.wording import counted

_ROUNDS = 25
_ROUNDING = 1e-11
# Rules may not give up a free unit where that costs more than this share of what is at stake there, however
# unlikely the state: a simpler table is no reason to throw a spare away.
_HARMLESS = 1e-4


class Learned(NamedTuple):
    decisions: dict[str, Decision]
    scheduler: Ints
    loss: float


def learn(space: StateSpace, optimum: Optimum, forbidden: Bools, tolerance: float, budget: Budget) -> Learned:
    """If no decisions are found that keep off the `forbidden` edges, the loss is infinite."""
    with stage(f"learn the decisions of {describe(space.circuit.structure)}") as facts:
        learned = _serving(_learned(space, optimum, forbidden, tolerance, budget), space, optimum)
        facts += [counted(sum(d.size for d in learned.decisions.values()), "case"), f"loss {max(learned.loss, 0):.2g}"]
    return learned


def _serving(learned: Learned, space: StateSpace, optimum: Optimum) -> Learned:
    """A gate that gives up beside a free unit in no state that is reached is to do so in none: past the top event,
    say, which these states leave out. So its orders are filled up with the units that they lack.
    """
    model, module = space.model, space.circuit.structure
    states = model.choice_states[model.degree[model.choice_states] > 1]
    states = states[learned.scheduler[states] == model.start[states + 1] - 1]
    states = states[optimum.visits(learned.scheduler)[states] > 0] if states.size else states
    gates = (model.actions[label][0] for label in model.label[learned.scheduler[states]].tolist())
    images = [swap.name for symmetry in space.symmetries for swap in swaps(module, symmetry)]
    declining = reachable(
        zip(gates, (space.frame(states).stage == REASSIGNING).tolist(), strict=True),
        lambda turn: [(image(turn[0]), turn[1]) for image in images],
    )
    decisions = {}
    for gate, plain in fixed_order(module).items():
        own, (units,) = learned.decisions[gate], plain.orders
        on_return = own.on_return and (own.on_return if (gate, True) in declining else own.on_return.filled(units))
        decisions[gate] = replace(own if (gate, False) in declining else own.filled(units), on_return=on_return)
    return learned._replace(decisions=decisions)


def needless_giving_up(space: StateSpace, optimum: Optimum, scheduler: Ints) -> list[str]:
    """Warnings. With repair there are none: a unit may then be left to rest, for a better moment."""
    model, module = space.model, space.circuit.structure
    if module.restorable or not space.circuit[PriorityGates].is_present:
        return []
    states = model.choice_states
    giving_up = states[(scheduler[states] == model.start[states + 1] - 1) & (optimum.visits(scheduler)[states] > 0)]
    offered = (model.actions[label] for label in np.unique(model.label[model.edges_of(giving_up)]))
    private = {gate: unit for gate, unit in offered if unit and len(module.claimants[unit]) == 1}
    return [
        f'"{gate}" sometimes gives up although "{unit}" is free and of use to no other gate; if that is to '
        "disarm a priority gate, check that this is real and no artefact of the model"
        for gate, unit in private.items()
    ]


def _learned(space: StateSpace, optimum: Optimum, forbidden: Bools, tolerance: float, budget: Budget) -> Learned:
    model, module = space.model, space.circuit.structure
    tolerance = max(tolerance, _ROUNDING)
    fixed = model.start[:-1]
    # The first edges take the leftmost unit. In a reassignment that switches back, which fixed order never does.
    leftmost = {g: replace(d, on_return=d) if g in module.restorable else d for g, d in fixed_order(module).items()}
    allowed = not (
        forbidden[fixed[model.choice_states]].any() and forbidden[fixed[_reached(space, optimum.visits(fixed))]].any()
    )
    best = Learned(leftmost, fixed, optimum.loss(fixed) if allowed else math.inf)
    if best.loss <= tolerance:
        return best
    release_memory(model.transitions)
    growers = [Grower(family) for family in samples(space)]
    release_memory(model.transitions)
    gives_up = np.zeros(model.transitions, bool)
    gives_up[model.start[model.choice_states + 1] - 1] = True
    wasteful = gives_up & (optimum.harm > _HARMLESS)
    straying = np.zeros(model.transitions, bool)
    weight, allowance = optimum.visits(optimum.scheduler), tolerance
    patience = budget.share(0.6)
    for _ in range(_ROUNDS):
        leaves = _reweighed(growers, optimum.regret, weight, wasteful | straying, 2 * tolerance, forbidden)
        release_memory(model.transitions)
        expected = _grow(leaves, allowance, patience, budget)
        decisions: dict[str, Decision] = {}
        scheduler = fixed.copy()
        shapes = _pruned(growers, allowance - expected)
        for grower, shape in zip(growers, shapes, strict=True):
            scheduler[grower.samples.states] = grower.edges(shape)
            for gate, decision in _named(shape, grower, space).items():
                decisions[gate] = (
                    replace(decisions[gate], on_return=decision) if grower.samples.reassigning else decision
                )
        loss, visits = optimum.loss(scheduler), optimum.visits(scheduler)
        reached = _reached(space, visits)
        certain = all(grower.reads_only_known(shape, visits) for grower, shape in zip(growers, shapes, strict=True))
        allowed = not forbidden[scheduler[reached]].any()
        learned = Learned({gate: decisions[gate] for gate in best.decisions}, scheduler, loss if allowed else math.inf)
        if learned.loss <= tolerance and certain and not wasteful[scheduler[reached]].any():
            return learned
        best = learned if learned.loss < best.loss else best
        nothing_new = weight[reached].all()
        if module.restorable and nothing_new and loss > 2 * max(expected, tolerance):
            # To put a step off costs nothing each time, yet all if it is for ever. No regret shows that.
            straying[model.edges_of(reached[scheduler[reached] != optimum.scheduler[reached]])] = True
            straying[optimum.scheduler[model.choice_states]] = False
        stuck = nothing_new and allowance < expected and loss <= 2 * expected
        if stuck or patience.seconds_left < 0:
            break
        allowance *= 0.7 if nothing_new else 1
        weight = np.maximum(weight, visits)
    return best


def _reweighed(
    growers: list[Grower], regret: Floats, weight: Floats, fined: Bools, fine: float, forbidden: Bools
) -> list[tuple[Grower, Twig]]:
    """The leaves, if an edge costs its regret times its state's weight, plus any fine; and if forbidden, far more."""
    costs = [regret[grower.samples.edges.T] for grower in growers]
    for grower, cost in zip(growers, costs, strict=True):
        with np.errstate(over="ignore"):  # any loss is a huge share of a figure of 0
            cost *= weight[grower.samples.states, None]
        np.minimum(cost, 1e100, out=cost)
        cost[fined[grower.samples.edges.T]] += fine
    most = max((float(cost.max(initial=0)) for cost in costs), default=0)
    leaves = []
    for grower, cost in zip(growers, costs, strict=True):
        cost[forbidden[grower.samples.edges.T]] += 1e3 * (1 + most)
        leaves += [(grower, twig) for twig in grower.reweigh(cost, np.flatnonzero(weight[grower.samples.states]))]
    return leaves


def _reached(space: StateSpace, visits: Floats) -> Ints:
    return space.model.choice_states[visits[space.model.choice_states] > 0]


def _grow(leaves: list[tuple[Grower, Twig]], allowance: float, patience: Budget, budget: Budget) -> float:
    """Split the leaf that loses most until all together lose no more than allowed; give that loss."""
    tick = count()
    heap = [(-twig.loss, next(tick), grower, twig) for grower, twig in leaves if twig.loss]
    heapq.heapify(heap)
    size, lost = len(leaves), 0.0  # `lost` is in leaves that no test can split
    curable = sum(twig.loss for _, twig in leaves)
    while heap and size < thresholds.DECISION_LEAVES and patience.seconds_left > 0:
        if curable + (lost if lost < allowance / 2 else 0) <= allowance:
            break
        budget.tell(f"deriving rules: {size:,} cases")
        _, _, grower, twig = heapq.heappop(heap)
        children = grower.split(twig)
        size += bool(children)
        lost += 0 if children else twig.loss
        for child in children:
            if child.loss:
                heapq.heappush(heap, (-child.loss, next(tick), grower, child))
        curable += sum(child.loss for child in children) - twig.loss
        if curable < 1e-6 * twig.loss:  # the subtraction has eaten its digits
            curable = -sum(entry[0] for entry in heap)
    return lost - sum(entry[0] for entry in heap)


def _twigs(root: Twig) -> Iterator[Twig]:
    """Each twig before its children."""
    stack = [root]
    while stack:
        twig = stack.pop()
        yield twig
        if twig.yes and twig.no:
            stack += [twig.yes, twig.no]


def _pruned(growers: list[Grower], slack: float) -> list[Shape]:
    """Spend the slack, cheapest first, on cutting branches and on going back to fixed order."""
    leaf: dict[Twig, tuple[tuple[int, ...], float]] = {}
    parent: dict[Twig, Twig] = {}
    fixed: dict[Twig, tuple[int, ...]] = {}
    tick = count()
    offers: list[tuple[float, int, Twig, tuple[int, ...], float]] = []

    def settle(twig: Twig, order: tuple[int, ...], loss: float) -> None:
        leaf[twig] = order, loss
        if order != fixed[twig]:
            heapq.heappush(offers, (twig.fixed_loss - loss, next(tick), twig, fixed[twig], twig.fixed_loss))
        above = parent.get(twig)
        if above and above.yes in leaf and above.no in leaf:
            (yes, yes_loss), (no, no_loss) = leaf[above.yes], leaf[above.no]
            merged = (yes, yes_loss + no_loss) if yes == no else (above.order, above.loss)
            heapq.heappush(offers, (merged[1] - yes_loss - no_loss, next(tick), above, *merged))

    for grower in growers:
        for twig in _twigs(grower.root):
            fixed[twig] = grower.fixed
            if twig.yes and twig.no:
                parent[twig.yes] = parent[twig.no] = twig
            else:
                settle(twig, twig.order, twig.loss)
    while offers:
        _, _, twig, order, loss = heapq.heappop(offers)
        if parent.get(twig) in leaf or (twig in leaf and order != fixed[twig]):
            continue
        before = leaf[twig][1] if twig in leaf else sum(leaf[child][1] for child in (twig.yes, twig.no) if child)
        if loss - before <= max(slack, 0):
            slack -= loss - before
            settle(twig, order, loss)

    def expand(twig: Twig) -> tuple[int, Twig, Twig] | list[int]:
        if twig in leaf or not (twig.yes and twig.no):
            return list(leaf[twig][0])
        return twig.test, twig.yes, twig.no

    return [Shape(*flatten(grower.root, expand)) for grower in growers]


def _named(shape: Shape, grower: Grower, space: StateSpace) -> dict[str, Decision]:
    decisions = {}
    for gate, tests in grower.samples.views.items():
        units = operands(space.circuit.tree[gate])
        options = grower.samples.options
        orders = tuple(tuple(units[p] for option in order for p in options[option]) for order in shape.orders)
        decisions[gate] = Decision(tuple(tests[test] for test in shape.tests), orders, shape.branches)
    return decisions
