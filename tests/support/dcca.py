"""The definition of a critical set, applied to every subset of a tree's events with the naive solver."""

import itertools

from tests.support import naive


class _Restricted(naive.Model):
    """Only the `allowed` events fail of their own accord."""

    def __init__(self, text, strategy, allowed, *, endless):
        self.allowed = allowed
        super().__init__(text, strategy, endless=endless)

    def moves(self, s):
        for rate, following in super().moves(s):
            changed = (following.down - s.down) & self.tree.events.keys() or dict(following.wear - s.wear).keys()
            if changed <= self.allowed:
                yield rate, following

    def toss(self, chance, hit, miss):
        drawn = (hit.down - miss.down) & self.tree.events.keys()
        return super().toss(0 if chance < 1 and not drawn <= self.allowed else chance, hit, miss)


def is_doomed(model, state):
    """Whether the top event is failed in a state of an endless model, and after every sequence of repairs."""
    seen, stack = {state}, [state]
    while stack:
        state = stack.pop()
        if model.tree.top not in state.down:
            return False
        for _, following in naive.Model.moves(model, state):
            if (state.down - following.down) & model.tree.events.keys():
                new = {s for option in model.instant(following) for s in option} - seen
                seen |= new
                stack += new
    return True


def is_critical(text, strategy, allowed, *, permanent=False):
    model = _Restricted(text, strategy, set(allowed), endless=permanent)
    if not permanent:
        return any(0 in option for _, _, options in model.edges for option in options)
    model.allowed = model.tree.events.keys()
    return any(is_doomed(model, state) for state in model.states[1:])


def minimal_sets(text, strategy="fixed", *, permanent=False):
    events = sorted(naive.Tree(text).events)
    subsets = (set(s) for size in range(len(events) + 1) for s in itertools.combinations(events, size))
    critical = [s for s in subsets if is_critical(text, strategy, s, permanent=permanent)]
    return {tuple(sorted(s)) for s in critical if not any(other < s for other in critical)}


def follows(text, strategy, witness, *, permanent=False):
    """Whether a run has just these repairs and failures of their own accord, in this order, and then the hazard."""
    return _Replayed(text, strategy, witness, permanent).reached


class _Replayed(naive.Model):
    """Counts the steps of the witness in `wear`, under a name that no event has."""

    def __init__(self, text, strategy, witness, permanent):
        self.witness, self.reached, self.permanent = [*witness, None], False, permanent
        super().__init__(text, strategy, endless=permanent)
        if permanent:
            whole = naive.Model(text, strategy, endless=True)
            whole.controllers |= self.controllers
            self.reached = any(self.next(s) is None and is_doomed(whole, s) for s in self.states[1:])

    def next(self, s):
        return self.witness[dict(s.wear).get("", 0)]

    def advanced(self, s):
        return s._replace(wear=naive.put(s.wear, "", dict(s.wear).get("", 0) + 1))

    def moves(self, s):
        for rate, following in super().moves(s):
            changed = (following.down ^ s.down) & self.tree.events.keys()
            if not changed:
                yield rate, following
            elif self.next(s) == (f"+{min(changed)}" if changed <= s.down else min(changed)):
                yield rate, self.advanced(following)

    def toss(self, chance, hit, miss):
        drawn = (hit.down - miss.down) & self.tree.events.keys()
        if drawn and chance < 1:
            chance, hit = (chance, self.advanced(hit)) if self.next(miss) == min(drawn) else (0, hit)
        return super().toss(chance, hit, miss)

    def instant(self, s):
        options = super().instant(s)
        # The innermost call that ends the mission knows how far the witness had come.
        if options == [{naive.OVER: 1.0}] and self.next(s) is None:
            self.reached = True
        return options
