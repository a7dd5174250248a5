"""What can lie behind one symptom: the gates that are worth a try, and the alarms that would explain it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from nddft.synthesis.tables.draft import in_order
from nddft.synthesis.tables.evidence import Evidence, Finding, Uses
from nddft.synthesis.tables.odds import Deadline
from nddft.synthesis.tables.waits import Occasion, Stake, Trade
from nddft.tree.elements import Event, Gate

# A try is left out if the failures that only it could mend are below this share of all that is lost.
NEGLIGIBLE = 1e-3
# If all units of a gate can fail unnoticed, the gate itself does so with about this share of their chance.
_EXHAUSTED = 0.1
# A failure that a restart would mend takes about this share of a round of tries.
_OF_A_ROUND_WITH_RESTART = 0.8


class Suspect(NamedTuple):
    """A gate that is in use beneath a symptom under these `uses`, and how often a failure of it is `unexplained`."""

    gate: Gate
    uses: Uses
    unexplained: float


class _Failure(NamedTuple):
    """An event fails a gate's `unit` so many `times` without a more specific alarm, which is `missed` with a chance."""

    unit: str
    event: Event
    times: float
    missed: float


class Suspicion:
    """`suspects` are in the order of trying: inner gates before those that hold them, and then the likeliest first."""

    def __init__(self, evidence: Evidence, symptom: str) -> None:
        self.evidence, self.symptom = evidence, symptom
        self.findings = evidence.beneath(symptom)
        self.failures = [(f, event) for f in self.findings if isinstance(event := evidence.tree[f.name], Event)]
        self.suspects = self._suspects()

    def _suspects(self) -> list[Suspect]:
        evidence, places = self.evidence, defaultdict[tuple[str, Uses], list[_Failure]](list)
        for finding, event in self.failures:
            times = evidence.odds.failures(event) * finding.likelihood
            for depth, (gate, unit) in enumerate(finding.uses):
                missed = evidence.missed_by(finding, depth, self.symptom)
                share = missed * _EXHAUSTED ** (len(finding.uses) - 1 - depth)
                places[gate, finding.uses[:depth]].append(_Failure(unit, event, times * share, missed))
        found = [
            Suspect(evidence.gates[gate], uses, sum(failure.times for failure in failures))
            for (gate, uses), failures in places.items()
            if gate in evidence.gates and self._is_worth_a_try(evidence.gates[gate], failures)
        ]
        outer = {gate for suspect in found for gate, _ in suspect.uses}
        return sorted(found, key=lambda s: (-len(s.uses) if s.gate.name in outer else -math.inf, -s.unexplained))

    def _is_worth_a_try(self, gate: Gate, failures: list[_Failure]) -> bool:
        """From its last unit, a gate could only go back. If alarms tell of all the others, they bring it back too."""
        last = in_order(self.evidence, gate)[-1]
        mendable = [failure for failure in failures if failure.unit != last and failure.times]
        harm = sum(failure.times * self.harm_if_left(gate.name, failure.event.repair) for failure in mendable)
        return harm >= NEGLIGIBLE or any(failure.missed == 1 for failure in mendable)

    def harm_if_left(self, gate: str, repair: float = 0.0) -> float:
        """Return what it costs to leave a gate on a failed unit with this rate of repair, as a share of all losses."""
        odds = self.evidence.odds
        lasting = min(1 / repair / odds.horizon, 1.0) if repair else 1.0
        mission = self.evidence.deadlines[gate].weight * (lasting if odds.long_run else 1.0) / odds.loss
        return mission + odds.service_share(gate) * lasting * odds.horizon / 2 / odds.lost_service

    @cached_property
    def always_in_use(self) -> Uses:
        """The uses without which no suspect is in use."""
        return tuple(pair for pair in self.suspects[0].uses if all(pair in other.uses for other in self.suspects))

    @cached_property
    def explanations(self) -> list[tuple[str, Uses]]:
        """The more specific alarms that explain the symptom, each with the uses under which it does."""
        evidence, found = self.evidence, dict[tuple[str, Uses], None]()
        for finding in self.findings:
            own = [alarm for alarm in finding.specific if evidence.subject(alarm) == finding.name]
            above = math.prod(evidence.miss_chance(alarm) for alarm in finding.specific if alarm not in own)
            if self.is_about_one_gate:  # a try would be the very move that the alarm of a unit calls for
                own = [alarm for alarm in own if evidence.nests(alarm) or self.inner_use(alarm, finding.uses)]
            if finding.enough and above > NEGLIGIBLE:
                found |= dict.fromkeys((alarm, finding.uses) for alarm in own)
        return list(found)

    def inner_use(self, alarm: str, path: Uses) -> tuple[str, str] | None:
        """Return the gate of a path that this alarm moves, with its unit, if a suspect further out could stand in."""
        depth = next((n for n, (_, unit) in enumerate(path) if alarm in self.evidence.condemning(unit)), 0)
        return path[depth] if any(suspect.gate.name in dict(path[:depth]) for suspect in self.suspects) else None

    @cached_property
    def is_raced(self) -> bool:
        """Whether another symptom shares some suspects, though neither lies beneath the other.

        Their tables then try side by side, and a wrong try of the one seems to help when the other mends the failure.
        """
        evidence, gates = self.evidence, {suspect.gate.name for suspect in self.suspects}
        own = evidence.beneath_symptoms[self.symptom]
        return len(gates) > 1 and any(
            not gates.isdisjoint(theirs) and evidence.subject(other) not in own
            for other, theirs in evidence.beneath_symptoms.items()
            if evidence.subject(self.symptom) not in theirs
        )

    @property
    def is_about_one_gate(self) -> bool:
        """Whether the symptom stands for a spare gate, which is its only suspect."""
        return [suspect.gate.name for suspect in self.suspects] == [self.evidence.subject(self.symptom)]

    def mendable(self, finding: Finding) -> bool:
        """Return whether a try can mend this failure."""
        return any(suspect.gate.name in dict(finding.uses) for suspect in self.suspects)

    @cached_property
    def _occasions(self) -> list[Occasion]:
        evidence, found = self.evidence, []
        a_round = sum(len(suspect.gate.inputs) for suspect in self.suspects)
        notice = evidence.notice_time(self.symptom)
        for finding, event in self.failures:
            mends = self.mendable(finding)
            # What passes by itself is mostly over at the first verdict. What no try can mend takes the whole round.
            moves = 1.0 if event.repair else a_round
            if mends:  # a unit that was left before its restart is still down, so that the round goes on
                moves = a_round * (_OF_A_ROUND_WITH_RESTART if event.restarts else 0.5)
            found.append(
                occasion_of(evidence, self.symptom, event, finding.likelihood * finding.missed, moves, mends=mends)
            )
            if finding.missed < 1 and (naming := min(map(evidence.lateness, finding.specific))):
                times = evidence.odds.failures(event) * finding.likelihood * (1 - finding.missed)
                found.append(Occasion(times * naming / (naming + notice), naming, 0.0, a_round / 2, mends=False))
            if finding.missed < 1 and event.repair:  # it is explained, passes, and leaves the symptom yet to clear
                passed = occasion_of(evidence, self.symptom, event, finding.likelihood, 1.0, mends=False)
                found.append(passed._replace(passes=notice, clearing=0.0))
        return found

    def trade(self) -> Trade:
        """Return what a wait before the first try would cost and save."""
        stake = stake_of(self.evidence, [self.symptom], [suspect.gate for suspect in self.suspects])
        return Trade(self._occasions, stake, self.evidence.odds)

    def needless_tries(self, wait: float) -> float:
        """Return about how often a try seems to help, after this wait, where the symptom would have passed anyway."""
        passing = (o for o in self._occasions if 0 < o.passes < math.inf)
        return sum(o.times * math.exp(-wait / (o.passes + o.clearing)) for o in passing)


def occasion_of(evidence: Evidence, alarm: str, event: Event, share: float, moves: float, *, mends: bool) -> Occasion:
    """Return the occasion on which a share of an event's failures raises an alarm."""
    times, notice = evidence.odds.failures(event) * share, evidence.notice_time(alarm)
    if not event.repair:
        return Occasion(times, math.inf, 0.0, moves, mends)
    is_called_by_it = any(alarm in restart.alarms for restart in event.restarts)
    noticed = 1.0 if is_called_by_it else 1 / (1 + notice * event.repair)
    return Occasion(times * noticed, 1 / event.repair, notice, moves, mends)


def stake_of(evidence: Evidence, alarms: Sequence[str], gates: Sequence[Gate]) -> Stake:
    """Return what is at stake while these gates are down, of which these alarms tell."""
    odds = evidence.odds
    deadlines = (evidence.deadlines[gate.name] for gate in gates)
    deadline = max(deadlines, key=lambda own: own.urgency, default=Deadline(0.0))
    notice, switch = min(map(evidence.lateness, alarms), default=0.0), max(gate.switch for gate in gates)
    onto_dead_unit = max(odds.chance[gate.inputs[0]] for gate in gates) / 2
    wear = 0.0
    for gate in gates:
        starts = (e.probability or 0.0 for unit in gate.inputs[1:] for e in evidence.events_in(unit) if e.redrawn)
        wear += sum(starts) * odds.chance[gate.inputs[0]] * evidence.deadlines[gate.name].weight / len(gates) / 2
    share = max(odds.service_share(name) for gate in gates for name in (gate.name, gate.inputs[0]))
    return Stake(deadline, share, notice + switch, switch + onto_dead_unit * (notice + switch), wear)
