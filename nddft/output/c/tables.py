"""A strategy as one array of small numbers, and its state as another. runtime.c.in reads both.

A list is its length followed by its items, and is referred to by its place in the array. Place 0 is the empty list.
"""

import zlib
from collections.abc import Iterable, Sequence

from nddft.controller.alarms import Alarms
from nddft.controller.automaton import Automaton
from nddft.controller.decision import FACT_KINDS, Decision, Test
from nddft.controller.escalation import ECHO_KINDS
from nddft.controller.follower import MAYBE, YES, Follower
from nddft.controller.instant import Knowledge
from nddft.controller.onboard import Onboard, State
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.errors import InputError
from nddft.output.names import identifiers
from nddft.tree.elements import Gate

# In the order of their numbers in rules.c.in. Static gates are all votes.
_GATE_KINDS = ("vote", "spare", "por", "por_i", "pand", "pand_i", "sand")
ACTION_KINDS = ("claim", "free")


class Tables:
    """`rows` are the array in commented pieces, and `roots` the places of the lists from which all else is reached.

    The state has a cell per event, then one per automaton, then for each rule set one per node, spare gate and
    pair of neighbouring inputs of a priority gate. Its nodes are its events, then its gates from the bottom up.
    With alarms, the cells of procedure.c.in follow, and from `waiting` on those of alarms.c.in.
    From `told` on come those of escalation.c.in, which follows so many `nodes`.
    """

    def __init__(self, onboard: Onboard) -> None:
        if onboard.alarms and onboard.strategy.rules:
            raise InputError("rules follow failures, so a strategy that hears alarms cannot have them")
        self.onboard = onboard
        strategy, causes = onboard.strategy, onboard.causes
        self.repairs = any(automaton.reads_repairs for automaton in strategy.automata)
        self.rule_sets = [*strategy.rules, *([onboard.logic] if onboard.logic else [])]
        actions = [action for automaton in strategy.automata for t in automaton.transitions for action in t.actions]
        names = [
            *onboard.events,
            *(name for action in actions for name in (action.gate, action.spare)),
            *(name for rules in self.rule_sets for gate in rules.spare_gates for name in (gate.name, *gate.inputs)),
            *(name for own in strategy.procedures for gate in own.gates for name in (gate.name, *gate.inputs)),
            *(unit for unit in (onboard.alarms.primaries.values() if onboard.alarms else ()) if unit),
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
        self.roots = {"AUTOMATA": self._records("automata: events, states", map(self._automaton, strategy.automata))}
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
        cells += [numbers[own] for numbers, own in zip(self._state_numbers, state.machines, strict=False)]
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
        return self._crc(self.image(state), self.checksum)

    @property
    def most_actions(self) -> int:
        """No report is answered with more."""
        strategy = self.onboard.strategy
        listed = sum(max((len(t.actions) for t in a.transitions), default=0) for a in strategy.automata)
        listed += sum(len(procedure.gates) for procedure in strategy.procedures)
        return max(1, listed + sum(_bounds(rules)[1] for rules in strategy.rules))

    def _crc(self, cells: Iterable[int], start: int) -> int:
        return zlib.crc32(b"".join(cell.to_bytes(self.cell_bytes, "little") for cell in cells), start)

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

    def _automaton(self, automaton: Automaton) -> tuple[int, int]:
        used = {automaton.initial, *(state for t in automaton.transitions for state in (t.source, t.target))}
        numbers = {state: number for number, state in enumerate(sorted(used))}
        self._state_numbers.append(numbers)
        self._limits.append(len(numbers) - 1)
        records: dict[int, list[tuple[int, ...]]] = {state: [] for state in numbers}
        for t in automaton.transitions:
            words = ", ".join(f"{self.stem[a.gate]} {a.action}s {self.stem[a.spare]}" for a in t.actions)
            actions = [(ACTION_KINDS.index(a.action), self.id[a.gate], self.id[a.spare]) for a in t.actions]
            record = self._names("events", t.on), self._records(words, actions), numbers[t.target]
            records[t.source].append((*record, self._names("events", t.repaired)) if self.repairs else record)
        fields = "failed, actions, next" + ", repaired" * self.repairs
        states = [self._records(f"state {state}: {fields}", rows) for state, rows in records.items()]
        return self._names("watched", automaton.events), self._list("the states of an automaton", states)

    def _alarms(self, alarms: Alarms) -> None:
        self._limits += [2] * len(alarms.names) + [len(self.id)] * len(alarms.primaries)
        switches = [(self.id[gate], self._names("alarms", above)) for gate, above in alarms.above.items()]
        self.roots["SWITCHES"] = self._records("gates: element, alarms above it", switches)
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
