"""The lifetime of a module whose pieces are independent once the failures of its supplies are known.

For each order in which some supplies can fail, the static logic over the pieces is integrated over their times of
failure, by Gauss's rule. The rule is refined until it settles. The work grows as the number of pieces does.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import permutations, product
from typing import TypeVar

import numpy as np
from numpy.polynomial.legendre import leggauss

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
from nddft.solvers.driven import Driven
from nddft.solvers.lifetime import Composed, Lifetime
from nddft.statespace.explore import StateSpace
from nddft.statespace.markov import TIMED
from nddft.tree.structure import Structure

_Result = TypeVar("_Result")

# The nodes per supply of each rule, in the order in which they are tried.
_RULES = (1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40, 56)
# Two rules must agree to this share of the unreliability, or of 1 for the reliability. Where the best choice changes
# with time, this will do for a bound from so many nodes in all on, and is taken off it.
_AGREEMENT, _ROUGH, _ROUGH_NODES = 1e-8, 1e-5, 40
# A system with no more than this chance of working on any path of an order is sure to fail in that order.
_DOOMED = 1e-14
_BLOCK_PATHS = 50_000
# Times that lie within this factor are integrated together, on the same panels.
_SPAN = 8
# One model is not tried if it would have so many times the states allowed, even if symmetry might help.
_HOPELESS = 100


def driven(space: StateSpace, split: Split) -> Driven:
    """The whole state space of a piece, driven by the supplies."""
    circuit, model = space.circuit, space.model
    of_clock = np.full(len(circuit.clocks), -1)
    for number, supply in enumerate(split.supplies):
        of_clock[circuit.numbers(event.name for event in supply if event.name in circuit.index)] = number
    timed = model.kind[model.source] == TIMED
    return Driven(model, np.where(timed, of_clock[model.label * timed], -1), len(split.supplies))


class Conditioned(Composed):
    """If the pieces have choices, it is an ideal. `as_one` gives the lifetime where the integrals are too much work."""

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
        self._work = 0.0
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
        step = partial(self._integrated, times, budget, failure=True)
        return self._or_as_one(step, lambda whole: whole.unreliability(times, budget), budget)

    def survival(self, mesh: Floats, budget: Budget) -> Floats:
        step = partial(self._integrated, points(mesh), budget, failure=False)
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

    def _integrated(self, times: Floats, budget: Budget, *, failure: bool) -> Floats:
        """The chance of `failure` by each time, or else of survival."""
        self._work, found = thresholds.CONDITIONED_WORK * budget.max_states, np.zeros(len(times))
        spans = np.ceil(np.log(np.maximum(times * self.fastest, 1)) / math.log(_SPAN))
        for span in np.unique(spans):
            found[spans == span] = own = self._over_orders(times[spans == span], budget, failure=failure)
            if not failure and own.min() <= _DOOMED:
                break
        return found

    def _over_orders(self, times: Floats, budget: Budget, *, failure: bool) -> Floats:
        """The same, as a sum over the numbers of supplies that fail."""
        count, meshes = len(self._rates), [piece.mesh(float(times.max())) for piece in self._pieces]
        if (error := max(error for _, error in meshes)) and not (self.is_kinked and error < 100 * _ROUGH):
            raise LimitError("the integration over time did not converge for a piece on the shared supplies")
        widths, total = [own for own, _ in meshes], np.zeros(len(times))
        for failures in range(count + 1):
            orders = np.array(list(permutations(range(count), failures)), np.intp)
            total += self._refined(orders, times, total, widths, budget, failure=failure)
        return np.clip(total * (1 - error) if failure else total + error * (1 - total), 0, 1)

    def _refined(
        self, orders: Ints, times: Floats, so_far: Floats, widths: list[Floats], budget: Budget, *, failure: bool
    ) -> Floats:
        """The term of these orders, which have one length. Each time gets finer rules until two agree."""
        found, doomed = np.zeros(len(times)), np.zeros(len(orders), bool)
        most = (self._rates[orders][:, :, None] * times).prod(axis=1).sum(axis=0) / math.factorial(orders.shape[1])
        pending = np.flatnonzero(most > _AGREEMENT / 100 * (so_far if failure else 1))
        # A rule must have nodes where a piece still answers to a supply's failure, or to the start or the end.
        fewest = np.sqrt(max(piece.whole.fastest for piece in self._pieces) * times) / 2
        for nodes in _RULES:
            if not pending.size:
                return found
            failed, working, doomed = self._summed(orders, doomed, nodes, times[pending], widths, budget)
            new = failed if failure else working
            change, scale = np.abs(new - found[pending]), so_far[pending] + new if failure else 1.0
            rough = self.is_kinked and nodes ** orders.shape[1] >= _ROUGH_NODES
            done = (change <= (_ROUGH if rough else _AGREEMENT) * scale) & (nodes >= np.maximum(2, fewest[pending]))
            if not orders.shape[1]:
                return new
            found[pending] = new + (change * done * (change > _AGREEMENT * scale)) * (-1 if failure else 1)
            pending = pending[~done]
        if pending.size:
            raise LimitError("the integration over the failures of the shared supplies did not converge")
        return found

    def _summed(
        self, orders: Ints, doomed: Bools, nodes: int, times: Floats, widths: list[Floats], budget: Budget
    ) -> tuple[Floats, Floats, Bools]:
        """By one rule: per time, the chance of these orders with failure, and with survival; and those doomed."""
        length = orders.shape[1]
        paths = len(times) * nodes**length
        cost = sum(piece.whole.model.transitions * len(own) for piece, own in zip(self._pieces, widths, strict=True))
        self._work -= paths * ((length + 1) * cost * np.count_nonzero(~doomed) + len(orders))
        if self._work < 0:
            raise LimitError(f"integrating over {len(self._rates)} shared supplies takes too long; raise --max-states")
        shares, volume = _simplex(length, nodes)
        stretches = (shares[:, None, :] * times[:, None]).reshape(length + 1, -1)
        ends, weight = np.cumsum(stretches, axis=0), (times[:, None] ** length * volume).ravel()
        failed, working, doomed = np.zeros(len(times)), np.zeros(len(times)), doomed.copy()
        for block in np.array_split(np.arange(len(orders)), min(len(orders), 1 + len(orders) * paths // _BLOCK_PATHS)):
            rates = self._rates[orders[block]]
            # A supply is exposed until it fails, or else until the end.
            exposure = rates @ ends[:-1] + (self._rates.sum() - rates.sum(axis=1))[:, None] * ends[-1]
            density = weight * rates.prod(axis=1)[:, None] * np.exp(-exposure)
            down, up = np.ones_like(density), np.zeros_like(density)
            if (live := ~doomed[block]).any():
                down[live], up[live] = self._given(orders[block[live]], stretches, widths, budget)
            doomed[block] = up.max(axis=1) <= _DOOMED
            failed += (density * down).reshape(len(block), len(times), -1).sum(axis=(0, 2))
            working += (density * up).reshape(len(block), len(times), -1).sum(axis=(0, 2))
        return failed, working, doomed

    def _given(self, orders: Ints, stretches: Floats, widths: list[Floats], budget: Budget) -> Floats:
        """The chances of failure and of survival; each per order, and per column of the stretches."""
        drivers, stretches = np.repeat(orders.T, stretches.shape[1], axis=1), np.tile(stretches, len(orders))
        failed = np.zeros((len(self._pieces) + len(self._rates), stretches.shape[1]))
        for line, (piece, own) in enumerate(zip(self._pieces, widths, strict=True)):
            budget.tell(f"integrating over the shared supplies: {stretches.shape[1]:,} paths")
            failed[line] = np.clip(piece.failed(drivers, stretches, own), 0, 1)
        np.put_along_axis(failed[len(self._pieces) :], drivers, 1.0, axis=0)
        chances = self._logic.chances(Inputs(stretches.sum(axis=0), failed, 1 - failed))
        return np.stack(chances).reshape(2, len(orders), -1)


def _simplex(cuts: int, nodes: int) -> tuple[Floats, Floats]:
    """Gauss's rule for cutting the unit interval so many times: a column of lengths per node, and its weight."""
    places, weights = leggauss(nodes)
    chosen = np.array(list(product(range(nodes), repeat=cuts)), np.intp).T
    places = (places[chosen] + 1) / 2
    left = np.cumprod(np.vstack([np.ones(chosen.shape[1]), 1 - places]), axis=0)
    return np.vstack([left[:-1] * places, left[-1]]), (weights[chosen] / 2 * left[:-1]).prod(axis=0)
