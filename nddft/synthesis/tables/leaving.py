"""The tables by which a gate leaves a unit that an alarm condemns, and comes back to its primary when that pays.

That alone acts on a bus alarm, and enters and leaves a safe mode.
"""

from collections.abc import Container, Iterator
from itertools import combinations

from nddft.controller.automaton import Automaton
from nddft.synthesis.tables.draft import (
    Conditions,
    Draft,
    Shift,
    alarm_is,
    by_preference,
    count_below,
    free_for,
    in_order,
    named,
    possible,
    taking_back,
    uses,
)
from nddft.synthesis.tables.evidence import Evidence
from nddft.synthesis.tables.suspicion import occasion_of, stake_of
from nddft.synthesis.tables.waits import Trade, rounded
from nddft.tree.elements import Event, Gate, operands

# A gate goes back to its primary if its spares fail so many times as often.
_WEAKER = 1.5
# An alarm lags if it takes more than this share of a repair's time to clear, so that its unit may well work again.
_LAGGING = 0.1
# A primary without an alarm is tried again after so many times its repair takes, and so often in a row.
_PROBE_TIMES, _PROBES = 5, 3
_WATCHING, _WAITING = "watching", "waiting"


class Leaving:
    """What one gate does about the alarms of its units. The `tried` gates are those that a symptom's table moves."""

    def __init__(self, evidence: Evidence, gate: Gate, tried: Container[str]) -> None:
        self._evidence, self._gate, self._tried = evidence, gate, tried
        self._primary = gate.inputs[0]
        self.alarms = tuple(dict.fromkeys(alarm for unit in gate.inputs for alarm in evidence.condemning(unit)))

    def trade(self) -> Trade:
        """Return what a wait before leaving the primary would cost and save."""
        evidence, occasions = self._evidence, []
        alarms, moves = evidence.condemning(self._primary), 1 + self._comes_back
        for alarm in alarms:
            inside = evidence.tree.beneath([evidence.subject(alarm)])
            for finding in evidence.beneath(alarm):
                if isinstance(event := evidence.tree[finding.name], Event):
                    mends = finding.name in inside or not event.repair
                    occasions.append(occasion_of(evidence, alarm, event, finding.likelihood, moves, mends=mends))
        return Trade(occasions, stake_of(evidence, alarms, [self._gate]), evidence.odds)

    def tables(self, wait: float) -> list[Automaton]:
        drafts = [self._leaving(wait)]
        if self._comes_back and self._gate.name in self._tried and self._evidence.condemning(self._primary):
            drafts.append(self._return_on_clearing())
        if self._gate.name in self._tried and self._serves(self._gate):
            drafts += self._return_by_probing()
        return [table for draft in drafts if (table := draft.finished())]

    def _serves(self, gate: Gate) -> bool:
        """Return whether some service is earned only while the gate is on its primary."""
        tree = self._evidence.tree
        inside = tree.beneath(gate.inputs[:1]) - tree.beneath(gate.inputs[1:])
        return any(service.value and not inside.isdisjoint(service.inputs) for service in tree.services)

    @property
    def _comes_back(self) -> bool:
        return self._returns(self._gate)

    def _returns(self, gate: Gate) -> bool:
        """Return whether a gate goes back to its primary: for a service, to free a spare, or as it is the safer."""
        evidence, (primary, *spares) = self._evidence, gate.inputs
        if not any(map(evidence.can_recover, evidence.condemning(primary))):
            return False

        def failures(unit: str) -> float:
            return sum(map(evidence.odds.failures, evidence.events_in(unit)))

        is_shared = any(len(evidence.structure.claimants[spare]) > 1 for spare in spares)
        is_weaker = min(map(failures, spares)) > _WEAKER * failures(primary) and not evidence.nests(primary)
        is_blind = not all(evidence.is_watched(spare) for spare in spares) and evidence.is_watched(primary)
        return self._serves(gate) or is_shared or is_weaker or is_blind

    def _leaving(self, wait: float) -> Draft:
        gate, evidence = self._gate, self._evidence
        comes_back = self._comes_back and gate.name not in self._tried
        exhausted = [] if gate.name in self._tried else list(self._steps_onward())
        telling = list(dict.fromkeys([*self.alarms, *(alarm for together, _ in exhausted for alarm in together)]))
        purpose = f"{gate.name} leaves a unit that the alarm of {named(telling, 'or')} shows to be bad"
        purpose += ", if that lasts" if wait else ""
        upward = [] if gate.name in self._tried else list(self._steps_up())
        back = list(dict.fromkeys([*[self._primary] * comes_back, *(shift.new for shift in upward)]))
        purpose += f", and goes back to {named(back, 'or')} when that is well again." if back else "."
        draft = Draft(f"Units of {gate.name}", purpose, _WATCHING)
        for together, shift in exhausted:
            tests = (*(alarm_is(alarm, "on") for alarm in together), *possible(evidence, [shift]))
            draft.add(_WATCHING, tests, _WATCHING, [shift], remark=f"nothing is left within {shift.old}")
        for unit in gate.inputs:
            alarms = evidence.condemning(unit)
            signs = [
                (alarm_is(alarm, "off", negated=True),) if evidence.nests(alarm) else (alarm_is(alarm, "on"),)
                for alarm in alarms
            ]
            if wait and unit == self._primary:
                for sign in signs:
                    draft.add(_WATCHING, (*sign, uses(gate.name, unit)), _WAITING, remark="it may pass")
                if gate.name in self._tried or evidence.structure.rivals(gate.name)[1:]:
                    draft.add(_WAITING, [uses(gate.name, unit, negated=True)], _WATCHING, remark="it was moved")
                draft.add(_WAITING, [alarm_is(alarm, "off") for alarm in alarms], _WATCHING, remark="it has passed")
                for tests, shifts, remark in self._ways_out(unit):
                    draft.add(_WAITING, tests, _WATCHING, shifts, after=wait, remark=remark)
                continue
            for tests, shifts, remark in self._ways_out(unit):
                for sign in signs:
                    draft.add(_WATCHING, (*sign, *tests), _WATCHING, shifts, remark=remark)
        for spare in gate.inputs[1:] if comes_back else ():
            shifts = [Shift(gate.name, spare, self._primary)]
            draft.add(_WATCHING, possible(evidence, shifts), _WATCHING, shifts, remark="come back")
        for shift in upward:
            draft.add(_WATCHING, possible(evidence, [shift]), _WATCHING, [shift], remark="a better mode is well again")
        return draft

    def _steps_onward(self) -> Iterator[tuple[tuple[str, ...], Shift]]:
        """Yield the sets of alarms that together condemn a unit, each with a shift to a later one.

        No row can test that a unit is free of all such sets. So these shifts never go back, and cannot go round.
        """
        units = in_order(self._evidence, self._gate)
        for old, new in combinations(units, 2):
            for together in self._evidence.exhausting(old):
                yield together, Shift(self._gate.name, old, new)

    def _steps_up(self) -> Iterator[Shift]:
        """Yield the shifts from one spare to another that earns more and may have recovered, the best first."""
        evidence, (_, *spares) = self._evidence, self._gate.inputs
        earned = {}
        for unit in spares:
            inside = evidence.tree.beneath([unit])
            earned[unit] = sum(service.value for service in evidence.tree.services if inside.issuperset(service.inputs))
        for better in sorted(spares, key=lambda unit: -earned[unit]):
            if any(map(evidence.can_recover, evidence.condemning(better))):
                yield from (Shift(self._gate.name, unit, better) for unit in spares if earned[unit] < earned[better])

    def _ways_out(self, unit: str) -> Iterator[tuple[Conditions, list[Shift], str]]:
        """Yield the ways to leave a unit, the best first: each with its tests, its shifts and a remark."""
        evidence, name = self._evidence, self._gate.name
        others = by_preference(evidence, name, (other for other in self._gate.inputs if other != unit))
        for other in others:
            shifts = [Shift(name, unit, other)]
            yield possible(evidence, shifts), shifts, ""
        for other in others:
            for making_way in self._making_way(other):
                shifts = [making_way, Shift(name, unit, other)]
                yield possible(evidence, shifts), shifts, f"{making_way.gate} makes way"
            for tests, shifts in taking_back(evidence, Shift(name, unit, other)):
                yield tests, shifts, f"{shifts[0].gate} makes way"
        if any(map(self._lags, evidence.condemning(unit))):
            return
        for other in others:
            if any(map(self._lags, alarms := evidence.condemning(other))):
                shifts = [Shift(name, unit, other)]
                clear = [alarm_is(alarm, "off") for alarm in alarms if not self._lags(alarm)]
                yield (uses(name, unit), *clear, *free_for(evidence, shifts)), shifts, "its alarm may be out of date"

    def _making_way(self, unit: str) -> Iterator[Shift]:
        """Yield the shifts by which another gate can give up this unit, for one that this gate cannot use."""
        evidence = self._evidence
        for name in evidence.structure.claimants[unit]:
            if name not in evidence.gates or self._gate.name in evidence.tree.beneath([name]):
                continue  # while a gate above this one is on the unit, this one is not in use
            primary, *spares = operands(evidence.tree[name])
            # A primary that was left on its alarm is taken up again anyway. One that a try has left may be well.
            may_be_well = name in self._tried and evidence.can_recover(primary)
            for other in [*spares, *[primary] * may_be_well]:
                if other not in self._gate.inputs:
                    yield Shift(name, unit, other)

    def _lags(self, alarm: str) -> bool:
        repairs = [event.repair for event in self._evidence.events_in(alarm) if event.repair]
        is_plain = not self._evidence.nests(alarm) and len(repairs) == len(self._evidence.events_in(alarm))
        return is_plain and self._evidence.notice_time(alarm) * min(repairs, default=0.0) > _LAGGING

    def _return_on_clearing(self) -> Draft:
        """A try may have left the primary for a failure that raised no alarm. So only an alarm's end brings it back."""
        gate, alarms = self._gate, self._evidence.condemning(self._primary)
        purpose = f"{gate.name} goes back to {self._primary} when the alarm of {named(alarms)} clears."
        draft = Draft(f"Return of {gate.name}", purpose, _WATCHING)
        for alarm in alarms:
            draft.add(_WATCHING, [alarm_is(alarm, "on")], "away")
        for spare in gate.inputs[1:]:
            shifts = [Shift(gate.name, spare, self._primary)]
            draft.add("away", possible(self._evidence, shifts), _WATCHING, shifts, remark="come back")
        draft.add("away", [*(alarm_is(alarm, "off") for alarm in alarms), uses(gate.name, self._primary)], _WATCHING)
        return draft

    def _return_by_probing(self) -> list[Draft]:
        """No alarm will say that a primary which a try has left works again. So it is tried, once that is likely."""
        evidence, gate, events = self._evidence, self._gate, self._evidence.events_in(self._primary)
        repairs = [event.repair for event in events if event.repair]
        above = [alarm for alarm in evidence.symptoms if gate.name in evidence.tree.beneath([alarm])]
        noticing = max(map(evidence.lateness, above))
        glitches = (event for alarm in above for event in evidence.events_in(alarm))
        if not (passing := repairs or [event.repair for event in glitches if event.repair]):
            return []
        wait = rounded(_PROBE_TIMES * (1 / min(passing) + noticing), in_hours=evidence.tree.has_units)
        limit = [] if len(repairs) == len(events) else [count_below(_PROBES)]
        purpose = f"{gate.name} tries {self._primary} again, for the service, when that may have recovered."
        draft, is_away = (
            Draft(f"Probe of {gate.name}", purpose, _WATCHING),
            uses(gate.name, self._primary, negated=True),
        )
        draft.add(_WATCHING, [is_away], "away")
        draft.add("away", [uses(gate.name, self._primary)], "back")
        for spare in gate.inputs[1:]:
            shifts = [Shift(gate.name, spare, self._primary)]
            tests = [*possible(evidence, shifts), *limit]
            draft.add("away", tests, "back", shifts, after=wait, counts=bool(limit), remark="try it again")
        draft.add("back", [is_away], "away")
        draft.add(
            "back", [], _WATCHING, after=rounded(10 * wait, in_hours=evidence.tree.has_units), remark="it has held"
        )
        return [draft]
