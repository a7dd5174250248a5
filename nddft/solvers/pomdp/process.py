"""A Markov automaton as a POMDP, with all that happens between two choices folded into one step.

Whoever chooses knows only the *situation* of a choice state, which it shares with others. Time is integrated out, so a
model whose rates lie far apart is no harder than another. All rewards are to be maximised.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from nddft.arrays import Bools, Floats, Ints, offsets
from nddft.errors import LimitError
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.optimum import Rewards
from nddft.statespace.markov import CHANCE, FAILED_STATE, TIMED, MarkovAutomaton

START, STAY = 0, 0
_ROUNDS = 200
_FEW_STATES = 2_000
# A choice must be better by this share to replace another.
BETTER = 1e-11


class Step(NamedTuple):
    """What an action does in a situation. Lines are the states of that, and columns those of the next situation.

    `entries` are the same chances as lists: the position in `following`, the line, the column, the chance, and whether
    it can happen with no time passing.
    """

    reward: Floats
    following: dict[int, Floats]
    entries: tuple[Ints, Ints, Ints, Floats, Bools]


class Process:
    """`situation` numbers that of each choice state from 1; in `START` there is one state, and nothing to choose.

    The choice states of a situation have the same actions in the same order, and the first, `STAY`, changes nothing.
    `informed` is the value of each action for one who sees the whole state from the next choice on: an upper bound.
    `effort` counts the work done with it, in estimated seconds: unlike a clock, that gives the same result each time.
    """

    def __init__(self, model: MarkovAutomaton, down: Bools, situation: Ints, rewards: Rewards, budget: Budget) -> None:
        self._model, self._budget, self.effort, self._stored = model, budget, 0.0, 0
        self._steps: dict[tuple[int, int], Step] = {}
        choices = model.choice_states[np.argsort(situation, kind="stable")]
        self.first = offsets(np.bincount(np.append(START, situation)))
        self._situation = np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))
        self.actions = int(model.degree[choices].max(initial=1))
        edges = model.start[choices][:, None] + np.arange(self.actions)
        self._after = np.vstack([np.full(self.actions, model.initial), model.target[edges]])
        self.labels = np.vstack([np.zeros(self.actions, int), model.label[edges]])[self.first[:-1]]
        self._entering = csr_array(
            (np.ones(len(choices)), (choices, 1 + np.arange(len(choices)))), (model.states, 1 + len(choices))
        )
        self._ahead, self._reward = self._folded(down, rewards)
        self._at_once = self._without_time()
        rows = self._after.ravel()
        chances, reward = self._ahead[rows], self._reward[rows]
        values, _ = best_choices(chances, reward, np.arange(len(self._after) + 1) * self.actions, budget)
        self.informed = (reward + chances @ values).reshape(self._after.shape)
        self.silent = solved(self._ahead[self._after[:, STAY]]).solve(self._reward[self._after[:, STAY]])

    def states(self, situation: int) -> slice:
        return slice(self.first[situation], self.first[situation + 1])

    def _folded(self, down: Bools, rewards: Rewards) -> tuple[Any, Floats]:
        """Per state, the chance of each choice state to be the next, and the reward until then."""
        model, timed = self._model, self._model.kind == TIMED
        passing = timed | (model.kind == CHANCE)
        moves = csr_array((model.weight * passing[model.source], (model.source, model.target)), (model.states,) * 2)
        moves.eliminate_zeros()
        total = moves.sum(axis=1) + rewards.discount * timed
        reward = np.where(down, rewards.while_down, rewards.while_up * model.credit) * timed
        reward = reward + rewards.at_failure * moves[:, [FAILED_STATE]].toarray()[:, 0]
        states = np.flatnonzero(passing)
        _, group = connected_components(moves[states][:, states], directed=False)
        order = states[np.argsort(group, kind="stable")]
        inner, leaving = moves[order][:, order], (moves @ self._entering)[order]
        parts, gains, stored = [], [], 0
        for low, high in _batches(np.bincount(group)):
            self._budget.tell(f"folding the steps between reports: {model.states:,} states")
            exits, own = leaving[low:high], order[low:high]
            columns = np.unique(exits.indices)
            if (
                high - low > thresholds.POMDP_GROUP_STATES
                or (stored := stored + (high - low) * len(columns)) > thresholds.POMDP_CHANCES
            ):
                raise LimitError("too much can happen unseen between two reports")
            # Transposed, these equations need no pivoting, so a chance that is 0 stays exactly that.
            factors = lu_factor((np.diag(total[own]) - inner[low:high, low:high].toarray()).T, check_finite=False)
            found = lu_solve(
                factors, np.column_stack([exits[:, columns].toarray(), reward[own]]), trans=1, check_finite=False
            )
            line, column = np.nonzero(found[:, :-1] > 0)
            parts.append(csr_array((found[line, column], (line, columns[column])), (high - low, leaving.shape[1])))
            gains.append(found[:, -1])
        placing = csr_array((np.ones(len(order)), (order, np.arange(len(order)))), (model.states, len(order)))
        until = placing @ np.concatenate([np.zeros(0), *gains])
        until[FAILED_STATE] = rewards.at_failure
        return (self._entering + placing @ vstack(parts) if parts else self._entering).tocsr(), until

    def _without_time(self) -> Any:
        """Per state, the choice states that can come next within the same instant."""
        model, found = self._model, self._entering
        edges = model.kind[model.source] == CHANCE
        tossing = csr_array((np.ones(edges.sum()), (model.source[edges], model.target[edges])), (model.states,) * 2)
        further = found
        while (further := tossing @ further).nnz:
            self._budget.tell("following the coins")
            found = found + further
        return found.tocsr()

    def _step(self, situation: int, action: int) -> Step:
        after = self._after[self.states(situation), action]
        entries, quick = self._ahead[after].tocoo(), self._at_once[after].tocoo()
        targets = np.flatnonzero(np.bincount(own := self._situation[entries.col], minlength=1))
        position, column = np.searchsorted(targets, own), entries.col - self.first[own]
        begins = offsets(self.first[targets + 1] - self.first[targets])
        chances, at_once = np.zeros((len(after), begins[-1])), np.zeros((len(after), begins[-1]), bool)
        chances[entries.row, begins[position] + column] = entries.data
        theirs = self._situation[quick.col]
        at_once[quick.row, begins[np.searchsorted(targets, theirs)] + quick.col - self.first[theirs]] = True
        following = {
            target: chances[:, low:high]
            for target, low, high in zip(targets.tolist(), begins, begins[1:], strict=False)
        }
        self.effort += 5e-4 + 1e-8 * chances.size + 1e-7 * entries.nnz
        self._stored += 8 * chances.size + 30 * entries.nnz
        self._budget.admit_bytes(2 * self._stored)
        return Step(
            self._reward[after],
            following,
            (position, entries.row, column, entries.data, at_once[entries.row, begins[position] + column]),
        )

    def step(self, situation: int, action: int) -> Step:
        if (situation, action) not in self._steps:
            self._steps[situation, action] = self._step(situation, action)
        found = self._steps[situation, action]
        self.effort += sum(3e-5 + 1e-9 * block.size for block in found.following.values())
        return found


def _batches(sizes: Ints) -> Iterator[tuple[int, int]]:
    """Runs of whole groups: small ones go together, as each solution has its overhead."""
    low = high = 0
    for size in sizes.tolist():
        if high > low and high - low + size > 100:
            yield low, high
            low = high
        high += size
    if high > low:
        yield low, high


def solved(chances: Any, *, is_ordered: bool = False) -> Any:
    """The factors of I - P, for the total reward under one choice per state; or transposed, the visits to each.

    If the states that belong together are neighbours, a small matrix `is_ordered` well enough as it stands.
    """
    order = "NATURAL" if is_ordered and chances.shape[0] <= _FEW_STATES else "COLAMD"
    try:
        return splu((eye_array(chances.shape[0]) - chances).tocsc(), order, relax=1, panel_size=1)
    except RuntimeError:
        raise LimitError("runs last too many steps for the precision of the search") from None


def best_choices(
    chances: Any, reward: Floats, first: Ints, budget: Budget, start: Ints | None = None
) -> tuple[Floats, Ints]:
    """Policy iteration: the value and the best row of each state, whose rows begin at `first`.

    It starts from the first rows, under which runs must end. As it takes only what is strictly better, they always do.
    """
    chosen, owner = first[:-1].copy() if start is None else start, np.repeat(np.arange(len(first) - 1), np.diff(first))
    for _ in range(_ROUNDS):
        budget.tell(f"solving equations: {len(chosen):,} states")
        values = solved(chances[chosen]).solve(reward[chosen])
        worth = reward + chances @ values
        best = np.maximum.reduceat(worth, first[:-1])
        noise = BETTER * np.abs(best) + 1e-15 * np.abs(values).max()
        if not (better := best - worth[chosen] > noise).any():
            return values, chosen
        rows = np.where(worth >= (best - noise / 2)[owner], np.arange(len(worth)), len(worth))
        chosen = np.where(better, np.minimum.reduceat(rows, first[:-1]), chosen)
    raise LimitError(f"the best choices did not settle within {_ROUNDS} rounds")
