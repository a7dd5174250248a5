"""The controller as it flies, in Python: the C code does the same, function for function."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from nddft.controller.automaton import Action, Automaton
from nddft.controller.causes import Causes, read_causes
from nddft.controller.instant import Instant, Knowledge
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.tree.elements import Gate

Names = frozenset[str]


class Report(NamedTuple):
    failed: Names = frozenset()
    repaired: Names = frozenset()


class Answer(NamedTuple):
    """`unmatched`: an automaton saw the report and had no transition for it, or no machine saw it at all."""

    report: Report
    actions: tuple[Action, ...]
    unmatched: bool


class State(NamedTuple):
    """The state of each machine, the failed events, and what is known of the gates that are triggers."""

    machines: tuple[Any, ...]
    down: Names
    triggers: Knowledge | None


class _Following(Instant):
    """Follows gates whose claims others have made."""

    def _reassign(self, pool: tuple[Gate, ...]) -> list[Action]:
        self.unsettled.difference_update(gate.name for gate in pool)
        return []

    def spread(self, failed: Names) -> set[str]:
        """All that is failed with these events, before any gate takes a turn."""
        self.failed |= failed
        self._evaluate()
        return self.failed


class Onboard:
    """Pure functions from a state and what was observed to the next state and the answer."""

    def __init__(self, strategy: Strategy, source: str = "the strategy") -> None:
        self.strategy = strategy
        self.causes = causes = read_causes(strategy, source)
        watched = [name for machine in strategy.machines for name in machine.events]
        self.events = tuple(dict.fromkeys([*(causes.events if causes else ()), *watched]))
        self.logic = causes.logic if causes and causes.logic.gates else None
        machines = tuple(machine.initial for machine in strategy.machines)
        self.initial = State(machines, frozenset(), self.logic.initial if self.logic else None)
        self._known = frozenset(self.events)
        self._sights = [frozenset(machine.events) for machine in strategy.machines]
        self._listed = [{(t.source, t.on, t.repaired) for t in a.transitions} for a in strategy.automata]

    def step(self, state: State, report: Report) -> tuple[State, Answer]:
        """One report. The actions are those of `Controller.step`."""
        self._check(report)
        machines, actions, matches = list(state.machines), list[Action](), []
        for number, (machine, sight) in enumerate(zip(self.strategy.machines, self._sights, strict=True)):
            failed, repaired = report.failed & sight, report.repaired & sight
            if failed or repaired:
                own = machines[number]
                matches.append(not isinstance(machine, Automaton) or (own, failed, repaired) in self._listed[number])
                machines[number], answer = machine.react(own, failed, repaired)
                actions += answer
        down = (state.down | report.failed) - report.repaired
        following = State(tuple(machines), down, self._follow(state.triggers, report, actions))
        return following, Answer(report, tuple(actions), any(report) and not (matches and all(matches)))

    def cycle(self, state: State, seen: Report) -> Iterator[tuple[State, Answer]]:
        """All that was observed in one cycle, report by report. What the state already knows is no news."""
        self._check(seen)
        while any(seen := Report(seen.failed - state.down, seen.repaired & state.down)):
            state, answer = self.step(state, self._next_report(state, seen))
            seen = Report(seen.failed - answer.report.failed, seen.repaired - answer.report.repaired)
            yield state, answer

    def _check(self, report: Report) -> None:
        if unknown := (report.failed | report.repaired) - self._known:
            raise InputError(f'"{min(unknown)}" is no event of the strategy')
        if both := report.failed & report.repaired:
            raise InputError(f'"{min(both)}" cannot both fail and be repaired in one report')

    def _follow(self, known: Knowledge | None, report: Report, actions: Sequence[Action]) -> Knowledge | None:
        if self.logic is None or known is None:
            return None
        following = _Following(self.logic, known)
        for action in actions:
            if action.gate in following.using and action.spare in following.gates[action.gate].inputs:
                following.using[action.gate] = action.spare if action.action == "claim" else None
        sight = frozenset(self.logic.events)
        return following.play(report.failed & sight, report.repaired & sight)[0]

    def _first(self, names: Names) -> Names:
        return frozenset([next(name for name in self.events if name in names)])

    def _next_report(self, state: State, seen: Report) -> Report:
        if seen.repaired:
            return Report(repaired=self._first(seen.repaired))
        if self.causes is None:
            return Report(self._largest_transition(state, seen.failed) or self._first(seen.failed))
        causes, pending = self.causes, seen.failed
        # What a trigger that had failed already forces is the aftermath of the last report, and comes first.
        if self._effects(causes, state, pending, ()):
            return Report(self._effects(causes, state, pending, pending.intersection(causes.drawn)))
        report: Names = frozenset()
        for name in (name for name in self.events if name in pending):
            seeds = pending.intersection(causes.drawn) if name in causes.drawn else {name}
            if (effects := self._effects(causes, state, pending, seeds)) >= report:
                report = effects
        return Report(report)

    def _largest_transition(self, state: State, pending: Names) -> Names:
        """Without recorded causes, the transitions are all that shows which events fail together."""
        fitting = (
            t.on
            for automaton, own in zip(self.strategy.automata, state.machines, strict=False)
            for t in automaton.transitions
            if t.source == own and not t.repaired and t.on <= pending
        )
        return max(fitting, key=len, default=frozenset())

    def _effects(self, causes: Causes, state: State, pending: Names, seeds: Iterable[str]) -> Names:
        """The seeds, and those of the pending failures that follow from them.

        A pdep struck if all its dependents are down, and its trigger or one of them is part of the report.
        """
        report, size = set(seeds), -1
        before = state.down | (state.triggers.failed if state.triggers else frozenset())
        while len(report) > size:
            size, failed = len(report), state.down | report
            if self.logic and state.triggers:
                failed |= _Following(self.logic, state.triggers).spread(frozenset(report))
            for trigger, dependents, certain in causes.links:
                fresh = trigger not in before or not report.isdisjoint(dependents)
                if trigger in failed and (certain or (fresh and (pending | state.down).issuperset(dependents))):
                    report |= pending.intersection(dependents)
                    failed |= pending.intersection(dependents)
        return frozenset(report)
