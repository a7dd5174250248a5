"""The naive solver under operational rules. It shares no code with the package."""

import numpy as np
from scipy.sparse import csr_array

from tests.support import naive

BREACH, SPENT = naive.State(frozenset({"#breach"})), "#spent"


class Watched(naive.Model):
    """Notes in `gave_up` each gate that a strategy leaves beside a free unit. With `serving`, none may be."""

    def __init__(self, text, strategy, *, serving=False, **more):
        self.serving, self.gave_up = serving, set()
        super().__init__(text, strategy, **more)

    def idle(self, s, gates):
        return {gate for gate in gates if gate not in dict(s.using) and self.tree.free(s, gate)}

    def watched(self, options, gates):
        if self.serving:
            return [s for s in options if not self.idle(s, gates)]
        self.gave_up.update(gate for s in options for gate in self.idle(s, gates))
        return options

    def claims(self, s, gate):
        return self.watched(super().claims(s, gate), [gate])

    def reassignments(self, s, pool):
        return self.watched(super().reassignments(s, pool), pool)


class Tolerant(Watched):
    """The best of the strategies that survive so many `faults`, and remember which there have been."""

    def __init__(self, text, faults, **more):
        self.faults = faults
        super().__init__(text, "best", **more)
        doomed = {self.number.get(BREACH)}
        while True:
            safe = [(s, rate, [o for o in options if doomed.isdisjoint(o)]) for s, rate, options in self.edges]
            if doomed >= (lost := {s for s, _, options in safe if not options}):
                break
            doomed |= lost
        assert 0 not in doomed
        kept = [own or [{0: 1.0}] for _, _, own in safe]
        entries = [(row, s, p) for row, o in enumerate(o for own in kept for o in own) for s, p in o.items()]
        rows, columns, chances = zip(*entries, strict=True)
        self.options = csr_array((chances, (rows, columns)), shape=(rows[-1] + 1, len(self.states)))
        self.first_option = np.cumsum([0, *map(len, kept)])[:-1]

    def counted(self, before, after):
        """The state with its new faults noted; or that there have been too many to care."""
        spent, events = dict(after.wear).get(SPENT, frozenset()), self.tree.events
        if spent != "many":
            spent |= {e for e in after.down - before.down if e in events and events[e].get("prob") != 1}
        return after._replace(
            wear=naive.put(after.wear, SPENT, spent if len(spent) <= self.faults and spent != "many" else "many")
        )

    def moves(self, s):
        return [(1.0, BREACH)] if s == BREACH else [(rate, self.counted(s, after)) for rate, after in super().moves(s)]

    def toss(self, chance, hit, miss):
        return super().toss(chance, self.counted(miss, hit), miss)

    def instant(self, s):
        if s == BREACH:
            return [{naive.OVER: 1.0}]
        if self.tree.top in s.down and dict(s.wear).get(SPENT) != "many":
            return [{BREACH: 1.0}]
        return super().instant(s)
