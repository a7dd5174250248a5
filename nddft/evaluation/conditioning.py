"""The lifetime of a module whose pieces are independent once the failures of its supplies are known.

For each order in which some supplies can fail, the static logic over the pieces is integrated over their times of
failure. An order needs no integral only if it is proved fatal, or if its own chance is too small to show. A rule of
integration is accepted if it has nodes wherever the rates let the integrand change, and agrees with the rule before it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import permutations
from typing import NamedTuple, TypeVar

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.errors import LimitError
from nddft.evaluation.system import Inputs, System
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.model.modules import Decomposition
from nddft.model.supplies import Split
from nddft.solvers.acyclic import AcyclicLifetime
from nddft.solvers.collocation import points
from nddft.solvers.driven import Driven, PathSolver, Work
from nddft.solvers.lifetime import Composed, Lifetime
from nddft.solvers.simplex import graded_rule, unseen_share
from nddft.solvers.survival_curve import SurvivalCurve, Tolerance
from nddft.solvers.uniformised import Uniformised
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import TIMED
from nddft.tree.elements import can_fail
from nddft.tree.structure import Structure

_Result = TypeVar("_Result")

# The nodes per supply of each rule, in the order in which they are tried.
_RULES = (1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56, 80, 112, 160, 224)
# Two rules must agree to this share of the unreliability. Where the best choice changes with time, a bound may miss
# its tolerance by this factor from so many nodes in all on. The difference is then taken off it.
_UNRELIABILITY, _ROUGH_FACTOR, _ROUGH_NODES = Tolerance(1e-8, 1e-290), 1_000, 40
# For a bound, a piece may be solved with this relative error, which is taken off it too.
_ROUGH_PIECE = 1e-3
# The orders of one length that are left out may together have this share of the tolerance as their chance.
_LEFT_OUT = 0.01
# This chance of failure stands for one that is not known. It is small, so that no long series has the reliability 0.
_OPEN = 1e-3
_BLOCK_PATHS = 50_000
# Times that lie within this factor are integrated together, on the same panels.
_SPAN = 8
# One model is not tried if it would have so many times the states allowed, even if symmetry might help.
_HOPELESS = 100


class _Question(NamedTuple):
    """What is asked of an integration: the chance of `failure`, or else of survival, and at what cost."""

    failure: bool
    tolerance: Tolerance
    work: Work
    budget: Budget

    def allowed_error(self, figure: Floats) -> Floats:
        return self.tolerance.share * figure + self.tolerance.amount


class _Orders:
    """All orders in which so many of the supplies can fail, a line each."""

    def __init__(self, rates: Floats, length: int) -> None:
        self.supplies = np.array(list(permutations(range(len(rates)), length)), np.intp)
        working = np.ones((len(self.supplies), length + 1, len(rates)))
        moves = np.zeros((len(self.supplies), length + 1, length + 1))
        for step, failing in enumerate(self.supplies.T):
            working[np.arange(len(failing)), step + 1 :, failing] = 0
            moves[:, step + 1, step] = rates[failing]
        self.exposed = working @ rates  # per order and stretch, the sum of the rates of the supplies that still work
        self._chain = Uniformised(moves, self.exposed, length)

    def chances(self, times: Floats) -> Floats:
        """Per order and time, the chance that just these supplies have failed by then, in this order."""
        start = np.zeros((self.exposed.shape[1], len(times)))
        start[0] = 1
        return self._chain.later(start, times)[:, -1]


def driven(space: StateSpace, split: Split) -> Driven:
    """The whole state space of a piece, driven by the supplies."""
    circuit, model = space.circuit, space.model
    of_clock = np.full(len(circuit.clocks), -1)
    for number, supply in enumerate(split.supplies):
        of_clock[circuit.numbers(event.name for event in supply if event.name in circuit.index)] = number
    timed = model.kind[model.source] == TIMED
    return Driven(model, np.where(timed, of_clock[model.label * timed], -1), len(split.supplies))


class Conditioned(Composed):
    """The lifetime of a module from those of its pieces. If the pieces have choices, it is an ideal.

    `as_one` gives the same lifetime from one model, where the integrals are too much work.
    """

    def __init__(
        self,
        module: Structure,
        split: Split,
        pieces: Mapping[str, Driven],
        as_one: Callable[[Budget], Lifetime],
        budget: Budget,
    ) -> None:
        super().__init__()
        self.split, self._module, self._pieces, self._as_one = split, module, list(pieces.values()), as_one
        self._rates = np.array([math.fsum(event.rate for event in supply) for supply in split.supplies])
        self._curve: SurvivalCurve | None = None
        self._orders_by_length: dict[int, tuple[_Orders, Bools]] = {}
        # To the static logic a supply is one more module: its first event, while its others never fail.
        parts, leaf = split.parts, {event.name: name for name, event in split.parts.events.items()}
        firsts = [leaf[supply[0].name] for supply in split.supplies]
        silent = {leaf[event.name]: replace(event, rate=0.0) for supply in split.supplies for event in supply}
        events = {name: event for name, event in (parts.events | silent).items() if name not in firsts}
        self._logic = System(
            replace(parts, events=events, modules=parts.modules | dict.fromkeys(firsts, module)), budget
        )

    @cached_property
    def joint_states(self) -> int:
        """About how many states the module has as one model, without symmetry."""
        return math.prod(max(1, piece.undriven_states) for piece in self._pieces)

    @property
    def states(self) -> int:
        return sum(piece.whole.model.states for piece in self._pieces)

    @property
    def transitions(self) -> int:
        return sum(piece.whole.model.transitions for piece in self._pieces)

    @cached_property
    def fastest(self) -> float:
        static = self._logic.fastest({})
        return static + float(self._rates.sum()) + sum(piece.whole.fastest for piece in self._pieces)

    @property
    def is_kinked(self) -> bool:
        return any(piece.whole.model.choice_states.size for piece in self._pieces)

    def horizon(self, budget: Budget) -> float:
        own = (AcyclicLifetime(piece.whole, None).horizon(budget) for piece in self._pieces)
        return max(80 / float(self._rates.min()), float(self._logic.whole_life({}, 0, budget)[-1]), *own)

    def _failed_at(self, times: Floats, budget: Budget) -> Floats:
        step = partial(self._integrated_failure, times, budget)
        return self._or_as_one(step, lambda whole: whole.unreliability(times, budget), budget)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        step = partial(self._interpolated_survival, mesh, budget)
        return self._or_as_one(step, lambda whole: whole.survival(mesh, budget), budget)

    def _finite_mean(self, budget: Budget) -> float:
        return System(Decomposition("", {}, {}, {"": self._module}), budget).integral({"": self}, budget)[0]

    def in_the_end(self, budget: Budget) -> tuple[float, float]:
        sure = [not piece.whole.surviving.size for piece in self._pieces] + [True] * len(self._rates)
        failed = np.array(sure, float)[:, None]
        if not self._logic.chances(Inputs(np.array([np.inf]), failed, 1 - failed))[1][0]:
            return 1.0, 0.0
        return self._as_one(budget).in_the_end(budget)

    def _or_as_one(
        self, step: Callable[[], _Result], instead: Callable[[Lifetime], _Result], budget: Budget
    ) -> _Result:
        found = attempt(step, "the module is taken as one model")
        if not isinstance(found, TooLarge):
            return found
        if self.joint_states > _HOPELESS * budget.max_states:
            raise found.limit
        if isinstance(whole := attempt(partial(self._as_one, budget), "nothing is left to try"), TooLarge):
            raise found.limit
        return instead(whole)

    def _work(self, budget: Budget) -> Work:
        """What one figure may take: the unreliability at some times, or the whole curve for a mean time."""
        refusal = "integrating over the shared supplies takes too long; raise --max-states"
        return Work(thresholds.CONDITIONED_WORK * budget.max_states, refusal)

    def _integrated_failure(self, times: Floats, budget: Budget) -> Floats:
        question, found = _Question(True, _UNRELIABILITY, self._work(budget), budget), np.zeros(len(times))
        spans = np.ceil(np.log(np.maximum(times * self.fastest, 1)) / math.log(_SPAN))
        for span in np.unique(spans):
            failed, margin = self._over_orders(times[spans == span], question)
            found[spans == span] = failed - margin
        return np.clip(found, 0, 1)

    def _interpolated_survival(self, mesh: Floats, budget: Budget) -> Floats:
        if self._curve is None or self._curve.end < mesh[-1]:
            work = self._work(budget)

            def reliability(times: Floats, tolerance: Tolerance) -> tuple[Floats, Floats]:
                return self._over_orders(times, _Question(False, tolerance, work, budget))

            self._curve = SurvivalCurve(reliability, self.fastest, float(mesh[-1]), kinked=self.is_kinked)
        return self._curve.at(points(mesh))

    def _over_orders(self, times: Floats, question: _Question) -> tuple[Floats, Floats]:
        """The chance at each time, as a sum over the orders; and the margin by which a bound must be widened."""
        solvers = [piece.solver(float(times.max()), question.work) for piece in self._pieces]
        piece_error = max(solver.error for solver in solvers)
        if piece_error > (_ROUGH_PIECE if self.is_kinked else 0):
            raise LimitError("the integration over time did not converge for a piece on the shared supplies")
        total, margin = np.zeros(len(times)), np.zeros(len(times))
        for length in range(len(self._rates) + 1):
            # At least so many supplies fail with no more than this chance, so longer orders cannot show either.
            at_most = (self._rates.sum() * times) ** length / math.factorial(length)
            if (at_most <= _LEFT_OUT * question.allowed_error(total)).all():
                break
            orders, fatal = self._orders(length)
            chances = orders.chances(times)
            if question.failure:
                total += chances[fatal].sum(axis=0)
            shows = chances * len(chances) > _LEFT_OUT * question.allowed_error(total)
            shows[fatal] = False
            term, rough = self._refined(orders, chances * shows, times, total, solvers, question)
            total += term
            margin += rough
        return total, margin + piece_error * (total if question.failure else 1 - total)

    def _orders(self, length: int) -> tuple[_Orders, Bools]:
        """The orders of this length, and which of them are fatal: the module has failed after them on every path.

        A piece that cannot survive an order is failed. Every other piece, and every static event, is left open. If the
        static logic cannot work then, it cannot whatever their chances are.
        """
        if length not in self._orders_by_length:
            orders = _Orders(self._rates, length)
            supplies = np.zeros((len(self._rates), len(orders.supplies)))
            np.put_along_axis(supplies, orders.supplies.T, 1.0, axis=0)
            pieces = [np.where(piece.can_survive(orders.supplies), _OPEN, 1.0) for piece in self._pieces]
            events = self._logic.parts.events.values()
            static = np.array([_OPEN if can_fail(event) else event.probability or 0.0 for event in events])
            failed = np.vstack([*pieces, supplies, np.repeat(static[:, None], len(orders.supplies), axis=1)])
            self._orders_by_length[length] = orders, self._logic.formula.chances(failed, 1 - failed)[1] == 0
        return self._orders_by_length[length]

    def _refined(
        self,
        orders: _Orders,
        chances: Floats,
        times: Floats,
        so_far: Floats,
        solvers: list[PathSolver],
        question: _Question,
    ) -> tuple[Floats, Floats]:
        """The term of those orders that have `chances`, and its margin. Each time gets finer rules as it needs."""
        length, chance = orders.supplies.shape[1], chances.sum(axis=0)
        found, margin, pending = np.full(len(times), np.inf), np.zeros(len(times)), chance > 0
        found[~pending] = 0
        for nodes, finer in zip(_RULES, (*_RULES[1:], _RULES[-1]), strict=True):
            unseen, unseen_next = (chance * unseen_share(self._pace * times, self._depth, n) for n in (nodes, finer))
            # A rule is of no use if neither it nor the next can be accepted, however large the term turns out.
            due = pending & (unseen_next <= question.allowed_error(so_far + chance)) if length else pending
            if not due.any():
                continue
            chosen = chances[:, due].sum(axis=1) > 0
            new = found.copy()
            new[due] = self._summed(orders, chosen, nodes, times[due], solvers, question)
            if not length:
                return new, margin
            change, allowed = np.abs(new[due] - found[due]), question.allowed_error(so_far[due] + new[due])
            is_rough = self.is_kinked and nodes**length >= _ROUGH_NODES
            done = (unseen[due] <= allowed) & (change <= allowed * (_ROUGH_FACTOR if is_rough else 1))
            margin[due] = np.where(done & (change > allowed), change, 0)
            found, pending[due] = new, ~done
            if not pending.any():
                break
        if pending.any():
            raise LimitError("the integration over the failures of the shared supplies did not converge")
        return found, margin

    @cached_property
    def _pace(self) -> float:
        """The highest rate at which anything can happen on a path. The rates of all pieces add up to it."""
        return float(self._rates.sum()) + sum(piece.undriven.fastest for piece in self._pieces)

    @cached_property
    def _depth(self) -> int:
        """The most steps that all pieces together can take."""
        return sum(piece.depth for piece in self._pieces)

    def _summed(
        self, orders: _Orders, chosen: Bools, nodes: int, times: Floats, solvers: list[PathSolver], question: _Question
    ) -> Floats:
        """Per time, the term of the `chosen` orders by one rule."""
        supplies, exposed = orders.supplies[chosen], orders.exposed[chosen]
        per_time = nodes ** supplies.shape[1]
        question.work.spend(sum(solver.work(supplies, len(times) * per_time) for solver in solvers))
        question.budget.admit_bytes(8 * 4 * exposed.shape[1] * len(times) * per_time)
        stretches, weight = graded_rule(times, self._pace, supplies.shape[1], nodes)
        summed, step = np.zeros(len(weight)), max(1, _BLOCK_PATHS // len(supplies))
        for block in (slice(first, first + step) for first in range(0, len(weight), step)):
            density = self._rates[supplies].prod(axis=1)[:, None] * np.exp(-exposed @ stretches[:, block])
            summed[block] = (density * self._given(supplies, stretches[:, block], solvers, question)).sum(axis=0)
        return (summed * weight).reshape(len(times), per_time).sum(axis=1)

    def _given(self, orders: Ints, stretches: Floats, solvers: list[PathSolver], question: _Question) -> Floats:
        """The chance that is asked for, per order and per column of the stretches."""
        paths = len(orders) * stretches.shape[1]
        pieces = np.empty((len(solvers), paths))
        for line, solver in enumerate(solvers):
            question.budget.tell(f"integrating over the shared supplies: {paths:,} paths")
            pieces[line] = np.clip(solver.chances(orders, stretches, failure=question.failure), 0, 1).ravel()
        supplies = np.zeros((len(self._rates), paths))
        np.put_along_axis(supplies, np.repeat(orders.T, stretches.shape[1], axis=1), 1.0, axis=0)
        failed, working = (pieces, 1 - pieces) if question.failure else (1 - pieces, pieces)
        times = np.tile(stretches.sum(axis=0), len(orders))
        down, up = self._logic.chances(Inputs(times, np.vstack([failed, supplies]), np.vstack([working, 1 - supplies])))
        return (down if question.failure else up).reshape(len(orders), -1)
