"""Gives decisions the form in which they are flown: automata where those stay small, else rules."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision
from nddft.controller.rules import obstacle, rule_sets
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError
from nddft.evaluation.closed_loop import Modeller, Plan
from nddft.evaluation.verify import Verifier
from nddft.limits.budget import Budget
from nddft.model.modules import describe
from nddft.synthesis.extract import Extractor
from nddft.synthesis.ties import without_ties
from nddft.tree.structure import Structure

FORMS = ("auto", "automata", "rules")

# With the form "auto", a module gets rules if its automata would have more states than this in sum,
_AUTOMATON_STATES = 1_000
# or if deriving or checking them takes more states than these.
_UNFOLDED_STATES, _CHECKED_STATES = 20_000, 200_000


class Former:
    def __init__(self, modeller: Modeller, verifier: Verifier, form: str) -> None:
        self._modeller, self._verifier, self._form = modeller, verifier, form
        self._extractor = Extractor(modeller.structure)

    def formed(self, module: Structure, decisions: Mapping[str, Decision], budget: Budget) -> Strategy:
        modeller = self._modeller
        if self._form != "automata":
            rules = rule_sets(modeller.structure, decisions)
            reason = next(filter(None, (obstacle(part, modeller.structure, modeller.races) for part in rules)), None)
            if reason is None:
                small = self._form == "auto" and self._small_automata(module, decisions, budget)
                return small or Strategy(rules=tuple(rules))
            if self._form == "rules":
                raise InputError(f"{describe(module)} cannot have rules, as {reason}; use --form auto")
        return self._shrunk(module, decisions, self._extractor.automata(module, decisions, math.inf, budget), budget)

    def _small_automata(self, module: Structure, decisions: Mapping[str, Decision], budget: Budget) -> Strategy | None:
        if any(decision.size > _AUTOMATON_STATES for decision in decisions.values()):
            return None
        with suppress(LimitError):
            trial = budget.share(0.3)
            automata = self._extractor.automata(module, decisions, _AUTOMATON_STATES, trial.capped(_UNFOLDED_STATES))
            plan, trial = Plan({}, tuple(automata)), trial.capped(_CHECKED_STATES)
            self._verifier.check(plan, trial)
            if not self._modeller.bracket(module, plan, trial).cut:
                return self._shrunk(module, decisions, automata, budget)
            self._modeller.discard(module, plan)
        return None

    def _shrunk(
        self, module: Structure, decisions: Mapping[str, Decision], automata: list[Automaton], budget: Budget
    ) -> Strategy:
        if any(decision.tests for decision in decisions.values()):
            with suppress(LimitError):
                automata = without_ties(self._modeller, self._verifier, module, automata, budget.share(0.2))
        return Strategy(tuple(automata))
