"""A driver is whoever decides at a spare gate's turn: fixed order, a strategy, or nobody, which leaves it open."""

from collections.abc import Sequence

import numpy as np

from nddft.arrays import Bools, Floats, Ints, any_of
from nddft.errors import LimitError
from nddft.model.symmetry import Symmetry
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame, first_true
from nddft.statespace.mechanisms.mechanism import Clock, Node
from nddft.statespace.mechanisms.repair import Pool
from nddft.statespace.mechanisms.tally import Tally


class Driver:
    """Fixed order. Subclasses put a strategy in its place, or leave the choice open.

    A choice is the position of a unit among the gate's inputs; one past the last gives up.
    `states` are columns of the frame, and `free` has a line per unit and a column for each of `states`.
    """

    watched: Sequence[str] = ()  # the elements that are reported to it
    kept: Sequence[int] = ()  # the nodes that are never forgotten
    reads: Sequence[tuple[Ints, Ints]] = ()  # gates, and the nodes that matter as long as one of them does
    control: Sequence[int] = ()  # the greatest value of each variable that it keeps in `Frame.control`
    clocks: Sequence[Clock] = ()  # those of its own, which come after the circuit's
    shows_reports = False  # whether each report is a state of the Markov automaton
    leaves_open = False  # whether the gates of a shown reassignment have `options`
    settings: Ints  # in a monitored tree, those that it leaves open: a line per spare gate, a column per setting
    seeks_halt = False  # whether the first state in which it halts ends the exploration

    def shows_turn(self, gate: Node, free: Bools) -> Bools:
        """Per state, whether this turn is a state of the Markov automaton, with an edge for each of `options`."""
        return np.zeros(free.shape[1], bool)

    def options(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Bools:
        """Per choice and state, whether it may be taken."""
        return self.choose(gate, frame, states, free) == np.arange(len(free) + 1)[:, None]

    def choose(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Ints:
        return first_true(free)

    def shows_reassignment(self, pool: Pool) -> bool:
        """Whether it is a state of the Markov automaton: with one edge, or with `options` if `leaves_open`."""
        return False

    def reassign(self, circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> None:
        """Set `frame.using` for the pool. Under fixed order, only failed gates claim."""
        for gate in pool:
            idle = states[frame.using[gate.slot, states] == gate.no_unit]
            frame.using[gate.slot, idle] = first_true(circuit.spares.claimable(gate, frame, idle))

    def hear(self, frame: Frame, running: Bools, failed: Bools, repaired: Bools) -> None:
        """Take in the report, which has a line per watched element. In a monitored tree, also set `frame.using`."""

    def hear_phase(self, frame: Frame, begun: Bools) -> None:
        """Take in that mission phases (a line each) have `begun`. In a monitored tree, also set `frame.using`."""

    def begin(self, frame: Frame) -> None:
        """Set its variables as they are before the instant at time 0."""

    def begin_instant(self, frame: Frame) -> None:
        """A clock is about to fire in each state."""

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        """The rates of the circuit's clocks, with a line added for each of its own."""
        return rates

    def fire(self, frame: Frame, fired: Bools) -> None:
        """A clock has fired in each state. `fired` has a line for each of its own."""

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        """No gate is due any more where `ended` is true."""

    def halts(self, frame: Frame) -> Bools | None:
        """Per state, whether to explore no further from it."""
        return None

    def forget(self, frame: Frame) -> None:
        """Reset the variables that only served gates which are now forgotten."""

    def moves_with(self, symmetry: Symmetry) -> list[list[int]] | None:
        """The lines of `Frame.control` that belong to each block, or None if the driver tells the blocks apart."""
        return [[] for _ in symmetry.blocks]


class SwitchingBack(Driver):
    """Fixed order as it is commonly flown: a gate goes back to its primary as soon as that is repaired, and free."""

    def reassign(self, circuit: Circuit, pool: Pool, frame: Frame, states: Ints) -> None:
        primaries = {gate.inputs[0] for gate in pool}
        chained = any(unit in primaries for gate in pool for unit in gate.inputs[1:])  # one may free another's primary
        for gate in pool * (len(pool) if chained else 1):
            frame.using[gate.slot, states[circuit.spares.claimable(gate, frame, states)[0]]] = 0
        super().reassign(circuit, pool, frame, states)


class OpenChoice(Driver):
    """The nondeterministic tree: a gate may claim any free unit, or give up.

    Of spares that one of `symmetries` makes equal, only the first that is free is offered.
    """

    leaves_open = True

    def __init__(self, circuit: Circuit, symmetries: Sequence[Symmetry] = ()) -> None:
        self._tally = circuit[Tally]
        self._runs: dict[Node, list[slice]] = {gate: [] for gate in circuit.spares.gates}
        for group in symmetries:
            if group.kind == "spares":
                for gate in (circuit.gates[name] for name in circuit.structure.claimants[group.blocks[0][0]]):
                    places = np.flatnonzero(np.isin(gate.inputs, circuit.numbers([b[0] for b in group.blocks])))
                    self._runs[gate].append(slice(places[0], places[-1] + 1))

    def shows_turn(self, gate: Node, free: Bools) -> Bools:
        return any_of(free)

    def shows_reassignment(self, pool: Pool) -> bool:
        return True

    def options(self, gate: Node, frame: Frame, states: Ints, free: Bools) -> Bools:
        options = np.vstack([free, np.ones(len(states), bool)])
        for run in self._runs[gate]:
            options[run][1:] &= ~np.logical_or.accumulate(free[run], axis=0)[:-1]
        return options

    def halts(self, frame: Frame) -> Bools | None:
        return self._tally.breached(frame) if self._tally.is_present else None


class OpenSwitches(Driver):
    """The nondeterministic monitored tree: each report may be answered with any *setting*, a unit for each spare gate.

    No two gates are on one unit, other than a primary of both. It is an error to have more than `most` settings.
    """

    leaves_open = True

    def __init__(self, circuit: Circuit, most: int) -> None:
        gates, found = circuit.spares.gates, [tuple[int, ...]()]

        def is_free(gate: Node, place: int, setting: tuple[int, ...]) -> bool:
            users = (own for other, own in zip(gates, setting, strict=False) if other.inputs[own] == gate.inputs[place])
            return all(own == place == 0 for own in users)

        for gate in gates:
            found = [(*s, place) for s in found for place in range(gate.no_unit) if is_free(gate, place, s)]
            if len(found) > most:
                raise LimitError(f"its spare gates can be set in more than {most} ways")
        self.settings = np.array(found, np.intp).reshape(len(found), len(gates)).T
