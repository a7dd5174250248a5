"""The naive solver with a log of the rows that an instant has used, and a reader of what the tables say."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from tests.support import naive
from tests.support.naive import put


class Use(NamedTuple):
    row: tuple  # automaton, state, failed, repaired, triggers
    before: frozenset  # the gates' units
    departs: bool = False


def noted(s, key, default=None):
    return dict(s.wear).get(key, default)


def note(s, **values):
    """Notes are kept with the wear, which is carried along whatever it holds."""
    for key, value in values.items():
        s = s._replace(wear=put(s.wear, key, value))
    return s


class Logged(naive.Model):
    """Each state holds the `uses` of the instant that led to it. Unless `endless`, it has no moves once `over`.

    At the row `handover`, fixed order takes over if it would do something else.
    """

    def __init__(self, text, machines, *, endless=False, handover=None):
        self.ends, self.handover = not endless, handover
        super().__init__(text, machines, endless=True)

    def moves(self, s):
        return [] if noted(s, "over") else super().moves(note(s, uses=None))

    def report(self, s):
        t = self.tree
        if self.ends and (t.top in s.down or noted(s, "over")):
            return note(s, over=True)._replace(unsettled=frozenset(), using=frozenset(), orders=())
        if noted(s, "fixed"):
            return s
        now, fresh, uses = s.down & t.reported, s.down - noted(s, "seen", frozenset()), noted(s, "uses", ())
        for index, machine in enumerate(self.strategy):
            seen = set(machine["events"] if isinstance(machine, dict) else ())
            failed, repaired = (now - s.told) & seen, (s.told - now) & seen
            links = [(n, set(to)) for kind, _, n, to in t.links.values() if kind != "rdep" and failed & set(to)]
            triggers = {n for n, _ in links if n in fresh and not any(n in to and m in fresh for m, to in links)}
            if failed | repaired:
                uses += (Use((index, s.mind[index], failed, repaired, frozenset(triggers)), s.using),)
        return note(super().report(s), seen=s.down, uses=uses)

    def claims(self, s, gate):
        fixed = s._replace(using=put(s.using, gate, [*self.tree.free(s, gate), None][0]), orders=())
        if noted(s, "fixed"):
            return [fixed]
        (own,) = super().claims(s, gate)
        return [self.compared(own, fixed, self.tree.pool(gate))]

    def reassignments(self, s, pool):
        (own,), machines, self.strategy = super().reassignments(s, pool), self.strategy, "fixed"
        (fixed,), self.strategy = super().reassignments(s, pool), machines
        return [self.compared(own, fixed, pool)]

    def compared(self, own, fixed, pool):
        uses = list(noted(own, "uses", ()))
        mine = [n for n, use in enumerate(uses) if gates_of(self.strategy[use.row[0]], self.tree) & set(pool)]
        if own.using == fixed.using or not mine:
            return own
        if uses[mine[-1]].row == self.handover:
            return note(fixed, fixed=True)
        uses[mine[-1]] = uses[mine[-1]]._replace(departs=True)
        return note(own, uses=tuple(uses))

    def chain(self):
        """The rates, those that lead back to their own state included, and the distribution at time 0."""
        steps = self.options.toarray()
        rates = np.zeros((len(self.states),) * 2)
        np.add.at(rates, self.source, self.rate[:, None] * steps)
        return rates, steps[0]

    def time_spent(self, time):
        """Per state, by that time; for ever, where that is finite."""
        rates, start = self.chain()
        flow, size = rates - np.diag(self.exit), len(start)
        if time is None:
            moving, spent = np.flatnonzero(self.exit), np.zeros(size)
            spent[moving] = np.linalg.solve(-flow[np.ix_(moving, moving)].T, start[moving])
            return spent
        return expm(time * np.block([[flow.T, start[:, None]], [np.zeros((1, size + 1))]]))[:size, size]

    def uses(self, time):
        """Per row, the mean number of uses by that time; or for `endless` runs, per unit of time in the long run."""
        rates, start = self.chain()
        if self.ends:
            entries = start + self.time_spent(time) @ rates
        else:
            step = expm((rates - np.diag(self.exit)) * 10)
            for _ in range(12):
                step = step @ step
            entries = start @ step @ rates
        found = Counter()
        for state, own in zip(self.states[1:], entries[1:], strict=True):
            for use in noted(state, "uses", ()):
                found[use.row] += own
        return found


def gates_of(automaton, tree):
    moves = automaton["transitions"]
    own = {*(a["gate"] for t in moves for a in t["actions"]), *(g for t in moves for g in t.get("declined", ()))}
    return {gate for name in own for gate in tree.pool(name)}


def names(text):
    return re.split(r", | and | or ", text)


def holds(clause, s):
    """Whether one clause of a state's description is true. One that cannot be read is an error."""
    using = dict(s.using)
    if found := re.fullmatch(r"(\w+) runs on (.+?)(,? or has failed)?", clause):
        return using.get(found[1]) in [*names(found[2]), *[None] * bool(found[3])]
    if found := re.fullmatch(r"(at least )?(\d+) of (.+) (?:is|are) (lost|down|without a unit)", clause):
        count = sum(name not in using if "unit" in found[4] else name in s.down for name in names(found[3]))
        return count >= int(found[2]) if found[1] else count == int(found[2])
    meanings = {
        "(?:has|have) failed": lambda name: name not in using and name in s.down,
        "(?:is|are) free": lambda name: name not in s.down and name not in using.values(),
        "(?:is|are) in use": lambda name: name not in s.down and name in using.values(),
        "(?:is|are) in use or (?:lost|down)": lambda name: name in s.down or name in using.values(),
        "(?:is|are) (?:lost|down)": lambda name: name in s.down,
        "works?": lambda name: name not in s.down,
    }
    ((found, meaning),) = [(f, m) for words, m in meanings.items() if (f := re.fullmatch(f"(.+) {words}", clause))]
    return all(map(meaning, names(found[1])))


def foretold(effect, before):
    """By a row's effect, given the units before it: the gates that must fail, those that may, and the fatal ones."""
    must, may, fatal = set(), set(), set()
    for clause in filter(None, effect.split("; ")):
        plain = clause.removesuffix(" (top event)")
        found = re.fullmatch(r"whichever of (?P<gates>.+) runs on (?P<units>.+?) (?P<may>may )?fails?", plain)
        found = found or re.fullmatch(r"(?P<gates>.+?) (?P<may>may )?fails?(?: if it runs on (?P<units>.+))?", plain)
        gates = {g for g in names(found["gates"]) if not found["units"] or before.get(g) in names(found["units"])}
        (may if found["may"] else must).update(gates)
        fatal |= gates if plain != clause else set()
    return must, must | may, fatal
