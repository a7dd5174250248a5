"""What was found of a state or a row, as a sentence that is true in every situation that it covers."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from nddft import units
from nddft.arrays import Bools
from nddft.controller.automaton import Automaton
from nddft.controller.decision import Order, Test
from nddft.controller.rules import RuleSet
from nddft.evaluation.figures import distance
from nddft.evaluation.objectives.objective import Objective
from nddft.explanation.survey import Outcome, Situations
from nddft.explanation.tracker import Row
from nddft.graphs import reachable
from nddft.tree.elements import STATIC_KINDS, Event, Gate
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.wording import listing, shown

# Figures closer than this share may differ only by the error of integration.
_SAME = 1e-6


def _names(names: Sequence[str], last: str = "and") -> str:
    return listing([*map(shown, names)], last)


def _said(names: Sequence[str], one: str, several: str) -> list[str]:
    return [f"{_names(names)} {several if names[1:] else one}"] if names else []


class Narrator:
    """For one automaton and its `gates`. `nodes` gives the line of each element in the situations."""

    def __init__(self, whole: Structure, automaton: Automaton, gates: Sequence[Gate], nodes: Mapping[str, int]) -> None:
        self._whole, self._automaton, self._gates, self._nodes = whole, automaton, gates, nodes
        self._units = list(dict.fromkeys(unit for gate in gates for unit in gate.inputs))
        self._others = [name for name in automaton.events if name in nodes and name not in self._units]
        self._repair = whole.tree.has_repair
        self._lost = "down" if self._repair else "lost"

    def description(self, seen: Situations | None) -> str:
        if seen is None:
            return "never reached"
        failed = {name: seen.failed[self._nodes[name]] for name in (*self._units, *self._others)}
        parts = [self._nodes[name] for name in self._whole.tree.beneath(failed) if name in self._nodes]
        if not seen.using.any() and not seen.failed[parts].any():
            clauses = [f"nothing is {self._lost}"]
        else:
            places = [np.unique(line).tolist() for line in seen.using]
            clauses = [*self._settings(places, 2), *self._conditions(seen, failed, places)]
            clauses = clauses or list(self._settings(places, math.inf))
        phases = [phase.name for phase in self._whole.tree.phases]
        if len(seen.phases) < len(phases) and not set(phases).isdisjoint(self._automaton.events):
            clauses.insert(0, f"in {_names([phases[number] for number in seen.phases], 'or')}")
        return "; ".join(clauses) + " (passed within an instant)" * (not seen.waits)

    def _settings(self, settings: Sequence[Sequence[int]], most: float) -> Iterator[str]:
        """What each gate runs on, if that rules something out or has at `most` so many cases."""
        idle = []
        for gate, places in zip(self._gates, settings, strict=True):
            units = [gate.inputs[place] for place in places if place < len(gate.inputs)]
            if not units:
                idle.append(gate.name)
            elif len(places) <= min(max(most, len(gate.inputs) - 1), 2 * most):
                failing = ("," * bool(units[1:]) + " or has failed") * (len(places) > len(units))
                yield f"{shown(gate.name)} runs on {_names(units, 'or')}{failing}"
        yield from _said(idle, "has failed", "have failed")

    def _conditions(self, seen: Situations, failed: Mapping[str, Bools], places: Sequence[Sequence[int]]) -> list[str]:
        """Which units and other events are free, in use, lost or working, as far as the settings leave that open."""
        tree, down = self._whole.tree, self._lost
        busy = {unit: seen.in_use[self._nodes[unit]] for unit in self._units}
        lost = [name for name, line in failed.items() if line.all()]
        free = [unit for unit in self._units if not (failed[unit] | busy[unit]).any()]
        sure = (gate.inputs[own[0] : own[0] + 1] for gate, own in zip(self._gates, places, strict=True) if not own[1:])
        placed = [unit for units in sure for unit in units]
        # Without repair, a primary is always in use or lost; and only a switch stays on a unit that has failed.
        plain = [
            *lost,
            *placed,
            *(gate.inputs[0] for gate in self._gates if not (self._repair or tree.hears.sets_switches or gate.using)),
        ]
        taken = [unit for unit in self._units if (failed[unit] | busy[unit]).all() and unit not in plain]
        used = [unit for unit in taken if not failed[unit].any()]
        working = [name for name, line in failed.items() if not line.any()]
        # What lies beneath a unit needs no words if that is lost for good, or works and has no redundancy.
        series = [n for n in working if all(getattr(tree[m], "kind", "or") == "or" for m in tree.beneath([n]))]
        told = tree.beneath(n for n in (*series, *lost * (not self._repair)) if n in self._units) - {*self._units}
        obvious = {*told, *free, *used, *placed * (not tree.hears.sets_switches)}
        return [
            *_said(free, "is free", "are free"),
            *_said(used, "is in use", "are in use"),
            *_said([unit for unit in taken if unit not in used], f"is in use or {down}", f"are in use or {down}"),
            *_said([name for name in lost if name not in told], f"is {down}", f"are {down}"),
            *_said([name for name in working if name not in obvious], "works", "work"),
            *self._counts(seen, failed, tree.beneath(name for name in lost if not self._repair)),
        ]

    def _counts(self, seen: Situations, failed: Mapping[str, Bools], settled: set[str]) -> Iterator[str]:
        """How many of some equals have failed, where it is not known which."""
        logic = (g for g in self._whole.tree.gates if g.kind in STATIC_KINDS and g.name not in settled)
        groups = [{name: failed[name] for name in gate.inputs if name in self._others} for gate in logic]
        idle = {gate.name: line == len(gate.inputs) for gate, line in zip(self._gates, seen.using, strict=True)}
        for group in {tuple(own): own for own in (idle, *groups)}.values():
            unsure = {name: line for name, line in group.items() if line.any() and not line.all()}
            if unsure and (counts := np.sum([*unsure.values()], axis=0)).min():
                least, verb = int(counts.min()), "are" if counts.min() > 1 else "is"
                state = f"{verb} without a unit" if group is idle else f"{verb} {self._lost}"
                yield f"{'at least ' * bool(counts.max() > least)}{least} of {_names([*unsure])} {state}"

    def cause(self, row: Row, *, ambiguous: bool) -> str:
        """The triggers behind a report, and what they do not account for. With a coin, that is all of it."""
        links = (d for d in self._whole.tree.dependencies if d.kind == "fdep" and d.trigger in row.causes)
        covered = {name for link in links for name in link.dependents if not ambiguous}
        rest = [name for name in row.on if name not in (*covered, *row.causes)]
        return _names(row.causes) + f" with {_names(rest)}" * bool(rest and row.causes)

    def buses(self, rows: Sequence[Row]) -> str:
        """How the automaton learns of the triggers that it does not watch."""
        unheard = {name for row in rows for name in row.causes}.difference(self._automaton.events)
        seen = defaultdict[str, set[str]](set)
        for link in self._whole.tree.dependencies:
            if link.trigger in unheard and link.kind != "rdep":
                seen[link.trigger].update(link.dependents)
        parts = [f"{shown(n)} by {_names([e for e in self._automaton.events if e in own])}" for n, own in seen.items()]
        return f"It hears of a trigger by the failures that this causes: {'; '.join(parts)}." if parts else ""

    def effect(self, row: Row, outcomes: Sequence[Outcome], declined: Sequence[str]) -> str:
        """The gates that are left without a unit in this row, with the condition if they are not always."""
        gates, groups = self._gates, defaultdict[tuple[tuple[str, ...], bool, bool], list[str]](list)
        for number, gate in enumerate(gates):
            if failing := [o for o in outcomes if o.after[number] == len(gate.inputs) != o.occasion.before[number]]:
                idle = [g.name for n, g in enumerate(gates) if all(own.after[n] == len(g.inputs) for own in failing)]
                fatal = self._is_fatal([*idle, *row.on, *row.causes])
                places = sorted({own.occasion.before[number] for own in failing})
                fitting = sum(own.occasion.before[number] in places for own in outcomes)
                units = tuple(gate.inputs[place] for place in places if fitting < len(outcomes))
                if fatal or len(failing) < len(outcomes) or gate.name not in declined:
                    groups[units, fitting == len(failing), fatal].append(gate.name)
        clauses = []
        for (units, sure, fatal), names in groups.items():
            verbs = ("fails", "fail") if sure else ("may fail", "may fail")
            if units and names[1:]:
                clause = f"whichever of {_names(names)} runs on {_names(units, 'or')} {verbs[0]}"
            else:
                clause = _said(names, *verbs)[0] + f" if it runs on {_names(units, 'or')}" * bool(units)
            clauses.append(clause + " (top event)" * fatal)
        return "; ".join(clauses)

    def _is_fatal(self, names: Sequence[str]) -> bool:
        """Whether static gates alone lead from these failures to the top event."""
        tree, failed, news = self._whole.tree, set(names), list(names)
        for name in news:
            for gate in map(tree.__getitem__, self._whole.parents.get(name, ())):
                static = isinstance(gate, Gate) and gate.kind in STATIC_KINDS and gate.name not in failed
                if static and isinstance(gate, Gate) and sum(i in failed for i in gate.inputs) >= gate.needed:
                    failed.add(gate.name)
                    news.append(gate.name)
        return tree.top in failed

    def fixed_order(self, outcomes: Sequence[Outcome]) -> str:
        """What fixed order does where the row departs from it."""

        def move(number: int, was: int, place: int) -> str:
            gate = self._gates[number]
            if place == len(gate.inputs):
                return f"{shown(gate.name)} stays without a unit"
            return f"{shown(gate.name)} {'keeps' if was == place else 'claims'} {shown(gate.inputs[place])}"

        ways = dict.fromkeys(listing([move(*own) for own in outcome.occasion.instead]) for outcome in outcomes)
        text = ", or ".join(filter(None, ways))
        return text + ", in some cases" * bool(text and "" in ways)

    def purpose(self, row: Row, outcomes: Sequence[Outcome]) -> str:
        """Who gets the units that fixed order would give to another gate: in this row, or in one that can follow."""
        automaton, gates = self._automaton, self._gates
        target = automaton.react(row.state, frozenset(row.on), frozenset(row.repaired))[0]
        ahead = reachable([target], lambda state: [t.target for t in automaton.transitions if t.source == state])
        later = [t for t in automaton.transitions if t.source in ahead and (self._repair or t.on.isdisjoint(row.on))]
        claims = {(action.gate, action.spare) for t in later for action in t.actions if action.action == "claim"}
        cases = defaultdict(list)
        for occasion, after in outcomes:
            for number, _, place in occasion.instead:
                for unit in gates[number].inputs[place : place + 1]:
                    cases[unit].append((gates[number].name, dict(zip(gates, after, strict=True))))
        clauses = []
        for unit, own in cases.items():
            holders = {g.name for _, after in own for g, place in after.items() if unit in g.inputs[place : place + 1]}
            able = {g.name for _, after in own for g, place in after.items() if self._repair or place < len(g.inputs)}
            takers = [g.name for g in gates if g.name in holders or (g.name in able and (g.name, unit) in claims)]
            if holders and holders.isdisjoint(name for name, _ in own):
                now = [name for name in takers if name in holders]
                clauses.append(f"leaves {shown(unit)} to {_names(now, 'or')}")
            elif takers and not holders:
                clauses.append(self._kept(unit, takers, own))
        return listing(clauses)

    def _kept(self, unit: str, takers: Sequence[str], cases: Sequence[tuple[str, Mapping[Gate, int]]]) -> str:
        """For whom a unit stays free. If the gate only takes another first, the rates of the two are given."""
        passing = {name for name, _ in cases}
        if not passing.issubset(takers) or (self._repair and takers[1:]):
            return f"keeps {shown(unit)} free for {_names(takers, 'or')}"
        taken = {g.inputs[place : place + 1] for name, after in cases for g, place in after.items() if g.name == name}
        if len(taken) > 1 or not (pair := _rated(self._whole.tree, [*min(taken), unit])):
            return f"keeps {shown(unit)} for later"
        return f"takes {pair[0]} first, and keeps {pair[1]} for later"


def _rated(tree: Tree, pair: Sequence[str]) -> list[str]:
    """Two units, each with its rate of failure; nothing unless they are events that differ in it."""
    values = [e.rate for e in map(tree.__getitem__, pair) if isinstance(e, Event) and e.rate and not e.wears]
    rates = list(map(units.fitting("rate" if tree.has_units else None, values).text, values))
    return [f"{shown(n)} (rate {rate})" for n, rate in zip(pair, rates, strict=True)] if len({*rates}) == 2 else []


def rule_purpose(tree: Tree, rules: RuleSet, names: Sequence[str], tests: Iterable[Test], order: Order) -> str:
    """For a line of these gates' rule, whose `tests` hold: who can have the spares that it does not try.

    If it tries them all, the first two units that it tries in another order than the file's.
    """
    units, *others = (rules.by_name[name].inputs for name in names)
    if any(own[1:] != units[1:] for own in others):
        return ""
    facts = (fact for test in tests if test.at_least == len(test.facts) for fact in test.facts)
    gone = {fact.unit or fact.element for fact in facts if fact.kind != "free"}
    users = {u: [g for g, own in rules.by_gate.items() if any(u in o for o in own.all_orders)] for u in units[1:]}
    if left := [unit for unit, gates in users.items() if gates and unit not in (*order, *gone)]:
        what = "the spares" if len(left) == len(users) > 1 else _names(left)
        takers = dict.fromkeys(gate for unit in left for gate in users[unit] if order or others or gate not in names)
        whom = f"to {_names([*takers], 'or')}" if takers.keys().isdisjoint(names) else "for later"
        return f"leaves {what} {whom}" if takers else ""
    listed = [unit for unit in order if unit in units and unit not in gone]
    for pair in pairwise(listed):
        if units.index(pair[0]) > units.index(pair[1]):
            return "tries " + " before ".join(_rated(tree, pair) or map(shown, pair))
    return ""


def price(objective: Objective, own: float, other: float) -> str:
    """What becomes of the figure if fixed order takes over at a row."""
    name = re.split(" at | up to ", objective.label)[0]
    if distance(own, other) < _SAME:
        return "" if math.isinf(own) else f"gives the same {name}"
    verb = "raises" if other > own else "lowers"
    if not 0 < own < math.inf or math.isinf(other) or not 0.01 < other / own < 10:
        ends = ("infinity" if math.isinf(end) else objective.scale(own, other).text(end, 3) for end in (own, other))
        return f"{verb} the {name} from {' to '.join(ends)}"
    return f"{verb} the {name} by {float(f'{100 * abs(other / own - 1):.2g}'):g} %"
