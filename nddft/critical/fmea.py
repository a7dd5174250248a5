"""Failure modes and effects: a row for each failure on its own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.controller.strategy import Strategy
from nddft.critical.result import CriticalSets
from nddft.critical.runs import NOTHING, moves
from nddft.evaluation.plan import Plan
from nddft.evaluation.timeouts import with_any_timing
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.model.modules import decompose, undivided
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import REPORT, Frame
from nddft.statespace.markov import CHANCE, TIMED
from nddft.statespace.mechanisms.delay import Delays
from nddft.statespace.mechanisms.monitor import OFF, Monitors
from nddft.statespace.semantics import Semantics
from nddft.tree.elements import can_fail
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree

_BATCH_BYTES = 30_000_000


class Row(NamedTuple):
    """`order` is the size of the smallest listed set with this failure, if any, and `sets` the number of them."""

    failure: str
    single_point: bool
    order: int | None
    sets: int
    probability: float | None
    effect: str


def fmea(result: CriticalSets, effects: Mapping[str, str]) -> list[Row]:
    """The table, with the single points of failure on top."""
    sizes: dict[str, list[int]] = {name: [] for name in result.failures}  # of the sets that each is in
    for found in result.sets:
        for name in found.members:
            sizes[name].append(len(found.members))
    rows = (
        Row(name, 1 in own, min(own, default=None), len(own), result.probabilities.get(name), effects.get(name, ""))
        for name, own in sizes.items()
    )
    return sorted(rows, key=lambda row: (row.order is None, row.order or 0, -(row.probability or 0), row.failure))


def effects(model: Model, strategy: Strategy | None, budget: Budget) -> dict[str, str]:
    """What each event does in the instant in which it fails first, if every pdep strikes and no monitor overlooks it.

    A strategy must be valid.
    """
    if model.tree.monitors and not strategy:
        model = Model(model.tree.classic, model.reductions)
    tree, plan = model.tree, Plan.of(model.qualitative, strategy) if strategy else None
    structure = Structure(_without_static_draws(model.qualitative.tree))
    whole = undivided(structure, plan.looks(structure) if plan else {}).modules[tree.top]
    circuit = Circuit(whole)
    semantics = Semantics(circuit, with_any_timing(circuit, plan.within(whole)) if plan else Driver())
    before = _first_failures(semantics, np.array([NOTHING]), budget)[0]
    found = dict.fromkeys((event.name for event in tree.events), "none: it cannot affect the top event")
    events = np.flatnonzero([can_fail(event) for event in circuit.events])
    for batch in np.array_split(events, 1 + len(events) * semantics.layout.lines // _BATCH_BYTES):
        after, failed = _first_failures(semantics, batch, budget)
        for column, event in enumerate(batch.tolist()):
            text = _in_words(circuit, event, before, after.take(np.array([column]))) if failed[column] else ""
            found[circuit.names[event]] = text or "it cannot be the first to fail"
    return found


def _without_static_draws(tree: Tree) -> Tree:
    """Draws are made one by one, so give a rate to those for which time 0 is like any other time."""
    if tree.monitors:
        return tree
    static = {
        event.name for event in decompose(Structure(tree), {}, absorbing=False).events.values() if can_fail(event)
    }
    timed = {e.name: replace(e, rate=1.0, probability=None) for e in tree.events if e.name in static}
    return replace(tree, elements=tuple(timed.get(element.name, element) for element in tree.elements))


def _first_failures(semantics: Semantics, events: Ints, budget: Budget) -> tuple[Frame, Bools]:
    """A state for each event: the one after it alone has failed of its own accord; and whether it could."""
    frame = semantics.start().take(np.zeros(len(events), np.intp))
    failed, tried = np.zeros((2, len(events)), bool)
    while True:
        budget.tell("finding the effects of single failures")
        stage = next((stage for stage in (CHANCE, REPORT) if (frame.stage == stage).any()), TIMED)
        states = np.flatnonzero((frame.stage == stage) & ~(tried & (stage == TIMED)))
        if not states.size:
            return frame, failed

        def only_own(_: Frame, rates: Floats, own: Ints = events[states]) -> None:
            rates *= np.arange(len(rates))[:, None] == own

        edges, move = moves(semantics, frame.take(states), stage, only_own)
        source = states[edges.source]
        allowed = (move == NOTHING) | (move == events[source])
        # Of a state's edges, the last is the one on which a coin strikes or a draw fails.
        last = np.full(len(events), -1)
        np.maximum.at(last, source[allowed], np.flatnonzero(allowed))
        frame.put(np.flatnonzero(last >= 0), edges.targets.take(last[last >= 0]))
        failed[source[allowed & (move != NOTHING)]] = True
        tried |= failed | (stage == TIMED)


def _in_words(circuit: Circuit, event: int, before: Frame, after: Frame) -> str:
    names, count = circuit.names, len(circuit.events)
    newly = np.flatnonzero(after.failed[:, 0] & ~before.failed[:, 0]).tolist()
    forced = ", ".join(names[node] for node in newly if node < count and node != event)
    gates = ", ".join(names[node] for node in newly if node >= count)
    parts = [f"forces {forced}"] * bool(forced) + [f"fails {gates}"] * bool(gates)
    for gate in circuit.spares.gates:
        unit = after.using[gate.slot, 0]
        if unit not in (before.using[gate.slot, 0], gate.no_unit):
            parts.append(f"{names[gate.index]} claims {names[gate.inputs[unit]]}")
    if circuit.tree.monitors:
        monitors = circuit[Monitors]
        raised = (before.counters[monitors.alarms, 0] == OFF) & (after.counters[monitors.alarms, 0] != OFF)
        parts += [f"raises the alarm of {monitors.names[line]}" for line in np.flatnonzero(raised)]
    for gate in circuit[Delays].gates:
        if after.failed[gate.inputs].any() and not before.failed[gate.inputs].any():
            parts.append(f"starts the delay {gate.name}")
    return "; ".join(parts) or "no gate fails"
