"""A witness is a shortest sequence of failures and repairs that leads a strategy into a fault."""

import math
from typing import NamedTuple

import numpy as np

from nddft import units
from nddft.arrays import Ints
from nddft.errors import LimitError, StrategyError
from nddft.evaluation.replay import Replay
from nddft.evaluation.timeouts import TIMES_OUT, Expiring, timing
from nddft.formats.arithmetic import evaluate
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import HALTED
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.mechanisms.delay import Delays
from nddft.statespace.mechanisms.phases import BEGINS
from nddft.statespace.mechanisms.wear import Wear

INVALID = "the strategy is invalid: "
ENDLESS = "it goes on answering for ever within one instant"


# How a sequence of failures names the other things that happen.
SIGNS = {"fails": "", "is repaired": "+", "is noticed": "!", "ends its switch": "=", TIMES_OUT: "@"}
_MEANINGS = {"+": "a repair", "!": "a slow monitor's report", "=": "the end of a switch", "@": "time that passes"}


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
    path: list[int] = []
    while state != space.model.initial:
        path.insert(0, int(first_edge[state]))
        state = int(space.model.source[first_edge[state]])
    waits = _waits(space, driver, path, fault) if isinstance(driver, Expiring) else {}
    sequence = tuple(word for edge in path for word in (waits.get(edge), _cause(space, edge)) if word)
    phases = {phase.name for phase in space.circuit.tree.phases}
    told = ", then ".join("the start of " * (name in phases) + f'"{name}"' for name in sequence)
    when = "after " + "the failure of " * (sequence[0] not in phases) + told if sequence else "at time 0"
    signs = {name[0] for name in sequence if name not in space.circuit.tree.by_name}
    if marks := [f"{sign} marks {meaning}" for sign, meaning in _MEANINGS.items() if sign in signs]:
        when += f" (where {' and '.join(marks)})"
    return Witness(sequence, f"{when}, {fault}")


def _waits(space: StateSpace, driver: Expiring, path: list[int], fault: str) -> dict[int, str]:
    """Return the word for the time that must pass before an edge, for each edge of the path that needs some."""
    model, tree = space.model, space.circuit.tree
    edges = [edge for edge in path if model.kind[model.source[edge]] == TIMED]
    fired = (model.label[edges] - len(space.circuit.clocks)).tolist()
    if (waits := timing(driver, space.frame(model.source[edges]), fired)) is None:
        raise LimitError(
            f"if its timeouts could run out in any order, there would be a run in which {fault}; their lengths rule "
            "out the shortest such run, but perhaps not all. Let each row test that the units it claims are free"
        )
    return {edge: "@" + _time(wait, has_units=tree.has_units) for edge, wait in zip(edges, waits, strict=True) if wait}


def _time(time: float, *, has_units: bool) -> str:
    """Return a time with all the digits that it takes to meet a timeout."""
    short = units.text(time, "time", has_units).replace(" ", "")
    return short if math.isclose(evaluate(short), time, rel_tol=1e-12) else f"{time:.13g}" + "h" * has_units


def _cause(space: StateSpace, edge: int) -> str:
    """The event that fails along an edge, "+" and the one repaired, or the coin that hits; else nothing."""
    model, circuit = space.model, space.circuit
    state, label = int(model.source[edge]), int(model.label[edge])
    frame = space.frame(np.array([state]))
    if model.kind[state] == CHANCE:
        toss, coins = circuit.tosses[int(frame.subject[0])], circuit.coverage_coins
        overlooked = [circuit.names[event] for (_, event), line in coins.items() if line == toss.line]
        return ":".join([toss.name, *overlooked]) if label else ""
    if label >= len(circuit.clocks):  # a timeout runs out by the time that passes
        return ""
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
