"""Brings a tree and a strategy to a start in orbit.

A strategy that was made for launch, or for an earlier start, has flown since. Rules and procedures hold nothing but
what the new start says, and are told that. An automaton's state must be found from its history (history.py).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, permutations

from nddft.controller.automaton import Automaton
from nddft.controller.file import begun
from nddft.controller.start import read_start, start_record
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, listed
from nddft.evaluation.analysis import with_added_monitors
from nddft.evaluation.history import History, Outcome
from nddft.tree.elements import Start
from nddft.tree.start import started
from nddft.tree.tree import Tree
from nddft.wording import shown

# So many orders of the failures are played: without phases, all those of four. With phases, they are first taken to
# lie in the current one, and then in each earlier one.
_MOST_ORDERS = 24


def at_start(tree: Tree, strategy: Strategy | None, start: Start | None) -> tuple[Tree, Strategy | None]:
    """Return the tree and the strategy from this start on; without one, from the start that the strategy was made for.

    The tree has any monitors that were added for the strategy. Its `warnings` say what was assumed of its past.
    """
    if strategy is None:
        return started(tree, start), None
    tree, (own, outset) = with_added_monitors(tree, strategy), read_start(strategy.record)
    try:
        then = started(tree, own)
    except InputError as error:
        raise InputError(f"the strategy was made for a start that does not fit this tree: {error}") from None
    if start is None:
        return then, strategy
    now = started(tree, start)
    if now.start_time < then.start_time:
        raise InputError(f"the strategy was made for a later start, at {tree.time_text(then.start_time)}; give --at")
    changes = _changes(then, now)
    automata, notes = strategy.automata, list[str]()
    if changes or _units(then) != _units(now) or _begun(then, now):
        outcome, notes = _replayed(then, now, strategy, changes, dict(start.using))
        automata = tuple(map(_resumed, automata, outcome.states))
    heard = [phase.name for phase in tree.phases if phase.name in outset.down]
    record = {**strategy.record, **start_record(now, [*heard, *_begun(then, now)])}
    return now, begun(replace(strategy, automata=automata, record=record, warnings=(*strategy.warnings, *notes)))


def _units(tree: Tree) -> dict[str, str | None]:
    return {gate.name: gate.first_unit for gate in tree.spare_gates}


def _begun(then: Tree, now: Tree) -> list[str]:
    """Return the mission phases that have begun between two starts."""
    return [phase.name for phase in then.phases[1 : 1 + len(then.phases) - len(now.phases)]]


def _changes(then: Tree, now: Tree) -> list[str]:
    """Return the events that were repaired between two starts, and then those that failed, in the order given."""
    assert now.start
    repaired = [event for event in then.events if event.failed and event.name not in now.failed_at_start]
    if lasting := [event.name for event in repaired if not event.repair]:
        raise InputError(f"the strategy was made for a start with {listed(lasting)} failed; name that in --failed too")
    return [*(event.name for event in repaired), *(n for n in now.start.failed if n not in then.failed_at_start)]


def _replayed(
    then: Tree, now: Tree, strategy: Strategy, changes: Sequence[str], named: dict[str, str | None]
) -> tuple[Outcome, list[str]]:
    """Return where the strategy stands, and what was assumed. The order given goes before others that fit as well."""
    history, wanted = History(then, strategy), _units(now)
    commanded = {gate for machine in strategy.machines for gate in machine.commanded}
    passed = _begun(then, now)
    orders = ((*passed[:n], *own, *passed[n:]) for own in permutations(changes) for n in range(len(passed), -1, -1))
    outcomes = {order: history.after(order) for order in islice(orders, _MOST_ORDERS)}

    def differences(outcome: Outcome) -> dict[str, str | None]:
        return {gate: unit for gate, unit in outcome.using.items() if gate in commanded and unit != wanted[gate]}

    ranked = sorted(outcomes, key=lambda order: not outcomes[order].possible)
    order = ranked[0]
    if unnamed := {gate: unit for gate, unit in differences(outcomes[order]).items() if gate not in named}:
        units = ",".join(f"{gate}={unit or ''}" for gate, unit in (named | unnamed).items())
        raise InputError(
            f"{_after(order)}the strategy has {_placed(unnamed)}, but without --using the start has "
            f"{_placed({gate: wanted[gate] for gate in unnamed})}; give --using {units}, or the units that are in use"
        )
    fitting = [own for own in ranked if not differences(outcomes[own])]
    fitting = [own for own in fitting if outcomes[own].possible == outcomes[order].possible]
    order, notes = next(iter(fitting), order), []
    outcome = outcomes[order]
    if not fitting:
        notes.append(
            f"the strategy would not have led to this start: {_after(order)}it has {_placed(differences(outcome))}. "
            "Rules, procedures and the tests of tables are taken to know the true units, but automata are not told"
        )
    elif [name for name in order if name not in passed] != list(changes):
        notes.append(f"the strategy does not come to this start in the order given, but does {_after(order)[:-2]}")
    if strategy.automata and order:
        waits = ", each noticed and answered in full before the next" * bool(now.monitors)
        notes.append(
            f"the strategy is taken to be {_standing(strategy.automata, outcome)}. That is where it is "
            f"{_after(order)[:-2]}{waits}, if nothing else has failed or been repaired since it began"
        )
    if other := next((own for own in fitting if outcomes[own].states != outcome.states), None):
        elsewhere = _standing(strategy.automata, outcomes[other])
        notes.append(f"the order of --failed matters: {_after(other)}the strategy would be {elsewhere}")
    return outcome, notes


def _resumed(automaton: Automaton, standing: tuple[int, int]) -> Automaton:
    if automaton.is_plain:
        return replace(automaton, initial=standing[0])
    return replace(automaton, resumes=None if standing == (automaton.initial, 0) else standing)


def _after(order: Sequence[str]) -> str:
    return f"after {', then '.join(map(shown, order))}, " if order else "with no further failure, "


def _placed(units: dict[str, str | None]) -> str:
    return ", ".join(f'"{gate}" on "{unit}"' if unit else f'"{gate}" given up' for gate, unit in units.items())


def _standing(automata: Sequence[Automaton], outcome: Outcome) -> str:
    """Return in words which automata have left their initial states."""
    moved = [
        f"in state {own.state_name(state)}" + f" of {own.name or f'automaton {number}'}" * (len(automata) > 1)
        for number, (own, (state, _)) in enumerate(zip(automata, outcome.states, strict=True), 1)
        if state != own.initial
    ]
    return " and ".join(moved) or "in its initial state"
