"""Gives decisions the form in which they are flown: automata where those stay small, else rules."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, LimitError
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.outlook import fixed_order, obstacle, outlook, rule_sets
from nddft.evaluation.plan import Plan
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import describe
from nddft.synthesis.extract import Extractor
from nddft.synthesis.ties import without_ties
from nddft.tree.structure import Structure
from nddft.wording import counted

FORMS = ("auto", "automata", "rules", "procedures", "tables")


def choose_form(
    evaluator: Evaluator,
    extractor: Extractor,
    objective: Objective,
    form: str,
    budget: Budget,
    module: Structure,
    decisions: Mapping[str, Decision],
) -> Strategy:
    """The strategy for one module."""
    model = evaluator.model

    def small_automata(trial: Budget) -> list[Automaton]:
        if (leaves := max(decision.size for decision in decisions.values())) > thresholds.AUTOMATON_STATES:
            raise LimitError(f"a decision has {leaves:,} cases")
        found = extractor.automata(
            module.pools, decisions, thresholds.AUTOMATON_STATES, trial.capped(thresholds.UNFOLDED_STATES)
        )
        plan, trial = Plan({}, tuple(found)), trial.capped(thresholds.VERIFIED_STATES)
        evaluator.verifier.check(plan, trial)
        if cut := evaluator.bracket(module, plan, trial, absorbing=objective.absorbing).cut:
            raise cut
        return found

    with stage(f"give {describe(module)} its form") as facts:
        rules = rule_sets(model.structure, decisions) if form != "automata" else []
        reason = next(filter(None, (obstacle(part, model.structure, model.races) for part in rules)), None)
        if reason and form == "rules":
            raise InputError(f"{describe(module)} cannot have rules, as {reason}; use --form auto")
        if reason or form == "automata":
            automata = extractor.automata(module.pools, decisions, math.inf, budget)
        elif form == "rules" or isinstance(
            small := attempt(lambda: small_automata(budget.share(0.3)), "rules stand in for automata"), TooLarge
        ):
            facts.append(counted(len(rules), "rule set"))
            return Strategy(rules=tuple(rules))
        else:
            automata = small
        if any(decision.tests for decision in decisions.values()):
            fewer = attempt(
                lambda: without_ties(
                    evaluator, module, automata, budget.share(0.2), never_give_up=objective.constraints.never_give_up
                ),
                "ties keep their states",
            )
            automata = automata if isinstance(fewer, TooLarge) else fewer
        facts.append(f"automata with {counted(sum(automaton.states for automaton in automata), 'state')}")
        return Strategy(tuple(automata))


def with_bystanders(
    evaluator: Evaluator,
    extractor: Extractor,
    form: str,
    budget: Budget,
    strategy: Strategy,
    decided: Mapping[str, Decision],
) -> Strategy:
    """The strategy, with fixed order for the spare gates that cannot affect the top event: they need units too.

    Where the top event is that of a subsystem, the rest of the tree is not the strategy's business.
    """
    model, structure = evaluator.model, evaluator.model.structure
    own = {gate: decision for gate, decision in fixed_order(structure).items() if gate not in decided}
    if not own or structure.parents[structure.tree.top]:
        return strategy
    pools, few = [pool for pool in structure.pools if pool[0].name in own], budget.capped(thresholds.UNFOLDED_STATES)
    rules = rule_sets(structure, own) if outlook(structure, list(own), {}).isdisjoint(decided) else []
    can_have_rules = rules and form != "automata" and not any(obstacle(r, structure, model.races) for r in rules)
    step = partial(extractor.automata, pools, {**decided, **own}, thresholds.AUTOMATON_STATES, few)
    if can_have_rules and (form == "rules" or not attempt(step, "rules stand in for automata")):
        whole = replace(strategy, rules=(*strategy.rules, *rules))
    elif form == "rules":
        raise LimitError("they cannot have rules; use --form auto")
    else:
        whole = replace(strategy, automata=(*strategy.automata, *step()))
    evaluator.verifier.check(Plan.of(model, whole), budget.capped(thresholds.VERIFIED_STATES))
    return whole
