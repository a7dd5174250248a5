"""One automaton or rule set, running in many states of a tree at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from nddft.arrays import Bools, Ints
from nddft.controller.automaton import Action, Automaton
from nddft.controller.machinery import Machine
from nddft.evaluation.ensemble import Ensemble
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.repair import Pool
from nddft.statespace.table import KeyTable, packed, unpacked
from nddft.tree.elements import operands

NO_CLAIM, NOT_A_UNIT = -1, -2
UNBOUNDED = 2**32 - 1


class Run(ABC):
    """Its lines of `Frame.control` are its `memory`, and what is `pending`: its latest answer, and per gate the number
    of actions used. `memory` is given as the greatest value of each line; all are 0 at first.
    """

    def __init__(
        self,
        circuit: Circuit,
        machine: Machine | Ensemble,
        watched: list[str],
        control: list[int],
        memory: list[int],
        answers: int,
    ) -> None:
        self.machine, self._circuit = machine, circuit
        self.events = [name for name in machine.events if name in watched]
        self._event_lines = np.array([watched.index(name) for name in self.events], np.intp)
        nodes = (circuit.gates.get(name) for name in machine.commanded)
        self.gates = [gate for gate in nodes if gate and gate.kind == "spare"]
        self.gate_nodes = np.array([gate.index for gate in self.gates], np.intp)
        self.names = {*self.events, *machine.commanded}
        first = len(control)
        control += [*memory, answers, *(255 if gate.restorable else gate.no_unit + 1 for gate in self.gates)]
        self.lines, self.pending = slice(first, len(control)), slice(first + len(memory), len(control))
        self._answers: dict[tuple[Action, ...], int] = {(): 0}
        self._actions: list[Action] = []
        self._lengths = np.zeros(1, np.int64)
        # Per answer, gate and claims used so far: the position of the next unit, and the number of that action.
        self._claims = np.full((1, len(self.gates), 1, 2), NO_CLAIM)

    @abstractmethod
    def _react(self, frame: Frame, states: Ints, seen: Bools) -> Ints:
        """Update the memory, and give the number of each answer. `seen` has a line per failure, then per repair."""

    def action(self, number: int) -> Action:
        return self._actions[number]

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        seen = np.vstack([failed[self._event_lines], repaired[self._event_lines]])
        states = np.flatnonzero(running & seen.any(axis=0))
        if states.size:
            frame.control[self.pending, states] = 0
            frame.control[self.pending.start, states] = self._react(frame, states, seen.take(states, axis=1))

    def _numbered(self, answers: Iterable[tuple[Action, ...]]) -> Ints:
        known = len(self._answers)
        numbers = np.array([self._answers.setdefault(actions, len(self._answers)) for actions in answers], np.int64)
        if len(self._answers) > known and not self._circuit.tree.hears.sets_switches:
            self._tabulate(list(self._answers)[known:])
        return numbers

    def _tabulate(self, answers: list[tuple[Action, ...]]) -> None:
        names = self._circuit.names
        known, _, depth, _ = self._claims.shape
        deeper = max(0, 1 + max(map(len, answers)) - depth)
        self._claims = np.pad(self._claims, ((0, len(answers)), (0, 0), (0, deeper), (0, 0)), constant_values=NO_CLAIM)
        self._lengths = np.concatenate([self._lengths, [len(actions) for actions in answers]])
        for column, gate in enumerate(self.gates):
            place = {names[unit]: index for index, unit in enumerate(gate.inputs.tolist())}
            for answer, actions in enumerate(answers, known):
                for used, action in enumerate(a for a in actions if a.gate == names[gate.index]):
                    if action.action != "claim":
                        continue
                    self._claims[answer, column, used] = place.get(action.spare, NOT_A_UNIT), len(self._actions)
                    self._actions.append(action)

    def next_claim(self, gate: Node, frame: Frame, states: Ints) -> tuple[Ints, Ints]:
        """Use up the gate's first unused claim: the position of its unit, and the number of the action."""
        column = self.gates.index(gate)
        used = frame.control[self.pending.start + 1 + column]
        claim, number = self._claims[frame.control[self.pending.start, states], column, used[states]].T
        used[states[claim != NO_CLAIM]] += 1
        return claim, number

    def reassign(self, pool: Pool, frame: Frame, states: Ints) -> Iterator[tuple[int, str]]:
        """Apply the pool's unused actions, up to the first claim of a unit that does not work yet. Yields faults."""
        circuit, answers = self._circuit, list(self._answers)
        own = {gate.name: gate for gate in pool if gate in self.gates}
        latest = frame.control[self.pending.start, states]
        for answer in np.unique(latest).tolist() if own else ():
            going = states[latest == answer]
            passed = dict.fromkeys(own, 0)
            for action in (action for action in answers[answer] if action.gate in own):
                gate, node = own[action.gate], circuit.index.get(action.spare, -1)
                used = frame.control[self.pending.start + 1 + self.gates.index(gate)]
                if action.action == "claim" and node >= 0:
                    going = going[(used[going] != passed[action.gate]) | ~frame.failed[node, going]]
                now = going[used[going] == passed[action.gate]]
                passed[action.gate] += 1
                used[now] += 1
                place, cause, valid = gate.no_unit, "is not one of its units", np.zeros(len(now), bool)
                if node in gate.inputs:
                    place = gate.inputs.tolist().index(node)
                    valid, cause = frame.using[gate.slot, now] == place, "it does not use"
                    if action.action == "claim":
                        valid, cause = valid | circuit.spares.claimable(gate, frame, now)[place], "is in use"
                frame.using[gate.slot, now[valid]] = place if action.action == "claim" else gate.no_unit
                for state in now[~valid][:1].tolist():
                    yield state, f'"{action.gate}" {action.action}s "{action.spare}", which {cause}'

    def switch(self, frame: Frame) -> Iterator[tuple[int, str]]:
        """Set the switches of a monitored tree as the latest answer says, and drop that. Yields faults."""
        if not (states := np.flatnonzero(latest := frame.control[self.pending.start])).size:
            return
        given, which = np.unique(latest[states], return_inverse=True)
        latest[:] = 0
        answers, own = list(self._answers), {gate.name: gate for gate in self.gates}
        places = np.full((len(frame.using), len(given)), NO_CLAIM)
        for column, number in enumerate(given.tolist()):
            for action in answers[number]:
                units = operands(self._circuit.tree[action.gate]) if action.gate in own else ()
                if action.action == "claim" and action.spare in units:
                    places[own[action.gate].slot, column] = units.index(action.spare)
                    continue
                cause = "is not one of its units" if units else "is no spare gate of the tree"
                fault = (
                    f'"{action.gate}" claims "{action.spare}", which {cause}' if units else f'"{action.gate}" {cause}'
                )
                if action.action == "free":
                    fault = (
                        f'"{action.gate}" frees "{action.spare}", but in a monitored tree a gate always runs on a unit'
                    )
                yield int(states[which == column][0]), fault
        frame.using[:, states] = np.where(places[:, which] >= 0, places[:, which], frame.using[:, states])

    def has_unused(self, frame: Frame) -> Bools:
        answer, *used = frame.control[self.pending]
        return self._lengths[answer] > np.sum(used, axis=0)

    def first_unused(self, frame: Frame, state: int) -> Action:
        answer, *counts = frame.control[self.pending, state].tolist()
        used = {gate.name: count for gate, count in zip(self.gates, counts, strict=True)}
        for action in list(self._answers)[answer]:
            used[action.gate] = used.get(action.gate, 0) - 1
            if used[action.gate] < 0:
                return action
        raise AssertionError("no action is left")


class MachineRun(Run):
    """The machine's states are numbered as they turn up, and it is asked once for each pair of state and report."""

    def __init__(self, circuit: Circuit, machine: Machine | Ensemble, watched: list[str], control: list[int]) -> None:
        self.states: list[Any] = [machine.initial]
        most_states = most_answers = UNBOUNDED
        if isinstance(machine, Automaton):  # equal numbers for the states of twins let a symmetry swap them
            self.states += sorted({t.target for t in machine.transitions} - {machine.initial})
            most_states, most_answers = len(self.states) - 1, len(machine.transitions)
        super().__init__(circuit, machine, watched, control, [most_states], most_answers)
        self._numbers = {state: number for number, state in enumerate(self.states)}
        self._asked = KeyTable(1 + -(-2 * len(self.events) // 64))
        self._reactions = np.zeros((2, 0), np.int64)

    def _react(self, frame: Frame, states: Ints, seen: Bools) -> Ints:
        memory = frame.control[self.lines.start]
        asked = self._asked.add(np.vstack([memory[states].astype(np.uint64), packed(seen)]))
        if (new := self._asked.keys[:, self._reactions.shape[1] :]).size:
            reactions = [
                self.machine.react(self.states[number], *(frozenset(compress(self.events, part)) for part in report))
                for number, report in zip(
                    new[0], unpacked(new[1:], len(seen)).reshape(-1, 2, len(self.events)), strict=True
                )
            ]
            targets = [self._number(state) for state, _ in reactions]
            self._reactions = np.hstack([self._reactions, [targets, self._numbered(a for _, a in reactions)]])
        memory[states], answers = self._reactions[:, asked]
        return answers

    def change(self, frame: Frame, states: Ints, step: Callable[[Any], tuple[Any, tuple[Action, ...]]]) -> None:
        """Let the machine take a step that is no reaction to a report. It gives the next state and the answer."""
        memory = frame.control[self.lines.start]
        numbers, which = np.unique(memory[states], return_inverse=True)
        steps = [step(self.states[number]) for number in numbers.tolist()]
        memory[states] = np.array([self._number(state) for state, _ in steps])[which]
        frame.control[self.pending.start, states] = self._numbered(actions for _, actions in steps)[which]

    def _number(self, state: Hashable) -> int:
        if self._numbers.setdefault(state, len(self.states)) == len(self.states):
            self.states.append(state)
        return self._numbers[state]
