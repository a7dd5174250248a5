"""The slow solvers, for trees with mission phases, and random such trees. No code is shared with the package.

A phase is written as an event that is down while it is current, and a during gate as an and gate over that.
"""

import math
import random
from collections import Counter
from itertools import accumulate

import numpy as np
from scipy.linalg import expm

from tests.support import naive, naive_monitored
from tests.support.naive import OVER, numbers, statements


def restated(text):
    """The durations by phase, the during gates, and the text without either."""
    durations, during, lines = {}, set(), []
    for name, kind, *rest in statements(text):
        if kind.startswith("duration="):
            durations[name] = numbers([kind])["duration"]
            lines.append(f"{name} lambda=0")
        elif kind == "during":
            during.add(name)
            lines += [f"{name} and {rest[0]} {name}_when", f"{name}_when or {' '.join(rest[1:])}"]
        else:
            lines.append(" ".join([name, kind, *rest]))
    return durations, during, "".join(f"{line};\n" for line in lines)


class _Phased:
    """What the two kinds of tree add: activity stops at a during gate outside its phases."""

    def active(self, s):
        def reach(name):
            inputs = [dict(s.using).get(name)] if name in self.spares else self.gates.get(name, (0, []))[1]
            if name in self.during and s.down.isdisjoint(self.gates[f"{name}_when"][1]):
                inputs = []
            return {name}.union(*map(reach, filter(None, inputs)))

        read = {i for _, inputs in self.gates.values() for i in inputs}
        outside = set().union(*(reach(n) for n in (*self.events, *self.gates) if n not in read))
        return reach(self.top) | (outside - self.below(self.top))

    def entering(self, s, phase):
        return self.evaluate(s._replace(down=s.down - self.phases | {phase}), s.down)


class _Tree(_Phased, naive.Tree):
    pass


class _Plant(_Phased, naive_monitored.Plant):
    pass


class _ByTurns(naive.Model):
    """Gives the chances of the states in which an instant ends: at the start, after each move, and at a change."""

    def __init__(self, text, machines, endless, first):
        durations, during, plain = restated(text)
        self.tree = t = _Tree(plain)
        t.during, t.phases, t.reported = during, set(durations), t.reported - set(durations)
        self.strategy, self.endless = machines or "fixed", endless
        using, mind = frozenset((g, units[0]) for g, units in t.spares.items()), tuple(m["initial"] for m in machines)
        s = naive.State(frozenset(), using=using, mind=mind, orders=((),) * len(mind))
        (self.start,) = self.instant(first(t, s))

    def waits(self, s):
        return [(rate, self.instant(following)[0], 0) for rate, following in self.moves(s)]

    def change(self, s, phase):
        mind = list(s.mind)
        for index, machine in enumerate(self.strategy if mind else ()):
            for move in machine["transitions"]:
                if (move["from"], move["on"], move.get("repaired", [])) == (s.mind[index], [phase], []):
                    if move["actions"]:
                        raise naive.Invalid(f"an action for {phase}")
                    mind[index] = move["to"]
        s = s._replace(before=s.down, told=s.down & self.tree.reported, orders=((),) * len(mind), mind=tuple(mind))
        return self.instant(self.tree.entering(s, phase))[0], 0

    def is_down(self, s):
        return self.tree.top in s.down


class _ByAlarms(naive_monitored.Closed):
    """The same for a monitored tree. It also counts the switches of each instant."""

    def __init__(self, text, machines, endless, first):
        durations, during, plain = restated(text)
        self.plant = plant = _Plant(plain, endless=endless)
        plant.during, plant.phases = during, set(durations)
        self.machines, self.controllers = list(machines), {}
        self.heard, self.actions, self.ends, self.counts = {}, {}, {}, {}
        stops, mind = (
            plant.run(first(plant, plant.start)),
            tuple(m["initial"] for m in machines),
        )
        self.start, self.first_changes = self.finish(stops, mind), self.changes_after(stops, mind)

    def waits(self, state):
        s, mind = state
        return [
            (rate, self.finish(stops, mind), self.changes_after(stops, mind)) for rate, stops in self.plant.waits(s)
        ]

    def change(self, state, phase):
        stops = {((frozenset([phase]), frozenset()), self.plant.entering(state[0], phase)): 1.0}
        return self.finish(stops, state[1]), self.changes_after(stops, state[1])

    def is_down(self, state):
        return self.plant.top in state[0].down


class Mission:
    """A tree under automata as in a strategy file; without monitors and automata, under fixed order.

    `down` has the chance that the top event is failed at the end of each phase, and `switches` their number by then.
    """

    def __init__(self, text, machines=(), *, endless=False, max_states=400, start=None):
        durations, at = restated(text)[0], start.at if start else 0
        ends = zip(durations.items(), accumulate(durations.values()), strict=True)
        phases = [(name, min(duration, end - at)) for (name, duration), end in ends if end > at]

        def first(tree, s):
            if start is None:
                return tree.entering(s, phases[0][0])
            return start._replace(failed=[*start.failed, phases[0][0]])(tree, s)

        play = (_ByAlarms if "observer" in text else _ByTurns)(text, machines, endless, first)
        chances, self.down, self.uptime, self.switches = play.start, [], 0.0, getattr(play, "first_changes", 0.0)
        for number, (_, duration) in enumerate(phases):
            states, rates, counts = list(dict.fromkeys([OVER, *chances])), Counter(), Counter()
            place = {state: index for index, state in enumerate(states)}
            for index, state in enumerate(states):
                if len(states) > max_states:
                    raise naive_monitored.TooBig
                for rate, targets, changes in play.waits(state) if index else ():
                    counts[index] += rate * changes
                    for target, p in targets.items():
                        if place.setdefault(target, len(states)) == len(states):
                            states.append(target)
                        rates[index, place[target]] += rate * p
            size = len(states)
            matrix = np.zeros((size + 2, size + 2))  # two more columns add up the time and the switches
            for (source, target), rate in rates.items():
                matrix[source, target] += rate
                matrix[source, source] -= rate
            matrix[1:size, size], matrix[:size, size + 1] = 1, [counts[index] for index in range(size)]
            *at_end, uptime, switches = [*(chances.get(s, 0.0) for s in states), 0, 0] @ expm(matrix * duration)
            self.down.append(sum(p for s, p in zip(states, at_end, strict=True) if s == OVER or play.is_down(s)))
            self.uptime, self.switches, chances = (
                self.uptime + uptime,
                self.switches + switches,
                Counter({OVER: at_end[0]}),
            )
            for state, p in zip(states[1:], at_end[1:], strict=True) if phases[number + 1 :] else ():
                targets, changes = play.change(state, phases[number + 1][0])
                chances.update({target: p * q for target, q in targets.items()})
                self.switches += p * changes
        self._last = matrix[1:size, 1:size], np.array(at_end[1:])

    @property
    def mttf(self):
        """It is infinite if a run can still be going after a very long time."""
        matrix, chances = self._last
        if not len(matrix):
            return self.uptime
        if (chances @ expm(matrix * 1e7)).sum() > 1e-9:
            return math.inf
        return self.uptime + float(np.linalg.solve(-matrix.T, chances).sum())


def phased(text, seed):
    """The tree with two or three phases, factors in them, and during gates beneath a new top."""
    r = random.Random(seed)
    words = statements(text)
    (top,) = (own[1] for own in words if own[0] == "toplevel")
    names = [f"Phase{number}" for number in range(r.choice((2, 3)))]
    events = [own[0] for own in words if own[1].startswith(("lambda=", "prob=", "demand="))]
    failing = events + 2 * [own[0] for own in words if own[1] in ("and", "or", "wsp", "csp", "pand")]
    lines = [" ".join(own) for own in words if own[0] != "toplevel"]
    lines += [f"{name} duration={r.choice((0.2, 0.5, 1))}" for name in names]
    for number in range(r.randint(0, 2)):
        lines.append(f"Stress{number} rdep={r.choice((0, 0.3, 4))} {r.choice(names)} {' '.join(r.sample(events, 2))}")
    for name, below in (("Need0", top), ("Need1", r.choice(failing))):
        lines.append(f"{name} during {below} {' '.join(r.sample(names, r.randint(1, len(names) - 1)))}")
    lines += ["Apart lambda=0.3", "Borne delay=0.4 phases=2 Need0"][: 1 + (borne := r.random() < 0.25)]
    first, other = "Borne" if borne else "Need0", r.choice(("Need1", "Need1", "Apart"))
    lines.append(f"Joint {r.choice(('and', 'or', 'or'))} {first} {other}")
    lines.append(r.choice(("Mission or Joint Apart", "Mission or Joint Need1", "Mission 2of3 Joint Need1 Apart")))
    return "toplevel Mission;\n" + "".join(f"{line};\n" for line in lines)
