"""One given sequence of failures and repairs, played against the tree with all that follows from each."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, suggestion
from nddft.evaluation.analysis import mismatches
from nddft.evaluation.plan import Plan
from nddft.evaluation.replay import Replay
from nddft.evaluation.sampling import driver_of
from nddft.evaluation.witness import INVALID
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import HALTED, Edges, Frame
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.mechanisms.restriction import Restrictions
from nddft.statespace.mechanisms.wear import Wear
from nddft.statespace.semantics import Semantics
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree


class Effect(NamedTuple):
    """`what` is "fails", "is repaired", "is restored", "strikes", "misses", "claims", "frees" or "gives up"."""

    element: str
    what: str
    unit: str = ""


class Step(NamedTuple):
    """An instant. `cause` is the word of the sequence that began it, and empty for time 0."""

    cause: str
    effects: tuple[Effect, ...]


@dataclass(frozen=True, slots=True)
class Trace:
    """`using` is each spare gate's unit in the end. `fault` is the invalid action that stopped the trace, if any."""

    steps: tuple[Step, ...]
    top_failed: bool
    using: dict[str, str | None]
    fault: str | None
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, Any]:
        """The document that `nddft simulate --trace --json` prints."""
        steps = [
            {
                "cause": step.cause or None,
                "effects": [{k: v for k, v in e._asdict().items() if v} for e in step.effects],
            }
            for step in self.steps
        ]
        found = {"steps": steps, "top_failed": self.top_failed, "using": self.using, "valid": self.fault is None}
        return found | ({"error": self.fault} if self.fault else {}) | {"warnings": list(self.warnings)}


def trace(tree: Tree, sequence: Sequence[str], strategy: Strategy | None = None) -> Trace:
    """Each word is an event that fails, or "+" and one that is repaired.

    A pdep strikes, and an event with a probability fails, if it is the next word when its coin is tossed.
    The top event does not end the trace.
    """
    circuit = Circuit(Structure(tree), absorbing=False)
    known = [
        *(d.name for d in tree.dependencies if d.kind == "pdep"),
        *(sign + event.name for sign in ("", "+") for event in tree.events),
    ]
    for word in sequence:
        if word not in known:
            advice = "name the events beneath it" if word in tree.by_name else suggestion(word, known)
            raise InputError(f'"{word}" is no basic event of {tree.name}' + f"; {advice}" * bool(advice))
    player = _Player(circuit, strategy, sequence)
    frame = player.play()
    notes = mismatches(tree, strategy) if strategy else []
    faults = player.driver.faults if isinstance(player.driver, Replay) and frame.stage[0] == HALTED else []
    fault = INVALID + faults[0] if faults else None
    return Trace(tuple(player.steps), bool(frame.failed[circuit.top, 0]), player.using, fault, tuple(notes))


class _Player(Semantics):
    """The semantics on one state, with the sequence in place of chance, noting each change around each turn."""

    def __init__(self, circuit: Circuit, strategy: Strategy | None, sequence: Sequence[str]) -> None:
        super().__init__(circuit, driver_of(circuit, Plan.as_flown(strategy) if strategy else None))
        self.words = deque(sequence)
        self.steps: list[Step] = []
        self.using: dict[str, str | None] = {gate.name: gate.inputs[0] for gate in circuit.tree.spare_gates}
        self._failed = np.zeros(len(circuit.names), bool)
        self._effects: list[Effect] = []

    def play(self) -> Frame:
        frame = self._finish("", self.start())
        while self.words and frame.stage[0] == TIMED:
            word = self.words.popleft()
            frame = self._finish(word, self._begin(word, frame))
        return frame

    def _begin(self, word: str, frame: Frame) -> Frame:
        c = self.circuit
        repair = word not in c.tree.by_name
        if not c.is_event(name := word[repair:]):
            raise InputError(f'the pdep "{word}" can strike only right after the failure of its trigger')
        event = c.index[name]
        if frame.failed[event, 0] != repair:
            raise InputError(
                f'"{name}" ' + ("is not failed, so it cannot be repaired" if repair else "has failed already")
            )
        line = event + repair * len(c.events)

        def pick(_: Frame, rates: Floats) -> None:
            if line >= len(rates) or not rates[line, 0]:
                raise InputError(
                    f'"{name}" cannot {"be repaired" if repair else "fail"} here: {self._why(event, frame)}'
                )
            rates[np.arange(len(rates)) != line] = 0

        self._effects.append(Effect(name, "is repaired" if repair else "fails"))
        self._failed[event] = not repair
        # The steps of wear before the last change nothing else.
        if not repair and event in c[Wear].steps:
            frame.counters[c[Wear].steps[event]] = c.events[event].phases - 1
        return self.step(frame, TIMED, pick).targets

    def _why(self, number: int, frame: Frame) -> str:
        c, event = self.circuit, self.circuit.events[number]
        if frame.failed[number, 0]:
            return "a dependency is forcing it" if event.repair else "it has no repair rate"
        if event.probability is not None:
            return "it is drawn once, so name it first, or right after the failure that activates it"
        if event.rate and c[Restrictions].blocks(frame, number)[0]:
            return "a seq or mutex blocks it"
        return "it is a cold spare and dormant" if event.rate and not event.dormancy else "its rate is 0"

    def _finish(self, cause: str, frame: Frame) -> Frame:
        while frame.stage[0] == CHANCE:
            self._note(frame)
            frame = self.step(frame, CHANCE).targets
        self._note(frame)
        if cause or self._effects:
            self.steps.append(Step(cause, tuple(self._effects)))
        self._effects = []
        return frame

    def _toss(self, frame: Frame) -> Edges:
        c, edges = self.circuit, super()._toss(frame)
        name = c.tosses[int(frame.subject[0])].name
        named = bool(self.words) and self.words[0] == name and bool(edges.label[-1])
        if named:
            self.words.popleft()
        edges = edges.only(np.array([-1 if named else 0]))
        if not c.is_event(name):
            self._effects.append(Effect(name, "strikes" if edges.label[0] else "misses"))
        return edges

    def _take_turn(self, frame: Frame, running: Bools) -> Bools:
        self._note(frame)
        taken = super()._take_turn(frame, running)
        if (halted := self.driver.halts(frame)) is None or not halted[0]:
            self._note_turn(frame)
        return taken

    def _note(self, frame: Frame) -> None:
        c = self.circuit
        if (halted := self.driver.halts(frame)) is not None and halted[0]:
            frame.failed[:, 0] = self._failed  # what follows an invalid action means nothing
        for node in np.flatnonzero(frame.failed[:, 0] != self._failed).tolist():
            self._effects.append(Effect(c.names[node], "is restored" if self._failed[node] else "fails"))
        self._failed = frame.failed[:, 0].copy()

    def _note_turn(self, frame: Frame) -> None:
        for slot, gate in enumerate(self.circuit.tree.spare_gates):
            old, new = self.using[gate.name], (*gate.inputs, None)[frame.using[slot, 0]]
            if new is not None and new != old:
                self._effects.append(Effect(gate.name, "claims", new))
            elif old is not None and new is None:
                lost = self._failed[self.circuit.index[old]]
                self._effects.append(Effect(gate.name, "gives up") if lost else Effect(gate.name, "frees", old))
            self.using[gate.name] = new
