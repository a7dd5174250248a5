"""Rough chances and deadlines, read off a tree. They order the tries and tune the waits, and are never printed."""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple

from nddft.model.laws import mean_life
from nddft.tree.elements import Event, Gate, Service, has_output, operands
from nddft.tree.structure import Structure

# Without a mission time, the horizon is sought by doubling, at most so often.
_MOST_DOUBLINGS = 60


class Deadline(NamedTuple):
    """With the chance `weight`, a failure that lasts brings the top event, after delays of this `time` and `phases`.

    Beneath a during gate, that holds only for the `share` of the failures that come in the gate's mission phases.
    """

    weight: float
    time: float = 0.0
    phases: int = 0
    share: float = 1.0

    @property
    def urgency(self) -> tuple[float, float]:
        """The more pressing of two deadlines has the greater."""
        return self.weight * self.share, -self.time


class Odds:
    """What happens within the `horizon`, to within a small factor. In the `long_run`, the top event ends nothing.

    Without a mission time, the horizon is about the life of the system.
    """

    def __init__(self, structure: Structure, mission_time: float | None, *, long_run: bool) -> None:
        self.structure, self.tree, self.long_run = structure, structure.tree, long_run
        self._triggers = {
            name: [d for d in self.tree.dependencies if d.kind != "rdep" and name in d.dependents]
            for name in {name for dependency in self.tree.dependencies for name in dependency.dependents}
        }
        lives = [mean_life(event) for event in self.tree.events if event.rate]
        self.horizon = mission_time or min(lives, default=1.0) / max(len(lives), 1)
        self.chance = self._chances()
        for _ in range(0 if mission_time or long_run else _MOST_DOUBLINGS):
            if self.chance[self.tree.top] > 0.5 or self.horizon > max(lives, default=0.0):
                break
            self.horizon *= 2
            self.chance = self._chances()

    def triggers(self, name: str) -> list[tuple[str, float]]:
        """Return the elements that force this event to fail, each with the chance that it does."""
        return [(dependency.trigger, dependency.value) for dependency in self._triggers.get(name, ())]

    def failures(self, event: Event) -> float:
        """Return how often an event that is in use fails of its own accord."""
        if event.probability is not None:
            return event.probability
        count = sum(self._exposures(event).values())
        return count if event.repair else -math.expm1(-count)

    def _exposures(self, event: Event) -> dict[str, float]:
        """Return, for each mission phase, how many of an event's mean lives pass in it before the horizon."""
        if not (event.rate and self.tree.phases):
            return {"": self.horizon / mean_life(event) if event.rate else 0.0}
        stops = [min(time, self.horizon) for time in (0.0, *self.tree.phase_ends[:-1], math.inf)]
        found = {}
        for (name, _), (start, stop) in zip(self.tree.phases, pairwise(stops), strict=True):
            pace = event.factor_in(name) * (1.0 if name in self._needed_in[event.name] else event.dormancy)
            found[name] = pace * (stop - start) / mean_life(event)
        return found

    @cached_property
    def _needed_in(self) -> dict[str, set[str]]:
        """For each element, the mission phases in which no during gate keeps it dormant."""
        found: dict[str, set[str]] = {}
        for name in reversed(self.tree.bottom_up):
            above = [(found[gate], getattr(self.tree[gate], "during", ())) for gate in self.structure.activators[name]]
            passed = (own.intersection(listed or own) for own, listed in above)
            found[name] = set().union(*passed) if above else {phase.name for phase in self.tree.phases}
        return found

    def _share_within(self, gate: Gate) -> float:
        """Return the share of the failures beneath a during gate that come in its phases; 1 if none has a rate."""
        beneath = self.tree.beneath([gate.name])
        exposures = [
            pair for event in self.tree.events if event.name in beneath for pair in self._exposures(event).items()
        ]
        total = sum(exposure for _, exposure in exposures)
        return sum(exposure for name, exposure in exposures if name in gate.during) / total if total else 1.0

    def _chances(self) -> dict[str, float]:
        """Return for each element the chance that it is failed at the horizon, if every spare was taken at once."""
        own = {event.name: self._own_chance(event) for event in self.tree.events}
        found = self._combined(own)
        for name in self._triggers.keys() & own.keys():
            own[name] = min(own[name] + sum(found[trigger] * chance for trigger, chance in self.triggers(name)), 1.0)
        return self._combined(own)

    def _own_chance(self, event: Event) -> float:
        if not event.repair:
            return self.failures(event)
        return min(self.failures(event) / (event.repair * self.horizon), self.failures(event), 1.0)

    def _combined(self, of_events: dict[str, float]) -> dict[str, float]:
        found = dict(of_events)
        for element in map(self.tree.__getitem__, self.tree.bottom_up):
            if has_output(element) and not isinstance(element, Event):
                inputs = sorted((found[name] for name in operands(element)), reverse=True)
                needed = needed_failures(element) if isinstance(element, Gate) else len(inputs)
                # The likeliest sets of failed inputs are enough.
                sets = combinations(inputs if needed == 1 else inputs[: needed + 2], needed)
                found[element.name] = min(sum(map(math.prod, sets)), 1.0)
        return found

    @cached_property
    def loss(self) -> float:
        """The chance of the top event; in the long run, the share of time down. It is never 0."""
        return max(self.chance[self.tree.top], 1e-30)

    @cached_property
    def lost_service(self) -> float:
        """The time for which the services are lost, each counted by its share of their worth. It is never 0."""
        lost = sum(s.value * min(self.loss + sum(self.chance[n] for n in s.inputs), 1.0) for s in self.tree.services)
        return max(lost / (self.tree.worth or 1.0), 1e-30) * self.horizon / 2

    def service_share(self, name: str) -> float:
        """Return the share of the services' worth that is at stake when this element fails."""
        return sum(service.value for service, names in self._beneath_services if name in names) / (self.tree.worth or 1)

    @cached_property
    def _beneath_services(self) -> list[tuple[Service, set[str]]]:
        return [(service, self.tree.beneath(service.inputs)) for service in self.tree.services]

    def deadlines(self, is_left: Callable[[str], bool]) -> dict[str, Deadline]:
        """Return each element's most pressing deadline. `is_left` says whether a gate leaves this unit on an alarm."""
        found = dict.fromkeys(self.tree.by_name, Deadline(0.0)) | {self.tree.top: Deadline(1.0)}
        for gate in map(self.tree.__getitem__, reversed(self.tree.bottom_up)):
            if not isinstance(gate, Gate):
                continue
            weight, time, phases, share = found[gate.name]
            if gate.during:
                share = min(share, self._share_within(gate))
            if gate.kind == "delay":
                time, phases = time + gate.time, phases + gate.phases
            for name in gate.inputs:
                others = sorted((self.chance[other] for other in gate.inputs if other != name), reverse=True)
                needed = 1 if gate.kind == "spare" and not is_left(name) else needed_failures(gate)
                own = Deadline(weight * math.prod(others[: needed - 1]), time, phases, share)
                found[name] = max(found[name], own, key=lambda deadline: deadline.urgency)
        return found


def needed_failures(gate: Gate) -> int:
    """Return how many of a gate's inputs must fail before it can."""
    if gate.kind in ("delay", "por", "por_i"):
        return 1
    return gate.needed or len(gate.inputs)
