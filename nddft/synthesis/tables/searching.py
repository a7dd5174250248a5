"""The table for one symptom. It waits, tries the suspects one by one, and takes only its own alarm for the verdict.

A switch makes the alarm stale, so the next report says whether a try has helped. One that has not is undone. After a
round without success the table rests and goes round again, for as long as something beneath may still recover.
"""

import math
from collections.abc import Container
from typing import NamedTuple

from nddft.controller.automaton import Automaton, Condition
from nddft.synthesis.tables.draft import (
    Conditions,
    Draft,
    Shift,
    alarm_is,
    all_in_use,
    count_below,
    free_for,
    in_order,
    named,
    possible,
    uses,
)
from nddft.synthesis.tables.evidence import Uses
from nddft.synthesis.tables.suspicion import NEGLIGIBLE, Suspicion
from nddft.synthesis.tables.tries import Move, Try, is_in_a_pool, tries_for
from nddft.synthesis.tables.waits import rounded

# The rounds go on until each repair has had so many times its mean time, but there are at most so many of one kind.
_MEAN_TIMES, _MOST_ROUNDS = 12, 100
# Repairs count as quick if they take at most so many times as long as the quickest.
_QUICK = 30
# Where all that can fail is repaired, the rounds never end. They come so often within the time of a repair.
_ROUNDS_PER_REPAIR = 50
# A table that has stopped makes up to so many further rounds, if another one switches beneath its alarm.
_FURTHER_ROUNDS = 5
# A gate that has taken a unit from another does not do so again for this share of the horizon, unless repairs are due.
_TRUCE = 1 / 20
# A pause that only keeps tables from waking each other for ever is this share of the horizon.
_MOMENT = 1e-7
_QUIET, _WAITING, _ROUND_OVER, _STOPPED, _PAUSING = "quiet", "waiting", "round over", "stopped", "pausing"


class _Rest(NamedTuple):
    """The table rests for this `time` after each round, until it has made so many `rounds` in all; None for ever."""

    time: float
    rounds: int | None


class Search:
    """The table waits for the time `wait` before it acts, and its rests are `pace` times their usual length.

    `moved` are the gates that other tables set. If it `pauses`, a moment passes after each success.
    """

    def __init__(self, suspicion: Suspicion, wait: float, pace: float, moved: Container[str], *, pauses: bool) -> None:
        self._suspicion, self._evidence, self._wait, self._pauses = suspicion, suspicion.evidence, wait, pauses
        self._symptom, self._in_hours = suspicion.symptom, suspicion.evidence.tree.has_units
        self._beneath = self._evidence.tree.beneath([self._symptom])
        self._is_shared = any(name in moved for name in self._beneath)
        self._on, self._off = alarm_is(self._symptom, "on"), alarm_is(self._symptom, "off")
        self._rests = self._planned_rests(pace)
        self._draft = Draft(f"Alarm {self._symptom}", self._purpose(), _QUIET)

    def table(self) -> Automaton | None:
        suspicion = self._suspicion
        if suspicion.is_about_one_gate and not (self._wait or self._going_back or self._holds() or self._in_pool):
            self._add_steps_onward()
            return self._draft.finished()
        tries = tries_for(suspicion, going_back=self._going_back)
        states = [*(f"try {number + 1}" for number in range(len(tries))), _ROUND_OVER]
        start = self._add_waiting(states[0])
        for own, state, following in zip(tries, states, states[1:], strict=False):
            self._add_try(own, state, following)
        self._add_retries(start)
        return self._draft.finished()

    @property
    def _in_pool(self) -> bool:
        return any(is_in_a_pool(self._evidence, suspect.gate) for suspect in self._suspicion.suspects)

    @property
    def _going_back(self) -> bool:
        """Whether a unit that a gate has left may well work: it has recovered, or was left by mistake."""
        odds, suspects = self._evidence.odds, self._suspicion.suspects
        if any(self._evidence.can_recover(unit) for suspect in suspects for unit in suspect.gate.inputs):
            return True
        if self._suspicion.is_raced:
            return True
        harm = max(odds.chance[s.gate.inputs[-1]] * self._suspicion.harm_if_left(s.gate.name) for s in suspects)
        return self._suspicion.needless_tries(self._wait) * harm > NEGLIGIBLE

    def _purpose(self) -> str:
        gates = named(list(dict.fromkeys(s.gate.name for s in self._suspicion.suspects)))
        when = "lasts" if self._wait else "is raised"
        unless = " and no other alarm explains it" if self._holds() else ""
        if not self._rests:
            end = "stop when none is left"
        elif self._rests[-1].rounds:
            end = "go round again while a restart or a repair may still help"
        else:
            end = "go round again until a repair has helped"
        return f"If the alarm of {self._symptom} {when}{unless}, try other units of {gates}; {end}."

    def _planned_rests(self, pace: float) -> list[_Rest]:
        evidence, suspicion = self._evidence, self._suspicion
        events = [event for finding, event in suspicion.failures if suspicion.mendable(finding)]
        times = sorted({1 / event.repair for event in events if event.repair})
        endless = all(event.repair or not evidence.odds.failures(event) for event in events)
        groups = [[time for time in times if (time > _QUICK * times[0]) == is_slow] for is_slow in (False, True)]
        verdict = evidence.notice_time(self._symptom) + max(suspect.gate.switch for suspect in suspicion.suspects)
        found, rounds = [], 0
        for group in filter(None, groups):
            if endless and group[-1] == times[-1]:
                found.append(_Rest(self._rounded(max(pace * group[0] / _ROUNDS_PER_REPAIR, 2 * verdict)), None))
            else:
                time = self._rounded(max(pace * group[0], _MEAN_TIMES * group[-1] / _MOST_ROUNDS, 2 * verdict))
                rounds += min(math.ceil(_MEAN_TIMES * group[-1] / time), _MOST_ROUNDS)
                found.append(_Rest(time, rounds))
        return found

    def _rounded(self, time: float) -> float:
        return rounded(time, in_hours=self._in_hours)

    def _add_steps_onward(self) -> None:
        """Nothing beneath the alarm passes or is repaired. So the gate takes its units in turn, and needs no memory."""
        gate = self._suspicion.suspects[0].gate
        units = in_order(self._evidence, gate)
        for place, old in enumerate(units):
            for new in units[place + 1 :]:
                shifts = [Shift(gate.name, old, new)]
                self._draft.add(_QUIET, [self._on, *possible(self._evidence, shifts)], _QUIET, shifts)

    def _holds(self) -> list[tuple[list[Condition], str]]:
        """Return the tests under which the table leaves the symptom to others, each with a remark."""
        suspicion = self._suspicion
        found = [([uses(g, unit, negated=True)], "nothing to try is in use") for g, unit in suspicion.always_in_use]
        for alarm, path in suspicion.explanations:
            if all(dict(suspicion.always_in_use).get(gate, unit) == unit for gate, unit in path):
                sign = alarm_is(alarm, "off", negated=True) if self._evidence.nests(alarm) else alarm_is(alarm, "on")
                for tests in self._ways_to_leave(alarm, path):
                    found.append(([sign, *all_in_use(path), *tests], f"{alarm} explains it"))
        return found

    def _ways_to_leave(self, alarm: str, path: Uses) -> list[Conditions]:
        """Where an outer gate could stand in, an alarm explains the symptom only while its own gate has a unit left."""
        if not (use := self._suspicion.inner_use(alarm, path)):
            return [()]
        name, unit = use
        others = self._evidence.gates[name].inputs if name in self._evidence.gates else ()
        return [possible(self._evidence, [Shift(name, unit, other)]) for other in others if other != unit]

    def _add_waiting(self, first_try: str) -> str:
        """Add the rows up to the first try, and return the state in which a round begins."""
        draft, holds = self._draft, self._holds()
        if not (self._wait or holds):
            draft.add(_QUIET, [self._on], first_try)
            return first_try
        draft.add(_QUIET, [self._on], _WAITING)
        draft.add(_WAITING, [self._off], _QUIET, remark="it has cleared")
        if self._is_shared:
            draft.add(_WAITING, [alarm_is(self._symptom, "stale")], _WAITING, remark="another table has switched")
        for tests, remark in holds:
            draft.add(_WAITING, tests, _WAITING, remark=remark)
        draft.add(_WAITING, [], first_try, after=self._wait)
        return _WAITING if holds else first_try

    def _add_try(self, own: Try, state: str, following: str) -> None:
        verdicts: dict[str, Move] = {}
        for number, move in enumerate(own.moves):
            verdict = f"verdict {state.removeprefix('try ')}"
            if move.is_undone and len(own.moves) > 1:
                verdict += f".{number + 1}"
            if not move.is_undone and following == _ROUND_OVER:
                verdict = _ROUND_OVER
            verdicts[verdict] = move
            self._draft.add(state, move.conditions, verdict, move.shifts, remark=own.remark)
        if not self._always_moves(own):
            self._draft.add(state, [], following, remark="not possible")
        for verdict, move in verdicts.items():
            if verdict != _ROUND_OVER:
                self._add_verdict(verdict, move, following)

    def _always_moves(self, own: Try) -> bool:
        gate = self._evidence.gates[own.moves[0].shifts[-1].gate]
        tests = {move.conditions for move in own.moves}
        return all((uses(gate.name, unit),) in tests for unit in gate.inputs)

    def _add_verdict(self, state: str, move: Move, following: str) -> None:
        if any(shift.gate not in self._beneath for shift in move.shifts):
            self._add_success(state, "truce", self._truce())
        else:
            self._add_success(state)
        if move.within:
            label = state.removeprefix("verdict ")
            states = [*(f"try {label}/{number + 1}" for number in range(len(move.within))), f"verdict {label}/end"]
            self._draft.add(state, [self._on], states[0], remark="look within the new unit")
            for own, inner, after in zip(move.within, states, states[1:], strict=False):
                self._add_try(own, inner, after)
            self._add_verdict(states[-1], move._replace(within=()), following)
            return
        if move.is_undone:
            undoing = [shift.reverse for shift in move.shifts]
            tests = [self._on, *free_for(self._evidence, undoing)]
            self._draft.add(state, tests, following, undoing, remark="it has not helped: undo it")
        self._draft.add(state, [self._on], following, remark="it has not helped")

    def _add_success(self, state: str, pause: str = _PAUSING, time: float = 0.0) -> None:
        """Add the row by which a state ends when the alarm clears; if need be, by way of a pause."""
        time = time or (self._rounded(self._evidence.odds.horizon * _MOMENT) if self._pauses else 0.0)
        self._draft.add(state, [self._off], pause if time else _QUIET, remark="it has cleared")
        if time:
            self._draft.add(pause, [], _QUIET, after=time)

    def _truce(self) -> float:
        """Return how long the table keeps still after it has taken a unit from a gate that has an alarm of its own."""
        is_repaired = self._rests and not self._rests[-1].rounds
        return self._rests[-1].time if is_repaired else self._rounded(self._evidence.odds.horizon * _TRUCE)

    def _add_retries(self, start: str) -> None:
        draft, rests = self._draft, self._rests
        self._add_success(_ROUND_OVER)
        for rest, state in zip(rests, ("resting", "resting longer"), strict=False):
            limit = [count_below(rest.rounds)] if rest.rounds else []
            draft.add(_ROUND_OVER, [self._on, *limit], state, counts=bool(limit), remark="a unit may yet recover")
            self._add_success(state)
            draft.add(state, [], start, after=rest.time, remark="go round again")
        # Another table's switch may bring other suspects into use, or mend a failure that hid one of theirs.
        resumes = self._is_shared and not self._suspicion.is_about_one_gate
        draft.add(_ROUND_OVER, [self._on], _STOPPED, counts=resumes, remark="nothing is left")
        self._add_success(_STOPPED)
        if resumes:
            limit = [count_below(max((rest.rounds or 0 for rest in rests), default=0) + _FURTHER_ROUNDS)]
            again = "another table has switched"
            draft.add(_STOPPED, [alarm_is(self._symptom, "stale"), *limit], "news awaited", remark=again)
            self._add_success("news awaited")
            draft.add("news awaited", [self._on], _WAITING if self._wait else start)
