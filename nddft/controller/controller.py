"""The controller: a strategy at work, which is told what has failed and answers with actions."""

import copy
import math
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import cast

from nddft.controller.alarms import completed
from nddft.controller.automaton import Action
from nddft.controller.causes import read_causes
from nddft.controller.machinery import Machinery
from nddft.controller.onboard import Answer, Onboard, Report, State
from nddft.errors import InputError


class Actions(list[Action]):
    """The actions for one report, to be done in this order.

    `failed` and `repaired` are that report, without the `unknown` names: those that are no events of the strategy.
    It is `unmatched` if an automaton had no transition for it, or if the strategy watches none of it.

    With alarms, `failed` are those raised and `repaired` those cleared. It has `switched` if a gate changes its unit.
    The monitors of the `outdated` alarms, those above such a gate, must then give a new reading, changed or not.

    `escalated` are the spare gates and the top event that are now known to have failed, and were not before;
    `withdrawn` are those that no longer are. `top_failed` is the controller's, after this answer.
    """

    failed = repaired = unknown = outdated = escalated = withdrawn = frozenset[str]()
    unmatched = switched = False
    top_failed: bool | None = None


class Controller:
    """`copy.copy` gives one that goes on independently. A call that raises an error changes nothing."""

    def __init__(self, strategy: Machinery) -> None:
        try:
            self._onboard, self._damage = Onboard(strategy, read_causes(strategy)), ""
        except InputError as damage:  # without tables, only `cycle` needs the record of causes or alarms
            if strategy.tables:
                raise
            self._onboard, self._damage = Onboard(strategy, None, completed(strategy, (), {})), str(damage)
        self._state = self._onboard.initial

    def _resumed(self, state: Hashable) -> "Controller":
        if not self._onboard.holds(state):
            raise InputError("this is no state of the strategy; give the .state of one of its controllers")
        other = copy.copy(self)
        other._state = cast(State, state)
        return other

    @property
    def state(self) -> Hashable:
        """All that it remembers. `strategy.controller(state)` goes on from here."""
        return self._state

    @property
    def followed(self) -> frozenset[str]:
        """The spare gates and the top event whose failure it can tell of: none, if its file lacks what that needs."""
        return frozenset(self._onboard.follower.escalation.tells if self._onboard.follower else ())

    @property
    def known_failed(self) -> frozenset[str]:
        """Those of them that are failed now, as far as the reports and its own claims show."""
        return self._onboard.told(self._state)

    @property
    def top_failed(self) -> bool | None:
        """Whether the top event is among those; None if it is not followed."""
        return self._onboard.top_failed(self._state)

    def step(self, failed: Iterable[str] = (), repaired: Iterable[str] = ()) -> Actions:
        """The actions for one report: all the basic events that failed, or were repaired, together.

        With alarms, it is those raised and those cleared. Each counts as news, whatever was heard before.
        """
        report, known = self._report("step", failed, repaired), self._onboard.known
        self._state, answer = self._onboard.step(self._state, Report(report.failed & known, report.repaired & known))
        actions = self._actions(self._state, answer)
        actions.unknown = (report.failed | report.repaired) - known
        actions.unmatched |= bool(actions.unknown) and not any(answer.report)
        return actions

    def cycle(self, failed: Iterable[str] = (), repaired: Iterable[str] = ()) -> list[Actions]:
        """Split all that was seen in one cycle into reports, each a cause with its effects, and answer them in turn.

        What is known already is dropped, so the present health of each event will do. An unknown name is an error.

        With alarms, give the monitors that read raised and those that read cleared. All prompt news is one report, and
        each slow alarm's another. A switch ends the cycle; the news that it has not outdated waits for the next.
        """
        if self._damage:
            raise InputError(self._damage)
        seen = self._report("cycle", failed, repaired)
        steps = list(self._onboard.cycle(self._state, seen))
        self._state = steps[-1][0] if steps else self._onboard.noted(self._state, seen)
        return [self._actions(*step) for step in steps]

    @property
    def due(self) -> float | None:
        """The time until the next timeout, in the model's unit of time; None if no clock runs."""
        return self._onboard.due(self._state)

    def elapse(self, time: float) -> Actions:
        """Let some time pass, and return the actions for the timeouts that run out.

        A time beyond `due` is a late call: all timeouts that have run out by then get one answer, at its end.
        """
        if isinstance(time, bool) or not isinstance(time, Real) or not 0 <= time < math.inf:
            raise InputError(f"the time that has passed must be a finite number of at least 0, not {time!r}")
        self._state, answer = self._onboard.elapse(self._state, float(time))
        return self._actions(self._state, answer)

    def _report(self, method: str, failed: Iterable[str], repaired: Iterable[str]) -> Report:
        for names in (failed, repaired):
            if isinstance(names, str):
                raise InputError(f'{method} takes a set of names: write {{"{names}"}}')
        report = Report(frozenset(failed), frozenset(repaired))
        if both := report.failed & report.repaired:
            clash = "be both raised and cleared" if self._onboard.alarms else "both fail and be repaired"
            raise InputError(f'"{min(both)}" cannot {clash} in one report')
        return report

    def _actions(self, state: State, answer: Answer) -> Actions:
        actions = Actions(answer.actions)
        (actions.failed, actions.repaired), actions.unmatched = answer.report, answer.unmatched
        actions.switched, actions.outdated = answer.switched, answer.outdated
        actions.escalated, actions.withdrawn = answer.escalated, answer.withdrawn
        actions.top_failed = self._onboard.top_failed(state)
        return actions
