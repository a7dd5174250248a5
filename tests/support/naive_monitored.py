"""A slow, literal reading of the rules for monitored trees. Like `naive`, it shares no code with the package.

`Plant` is the tree alone: it runs until it has something to report. `Closed` joins it to a strategy, and `best_mttf`
tries every answer to every history of reports.
"""

import copy
import functools
import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve
from scipy.stats import poisson

from tests.support.naive import NOW, OVER, SPARE, Invalid, Tree, numbers, put, statements


class TooBig(Exception):
    pass


class Monitor(NamedTuple):
    watched: list
    rate: float
    coverage: float
    supplies: list


class State(NamedTuple):
    using: frozenset  # (gate, unit)
    down: frozenset = frozenset()  # events and gates
    since: frozenset = frozenset()  # (input of a priority gate, rank of the instant in which it failed)
    wear: frozenset = frozenset()  # (event or delay gate, steps)
    luck: frozenset = frozenset()  # (pdep or drawn event, outcome)
    coins: frozenset = frozenset()  # ((monitor, failed element), whether the monitor can tell)
    alarms: frozenset = frozenset()  # (element, "on" or "stale")
    earlier: frozenset = frozenset()  # `since` at the start of the instant
    switching: frozenset = frozenset()  # spare gates


def split(text):
    """The monitors by name, and the text of the classic tree."""
    monitors, lines = {}, []
    taken = {words[0] for words in statements(text)}
    for name, kind, *rest in statements(text):
        if kind != "observer" or name == "toplevel":
            lines.append([name, kind, *(word for word in rest if not word.startswith("switch="))])
            continue
        if name in monitors:
            name = next(new for i in itertools.count(2) if (new := f"{name}_{i}") not in taken | monitors.keys())
        at, law = next(i for i, word in enumerate(rest) if "=" in word), numbers(rest)
        supplies = [word for word in rest[at:] if "=" not in word]
        monitors[name] = Monitor(rest[:at], law["obsRate"], law.get("coverage", 1), supplies)
        lines.append([name, "or", *supplies] if supplies else [name, "lambda=0"])
    return monitors, "".join(" ".join(words) + ";\n" for words in lines)


def classic(text):
    """The tree with each monitor as a plain `or`; one without inputs becomes an event that never fails."""
    return split(text)[1]


class Plant(Tree):
    """A report is a pair of sets, the alarms raised and cleared."""

    def __init__(self, text, *, endless=False):
        monitors, plain = split(text)
        super().__init__(plain)
        silent = self.links.keys() | {name for name, (kind, _) in self.limits.items() if kind == "mutex"}
        self.monitors = {n: m._replace(watched=[e for e in m.watched if e not in silent]) for n, m in monitors.items()}
        self.watched = list(dict.fromkeys(e for monitor in self.monitors.values() for e in monitor.watched))
        times = {words[0]: numbers(words[2:]).get("switch") for words in statements(text) if words[0] in self.spares}
        self.switch_times = {gate: time for gate, time in times.items() if time}
        self.endless = endless
        self.start = State(frozenset((gate, units[0]) for gate, units in self.spares.items()))
        self.run = functools.cache(self.run)

    def evaluate(self, s, old=None, *, follow=False, view=False):
        """The gates from the bottom up. Spare gates change only with `follow`, a plain `por` fails only in a `view`."""
        down, since, earlier, using = set(s.down), dict(s.since), dict(s.earlier), dict(s.using)
        for name in (*self.events, *self.order):
            if name in self.gates:
                kind, inputs = self.gates[name]
                if kind in SPARE:
                    failed = (using[name] in down or name in s.switching) if follow else name in down
                elif kind == "delay":
                    failed = name in down and not down.isdisjoint(inputs)
                elif kind == "por":
                    failed = inputs[0] in down and (name in down or (view and self.leads(inputs, since, earlier)))
                elif kind == "por_i":
                    failed = inputs[0] in down and (name in down or all(since.get(i, NOW) == NOW for i in inputs))
                elif kind in ("pand", "pand_i", "sand"):
                    times = [earlier.get(i, NOW) for i in inputs]
                    steps = {(b > a) - (b < a) for a, b in itertools.pairwise(times)}
                    failed = down.issuperset(inputs) and steps <= {"pand": {1}, "pand_i": {0, 1}, "sand": {0}}[kind]
                else:
                    needed = {"and": len(inputs), "or": 1}.get(kind) or int(kind.split("of")[0])
                    failed = sum(i in down for i in inputs) >= needed
                down.add(name) if failed else down.discard(name)
            if name in self.stamped:
                since.setdefault(name, NOW) if name in down else since.pop(name, None)
        return s._replace(
            down=frozenset(down),
            since=frozenset(since.items()),
            luck=frozenset((n, hit) for n, hit in s.luck if n in self.events or self.links[n][2] in down),
            coins=frozenset((pair, hit) for pair, hit in s.coins if pair[1] in down or pair[1] in self.gates),
        )

    def leads(self, inputs, since, earlier):
        """Whether the first input failed in this instant, and the others work and did so at its start."""
        return since.get(inputs[0]) == NOW and not any(i in since or i in earlier for i in inputs[1:])

    def called_for(self, s, alarms):
        return dict(s.alarms).keys() >= set(alarms)

    def spread(self, s):
        """One action of step 1, as chances and states; None if nothing is left to do."""
        for event in self.forced(s):
            if event not in s.down and not self.blocked(s, event):
                return [(1, self.fail(s, event))]
        luck = dict(s.luck)
        for name, (kind, p, trigger, _) in self.links.items():
            if kind == "pdep" and trigger in s.down and name not in luck:
                return [(q, s._replace(luck=put(s.luck, name, hit))) for q, hit in ((p, True), (1 - p, False))]
        for name, event in self.events.items():
            if "prob" in event and name not in luck and (event["dorm"] or name in self.active(s)):
                s = s._replace(luck=put(s.luck, name, True))
                p = 0 if self.blocked(s, name) else event["prob"]
                return [(p, self.fail(s, name)), (1 - p, s)]
        down = self.evaluate(s, follow=True, view=True).down
        if spent := {coin for coin in s.coins if coin[0][1] not in down and not self.hushed(s, coin[0][1])}:
            return [(1, s._replace(coins=s.coins - spent))]
        for name, (watched, _, p, _) in self.monitors.items():
            for element in watched:  # one that is switching gets its coin now, where the package waits for the end
                if p < 1 and element in down and (pair := (name, element)) not in dict(s.coins):
                    return [(q, s._replace(coins=put(s.coins, pair, hit))) for q, hit in ((p, True), (1 - p, False))]
        return None

    def hushed(self, s, element):
        return bool(s.switching and self.below(element) & s.switching)

    def news(self, s):
        """Each piece of news of each working monitor, as the monitor's rate and the element."""
        alarms = dict(s.alarms)
        for name, monitor in self.monitors.items():
            for element in dict.fromkeys(monitor.watched):
                differs = alarms.get(element) != ("on" if element in s.down else None) and not self.hushed(s, element)
                if differs and name not in s.down and ((name, element), False) not in s.coins:
                    yield monitor.rate, element

    def tell(self, s, elements, down):
        """The report on these elements, and the state with their alarms set."""
        raised, cleared = frozenset(elements & down), frozenset(elements - down)
        kept = {(element, alarm) for element, alarm in s.alarms if element not in elements}
        return (raised, cleared), s._replace(alarms=frozenset(kept | {(element, "on") for element in raised}))

    def run(self, s):
        """From step 1 to the next stop: chances of (report, state), with no report where the instant ends."""
        following = self.spread(s)
        if following is None:
            view = self.evaluate(s, follow=True, view=True)
            if elements := {element for rate, element in self.news(view) if not rate}:
                return {self.tell(s, elements, view.down): 1.0}
            since, earlier = dict(s.since), dict(s.earlier)
            waiting = {g: inputs for g, (kind, inputs) in self.gates.items() if kind == "por" and g not in s.down}
            if any((gate in s.down) != (unit in s.down or gate in s.switching) for gate, unit in s.using):
                following = [(1, self.evaluate(s, follow=True))]
            elif gate := self.first([g for g, inputs in waiting.items() if self.leads(inputs, since, earlier)]):
                following = [(1, self.evaluate(s._replace(down=s.down | {gate})))]
            elif self.top in s.down and not self.endless:
                return {(None, OVER): 1.0}
            else:
                times = {name: earlier.get(name, NOW) for name in since}
                ranks = sorted(set(times.values()))
                ranked = frozenset((name, ranks.index(time)) for name, time in times.items())
                return {(None, s._replace(since=ranked, earlier=ranked)): 1.0}
        return mix((p, self.run(state)) for p, state in following if p)

    def waits(self, s):
        """All that can end the wait between instants: its rate, and the chances of the next stop."""
        for rate, following in self.moves(s):
            yield rate, self.run(following)
        for gate in s.switching:
            yield 1 / self.switch_times[gate], self.run(s._replace(switching=s.switching - {gate}))
        for rate, element in self.news(s):
            if rate:
                yield rate, {self.tell(s, {element}, s.down): 1.0}

    def clashes(self, using):
        return not all(self.can_use(gate, unit, using) for gate, unit in using)

    def switch(self, s, using):
        moved = {gate for gate, _ in using - s.using}
        alarms = frozenset((element, "stale" if self.below(element) & moved else a) for element, a in s.alarms)
        switching = s.switching | (moved & self.switch_times.keys())
        return self.stopped(s._replace(using=using, alarms=alarms, switching=switching))


def mix(parts):
    """The weighted sum of measures."""
    total = Counter()
    for weight, measure in parts:
        for key, mass in measure.items():
            total[key] += weight * mass
    return total


class Closed:
    """The Markov chain of a monitored tree under machines: automata as in the strategy file, or controllers.

    `heard` maps (the machines' states, (raised, cleared)) to their next states, in the order of discovery.
    """

    def __init__(self, text, machines, *, endless=False, max_states=5000, start=lambda tree, state: state):
        self.plant = plant = Plant(text, endless=endless)
        plant.start = start(plant, plant.start)
        self.machines, self.controllers = list(machines), {}
        self.heard, self.actions, self.ends, self.counts = {}, {}, {}, {}
        mind = tuple(m["initial"] if isinstance(m, dict) else self.remember(i, m) for i, m in enumerate(self.machines))
        self.states, self.number = [OVER], {OVER: 0}
        start = self.numbered(self.finish(plant.run(plant.start), mind))
        rates, self.changes = Counter(), Counter()
        self.first_changes = self.changes_after(plant.run(plant.start), mind)
        for index, state in enumerate(self.states):
            if len(self.states) > max_states:
                raise TooBig(f"more than {max_states} states")
            for rate, stops in plant.waits(state[0]) if index else ():
                for target, p in self.numbered(self.finish(stops, state[1])).items():
                    if target != index:
                        rates[index, target] += rate * p
                self.changes[index] += rate * self.changes_after(stops, state[1])
        size = len(self.states)
        self.start = np.array([start.get(index, 0.0) for index in range(size)])
        places = np.array(list(rates), int).reshape(-1, 2).T
        self.rates = csr_array((np.array(list(rates.values()), float), tuple(places)), shape=(size, size))
        self.exit = self.rates.sum(axis=1)
        self.generator = csr_array(self.rates - diags_array(self.exit))

    def remember(self, index, controller):
        self.controllers.setdefault((index, controller.state), controller)
        return controller.state

    def numbered(self, chances):
        for state in chances:
            if self.number.setdefault(state, len(self.states)) == len(self.states):
                self.states.append(state)
        return {self.number[state]: p for state, p in chances.items()}

    def step(self, index, state, raised, cleared):
        """One machine's next state and actions."""
        machine = self.machines[index]
        if not isinstance(machine, dict):
            controller = copy.copy(self.controllers[index, state])
            actions = [(a.action, a.gate, a.spare) for a in controller.step(raised, cleared)]
            return self.remember(index, controller), actions
        seen = set(machine["events"])
        part = raised & seen, cleared & seen
        for move in machine["transitions"] if any(part) else ():
            if move["from"] == state and (set(move["on"]), set(move.get("repaired", ()))) == part:
                return move["to"], [(a["action"], a["gate"], a.get("spare")) for a in move["actions"]]
        return state, []

    def answer(self, s, mind, report):
        if (key := (mind, report)) not in self.heard:
            steps = [self.step(index, state, *report) for index, state in enumerate(mind)]
            self.heard[key] = tuple(state for state, _ in steps)
            self.actions[key] = [action for _, actions in steps for action in actions]
        using = s.using
        for action, gate, unit in self.actions[key]:
            if action != "claim" or unit not in self.plant.spares.get(gate, ()):
                raise Invalid(f"no claim of a unit: {gate} {action}s {unit}")
            using = put(using, gate, unit)
        if self.plant.clashes(using):
            raise Invalid(f"two gates on one unit: {sorted(using)}")
        return self.plant.switch(s, using), self.heard[key]

    def finish(self, stops, mind):
        """The chances of the states in which the instant ends."""
        return mix((p, self.end(report, s, mind)) for (report, s), p in stops.items())

    def end(self, report, s, mind):
        if report is None:
            return {OVER if s == OVER else (s, mind): 1.0}
        if (key := (report, s, mind)) not in self.ends:
            self.ends[key] = None  # whoever meets this has gone round in a circle
            new, mind = self.answer(s, mind, report)
            self.ends[key] = self.finish(self.plant.run(new), mind)
            self.counts[key] = len(new.using - s.using) + self.changes_after(self.plant.run(new), mind)
        if self.ends[key] is None:
            raise Invalid(f"answers for ever: raised {sorted(report[0])}, cleared {sorted(report[1])}")
        return self.ends[key]

    def changes_after(self, stops, mind):
        """The mean number of changes of unit in the rest of an instant that was finished before."""
        return sum(p * self.counts[report, s, mind] for (report, s), p in stops.items() if report)

    def switches(self, time=None):
        """The mean number of changes of unit until the top event, or the time."""
        assert not self.plant.endless
        rates = np.array([self.changes[index] for index in range(len(self.states))], float)
        if time is None:
            traps, times = self.traps()
            return math.inf if any(rates[trap].any() for trap in traps) else self.first_changes + times @ rates
        counting = np.block([[self.generator.toarray(), rates[:, None]], [np.zeros(len(rates) + 1)]])
        return self.first_changes + self.start @ expm(counting * time)[:-1, -1]

    def switch_rate(self):
        return self.in_the_long_run(np.array([self.changes[index] for index in range(len(self.states))], float))

    def traps(self):
        """The sets of states that the chain never leaves, and the mean time that it spends in each other state."""
        count, part = connected_components(self.rates, connection="strong")
        sources, targets = self.rates.nonzero()
        left = set(part[sources[part[sources] != part[targets]]])
        passing, times = np.flatnonzero(np.isin(part, list(left))), np.zeros(len(part))
        if left:
            times[passing] = spsolve(-self.generator[passing][:, passing].T, self.start[passing])
        return [np.flatnonzero(part == label) for label in range(count) if label not in left], times

    def mttf(self):
        assert not self.plant.endless
        traps, times = self.traps()
        return float(times.sum()) if len(traps) == 1 else math.inf

    def unreliability(self, time):
        assert not self.plant.endless
        pace = self.exit.max() or 1
        if (mean := pace * time) > 10**4:
            return float(self.start @ expm(self.generator.toarray() * time)[:, 0])
        jump = csr_array((self.rates + diags_array(pace - self.exit)).T / pace)
        chances, total = self.start, 0.0
        for weight in poisson.pmf(np.arange(int(mean + 10 * math.sqrt(mean) + 50)), mean):
            total += weight * chances[0]
            chances = jump @ chances
        return float(total)

    def availability(self):
        up = np.array([state != OVER and self.plant.top not in state[0].down for state in self.states], float)
        return self.in_the_long_run(up)

    def in_the_long_run(self, values):
        assert self.plant.endless
        traps, times = self.traps()
        entered, total = self.start + times @ self.rates, 0.0
        for trap in traps:
            shares = np.ones(len(trap))  # of time, relative to the first state's
            if len(trap) > 1:
                inner = self.generator[trap][:, trap]
                shares[1:] = spsolve(-inner[1:, 1:].T, inner[[0], 1:].toarray()[0])
            total += entered[trap].sum() * (shares @ values[trap]) / shares.sum()
        return float(total)


def best_mttf(text, *, max_beliefs=20_000):
    """The best MTTF of any strategy without a clock, for prompt monitors and neither repair nor delay.

    A belief is the distribution of the state at a report, given all reports and answers before it. Beliefs that agree
    to 12 places are one. Answers that go round in a circle earn no time, so the least fixed point never needs them.
    """
    plant = Plant(text)
    assert not plant.delays and not plant.switch_times and not any(monitor.rate for monitor in plant.monitors.values())
    assert not any(event.get("repair") or plant.restarts[name] for name, event in plant.events.items())
    settings = itertools.product(*([(gate, unit) for unit in units] for gate, units in plant.spares.items()))
    settings = [using for using in map(frozenset, settings) if not plant.clashes(using)]
    beliefs, number, silence = [], {}, "silence"

    @functools.cache
    def onward(report, s):
        """The chances of the next (report, state), and under the key `silence` the mean time until then or the end."""
        if s == OVER:
            return {}
        if report:
            return {(report, s): 1.0}
        waits = list(plant.waits(s))
        if not (total := sum(rate for rate, _ in waits)):
            return {silence: math.inf}
        parts = [(rate / total * p, onward(*stop)) for rate, stops in waits for stop, p in stops.items()]
        return mix([(1 / total, {silence: 1}), *parts])

    @functools.cache
    def answered(s, using):
        return mix((p, onward(*stop)) for stop, p in plant.run(plant.switch(s, using)).items())

    def option(belief, using):
        """The mean time until the next report or the end, and the chance of each next belief."""
        measure = mix((p, answered(s, using)) for s, p in belief.items())
        time, by_report, following = measure.pop(silence, 0.0), {}, []
        for (report, s), p in measure.items():
            by_report.setdefault(report, {})[s] = p
        for part in by_report.values():
            mass = sum(part.values())
            key = frozenset((s, round(p / mass, 12)) for s, p in part.items())
            if number.setdefault(key, len(beliefs)) == len(beliefs):
                beliefs.append({s: p / mass for s, p in part.items()})
            following.append((mass, number[key]))
        return time, following

    beliefs.append({plant.start: 1.0})
    options = []
    for belief in beliefs:
        if len(beliefs) > max_beliefs:
            raise TooBig(f"more than {max_beliefs} beliefs")
        # Before the first report there is nothing to answer.
        options.append([option(belief, using) for using in (settings if options else [plant.start.using])])
        if any(time == math.inf for time, _ in options[-1]):
            return math.inf
    values, moving = [0.0] * len(beliefs), True
    while moving:
        moving = False
        for index in reversed(range(len(beliefs))):
            value = max(time + sum(p * values[to] for p, to in following) for time, following in options[index])
            moving |= value > values[index] * (1 + 1e-13)
            values[index] = value
    return values[0]
