"""Operational rules in a model with open choices: which edges a strategy that keeps them may not take.

An edge is *forbidden* if it breaks a rule, or if chance can then force a breach whatever is chosen later.
"""

from dataclasses import replace

import numpy as np

from nddft.arrays import Bools, Ints, any_of
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.frame import HALTED, REASSIGNING, Frame
from nddft.statespace.markov import CHOICE, FAILED_STATE
from nddft.statespace.mechanisms.repair import Pool, Repair
from nddft.statespace.mechanisms.tally import Tally
from nddft.tree.structure import Structure


class Confinement:
    """In `space`, each forbidden edge is a copy of the first allowed one of its state: the one taken `instead`.

    So any solver finds the optimum under the rules there, and all edges keep their numbers.
    """

    def __init__(self, space: StateSpace, budget: Budget, *, never_give_up: bool) -> None:
        self.space, model = space, space.model
        self._instead: Ints | None = None
        self.forbidden = _giving_up(space) if never_give_up else np.zeros(model.transitions, bool)
        breached = np.zeros(model.states, bool)
        if space.circuit.tolerated is not None:
            breached = space.frame(np.arange(model.states)).stage == HALTED
        elif not never_give_up:
            return
        doomed, needed = breached, np.where(model.kind == CHOICE, model.degree, 1)
        while True:
            budget.tell(f"applying the operational rules: {model.states:,} states")
            self.forbidden |= doomed[model.target]
            more = doomed | (np.bincount(model.source[self.forbidden], minlength=model.states) >= needed)
            if (more == doomed).all():
                break
            doomed = more
        self.forbidden &= ~doomed[model.source]  # no allowed edge leads there
        first, edges = np.full(model.states, model.transitions), np.arange(model.transitions)
        np.minimum.at(first, model.source[~self.forbidden], edges[~self.forbidden])
        self._instead = np.where(self.forbidden, first[model.source], edges)
        target = model.target[self._instead]
        self.space = replace(space, model=replace(model, target=np.where(breached[target], FAILED_STATE, target)))

    def instead(self, edges: Ints) -> Ints:
        return edges if self._instead is None else self._instead[edges]


def idle_beside_a_unit(circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> Bools:
    """Per gate of a pool and each of `states`, whether it runs on nothing although a unit is free for it."""
    free = circuit.spares.free(frame)
    return np.array(
        [
            (frame.using[gate.slot, states] == gate.no_unit)
            & any_of(circuit.spares.claimable(gate, frame, states, free))
            for gate in pool
        ]
    )


def _giving_up(space: StateSpace) -> Bools:
    """In a reassignment, a gate may leave a unit to a later one. So that is judged once the last has chosen."""
    model, circuit = space.model, space.circuit
    found, states = np.zeros(model.transitions, bool), model.choice_states
    if circuit.cyclic:
        cursor = space.frame(states)
        for pool in dict.fromkeys(circuit[Repair].pool.values()):
            edges = model.edges_of(states[(cursor.stage == REASSIGNING) & (cursor.subject == pool[-1].slot)])
            after = space.frame(model.source[edges])
            after.using[pool[-1].slot] = model.label[edges] - [g for g, _ in model.actions].index(pool[-1].name)
            found[edges] = any_of(idle_beside_a_unit(circuit, pool, after, np.arange(len(edges))))
        states = states[cursor.stage != REASSIGNING]
    found[model.start[states + 1] - 1] = True  # a turn is a state only if a unit is free, and giving up comes last
    return found


class _UntilBreach(Driver):
    """Fixed order, for as long as the faults must be survived."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally

    def halts(self, frame: Frame) -> Bools:
        return self._tally.breached(frame) | ~self._tally.is_binding(frame)


def tolerated_in_fixed_order(model: Model, module: Structure, most: int, budget: Budget) -> int:
    """How many faults a module always survives under fixed order, up to `most`; -1 if it can fail without any."""
    circuit = Circuit(module.unfitted, tolerated=most)
    space = Explorer.of(model, circuit, _UntilBreach(tally := circuit[Tally])).everything(budget)
    frame = space.frame(np.arange(space.model.states))
    return int(tally.faults(frame)[tally.breached(frame)].astype(int).min(initial=most + 1)) - 1
