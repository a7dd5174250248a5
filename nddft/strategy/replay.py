"""A strategy as the driver of a state space, so that it is evaluated as it will be flown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nddft.statespace.circuit import Circuit, Node
from nddft.statespace.driver import Driver
from nddft.statespace.frame import Frame
from nddft.statespace.table import Array, KeyTable
from nddft.strategy.automaton import Action, Automaton
from nddft.strategy.decision import Decision
from nddft.strategy.facts import Chooser
from nddft.strategy.rules import RuleSet, looks
from nddft.strategy.swaps import swaps
from nddft.tree.symmetry import Symmetry

Machine = Automaton | RuleSet

_NO_CLAIM, _NOT_A_UNIT = -1, -2
_UNBOUNDED = 2**32 - 1
_MAX_FAULTS = 2**16 - 1


class Replay(Driver):
    """Runs `machines` report by report, and takes `decisions` straight from the state of the tree.

    With `strict`, nothing that a machine sees or commands is forgotten, and an invalid action halts the run;
    `faults[frame.control[0] - 1]` then says what it was.
    """

    def __init__(
        self, circuit: Circuit, decisions: Mapping[str, Decision], machines: Sequence[Machine], *, strict: bool = False
    ) -> None:
        self._circuit, self._decisions = circuit, decisions
        self._choosers = {circuit.node[g]: Chooser(circuit, circuit.node[g], d) for g, d in decisions.items()}
        self.seeks_halt = strict
        self.faults: list[str] = []
        watched = dict.fromkeys(name for machine in machines for name in machine.events if circuit.is_event(name))
        self.watched = circuit.numbers(watched).tolist()
        control = [_MAX_FAULTS if strict else 0]
        self._runs = [_Run(circuit, machine, list(watched), control) for machine in machines]
        self.control = control
        reads = [(circuit.numbers([gate]), circuit.numbers(names)) for gate, names in looks(decisions).items() if names]
        followed = [(run.gate_nodes, circuit.numbers(run.events)) for run in self._runs]
        self.reads = reads + followed
        self.kept = [node for pair in followed for nodes in pair for node in nodes.tolist()] if strict else []

    def report(self, frame: Frame, states: Array) -> None:
        for run in self._runs:
            run.report(frame, states)

    def choose(self, gate: Node, frame: Frame, states: Array, free: Array) -> Array:
        if gate in self._choosers:
            return self._choosers[gate].choose(frame, states, free)
        choice = np.full(len(states), gate.spent)
        for run in self._runs:
            if gate not in run.gates:
                continue
            undecided = np.flatnonzero(choice == gate.spent)
            claim, named = run.next_claim(gate, frame, states[undecided])
            valid = (claim >= 0) & free[np.maximum(claim, 0), undecided]
            choice[undecided[valid]] = claim[valid]
            for at in np.flatnonzero(~valid & (claim != _NO_CLAIM))[:1].tolist() if self.seeks_halt else ():
                state, action = states[undecided[at]], run.action(named[at])
                if claim[at] == _NOT_A_UNIT:
                    cause = "is not one of its units"
                else:
                    cause = "has failed" if frame.failed[gate.inputs[claim[at]], state] else "is in use"
                self._fault(frame, state, f'"{action.gate}" claims "{action.spare}", which {cause}')
        return choice

    def end_instant(self, frame: Frame, ended: Array) -> None:
        for run in self._runs:
            for state in np.flatnonzero(ended & run.has_unused(frame))[:1].tolist() if self.seeks_halt else ():
                action = run.first_unused(frame, state)
                known = self._circuit.node.get(action.gate) in run.gates
                cause = "its unit has not failed" if known else "the tree has no such spare gate"
                self._fault(frame, state, f'"{action.gate}" is to claim "{action.spare}", but {cause}')
            frame.control[run.pending] *= ~ended

    def halts(self, frame: Frame) -> Array | None:
        return frame.control[0] > 0 if self.seeks_halt else None

    def forget(self, frame: Frame) -> None:
        for run in () if self.seeks_halt else self._runs:
            frame.control[run.lines] *= ~frame.failed[run.gate_nodes].all(axis=0)

    def moves_with(self, symmetry: Symmetry) -> list[list[int]] | None:
        generators = swaps(self._circuit.structure, symmetry)
        if not all(swap.keeps(self._decisions) for swap in generators):
            return None
        moved = {name for block in symmetry.blocks for name in block}
        touched = [run for run in self._runs if not moved.isdisjoint(run.names)]
        if not touched:
            return [[] for _ in symmetry.blocks]
        automata = [run.machine for run in touched if isinstance(run.machine, Automaton)]
        if symmetry.kind != "siblings" or len(automata) < len(touched):
            return None
        # Each automaton must stay as it is under every swap, or belong to one block and have a twin in each other.
        line = {automaton.behaviour: run.lines.start for automaton, run in zip(automata, touched, strict=True)}
        moving = [a for a in automata if any(a.renamed(swap.name).behaviour != a.behaviour for swap in generators)]
        first = set(symmetry.blocks[0])
        twins = [[a for a in moving if moved.intersection((*a.events, *a.commanded)) <= first]]
        for swap in generators:
            twins.append([automaton.renamed(swap.name) for automaton in twins[-1]])
        if len(line) < len(touched) or {a.behaviour for block in twins for a in block} != {a.behaviour for a in moving}:
            return None
        return [[line[automaton.behaviour] for automaton in block] for block in twins]

    def _fault(self, frame: Frame, state: int, text: str) -> None:
        if not frame.control[0, state] and len(self.faults) < _MAX_FAULTS:
            self.faults.append(text)
            frame.control[0, state] = len(self.faults)


class _Run:
    """One machine in many states. Its lines of control: its state, its latest answer, and per gate the claims used.

    The machine is asked once for each distinct pair of state and report.
    """

    def __init__(self, circuit: Circuit, machine: Machine, watched: list[str], control: list[int]) -> None:
        self.machine, self._circuit = machine, circuit
        self.events = [name for name in machine.events if circuit.is_event(name)]
        self._event_lines = np.array([watched.index(name) for name in self.events], np.intp)
        nodes = (circuit.node.get(name) for name in machine.commanded)
        self.gates = [gate for gate in nodes if gate and gate.kind == "spare"]
        self.gate_nodes = np.array([gate.index for gate in self.gates], np.intp)
        self.names = {*self.events, *machine.commanded}
        first = len(control)
        self._states: list[Any] = [machine.initial]
        if isinstance(machine, Automaton):
            self._states += sorted({t.target for t in machine.transitions} - {machine.initial})
            control += [len(self._states) - 1, len(machine.transitions)]
        else:
            control += [_UNBOUNDED, _UNBOUNDED]
        control += [gate.spent + 1 for gate in self.gates]
        self.lines, self.pending = slice(first, len(control)), slice(first + 1, len(control))
        self._state_numbers = {state: number for number, state in enumerate(self._states)}
        self._asked = KeyTable(1 + -(-len(self.events) // 64))
        self._reactions = np.zeros((0, 2), np.int64)
        self._answers: dict[tuple[Action, ...], int] = {(): 0}
        self._actions: list[Action] = []
        self._lengths = np.zeros(1, np.int64)
        # Per answer, gate and claims used so far: the position of the next unit, and the number of that action.
        self._claims = np.full((1, len(self.gates), 1, 2), _NO_CLAIM)

    def action(self, number: int) -> Action:
        return self._actions[number]

    def report(self, frame: Frame, states: Array) -> None:
        seen = frame.unreported[self._event_lines].take(states, axis=1)
        concerned = seen.any(axis=0)
        states, seen = states[concerned], seen[:, concerned]
        if not states.size:
            return
        keys = np.zeros((len(states), 8 * len(self._asked.keys)), np.uint8)
        keys[:, 8 : 8 + -(-len(seen) // 8)] = np.packbits(seen, axis=0).T
        words = keys.view(np.uint64).T
        words[0] = frame.control[self.lines.start, states]
        asked = self._asked.add(words)
        if len(self._asked) > len(self._reactions):
            self._ask()
        frame.control[self.pending, states] = 0
        frame.control[self.lines.start : self.lines.start + 2, states] = self._reactions[asked].T

    def _ask(self) -> None:
        keys = self._asked.keys[:, len(self._reactions) :]
        bits = np.unpackbits(np.ascontiguousarray(keys[1:].T).view(np.uint8), axis=1)
        known = len(self._answers)
        reactions = []
        for number, line in zip(keys[0].tolist(), bits, strict=True):
            failed = frozenset(self.events[index] for index in np.flatnonzero(line).tolist())
            state, actions = self.machine.react(self._states[number], failed, frozenset())
            if self._state_numbers.setdefault(state, len(self._states)) == len(self._states):
                self._states.append(state)
            reactions.append((self._state_numbers[state], self._answers.setdefault(actions, len(self._answers))))
        self._reactions = np.concatenate([self._reactions, reactions])
        if new := list(self._answers)[known:]:
            self._tabulate(new)

    def _tabulate(self, answers: list[tuple[Action, ...]]) -> None:
        names = self._circuit.names
        known, _, depth, _ = self._claims.shape
        deeper = max(0, 1 + max(map(len, answers)) - depth)
        self._claims = np.pad(self._claims, ((0, len(answers)), (0, 0), (0, deeper), (0, 0)), constant_values=_NO_CLAIM)
        self._lengths = np.concatenate([self._lengths, [len(actions) for actions in answers]])
        for column, gate in enumerate(self.gates):
            place = {names[unit]: index for index, unit in enumerate(gate.inputs.tolist())}
            for answer, actions in enumerate(answers, known):
                for used, action in enumerate(a for a in actions if a.gate == names[gate.index]):
                    self._claims[answer, column, used] = place.get(action.spare, _NOT_A_UNIT), len(self._actions)
                    self._actions.append(action)

    def next_claim(self, gate: Node, frame: Frame, states: Array) -> tuple[Array, Array]:
        """Use up the gate's first unused claim: the position of its unit, and the number of the action."""
        column = self.gates.index(gate)
        used = frame.control[self.pending.start + 1 + column]
        claim, number = self._claims[frame.control[self.pending.start, states], column, used[states]].T
        used[states[claim != _NO_CLAIM]] += 1
        return claim, number

    def has_unused(self, frame: Frame) -> Array:
        answer, *used = frame.control[self.pending]
        return self._lengths[answer] > np.sum(used, axis=0)

    def first_unused(self, frame: Frame, state: int) -> Action:
        answer, *counts = frame.control[self.pending, state].tolist()
        used = {self._circuit.names[gate.index]: count for gate, count in zip(self.gates, counts, strict=True)}
        for action in list(self._answers)[answer]:
            used[action.gate] = used.get(action.gate, 0) - 1
            if used[action.gate] < 0:
                return action
        raise AssertionError("no action is left")
