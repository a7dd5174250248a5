"""Sequences of reports that together take every transition and reach every line of every rule."""

import random
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision, Lanes, Order, Test
from nddft.controller.instant import Knowledge
from nddft.controller.onboard import Report
from nddft.controller.rules import RuleSet

Run = tuple[Report | int, ...]  # a number lets so many ticks pass
_Reports = tuple[Report, ...]
# A decision by its number, a branch of it or -1 for its start, and the outcome of that branch's test.
_Way = tuple[int, int, bool]

# The search through a rule set's states stops after this many reports, and that by mutation after this many
# runs in a row that found nothing new.
_BREADTH, _PATIENCE = 5_000, 20_000


class Coverage(NamedTuple):
    runs: Sequence[Run]
    covered: int
    total: int


def automaton_runs(automaton: Automaton) -> Coverage:
    """A shortest run that ends in each transition. Only those out of unreachable states have none."""
    leaving = defaultdict(list)
    for transition in automaton.transitions:
        leaving[transition.source].append(transition)
    ways: dict[int, Run] = {automaton.initial: ()}
    queue, runs = deque(ways), []
    while queue:
        for t in leaving[state := queue.popleft()]:
            runs.append((*ways[state], Report(t.on, t.repaired)))
            if t.target not in ways:
                ways[t.target] = runs[-1]
                queue.append(t.target)
    return Coverage(runs, len(runs), len(automaton.transitions))


@dataclass(frozen=True, slots=True)
class _Watched(Decision):
    """A decision that logs the ways it takes in one run."""

    number: int = 0
    log: list[_Way] = field(default_factory=list)

    def orders_in(self, runs: Lanes, passes: Callable[[Test], Lanes]) -> dict[Order, Lanes]:
        self.log.append((self.number, -1, True))
        at = self.root
        while at >= 0:
            test, yes, no = self.branches[at]
            self.log.append((self.number, at, outcome := bool(passes(self.tests[test]))))
            at = yes if outcome else no
        return {self.orders[~at]: runs}


def rule_runs(rules: RuleSet) -> Coverage:
    """Short runs first, breadth first. A line that these miss is sought by mutating the runs that came closest."""
    return _Search(rules).coverage()


class _Search:
    def __init__(self, rules: RuleSet) -> None:
        self._log: list[_Way] = []
        watched = {
            key: _Watched(key[0].tests, key[0].orders, key[0].branches, number=number, log=self._log)
            for number, key in enumerate(rules.sharing)
        }
        self._rules = replace(
            rules,
            decisions=tuple(watched[decision, False] for decision in rules.decisions),
            reassignments=tuple(decision and watched[decision, True] for decision in rules.reassignments),
        )
        self._before: dict[_Way, _Way] = {}  # the way that leads to each way's test
        self._leaves: list[_Way] = []
        for decision in watched.values():
            ways = {(decision.number, -1, True): decision.root}
            for at, (_, yes, no) in enumerate(decision.branches):
                ways |= {(decision.number, at, True): yes, (decision.number, at, False): no}
            leading = {at: way for way, at in ways.items()}
            self._before |= {way: leading[way[1]] for way in ways if way[1] >= 0}
            self._leaves += [way for way, at in ways.items() if at < 0]
        self._witness: dict[_Way, _Reports] = {}
        self._missing = set(self._leaves)
        self._random = random.Random(0)
        self._reactions: dict[tuple[Knowledge, Report], Knowledge] = {}

    def coverage(self) -> Coverage:
        for tried, _ in enumerate(self._breadth_first()):
            if not self._missing or tried > _BREADTH:
                break
        idle, near = 0, self._near()
        while self._missing and idle < _PATIENCE:
            found = len(self._witness)
            run = self._mutated(self._random.choice(near))
            state = self._rules.initial
            for length in range(1, len(run) + 1):
                state = self._react(state, run[:length])
            idle, near = (0, self._near()) if len(self._witness) > found else (idle + 1, near)
        runs = [self._witness[leaf] for leaf in self._leaves if leaf in self._witness]
        return Coverage(runs, len(runs), len(self._leaves))

    def _react(self, state: Knowledge, run: _Reports) -> Knowledge:
        """The state after the last report of a run, given that before it."""
        if (state, run[-1]) not in self._reactions:
            self._log.clear()
            self._reactions[state, run[-1]] = self._rules.react(state, *run[-1])[0]
            for way in self._log:
                self._witness.setdefault(way, run)
                self._missing.discard(way)
        return self._reactions[state, run[-1]]

    def _breadth_first(self) -> Iterator[None]:
        ways: dict[Knowledge, _Reports] = {self._rules.initial: ()}
        queue = deque(ways)
        while queue:
            state = queue.popleft()
            for name in self._rules.events:
                if name not in state.failed or any(self._rules.reassignments):
                    one = frozenset([name])
                    run = (*ways[state], Report(repaired=one) if name in state.failed else Report(one))
                    if ways.setdefault(following := self._react(state, run), run) is run:
                        queue.append(following)
                    yield

    def _near(self) -> list[_Reports]:
        """The runs that reach a test with an outcome not yet seen."""
        frontier = (before for way, before in self._before.items() if way not in self._witness)
        return [(), *(self._witness[way] for way in frontier if way in self._witness)]

    def _mutated(self, run: _Reports) -> _Reports:
        r, reports = self._random, list(run)
        for _ in range(r.choice((1, 1, 2, 3, 5, len(self._rules.events)))):
            one, at, move = frozenset([r.choice(self._rules.events)]), r.randint(0, len(reports)), r.random()
            if move < 0.4 or at == len(reports):
                repair = any(self._rules.reassignments) and r.random() < 0.4
                reports.insert(at, Report(repaired=one) if repair else Report(one))
            elif move < 0.55:
                del reports[at]
            elif move < 0.75:
                reports.insert(r.randrange(len(reports)), reports.pop(at))
            elif move < 0.85:
                reports[at] = Report(one)
            else:
                reports[at] = Report(reports[at].failed | one, reports[at].repaired - one)
        return tuple(reports)
