"""Plays some gates' decisions against the tree, and notes what an automaton must answer to each history of reports.

An automaton does not see coins, wear, events outside its own, or where one instant ends. Its state is
therefore the set of all the reports, each with the true state behind it, that could come next.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import compress

import numpy as np

from nddft.arrays import Bools, Ints, any_of
from nddft.controller.automaton import Action
from nddft.controller.decision import Decision
from nddft.controller.instant import moves
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay
from nddft.graphs import reachable
from nddft.limits.budget import Budget
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.frame import REASSIGNING, REPORT, Frame
from nddft.statespace.markov import CHANCE, CHOICE, TIMED
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.repair import Pool, Repair
from nddft.statespace.observation import Observation
from nddft.synthesis.answers import Answer, Specification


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
    *,
    never_give_up: bool = False,
) -> Specification:
    """What to answer for the `commanded` gates on seeing `events`. At the turns in `abstain` they give up."""
    driver = (_Serving if never_give_up else _Unfolding)(circuit, decisions, commanded, events, abstain)
    space = Explorer(circuit, driver).everything(budget)
    return _Observer(space, commanded, events).run(budget)


def _identities(lines: Sequence[Bools | Ints]) -> list[bytes]:
    return [column.tobytes() for column in np.vstack(lines).T]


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
        super().__init__(circuit, Plan(decisions, ()))
        self.watched = [name for name in events if name in circuit.index]
        self.kept = circuit.numbers(name for name in (*events, *commanded) if name in circuit.index).tolist()
        self._commanded = {circuit.gates[name] for name in commanded}
        self._abstain = abstain

    def shows_turn(self, gate: Node, free: Bools) -> Bools:
        return np.full(free.shape[1], gate in self._commanded)

    def shows_reassignment(self, pool: Pool) -> bool:
        return pool[0] in self._commanded

    def choose(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        choice = super().choose(gate, frame, states, free)
        if self._abstain:
            choice[[turn in self._abstain for turn in _identities(frame.take(states))]] = gate.no_unit
        return choice


class _Serving(_Unfolding):
    """Decisions are learned up to the top event. If later they leave a unit over, a gate that has none takes it."""

    def reassign(self, circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> None:
        super().reassign(circuit, pool, frame, states)
        Driver.reassign(self, circuit, pool, frame, states)


class _Observer:
    def __init__(self, space: StateSpace, commanded: Sequence[str], events: Sequence[str]) -> None:
        self.space = space
        model, circuit = space.model, space.circuit
        self.frame = frame = space.frame(np.arange(model.states))
        self.start, self.target = model.start.tolist(), model.target.tolist()
        self._turning = ((model.kind == CHOICE) & (model.degree == 1)).tolist()
        reporting = np.flatnonzero(frame.stage == REPORT)
        observation = Observation(circuit, events)
        failed, repaired = observation.report(frame.take(reporting))
        kinds, which = np.unique((failed + 2 * repaired.astype(np.int8)).T, axis=0, return_inverse=True)
        names = observation.names
        reports = [(frozenset(compress(names, line == 1)), frozenset(compress(names, line == 2))) for line in kinds]
        self.rank = {report: -rank for rank, report in enumerate(reports)}
        self.reports = {state: reports[index] for state, index in zip(reporting.tolist(), which.tolist(), strict=True)}
        free, everywhere = circuit.spares.free(frame), np.arange(model.states)
        self.could_claim = {
            g: any_of(circuit.spares.claimable(g, frame, everywhere, free)) for g in circuit.spares.gates
        }

        # For each state, bottom up: what must be answered from it until the next report or the end of the instant.
        nothing = Answer(ordered=circuit.cyclic)
        ended = (nothing._replace(closed=frozenset(map(nothing.queue, commanded))),)
        self.needs: list[tuple[Answer, ...]] = [(nothing,)] * model.states
        stages, setting = frame.stage.tolist(), _identities([frame.subject, frame.using, *self.could_claim.values()])
        reassignments: dict[tuple[bytes, bytes], tuple[list[Action], list[str], list[str]]] = {}
        for state in np.concatenate(model.instant_layers).tolist():
            if stages[state] == TIMED:
                self.needs[state] = ended
            elif stages[state] == CHANCE:
                self.needs[state] = tuple(dict.fromkeys(a for t in self._following(state) for a in self.needs[t]))
            elif stages[state] in (CHOICE, REASSIGNING):
                after = self._following(state)[0]
                if stages[state] == CHOICE:
                    step = self._turn(state)
                elif (change := (setting[state], setting[after])) in reassignments:
                    step = reassignments[change]
                else:
                    step = reassignments[change] = self._reassignment(state)
                self.needs[state] = tuple(answer.after(*step) for answer in self.needs[after])
        self._report_phases(events)

    def _report_phases(self, events: Sequence[str]) -> None:
        """Put a further state, which is a report, on each edge that begins a phase among the `events`."""
        model, phases = self.space.model, self.space.circuit.tree.phases
        for edge in np.flatnonzero(model.marked).tolist():
            if (name := phases[self.space.phase[model.source[edge]] + 1].name) in events:
                report, state = (frozenset([name]), frozenset[str]()), len(self.start) - 1
                self.reports[state] = report
                self.rank.setdefault(report, len(self.rank))
                self.target.append(self.target[edge])
                self.start.append(len(self.target))
                self.target[edge] = state

    def _following(self, state: int) -> list[int]:
        return self.target[self.start[state] : self.start[state + 1]]

    def _turn(self, state: int) -> tuple[list[Action], list[str], list[str]]:
        model = self.space.model
        gate, unit = model.actions[model.label[self.start[state]]]
        if unit is not None:
            return [Action("claim", gate, unit)], [], []
        return [], [gate], [gate] * bool(self.could_claim[self.space.circuit.gates[gate]][state])

    def _reassignment(self, state: int) -> tuple[list[Action], list[str], list[str]]:
        """All the pool's turns are states, so its assignment in the next state is the one made here."""
        circuit, after = self.space.circuit, self._following(state)[0]
        pool = {gate.name: gate for gate in circuit[Repair].pool[circuit.spares.gates[self.frame.subject[state]]]}
        old, new = (
            {
                name: {circuit.names[u]: 1 for u in g.inputs[self.frame.using[g.slot, at] :][:1]}
                for name, g in pool.items()
            }
            for at in (state, after)
        )
        declined = [name for name, gate in pool.items() if not new[name] and self.could_claim[gate][after]]
        return [action for action, _ in moves(pool, old, new)], list(pool), declined

    def _past_turns(self, state: int) -> int:
        """Many states lead to the same one, and so have the same reports ahead."""
        while self._turning[state]:
            state = self.target[self.start[state]]
        return state

    def _ahead(self, states: Iterable[int]) -> frozenset[int]:
        """The reports that can come next."""
        passed = reachable(states, lambda state: () if state in self.reports else self._following(state))
        return frozenset(passed & self.reports.keys())

    def run(self, budget: Budget) -> Specification:
        ahead = cache(self._ahead)
        beliefs = [self._ahead([self.space.model.initial])]
        number = {beliefs[0]: 0}
        table: Specification = []
        for belief in beliefs:
            budget.admit_states(len(beliefs))
            budget.tell(f"deriving an automaton: {len(beliefs):,} states")
            by_report = defaultdict(set)
            for state in belief:
                by_report[self.reports[state]].add(self.target[self.start[state]])
            table.append({})
            for report in sorted(by_report, key=self.rank.__getitem__):
                states = tuple(sorted(by_report[report]))
                following = ahead(tuple(map(self._past_turns, states)))
                if following and number.setdefault(following, len(beliefs)) == len(beliefs):
                    beliefs.append(following)
                table[-1][report] = self._answer(states), number[following] if following else None
        return table

    def _answer(self, states: Sequence[int]) -> Answer:
        answers = [answer for state in states for answer in self.needs[state]]
        common = answers[0]
        for answer in answers[1:]:
            if (joined := common.joined(answer)) is None:
                raise Ambiguity(self._disputed(states, answers))
            common = joined
        return common

    def _disputed(self, states: Sequence[int], answers: list[Answer]) -> set[bytes]:
        """The claims, from these states until the next report, of the gates on which the answers disagree."""

        def only(gate: str, answer: Answer) -> Answer:
            return answer._replace(actions=tuple(action for action in answer.actions if action.gate == gate))

        def within_instant(state: int) -> list[int]:
            return [] if self.frame.stage[state] in (TIMED, REPORT) else self._following(state)

        acting = {action.gate for answer in answers for action in answer.actions}
        disputed = {g for g in acting if any(only(g, a).joined(only(g, b)) is None for a in answers for b in answers)}
        turns = [state for state in reachable(states, within_instant) if self.frame.stage[state] == CHOICE]
        claims = [state for state in turns if any(action.gate in disputed for action in self._turn(state)[0])]
        return set(_identities(self.frame.take(np.array(claims, np.intp))))
