"""The controller as it flies, in Python: the C code does the same, function for function."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from nddft.controller.alarms import Alarms, Panel, check_described, read_alarms
from nddft.controller.automaton import Action, Automaton
from nddft.controller.causes import Causes
from nddft.controller.decision import Lanes
from nddft.controller.escalation import read_escalation
from nddft.controller.follower import Cells, Follower
from nddft.controller.instant import Instant, Knowledge
from nddft.controller.interpreter import Board, Interpreter, Reply, Standing
from nddft.controller.machinery import Machine, Machinery, is_table
from nddft.controller.procedure import IDLE, Procedure, Progress
from nddft.controller.rules import RuleSet
from nddft.controller.start import read_start
from nddft.errors import InputError
from nddft.tree.elements import Gate

Names = frozenset[str]


class Report(NamedTuple):
    """For a strategy that hears alarms, these are the alarms raised and cleared."""

    failed: Names = frozenset()
    repaired: Names = frozenset()


class Answer(NamedTuple):
    """`unmatched`: an automaton saw the report and had no transition for it, or no machine saw it at all.

    With alarms, `switched` says that a gate has changed its unit, and `outdated` are the alarms above those that have.
    `escalated` are the spare gates and the top event that are newly known to have failed, and `withdrawn` no longer.
    `rows` are those that the tables have taken, each as the number of the automaton and of its transition.
    """

    report: Report
    actions: tuple[Action, ...]
    unmatched: bool
    switched: bool = False
    outdated: Names = frozenset()
    escalated: Names = frozenset()
    withdrawn: Names = frozenset()
    rows: tuple[tuple[int, int], ...] = ()


class State(NamedTuple):
    """The state of each machine, the failed events, and what is known of the gates that are triggers.

    With alarms, `down` are those that are on or stale, and `panel` is all else that is known of them.
    `followed` is what is known of the gates for escalation.
    """

    machines: tuple[Any, ...]
    down: Names
    triggers: Knowledge | None
    panel: Panel | None = None
    followed: Cells = ()


class _Following(Instant):
    """Follows gates whose claims others have made."""

    def _reassign(self, pool: tuple[Gate, ...], lanes: Lanes) -> list[tuple[Action, Lanes]]:
        return []


def _can_be_in(machine: Machine | None, state: object) -> bool:
    if isinstance(machine, RuleSet) and isinstance(state, Knowledge) and len(state.using) == len(machine.commanded):
        own = all(unit in (*gate.inputs, None) for gate, unit in zip(machine.spare_gates, state.using, strict=True))
        return own and state.failed.issubset(machine.names)
    if isinstance(machine, Procedure) and isinstance(state, Progress) and len(state.using) == len(machine.gates):
        places = zip(machine.gates * 2, state.using + state.kept, strict=False)
        own = len(state.kept) == len(state.using) and all(0 <= place < len(gate.inputs) for gate, place in places)
        return own and IDLE <= state.step < len(machine.tries) and (state.on | state.borne).issubset(machine.events)
    if machine and is_table(machine):
        return isinstance(state, Standing) and state.fits(machine)
    return state in range(machine.states) if isinstance(machine, Automaton) else machine is state


def _heard(logic: RuleSet, known: Knowledge, report: Report) -> Instant:
    """The gates after the report, before any takes a turn."""
    following = _Following.of_one(logic, known)
    following.hear(*(dict.fromkeys(names.intersection(logic.events), 1) for names in report))
    return following


class Onboard:
    """Pure functions from a state and what was observed to the next state and the answer.

    `alarms` stands in for what the strategy's record says of them. If it has no `follower`, `untold` says why.
    """

    def __init__(
        self, strategy: Machinery, causes: Causes | None, alarms: Alarms | None = None, source: str = "the strategy"
    ) -> None:
        self.strategy, self.causes = strategy, causes
        self.alarms = (alarms or read_alarms(strategy)) if strategy.hears_alarms else None
        watched = [name for machine in strategy.machines for name in machine.events]
        listed = self.alarms.names if self.alarms else causes.events if causes else ()
        self.events = tuple(dict.fromkeys([*listed, *watched]))
        _, outset = read_start(strategy.record, source)
        down = outset.down.intersection(self.events)
        self.logic = outset.begun(causes.logic) if causes and causes.logic.gates else None
        if self.alarms:
            check_described(strategy, self.alarms, source)
            self.interpreter = Interpreter(strategy.machines, self.alarms.primaries, self.alarms.above, down)
        else:
            self.interpreter = Interpreter(strategy.machines, {}, {})
        machines = self.interpreter.initial
        panel = self.alarms.initial if self.alarms else None
        self.known = frozenset(self.events)
        self.follower: Follower | None = None
        try:
            if (escalation := read_escalation(strategy, self.known, source)).tells:
                self.follower = Follower(escalation, self.alarms)
            self.untold = "" if self.follower else f"{source}: no alarm shows that a spare gate or the top event failed"
        except InputError as error:  # the key may be missing, or a user's own, and the actions do not need it
            self.untold = str(error)
        followed = self.follower.first(down, outset.using) if self.follower else ()
        self.initial = State(machines, down, self.logic.initial if self.logic else None, panel, followed)

    def step(self, state: State, report: Report) -> tuple[State, Answer]:
        """One report: one cause, with all that failed because of it."""
        self._check(report)
        return self._answered(state, report, self.interpreter.hear(state.machines, self._board(state), *report))

    def due(self, state: State) -> float | None:
        """Return the time until the next timeout, or None if no clock runs."""
        return self.interpreter.due(state.machines)

    def elapse(self, state: State, time: float) -> tuple[State, Answer]:
        """Let some time pass, and answer the timeouts that have run out by its end."""
        return self._answered(state, Report(), self.interpreter.elapse(state.machines, self._board(state), time))

    def _board(self, state: State) -> Board:
        return Board(state.panel.using, state.down, state.panel.stale) if state.panel else Board()

    def _answered(self, state: State, report: Report, reply: Reply) -> tuple[State, Answer]:
        down, actions = (state.down | report.failed) - report.repaired, reply.actions
        following = State(reply.states, down, self._follow(state.triggers, report, actions))
        found = Answer(report, actions, any(report) and reply.unmatched, rows=reply.rows)
        if self.alarms and state.panel:
            panel, outdated = self.alarms.answered(state.panel, down, report.failed | report.repaired, actions)
            switched = panel.using != state.panel.using
            following, found = following._replace(panel=panel), found._replace(switched=switched, outdated=outdated)
        following = following._replace(followed=self._followed(state.followed, following, found))
        old, new = self.told(state), self.told(following)
        return following, found._replace(escalated=new - old, withdrawn=old - new)

    def told(self, state: State) -> Names:
        """The spare gates and the top event that are known to be failed."""
        return self.follower.told(state.followed) if self.follower else frozenset()

    def top_failed(self, state: State) -> bool | None:
        top = self.follower.escalation.top if self.follower else None
        return None if top is None else top in self.told(state)

    def _followed(self, cells: Cells, state: State, answer: Answer) -> Cells:
        if not (self.follower and (any(answer.report) or answer.actions)):
            return cells
        if state.panel:
            on = state.down - state.panel.stale
            return self.follower.after_alarms(cells, on, answer.actions, switched=answer.switched)
        return self.follower.after_events(cells, state.down, *answer.report, answer.actions)

    def cycle(self, state: State, seen: Report) -> Iterator[tuple[State, Answer]]:
        """All that was observed in one cycle, report by report. What the state already knows is no news."""
        self._check(seen)
        return self._news(self.alarms, self.noted(state, seen)) if self.alarms else self._split(state, seen)

    def noted(self, state: State, seen: Report) -> State:
        """The state before a cycle's first answer, or after a cycle without one: readings replace those that wait."""
        if self.alarms and state.panel:
            return state._replace(panel=self.alarms.noted(state.panel, state.down, *seen))
        return state

    def _news(self, alarms: Alarms, state: State) -> Iterator[tuple[State, Answer]]:
        """A switch ends the cycle, as what the prompt monitors say of it must be heard before any other news."""
        while state.panel and (names := alarms.next_report(state.panel)):
            state, answer = self.step(state, Report(names & state.panel.raising, names - state.panel.raising))
            yield state, answer
            if answer.switched:
                return

    def _split(self, state: State, seen: Report) -> Iterator[tuple[State, Answer]]:
        while any(seen := Report(seen.failed - state.down, seen.repaired & state.down)):
            state, answer = self.step(state, self._next_report(state, seen))
            seen = Report(seen.failed - answer.report.failed, seen.repaired - answer.report.repaired)
            yield state, answer

    def holds(self, state: object) -> bool:
        """Whether this can be a state of the strategy."""
        machines = (*self.strategy.machines, self.logic)
        if not isinstance(state, State) or len(state.machines) != len(machines) - 1:
            return False
        if not (self.alarms.holds(state.panel) if self.alarms else state.panel is None):
            return False
        if not (self.follower.holds(state.followed) if self.follower else state.followed == ()):
            return False
        return state.down <= self.known and all(map(_can_be_in, machines, (*state.machines, state.triggers)))

    def _check(self, report: Report) -> None:
        if unknown := (report.failed | report.repaired) - self.known:
            raise InputError(f'"{min(unknown)}" is no {"alarm" if self.alarms else "event"} of the strategy')

    def _follow(self, known: Knowledge | None, report: Report, actions: Sequence[Action]) -> Knowledge | None:
        if self.logic is None or known is None:
            return None
        using = dict(zip(self.logic.commanded, known.using, strict=True))
        for action in actions:
            if action.gate in using and action.spare in self.logic.by_name[action.gate].inputs:
                using[action.gate] = action.spare if action.action == "claim" else None
        following = _heard(self.logic, known._replace(using=tuple(using.values())), report)
        following.play()
        return following.knowledge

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
                failed |= _heard(self.logic, state.triggers, Report(frozenset(report))).knowledge.failed
            for trigger, dependents, certain in causes.links:
                fresh = trigger not in before or not report.isdisjoint(dependents)
                if trigger in failed and (certain or (fresh and (pending | state.down).issuperset(dependents))):
                    report |= pending.intersection(dependents)
                    failed |= pending.intersection(dependents)
        return frozenset(report)
