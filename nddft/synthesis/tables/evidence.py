"""What each alarm of a tree says: which units it condemns, and which gates may be to blame for it.

- An alarm *stands for* its element. If that is a delay, or an `or` of one element and passing glitches, it also
  stands for what lies beneath.
- An alarm *condemns* a unit if it stands for the unit, or for a part or a supply without which the unit cannot work.
- A *symptom* is an alarm above spare gates. Those gates are its *suspects*, unless another alarm, a more *specific*
  one, tells of their failures surely and in time.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import combinations, islice, product
from typing import NamedTuple

from nddft.graphs import reachable
from nddft.synthesis.tables.odds import Odds, needed_failures
from nddft.tree.elements import Event, Gate, operands
from nddft.tree.structure import Structure

# The units that the gates on a path must be using, for a failure at its lower end to reach its upper end.
Uses = tuple[tuple[str, str], ...]
# An alarm comes too late to be waited for if it takes so many times as long as the symptom, and also this share of
# the deadline; or without a deadline, of the horizon.
_SLOWER, _OF_DEADLINE, _OF_HORIZON = 3, 1 / 50, 1 / 1000
# At most so many sets of alarms are sought that show one gate to have failed.
_MOST_SETS = 16


class Finding(NamedTuple):
    """An element beneath an alarm, whose failure reaches it while the gates between have these `uses`.

    It is `enough` to raise the alarm, or can only help to. `likelihood` is that of the uses and of the further failures
    that it takes. `specific` are the more specific alarms that tell of it, and `missed` is the chance that none does.
    """

    name: str
    uses: Uses
    enough: bool
    likelihood: float
    specific: tuple[str, ...]
    missed: float


class Evidence:
    """`gates` are the spare gates that a strategy can usefully set."""

    def __init__(self, structure: Structure, odds: Odds) -> None:
        self.structure, self.tree, self.odds = structure, structure.tree, odds
        self.condemning = cache(self._condemning)
        self._exhausting: dict[str, list[tuple[str, ...]]] = {}
        self._has_gates = reachable(
            (g.name for g in self.tree.spare_gates if g.inputs[1:]), structure.parents.__getitem__
        )
        self._standing_for: dict[str, list[str]] = defaultdict(list)
        for alarm in sorted(self._audible, key=self._rank):
            self._standing_for[self.subject(alarm)].append(alarm)
        self.deadlines = odds.deadlines(lambda unit: bool(self.condemning(unit)))
        self.gates = {g.name: g for g in self.tree.spare_gates if g.inputs[1:] and not self._switch_is_fatal(g)}

    @cached_property
    def _audible(self) -> list[str]:
        return [alarm for alarm, monitors in self.tree.alarms.items() if any(monitor.coverage for monitor in monitors)]

    def _rank(self, alarm: str) -> tuple[float, int]:
        return self.lateness(alarm), self.structure.position[alarm]

    def _switch_is_fatal(self, gate: Gate) -> bool:
        deadline = self.deadlines[gate.name]
        return (
            bool(gate.switch)
            and deadline.weight == deadline.share == 1
            and not deadline.time
            and not self.odds.long_run
        )

    @cached_property
    def symptoms(self) -> list[str]:
        """The symptoms, each after all that are more specific."""
        height = {name: number for number, name in enumerate(self.tree.bottom_up)}
        found = (alarm for alarm in self._audible if alarm in self._has_gates)
        return sorted(found, key=lambda alarm: (height[self.subject(alarm)], self._rank(alarm)))

    @cached_property
    def beneath_symptoms(self) -> dict[str, set[str]]:
        return {symptom: self.tree.beneath([symptom]) for symptom in self.symptoms}

    def notice_time(self, alarm: str) -> float:
        """Return the mean time that the monitors take to raise or to clear an alarm."""
        monitors = [monitor for monitor in self.tree.alarms[alarm] if monitor.coverage]
        return 1 / sum(monitor.rate for monitor in monitors) if all(monitor.rate for monitor in monitors) else 0.0

    def lateness(self, alarm: str) -> float:
        """Return the mean time from a failure of the alarm's subject until it is raised."""
        return self.notice_time(alarm) + sum(getattr(self.tree[name], "time", 0.0) for name in self._chain(alarm))

    def miss_chance(self, alarm: str) -> float:
        """Return the chance that no monitor reports a failure of the element: each overlooks it, or has failed."""
        working = (m.coverage * (1 - self.odds.chance.get(m.name, 0.0)) for m in self.tree.alarms[alarm])
        return math.prod(1 - chance for chance in working)

    def subject(self, alarm: str) -> str:
        """Return the lowest element for which the alarm stands."""
        return self._chain(alarm)[-1]

    def _chain(self, alarm: str) -> list[str]:
        chain = [alarm]
        while isinstance(gate := self.tree[chain[-1]], Gate) and gate.kind in ("or", "delay"):
            lasting = [name for name in gate.inputs if not self._is_glitch(name)]
            if len(lasting) != 1:
                break
            chain += lasting
        return chain

    def _is_glitch(self, name: str) -> bool:
        """Return whether an event passes by itself, and neither the top event nor a service depends on it."""
        event = self.tree[name]
        return isinstance(event, Event) and bool(event.repair) and name not in self._mattering

    @cached_property
    def _mattering(self) -> set[str]:
        roots = [self.tree.top, *(name for service in self.tree.services for name in service.inputs)]
        return self.tree.beneath([*roots, *(unit for gate in self.tree.spare_gates for unit in gate.inputs)])

    def _condemning(self, unit: str) -> tuple[str, ...]:
        """Return the alarms that condemn a unit. That of a part with spare gates counts only if none above it does."""
        found, seen, waiting = dict[str, None](), {unit}, [(unit, False)]
        for name, is_told in waiting:
            own = self._standing_for.get(name, [])
            found |= dict.fromkeys(alarm for alarm in own if not (is_told and alarm in self._has_gates))
            for cause in self._sole_causes(name):
                if cause not in seen:
                    seen.add(cause)
                    waiting.append((cause, is_told or bool(own)))
        return tuple(found)

    def exhausting(self, unit: str) -> list[tuple[str, ...]]:
        """Return the sets of alarms that condemn a unit only together, as they leave a gate in it too few inputs."""
        if unit in self._exhausting:  # this also cuts a cycle of dependencies
            return self._exhausting[unit]
        told, found = self.tree.beneath(self.condemning(unit)), self._exhausting.setdefault(unit, [])
        for name in sorted(reachable([unit], self._sole_causes) - told, key=self.structure.position.__getitem__):
            gate = self.tree[name]
            if isinstance(gate, Gate) and gate.kind in ("spare", "and", "vote") and gate.needed != 1:
                signs = [self._signs(own) for own in gate.inputs]
                groups = combinations(filter(None, signs), needed_failures(gate))
                sets = (own for group in groups for own in product(*group))
                found += (tuple(dict.fromkeys(a for sign in own for a in sign)) for own in islice(sets, _MOST_SETS))
        return found

    def _signs(self, unit: str) -> list[tuple[str, ...]]:
        return [*((alarm,) for alarm in self.condemning(unit)), *self.exhausting(unit)]

    def _sole_causes(self, name: str) -> list[str]:
        """Return the elements whose failure fails this one at once, whatever units are in use."""
        element = self.tree[name]
        if isinstance(element, Event):
            return [trigger for trigger, chance in self.odds.triggers(name) if chance == 1]
        return list(element.inputs) if isinstance(element, Gate) and element.needed == 1 else []

    def depends_on(self, unit: str, supply: str) -> bool:
        """Return whether the failure of a supply is enough to fail a unit, if only by the chance of a pdep."""

        def causes(name: str) -> list[str]:
            return [*self._sole_causes(name), *(trigger for trigger, chance in self.odds.triggers(name) if chance)]

        return supply in reachable([unit], causes)

    def beneath(self, alarm: str) -> list[Finding]:
        """Return all that can raise an alarm, from the top down, as seen from that alarm."""
        found, seen = [self._with_alarms(Finding(alarm, (), True, 1.0, (), 1.0), alarm)], set()
        for finding in found:
            for below in self._inputs(finding):
                if (key := (below.name, below.uses, below.enough)) not in seen:
                    seen.add(key)
                    found.append(self._with_alarms(below, alarm))
        return found

    def _inputs(self, above: Finding) -> Iterator[Finding]:
        element, chance = self.tree[above.name], self.odds.chance
        if isinstance(element, Event):
            for trigger, hit in self.odds.triggers(above.name):
                yield above._replace(name=trigger, enough=above.enough and hit == 1, likelihood=above.likelihood * hit)
            return
        inputs = operands(element)
        for place, name in enumerate(inputs):
            if self.structure.is_spare_gate(above.name):
                if dict(above.uses).get(above.name, name) == name:
                    uses = tuple(dict([*above.uses, (above.name, name)]).items()) if inputs[1:] else above.uses
                    in_use = chance[inputs[0]] if place else 1.0
                    yield above._replace(name=name, uses=uses, likelihood=above.likelihood * in_use)
                continue
            further = (needed_failures(element) if isinstance(element, Gate) else len(inputs)) - 1
            others = sorted((chance[other] for other in inputs if other != name), reverse=True)[:further]
            likelihood = above.likelihood * math.prod(others)
            yield above._replace(name=name, enough=above.enough and not further, likelihood=likelihood)

    def _with_alarms(self, finding: Finding, symptom: str) -> Finding:
        """Return the finding with the alarms that stand for its element, if some table acts on them."""
        for alarm in self._standing_for.get(finding.name, ()):
            if alarm == symptom:
                break  # the others on this element are slower
            is_acted_on = alarm in self._has_gates or not finding.uses or alarm in self.condemning(finding.uses[-1][1])
            if is_acted_on and alarm not in finding.specific:
                missed = finding.missed * self._untold(alarm, symptom)
                finding = finding._replace(specific=(*finding.specific, alarm), missed=missed)
        return finding

    def _untold(self, alarm: str, symptom: str) -> float:
        return 1.0 if self._is_too_late(alarm, symptom) else self.miss_chance(alarm)

    def missed_by(self, finding: Finding, depth: int, symptom: str) -> float:
        """Return the chance that no more specific alarm moves the gate at this depth of a finding's uses.

        The alarm of a unit further in moves only its own gate, and does not say when that has no unit left.
        """
        if depth == len(finding.uses) - 1:
            return finding.missed
        gate, unit = finding.uses[depth]
        moving = (a for a in finding.specific if a in self.condemning(unit) or gate in self.beneath_symptoms.get(a, ()))
        return math.prod(self._untold(alarm, symptom) for alarm in moving)

    def _is_too_late(self, alarm: str, symptom: str) -> bool:
        deadline = self.deadlines[self.subject(symptom)]
        patience = deadline.time * _OF_DEADLINE if deadline.weight == 1 else self.odds.horizon * _OF_HORIZON
        return self.lateness(alarm) > max(_SLOWER * self.lateness(symptom), patience)

    def events_in(self, name: str) -> list[Event]:
        """Return the events beneath an element, and beneath all that can force those to fail."""

        def causes(own: str) -> list[str]:
            return [*operands(self.tree[own]), *(trigger for trigger, _ in self.odds.triggers(own))]

        names = sorted(reachable([name], causes), key=self.structure.position.__getitem__)
        return [event for event in map(self.tree.__getitem__, names) if isinstance(event, Event)]

    def is_watched(self, unit: str) -> bool:
        """Return whether an alarm stands for the unit as a whole."""
        return any(self.subject(alarm) == self.subject(unit) for alarm in self.condemning(unit))

    def nests(self, name: str) -> bool:
        """Return whether a gate with a spare lies at or beneath this element."""
        return name in self._has_gates

    def can_recover(self, unit: str) -> bool:
        """Return whether a unit that has failed may work again, by a repair or by a switch within it."""
        return unit in self._has_gates or any(event.repair for event in self.events_in(unit))
