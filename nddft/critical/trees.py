"""The minimal critical sets of a fault tree: a search in each dynamic module, decision diagrams above them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nddft.controller.strategy import Strategy
from nddft.critical.families import ALWAYS, NEVER, Families, listable
from nddft.critical.lasting import PatientRuns, Plays, with_sudden_delays
from nddft.critical.result import CriticalSet, CriticalSets, Step, check_order, ranked
from nddft.critical.runs import FleetingError, Runs
from nddft.critical.search import Found, Search
from nddft.evaluation.analysis import mismatches
from nddft.evaluation.chains import too_large
from nddft.evaluation.objectives import mission_time_of
from nddft.evaluation.plan import Plan
from nddft.evaluation.timeouts import TIMES_OUT, has_timeouts, with_any_timing
from nddft.evaluation.trace_words import CLASSIC
from nddft.evaluation.verify import Verifier
from nddft.evaluation.witness import SIGNS
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.laws import failed_by
from nddft.model.model import Model
from nddft.model.modules import MADE_UP, Looks, closure, decompose, undivided
from nddft.model.stress import OwnTimes
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.tree.elements import Event, can_fail
from nddft.tree.start import time_left
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.wording import counted

_BYTES_PER_MEMBER = 250  # as measured with --json
_ANY_ORDER = "timeouts are taken to run out in any order, whatever their lengths"


def critical_sets(
    model: Model,
    mission_time: float | None = None,
    strategy: Strategy | None = None,
    *,
    max_order: int | None = None,
    permanent: bool = False,
    budget: Budget | None = None,
) -> CriticalSets:
    """The minimal sets of events whose failure can lead to the top event, under fixed order or a strategy.

    With a mission time they are ranked by probability. `max_order` limits their size. With `permanent`, only a top
    event counts that no sequence of repairs undoes. A strategy is first proved valid, or else raises StrategyError.
    Any delay may run out, any slow monitor may be too late, and any with a coverage may overlook a failure. But with
    `permanent`, under a strategy that hears alarms, a delay outlasts all that is under way; see lasting.py.
    """
    mission_time = time_left(model.tree, mission_time_of(model.tree, mission_time))
    check_order(max_order)
    tree, notes, budget = model.tree, list(model.warnings), budget or Budget()
    if tree.monitors and not strategy:
        model = Model(tree.classic, model.reductions)
        notes.append(CLASSIC)
    plan = Plan.of(model.qualitative, strategy) if strategy else None
    if strategy and plan:
        notes += mismatches(tree, strategy)
        Verifier(model.qualitative).check(
            plan, budget, absorbing=not (permanent and (tree.has_repair or tree.monitors))
        )
    with stage("search for critical sets") as facts:
        if plan and tree.monitors and permanent:
            (searches, tolerance, exact), max_order = _lost_for_good(model, plan, max_order, budget, notes)
        else:
            searches, tolerance, exact = searched(model.qualitative, plan, max_order, budget, permanent=permanent)
            notes += [_ANY_ORDER] * bool(plan and has_timeouts(plan))
        facts.append(counted(sum(searches.counts.values()), "set"))
    sizes = listable(searches.counts, max_order, _BYTES_PER_MEMBER, budget)
    complete = exact and searches.finished and not searches.are_played and len(sizes) == len(searches.counts)
    if not exact:
        notes.append(f"the fault tolerance is at least {tolerance}; raise --max-order to learn more")
    failures = [event for event in tree.events if can_fail(event)]
    chances = (
        {event.name: own_chance(event, _own_time(event, tree, mission_time)) for event in failures}
        if mission_time
        else {}
    )
    chances |= {name: chances[name] * share for name, share in _shares(tree).items() if name in chances}
    sets = ranked(searches.sets(sizes), chances)
    names, phases = tuple(event.name for event in failures), tuple(phase.name for phase in tree.phases)
    return CriticalSets(sets, tolerance, exact, complete, names, chances, tuple(notes), phases=phases)


def _lost_for_good(
    model: Model, plan: Plan, max_order: int | None, budget: Budget, notes: list[str]
) -> tuple[tuple[Searches, float, bool], int | None]:
    """Return what `searched` does, and the order up to which it holds. The sets are played if there is no other way."""
    plain = with_sudden_delays(model)
    if model.tree.phases:  # a play never leaves the first phase of the mission
        return searched(plain, plan, max_order, budget, permanent=True), max_order
    few = budget if budget.states_are_given else budget.capped(thresholds.LASTING_STATES)
    found = attempt(partial(searched, plain, plan, max_order, few.share(0.5), permanent=True), "the sets are played")
    if not isinstance(found, TooLarge):
        notes += [_ANY_ORDER] * has_timeouts(plan)
        return found, max_order
    events = max(2, sum(map(can_fail, model.tree.events)))
    order = max_order or max(2, int(math.log(thresholds.PLAYED_SEQUENCES, events)))
    notes.append(
        f"the runs are too many to search, so each set of up to {counted(order, 'failure')} was played: in every "
        "order, each failure after the recovery from the last, and reports, switches, repairs and timeouts by their "
        "mean times. The sets and the fault tolerance hold for that timing only; a higher --max-states searches further"
    )
    searches = Searches(plain, plan, budget, permanent=True, waiting=True, played=model.tree)
    searches.search(order)
    return (searches, *searches.tolerance(None, order)), order


def searched(
    model: Model, plan: Plan | None, max_order: int | None, budget: Budget, *, permanent: bool = False
) -> tuple[Searches, float, bool]:
    """The causes up to an order, the fault tolerance, and whether that is exact."""

    def search(*, waiting: bool) -> tuple[Searches, float, bool]:
        searches = Searches(model, plan, budget, permanent=permanent, waiting=waiting)
        searches.search(max_order)
        return searches, *searches.tolerance(budget.capped(thresholds.TOLERANCE_STATES).share(0.5))

    try:
        return search(waiting=True)
    except FleetingError:
        return search(waiting=False)


def fault_tolerance(model: Model, plan: Plan | None, most: int, budget: Budget) -> int:
    """That of a qualitative model, or `most` if it is higher. Unlike `searched`, it is exact or an error."""

    def search(*, waiting: bool) -> int:
        return int(min(most, Searches(model, plan, budget, permanent=False, waiting=waiting).tolerance(None, most)[0]))

    try:
        return search(waiting=True)
    except FleetingError:
        return search(waiting=False)


def _without_harmless_repairs(structure: Structure, looks: Looks) -> Structure:
    """A repair cannot hasten the top event if only static gates and dependencies read its event."""

    def repairing(kept: Container[str]) -> Structure:
        final = {event.name: replace(event, repair=0.0) for event in tree.events if event.name not in kept}
        return Structure(replace(tree, elements=tuple(final.get(e.name, e) for e in tree.elements)))

    tree = structure.tree
    return repairing(closure(structure, list(repairing(()).dynamic), looks)) if tree.has_repair else structure


def _shares(tree: Tree) -> dict[str, float]:
    """The events that act through one pdep alone, as the causes of a beta-factor group do, with its chance."""
    mentions = Counter(name for element in tree.elements if not isinstance(element, Event) for name in element.inputs)
    mentions[tree.top] += 1
    return {d.trigger: d.value for d in tree.dependencies if d.kind == "pdep" and mentions[d.trigger] == 1}


def _own_time(event: Event, tree: Tree, time: float) -> float:
    return float(OwnTimes([event], tree.phases).at(np.array([time]))[0, 0]) if event.stress else time


def own_chance(event: Event, time: float) -> float:
    """The probability that an event fails by then if it is active all the time and nothing else acts on it."""
    if event.probability is not None:
        return event.probability
    if event.law:
        return failed_by(event.law, event.rate * time)
    if event.phases == 1:
        return -math.expm1(-event.rate * time)
    from scipy.special import gammainc

    return float(gammainc(event.phases, event.rate * time))


class _Piece(NamedTuple):
    """A critical set of one module or static event, with the steps of its witness at time 0 and after."""

    members: tuple[str, ...]
    at_start: tuple[Step, ...]
    later: tuple[Step, ...]


def _assembled(pieces: Iterable[_Piece]) -> CriticalSet:
    """Independent parts can fail one after the other."""
    members, at_start, later = (sum(column, ()) for column in zip(_Piece((), (), ()), *pieces, strict=True))
    return CriticalSet(tuple(sorted(members)), at_start + later)


def _by_phase(pieces: Sequence[_Piece], tree: Tree) -> CriticalSet:
    """Independent parts pass through the phases together. In each, the draws that it begins with come first."""
    phases, drawn = [phase.name for phase in tree.phases], {e.name for e in tree.events if e.probability is not None}
    draws: list[list[Step]] = [[name] for name in phases]
    others: list[list[Step]] = [[] for _ in phases]
    last = 0
    for piece in pieces:
        phase, is_start = 0, False
        for step in piece.later:
            if step in phases:
                phase, is_start = phases.index(str(step)), True
            else:
                (draws if (is_start := is_start and step in drawn) else others)[phase].append(step)
        last = max(last, phase)
    later = [step for phase in range(last + 1) for step in (*draws[phase], *others[phase])][1:]
    return _assembled([*(piece._replace(later=()) for piece in pieces), _Piece((), (), tuple(later))])


class Searches:
    """The searches in all dynamic modules of a qualitative tree. Modules of one shape share theirs.

    A run may put off every repair, so a failed module can be `waiting` for the others, and composes under any gate.
    A monitored tree is searched as one module, since there a switch can restore what has failed.
    What it loses for good may instead be `played`, with the mean times of that tree.
    """

    def __init__(
        self,
        model: Model,
        plan: Plan | None,
        budget: Budget,
        *,
        permanent: bool,
        waiting: bool,
        played: Tree | None = None,
    ) -> None:
        self._budget, self._permanent, self.are_played, self._tree = budget, permanent, bool(played), model.tree
        waiting &= not model.tree.phases  # no run can put off the end of a phase
        looks = plan.looks(model.structure) if plan else {}
        if model.tree.monitors:
            self._parts = undivided(model.structure, looks)
        else:
            structure = model.structure if permanent else _without_harmless_repairs(model.structure, looks)
            resting = {event.name for event in structure.tree.events if event.stress}  # they wait for their phases
            parts = decompose(structure, looks, absorbing=not waiting, dynamic=resting)
            self._parts = parts.simplified() if model.reductions.logic else parts
        self._searches: dict[str, Search | Plays] = {}
        self._pieces: dict[str, _Piece] = {}  # a static event's goes by its name
        self._composed: tuple[int, Families[str], int] | None = None
        by_shape: dict[Hashable, Search | Plays] = {}
        for name, module in self._parts.modules.items():
            own = plan.within(module) if plan else None
            module = module.with_phases_for(own.heard if own else ())
            key = module.shape, own and own.key(module)
            if key not in by_shape:
                is_patient = permanent and bool(model.tree.monitors)
                absorbing = not (is_patient or (permanent and name in module.restorable))
                circuit = own.circuit(module, absorbing=absorbing) if own else Circuit(module, absorbing=absorbing)
                lasting = waiting and not permanent and name != self._parts.top
                driver = with_any_timing(circuit, own, whole=plan) if own else Driver()
                if played:
                    by_shape[key] = Plays(circuit, driver, played, budget)
                else:
                    runs = PatientRuns(circuit, driver) if is_patient else Runs(circuit, driver, lasting=lasting)
                    by_shape[key] = Search(runs, budget)
            self._searches[name] = by_shape[key]

    @property
    def finished(self) -> bool:
        return all(search.finished for search in self._searches.values())

    def search(self, max_order: int | None) -> None:
        for name, search in self._searches.items():
            while not search.finished and (max_order is None or search.order < max_order):
                advice = f", or stop at --max-order {search.order}" * (search.order > 0)
                with too_large(self._parts.modules[name], advice):
                    search.deepen(self._budget)

    def tolerance(self, budget: Budget | None, enough: float = math.inf) -> tuple[float, bool]:
        """The fault tolerance and True; or a lower bound and False, once that is `enough` or `budget` is spent.

        Without a budget of its own, it is an error to exceed that of the whole.
        """
        while True:
            smallest = min(self.counts, default=math.inf)
            # A larger set of a module that has one already makes no smaller set of the tree.
            silent = [s for s in dict.fromkeys(self._searches.values()) if not s.found and not s.finished]
            searched = min((search.order for search in silent), default=math.inf)
            if smallest <= searched + 1:
                return smallest - 1, True
            if searched >= enough:
                return searched, False
            for search in (search for search in silent if search.order == searched):
                if budget is None:
                    search.deepen(self._budget)
                elif isinstance(attempt(partial(search.deepen, budget), "the fault tolerance is a bound"), TooLarge):
                    return searched, False

    @property
    def counts(self) -> Mapping[int, int]:
        """How many minimal critical sets of each size are known."""
        families, top = self._families()
        return families.counts[top]

    def sets(self, sizes: Sequence[int]) -> Iterator[CriticalSet]:
        families, top = self._families()
        found = families.sets(top, sizes)
        if self._searches and self._tree.phases:
            return (_by_phase([self._pieces[key] for key in keys], self._tree) for keys in found)
        if self._searches:
            return (_assembled(map(self._pieces.__getitem__, keys)) for keys in found)
        # Static events can fail in any order, but for those that are drawn at time 0. There may be millions of sets.
        later = {name: bool(piece.later) for name, piece in self._pieces.items()}
        members = list(map(tuple, map(sorted, found)))
        mixed = len(set(later.values())) > 1
        witnesses = (tuple(sorted(names, key=later.__getitem__)) for names in members) if mixed else members
        return map(CriticalSet, members, witnesses)

    def _families(self) -> tuple[Families[str], int]:
        """All that was found so far, and the family of the top event."""
        found = sum(len(search.found) for search in self._searches.values())
        if not self._composed or self._composed[0] != found:
            families: Families[str] = Families(self._budget)
            inputs = {name: self._of_event(event, families) for name, event in self._parts.events.items()}
            for name, search in self._searches.items():
                module = self._parts.modules[name]
                own = {f"{name}{MADE_UP}set {n}": _named(one, search, module) for n, one in enumerate(search.found)}
                self._pieces |= own
                pieces = [(len(piece.members), key) for key, piece in own.items()]
                inputs[name] = ALWAYS if pieces and not pieces[0][0] else families.listed(pieces)
            self._composed = found, families, families.of_logic(self._parts.top, self._parts.gates, inputs)
        return self._composed[1:]

    def _of_event(self, event: Event, families: Families[str]) -> int:
        if self._permanent and event.repair:
            return NEVER
        if MADE_UP in event.name or not can_fail(event):  # the coin of a pdep may always strike
            return ALWAYS if event.probability else NEVER
        name = (event.name,)
        self._pieces[event.name] = _Piece(name, name, ()) if event.probability else _Piece(name, (), name)
        return families.listed([(1, event.name)])


def _named(found: Found, search: Search | Plays, module: Structure) -> _Piece:
    """In the names of this module. The search may have been in another of the same shape."""
    names = [event.name for event in module.tree.events]
    phases = {phase.name for phase in module.tree.phases}
    words = (search.move_names[move] for move in found.moves)
    steps = tuple(
        prefix
        + (name if prefix == SIGNS[TIMES_OUT] or name in phases else module.name_of(search.structure.number(name)))
        for prefix, name in words
    )
    return _Piece(tuple(names[m] for m in found.members), steps[: found.at_start], steps[found.at_start :])
