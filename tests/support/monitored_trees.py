"""Random small trees with monitors or delays as Galileo text, and random strategies for them."""

import itertools
import random
import re

from tests.support.naive_monitored import Plant

RATES = (0.3, 1, 1, 2.5)


class Draft:
    """A tree being drawn: spare gates first, other gates and delays over them, then the top event and dependencies."""

    def __init__(self, r, *, delay, most):
        self.r, self.gates, self.switches, self.lines = r, {}, [], []
        self.events = [f"E{i}" for i in range(min(most, r.choice((3, 4, 4, 5, 5, 6))))]
        self.fresh = self.events[::-1]
        for index in range(r.choice((1, 1, 2, 2, 3))):
            self.add_switch(f"G{index}")
        late = r.choice(("switch", "switch", "top", "top", "any", "both")) if delay else ""
        if late in ("switch", "both"):
            self.add_delay("Late", [r.choice(self.switches)])
        if late == "any":
            self.add_delay("Late", r.sample(self.names(), r.randint(1, 2)))
            if len(self.switches) < 3 and r.random() < 0.5:
                self.gates[f"G{len(self.switches)}"] = "wsp", r.sample(["Late", r.choice(self.events)], 2)
                self.switches.append(f"G{len(self.switches)}")
        for index in range(r.choice((0, 1, 1, 2))):
            kind = r.choice(("and", "or", "or", "2of3", "pand", "pand", "por", "por", "pand_i", "por_i", "sand"))
            first = r.choice(self.unread())
            inputs = [first, *r.sample([name for name in self.names() if name != first], 1 + (kind == "2of3"))]
            self.gates[f"H{index}"] = kind, r.sample(inputs, len(inputs))
        self.add_top("Loss" if late in ("top", "both") else "Top")
        if "Top" not in self.gates:
            self.add_delay("Top", ["Loss"])
        for index in range(r.choice((0, 0, 1, 1, 2))):
            kind, trigger = r.choice(("fdep", "fdep", "pdep=0.4", "rdep=3")), r.choice(self.names())
            dependents = r.sample([event for event in self.events if event != trigger], r.randint(1, 2))
            self.lines.append(f"D{index} {kind} {trigger} {' '.join(dependents)};")

    def names(self):
        return [*self.events, *self.gates]

    def unread(self):
        return [name for name in self.gates if not any(name in inputs for _, inputs in self.gates.values())]

    def below(self, name):
        return {name}.union(*map(self.below, self.gates.get(name, (0, []))[1]))

    def event(self):
        return self.fresh.pop() if self.fresh else self.r.choice(self.events)

    def add_switch(self, name):
        r, units = self.r, []
        count = r.choice((2, 2, 3))
        while len(units) < count:
            form, unit = r.random(), None
            if self.switches and form < (0.45 if units else 0.1):
                inputs = self.gates[r.choice(self.switches)][1]
                unit = r.choice(inputs[1:]) if units else inputs[0]
            elif self.switches and form > 0.8:
                unit = r.choice(self.switches)
            elif 0.68 < form < 0.8:
                unit = f"U{len(self.gates)}"
                first = self.event()
                second = self.fresh.pop() if self.fresh else r.choice([e for e in self.events if e != first])
                self.gates[unit] = r.choice(("or", "or", "and")), [first, second]
            if (unit := unit or self.event()) not in units:
                units.append(unit)
        self.gates[name] = r.choice(("wsp", "wsp", "csp")), units
        self.switches.append(name)

    def add_delay(self, name, inputs):
        phases = self.r.choice(("", "", " phases=2", " phases=2", " phases=3"))
        self.gates[name] = f"delay={self.r.choice((0.3, 1, 2))}{phases}", inputs

    def add_top(self, name):
        r, inputs = self.r, self.unread()
        inputs += [event for event in self.fresh if r.random() < 0.3]
        kind = r.choice(("or", "or", "and")) if len(inputs) > 1 else "or"
        # A priority gate can be disarmed. A second way to fail keeps most MTTFs finite.
        racing = any(gate[0] == "p" or gate == "sand" for gate, _ in self.gates.values())
        if racing and r.random() < 0.85:
            kind, inputs = "or", [*inputs, r.choice([*self.switches, *self.fresh])]
        self.gates[name] = kind, list(dict.fromkeys(inputs))

    def add_monitors(self, *, slow, most):
        """Returns the watched elements. The first monitor nearly always hears of the failure of some primary."""
        r, watched, monitors = self.r, [], []
        for index in range(min(most, r.choice((1, 2, 2, 3)))):
            gate = r.choice(self.switches)
            if not index and r.random() < 0.95:
                above = [name for name in self.gates if gate in self.below(name)]
                elements = [r.choice((gate, gate, self.gates[gate][1][0], r.choice(above)))]
            else:
                elements = [r.choice((gate, r.choice(self.events), r.choice(self.names() + monitors)))]
            if r.random() < 0.35:
                elements = list(dict.fromkeys([*elements, r.choice(self.names())]))
            words = [f"obsRate={r.choice((2, 5, 20)) if slow and (not index or r.random() < 0.5) else 0}"]
            if set(elements) <= set(self.events) and r.random() < 0.5:
                words.append(f"coverage={r.choice((0.5, 0.9))}")
            if r.random() < 0.3:
                supplies = [self.event(), r.choice(self.names())][: r.choice((1, 1, 2))]
                words += dict.fromkeys(supplies)
            self.lines.append(f"M{index} observer {' '.join(elements + words)};")
            monitors.append(f"M{index}")
            watched += elements
        return list(dict.fromkeys(watched))

    def text(self, *, repair, alarms):
        r = self.r
        lines = [f"{name} {kind} {' '.join(inputs)};" for name, (kind, inputs) in self.gates.items()] + self.lines
        mended = r.choice(sorted(self.below("Top") & set(self.events)))
        for name in self.events:
            law = r.choice(("prob=0.3", "prob=0.3", "lambda=2 phases=2")) if r.random() < 0.13 else ""
            words = [name, law or f"lambda={r.choice(RATES)}", f"dorm={r.choice((0, 0, 0.5, 1))}"]
            form = r.choice(("plain", "plain", "restart", "both", *[""] * (name != mended))) if repair else ""
            if form in ("plain", "both"):
                words.append(f"repair={r.choice(RATES)}")
            if form in ("restart", "both"):
                above = [element for element in alarms if name in self.below(element)]
                called = dict.fromkeys([r.choice(above or alarms), r.choice(alarms)][: r.choice((1, 1, 1, 2))])
                words += [f"repair={r.choice((2, 5))}", "observations", *called]
            lines.append(" ".join(words) + ";")
        r.shuffle(lines)
        return "\n".join(["toplevel Top;", *lines])


def monitored_tree(seed, *, slow=False, repair=False, delay=False, switching=False):
    """A tree with monitors. With `slow`, at least one of them takes time to notice.

    With `switching`, some spare gates take time to switch, and some monitors of gates have a coverage.
    """
    # Repair multiplies the states, the more so beside alarms that lag and steps of delays.
    draft = Draft(random.Random(seed), delay=delay, most=6 - repair * (1 + (slow or delay)))
    text = draft.text(repair=repair, alarms=draft.add_monitors(slow=slow, most=3 - (slow and repair)))
    return with_switching(text, random.Random(f"switching {seed}")) if switching else text


def with_switching(text, r):
    text = re.sub(r"([cw]sp [^;]*)", lambda gate: gate[1] + r.choice(("", " switch=0.1", " switch=0.5")), text)
    return re.sub(r"obsRate=\d+\b(?! coverage)", lambda rate: rate[0] + r.choice(("", " coverage=0.6")), text)


def delayed_tree(seed, *, repair=False):
    """A tree with delay gates and no monitors."""
    draft = Draft(random.Random(seed), delay=True, most=4 if repair else 6)
    return draft.text(repair=repair, alarms=draft.names())


def random_automata(text, seed):
    """One strategy: one or two automata as in the strategy file. It is valid for about half of the seeds."""
    r, plant = random.Random(f"automata {seed}"), Plant(text)
    gates = r.sample(list(plant.spares), len(plant.spares))
    groups = [gates[::2], gates[1::2]] if len(gates) > 1 and r.random() < 0.3 else [gates]
    careless = r.random() < 0.8
    restless = careless and r.random() < 0.4
    # Without a prompt monitor no strategy answers for ever, so more of them name a wrong unit.
    slips = 0.04 if any(not monitor.rate for monitor in plant.monitors.values()) else 0.25
    automata = []
    for group in groups:
        events = sorted(plant.watched if len(groups) == 1 else r.sample(plant.watched, min(2, len(plant.watched))))
        states, transitions = r.randint(2, 4), []
        for state, signs in itertools.product(range(states), itertools.product((0, 1, -1), repeat=len(events))):
            raised, cleared = ([e for e, s in zip(events, signs, strict=True) if s == sign] for sign in (1, -1))
            if not any(signs) or r.random() > (0.9 if len(raised + cleared) < 3 else 0.3):
                continue
            target, actions = r.randrange(states), []
            if not careless:  # It only moves on, and claims only then, so it cannot answer for ever.
                target = min(state + (r.random() < 0.7), states - 1)
            if (careless or target > state) and r.random() < (0.95 if raised or careless else 0.3):
                for gate in r.choices(group, k=r.choice((1, 2, 3) if careless else (1, 1, 2))):
                    units = plant.spares[gate] if careless or r.random() < 0.3 else plant.spares[gate][1:]
                    if careless and r.random() < slips:
                        units = [name for name in plant.events if name not in units] or [gate]
                    unit = r.choice(units)
                    actions.append({"action": "claim", "gate": gate, "spare": unit})
            if restless and raised:  # It tries the units in turn, and does not stop when all have failed.
                target = (state + 1) % states
                turn = [(gate, plant.spares[gate][target % len(plant.spares[gate])]) for gate in group]
                actions += [{"action": "claim", "gate": gate, "spare": unit} for gate, unit in turn]
            transitions.append({"from": state, "on": raised, "repaired": cleared, "to": target, "actions": actions})
        automata.append({"events": events, "states": states, "initial": 0, "transitions": transitions})
    return automata
