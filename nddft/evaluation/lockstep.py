"""The proof that a rule set, told nothing but its reports, knows the true state of the tree and decides by it.

It goes by induction over the instants. At the start of one, the rule set knows the truth. It then hears its reports and
answers as in flight. Each answer must be what its decisions give on the true state, and in the end it must know the
truth again. Between instants its knowledge thus need not be stored, and the tree keeps its symmetries.
"""

from collections.abc import Sequence

import numpy as np

from nddft.arrays import Bools, Ints
from nddft.controller.decision import Fact
from nddft.controller.rules import RuleSet
from nddft.evaluation.facts import Facts
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay
from nddft.evaluation.rule_run import RuleRun
from nddft.model.symmetry import Symmetry
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Node
from nddft.statespace.mechanisms.repair import Pool


class Lockstep(Replay):
    """Runs one rule set beside the plan that holds its decisions, and halts where the two part."""

    def __init__(self, circuit: Circuit, plan: Plan, rules: RuleSet) -> None:
        super().__init__(circuit, plan._replace(machines=(*plan.machines, rules)), strict=True)
        run = self._runs[-1]
        assert isinstance(run, RuleRun)
        self._run, self._failures = run, [Fact("failed", name) for name in rules.names]
        self._slots = [circuit.gates[name].slot for name in rules.commanded]
        self.kept = [*self.kept, *(circuit.index[name] for name in rules.names if name in circuit.index)]

    def begin_instant(self, frame: Frame) -> None:
        frame.control[self._run.failed] = Facts(self._circuit, frame).holding(self._failures)
        frame.control[self._run.using] = frame.using[self._slots]

    def choose(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        choice = super().choose(gate, frame, states, free)
        if gate in self._run.gates:
            self._compare(frame, states, [gate.name], [self._claimed(gate, frame, states, free) != choice])
        return choice

    def reassign(self, circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> None:
        if pool[0] not in self._run.gates:
            super().reassign(circuit, pool, frame, states)
            return
        decided, slots = frame.take(states), [gate.slot for gate in pool]
        super().reassign(circuit, pool, decided, np.arange(len(states)))
        self._reassigned(pool, frame, states)
        self._compare(
            frame, states, [gate.name for gate in pool], frame.using[slots][:, states] != decided.using[slots]
        )

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        super().end_instant(frame, ended)
        run, states = self._run, np.arange(frame.size)
        for lines, names, truth in (
            (run.failed, run.machine.names, Facts(self._circuit, frame).holding(self._failures)),
            (run.using, run.machine.commanded, frame.using[self._slots]),
        ):
            self._compare(frame, states, names, (frame.control[lines] != truth) & ended)
            frame.control[lines] *= ~ended

    def _compare(self, frame: Frame, states: Ints, names: Sequence[str], differing: Bools | list[Bools]) -> None:
        if np.any(differing):
            line, column = np.argwhere(differing)[0]
            self._fault(frame, states[column], f'the rules have lost track of "{names[line]}"')

    def moves_with(self, symmetry: Symmetry) -> list[list[int]] | None:
        """Only the order of earlier failures is remembered between instants."""
        if (others := super().moves_with(symmetry)) is None:
            return None
        pairs = list(enumerate(self._run.machine.pairs, self._run.ordered.start))
        own = [[line for name in block for line, (gate, _) in pairs if gate == name] for block in symmetry.blocks]
        followed = {tuple(name in self._run.machine.names for name in block) for block in symmetry.blocks}
        return [first + second for first, second in zip(others, own, strict=True)] if len(followed) == 1 else None
