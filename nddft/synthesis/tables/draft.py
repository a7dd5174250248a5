"""A table while it is being written, and the words of its rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.graphs import reachable
from nddft.synthesis.tables.evidence import Evidence, Uses
from nddft.tree.elements import Gate, operands
from nddft.wording import listing, shown

Conditions = tuple[Condition, ...]
_NAMES_SHOWN = 5


def named(names: Sequence[str], last: str = "and") -> str:
    """Return some names as they stand in a sentence. Of a long list, only the first few are given."""
    more = [f"{len(names) - _NAMES_SHOWN} more"] if len(names) > _NAMES_SHOWN + 1 else []
    return listing([*map(shown, names[:_NAMES_SHOWN] if more else names), *more], last)


def alarm_is(alarm: str, state: str, *, negated: bool = False) -> Condition:
    return Condition("alarm", alarm, state, negated)


def uses(gate: str, unit: str, *, negated: bool = False) -> Condition:
    return Condition("gate", gate, unit, negated)


def count_below(number: int) -> Condition:
    return Condition("count", negated=True, at_least=number)


def all_in_use(pairs: Uses) -> Conditions:
    return tuple(uses(gate, unit) for gate, unit in pairs)


class Shift(NamedTuple):
    """A gate goes from the unit `old` to the unit `new`."""

    gate: str
    old: str
    new: str

    @property
    def reverse(self) -> "Shift":
        return Shift(self.gate, self.new, self.old)


def free_for(evidence: Evidence, shifts: Sequence[Shift]) -> Conditions:
    """Return the tests that no gate but those that shift is on any of the new units."""
    tree, moving, found = evidence.tree, {shift.gate for shift in shifts}, []
    for gate, _, unit in shifts:
        for rival in evidence.structure.claimants[unit]:
            is_shared_primary = unit == operands(tree[rival])[0] == operands(tree[gate])[0]
            if rival not in moving and not is_shared_primary:
                found.append(uses(rival, unit, negated=True))
    return tuple(found)


def possible(evidence: Evidence, shifts: Sequence[Shift]) -> Conditions:
    """Return the tests that the gates are on their old units, and that the new ones are free and have no alarm."""
    alarms = dict.fromkeys(alarm for shift in shifts for alarm in evidence.condemning(shift.new))
    on_old = (uses(shift.gate, shift.old) for shift in shifts)
    return (*on_old, *(alarm_is(alarm, "off") for alarm in alarms), *free_for(evidence, shifts))


def taking_back(evidence: Evidence, shift: Shift) -> Iterator[tuple[Conditions, list[Shift]]]:
    """Yield the ways to make a shift whose new unit a gate further in holds, each with its tests.

    That gate is not in use afterwards. So it is parked on its primary, whether that works or not.
    """
    inside = evidence.tree.beneath([shift.gate]) - evidence.tree.beneath([shift.new]) - {shift.gate}
    for name in evidence.structure.claimants[shift.new]:
        if name in inside and name in evidence.gates and (primary := evidence.gates[name].inputs[0]) != shift.new:
            shifts = [Shift(name, shift.new, primary), shift]
            clear = (alarm_is(alarm, "off") for alarm in evidence.condemning(shift.new))
            yield (uses(shift.gate, shift.old), uses(name, shift.new), *clear, *free_for(evidence, shifts)), shifts


def by_preference(evidence: Evidence, gate: str, units: Iterable[str]) -> list[str]:
    """Return these units of a gate in the order of taking: spares that few others can use first, the primary last."""
    listed = operands(evidence.tree[gate])
    return sorted(units, key=lambda u: (u == listed[0], len(evidence.structure.claimants[u]), listed.index(u)))


def in_order(evidence: Evidence, gate: Gate) -> list[str]:
    """Return the units of a gate in the order in which it uses them up."""
    return [gate.inputs[0], *by_preference(evidence, gate.name, gate.inputs[1:])]


class Draft:
    """States are named, and are numbered as they turn up; the `first` is the initial one."""

    def __init__(self, name: str, purpose: str, first: str) -> None:
        self.name, self.purpose = name, purpose
        self._rows: dict[str, list[tuple[str, Transition]]] = {first: []}

    def add(
        self,
        state: str,
        conditions: Iterable[Condition],
        target: str,
        shifts: Iterable[Shift] = (),
        *,
        after: float = 0.0,
        counts: bool = False,
        remark: str = "",
    ) -> None:
        """Add a row to a state, unless its tests contradict each other or an earlier row always comes first."""
        tests, rows = tuple(dict.fromkeys(conditions)), self._rows.setdefault(state, [])
        is_hidden = any(row.after in (None, after) and set(tests).issuperset(row.conditions) for _, row in rows)
        if is_hidden or _contradict(tests):
            return
        actions = tuple(Action("claim", shift.gate, shift.new) for shift in shifts)
        row = Transition(
            0, frozenset(), 0, actions, after=after or None, conditions=tests, counts=counts, remark=remark
        )
        rows.append((target, row))

    def finished(self) -> Automaton | None:
        """Return the table, without the states that cannot be reached; or None if it never claims anything."""
        first = next(iter(self._rows))
        reached = reachable([first], lambda state: [target for target, _ in self._rows.get(state, ())])
        names = [*(state for state in self._rows if state in reached), *sorted(reached - self._rows.keys())]
        number = {state: place for place, state in enumerate(names)}
        rows = tuple(
            replace(row, source=number[state], target=number[target])
            for state in names
            for target, row in _needed(self._rows.get(state, []))
        )
        events = tuple(dict.fromkeys(c.subject for row in rows for c in row.conditions if c.kind == "alarm"))
        table = Automaton(events, len(names), 0, rows, self.name, self.purpose, tuple(names))
        return table if table.commanded else None


def _needed(rows: list[tuple[str, Transition]]) -> Iterator[tuple[str, Transition]]:
    """Yield the rows of a state, but for those where the next row that could apply would do the same anyway."""
    for place, (target, row) in enumerate(rows):
        rivals = (pair for pair in rows[place + 1 :] if not _contradict((*row.conditions, *pair[1].conditions)))
        other_target, other = next(rivals, (None, row))
        is_same = other_target == target and replace(row, conditions=other.conditions) == other
        if not (is_same and set(row.conditions).issuperset(other.conditions)):
            yield target, row


def _contradict(tests: Conditions) -> bool:
    for test in (test for test in tests if test.kind != "count" and not test.negated):
        for other in tests:
            if other[:2] == test[:2] and (other.value == test.value) == other.negated:
                return True
    return False
