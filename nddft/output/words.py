"""A strategy as tables in plain words, for every format that people read."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from nddft import units
from nddft.controller.automaton import Automaton, Transition
from nddft.controller.decision import Decision, Fact, Order, Test
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.controller.strategy import Strategy
from nddft.explanation.record import Note, read_explanation
from nddft.output import procedure_words, table_words
from nddft.tree.elements import Start
from nddft.wording import counted, listing
from nddft.wording import shown as shown

# How a fact reads for one element, and for several.
_PREDICATES = {
    "failed": ("has failed", "have failed"),
    "free": ("is free", "are free"),
    "in_use": ("is in use", "are in use"),
    "disarmed": ("is disarmed", "are disarmed"),
}

FROM_THE_START = "All figures are conditional on that state; the MTTF and the service count from then."


class Table(NamedTuple):
    """An automaton, a rule or a procedure. `watches` says what an automaton sees, or what starts a procedure.

    `states` describe those of an automaton, whose rows then start with their state. `notes` belong to its rows.
    If it reads as a table, it has for each row the `numbers` of the transitions that it stands for.
    """

    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    watches: str = ""
    states: Sequence[str] = ()
    notes: Sequence[Note] = ()
    numbers: Sequence[Sequence[int]] = ()


def tables(strategy: Strategy) -> list[Table]:
    """What the strategy does and no more, so that the rows of two strategies can be compared."""
    strategy = unambiguous(strategy)
    found = [_automaton_table(automaton, strategy) for automaton in strategy.automata]
    found += [table for rules in strategy.rules for table in _rule_tables(rules, phases_of(strategy))]
    return found + [procedure_table(procedure) for procedure in strategy.procedures]


def procedure_table(procedure: Procedure) -> Table:
    own = procedure_words
    return Table(own.title(procedure), own.HEADER, own.rows(procedure), own.introduction(procedure))


def changes(*, alarms: bool) -> tuple[str, str]:
    """The words for the two parts of a report."""
    return ("raised", "cleared") if alarms else ("failed", "repaired")


def state_descriptions(strategy: Strategy) -> list[Sequence[str]]:
    """For each automaton, what holds in each of its states; nothing where that is not known.

    It is for the strategy as it was made or loaded: one that was changed since, if only by `unambiguous`, has none.
    """
    explanation = read_explanation(strategy)
    found = explanation.tables if explanation else [None] * len(strategy.automata)
    return [notes.states if notes else () for notes in found[: len(strategy.automata)]]


def unambiguous(strategy: Strategy) -> Strategy:
    """The strategy with quotes around each name that needs them."""
    automata = tuple(automaton.renamed(shown) for automaton in strategy.automata)
    procedures = tuple(procedure.renamed(shown) for procedure in strategy.procedures)
    return Strategy(automata, tuple(rules.renamed(shown) for rules in strategy.rules), strategy.record, procedures)


def phases_of(strategy: Strategy) -> list[str]:
    """The names of the mission phases, as `unambiguous` writes them."""
    return [*map(shown, strategy.phases)]


def has_verbs(automaton: Automaton, phases: Collection[str]) -> bool:
    """Whether it hears of more than failures, so that each of its reports must say what has happened."""
    return automaton.reads_repairs or any(name in phases for name in automaton.events)


def heading(*, alarms: bool, verbs: bool) -> str:
    """That of an automaton's column of reports."""
    return "on alarm" if alarms else "on" if verbs else "on failure of"


def trigger(automaton: Automaton, transition: Transition, phases: Collection[str] = (), *, alarms: bool = False) -> str:
    """The report that a transition waits for. Without alarms or `has_verbs`, it is just the names that failed."""
    failed, repaired = (
        [name for name in automaton.events if name in part] for part in (transition.on, transition.repaired)
    )
    if len(failed) == 1 and failed[0] in phases and not repaired:
        return f"{failed[0]} begins"
    if not (alarms or has_verbs(automaton, phases)):
        return listing(failed)
    parts = zip((failed, repaired), changes(alarms=alarms), strict=True)
    return "; ".join(f"{listing(names)} {word}" for names, word in parts if names)


def actions(transition: Transition) -> list[str]:
    return [f"{action.gate} {action.action}s {action.spare}" for action in transition.actions]


def response(transition: Transition) -> str:
    """Its actions, and the gates that it leaves without a unit."""
    return "; ".join(actions(transition) + [f"{gate} gives up on purpose" for gate in transition.declined]) or "nothing"


def rule_title(gates: Sequence[str], *, reassigning: bool) -> str:
    when = "a unit of the pool returns and all its gates choose anew" if reassigning else "the unit in use fails"
    return f"Rule for {listing(gates)}, when {when}"


def automaton_title(automaton: Automaton) -> str:
    if automaton.name:
        return f"Table {automaton.name}"
    gates = dict.fromkeys([*automaton.commanded, *(gate for t in automaton.transitions for gate in t.declined)])
    return f"{'Automaton' if automaton.is_plain else 'Table'} for {listing(sorted(gates)) or 'no gate'}"


def _automaton_table(automaton: Automaton, strategy: Strategy) -> Table:
    alarms, name, phases = strategy.hears_alarms, automaton.state_name, phases_of(strategy)
    time = partial(units.text, kind="time", has_units=strategy.has_units)
    rows: list[tuple[str, ...]] = []
    for t in sorted(automaton.transitions, key=lambda transition: transition.source):
        if automaton.is_plain:
            rows.append((name(t.source), trigger(automaton, t, phases, alarms=alarms), response(t), name(t.target)))
        else:
            rows.append((name(t.source), table_words.when(automaton, t, time), table_words.deeds(t), name(t.target)))
    title = f"{automaton_title(automaton)}: {counted(automaton.states, 'state')}, starts in {name(automaton.initial)}"
    heard = heading(alarms=alarms, verbs=has_verbs(automaton, phases))
    return Table(title, ("state", heard if automaton.is_plain else "when", "do", "next"), rows)


def _rule_tables(rules: RuleSet, phases: Collection[str]) -> Iterator[Table]:
    for (decision, reassigning), gates in rules.sharing.items():
        title = rule_title(gates, reassigning=reassigning) + "; the first line that fits applies" * (decision.size > 1)
        yield Table(title, ("if", "do"), [(when, claim(order)) for when, order in lines(decision, phases)])


def lines(decision: Decision, phases: Collection[str] = ()) -> list[tuple[str, Order]]:
    """A condition for each leaf. They come true before false, so what a line needs false, an earlier one caught."""
    conditions = {test: condition(test, phases) for test in decision.tests}
    last = "otherwise" if decision.branches else "always"
    return [
        ("; and ".join(conditions[test] for test, holds in path if holds) or last, order)
        for path, order in decision.leaves()
    ]


def claim(order: Order) -> str:
    if not order:
        return "give up on purpose"
    return f"claim {order[0]} if free" if len(order) == 1 else "claim the first free of " + ", ".join(order)


def condition(test: Test, phases: Collection[str] = ()) -> str:
    facts = sorted(test.facts)
    sentences = [f"{fact.element} has begun" if fact.element in phases else _sentence(fact) for fact in facts]
    if len(facts) == 1:
        return sentences[0]
    kind = facts[0].kind
    amount = "all" if test.at_least == len(facts) else "any" if test.at_least == 1 else f"at least {test.at_least}"
    if kind in _PREDICATES and all(fact.kind == kind and fact.element not in phases for fact in facts):
        return f"{amount} of {', '.join(fact.element for fact in facts)} {_PREDICATES[kind][test.at_least > 1]}"
    return f"{amount} of ({', '.join(sentences)})"


def _sentence(fact: Fact) -> str:
    if fact.kind == "uses":
        return f"{fact.element} runs on {fact.unit}"
    if fact.kind == "progress":
        return f"{fact.element} had {counted(fact.steps, 'input')} failed before this instant"
    return f"{fact.element} {_PREDICATES[fact.kind][0]}"


def start_text(start: Start, *, has_units: bool) -> str:
    """Return in a sentence when a start in orbit is, what has failed, and which gates are off their primaries."""
    failed = listing(list(map(shown, start.failed))) or "nothing"
    gates = [
        f"{shown(gate)} runs on {shown(unit)}" if unit else f"{shown(gate)} has given up" for gate, unit in start.using
    ]
    facts = [f"{failed} {'have' if start.failed[1:] else 'has'} failed", *gates]
    return f"Start in orbit at time {units.text(start.at, 'time', has_units)}: {'; '.join(facts)}."
