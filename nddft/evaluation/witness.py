"""A witness is a shortest sequence of failures and repairs that leads a strategy into a fault."""

from typing import NamedTuple

import numpy as np

from nddft.arrays import Ints
from nddft.errors import StrategyError
from nddft.evaluation.replay import Replay
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import HALTED
from nddft.statespace.markov import CHANCE
from nddft.statespace.mechanisms.delay import Delays
from nddft.statespace.mechanisms.phases import BEGINS
from nddft.statespace.mechanisms.wear import Wear

INVALID = "the strategy is invalid: "
ENDLESS = "it goes on answering for ever within one instant"


# How a sequence of failures names the other things that happen.
SIGNS = {"fails": "", "is repaired": "+", "is noticed": "!", "ends its switch": "="}
_MEANINGS = {"+": "a repair", "!": "a slow monitor's report", "=": "the end of a switch"}


class Witness(NamedTuple):
    sequence: tuple[str, ...]
    story: str  # "after the failure of ..., ... claims ..."

    @property
    def error(self) -> StrategyError:
        return StrategyError(INVALID + self.story, self.sequence)


def endless(space: StateSpace) -> Ints:
    """The states from which an instant can go on for ever. Only in a monitored tree can there be any."""
    model = space.model
    if not space.circuit.tree.hears.allows_tries:
        return np.zeros(0, np.intp)
    from nddft.solvers.repair.end_components import instant_cycles  # this imports SciPy

    _, on_cycle = instant_cycles(model)
    return np.flatnonzero(on_cycle)


def witness(space: StateSpace, driver: Replay) -> Witness | None:
    """For a space that was explored breadth first, without symmetry, until the driver halted."""
    frame = space.frame(np.arange(space.model.states))
    if not (faulty := np.flatnonzero(frame.stage == HALTED) if driver.faults else endless(space)).size:
        return None
    first_edge = np.full(space.model.states, space.model.transitions)
    np.minimum.at(first_edge, space.model.target, np.arange(space.model.transitions))
    first_edge[space.model.initial] = -1
    state = int(faulty[first_edge[faulty].argmin()])
    fault = driver.faults[int(frame.control[0, state]) - 1] if driver.faults else ENDLESS
    steps = []
    while state != space.model.initial:
        steps.append(_cause(space, int(first_edge[state])))
        state = int(space.model.source[first_edge[state]])
    sequence = tuple(name for name in reversed(steps) if name)
    phases = {phase.name for phase in space.circuit.tree.phases}
    told = ", then ".join("the start of " * (name in phases) + f'"{name}"' for name in sequence)
    when = "after " + "the failure of " * (sequence[0] not in phases) + told if sequence else "at time 0"
    signs = {name[0] for name in sequence if name not in space.circuit.tree.by_name}
    if marks := [f"{sign} marks {meaning}" for sign, meaning in _MEANINGS.items() if sign in signs]:
        when += f" (where {' and '.join(marks)})"
    return Witness(sequence, f"{when}, {fault}")


def _cause(space: StateSpace, edge: int) -> str:
    """The event that fails along an edge, "+" and the one repaired, or the coin that hits; else nothing."""
    model, circuit = space.model, space.circuit
    state, label = int(model.source[edge]), int(model.label[edge])
    frame = space.frame(np.array([state]))
    if model.kind[state] == CHANCE:
        toss, coins = circuit.tosses[int(frame.subject[0])], circuit.coverage_coins
        overlooked = [circuit.names[event] for (_, event), line in coins.items() if line == toss.line]
        return ":".join([toss.name, *overlooked]) if label else ""
    element, effect = circuit.clocks[label]
    if effect == BEGINS:
        return circuit.tree.phases[space.phase[state] + 1].name
    steps = circuit[Wear].steps.get(label)
    if effect == "ages" or (steps is not None and frame.counters[steps, 0] + 1 < circuit.events[label].phases):
        return ""
    if effect == "runs":
        gate = circuit.gates[element]
        spent = frame.counters[circuit[Delays].steps[gate], 0] + 1 == circuit[Delays].phases[gate]
        return element if spent and frame.failed[gate.inputs].any() else ""
    return SIGNS[effect] + element
