"""Starts in orbit for the slow solvers, and random ones. Like those solvers, this shares no code with the package."""

import random
from typing import NamedTuple

from tests.support import naive, naive_monitored


class Start(NamedTuple):
    """`using` names every spare gate; None is one that has given up."""

    at: float
    failed: list
    using: dict

    @property
    def arguments(self):
        return self._asdict()

    def __call__(self, t, s):
        """The slow solver's first state, from its state at launch."""
        monitored = isinstance(t, naive_monitored.Plant)
        s = s._replace(down=frozenset(self.failed), using=frozenset(pair for pair in self.using.items() if pair[1]))
        while True:
            s = t.evaluate(s, follow=True) if monitored else t.evaluate(s, frozenset())
            luck = {(n, p == 1) for n, (kind, p, on, _) in t.links.items() if kind == "pdep" and on in s.down}
            luck |= {(n, True) for n, e in t.events.items() if "prob" in e and (e["dorm"] or n in t.active(s))}
            s = s._replace(luck=frozenset(luck))
            if not (forced := [e for e in t.forced(s) if e not in s.down and not t.blocked(s, e)]):
                break
            s = s._replace(down=s.down | {forced[0]})
        if not monitored:
            return s._replace(before=s.down, told=s.down & t.reported)
        coins = {
            ((name, e), True) for name, m in t.monitors.items() for e in m.watched if e in s.down and m.coverage < 1
        }
        return s._replace(alarms=frozenset((e, "on") for e in t.watched if e in s.down), coins=frozenset(coins))


def random_start(text, seed):
    """A start from which the tree can go on, with something failed or moved if a few tries find such a one."""
    r, monitored = random.Random(seed), "observer" in text
    t = naive_monitored.Plant(text) if monitored else naive.Tree(text)
    launch = t.start if monitored else naive.State(frozenset())
    failing = [name for name, event in t.events.items() if event.get("lambda") or event.get("prob")]
    for _ in range(60):
        failed, using = r.sample(failing, min(r.choice([0, 1, 1, 2, 2, 3]), len(failing))), {}
        for gate, units in t.spares.items():
            stays = r.random() < 0.6 and (monitored or units[0] not in failed)
            using[gate] = units[0] if stays else r.choice([*units, *units[1:], *[None] * (not monitored)])
        start = Start(r.choice([0, 0.25]), failed, using)
        if _is_possible(t, s := start(t, launch), monitored) and (failed or s.using != launch.using):
            return start
    return None


def _is_possible(t, s, monitored):
    if t.top in s.down or s.down & t.stamped or not all(t.can_use(gate, unit, s.using) for gate, unit in s.using):
        return False
    if not monitored and any(unit in s.down for _, unit in s.using):
        return False
    for kind, inputs in t.limits.values():
        down = [name in s.down for name in inputs]
        if down != sorted(down, reverse=True) if kind == "seq" else sum(down) > 1:
            return False
    return not any(event.get("prob") == 1 and (name, True) in s.luck for name, event in t.events.items())
