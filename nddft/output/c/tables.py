"""A strategy as one array of small numbers, and its state as another. runtime.c.in reads both.

A list is its length followed by its items, and is referred to by its place in the array. Place 0 is the empty list.
"""

import struct
import zlib
from collections.abc import Iterable, Sequence

from nddft.controller.alarms import Alarms
from nddft.controller.automaton import ALARM_STATES, Automaton, Condition, Transition
from nddft.controller.decision import FACT_KINDS, Decision, Test
from nddft.controller.escalation import ECHO_KINDS
from nddft.controller.follower import MAYBE, YES, Follower
from nddft.controller.instant import Knowledge
from nddft.controller.interpreter import Standing
from nddft.controller.onboard import Onboard, State
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.errors import InputError
from nddft.output.c.ticks import NEVER, ticks_for
from nddft.output.names import identifiers
from nddft.tree.elements import Gate

# In the order of their numbers in rules.c.in. Static gates are all votes.
_GATE_KINDS = ("vote", "spare", "por", "por_i", "pand", "pand_i", "sand")
_AUTOMATON_FIELDS = ("events", "states", "cell of its count", "highest count", "tests alarms", "clock", "timeouts")
_TRANSITION_FIELDS = ("failed", "actions", "next", "repaired", "tests", "flags", "number")
ACTION_KINDS = ("claim", "free")
_TEST_KINDS = ("alarm", "gate", "count")  # as numbered in automata.c.in


class Tables:
    """`rows` are the array in commented pieces, and `roots` the places of the lists from which all else is reached.

    The state has a cell per event, then one per automaton, then for each rule set one per node, spare gate and
    pair of neighbouring inputs of a priority gate. Its nodes are its events, then its gates from the bottom up.
    With alarms, the tables' counts follow, then the cells of procedure.c.in, and from `waiting` on those of
    alarms.c.in. From `told` on come those of escalation.c.in, which follows so many `nodes`.

    With timeouts, the state has `clocks` too, and `onboard` is a controller that counts time in `ticks`.
    """

    def __init__(self, onboard: Onboard, ticks_per_unit: int | None = None) -> None:
        if onboard.alarms and onboard.strategy.rules:
            raise InputError("rules follow failures, so a strategy that hears alarms cannot have them")
        self.ticks = ticks_for(onboard.strategy, ticks_per_unit)
        if self.ticks:
            onboard = Onboard(self.ticks.counted(onboard.strategy), onboard.causes, onboard.alarms)
            onboard.interpreter.rounding = 0
        self.onboard = onboard
        strategy, causes = onboard.strategy, onboard.causes
        self._has_tables = bool(strategy.tables)
        self.repairs = self._has_tables or any(automaton.reads_repairs for automaton in strategy.automata)
        self.automaton_fields = 2 + 3 * self._has_tables + 2 * bool(self.ticks)
        self.transition_fields = 3 + self.repairs + 3 * self._has_tables
        self.gates = {gate: number for number, gate in enumerate(onboard.alarms.primaries if onboard.alarms else ())}
        self._counts = _owners([a.highest_count > 0 for a in strategy.automata]) if self._has_tables else []
        self.clocks = _owners([bool(a.timeouts) for a in strategy.automata]) if self.ticks else []
        self.all_rows = 0
        self.rule_sets = [*strategy.rules, *([onboard.logic] if onboard.logic else [])]
        actions = [action for automaton in strategy.automata for t in automaton.transitions for action in t.actions]
        names = [
            *onboard.events,
            *(name for action in actions for name in (action.gate, action.spare)),
            *(name for rules in self.rule_sets for gate in rules.spare_gates for name in (gate.name, *gate.inputs)),
            *(name for own in strategy.procedures for gate in own.gates for name in (gate.name, *gate.inputs)),
            *(unit for unit in (onboard.alarms.primaries.values() if onboard.alarms else ()) if unit),
            *self.gates,
            *(c.value for a in strategy.tables for t in a.transitions for c in t.conditions if c.kind == "gate"),
        ]
        if follower := onboard.follower:
            names += follower.escalation.tells
        self.stem = identifiers(names)
        self.id = {name: number for number, name in enumerate(self.stem)}
        self.rows: list[tuple[str, tuple[int, ...]]] = []
        self.size = 0
        self._places: dict[tuple[int, ...], int] = {}
        self._limits = [2 if onboard.alarms else 1] * len(onboard.events)
        self._state_numbers: list[dict[int, int]] = []
        self._list("the empty list", [])
        automata = [self._automaton(number, automaton) for number, automaton in enumerate(strategy.automata)]
        fields = ", ".join(_AUTOMATON_FIELDS[: self.automaton_fields])
        self.roots = {"AUTOMATA": self._records(f"automata: {fields}", automata)}
        self._limits += [strategy.automata[number].highest_count for number in self._counts]
        sets = [self._rule_set(rules) for rules in self.rule_sets]
        if strategy.rules:
            self.roots["RULE_SETS"] = self._list("rule sets", sets[: len(strategy.rules)])
        if onboard.logic:
            self.roots["TRIGGERS"] = sets[-1]
        if causes and causes.drawn:
            self.roots["DRAWN"] = self._names("drawn", causes.drawn)
        if causes and causes.links:
            gates = {n: len(onboard.events) + at for n, at in _nodes(causes.logic).items() if n not in causes.events}
            links = [
                (
                    gates[link.trigger] if link.trigger in gates else self.id[link.trigger],
                    self._names("dependents", link.dependents),
                    int(link.certain),
                )
                for link in causes.links
            ]
            self.roots["LINKS"] = self._records("dependencies: trigger, dependents, whether certain", links)
        if strategy.procedures:
            self.roots["PROCEDURES"] = self._list("procedures", [self._procedure(own) for own in strategy.procedures])
        self.waiting = len(self._limits)
        if onboard.alarms:
            self._alarms(onboard.alarms)
        self.told, self.nodes = len(self._limits), 0
        if follower:
            self._escalation(follower)
        self.roots["INITIAL"] = self._add("the first state", self.image(onboard.initial))
        if self.ticks:
            first = [self._ticks(left) for left in self._left(onboard.initial)]
            self.roots["FIRST_CLOCKS"] = self._add("what is left on each clock at first", first)
        self.roots["LIMITS"] = self._add("the greatest value of each cell of a state", self._limits)
        self.state_cells = len(self._limits)
        cells = [cell for _, row in self.rows for cell in row]
        self.cell_bytes = next(width for width in (1, 2, 4) if max(*cells, len(self.id), self.nodes) < 256**width)
        self.checksum = self._crc(cells, 0)

    def image(self, state: State) -> list[int]:
        """The cells of a state."""
        count = len(self._state_numbers)
        events, panel = self.onboard.events, state.panel
        cells = [(name in state.down) + bool(panel and name in panel.stale) for name in events]
        places = (own.state if isinstance(own, Standing) else own for own in state.machines)
        cells += [numbers[place] for numbers, place in zip(self._state_numbers, places, strict=False)]
        cells += [own.count if isinstance(own := state.machines[number], Standing) else 0 for number in self._counts]
        for rules, known in zip(self.rule_sets, (*state.machines[count:], state.triggers), strict=False):
            assert isinstance(known, Knowledge)
            node = _nodes(rules)
            cells += [int(name in known.failed) for name in node]
            cells += [0 if unit is None else node[unit] + 1 for unit in known.using]
            cells += [int(pair in known.ordered) for pair in rules.pairs]
        for procedure, own in zip(self.onboard.strategy.procedures, state.machines[count:], strict=False):
            cells += [own.step + 1, *own.using, *own.kept, *(int(s.alarm in own.borne) for s in procedure.symptoms)]
        if panel:
            cells += [1 if name in panel.raising else 2 * (name in panel.waiting) for name in events]
            cells += [0 if unit is None else self.id[unit] + 1 for unit in panel.using]
        return [*cells, *state.followed]

    def seal(self, state: State) -> int:
        """The check word of a state. It goes on from the tables' checksum, so it fits no other strategy."""
        clocks = struct.pack(f"<{len(self.clocks)}I", *self._left(state))
        return zlib.crc32(clocks, self._crc(self.image(state), self.checksum))

    def _left(self, state: State) -> list[int]:
        """Return the ticks that are left on each clock."""
        lefts = (own.left if isinstance(own := state.machines[number], Standing) else None for number in self.clocks)
        return [NEVER if left is None else int(left) for left in lefts]

    @property
    def most_actions(self) -> int:
        """No report is answered with more."""
        strategy = self.onboard.strategy
        if self._has_tables:  # an action replaces an earlier one for its gate
            return max(1, len({gate for machine in strategy.machines for gate in machine.commanded}))
        listed = sum(max((len(t.actions) for t in a.transitions), default=0) for a in strategy.automata)
        listed += sum(len(procedure.gates) for procedure in strategy.procedures)
        return max(1, listed + sum(_bounds(rules)[1] for rules in strategy.rules))

    def _crc(self, cells: Sequence[int], start: int) -> int:
        code = {1: "B", 2: "H", 4: "I"}[self.cell_bytes]
        return zlib.crc32(struct.pack(f"<{len(cells)}{code}", *cells), start)

    def _add(self, comment: str, cells: Iterable[int]) -> int:
        row = tuple(cells)
        if row not in self._places:
            self._places[row] = self.size
            self.rows.append((comment, row))
            self.size += len(row)
        return self._places[row]

    def _list(self, comment: str, items: Sequence[int]) -> int:
        return self._add(comment, [len(items), *items])

    def _records(self, comment: str, records: Iterable[Sequence[int]]) -> int:
        listed = list(records)
        return self._add(comment, [len(listed), *(cell for record in listed for cell in record)])

    def _names(self, comment: str, names: Iterable[str]) -> int:
        ordered = sorted(names, key=self.id.__getitem__)
        return self._list(f"{comment}: {' '.join(self.stem[n] for n in ordered)}", [self.id[n] for n in ordered])

    def _automaton(self, number: int, automaton: Automaton) -> list[int]:
        used = {automaton.initial, *(state for t in automaton.transitions for state in (t.source, t.target))}
        numbers = {state: place for place, state in enumerate(sorted(used))}
        self._state_numbers.append(numbers)
        self._limits.append(len(numbers) - 1)
        count = len(self.onboard.events) + len(self.onboard.strategy.automata) + _share(self._counts, number)
        records: dict[int, list[list[int]]] = {state: [] for state in numbers}
        for at, t in enumerate(automaton.transitions):
            words = ", ".join(f"{self.stem[a.gate]} {a.action}s {self.stem[a.spare]}" for a in t.actions)
            actions = [(ACTION_KINDS.index(a.action), self.id[a.gate], self.id[a.spare]) for a in t.actions]
            record = [self._names("events", t.on), self._records(words, actions), numbers[t.target]]
            if self.repairs:
                record.append(self._names("events", t.repaired))
            if self._has_tables:
                tests = self._list("the tests of a row", [self._test(test, count) for test in t.conditions])
                record += [tests, _flags(automaton, t, holds=at in automaton.holding), self.all_rows + at]
            records[t.source].append(record)
        self.all_rows += len(automaton.transitions)
        fields = ", ".join(_TRANSITION_FIELDS[: self.transition_fields])
        states = [self._records(f"state {state}: {fields}", rows) for state, rows in records.items()]
        found = [self._names("watched", automaton.events), self._list("the states of an automaton", states)]
        if self._has_tables:
            found += [count, automaton.highest_count, int(bool(automaton.tested("alarm")))]
        if self.ticks:
            timeouts = [self._ticks(int(automaton.timeouts.get(state, NEVER))) for state in numbers]
            found += [_share(self.clocks, number), self._list("the timeout of each state", timeouts)]
        return found

    def _test(self, test: Condition, count: int) -> int:
        """Return the place of a test, in a table whose count is in the cell `count`."""
        start, verb = [_TEST_KINDS.index(test.kind), int(test.negated)], "is not" if test.negated else "is"
        if test.kind == "count":
            return self._add(f"a test: the count {verb} at least {test.at_least}", [*start, test.at_least, count])
        words = f"a test: {self.stem[test.subject]} {verb}"
        if test.kind == "gate":
            unit = self.id[test.value] + 1
            return self._add(f"{words} on {self.stem[test.value]}", [*start, unit, self.gates[test.subject]])
        above = self.onboard.interpreter.above
        beneath = self._list("gates, by position", [n for gate, n in self.gates.items() if test.subject in above[gate]])
        return self._add(
            f"{words} {test.value}", [*start, ALARM_STATES.index(test.value), self.id[test.subject], beneath]
        )

    def _ticks(self, ticks: int) -> int:
        return self._add("never" if ticks == NEVER else f"{ticks} ticks", ticks.to_bytes(4, "little"))

    def _alarms(self, alarms: Alarms) -> None:
        self._limits += [2] * len(alarms.names) + [len(self.id)] * len(alarms.primaries)
        switches = [(self.id[gate], self._names("alarms", above)) for gate, above in alarms.above.items()]
        self.roots["SWITCHES"] = self._records("gates: element, alarms above it", switches)
        if self._has_tables:
            woken = [self._list("automata", self.onboard.interpreter.woken_by[gate]) for gate in self.gates]
            self.roots["WAKES"] = self._list("for each gate, the automata that its switch wakes", woken)
        self.roots["PHASES"] = self._names("mission phases", alarms.phases)
        self.roots["PROMPT"] = self._names("prompt", alarms.prompt)

    def _escalation(self, follower: Follower) -> None:
        own, node = follower.escalation, dict(self.id)
        for name in (name for gate in own.gates for name in (gate.name, *gate.inputs)):
            node.setdefault(name, len(node))
        self._limits += follower.limits
        self.nodes = len(node)

        def nodes(comment: str, names: Iterable[str]) -> int:
            return self._list(comment, [node[name] for name in names])

        gates = [
            cell
            for g in own.gates
            for cell in (
                node[g.name],
                _kind(g),
                follower.at.get(g.name, g.needed),
                len(g.inputs),
                *(node[n] for n in g.inputs),
            )
        ]
        self.roots["TELLS"] = nodes("the elements that are told of", own.tells)
        self.roots["FOLLOWED"] = self._list("followed gates: node, kind, cell or K, inputs", gates)
        if self.onboard.alarms:
            alarms = [(node[n], MAYBE if n in own.lagging else YES, int(n in follower.switchable)) for n in own.alarms]
            self.roots["BELIEVED"] = self._records("alarms: element, what it shows, whether above a gate", alarms)
        if own.echoes:
            echoes = [
                (ECHO_KINDS.index(e.kind), node[e.trigger], nodes("events", e.events), nodes("gates", e.overtakes))
                for e in own.echoes
            ]
            self.roots["ECHOES"] = self._records("echoes: kind, trigger, events, overtaken gates", echoes)
            roles = (
                follower.starts(n, failed=True) | follower.starts(n, failed=False) << 2 for n in self.onboard.events
            )
            self.roots["POOLS"] = self._add("the pool of each element", (follower.pools.get(n, 0) for n in self.id))
            self.roots["ROLES"] = self._add("whether each event starts an instant", roles)

    def _procedure(self, procedure: Procedure) -> int:
        base, symptoms = len(self._limits), [symptom.alarm for symptom in procedure.symptoms]
        places = [len(gate.inputs) - 1 for gate in procedure.gates]
        self._limits += [len(procedure.tries), *places, *places, *[1] * len(symptoms)]

        def record(gate: Gate, above: frozenset[str]) -> tuple[int, int, int]:
            units = [(self.id[unit], int(unit in procedure.units)) for unit in gate.inputs]
            return (
                self.id[gate.name],
                self._records(f"the units of {self.stem[gate.name]}: element, whether watched", units),
                self._list("symptoms, by position", [at for at, alarm in enumerate(symptoms) if alarm in above]),
            )

        fields = (
            self._records("gates: element, units, symptoms above it", map(record, procedure.gates, procedure.above)),
            self._list("symptoms", [self.id[alarm] for alarm in symptoms]),
            self._names("watched units", procedure.units),
            self._records("tries: gate, place, whether displacing", ((g, p, int(d)) for g, p, d in procedure.tries)),
            base,
        )
        return self._add("a procedure: gates, symptoms, watched units, tries, first cell", fields)

    def _rule_set(self, rules: RuleSet) -> int:
        node, base, pairs = _nodes(rules), len(self._limits), rules.pairs
        slots = {name: base + len(node) + place for place, name in enumerate(rules.commanded)}
        for place, (name, _) in enumerate(pairs, base + len(node) + len(rules.commanded)):
            slots.setdefault(name, place)
        self._limits += [1] * len(node) + [len(node)] * len(rules.commanded) + [1] * len(pairs)
        places = {decision: self._decision(decision, node) for decision, _ in rules.sharing}
        decided = dict(zip(rules.commanded, zip(rules.decisions, rules.reassignments, strict=True), strict=True))

        def nodes(comment: str, gates: Iterable[Gate]) -> int:
            return self._list(comment, [node[gate.name] for gate in gates])

        def record(gate: Gate) -> tuple[int, ...]:
            decision, reassignment = decided.get(gate.name, (None, None))
            return (
                _kind(gate),
                self._list(f"the inputs of node {node[gate.name]}", [node[name] for name in gate.inputs]),
                slots.get(gate.name, gate.needed),
                nodes("gates whose turn comes first", rules.turn_order.get(gate, ())),
                nodes("a pool", rules.pools.get(gate.name, ())),
                places[decision] if decision else 0,
                places[reassignment] if reassignment else 0,
            )

        fields = (
            self._list("the element of each node", [self.id.get(name, 0) for name in node]),
            len(rules.events),
            self._records("gates: kind, inputs, cell or K, waits, pool, two decisions", map(record, rules.bottom_up)),
            nodes("spare gates", rules.spare_gates),
            nodes("the order of turns", rules.turn_order),
            base,
            _bounds(rules)[0],
        )
        return self._add("a rule set: elements, events, gates, spare gates, turns, first cell, most turns", fields)

    def _decision(self, decision: Decision, node: dict[str, int]) -> int:
        """Each step stands after those that it leads to, which bounds the way down."""

        def facts(test: Test) -> int:
            records = [
                (FACT_KINDS.index(f.kind), node[f.element], node[f.unit] if f.unit else f.steps)
                for f in sorted(test.facts)
            ]
            return self._records("facts: kind, node, unit or steps", records)

        tests = [facts(test) for test in decision.tests]
        place = {
            ~number: self._add("a leaf", [0, self._list("units to try", [node[unit] for unit in order])])
            for number, order in enumerate(decision.orders)
        }
        for at, (test, yes, no) in reversed(list(enumerate(decision.branches))):
            step = decision.tests[test].at_least, tests[test], place[yes], place[no]
            place[at] = self._add("a test: at least, of, then, else", step)
        return place[decision.root]


def _owners(needs: Sequence[bool]) -> list[int]:
    """Return the numbers of the automata that have a count, or a clock: those that need one, and one of the others.

    The others all share the last, which never changes. That spares the interpreter a case.
    """
    return [number for number, need in enumerate(needs) if need] + ([] if all(needs) else [needs.index(False)])


def _share(owners: Sequence[int], number: int) -> int:
    """Return the position of an automaton's count, or clock."""
    return owners.index(number) if number in owners else len(owners) - 1


def _flags(automaton: Automaton, row: Transition, *, holds: bool) -> int:
    """Return the flags of a row, as automata.c.in numbers them."""
    resets = row.target == automaton.initial != row.source
    return sum(flag << bit for bit, flag in enumerate((row.counts, resets, row.only_waits, holds, bool(row.after))))


def _kind(gate: Gate) -> int:
    return _GATE_KINDS.index(gate.kind) if gate.kind in _GATE_KINDS else 0


def _nodes(rules: RuleSet) -> dict[str, int]:
    return {name: number for number, name in enumerate((*rules.events, *(gate.name for gate in rules.bottom_up)))}


def _bounds(rules: RuleSet) -> tuple[int, int]:
    """The most turns and the most actions in the answer to one report.

    Events change only as the instant begins. So a pool is reassigned, and a gate claims, once for them all, and
    once more for each unit that is a gate: it returns at most once, and fails at most once after the reassignments.
    """

    def chances(gates: Iterable[Gate]) -> int:
        return 1 + len({unit for gate in gates for unit in gate.inputs}.difference(rules.events))

    pools = set(rules.pools.values())
    claims = sum(chances([gate]) for gate in rules.spare_gates)
    turns = sum(map(chances, pools)) + claims + sum(gate.kind == "por" for gate in rules.gates)
    return turns, claims + sum(2 * len(pool) * chances(pool) for pool in pools)
