"""A mechanism is one kind of behaviour in a tree, such as that of spare gates, of dependencies or of repair.

It owns its part of the state, and has a hook for each step at which it can act. Each hook works on a frame of many
states, and does nothing unless it is overridden.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from nddft.arrays import Bools, Floats, Ints
from nddft.statespace.frame import Edges, Frame

if TYPE_CHECKING:
    from nddft.statespace.circuit import Circuit
    from nddft.statespace.driver import Driver

# The values of a toss's counter. A toss that fails an event only remembers that it was made, as MISS.
UNTOSSED, MISS, HIT = range(3)


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """A gate of a circuit: its line in `Frame.failed`, those of its inputs, and a spare gate's `slot` in `using`."""

    name: str
    index: int
    kind: str
    inputs: Ints
    threshold: int
    slot: int
    restorable: bool  # it can work again after it has failed

    @property
    def no_unit(self) -> int:
        """The value of a spare gate's line in `Frame.using` once it runs on nothing."""
        return len(self.inputs)


class Clock(NamedTuple):
    """Something that happens to an element after an exponential time: it "fails" or "is repaired", for example."""

    element: str
    effect: str


class Toss(NamedTuple):
    """A coin that is tossed within an instant. Its outcome is kept in a `line` of the counters, or fails an `event`."""

    name: str
    chance: Callable[[Frame], Floats | float]
    line: int
    event: int | None = None


class Relevance(NamedTuple):
    """Per node and state, whether its status can still influence the top event or the driver."""

    read: Bools  # through anything but a spare gate that could run on it
    needed: Bools  # in any way
    alive: Bools  # it is needed, and can still change
    heeded: Mapping[Node, Bools]  # as `Mechanism.heeds` gives it


class Mechanism:
    kinds: Sequence[str] = ()  # the types of gate that it implements
    tosses: Sequence[Toss] = ()
    stage: int | None = None  # at which `take_turn` may leave a state, for `choose` to go on

    def __init__(self, circuit: Circuit) -> None:
        """Subclasses take their variables from `circuit.variables`, and add to `circuit.clocks`."""
        self.circuit = circuit
        own = (circuit.gates[e.name] for e in circuit.tree.elements if e.name in circuit.gates) if self.kinds else ()
        self.gates = [gate for gate in own if gate.kind in self.kinds]
        self.is_present = bool(self.gates)

    def begin(self, frame: Frame) -> None:
        """Set its variables as they are before the instant at time 0. What is failed by then is marked already."""

    def rates(self, frame: Frame, rates: Floats) -> Floats:
        """The rates (a line per clock), with those of failures scaled, or with lines for clocks of its own added."""
        return rates

    def fire(self, frame: Frame, fired: Bools, changing: Bools) -> None:
        """A clock has `fired` in each state. Correct `changing`, which marks the events that fail or are repaired."""

    def begin_instant(self, frame: Frame, fired: Bools, driver: Driver) -> None:
        """The clock has had its effect, and nothing has spread yet. A state may be left at a `stage` for a choice."""

    def answers_phase(self, frame: Frame, begun: Bools, driver: Driver) -> bool:
        """Take over the report of the phases (a line each) that have `begun`, and say so; or leave it to the driver."""
        return False

    def befalls(self, frame: Frame, failing: Bools) -> None:
        """These events (a line each) are about to fail of their own accord: by their rates, or by their draws."""

    def follows_inputs(self, gate: Node) -> bool:
        """Whether `fails` applies to this gate of its own, or only a turn changes it."""
        return True

    def fails(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        """Whether a gate of its own is failed, given which inputs (a line each) are."""
        raise NotImplementedError

    def foresees(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        """The same, once the gate has had any turn that is due."""
        return self.fails(gate, inputs, frame)

    def is_doomed(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        """The same, even if the strategy does all it can for the gate."""
        return self.foresees(gate, inputs, frame)

    def after_evaluation(self, frame: Frame) -> None:
        """The gates have been brought up to date."""

    def forces(self, frame: Frame, running: Bools) -> Bools | None:
        """The working events (a line each) that must fail now in the running states; None if there are none."""
        return None

    def due_tosses(self, frame: Frame) -> Iterable[Bools]:
        """For each of its tosses, where it is to be made now."""
        return ()

    def take_turn(self, frame: Frame, waiting: Bools, driver: Driver) -> None:
        """Give a due gate its turn in the `waiting` states that have one, and strike those from `waiting`."""

    def choose(self, frame: Frame, driver: Driver) -> tuple[Edges, Bools]:
        """The edges out of states at its `stage`, and for each whether the instant goes on from there."""
        raise NotImplementedError

    def end_instant(self, frame: Frame, ended: Bools) -> None:
        """Nothing more happens in this instant where `ended` is true."""

    def heeds(self, frame: Frame) -> Mapping[Node, Bools]:
        """For gates to which not all inputs matter while they work: per state, or per input and state, if they do."""
        return {}

    def reads(self, frame: Frame, relevance: Relevance) -> None:
        """Mark as read whatever influences an alive node in other ways than as an input."""

    def forget(self, frame: Frame, gone: Bools) -> None:
        """Give one value to the variables that only served nodes which are `gone`: failed for good, or forgotten."""
