"""Holds what the tables of a strategy test against the tree on which they are to be run.

In flight a table knows the alarms and the units only from its file. The analysis knows them from the tree. A figure is
true of the flight only if the two agree.
"""

from nddft.controller.alarms import read_alarms
from nddft.controller.automaton import Automaton, Condition
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, listed, suggestion
from nddft.tree.tree import Tree

_ADVICE = "bring the file up to date with: nddft export STRATEGY --model MODEL -o FILE"


def check_tests(tree: Tree, strategy: Strategy) -> None:
    """Refuse tables that test what the tree lacks, or whose file says something else of that than the tree does."""
    units = {gate.name: gate.inputs for gate in tree.spare_gates}
    for table in strategy.tables:
        for number, row in enumerate(table.transitions):
            for condition in row.conditions:
                if cause := _unknown(condition, tree, units):
                    raise InputError(f"{_row_name(strategy, table, number)} tests {cause}")
    tested = {name for table in strategy.tables for name in table.tested("alarm")}
    if not (tested or any(table.tested("gate") for table in strategy.tables)):
        return
    said = read_alarms(strategy)
    for gate, primary in said.primaries.items():
        if primary and gate in units and primary != units[gate][0]:
            cause = f'the strategy takes "{gate}" to start on "{primary}", but in this tree it starts on'
            raise InputError(f'{cause} "{units[gate][0]}"; {_ADVICE}')
    for alarm in said.listed:
        if alarm.name in tested and alarm.name in said.described:
            different = set(alarm.gates) ^ tree.beneath([alarm.name])
            if gates := [gate for gate in said.primaries if gate in different and gate in units]:
                cause = f'the strategy and the tree differ on whether {listed(gates)} lies beneath "{alarm.name}"'
                raise InputError(f"{cause}; {_ADVICE}")


def _unknown(condition: Condition, tree: Tree, units: dict[str, tuple[str, ...]]) -> str:
    """Return what the condition names that the tree lacks, with a suggestion; empty if there is nothing."""
    subject = condition.subject
    if condition.kind == "alarm" and subject not in tree.alarms:
        cause, hint = f'the alarm of "{subject}", which no monitor watches', suggestion(subject, tree.alarms)
    elif condition.kind == "gate" and subject not in units:
        cause, hint = f'"{subject}", which is no spare gate of the tree', suggestion(subject, units)
    elif condition.kind == "gate" and condition.value not in units[subject]:
        cause = f'whether "{subject}" uses "{condition.value}", which is not one of its units'
        hint = suggestion(condition.value, units[subject])
    else:
        return ""
    return f"{cause}; {hint}" if hint else cause


def _row_name(strategy: Strategy, table: Automaton, number: int) -> str:
    name = f'"{table.name}"' if table.name else strategy.automata.index(table) + 1
    return f"row {number + 1} of table {name}"
