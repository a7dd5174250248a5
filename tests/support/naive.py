"""A slow, literal reading of docs/semantics.md that shares no code with the package, not even the parser.

A state is one immutable value, an instant is a recursion, and priority gates compare time stamps.
"""

import copy
import functools
import itertools
import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import csr_array

OVER = "over"
NOW = 10**6
SPARE = ("csp", "wsp", "hsp", "spare")


class Invalid(Exception):
    pass


class State(NamedTuple):
    down: frozenset  # events and gates
    since: frozenset = frozenset()  # (input of a priority gate, rank of the instant in which it failed)
    using: frozenset = frozenset()  # (gate, unit)
    wear: frozenset = frozenset()  # (event or delay gate, steps)
    luck: frozenset = frozenset()  # (pdep or drawn event, outcome)
    mind: tuple = ()  # the state of each machine of a strategy
    # Only within an instant:
    before: frozenset = frozenset()
    told: frozenset = frozenset()
    returned: frozenset = frozenset()
    unsettled: frozenset = frozenset()
    orders: tuple = ()


def statements(text):
    return [words for line in re.sub(r'//.*|"', "", text).split(";") if (words := line.split())]


def numbers(words):
    return {key: float(value) for key, value in (word.split("=") for word in words if "=" in word)}


class Tree:
    def __init__(self, text):
        self.events, self.gates, self.links, self.limits = {}, {}, {}, {}
        self.delays, self.restarts = {}, {}
        for name, kind, *rest in statements(text):
            if name == "toplevel":
                self.top = kind
            elif kind[1:4] == "dep":
                self.links[name] = kind[:4], float(kind[5:] or 1), rest[0], rest[1:]
            elif kind.startswith("service="):
                continue
            elif kind.startswith("delay="):
                law = {"phases": 1} | numbers([kind, *rest])
                self.delays[name] = law["phases"] / law["delay"], law["phases"]
                self.gates[name] = "delay", [word for word in rest if "=" not in word]
            elif "=" in kind:
                self.read_event(name, [kind, *rest])
            else:
                (self.limits if kind in ("seq", "mutex") else self.gates)[name] = kind, rest
        self.below = functools.cache(self.below)
        self.spares = {g: units for g, (kind, units) in self.gates.items() if kind in SPARE}
        cold = {e for kind, units in self.gates.values() if kind == "csp" for u in units[1:] for e in self.below(u)}
        for name, event in self.events.items():
            event.setdefault("dorm", float(name not in cold))
        self.order = sorted(self.gates, key=lambda gate: len(self.below(gate)))
        self.stamped = {i for kind, inputs in self.gates.values() if kind[0] in "ps" for i in inputs}
        self.reported = self.events.keys() | self.delays.keys()

    def read_event(self, name, words):
        self.restarts[name] = []  # (rate, the elements whose alarms call for it)
        while "observations" in words:
            at = words.index("observations")
            start = max(i for i in range(at) if words[i].startswith("repair="))
            alarms = list(itertools.takewhile(lambda word: "=" not in word, words[at + 1 :]))
            self.restarts[name].append((numbers([words[start]])["repair"], alarms))
            words = words[:start] + words[at + 1 + len(alarms) :]
        self.events[name] = event = numbers(words)
        if "demand" in event:
            event |= {"prob": event["demand"], "dorm": 0}

    def below(self, name):
        return {name}.union(*map(self.below, self.gates.get(name, (0, []))[1]))

    def pool(self, gate):
        pool = {gate}
        for _ in self.spares:
            pool |= {g for g, units in self.spares.items() if any(set(units) & set(self.spares[p]) for p in pool)}
        return [g for g in self.spares if g in pool]

    def active(self, s):
        def reach(name):
            inputs = [dict(s.using).get(name)] if name in self.spares else self.gates.get(name, (0, []))[1]
            return {name}.union(*map(reach, filter(None, inputs)))

        read = {i for _, inputs in self.gates.values() for i in inputs}
        outside = set().union(*(reach(n) for n in (*self.events, *self.gates) if n not in read))
        return reach(self.top) | (outside - self.below(self.top))

    def stopped(self, s):
        """The state without the draws of dormant events that fail on demand."""
        idle = {name for name, event in self.events.items() if "demand" in event and name not in self.active(s)}
        return s._replace(luck=frozenset((name, hit) for name, hit in s.luck if name not in idle))

    def evaluate(self, s, old):
        """The state with its gates brought up to date; `old` is what was down before the last action."""
        down, since = set(s.down), dict(s.since)
        for name in (*self.events, *self.order):
            if name in self.gates:
                kind, inputs = self.gates[name]
                times = [since.get(i, math.inf) for i in inputs]
                if kind in SPARE:
                    failed = name not in dict(s.using)
                elif kind == "delay":
                    failed = name in down and not down.isdisjoint(inputs)
                elif kind[:3] == "por":
                    newly = kind == "por_i" and times[0] == NOW and min(times) == NOW
                    failed = inputs[0] in down and (name in down or newly)
                elif kind[1:4] == "and":
                    steps = {np.sign(b - a) for a, b in itertools.pairwise(times)} if max(times) < math.inf else {-1}
                    failed = steps <= {"pand": {1}, "pand_i": {0, 1}, "sand": {0}}[kind]
                else:
                    needed = {"and": len(inputs), "or": 1}.get(kind) or int(kind.split("of")[0])
                    failed = sum(i in down for i in inputs) >= needed
                down.add(name) if failed else down.discard(name)
            if name in self.stamped:
                since.setdefault(name, NOW) if name in down else since.pop(name, None)
        back = (old - down - s.returned) & {u for units in self.spares.values() for u in units}
        return s._replace(
            down=frozenset(down),
            since=frozenset(since.items()),
            luck=frozenset((n, hit) for n, hit in s.luck if n in self.events or self.links[n][2] in down),
            returned=s.returned | back,
            unsettled=s.unsettled | {g for g, units in self.spares.items() if back & set(units)},
        )

    def fail(self, s, name):
        return self.evaluate(s._replace(down=s.down | {name}, wear=put(s.wear, name, None)), s.down)

    def blocked(self, s, event):
        after = self.fail(s, event).down if self.limits else set()
        for kind, inputs in self.limits.values():
            for place, name in enumerate(inputs):
                too_soon = not after >= set(inputs[:place]) if kind == "seq" else len(after & set(inputs)) > 1
                if name in after and name not in s.down and too_soon:
                    return True
        return False

    def forced(self, s):
        firing = (link for n, link in self.links.items() if link[0] == "fdep" or (n, True) in s.luck)
        return [event for _, _, trigger, dependents in firing if trigger in s.down for event in dependents]

    def called_for(self, s, alarms):
        """Whether a restart runs. Without monitors it always does."""
        return True

    def moves(self, s):
        """What can happen between instants: its rate, and the state in which the next instant starts."""
        active = self.active(s)
        for name, event in self.events.items():
            if name in s.down:
                rate = event.get("repair", 0) + sum(r for r, on in self.restarts[name] if self.called_for(s, on))
                if rate and name not in self.forced(s):
                    yield rate, self.evaluate(s._replace(down=s.down - {name}), s.down)
                continue
            rate = event.get("lambda", 0) * (1 if name in active else event["dorm"])
            rate *= math.prod(
                f for kind, f, on, to in self.links.values() if kind == "rdep" and on in s.down and name in to
            )
            if rate and not self.blocked(s, name):
                steps = dict(s.wear).get(name, 0) + 1
                yield (
                    rate,
                    self.fail(s, name)
                    if steps == event.get("phases", 1)
                    else s._replace(wear=put(s.wear, name, steps)),
                )
        for name, (rate, phases) in self.delays.items():
            steps = dict(s.wear).get(name, 0)
            if s.down.isdisjoint(self.gates[name][1]):
                if steps:
                    yield rate, s._replace(wear=put(s.wear, name, steps - 1 or None))
            elif steps + 1 < phases:
                yield rate, s._replace(wear=put(s.wear, name, steps + 1))
            elif name not in s.down:
                yield rate, self.evaluate(s._replace(down=s.down | {name}), s.down)

    def can_use(self, gate, unit, using):
        return all(u != unit or g == gate or self.spares[g][0] == unit == self.spares[gate][0] for g, u in using)

    def free(self, s, gate):
        return [u for u in self.spares[gate] if u not in s.down and self.can_use(gate, u, s.using)]

    def first(self, due):
        return next((g for g in self.gates if g in due and self.below(g) & set(due) == {g}), None)


def put(pairs, key, value):
    return frozenset((k, v) for k, v in (*((k, v) for k, v in pairs if k != key), (key, value)) if v is not None)


class Model:
    """`strategy` is "fixed", "best", or a list of machines: automata as in the strategy file, or controllers."""

    def __init__(self, text, strategy, *, endless=False, start=lambda tree, state: state):
        self.tree = t = Tree(text)
        self.strategy, self.endless, self.controllers = strategy, endless, {}
        machines = [] if isinstance(strategy, str) else strategy
        mind = tuple(m["initial"] if isinstance(m, dict) else self.remember(m) for m in machines)
        start = start(t, State(frozenset(), using=frozenset((g, units[0]) for g, units in t.spares.items()), mind=mind))
        # An edge is (state, rate, options); an option is one way to take all choices: a distribution over states.
        self.states, self.number = [OVER], {OVER: 0}
        self.edges = [(0, 0.0, self.numbered(self.instant(start._replace(orders=((),) * len(mind)))))]
        for index, state in enumerate(self.states):
            for rate, following in self.moves(state) if index else ():
                self.edges.append((index, rate, self.numbered(self.instant(following))))
        options = [option for _, _, options in self.edges for option in options]
        entries = [(row, state, p) for row, option in enumerate(options) for state, p in option.items()]
        rows, columns, chances = zip(*entries, strict=True)
        self.options = csr_array((chances, (rows, columns)), shape=(len(options), len(self.states)))
        self.first_option = np.cumsum([0] + [len(options) for _, _, options in self.edges])[:-1]
        self.source, self.rate = (np.array(column) for column in list(zip(*self.edges, strict=True))[:2])
        self.exit = np.bincount(self.source, self.rate, len(self.states))

    def remember(self, controller):
        self.controllers.setdefault(key := controller.state.machines, controller)
        return key

    def numbered(self, options):
        for state in (state for option in options for state in option):
            if self.number.setdefault(state, len(self.states)) == len(self.states):
                self.states.append(state)
        return [{self.number[state]: p for state, p in option.items()} for option in options]

    def moves(self, s):
        t = self.tree
        s = s._replace(before=s.down, told=s.down & t.reported, orders=((),) * len(s.mind))
        return t.moves(s)

    def toss(self, chance, hit, miss):
        sides = [(p, self.instant(s)) for p, s in ((chance, hit), (1 - chance, miss)) if p]
        mixes = []
        for choice in itertools.product(*(options for _, options in sides)):
            mixes.append(Counter())
            for (p, _), option in zip(sides, choice, strict=True):
                mixes[-1].update({state: p * q for state, q in option.items()})
        return mixes

    def instant(self, s):
        t, s = self.tree, self.tree.stopped(s)
        luck = dict(s.luck)
        for event in t.forced(s):
            if event not in s.down and not t.blocked(s, event):
                return self.instant(t.fail(s, event))
        for name, (kind, p, trigger, _) in t.links.items():
            if kind == "pdep" and trigger in s.down and name not in luck:
                return self.toss(p, *(s._replace(luck=put(s.luck, name, hit)) for hit in (True, False)))
        for name, event in t.events.items():
            if "prob" in event and name not in luck and (event["dorm"] or name in t.active(s)):
                s = s._replace(luck=put(s.luck, name, True))
                return self.toss(0 if t.blocked(s, name) else event["prob"], t.fail(s, name), s)
        if t.top in s.down and not self.endless:
            return [{OVER: 1.0}]
        s = self.report(s)
        if gate := t.first(s.unsettled):
            s = s._replace(unsettled=s.unsettled - set(t.pool(gate)))
            following = self.reassignments(s, t.pool(gate))
        elif gate := t.first([g for g, unit in s.using if unit in s.down]):
            following = self.claims(s, gate)
        elif gate := t.first(
            [g for g, (kind, inputs) in t.gates.items() if kind == "por" and self.por_due(s, g, inputs)]
        ):
            following = [s._replace(down=s.down | {gate})]
        elif any(s.orders):
            raise Invalid(f"left over: {s.orders}")
        else:
            ranks = sorted({time for _, time in s.since})
            since = frozenset((name, ranks.index(time)) for name, time in s.since)
            return [{State(s.down, since, s.using, s.wear, s.luck, s.mind): 1.0}]
        options = [option for f in following for option in self.instant(t.evaluate(f, s.down))]
        return list({frozenset(option.items()): option for option in options}.values())

    def por_due(self, s, gate, inputs):
        return (inputs[0], NOW) in s.since and gate not in s.down and not (s.down | s.before) & set(inputs[1:])

    def report(self, s):
        now = s.down & self.tree.reported
        failed, repaired = now - s.told, s.told - now
        mind, orders = list(s.mind), list(s.orders)
        for index, machine in enumerate(self.strategy if s.mind else ()):
            if not isinstance(machine, dict):
                if (failed | repaired) & machine._onboard.known:
                    controller = copy.copy(self.controllers[mind[index]])
                    actions = controller.step(failed, **({"repaired": repaired} if repaired else {}))
                    orders[index] = tuple((a.action, a.gate, a.spare) for a in actions)
                    mind[index] = self.remember(controller)
            elif (failed | repaired) & (seen := set(machine["events"])):
                orders[index] = ()
                for move in machine["transitions"]:
                    key = move["from"], set(move["on"]), set(move.get("repaired", ()))
                    if key == (s.mind[index], failed & seen, repaired & seen):
                        mind[index] = move["to"]
                        orders[index] = tuple((a["action"], a["gate"], a.get("spare")) for a in move["actions"])
        return s._replace(told=frozenset(now), mind=tuple(mind), orders=tuple(orders))

    def claims(self, s, gate):
        units = [*self.tree.free(s, gate), None]
        if isinstance(self.strategy, str):
            return [s._replace(using=put(s.using, gate, u)) for u in (units if self.strategy == "best" else units[:1])]
        for index, actions in enumerate(s.orders):
            for place, (action, name, unit) in enumerate(actions):
                if (action, name) == ("claim", gate):
                    if unit not in units:
                        raise Invalid(f"{gate} claims {unit}")
                    orders = (*s.orders[:index], actions[:place] + actions[place + 1 :], *s.orders[index + 1 :])
                    return [s._replace(using=put(s.using, gate, unit), orders=orders)]
        return [s._replace(using=put(s.using, gate, None))]

    def reassignments(self, s, pool):
        t = self.tree
        if self.strategy == "best":
            found = [frozenset((g, u) for g, u in s.using if g not in pool)]
            for g in pool:
                units = [u for u in t.spares[g] if u not in s.down]
                found += [put(using, g, u) for using in found for u in units if t.can_use(g, u, using)]
            return [s._replace(using=using) for using in found]
        if self.strategy == "fixed":
            for gate in pool:
                if gate not in dict(s.using):
                    s = s._replace(using=put(s.using, gate, [*t.free(s, gate), None][0]))
            return [s]
        orders = [list(actions) for actions in s.orders]
        for actions in orders:
            for action, gate, unit in [a for a in actions if a[1] in pool]:
                if action == "claim" and unit in s.down:
                    break
                if unit not in t.free(s, gate) if action == "claim" else (gate, unit) not in s.using:
                    raise Invalid(f"{gate} {action}s {unit}")
                actions.remove((action, gate, unit))
                s = s._replace(using=put(s.using, gate, unit if action == "claim" else None))
        return [s._replace(orders=tuple(map(tuple, orders)))]

    def drift(self, values, best):
        """Per state, the rate of change of the values; and the value at the start."""
        chosen = best.reduceat(self.options @ values, self.first_option)
        return np.bincount(self.source, self.rate * (chosen - values[self.source]), len(values)), chosen[0]

    def unreliability(self, time):
        start = np.eye(1, len(self.states))[0]
        run = solve_ivp(lambda _, v: self.drift(v, np.minimum)[0], (0, time), start, rtol=1e-10, atol=1e-18)
        return round(self.drift(run.y[:, -1], np.minimum)[1], 17)

    def iterate(self, values, reward, best):
        """Value iteration over the jumps, until nothing moves."""
        while True:
            step = (self.drift(values, best)[0] + reward) / np.where(self.exit > 0, self.exit, np.inf)
            values = values + step
            if np.all(np.abs(step) <= 1e-13 * np.abs(values)):
                return self.drift(values, best)[1]

    def ever_fails(self):
        return self.iterate(np.eye(1, len(self.states))[0], 0, np.minimum)

    def mttf(self):
        escapes = np.ones(len(self.states))  # 0 where failure can be avoided for sure, 1 where it cannot
        doomed = np.eye(1, len(self.states))[0]
        while (escapes != doomed).any():
            escapes, doomed = doomed, np.maximum(doomed, self.drift(doomed, np.minimum)[0] > 0)
        return self.iterate(np.zeros(len(doomed)), 1, np.maximum) if doomed.all() else math.inf

    def availability(self):
        up = np.array([state != OVER and self.tree.top not in state.down for state in self.states], float)
        values, gain = np.zeros(len(up)), np.full(len(up), np.inf)
        while True:
            for _ in range(200):
                growth = up + self.drift(values, np.maximum)[0]
                values = values + growth / (1.1 * self.exit.max() or 1)
            if np.abs(growth - gain).max() < 1e-11:
                return self.drift(growth, np.maximum)[1]
            gain = growth
