"""Random tables for monitored trees, and a slow flight of a controller with timeouts in the naive semantics."""

import math
import random
from dataclasses import replace

import nddft
from nddft.controller.automaton import ALARM_STATES, Action, Automaton, Condition, Transition
from nddft.synthesis.summary import flight_record
from tests.support.naive_monitored import OVER, Invalid, Plant, put


def described(tree, automata):
    """The strategy of these automata, with all that its file would say of the tree."""
    strategy = nddft.Strategy(tuple(automata), record={"hears": "alarms"})
    unit = {"model": {"time_unit": "h"}} if tree.has_units else {}
    return nddft.Strategy(strategy.automata, record=unit | flight_record(tree, strategy))


def later(alarm, waits, *claims):
    """A table that waits for an alarm, then through some timeouts, and then makes claims like "G B"."""
    rows = [Transition(0, frozenset(), 1, conditions=(Condition("alarm", alarm, "on"),))]
    rows += [Transition(state, frozenset(), state + 1, after=wait) for state, wait in enumerate(waits, 1)]
    rows[-1] = replace(rows[-1], actions=tuple(Action("claim", *claim.split()) for claim in claims))
    return Automaton((alarm,), len(waits) + 2, 0, tuple(rows))


def random_tables(tree, seed, *, timeouts=True, guarded=True):
    """One to three tables with every kind of row and test. If they are `guarded`, each claim tests that it is free."""
    r = random.Random(f"tables {seed}")
    return described(tree, [_random_table(tree, r, timeouts, guarded) for _ in range(r.randint(1, 3))])


def _random_table(tree, r, timeouts, guarded):
    events = tuple(r.sample(list(tree.alarms), r.randint(1, min(3, len(tree.alarms)))))
    states, rows = r.randint(1, 4), {}
    for state in range(states):
        wait = r.choice((0.125, 0.25, 0.5))
        for _ in range(r.randint(1, 4)):
            kind = r.choice(("report", "test", "test", "wait", *["timeout"] * 2 * timeouts))
            tests = [_random_test(tree, events, r) for _ in range(r.randint(kind in ("test", "wait"), 2))]
            on = repaired = frozenset()
            if kind == "report":
                on, repaired = r.sample([frozenset(r.sample(events, 1)), frozenset()], 2)
            actions = []
            for gate in r.sample(tree.spare_gates, min(r.randint(0, 2), len(tree.spare_gates))) * (kind != "wait"):
                unit = r.choice(gate.inputs)
                if guarded and any(action.spare == unit for action in actions):
                    continue
                actions.append(Action("claim", gate.name, unit))
                rivals = [other for other in tree.spare_gates if other != gate and unit in other.inputs]
                tests += [Condition("gate", other.name, unit, negated=True) for other in rivals] * guarded
            target, after = state if kind == "wait" else r.randrange(states), wait if kind == "timeout" else None
            counts = kind != "wait" and r.random() < 0.3
            row = Transition(state, on, target, tuple(actions), (), repaired, after, tuple(tests), counts)
            if (state, on, repaired, after, ()) not in rows:
                rows.setdefault((state, on, repaired, after, row.conditions), row)
    return Automaton(events, states, 0, tuple(rows.values()))


def _random_test(tree, events, r):
    kind, negated = r.choice(("alarm", "alarm", "alarm", "gate", "gate", "count")), r.random() < 0.3
    if kind == "gate" and tree.spare_gates:
        gate = r.choice(tree.spare_gates)
        return Condition("gate", gate.name, r.choice(gate.inputs), negated)
    if kind == "count":
        return Condition("count", negated=negated, at_least=r.randint(1, 2))
    return Condition("alarm", r.choice(events), r.choice((*ALARM_STATES, "on")), negated)


class TimedFlights:
    """Flies a strategy's own controller, with its timeouts, in the naive semantics of a tree."""

    def __init__(self, text, strategy, seed):
        self._plant, self._strategy, self._random = Plant(text), strategy, random.Random(seed)
        self._waits, self._runs = {}, {}

    def fly(self, time):
        """Returns whether the top event came by this time, and how many switches were made until then."""
        self._controller, self.switches = self._strategy.controller(), 0
        state = self._finish(self._run(self._plant.start))
        while state != OVER:
            if state not in self._waits:
                self._waits[state] = list(self._plant.waits(state))
            rates = [rate for rate, _ in self._waits[state]]
            wait = self._random.expovariate(sum(rates)) if sum(rates) else math.inf
            due = self._controller.due or math.inf
            if min(wait, due) >= time:
                return False, self.switches
            time -= min(wait, due)
            actions = self._controller.elapse(min(wait, due))
            if due <= wait:
                state = self._finish(self._run(self._applied(state, actions)))
            else:
                state = self._finish(self._random.choices(self._waits[state], rates)[0][1])
        return True, self.switches

    def _run(self, state):
        if state not in self._runs:
            self._runs[state] = self._plant.run(state)
        return self._runs[state]

    def _finish(self, stops):
        for _ in range(1000):
            ((report, state),) = self._random.choices(list(stops), list(stops.values()))
            if report is None:
                return state
            stops = self._run(self._applied(state, self._controller.step(*report)))
        raise Invalid("answers for ever")

    def _applied(self, state, actions):
        using = state.using
        for action in actions:
            using = put(using, action.gate, action.spare)
        if self._plant.clashes(using):
            raise Invalid("two gates on one unit")
        self.switches += len(using - state.using)
        return self._plant.switch(state, using)


class Bench:
    """Drives a controller on a tree of static, spare and delay gates. Monitors and switches take their mean times.

    Events fail and recover only when they are told to, and delays never run out. No monitor overlooks a failure, but
    those of the `blind` alarms.
    """

    def __init__(self, tree, strategy, blind=()):
        self._tree, self.controller = tree, strategy.controller()
        self.using = {gate.name: gate.inputs[0] for gate in tree.spare_gates}
        self.alarms = {name: "off" for name in tree.alarms if name not in blind}
        self._beneath = {name: tree.beneath([name]) for name in self.alarms}
        self.failed, self.claims, self.time = set(), [], 0.0
        self._reports, self._switching = {}, {}  # the times at which they come, and end

    def is_down(self, name):
        element = self._tree[name]
        if name in self.using:
            return name in self._switching or self.is_down(self.using[name])
        if hasattr(element, "inputs"):
            return sum(map(self.is_down, element.inputs)) >= (element.needed or 1)
        return name in self.failed or any(
            name in d.dependents and self.is_down(d.trigger) for d in self._tree.dependencies
        )

    def after(self, time, fail=(), mend=()):
        """Fails and mends some events, and lets the time pass."""
        self.failed, end = (self.failed | set(fail)) - set(mend), self.time + time
        while True:
            self._note_news()
            due = self.time + (self.controller.due or math.inf)
            then = min([end, due, *self._reports.values(), *self._switching.values()])
            actions, self.time = self.controller.elapse(self.controller.due if then == due else then - self.time), then
            if then == end:
                return self
            self._switching = {gate: until for gate, until in self._switching.items() if until > then}
            if then != due and (told := {name for name, at in self._reports.items() if at == then}):
                raised = set(filter(self.is_down, told))
                self.alarms |= {name: "on" if name in raised else "off" for name in told}
                actions = self.controller.step(raised, told - raised)
            self._switch([action for action in actions if action.spare != self.using[action.gate]])

    def _note_news(self):
        for name, state in self.alarms.items():
            if state == ("on" if self.is_down(name) else "off") or not self._beneath[name].isdisjoint(self._switching):
                self._reports.pop(name, None)
            else:
                rate = self._tree.alarms[name][0].rate
                self._reports.setdefault(name, self.time + (1 / rate if rate else 0))

    def _switch(self, actions):
        for action in actions:
            self.using[action.gate] = action.spare
            self.claims.append(f"{action.gate}:{action.spare}")
            if time := self._tree[action.gate].switch:
                self._switching[action.gate] = self.time + time
            for name, state in self.alarms.items():
                if action.gate in self._beneath[name]:
                    self.alarms[name] = "stale" if state == "on" else state
                    self._reports.pop(name, None)
