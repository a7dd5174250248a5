"""Removes states of small automata that only choose between equally good actions.

Minimisation keeps every answer. Here a state is left out on trial, and stays out if the
automaton is still safe and its module still fails, and earns, with the same distribution over time.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from nddft.arrays import Floats
from nddft.controller.automaton import Automaton
from nddft.errors import LimitError
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.plan import Plan
from nddft.graphs import reachable
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.collocation import graded_mesh
from nddft.solvers.transient import initial_values
from nddft.tree.structure import Structure


def without_ties(
    evaluator: Evaluator, module: Structure, automata: list[Automaton], budget: Budget, *, never_give_up: bool
) -> list[Automaton]:
    if module.restorable:
        return automata
    first = evaluator.bracket(module, Plan({}, tuple(automata)), budget).worst.one_model
    if not first or first.transitions > thresholds.TIE_EDGES or not first.fastest:
        return automata
    widths = np.diff(graded_mesh(5 / first.induction.slowest, first.fastest, 0))

    def curve(plan: Plan) -> Floats:
        lifetime = evaluator.bracket(module, plan, budget).worst.one_model
        if not lifetime:
            raise LimitError("the module has become too large")
        own = lifetime.induction
        return initial_values(own, widths, own.fixed_order, budget, working=1 - own.model.credit)

    def is_allowed(plan: Plan) -> bool:
        gates = [gate.name for gate in module.tree.spare_gates] * never_give_up
        return evaluator.verifier.is_safe(plan, budget) and not evaluator.verifier.giving_up(plan, gates, budget)

    wanted = curve(Plan({}, tuple(automata)))
    trials = count(1)
    automata = list(automata)
    for index in range(len(automata)):
        candidates = _smaller(automata[index])
        while (candidate := next(candidates, None)) and next(trials) <= thresholds.TIE_TRIALS:
            plan = Plan({}, (*automata[:index], candidate, *automata[index + 1 :]))
            is_tie = evaluator.verifier.is_valid(plan, budget) and np.allclose(curve(plan), wanted, rtol=1e-10, atol=0)
            if is_tie and is_allowed(plan):  # that comes last, as it may need the whole tree
                automata[index], candidates = candidate, _smaller(candidate)
    return automata


def _smaller(automaton: Automaton) -> Iterator[Automaton]:
    """The automaton without one state, latest first. What led to that state stays where it is."""
    for gone in reversed(range(1, automaton.states if automaton.states <= thresholds.TIE_AUTOMATON_STATES else 0)):
        moves = [replace(t, target=t.source) if t.target == gone else t for t in automaton.transitions]
        kept = reachable([0], lambda state, moves=moves: [t.target for t in moves if t.source == state])  # type: ignore[misc]
        number = {state: new for new, state in enumerate(sorted(kept))}
        transitions = tuple(
            replace(t, source=number[t.source], target=number[t.target])
            for t in moves
            if t.source in kept and (t.source != t.target or t.actions or t.declined)
        )
        yield Automaton(automaton.events, len(kept), 0, transitions)
