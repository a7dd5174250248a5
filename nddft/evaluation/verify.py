"""Proves that a strategy never makes an invalid claim, or finds a shortest way to one."""

from collections.abc import Hashable, Iterator

import numpy as np

from nddft.errors import StrategyError
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.model.modules import closure, surroundings
from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import Explorer, StateSpace
from nddft.statespace.frame import HALTED
from nddft.statespace.markov import CHANCE
from nddft.statespace.mechanisms.wear import Wear
from nddft.tree.structure import Structure


class Verifier:
    """Checks each machine among only the elements that can influence it. Decisions are valid by construction."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._valid: dict[Hashable, bool] = {}

    def check(self, plan: Plan, budget: Budget, *, absorbing: bool = True) -> None:
        """Raise StrategyError if some run makes the plan claim what it may not."""
        structure = self._model.structure
        for own, local in self._doubts(plan, budget):
            # Seen alone, a part may go on where the whole mission has ended; and a witness needs true names.
            names = closure(structure, [*own, structure.tree.top], plan.looks(self._model.structure))
            whole = structure.part(names, structure.tree.top)
            if error := self._fault(whole, self._with(plan.within(whole), local), budget, absorbing, symmetric=False):
                raise error

    def proves(self, plan: Plan, budget: Budget) -> bool:
        """Whether the plan is valid whatever the rest of the tree does."""
        return next(self._doubts(plan, budget), None) is None

    def _doubts(self, plan: Plan, budget: Budget) -> Iterator[tuple[list[str], Plan]]:
        structure, looks = self._model.structure, plan.looks(self._model.structure)
        for machine in plan.machines:
            own = [name for name in (*machine.commanded, *machine.events) if name in structure.position]
            part = surroundings(structure, closure(structure, own, looks))
            local = self._with(plan.within(part), plan._replace(machines=(machine,)))
            if (key := (part.outline, local.key(part))) not in self._valid:
                self._valid[key] = (
                    self._fault(part, local, budget, not self._model.tree.has_repair, symmetric=True) is None
                )
            if not self._valid[key]:
                yield own, local

    @staticmethod
    def _with(plan: Plan, other: Plan) -> Plan:
        """The plan with the other's machines too: one that commands no gate of the tree is in no part."""
        return plan._replace(machines=(*plan.machines, *(m for m in other.machines if m not in plan.machines)))

    def _fault(
        self, part: Structure, plan: Plan, budget: Budget, absorbing: bool, *, symmetric: bool
    ) -> StrategyError | None:
        circuit = Circuit(part, absorbing=absorbing)
        driver = Replay(circuit, *plan, strict=True)
        space = Explorer.of(self._model, circuit, driver, symmetric=symmetric).everything(budget)
        if not driver.faults:
            return None
        frame = space.frame(np.arange(space.model.states))
        halted = np.flatnonzero(frame.stage == HALTED)
        # States are found breadth first, so the first edge into each comes from a shortest way there.
        first_edge = np.full(space.model.states, space.model.transitions)
        np.minimum.at(first_edge, space.model.target, np.arange(space.model.transitions))
        state = int(halted[first_edge[halted].argmin()])
        fault = driver.faults[int(frame.control[0, state]) - 1]
        steps = []
        while state != space.model.initial:
            steps.append(_cause(space, int(first_edge[state])))
            state = int(space.model.source[first_edge[state]])
        sequence = tuple(name for name in reversed(steps) if name)
        when = "after the failure of " + ", then ".join(f'"{name}"' for name in sequence) if sequence else "at time 0"
        if any(name.startswith("+") and name not in circuit.index for name in sequence):
            when += " (where + marks a repair)"
        return StrategyError(f"the strategy is invalid: {when}, {fault}", sequence)


def _cause(space: StateSpace, edge: int) -> str:
    """The event that fails along an edge, "+" and the one repaired, or the pdep that strikes; else nothing."""
    model, circuit = space.model, space.circuit
    state, label = int(model.source[edge]), int(model.label[edge])
    frame = space.frame(np.array([state]))
    if model.kind[state] == CHANCE:
        return circuit.tosses[int(frame.subject[0])].name if label else ""
    element, effect = circuit.clocks[label]
    if (line := circuit[Wear].steps.get(label)) is not None and frame.counters[line, 0] + 1 < circuit.events[
        label
    ].phases:
        return ""
    return element if effect == "fails" else f"+{element}"
