"""The answers of a strategy's machines, tabulated as the runs meet them."""

import threading
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from nddft.controller.automaton import Action
from nddft.errors import StrategyError
from nddft.simulation import layout
from nddft.simulation.layout import NONE, Run
from nddft.simulation.wiring import Wiring
from nddft.tree.elements import operands

_CAUSES = {
    layout.NOT_A_UNIT: "is not one of its units",
    layout.UNIT_FAILED: "has failed",
    layout.UNIT_IN_USE: "is in use",
    layout.UNIT_NOT_USED: "it does not use",
}


class _Reaction(NamedTuple):
    target: int
    actions: tuple[Action, ...]


class Reactions:
    """What the machines have answered so far, for all threads. Each is asked once per pair of state and report."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self._states: list[Any] = [machine.initial for machine in wiring.machines]
        self._numbers: dict[Hashable, int] = {(number, state): number for number, state in enumerate(self._states)}
        self._heard = [
            {wiring.number[name]: name for name in machine.events if name in wiring.number}
            for machine in wiring.machines
        ]
        self._known: dict[int, _Reaction] = {}
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._known)

    def to(self, run: Run, machine: int, question: int) -> _Reaction:
        """A machine's reaction to the report that waits in a run."""
        with self._lock:
            if question not in self._known:
                self._known[question] = self._asked(run, machine)
            return self._known[question]

    def _asked(self, run: Run, machine: int) -> _Reaction:
        queue, told, heard = run.queue[layout.REPORTED], run.node["told"], self._heard[machine]
        reported = [number for number in queue[1 : 1 + queue[0]].tolist() if number in heard]
        failed = frozenset([heard[number] for number in reported if told[number]])
        repaired = frozenset([heard[number] for number in reported]) - failed
        state = self._states[run.machine["state"][machine]]
        state, actions = self.wiring.machines[machine].react(state, failed, repaired)
        if (target := self._numbers.setdefault((machine, state), len(self._states))) == len(self._states):
            self._states.append(state)
        return _Reaction(target, actions)


class AnswerTable:
    """One thread's copy of the reactions that it has needed, in the form in which the compiled code looks them up."""

    def __init__(self, reactions: Reactions) -> None:
        self._reactions, self._wiring = reactions, reactions.wiring
        self.entries, self.actions = np.zeros(1024, layout.ENTRY), np.zeros(256, layout.ACTION)
        self._count = 0
        self._listed: list[Action] = []
        self._firsts: dict[tuple[int, tuple[Action, ...]], int] = {}
        for action in self._wiring.actions:
            self._add_action(action)

    def filled(self, run: Run) -> Run:
        """The run with a table that has the answer which it is asking for."""
        machine = int(run.now["asking"][0])
        question = int(run.machine["question"][machine])
        target, actions = self._reactions.to(run, machine, question)
        first = self._firsts.setdefault((machine, actions), len(self._listed))
        if first == len(self._listed):
            for action in actions:
                self._add_action(action)
        self._count += 1
        if 2 * self._count > len(self.entries):
            old, self.entries = self.entries, np.zeros(4 * len(self.entries), layout.ENTRY)
            for entry in old[old["question"] != 0].tolist():
                self._add_entry(entry)
        self._add_entry((question, target, first, first + len(actions)))
        has_grown = run.table is not self.entries or run.actions is not self.actions
        return run._replace(table=self.entries, actions=self.actions) if has_grown else run

    def _add_entry(self, entry: tuple[int, int, int, int]) -> None:
        questions, last = self.entries["question"], len(self.entries) - 1
        place = entry[0] & last
        while questions[place]:
            place = (place + 1) & last
        self.entries[place] = entry

    def _add_action(self, action: Action) -> None:
        if len(self._listed) == len(self.actions):
            self.actions = np.concatenate([self.actions, np.zeros_like(self.actions)], dtype=layout.ACTION)
        number, units = self._wiring.number, self._units(action.gate)
        self.actions[len(self._listed)] = (
            layout.CLAIM if action.action == "claim" else layout.FREE,
            number[action.gate] if units else NONE,
            number.get(action.spare, NONE),
            units.index(action.spare) if action.spare in units else NONE,
            False,
        )
        self._listed.append(action)

    def _units(self, gate: str) -> tuple[str, ...]:
        """The units of the spare gate of this name; none if the tree has no such gate."""
        known = gate in self._wiring.tree.by_name and self._wiring.structure.is_spare_gate(gate)
        return operands(self._wiring.tree[gate]) if known else ()

    def error(self, run: Run) -> StrategyError:
        """The error for the invalid move at which a run has stopped."""
        return StrategyError(f"the strategy is invalid: in a simulated run, {self._fault(run)}")

    def _fault(self, run: Run) -> str:
        fault, culprit, wiring = int(run.now["fault"][0]), int(run.now["culprit"][0]), self._wiring
        if fault == layout.ENDLESS:
            return "it goes on answering for ever within one instant"
        if fault == layout.SHARED_UNIT:
            unit, using = wiring.names[culprit], run.node["using"]
            gates = [g for g in wiring.structure.claimants[unit] if self._units(g)[using[wiring.number[g]]] == unit]
            gates.sort(key=lambda gate: self._units(gate)[0] == unit)  # two that share their primary do no harm
            return f'"{gates[0]}" and "{gates[1]}" both run on "{unit}"'
        action = self._listed[culprit]
        gate, verb, unit = action.gate, action.action, action.spare
        if not self._units(gate):
            return f'"{gate}" is to {verb} "{unit}", but the tree has no such spare gate'
        if fault == layout.LEFT_OVER:
            return f'"{gate}" is to {verb} "{unit}", but it gets no turn or reassignment that uses that action'
        if fault == layout.FREES_A_SWITCH:
            return f'"{gate}" frees "{unit}", but in a monitored tree a gate always runs on a unit'
        return f'"{gate}" {verb}s "{unit}", which {_CAUSES[fault]}'
