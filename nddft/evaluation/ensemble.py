"""Machines among which there are tables, run as one machine. That is how the exact methods run them.

Tables test what other machines have claimed, so they cannot be asked one by one.
"""

from collections.abc import Sequence
from typing import Any

from nddft.controller.automaton import Action
from nddft.controller.interpreter import Board, Interpreter, Names, Reply
from nddft.controller.machinery import Machine
from nddft.tree.tree import Tree

State = tuple[tuple[Any, ...], Board]


class Ensemble:
    """Like any machine, it has `events` that it hears, gates that are `commanded`, and an `initial` state."""

    def __init__(self, tree: Tree, machines: Sequence[Machine]) -> None:
        self.interpreter = Interpreter.on(tree, machines)
        self.events = tuple(dict.fromkeys(name for machine in machines for name in machine.events))
        self.commanded = tuple(dict.fromkeys(gate for machine in machines for gate in machine.commanded))
        self.initial: State = self.interpreter.initial, self.interpreter.first_board

    def react(self, state: State, raised: Names, cleared: Names) -> tuple[State, tuple[Action, ...]]:
        """Return the next state and the claims, for a report whose alarms are all among `events`."""
        states, board = state
        return self.after(board.told(raised, cleared), self.interpreter.hear(states, board, raised, cleared))

    def expire(self, state: State, tables: Sequence[int]) -> tuple[State, tuple[Action, ...]]:
        """Return the next state and the claims if the timeouts of the tables with these numbers run out now."""
        states, board = state
        return self.after(board, self.interpreter.expire(states, board, tables))

    def after(self, board: Board, reply: Reply) -> tuple[State, tuple[Action, ...]]:
        """Return the next state and the claims, for a reply that was given on this board."""
        before = dict(zip(self.interpreter.primaries, board.using, strict=True))
        claims = {a.gate: a.spare for a in reply.actions if a.action == "claim" and a.gate in before}
        outdated = Names().union(*(self.interpreter.above[g] for g, unit in claims.items() if unit != before[g]))
        after = Board(tuple((before | claims).values()), board.down, board.stale | (board.down & outdated))
        return (reply.states, after), reply.actions
