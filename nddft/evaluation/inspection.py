"""Proves tables valid by looking at their rows one at a time, however large the tree, and whatever their timeouts.

A strategy for a monitored tree is valid if it claims only units of the gate, never puts two gates on one unit, and
cannot answer for ever within one instant.

- A row sees all claims that were made before it. So if each row's own tests show that the units it claims are free,
  no two gates are ever on one unit.
- An instant goes on only while prompt alarms change, and within an instant events can only fail. So an endless one
  needs a gate that keeps changing its unit beneath a prompt alarm. A gate that cannot do that is *settled*.

What fails these tests may still be valid. It is then run through its states.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import networkx as nx

from nddft.controller.automaton import ALARM_STATES, Automaton, Transition
from nddft.controller.machinery import Machine, is_table
from nddft.controller.procedure import Procedure
from nddft.evaluation.soundness import is_sound
from nddft.tree.elements import Gate, operands
from nddft.tree.monitoring import is_prompt
from nddft.tree.structure import Structure

# The search for a round of moves gives up after so many steps, and the gate then counts as not settled.
_MOST_STEPS = 50_000
# For each alarm that is tested, the states in which it can be.
_AlarmStates = dict[str, frozenset[str]]


def proved_by_inspection(machines: Sequence[Machine], structure: Structure) -> list[Machine]:
    """Return those machines of a strategy with tables that take no invalid action in any run."""
    if not any(map(is_table, machines)):
        return []
    automata = [m for m in machines if isinstance(m, Automaton) and all(_is_safe(t, structure) for t in m.transitions)]
    others = [machine for machine in machines if not any(machine is automaton for automaton in automata)]
    doubtful = {gate for machine in others for gate in machine.commanded if gate in structure.position}
    doubtful |= {rival for gate in doubtful for rival in structure.rivals(gate)}
    resting = {g for m in others if isinstance(m, Procedure) and is_sound(m, machines, structure) for g in m.commanded}
    settled = _settled(automata, structure, doubtful - resting)
    return [a for a in automata if doubtful.isdisjoint(a.commanded) and settled.issuperset(a.commanded)]


def _is_safe(row: Transition, structure: Structure) -> bool:
    """Return whether the row claims only units of spare gates, which its own tests and claims show to be free."""
    for action in row.actions:
        if action.action != "claim" or action.gate not in structure.claimants.get(action.spare, ()):
            return False
    claims = {action.gate: action.spare for action in row.actions}
    for gate, unit in claims.items():
        for rival in structure.claimants[unit]:
            units = operands(structure.tree[rival])
            is_shared_primary = unit == units[0] == operands(structure.tree[gate])[0]
            after = [claims[rival]] if rival in claims else _possible_units(row, rival, units)
            if rival != gate and not is_shared_primary and unit in after:
                return False
    return True


def _possible_units(row: Transition, gate: str, units: Sequence[str]) -> list[str]:
    """Return the units on which a gate can be when this row applies."""
    tests = [condition for condition in row.conditions if condition.kind == "gate" and condition.subject == gate]
    return [unit for unit in units if all((unit == test.value) != test.negated for test in tests)]


def _settled(automata: Sequence[Automaton], structure: Structure, unknown: set[str]) -> set[str]:
    """Return the gates that cannot keep an instant going. Nothing is known of how the `unknown` gates are switched.

    Where a switch takes time, it silences the alarms above. Otherwise, a prompt alarm is *steady* once all gates
    beneath it are settled, and a gate is settled if steady alarms keep its rows from moving it round and round.
    """
    tree = structure.tree
    gates = {gate.name: gate for gate in tree.spare_gates}
    beneath = {
        alarm: tree.beneath(structure.behind_alarm(alarm)).intersection(gates)
        for alarm in tree.alarms
        if is_prompt(tree, alarm)
    }
    unsettled = {name for names in beneath.values() for name in names if not gates[name].switch}
    rows = defaultdict(list)
    for automaton in automata if unsettled else ():
        for row in _repeatable_rows(automaton):
            for gate in {action.gate for action in row.actions}:
                rows[gate].append(row)
    while True:
        restless = {alarm for alarm, names in beneath.items() if not names.isdisjoint(unsettled)}
        newly = {name for name in unsettled - unknown if not _can_go_round(gates[name], rows[name], restless)}
        if not newly:
            return gates.keys() - unsettled
        unsettled -= newly


def _repeatable_rows(automaton: Automaton) -> list[Transition]:
    """Return the rows that can come twice in one instant: those on a cycle of states that has no timeout."""
    untimed = [row for row in automaton.transitions if not row.after]
    cycles = nx.strongly_connected_components(nx.DiGraph([(row.source, row.target) for row in untimed]))
    cycle_of = {state: number for number, states in enumerate(cycles) for state in states}
    return [row for row in untimed if cycle_of[row.source] == cycle_of[row.target]]


class _Move(NamedTuple):
    unit: str
    needs: _AlarmStates


def _can_go_round(gate: Gate, rows: Sequence[Transition], restless: set[str]) -> bool:
    """Return whether these rows can bring the gate back to a unit while only the `restless` alarms change."""
    moves = defaultdict(list)
    for row in rows:
        needs: _AlarmStates = {}
        for test in row.conditions:
            if test.kind == "alarm" and test.subject not in restless:
                states = (state for state in ALARM_STATES if (state == test.value) != test.negated)
                needs = _joined(needs, {test.subject: frozenset(states)})
        target = [action.spare for action in row.actions if action.gate == gate.name][-1]
        for unit in _possible_units(row, gate.name, gate.inputs):
            if unit != target:
                moves[unit].append(_Move(target, needs))
    paths: list[tuple[tuple[str, ...], _AlarmStates]] = [((unit,), {}) for unit in gate.inputs]
    for _ in range(_MOST_STEPS):
        if not paths:
            return False
        path, needs = paths.pop()
        for move in moves[path[-1]]:
            if all((both := _joined(needs, move.needs)).values()):
                if move.unit in path:
                    return True
                paths.append(((*path, move.unit), both))
    return True


def _joined(first: _AlarmStates, second: _AlarmStates) -> _AlarmStates:
    return first | {alarm: states & first.get(alarm, states) for alarm, states in second.items()}
