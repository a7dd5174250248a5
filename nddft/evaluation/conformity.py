"""Holds what the tables of a strategy test against the tree on which they are to be run.

In flight a table knows the alarms and the units only from its file. The analysis knows them from the tree. A figure is
true of the flight only if the two agree.
"""

from collections.abc import Collection, Iterator

from nddft.controller.alarms import read_alarms
from nddft.controller.automaton import Automaton, Condition, Transition
from nddft.controller.start import read_start
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, listed, refusal, suggestion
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
    said, moved = read_alarms(strategy), read_start(strategy.record)[1].using
    for gate, primary in said.primaries.items():
        if primary and gate in units and gate not in moved and primary != units[gate][0]:
            cause = f'the strategy takes "{gate}" to start on "{primary}", but in this tree it starts on'
            raise InputError(f'{cause} "{units[gate][0]}"; {_ADVICE}')
    for alarm in said.listed:
        if alarm.name in tested and alarm.name in said.described:
            different = set(alarm.gates) ^ tree.beneath([alarm.name])
            if gates := [gate for gate in said.primaries if gate in different and gate in units]:
                cause = f'the strategy and the tree differ on whether {listed(gates)} lies beneath "{alarm.name}"'
                raise InputError(f"{cause}; {_ADVICE}")


def check_sheet(tree: Tree, strategy: Strategy) -> None:
    """Refuse the rows of a sheet that name what the tree lacks, as they would be passed over. A typo is likely there.

    A strategy that says it was made for another tree may wait for what this one lacks, as it may in JSON.
    """
    model, units = strategy.record.get("model"), {gate.name: gate.inputs for gate in tree.spare_gates}
    rows = [row for automaton in strategy.automata for row in automaton.transitions if row.origin]
    if not rows:
        return
    is_foreign = isinstance(model, dict) and model.get("fingerprint", tree.fingerprint) != tree.fingerprint
    heard = None if is_foreign else set(tree.reported)
    problems = [problem for row in rows for problem in _slips(row, tree, units, heard)]
    if tree.has_units and not strategy.has_units:
        cause = 'the tree has units, so the time needs one, as in "after 90 s"'
        problems += [f"{row.origin.report}: {cause}" for row in rows if row.origin and row.after]
    if problems:
        raise refusal(list(dict.fromkeys(problems)))


def _slips(row: Transition, tree: Tree, units: dict[str, tuple[str, ...]], heard: set[str] | None) -> Iterator[str]:
    """Return a message for each name in a row that the tree lacks. Its report must be among those `heard`, if given."""

    def lacking(name: str, cause: str, known: Collection[str]) -> str:
        return f'"{name}" {cause}; {suggestion(name, known) or "there are " + (listed(sorted(known)) or "none")}'

    assert row.origin
    for name in () if heard is None else sorted((row.on | row.repaired) - heard):
        cause = "is watched by no monitor" if tree.monitors else "is no event of the tree"
        yield f"{row.origin.report}: {lacking(name, cause, tree.reported)}"
    for condition in row.conditions:
        if cause := _unknown(condition, tree, units):
            yield f"{row.origin.tests}: the row tests {cause}"
    for action in () if heard is None else row.actions:
        if action.gate not in units:
            yield f"{row.origin.actions}: {lacking(action.gate, 'is no spare gate of the tree', units)}"
        elif action.spare not in units[action.gate]:
            cause = f'is no unit of "{action.gate}"'
            yield f"{row.origin.actions}: {lacking(action.spare, cause, units[action.gate])}"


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
