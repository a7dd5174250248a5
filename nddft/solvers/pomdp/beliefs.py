"""Search over beliefs. A *belief* is the distribution of the hidden state, given all that has been seen.

The beliefs that were looked at form a decision process. With the informed values at its edge, its optimum is a bound
on any strategy without a clock. With the values of a known controller there, its optimum is a better controller.
"""

import heapq
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from nddft.arrays import Floats, Ints, offsets
from nddft.limits.budget import Budget
from nddft.solvers.pomdp.controller import SILENT, FiniteController, Node
from nddft.solvers.pomdp.process import START, Process, best_choices, solved

# Beliefs that agree in all but these last bits of each chance are taken for one.
_NOISE_BITS = np.uint64(22)
# A search that is stuck further from its bound than this share of its value also looks at less hopeful actions.
_WIDE_GAP = 0.5


class Beliefs:
    """`bound` is the least upper bound so far. It is `closed` once looking further cannot lower that by much."""

    def __init__(self, process: Process, budget: Budget) -> None:
        self._process, self._budget = process, budget
        self._numbers: dict[tuple[int, bytes], int] = {}
        self._beliefs: list[tuple[int, Floats]] = []
        self._hopes: list[Floats] = []  # per belief, the informed value of each action not yet followed
        self._hope: list[float] = []
        self._known: list[tuple[int, float]] = []  # per belief, the best node of the controller, and its value
        self._controller: FiniteController | None = None
        self._steps: list[tuple[int, int, float]] = []  # the belief, the action and the reward of each one followed
        self._outcomes: list[tuple[int, int, float]] = []  # the step, the next belief, and its chance
        self._number(START, np.ones(1))
        self._hopes[0][1:] = -np.inf
        self.bound, self.closed = self._hope[0], False
        self._reached = -np.inf  # the value of the controller when the search was last deepened

    def __len__(self) -> int:
        return len(self._steps)

    def _number(self, situation: int, belief: Floats) -> int:
        rounded = (belief.view(np.uint64) + (np.uint64(1) << _NOISE_BITS - np.uint64(1))) >> _NOISE_BITS
        if (number := self._numbers.setdefault((situation, rounded.tobytes()), len(self._beliefs))) == len(
            self._beliefs
        ):
            self._beliefs.append((situation, belief))
            self._hopes.append(belief @ self._process.informed[self._process.states(situation)])
            self._hope.append(float(self._hopes[-1].max()))
        return number

    def _follow(self, number: int) -> None:
        """Follow the most hopeful action that is left."""
        (situation, belief), hopes = self._beliefs[number], self._hopes[number]
        action = int((hopes >= self._hope[number] - 1e-12 * abs(self._hope[number])).argmax())
        hopes[action] = -np.inf
        self._hope[number] = float(hopes.max())
        reward, blocks, _ = self._process.step(situation, action)
        for target, block in blocks.items():
            if (chance := float((weights := belief @ block).sum())) > 0:
                self._outcomes.append((len(self._steps), self._number(target, weights / chance), chance))
        self._steps.append((number, action, float(belief @ reward)))

    def _floor(self, controller: FiniteController) -> Floats:
        if controller is not self._controller:
            self._controller, self._known = controller, []
        self._floor_of_new(controller)
        return np.array([value for _, value in self._known])

    def _solve(self, edge: Floats) -> tuple[Floats, Ints, Floats]:
        """If each belief may also stop with its value in `edge`: its value, its step (-1 to stop), and its visits."""
        count, steps = len(edge), np.array(self._steps).reshape(-1, 3)
        self._process.effort += 3e-3 + 2e-5 * count
        owner = np.concatenate([np.arange(count), steps[:, 0].astype(np.intp)])
        order = np.lexsort((np.concatenate([np.full(count, -1), steps[:, 1]]), owner))
        step, target, chance = np.array(self._outcomes).reshape(-1, 3).T
        chances: Any = csr_array((chance, (count + step.astype(np.intp), target.astype(np.intp))), (len(owner), count))[
            order
        ]
        values, chosen = best_choices(
            chances, np.concatenate([edge, steps[:, 2]])[order], offsets(np.bincount(owner)), self._budget
        )
        visits = solved(chances[chosen]).solve(np.eye(1, count)[0], trans="T")
        return values, np.maximum(order[chosen] - count, -1), np.maximum(visits, 0)

    def deepen(self, controller: FiniteController, steps: int, precision: float, effort: float) -> None:
        """Follow about so many more actions, where the bound and the controller differ most."""
        goal, value = len(self) + steps, controller.value
        if value - self._reached <= precision * abs(value) and self.bound - value > _WIDE_GAP * abs(value):
            self._widen(controller, steps // 2, effort)
        self._reached = value
        while True:
            floor, hope = self._floor(controller), np.array(self._hope)
            values, chosen, visits = self._solve(np.maximum(floor, hope))
            doubt = visits * (chosen < 0) * np.maximum(hope - floor, 0)
            self.bound, self.closed = min(self.bound, float(values[0])), doubt.sum() <= precision * abs(values[0])
            if self.closed or len(self) >= goal or self._process.effort > effort:
                return
            # The next solution would often only come back to the same beliefs, so go on from them right away.
            self._follow_best(controller, visits, doubt, max(50, len(self) // 4), effort)

    def _widen(self, controller: FiniteController, steps: int, effort: float) -> None:
        """Follow so many more actions, at the beliefs that the best choices so far reach, and at those just beyond.

        The informed values favour an action that soon brings another report, as a short switch does. So the search
        can go down an endless line of such actions, and never look at the others.
        """
        floor = self._floor(controller)
        weights = self._solve(floor)[2]
        for step, target, chance in self._outcomes:
            if target > (source := self._steps[step][0]):
                weights[target] = max(weights[target], weights[source] * chance / 2)
        doubt = weights * np.maximum(np.array(self._hope) - floor, 0)
        self._follow_best(controller, weights, doubt, steps, effort, widely=True)

    def _follow_best(
        self,
        controller: FiniteController,
        weights: Floats,
        doubt: Floats,
        steps: int,
        effort: float,
        *,
        widely: bool = False,
    ) -> None:
        """Follow up to so many actions, most doubt first. Going `widely`, a belief's other actions go before depth."""
        queue = [(-doubt[n], int(n), weights[n]) for n in np.flatnonzero(doubt)]
        heapq.heapify(queue)
        least, onward, again = (0, 1 / 2, 1) if widely else (doubt.max() / 100, 1, 1 / 4)
        for _ in range(steps):
            if not queue or -queue[0][0] < least or self._process.effort > effort:
                break
            _, number, weight = heapq.heappop(queue)
            self._budget.tell(f"searching beliefs: {len(self._beliefs):,}")
            known, begin = len(self._beliefs), len(self._outcomes)
            self._follow(number)
            self._floor_of_new(controller)
            ahead = [(n, weight * chance * onward) for _, n, chance in self._outcomes[begin:] if n >= known]
            for other, share in (*ahead, (number, weight * again)):
                if (gap := self._hope[other] - self._known[other][1]) > 0:
                    heapq.heappush(queue, (-share * gap, other, share))

    def _floor_of_new(self, controller: FiniteController) -> None:
        self._known += (controller.best_node(*belief) for belief in self._beliefs[len(self._known) :])

    def improved(self, controller: FiniteController, most: int) -> list[Node]:
        """The best choices for the beliefs looked at, at most so many, going on with the controller beyond them."""
        floor = self._floor(controller)
        values, chosen, visits = self._solve(floor)
        gain = visits * (values - floor) * (chosen >= 0)
        gain[0] = np.inf if chosen[0] >= 0 else 0
        kept = [n for n in np.argsort(-gain, kind="stable")[:most].tolist() if gain[n] > 0]
        if not kept:
            return controller.nodes
        place = {belief: number for number, belief in enumerate(kept)}

        def old(node: int) -> int:
            return SILENT if node == SILENT else len(kept) + node

        following: dict[int, dict[int, int]] = {int(chosen[belief]): {} for belief in kept}
        for step, target, _ in self._outcomes:
            if step in following:
                following[step][self._beliefs[target][0]] = place.get(target, old(self._known[target][0]))
        fresh = [Node(self._beliefs[n][0], self._steps[chosen[n]][1], following[chosen[n]]) for n in kept]
        return fresh + [n._replace(following={s: old(t) for s, t in n.following.items()}) for n in controller.nodes]
