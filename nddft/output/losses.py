"""Where a given strategy loses against a synthesized one, as text and as JSON."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from nddft import units
from nddft.controller.automaton import Automaton, Transition
from nddft.controller.machinery import Machine
from nddft.controller.strategy import Strategy
from nddft.evaluation.objectives.objective import Objective
from nddft.output import table_words, words
from nddft.studies.monitors.edits import Edit
from nddft.studies.monitors.losses import Group, Loss
from nddft.wording import counted, listing

_GROUPS_SHOWN, _NAMES_SHOWN = 5, 4


def as_json(groups: Sequence[Group], given: Strategy, *, has_units: bool) -> list[dict[str, Any]]:
    return [
        {"gates": list(group.gates), "tables": [_name(own) for own in group.given]}
        | _loss_json(group.loss)
        | {"changes_tried": group.tried, "changes_possible": group.possible}
        | {"rows": [_edit_json(edit, given, has_units) | _loss_json(loss) for edit, loss in group.rows]}
        for group in groups
    ]


def _loss_json(loss: Loss | None) -> dict[str, Any]:
    if loss is None:
        return {"loss": None}
    amount, noise = (float(f"{own:.6g}") for own in (loss.amount, loss.noise))
    return {"loss": amount, "noise": noise, "simulated": loss.is_simulated, "within_noise": loss.is_within_noise}


def _edit_json(edit: Edit, given: Strategy, has_units: bool) -> dict[str, Any]:
    """Return the `table`, the number of its `row` from 1, its `place` in a sheet, and its `old` and `new` words."""
    table = edit.applied(given).automata[-1 if edit.table is None else edit.table]
    return {
        "change": "add" if not edit.old else "replace" if edit.new else "drop",
        "table": None if edit.table is None else _name(given.automata[edit.table]),
        "row": edit.at + 1 if edit.old else None,
        "place": edit.old.origin.row if edit.old and edit.old.origin else None,
        "old": edit.old and _row_words(table, edit.old, has_units),
        "new": edit.new and _row_words(table, edit.new, has_units),
    }


def _name(machine: Machine) -> str:
    if isinstance(machine, Automaton):
        return machine.name or words.automaton_title(machine)
    return f"Procedure for {_some(machine.commanded)}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return listing([*names[:_NAMES_SHOWN], f"{more} more"] if more > 1 else names)


def _row_words(table: Automaton, row: Transition, has_units: bool) -> str:
    time = partial(units.text, kind="time", has_units=has_units, digits=3)
    state = f"in state {table.state_name(row.source)}, " * (table.states > 1)
    target = f"; next {table.state_name(row.target)}" * (row.target != row.source)
    return f"{state}{table_words.when(table, row, time)}: {table_words.deeds(row)}{target}"


def rows(groups: Sequence[Group], given: Strategy, objective: Objective) -> list[tuple[str, int, str]]:
    """Return the lines of text: each has a loss or none, a depth of indentation, and its words."""
    found = []
    clear = [group for group in groups if group.loss and not group.loss.is_within_noise]
    for group in clear[:_GROUPS_SHOWN]:
        lead = f"The {'tables' if group.given[1:] else 'table'} for" if group.given else "No table for"
        found.append((_amount(group.loss, objective), 0, f"{lead} {_some(group.gates)}"))
        found += [(_amount(loss, objective), 1, _advice(edit, given, objective)) for edit, loss in group.rows]
        if not group.rows:
            tried = f"{group.tried} of {counted(group.possible, 'change')} were tried"
            noise = " beyond the noise" * bool(group.loss and group.loss.is_simulated)
            found.append(("", 1, f"No change of one row was found that gains{noise} ({tried})."))
    others = {
        "Smaller losses": clear[_GROUPS_SHOWN:],
        "Within the noise": [group for group in groups if group.loss and group.loss.is_within_noise],
        "Not evaluated": [group for group in groups if not group.loss],
    }
    for lead, own in others.items():
        found += [("", 0, f"{lead}: {_some([gate for group in own for gate in group.gates])}")] * bool(own)
    return found


def _amount(loss: Loss | None, objective: Objective) -> str:
    assert loss
    scale = objective.scale(loss.amount)
    return scale.text(loss.amount, 2) + f" ± {scale.text(loss.noise, 1)}" * bool(loss.noise)


def _advice(edit: Edit, given: Strategy, objective: Objective) -> str:
    own = _edit_json(edit, given, objective.has_units)
    if not edit.old:
        where = f"in “{own['table']}”" if own["table"] else "as a table of its own, below the others"
        return f"Missing row, {where}: {own['new']}"
    place = own["place"] or f"Row {own['row']} of “{own['table']}”"
    return f"{place} ({own['old']}) is better " + (f"as: {own['new']}" if edit.new else "left out")
