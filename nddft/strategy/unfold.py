"""Plays some gates' decisions against the tree, and notes what an automaton must answer to each history of reports.

An automaton does not see coins, wear, events outside its own, or where one instant ends. Its state is
therefore the set of all the reports, each with the true state behind it, that could come next.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from nddft.budget import Budget
from nddft.statespace import gates
from nddft.statespace.circuit import Circuit, Node
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.frame import CHANCE, CHOICE, REPORT, TIMED, Frame
from nddft.statespace.table import Array
from nddft.strategy.answers import Answer, Specification
from nddft.strategy.decision import Decision
from nddft.strategy.replay import Replay


class Ambiguity(Exception):
    """The decisions differ between `turns` that an automaton cannot tell apart."""

    def __init__(self, turns: set[bytes]) -> None:
        self.turns = turns


def specification(
    circuit: Circuit,
    decisions: Mapping[str, Decision],
    commanded: Sequence[str],
    events: Sequence[str],
    abstain: set[bytes],
    budget: Budget,
) -> Specification:
    """What to answer for the `commanded` gates on seeing `events`. At the turns in `abstain` they give up."""
    space = Explorer(circuit, _Unfolding(circuit, decisions, commanded, events, abstain)).everything(budget)
    return _Observer(space, commanded, events).run(budget)


def _identities(frame: Frame) -> list[bytes]:
    return [column.tobytes() for column in np.vstack(frame).T]


class _Unfolding(Replay):
    shows_reports = True

    def __init__(
        self,
        circuit: Circuit,
        decisions: Mapping[str, Decision],
        commanded: Sequence[str],
        events: Sequence[str],
        abstain: set[bytes],
    ) -> None:
        super().__init__(circuit, decisions, ())
        self.watched = circuit.numbers(events).tolist()
        self.kept = circuit.numbers([*events, *commanded]).tolist()
        self._commanded = {circuit.node[name] for name in commanded}
        self._abstain = abstain

    def shows_turn(self, gate: Node, free: Array) -> Array:
        return np.full(free.shape[1], gate in self._commanded)

    def choose(self, gate: Node, frame: Frame, states: Array, free: Array) -> Array:
        choice = super().choose(gate, frame, states, free)
        if self._abstain:
            choice[[turn in self._abstain for turn in _identities(frame.take(states))]] = gate.spent
        return choice


class _Observer:
    def __init__(self, space: StateSpace, commanded: Sequence[str], events: Sequence[str]) -> None:
        self.space = space
        model, circuit = space.model, space.circuit
        frame = space.frame(np.arange(model.states))
        reporting = np.flatnonzero(frame.stage == REPORT)
        sets, which = np.unique(frame.unreported[:, reporting].T, axis=0, return_inverse=True)
        names = [frozenset(events[index] for index in np.flatnonzero(line).tolist()) for line in sets]
        self.reports = {state: names[index] for state, index in zip(reporting.tolist(), which.tolist(), strict=True)}
        free = gates.free(circuit, frame)
        could_claim = np.zeros(model.states, bool)
        for gate in circuit.spare_gates:
            could_claim |= (frame.subject == gate.slot) & free[gate.inputs].any(axis=0)

        # For each state, bottom up: what must be answered from here until the next report, and which can be next.
        self.needs: list[tuple[Answer, ...]] = [(Answer(),)] * model.states
        self.ahead: list[frozenset[int]] = [frozenset()] * model.states
        self.start, self.target = model.start.tolist(), model.target.tolist()
        ended = (Answer(closed=frozenset(commanded)),)
        kinds = model.kind.tolist()
        for state in np.concatenate(model.layers).tolist():
            following = self.target[self.start[state] : self.start[state + 1]]
            if state in self.reports:
                self.ahead[state] = frozenset([state])
                continue
            self.ahead[state] = frozenset().union(*(self.ahead[target] for target in following))
            if kinds[state] == TIMED:
                self.needs[state] = ended
            elif kinds[state] == CHANCE:
                self.needs[state] = tuple(dict.fromkeys(answer for t in following for answer in self.needs[t]))
            elif kinds[state] == CHOICE:
                gate_name, unit = model.actions[model.label[self.start[state]]]
                needless = bool(could_claim[state])
                self.needs[state] = tuple(
                    a.after(gate_name, unit, needlessly=needless) for a in self.needs[following[0]]
                )

    def run(self, budget: Budget) -> Specification:
        beliefs = [self.ahead[self.space.model.initial]]
        number = {beliefs[0]: 0}
        table: Specification = []
        for belief in beliefs:
            budget.admit_states(len(beliefs))
            budget.tell(f"deriving an automaton: {len(beliefs):,} states")
            by_report = defaultdict(list)
            for state in belief:
                by_report[self.reports[state]].append(self.target[self.start[state]])
            table.append({})
            for report in sorted(by_report, key=lambda names: sorted(map(self.space.circuit.index.__getitem__, names))):
                states = sorted(by_report[report])
                following = frozenset().union(*(self.ahead[state] for state in states))
                if following and number.setdefault(following, len(beliefs)) == len(beliefs):
                    beliefs.append(following)
                table[-1][report] = self._answer(states), number[following] if following else None
        return table

    def _answer(self, states: list[int]) -> Answer:
        answers = [answer for state in states for answer in self.needs[state]]
        common = answers[0]
        for answer in answers[1:]:
            if (joined := common.joined(answer)) is None:
                raise Ambiguity(self._disputed(states, answers))
            common = joined
        return common

    def _disputed(self, states: list[int], answers: list[Answer]) -> set[bytes]:
        """The claims, from these states until the next report, of the gates on which the answers disagree."""
        model = self.space.model

        def only(gate: str, answer: Answer) -> Answer:
            return answer._replace(claims=tuple(action for action in answer.claims if action.gate == gate))

        claimed = {action.gate for answer in answers for action in answer.claims}
        disputed = {g for g in claimed if any(only(g, a).joined(only(g, b)) is None for a in answers for b in answers)}
        turns, stack = set(), list(states)
        while stack:
            state = stack.pop()
            if model.kind[state] == CHOICE:
                gate, unit = model.actions[model.label[self.start[state]]]
                if gate in disputed and unit is not None:
                    turns.add(state)
            if model.kind[state] != TIMED and state not in self.reports:
                stack += self.target[self.start[state] : self.start[state + 1]]
        return set(_identities(self.space.frame(np.array(sorted(turns)))))
