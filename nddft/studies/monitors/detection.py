"""Detection and isolation of single failures: each event fails alone, in a new system, and nobody switches.

The *signature* of a failure is the set of alarms that it can raise. Equal signatures cannot be told apart.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, any_of
from nddft.graphs import reachable
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.model.modules import alone, closure
from nddft.solvers.induction import BackwardInduction
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer
from nddft.statespace.frame import HALTED, Frame
from nddft.statespace.markov import TIMED
from nddft.statespace.mechanisms.monitor import ON, Monitors
from nddft.tree.elements import Element, Event, Gate, Monitor, Restriction, can_fail
from nddft.tree.monitoring import symptoms
from nddft.tree.structure import Structure


class Detection(NamedTuple):
    """`chance` is that any alarm is raised, and `mean_time` how long the first then takes.

    A spare that cannot fail while dormant is taken to be in use. So is a `latent` one, whose failure shows only then.
    """

    name: str
    alarms: tuple[str, ...]
    chance: float
    mean_time: float
    latent: bool = False


def detections(model: Model, budget: Budget) -> list[Detection]:
    """For each event that can fail."""
    tree, found = model.tree, list[Detection]()
    structure = Structure(tree)
    for event in filter(can_fail, tree.events):
        budget.tell(f"failing each event: {len(found):,} of {len(tree.events):,}")
        alarms = symptoms(structure, event.name)
        names = closure(structure, [event.name, *(n for alarm in alarms for n in structure.behind_alarm(alarm))], {})
        part = alone(structure, names).hearing(alarms)
        as_it_is, in_use = (_failing(part, event.name, in_use=used) for used in (False, True))
        own = _detection(as_it_is, event.name, budget)
        if in_use.tree != as_it_is.tree and not (own.alarms and event.dormancy):
            used = _detection(in_use, event.name, budget)
            own = used._replace(latent=bool(used.alarms and event.dormancy))
        found.append(own)
    return found


def ambiguous(found: list[Detection]) -> list[list[str]]:
    """The groups of detected failures that have the same signature."""
    groups = defaultdict(list)
    for own in found:
        groups[own.alarms].append(own.name)
    return [names for alarms, names in groups.items() if alarms and names[1:]]


def _failing(part: Structure, name: str, *, in_use: bool) -> Structure:
    """The part in which the event is failed from the start, and no other fails or is repaired of its own accord."""
    above = reachable([name], part.parents.__getitem__) if in_use else set()

    def changed(element: Element) -> Element:
        if isinstance(element, Event):
            return Event(element.name, probability=1.0 if element.name == name or element.probability == 1 else None)
        if isinstance(element, Gate) and element.kind == "spare":
            return replace(element, inputs=tuple(sorted(element.inputs, key=lambda unit: unit not in above)))
        return Gate(element.name, "and", element.inputs) if isinstance(element, Restriction) else element

    return Structure(replace(part.tree, elements=tuple(map(changed, part.tree.elements))), part)


class _UntilAlarm(Driver):
    def __init__(self, circuit: Circuit) -> None:
        self._alarms = circuit[Monitors].alarms

    def halts(self, frame: Frame) -> Bools:
        return any_of(frame.counters[self._alarms] == ON) & (frame.stage == TIMED)


def _detection(part: Structure, name: str, budget: Budget) -> Detection:
    unwatched = Circuit(part.hearing(()))
    space = Explorer(unwatched, Driver(), dont_care=False).everything(budget)
    failed = space.frame(np.flatnonzero(space.model.kind == TIMED)).failed

    def is_raised(alarm: str, monitor: Monitor) -> bool:
        working = ~failed[unwatched.index[monitor.name]] if monitor.name in unwatched.index else True
        return bool(monitor.coverage and (failed[unwatched.index[alarm]] & working).any())

    alarms = tuple(alarm for alarm, monitors in part.tree.alarms.items() if any(is_raised(alarm, m) for m in monitors))
    if not alarms:
        return Detection(name, (), 0.0, math.inf)
    circuit = Circuit(part.hearing(alarms))
    space = Explorer(circuit, _UntilAlarm(circuit), dont_care=False).everything(budget)
    model, induction = space.model, BackwardInduction(space.model)
    chance = induction.chance_of(
        np.flatnonzero(space.frame(np.arange(model.states)).stage == HALTED), induction.fixed_order
    )
    waited = induction.backward(
        np.zeros((model.states, 1)),
        lambda group, sums: (chance[group.states, None] + sums) / group.exit_rate[:, None],
        induction.fixed_order,
    )
    return Detection(
        name, alarms, float(chance[model.initial]), float(waited[model.initial, 0] / chance[model.initial])
    )
