"""A witness is a shortest sequence of failures and repairs that leads a strategy into a fault."""

from typing import NamedTuple

import numpy as np

from nddft.errors import StrategyError
from nddft.evaluation.replay import Replay
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import HALTED
from nddft.statespace.markov import CHANCE
from nddft.statespace.mechanisms.wear import Wear

INVALID = "the strategy is invalid: "


class Witness(NamedTuple):
    sequence: tuple[str, ...]
    story: str  # "after the failure of ..., ... claims ..."

    @property
    def error(self) -> StrategyError:
        return StrategyError(INVALID + self.story, self.sequence)


def witness(space: StateSpace, driver: Replay) -> Witness:
    """For a space that was explored breadth first, without symmetry, until the driver halted."""
    frame = space.frame(np.arange(space.model.states))
    halted = np.flatnonzero(frame.stage == HALTED)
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
    if any(name.startswith("+") and name not in space.circuit.index for name in sequence):
        when += " (where + marks a repair)"
    return Witness(sequence, f"{when}, {fault}")


def _cause(space: StateSpace, edge: int) -> str:
    """The event that fails along an edge, "+" and the one repaired, or the pdep that strikes; else nothing."""
    model, circuit = space.model, space.circuit
    state, label = int(model.source[edge]), int(model.label[edge])
    frame = space.frame(np.array([state]))
    if model.kind[state] == CHANCE:
        return circuit.tosses[int(frame.subject[0])].name if label else ""
    element, effect = circuit.clocks[label]
    steps = circuit[Wear].steps.get(label)
    if steps is not None and frame.counters[steps, 0] + 1 < circuit.events[label].phases:
        return ""
    return element if effect == "fails" else f"+{element}"
