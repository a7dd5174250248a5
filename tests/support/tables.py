"""Random tables for monitored trees, and a slow flight of a controller with timeouts in the naive semantics."""

import math
import random

import nddft
from nddft.controller.automaton import ALARM_STATES, Action, Automaton, Condition, Transition
from nddft.synthesis.summary import flight_record
from tests.support.naive_monitored import OVER, Invalid, Plant, put


def described(tree, automata):
    """The strategy of these automata, with all that its file would say of the tree."""
    strategy = nddft.Strategy(tuple(automata), record={"hears": "alarms"})
    return nddft.Strategy(strategy.automata, record=flight_record(tree, strategy))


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
