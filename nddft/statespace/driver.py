"""Who decides at a spare gate's turn."""

from __future__ import annotations

import numpy as np

from nddft.statespace.circuit import Node
from nddft.statespace.frame import Frame, first_true
from nddft.statespace.table import Array


class Driver:
    """Fixed order. Subclasses put a strategy in its place, or leave the choice open.

    A choice is the position of a unit among the gate's inputs; one past the last gives up.
    `states` are columns of the frame, and `free` has a line per unit and a column for each of `states`.
    """

    watched: tuple[int, ...] = ()  # the events that are reported to it
    kept: tuple[int, ...] = ()  # the nodes that it reads or commands, which are therefore never forgotten
    control: tuple[int, ...] = ()  # the greatest value of each variable that it keeps in `Frame.control`
    shows_reports = False  # whether each report is a state of the Markov automaton

    def shows_turn(self, gate: Node, free: Array) -> Array:
        """Per state, whether this turn is a state of the Markov automaton, with an edge for each of `options`."""
        return np.zeros(free.shape[1], bool)

    def options(self, gate: Node, frame: Frame, states: Array, free: Array) -> Array:
        """Per choice and state, whether it may be taken."""
        return self.choose(gate, frame, states, free) == np.arange(len(free) + 1)[:, None]

    def choose(self, gate: Node, frame: Frame, states: Array, free: Array) -> Array:
        return first_true(free)

    def report(self, frame: Frame, states: Array) -> None:
        """Read `frame.unreported`."""

    def end_instant(self, frame: Frame, states: Array) -> None:
        """No gate is due any more."""


class OpenChoice(Driver):
    """The nondeterministic tree: a gate may claim any free unit, or give up."""

    def shows_turn(self, gate: Node, free: Array) -> Array:
        return free.any(axis=0)

    def options(self, gate: Node, frame: Frame, states: Array, free: Array) -> Array:
        return np.vstack([free, np.ones(len(states), bool)])
