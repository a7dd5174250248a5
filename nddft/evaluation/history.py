"""Where a strategy stands after some failures: they are played against the tree one at a time, in a given order.

After each, the tree is left alone until all has come to rest. Every random wait on the way takes its mean time. No
coin hits, but for the draw of an event that is among the failures.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.controller.automaton import Action
from nddft.controller.interpreter import Standing
from nddft.controller.strategy import Strategy
from nddft.errors import StrategyError
from nddft.evaluation.ensemble import Ensemble
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay
from nddft.evaluation.witness import ENDLESS, INVALID
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import REPORT, Frame
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.mechanisms.mechanism import Clock
from nddft.statespace.mechanisms.monitor import Monitors
from nddft.statespace.mechanisms.phases import BEGINS
from nddft.statespace.semantics import Semantics
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

# What happens by itself after a failure. A table that keeps trying never comes to rest, and is followed for so many
# such steps. It is then taken to be where it spends most of its time.
_AFTERMATH = ("is noticed", "ends its switch", "runs")
_MOST_STEPS = 400
# An instant with more pauses than this is taken to go on for ever.
_MOST_PAUSES = 2_000


class Outcome(NamedTuple):
    """The `states` of the automata, each with its count, and the unit that each gate is `using` in the end.

    The order was `possible` if each event could fail at its place in it.
    """

    states: tuple[tuple[int, int], ...]
    using: dict[str, str | None]
    possible: bool


class _Flying(Driver):
    """A strategy that hears alarms, in a single run. So it can have timeouts."""

    def __init__(self, tree: Tree, strategy: Strategy) -> None:
        self.ensemble, self._tree = Ensemble(tree, strategy.machines), tree
        self.state = self.ensemble.initial
        self.waiting: Sequence[Action] = ()  # the answer to a timeout

    def elapse(self, time: float) -> None:
        states, board = self.state
        self.state, self.waiting = self.ensemble.after(board, self.ensemble.interpreter.elapse(states, board, time))

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        self._answer(frame, *(frozenset(compress(self._tree.alarms, lines[:, 0])) for lines in (failed, repaired)))

    def hear_phase(self, frame: Frame, begun: Bools) -> None:
        self._answer(frame, frozenset(phase.name for phase in compress(self._tree.phases, begun[:, 0])), frozenset())

    def _answer(self, frame: Frame, raised: frozenset[str], cleared: frozenset[str]) -> None:
        actions, self.waiting = self.waiting, ()
        if raised or cleared:
            self.state, answer = self.ensemble.react(self.state, raised, cleared)
            actions = [*actions, *answer]
        claims = {action.gate: action.spare for action in actions if action.action == "claim"}
        for slot, gate in enumerate(self._tree.spare_gates):
            if claims.get(gate.name) in gate.inputs:
                frame.using[slot] = gate.inputs.index(claims[gate.name])


class History(Semantics):
    """Plays changes from the tree's own start. An event fails, or if it was failed is repaired; a phase begins."""

    def __init__(self, tree: Tree, strategy: Strategy) -> None:
        circuit = Circuit(Structure(tree.hears.as_played(tree)).unfitted, absorbing=False)
        self._automata = len(strategy.automata)
        self._flying = _Flying(tree, strategy) if tree.hears.sets_switches else None
        super().__init__(circuit, self._flying or Replay(circuit, Plan.as_flown(strategy)))
        self._named: Collection[str] = ()
        if self._flying:
            circuit[Monitors].waking = 1.0

    def after(self, changes: Sequence[str]) -> Outcome:
        circuit, possible, self._named = self.circuit, True, changes
        if self._flying:
            self._flying.state = self._flying.ensemble.initial
        frame = self._at_rest(self._finished(self.start()))
        drawn = [event.name for event in circuit.events if event.name in changes and event.probability is not None]
        for name in [*(name for name in changes if name not in drawn), *drawn]:
            if name not in circuit.index:
                frame = self._at_rest(self._fired(frame, circuit.clocks.index(Clock("", BEGINS))))
                continue
            node, fails = circuit.index[name], name not in circuit.tree.failed_at_start
            if frame.failed[node, 0] != fails:
                possible &= not fails or bool(self.rates(frame)[node, 0])
                with self.observation.noting(frame):
                    frame.failed[node] = fails
                self._settle(frame)
                frame = self._at_rest(self._finished(frame))
        using = {g.name: (*g.inputs, None)[frame.using[slot, 0]] for slot, g in enumerate(circuit.tree.spare_gates)}
        return Outcome(self._states(frame), using, possible)

    def _states(self, frame: Frame) -> tuple[tuple[int, int], ...]:
        found: Sequence[Any]
        if self._flying:
            found = self._flying.state[0]
        else:
            assert isinstance(self.driver, Replay)
            found = self.driver.automaton_states(frame)
        states: Sequence[Any] = found[: self._automata]
        return tuple(own[:2] if isinstance(own, Standing) else (own, 0) for own in states)

    def _fired(self, frame: Frame, clock: int) -> Frame:
        """Return the state at the end of the instant that this clock begins."""

        def pick(_: Frame, rates: Floats) -> None:
            rates[np.arange(len(rates)) != clock] = 0

        return self._finished(self.step(frame, TIMED, pick).targets)

    def _finished(self, frame: Frame) -> Frame:
        """Return the state at the end of the present instant."""
        for _ in range(_MOST_PAUSES):
            if (stage := int(frame.stage[0])) not in (CHANCE, REPORT):
                return frame
            toss = self.circuit.tosses[int(frame.subject[0])] if stage == CHANCE else None
            hits = toss and toss.event is not None and toss.name in self._named
            frame = self.step(frame, stage).targets.take(np.array([-1 if hits else 0]))
        raise StrategyError(f"{INVALID}on the way to this start, {ENDLESS}")

    def _at_rest(self, frame: Frame) -> Frame:
        """Return the state once the monitors have reported, and switches, delays and timeouts have run out."""
        clocks, flying = self.circuit.clocks, self._flying
        following = np.array([clock.effect in _AFTERMATH for clock in clocks])
        progress = np.zeros(len(clocks))
        stays: deque[tuple[Frame, Any, float]] = deque(maxlen=_MOST_STEPS // 2)
        for _ in range(_MOST_STEPS):
            rates = self.rates(frame)[:, 0] * following
            progress *= rates > 0
            waits = np.divide(1 - progress, rates, out=np.full(len(rates), np.inf), where=rates > 0)
            line, due = int(waits.argmin()), flying and flying.ensemble.interpreter.due(flying.state[0])
            if (wait := min(waits[line], due or np.inf)) == np.inf:
                return frame
            stays.append((frame, flying and flying.state, wait))
            progress += rates * wait
            if flying:
                flying.elapse(wait)
            if flying and (flying.waiting or wait < waits[line]):
                line = clocks.index(Clock("", "wakes"))
            progress[line] = 0
            frame = self._fired(frame, line)
        return self._longest(stays)

    def _longest(self, stays: Collection[tuple[Frame, Any, float]]) -> Frame:
        spent, examples = defaultdict[Any, float](float), {}
        for frame, state, time in stays:
            if self._flying:
                self._flying.state = state
            key = self._states(frame), frame.using.tobytes()
            spent[key], examples[key] = spent[key] + time, (frame, state)
        frame, state = examples[max(spent, key=spent.__getitem__)]
        if self._flying:
            self._flying.state = state
        return frame
