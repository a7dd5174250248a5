"""Lays a tree and its strategy out in the arrays that the compiled code works on. layout.py describes those."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from nddft.arrays import Ints
from nddft.controller.automaton import ALARM_STATES, Action, Automaton, Condition
from nddft.controller.decision import FACT_KINDS, Decision, Fact
from nddft.controller.interpreter import Interpreter
from nddft.controller.machinery import Machine
from nddft.simulation import layout
from nddft.simulation.layout import NONE, Records, Run
from nddft.tree.elements import TURN_KINDS, Event, Gate, has_output, operands
from nddft.tree.phases import ON_A_CHANGE
from nddft.tree.structure import Structure

_GATE_KINDS = {
    **dict.fromkeys(("and", "or", "vote", "during"), layout.THRESHOLD),
    **{"delay": layout.DELAY, "spare": layout.SPARE, "sand": layout.SAND},
    **{"por": layout.POR, "por_i": layout.POR_INCLUSIVE, "pand": layout.PAND, "pand_i": layout.PAND_INCLUSIVE},
}
_LINK_KINDS = {
    **{"fdep": layout.FDEP, "pdep": layout.PDEP, "rdep": layout.RDEP},
    **{"seq": layout.SEQ, "mutex": layout.MUTEX, "transient": layout.TRANSIENT},
}
_LAWS = {"weibull": layout.WEIBULL, "lognormal": layout.LOGNORMAL}
# The fields of a node that name nothing unless they are set.
_UNSET = dict.fromkeys(("decision", "on_return", "clock", "alarm_clock", "change"), NONE)

# A record while it is being made: its fields by name, with Python lists for its lists.
_Draft = dict[str, Any]


class Wiring:
    """One tree under one way of deciding its claims: by `machines`, and for the gates that have them by `decisions`.

    `names` are those of the nodes, and `number` gives each one's place. `blank` is the state before time 0.
    `actions` are those of all the rows of tables, and `first_rows` has for each table the number of its first row.
    """

    def __init__(self, structure: Structure, decisions: Mapping[str, Decision], machines: Sequence[Machine]) -> None:
        self.structure = structure = structure.hearing(name for machine in machines for name in machine.events)
        self.tree = tree = structure.tree
        self.machines = machines
        gates = [name for name in tree.bottom_up if has_output(tree[name]) and not isinstance(tree[name], Event)]
        self.names = [*(event.name for event in tree.events), *gates, *(phase.name for phase in tree.phases)]
        self.number = {name: number for number, name in enumerate(self.names)}
        self._nodes: dict[str, _Draft] = {name: defaultdict(list, _UNSET) for name in self.names}
        self._links: list[_Draft] = []
        self._clocks: list[_Draft] = []
        self._clocks_of = Counter[tuple[int, str]]()
        self._pairs: list[tuple[int, int]] = []
        self._items = [0]
        self._places: dict[tuple[int, ...], int] = {(): 0}
        self._add_events()
        self._add_gates(gates)
        self._first_ends: dict[int, float] = {}  # the clocks that run from time 0, and fire at a fixed time
        self._add_phases()
        self._add_activation()
        self._add_dependencies()
        self._add_restrictions()
        self._add_monitors()
        self._add_failures()
        self._add_strategy(decisions)
        self.actions: list[Action] = []
        self.first_rows: dict[int, int] = {}
        self._machines: list[_Draft] = [{"state": number} for number in range(len(machines))]
        self._states, self._rows = self._add_tables()
        self._changing = self._changing_arrays()
        self.blank: Ints = np.concatenate([array.ravel().view(np.int64) for array in self._changing])
        self._lists = np.array(self._items, np.int64)

    @property
    def clocks(self) -> Records:
        return self._changing[3]

    @property
    def tilted_clocks(self) -> Records:
        """The clocks, once for each mission phase, each time with other keys."""
        tiled = np.tile(self.clocks, len(self.tree.phases) or 1)
        tiled["key"] += np.arange(len(tiled)) // len(self.clocks)
        return tiled

    @property
    def nodes(self) -> Records:
        return self._changing[1]

    def new_run(self, table: Records, actions: Records) -> tuple[Run, Ints]:
        """The arrays for one thread to fly runs in, and the memory that holds those of them that change."""
        memory, views, used = self.blank.copy(), [], 0
        for array in self._changing:
            words = array.nbytes // 8
            views.append(memory[used : used + words].view(array.dtype).reshape(array.shape))
            used += words
        sizes = len(self.names), len(self._links), len(self._clocks), len(self._pairs), len(self.machines)
        most = 1 + max(*sizes, len(self._rows))
        queues = np.zeros((layout.QUEUES, most + 1), np.int64), np.zeros((layout.QUEUES, most), bool)
        pairs = np.array(self._pairs, np.int64).reshape(-1, 2)
        tables = self._states, self._rows, np.zeros(len(self._rows), np.int64)
        return Run._make([*views, self._lists, pairs, *tables, *queues, table, actions]), memory

    def _numbers(self, names: Iterable[str]) -> list[int]:
        return [self.number[name] for name in names]

    def _list(self, items: Iterable[int]) -> int:
        """The place of a list. Equal lists have the same."""
        if (own := tuple(items)) not in self._places:
            self._places[own] = len(self._items)
            self._items += [len(own), *own]
        return self._places[own]

    def _clock(self, kind: int, name: str, **fields: float) -> int:
        self._clocks_of[kind, name] += 1
        digest = hashlib.blake2b(ascii((kind, name, self._clocks_of[kind, name])).encode(), digest_size=7).digest()
        key = int.from_bytes(digest, "little")
        self._clocks.append({"kind": kind, "node": self.number[name], "key": key, "factor": 1.0, **fields})
        return len(self._clocks) - 1

    def _link(self, kind: int, **fields: object) -> int:
        self._links.append({"kind": kind, "source": NONE, "coin": NONE, **fields})
        return len(self._links) - 1

    def _add_events(self) -> None:
        forcing = (d for d in self.tree.dependencies if d.kind != "rdep" and d.value)
        exposed = {name for d in forcing if d.trigger in self.structure.restorable for name in d.dependents}
        for event in self.tree.events:
            node = self._nodes[event.name]
            node |= {"kind": layout.EVENT, "rate": event.rate, "dormancy": event.dormancy, "phases": event.phases}
            node |= {"has_draw": event.probability is not None, "redrawn": event.redrawn, "repair": event.repair}
            node["drawn"] = event.drawn
            law = {"law": _LAWS[event.law.kind], "shape": event.law.shape, "age": event.law.age} if event.law else {}
            node["clock"] = self._clock(
                layout.OF_EVENT,
                event.name,
                chance=event.probability or 0.0,
                lasting=not event.repair,
                exposed=event.name in exposed,
                **law,
            )
            if event.restarts and event.repair and self.tree.monitors:
                node["repair"] = 0.0
                for rate, alarms in event.restarts:
                    node["restarts"].append(self._link(layout.RESTART, members=self._numbers(alarms), value=rate))
                    for alarm in alarms:
                        self._nodes[alarm]["calls"].append(node["clock"])

    def _add_gates(self, names: list[str]) -> None:
        tree = self.tree
        for name in names:
            element, node = tree[name], self._nodes[name]
            gate = element if isinstance(element, Gate) else Gate(name, "and", operands(element))  # a seq
            node |= {"kind": _GATE_KINDS[gate.kind], "needed": gate.needed, "inputs": self._numbers(gate.inputs)}
            node["rank"] = self.structure.position[name]
            for below in gate.inputs:
                self._nodes[below]["parents"].append(self.number[name])
            if gate.kind == "delay":
                node |= {"rate": gate.phases / gate.time, "phases": gate.phases}
                node["clock"] = self._clock(layout.OF_DELAY, name)
            if gate.switch:
                node |= {"rate": 1 / gate.switch, "clock": self._clock(layout.OF_SWITCH, name)}
            if gate.kind in TURN_KINDS:
                nested = (n for n in tree.beneath(gate.inputs) if getattr(tree[n], "kind", "") == gate.kind)
                node["nested"] = sorted(self._numbers(nested))
        for pool in self.structure.pools:
            for gate in pool:
                self._nodes[gate.name]["pool"] = self._numbers(member.name for member in pool)
        users = Counter(gate.first_unit for gate in tree.spare_gates)
        primary_users = Counter(gate.first_unit for gate in tree.spare_gates if not gate.using)
        for unit in self.structure.claimants:
            self._nodes[unit] |= {"users": users[unit], "primary_users": primary_users[unit]}
        for gate in tree.spare_gates:
            self._nodes[gate.name] |= dict.fromkeys(("using", "wanted"), gate.using if gate.first_unit else NONE)

    def _add_phases(self) -> None:
        """kernel/phases.py says how they are laid out. A change comes just after the times that still fall on it."""
        tree = self.tree
        for number, (name, _) in enumerate(tree.phases):
            node = self._nodes[name]
            node |= {"kind": layout.PHASE, "failed": not number, "seen": not number}
            if number + 1 < len(tree.phases):
                node["change"] = self._clock(layout.OF_PHASE, name)
                self._first_ends[node["change"]] = tree.phase_ends[number] * (1 + ON_A_CHANGE)
            for event in (event for event in tree.events if event.factor_in(name) != 1):
                members, factor = self._numbers([event.name]), event.factor_in(name)
                link = self._link(layout.RDEP, source=self.number[name], members=members, value=factor)
                node["triggers"].append(link)
                self._nodes[event.name]["factors"].append(link)
        for gate in (gate for gate in tree.gates if gate.during):
            at_first = int(tree.phases[0].name in gate.during)
            self._nodes[gate.name] |= {"needed": 2, "closed": 1 - at_first}
            self._nodes[gate.name] |= {"failed_inputs": at_first, "seen_inputs": at_first}
            for name in (phase.name for phase in tree.phases if phase.name in gate.during):
                self._nodes[name]["parents"].append(self.number[gate.name])

    def _add_activation(self) -> None:
        """Say which inputs each gate switches on, and from the top down, what is active at first."""
        structure, support = self.structure, dict.fromkeys(self.names, 0)
        for name in filter(self.tree.by_name.__contains__, reversed(self.names)):
            node = self._nodes[name]
            node["support"] = support[name] + (name in structure.always_active)
            node["active"] = node["support"] > 0
            for place, below in enumerate(operands(self.tree[name])):
                passes = below not in structure.always_active and name in structure.activators[below]
                node["activates"].append(self.number[below] if passes else NONE)
                if (
                    passes
                    and node["active"]
                    and not node.get("closed")
                    and (node["kind"] != layout.SPARE or place == node["using"])
                ):
                    support[below] += 1

    def _add_dependencies(self) -> None:
        for dependency in self.tree.dependencies:
            dependents = list(dict.fromkeys(dependency.dependents))
            link = self._link(
                _LINK_KINDS[dependency.kind],
                source=self.number[dependency.trigger],
                members=self._numbers(dependents),
                value=dependency.value,
                forcings=[],
            )
            self._nodes[dependency.trigger]["triggers"].append(link)
            if dependency.kind == "pdep":
                self._links[link]["coin"] = self._clock(layout.COIN, dependency.trigger, chance=dependency.value)
            for name in dependents:
                if dependency.kind == "rdep":
                    self._nodes[name]["factors"].append(link)
                else:
                    self._links[link]["forcings"].append(len(self._pairs))
                    self._nodes[name]["forcings"].append(len(self._pairs))
                    self._pairs.append((link, self.number[name]))

    def _add_restrictions(self) -> None:
        for restriction in self.tree.restrictions:
            beneath, blocked = self.tree.beneath(restriction.inputs), list(restriction.acts_on(self.structure))
            link = self._link(
                _LINK_KINDS[restriction.kind],
                members=self._numbers(restriction.inputs),
                beneath=sorted(self._numbers(beneath)),
                blocked=self._numbers(blocked),
            )
            for name in beneath:
                self._nodes[name]["restrictions"].append(link)
            for name in blocked:
                self._nodes[name]["blockers"].append(link)

    def _add_monitors(self) -> None:
        for name, monitors in self.tree.alarms.items():
            node = self._nodes[name]
            node["is_heard"] = True
            for monitor in monitors:
                link = self._link(layout.SIGHT, source=self.number.get(monitor.name, NONE), value=monitor.rate)
                node["sights"].append(link)
                if monitor.coverage < 1:
                    self._links[link]["coin"] = self._clock(layout.COIN, name, chance=1 - monitor.coverage)
                if monitor.name in self.number:
                    self._nodes[monitor.name]["watches"].append(self.number[name])
            if any(monitor.rate for monitor in monitors):
                node["alarm_clock"] = self._clock(layout.OF_ALARM, name)
            for gate in filter(self.structure.is_spare_gate, self.tree.beneath([name])):
                self._nodes[gate]["alarms_above"].append(self.number[name])

    def _add_failures(self) -> None:
        """Mark what is failed before time 0. The strategy knows of it, and every coin that it brought has missed."""
        for name in self.tree.failed_at_start:
            node = self._nodes[name]
            node |= {"failed": True, "seen": True, "told": True, "alarm": layout.ON * (name in self.tree.alarms)}
            for parent in (self._nodes[self.names[number]] for number in node["parents"]):
                parent |= dict.fromkeys(("failed_inputs", "seen_inputs"), parent.get("failed_inputs", 0) + 1)
            for link in node["sights"]:
                self._links[link]["tossed"] = True
            for link in (link for link in node["triggers"] if self._links[link]["kind"] == layout.FDEP):
                self._links[link]["hit"] = True
                for dependent in (self._nodes[self.names[own]] for source, own in self._pairs if source == link):
                    dependent["held"] = dependent.get("held", 0) + 1

    def _add_strategy(self, decisions: Mapping[str, Decision]) -> None:
        reported, commanders = set(self.tree.reported), defaultdict(set)
        for number, machine in enumerate(self.machines):
            for name in reported.intersection(machine.events):
                self._nodes[name]["listeners"].append(number)
                self._nodes[name]["is_heard"] = name in self.tree.by_name  # a phase is reported apart
            for name in machine.commanded:
                commanders[name].add(number)
        for pool in self.structure.pools:
            of_pool = sorted(set().union(*(commanders[gate.name] for gate in pool)))
            for gate in pool:
                node = self._nodes[gate.name]
                node["commanders"] = of_pool
                if decision := decisions.get(gate.name):
                    node["decision"] = self._decision(gate, decision)
                    node["on_return"] = self._decision(gate, decision.on_return) if decision.on_return else NONE

    def _add_tables(self) -> tuple[Records, Records]:
        """Return the states and the rows of all tables."""
        interpreter, states, rows = Interpreter.on(self.tree, self.machines), list[_Draft](), list[_Draft]()
        standings = interpreter.initial
        for gate, tables in interpreter.woken_by.items():
            self._nodes[gate]["wakes"] = tables
        for number, table in interpreter.tables.items():
            first, self.first_rows[number] = len(states), len(rows)
            clock = self._clock(layout.OF_TIMEOUT, self.names[0], table=number)
            if left := standings[number].left:
                self._first_ends[clock] = left
            self._machines[number] = {"is_table": True, "clock": clock, "highest_count": table.highest_count}
            self._machines[number] |= {"initial": first + table.initial, "state": first + standings[number].state}
            self._machines[number]["count"] = standings[number].count
            for state, own in enumerate(table.rows):
                timeout = table.timeouts.get(state, np.inf)
                states.append({"first": len(rows), "end": len(rows) + len(own), "timeout": timeout})
                rows += [self._row(table, place, first) for place in own]
        return self._records(layout.STATE, states), self._records(layout.ROW, rows)

    def _row(self, table: Automaton, place: int, first_state: int) -> _Draft:
        row, first = table.transitions[place], len(self.actions)
        self.actions += row.actions
        # An element that the tree lacks gets a number that no report has.
        report = [2 * self.number.get(name, len(self.names)) + (name in row.on) for name in row.on | row.repaired]
        return {
            "target": first_state + row.target,
            "report": sorted(report),
            "conditions": [self._condition(condition) for condition in row.conditions],
            "first": first,
            "end": len(self.actions),
            "is_timeout": bool(row.after),
            "counts": row.counts,
            "only_waits": row.only_waits,
            "holds": place in table.holding,
        }

    def _condition(self, condition: Condition) -> int:
        if condition.kind == "count":
            test = layout.COUNT_REACHES, NONE, condition.at_least
        elif condition.kind == "alarm":
            test = layout.ALARM_IS, self.number[condition.subject], ALARM_STATES.index(condition.value)
        else:
            units = operands(self.tree[condition.subject])
            test = layout.GATE_USES, self.number[condition.subject], units.index(condition.value)
        return self._list([*test, condition.negated])

    def _decision(self, gate: Gate, decision: Decision) -> int:
        """The place of the first step of a decision, in the form that kernel/decisions.py describes."""
        place = {unit: position for position, unit in enumerate(gate.inputs)}
        steps = {~leaf: self._list([0, *map(place.__getitem__, order)]) for leaf, order in enumerate(decision.orders)}
        facts = [[self._fact(own) for fact in sorted(t.facts) for own in self._as_run(fact)] for t in decision.tests]
        for branch, (test, yes, no) in reversed(list(enumerate(decision.branches))):  # each before those beneath it
            steps[branch] = self._list([decision.tests[test].at_least, steps[yes], steps[no], *facts[test]])
        return steps[decision.root]

    def _as_run(self, fact: Fact) -> list[Fact]:
        """Here a phase is failed only while it is current. It has been reported if it or a later one is."""
        phases = [phase.name for phase in self.tree.phases]
        if fact.element not in phases:
            return [fact]
        return [Fact("failed", name) for name in phases[phases.index(fact.element) :]]

    def _fact(self, fact: Fact) -> int:
        detail = operands(self.tree[fact.element]).index(fact.unit) if fact.kind == "uses" else fact.steps
        return self._list([FACT_KINDS.index(fact.kind), self.number[fact.element], detail])

    def _changing_arrays(self) -> list[Records]:
        """The arrays that change in a run, in the order of the fields of `Run`."""
        tree, services = self.tree, []
        for service in (service for service in tree.services if service.value):
            share = service.value / tree.worth
            services.append(self._link(layout.SERVICE, members=self._numbers(service.inputs), value=share))
            for name in service.inputs:
                self._nodes[name]["serves"] = True
        now = {
            "top": self.number[tree.top],
            "instant": 1,
            "trees": 1,
            "services": services,
            "draws": self._numbers(event.name for event in tree.events if event.probability is not None),
            "phases": self._numbers(phase.name for phase in tree.phases),
            "looming": int(len(tree.phases) > 1),
            "monitored": bool(tree.monitors),
            "has_laws": any(event.law for event in tree.events),
            "has_repair": tree.has_repair,
            "earning_changed": True,
        }
        leaves = 1 << max(len(self._clocks) - 1, 1).bit_length()
        ends = np.full(2 * leaves, np.inf)
        for clock, time in self._first_ends.items():
            above = (leaves + clock) >> np.arange(leaves.bit_length())
            ends[above] = np.minimum(ends[above], time)
        return [
            self._records(layout.NOW, [now]),
            self._records(layout.NODE, list(self._nodes.values())),
            self._records(layout.LINK, self._links),
            self._records(layout.CLOCK, self._clocks),
            self._records(layout.MACHINE, self._machines),
            np.zeros((layout.REGIMES, 2 * leaves)),
            ends,
        ]

    def _records(self, kind: np.dtype[np.void], drafts: list[_Draft]) -> Records:
        records = np.zeros(len(drafts), kind)
        columns = {name: records[name] for name in kind.names or ()}
        for number, draft in enumerate(drafts):
            for name, value in draft.items():
                columns[name][number] = self._list(value) if isinstance(value, list) else value
        return records
