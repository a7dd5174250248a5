"""Changes of one row that might make a given strategy better, the likeliest first."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import chain, product, zip_longest
from typing import NamedTuple

from nddft.controller.automaton import Action, Automaton, Condition, Transition
from nddft.controller.strategy import Strategy
from nddft.tree.structure import Structure

# A timeout is tried so many times as long, and as short.
_STRETCH = 5


class Edit(NamedTuple):
    """In the automaton with the number `table`, the transition `old` gives way to the `new` one, or to none.

    Without an old one, the new one is put before the transition `at`. Without a table, it is a table of its own.
    """

    table: int | None
    at: int
    old: Transition | None
    new: Transition | None

    def applied(self, strategy: Strategy) -> Strategy:
        automata = list(strategy.automata)
        if self.table is None:
            automata.append(Automaton((), 1, 0, ()))
        number = -1 if self.table is None else self.table
        rows, events = list(automata[number].transitions), automata[number].events
        if self.old and self.new and self.old.after and self.new.after:  # a state has only one time
            rows = [replace(r, after=self.new.after) if r.after and r.source == self.old.source else r for r in rows]
        rows[self.at : self.at + bool(self.old)] = filter(None, [self.new])
        if self.new:
            tested = (test.subject for test in self.new.conditions if test.kind == "alarm")
            events = tuple(dict.fromkeys([*events, *sorted(self.new.on | self.new.repaired), *tested]))
        automata[number] = replace(automata[number], events=events, transitions=tuple(rows))
        return replace(strategy, automata=tuple(automata))


def edits(structure: Structure, given: Strategy, ours: Sequence[Automaton], gates: Collection[str]) -> list[Edit]:
    """Return the edits for these gates. Where a table is an edited one of ours, undoing an edit comes first."""
    own = [(number, table) for number, table in enumerate(given.automata) if not set(table.commanded).isdisjoint(gates)]
    twins = {table.name: table for table in ours if table.name}
    undone = [
        edit
        for number, table in enumerate(given.automata)
        if table.name in twins
        for edit in _towards(number, table, twins[table.name])
    ]
    kinds = (
        (edit for number, table in own for edit in _unanswered(number, table, structure)),
        _missing(structure, gates),
        (edit for number, table in own for edit in _dropped(number, table)),
        (edit for number, table in own for edit in _other_units(number, table, structure)),
        (edit for number, table in own for edit in _other_times(number, table)),
    )
    return list(dict.fromkeys([*undone, *filter(None, chain.from_iterable(zip_longest(*kinds)))]))


def _towards(number: int, table: Automaton, twin: Automaton) -> Iterator[Edit]:
    """Return an edit for each row in which a table differs from our table of the same name."""
    states = {table.state_name(state): state for state in range(table.states)}
    for state, numbers in enumerate(twin.rows):
        if (source := states.get(twin.state_name(state))) is None:
            continue
        wanted = [
            replace(row, source=source, target=states[twin.state_name(row.target)])
            for row in map(twin.transitions.__getitem__, numbers)
            if twin.state_name(row.target) in states
        ]
        places = [*table.rows[source], len(table.transitions)]
        present = [table.transitions[at] for at in table.rows[source]]
        for kind, start, end, first, last in SequenceMatcher(None, present, wanted, autojunk=False).get_opcodes():
            for at, new in zip_longest(places[start:end], wanted[first:last]) if kind != "equal" else ():
                yield (
                    Edit(number, places[end], None, new) if at is None else Edit(number, at, table.transitions[at], new)
                )


def _unanswered(number: int, table: Automaton, structure: Structure) -> Iterator[Edit]:
    """For a table whose states stand for the units in use: rows for an alarm that a state does not answer.

    Each goes to another state, in which a gate that bears on the alarm is on another unit.
    """
    tree = structure.tree
    gates = [gate for gate in tree.spare_gates if gate.name in table.commanded]
    units, reached = {table.initial: {gate.name: gate.inputs[0] for gate in gates}}, [table.initial]
    for state in reached if table.is_plain else ():
        for row in (table.transitions[at] for at in table.rows[state]):
            if row.target not in units:
                units[row.target] = units[state] | {action.gate: action.spare for action in row.actions}
                reached.append(row.target)
    for state, alarm in product(reached, (name for name in table.events if name in tree.alarms)):
        beneath, report = tree.beneath([alarm]), frozenset([alarm])
        for target in () if table.has_transition(state, report, frozenset()) else reached:
            claims = tuple(Action("claim", g, unit) for g, unit in units[target].items() if unit != units[state].get(g))
            if any(claim.gate in beneath or units[state].get(claim.gate) in beneath for claim in claims):
                yield Edit(number, len(table.transitions), None, Transition(state, report, target, claims))


def _missing(structure: Structure, gates: Collection[str]) -> Iterator[Edit]:
    """Return rows that leave a unit under an alarm, the most specific alarms first; then those that go back to one.

    They stand below all other tables. An alarm is stale there if one of those has switched, so they only fill gaps.
    """
    tree = structure.tree
    beneath = {alarm: tree.beneath([alarm]) for alarm in tree.alarms}
    ranked = []
    for gate in (gate for gate in tree.spare_gates if gate.name in gates):
        for place, unit in enumerate(gate.inputs):
            other, inside = gate.inputs[(place + 1) % len(gate.inputs)], tree.beneath([unit])
            causes = {d.trigger for d in tree.dependencies if not inside.isdisjoint(d.dependents)}
            for alarm in (a for a in beneath if a in inside or a in causes or gate.name in beneath[a]):
                tests = [Condition("alarm", alarm, "on"), Condition("gate", gate.name, unit)]
                ranked.append(((place, len(beneath[alarm])), gate.name, other, tests))
        if (primary := gate.inputs[0]) in beneath:
            tests = [Condition("alarm", primary, "off"), Condition("gate", gate.name, primary, negated=True)]
            ranked.append(((1, 0), gate.name, primary, tests))
    for _, name, unit, tests in sorted(ranked, key=lambda own: own[0]):
        tests += [Condition("gate", rival, unit, negated=True) for rival in structure.claimants[unit] if rival != name]
        row = Transition(0, frozenset(), 0, (Action("claim", name, unit),), conditions=tuple(tests))
        yield Edit(None, 0, None, row)


def _dropped(number: int, table: Automaton) -> Iterator[Edit]:
    return (Edit(number, at, row, None) for at, row in enumerate(table.transitions) if row.actions or row.only_waits)


def _other_units(number: int, table: Automaton, structure: Structure) -> Iterator[Edit]:
    units = {gate.name: gate.inputs for gate in structure.tree.spare_gates}
    for at, row in enumerate(table.transitions):
        for action in row.actions:
            for unit in (unit for unit in units.get(action.gate, ()) if unit != action.spare):
                actions = tuple(replace(own, spare=unit) if own is action else own for own in row.actions)
                yield Edit(number, at, row, replace(row, actions=actions))


def _other_times(number: int, table: Automaton) -> Iterator[Edit]:
    for state, time in table.timeouts.items():
        at = next(at for at in table.rows[state] if table.transitions[at].after)
        for other in (time / _STRETCH, time * _STRETCH):
            yield Edit(number, at, table.transitions[at], replace(table.transitions[at], after=other))
