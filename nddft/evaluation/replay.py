"""A strategy as the driver of a state space, so that it is evaluated as it will be flown."""

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from nddft.arrays import Bools, Ints, any_of
from nddft.controller.automaton import Automaton
from nddft.controller.machinery import Machine, is_table
from nddft.controller.rules import RuleSet
from nddft.errors import LimitError
from nddft.evaluation.ensemble import Ensemble
from nddft.evaluation.facts import Decider
from nddft.evaluation.plan import Plan
from nddft.evaluation.rule_run import RuleRun
from nddft.evaluation.run import NO_CLAIM, NOT_A_UNIT, MachineRun
from nddft.evaluation.swaps import swaps
from nddft.model.symmetry import Symmetry
from nddft.statespace.circuit import Circuit
from nddft.statespace.confinement import idle_beside_a_unit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.repair import Pool, release
from nddft.tree.elements import operands
from nddft.tree.hearing import ALARMS, FAILURES, Hearing

_MAX_FAULTS = 2**16 - 1


class TimeoutsError(LimitError):
    """A timeout is no random time, so a Markov chain cannot hold it. The figures of such a strategy are simulated."""


class Replay(Driver):
    """Runs a plan's machines report by report, and takes its decisions straight from the state of the tree.

    With `strict`, nothing that the plan sees or commands is forgotten, and an invalid action halts the run;
    `faults[frame.control[0] - 1]` then says what it was. It also halts where one of the `served` gates gives up
    beside a free unit, and notes all other gates that do so as `declining`. Those that a reassignment leaves beside a
    free unit are `passed_over`.
    """

    takes_timeouts = False  # see timeouts.py

    def __init__(self, circuit: Circuit, plan: Plan, *, strict: bool = False, served: Collection[str] = ()) -> None:
        decisions, machines = plan.decisions, plan.machines
        self._circuit, self._decisions, self._served = circuit, decisions, served
        self.declining: set[str] = set()
        self.passed_over: set[str] = set()
        self._choosers = {circuit.gates[g]: Decider(circuit, circuit.gates[g], d) for g, d in decisions.items()}
        self._returners = {
            circuit.gates[g]: Decider(circuit, circuit.gates[g], d.on_return)
            for g, d in decisions.items()
            if d.on_return
        }
        self.seeks_halt = strict
        self.faults: list[str] = []
        heard = {name for machine in machines for name in machine.events}
        watched = circuit.tree.hears.followed(circuit.tree.reported, heard)
        self.watched = watched
        self._phases = [number for number, phase in enumerate(circuit.tree.phases) if phase.name in watched]
        control = [_MAX_FAULTS if strict else 0]
        self._runs = [
            RuleRun(circuit, m, watched, control)
            if isinstance(m, RuleSet)
            else MachineRun(circuit, m, watched, control)
            for m in _as_run(circuit, machines, takes_timeouts=self.takes_timeouts)
        ]
        self.control = control
        tested = {
            gate: [fact.element for fact in decision.facts if fact.element in circuit.index]
            for gate, decision in decisions.items()
        }
        reads = [
            (circuit.numbers([gate]), np.unique(circuit.numbers(names))) for gate, names in tested.items() if names
        ]
        followed = [
            (run.gate_nodes, circuit.numbers(filter(circuit.index.__contains__, run.events))) for run in self._runs
        ]
        self.reads = reads + followed
        kept = [circuit.numbers(g.name for g in circuit.spares.gates), *(nodes for _, nodes in followed)]
        self.kept = np.concatenate(kept).tolist() if strict else []

    def begin(self, frame: Frame) -> None:
        for run in self._runs:
            if isinstance(run, RuleRun):
                run.begin(frame)

    def automaton_states(self, frame: Frame) -> list[Hashable]:
        """The state of each machine but the rule sets, in the first state of the frame."""
        return [run.states[frame.control[run.lines.start, 0]] for run in self._runs if isinstance(run, MachineRun)]

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        failed, repaired = self.with_phases(failed), self.with_phases(repaired)
        for run in self._runs:
            run.hear(frame, running, failed, repaired)

    def with_phases(self, report: Bools) -> Bools:
        """Return one half of a report with a line for each of `watched`. Those of the mission phases come last."""
        return np.pad(report, ((0, len(self.watched) - len(report)), (0, 0))) if self._phases else report

    def hear_phase(self, frame: Frame, begun: Bools) -> None:
        if not self._phases:
            return
        report = np.zeros((len(self.watched), frame.size), bool)
        report[-len(self._phases) :] = begun[self._phases]
        self.hear(frame, any_of(begun), report, np.zeros_like(report))
        for run in self._runs if not self._circuit.tree.hears.sets_switches else ():
            for state in np.flatnonzero(any_of(begun) & run.has_unused(frame))[:1].tolist():
                action, cause = run.first_unused(frame, state), "without monitors, the start of a phase gives no turn"
                self._fault(frame, state, f'"{action.gate}" is to {action.action} "{action.spare}", but {cause}')
            frame.control[run.pending] *= ~any_of(begun)

    def choose(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        decider = self._choosers.get(gate)
        choice = decider.choose(frame, states, free) if decider else self._claimed(gate, frame, states, free)
        if self.seeks_halt and (declined := np.flatnonzero((choice == gate.no_unit) & any_of(free))).size:
            self.declining.add(gate.name)
            if gate.name in self._served:
                unit = self._circuit.names[gate.inputs[free[:, declined[0]].argmax()]]
                self._fault(frame, states[declined[0]], f'"{gate.name}" gives up although "{unit}" is free')
        return choice

    def _claimed(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        """The choices that the machines' unused actions make."""
        choice = np.full(len(states), gate.no_unit)
        for run in self._runs:
            if gate not in run.gates:
                continue
            undecided = np.flatnonzero(choice == gate.no_unit)
            claim, named = run.next_claim(gate, frame, states[undecided])
            valid = (claim >= 0) & free[np.maximum(claim, 0), undecided]
            choice[undecided[valid]] = claim[valid]
            for at in np.flatnonzero(~valid & (claim != NO_CLAIM))[:1].tolist() if self.seeks_halt else ():
                state, action = states[undecided[at]], run.action(named[at])
                if claim[at] == NOT_A_UNIT:
                    cause = "is not one of its units"
                else:
                    cause = "has failed" if frame.failed[gate.inputs[claim[at]], state] else "is in use"
                self._fault(frame, state, f'"{action.gate}" claims "{action.spare}", which {cause}')
        return choice

    def reassign(self, circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> None:
        if pool[0] in self._returners:
            release(pool, frame, states)
            for gate in pool:
                units = circuit.spares.claimable(gate, frame, states)
                frame.using[gate.slot, states] = self._returners[gate].choose(frame, states, units)
        elif pool[0] in self._choosers:
            super().reassign(circuit, pool, frame, states)
        else:
            self._reassigned(pool, frame, states)
        if self.seeks_halt:
            idle = idle_beside_a_unit(circuit, pool, frame, states)
            self.passed_over.update(gate.name for gate, own in zip(pool, idle, strict=True) if own.any())

    def _reassigned(self, pool: Pool, frame: Frame, states: Ints) -> None:
        for run in self._runs:
            for state, fault in run.reassign(pool, frame, states):
                self._fault(frame, state, fault)

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        for run in self._runs:
            for state in np.flatnonzero(ended & run.has_unused(frame))[:1].tolist() if self.seeks_halt else ():
                action = run.first_unused(frame, state)
                known = self._circuit.gates.get(action.gate) in run.gates
                cause = "it gets no turn, as its unit has not failed" if known else "the tree has no such spare gate"
                if known and self._circuit.cyclic:
                    cause = "no turn or reassignment uses that action"
                self._fault(frame, state, f'"{action.gate}" is to {action.action} "{action.spare}", but {cause}')
            frame.control[run.pending] *= ~ended

    def halts(self, frame: Frame) -> Bools | None:
        return frame.control[0] > 0 if self.seeks_halt else None

    def forget(self, frame: Frame) -> None:
        for run in () if self.seeks_halt else self._runs:
            frame.control[run.lines] *= ~frame.failed[run.gate_nodes].all(axis=0) | any(g.restorable for g in run.gates)

    def moves_with(self, symmetry: Symmetry) -> list[list[int]] | None:
        generators = swaps(self._circuit.structure, symmetry)
        if not all(swap.keeps(self._decisions) for swap in generators):
            return None
        moved = {name for block in symmetry.blocks for name in block}
        touched = [run for run in self._runs if self._decisions.keys().isdisjoint(run.names) and moved & run.names]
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
        if self.seeks_halt and not frame.control[0, state] and len(self.faults) < _MAX_FAULTS:
            self.faults.append(text)
            frame.control[0, state] = len(self.faults)


class Switching(Replay):
    """In a monitored tree: the claims of all machines are applied together, as soon as they are given."""

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        super().hear(frame, running, failed, repaired)
        for run in self._runs:
            for state, fault in run.switch(frame):
                self._fault(frame, state, fault)
        for unit, listing in self._shared if self.seeks_halt else ():
            for (one, first), (other, second) in combinations(listing, 2):
                clash = (frame.using[one.slot] == first) & (frame.using[other.slot] == second) & bool(first or second)
                for state in np.flatnonzero(clash & running)[:1].tolist():
                    self._fault(frame, state, f'"{one.name}" and "{other.name}" both run on "{unit}"')

    @cached_property
    def _shared(self) -> list[tuple[str, list[tuple[Node, int]]]]:
        """Each unit, with the gates that list it and its place in each."""
        circuit = self._circuit
        return [
            (unit, [(circuit.gates[name], operands(circuit.tree[name]).index(unit)) for name in gates])
            for unit, gates in circuit.structure.claimants.items()
        ]


def _as_run(circuit: Circuit, machines: Sequence[Machine], *, takes_timeouts: bool) -> Sequence[Machine | Ensemble]:
    """Return the machines as they are asked for their answers: one by one, or if there are tables, all as one."""
    tables = list(filter(is_table, machines))
    if not takes_timeouts and any(table.timeouts for table in tables):
        raise TimeoutsError("the strategy has timeouts")
    return [Ensemble(circuit.tree, machines)] if tables else machines


_DRIVERS: dict[Hearing, type[Replay]] = {FAILURES: Replay, ALARMS: Switching}


def replay(circuit: Circuit, plan: Plan, *, strict: bool = False, served: Collection[str] = ()) -> Replay:
    """Return the driver that runs the plan on the reports that the circuit's strategy hears."""
    return _DRIVERS[circuit.tree.hears](circuit, plan, strict=strict, served=served)


def driver_of(circuit: Circuit, plan: Plan | None) -> Driver:
    """Return a driver that follows the plan and halts at an invalid action; or fixed order, if there is no plan."""
    return Driver() if plan is None else replay(circuit, plan, strict=True)
