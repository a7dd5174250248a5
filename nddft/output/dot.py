"""A strategy as a Graphviz drawing."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator

from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision
from nddft.controller.procedure import Procedure
from nddft.controller.strategy import Strategy
from nddft.output import procedure_words, words
from nddft.wording import listing

_WRAP, _LIST_WRAP = 44, 130
_HEAD = (
    "digraph strategy {",
    '  graph [rankdir=LR, fontname="Helvetica", fontsize=12, labeljust=l, color="#b0b7c0", style=rounded];',
    '  node [fontname="Helvetica", fontsize=11, style=filled, fillcolor="#e8f0fa", color="#1f5fa8"];',
    '  edge [fontname="Helvetica", fontsize=10, color="#55606c"];',
)


def label(lines: Iterable[str]) -> str:
    """A quoted DOT string in which the lines are plain text, whatever they hold."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    return '"' + "\\n".join(escaped) + '"'


def dots(strategy: Strategy) -> Iterator[tuple[str, int]]:
    """An untitled drawing of each automaton, rule and procedure, with its arrows. State s of automaton n is an_s."""
    for number, (_, body, count) in enumerate(_clusters(strategy)):
        start = number < len(strategy.automata)
        yield "\n".join([*_HEAD, *(f"  {line};" for line in body), "}"]), count + start


def _clusters(strategy: Strategy) -> Iterator[tuple[str, Iterator[str], int]]:
    """Per drawing: its title, its statements, and how many arrows it has besides that to an automaton's first state.

    Each step of a procedure counts as an arrow.
    """
    strategy = words.unambiguous(strategy)
    for number, automaton in enumerate(strategy.automata):
        moves = {(t.source, t.target) for t in automaton.transitions if t.source != t.target}
        yield words.automaton_title(automaton), _automaton(automaton, f"a{number}_", strategy.hears_alarms), len(moves)
    decisions = [pair for rules in strategy.rules for pair in rules.sharing.items()]
    for number, ((decision, reassigning), gates) in enumerate(decisions):
        title = words.rule_title(gates, reassigning=reassigning)
        yield title, _decision(decision, f"r{number}_"), 2 * len(decision.branches)
    for number, procedure in enumerate(strategy.procedures):
        yield (
            procedure_words.title(procedure),
            _procedure(procedure, f"p{number}_"),
            len(procedure_words.rows(procedure)),
        )


def dot(strategy: Strategy) -> str:
    clusters, lines = list(_clusters(strategy)), list(_HEAD)
    for number, (title, body, _) in reversed(list(enumerate(clusters))):  # Graphviz stacks them from the bottom up
        lines += [f"  subgraph cluster_{number} {{", f"    label={_wrapped(title, 100)};"]
        lines += [*(f"    {line};" for line in body), "  }"]
    if not clusters:
        lines.append('  nothing [shape=plaintext, style="", label="No claim is ever made"];')
    return "\n".join([*lines, "}"]) + "\n"


def arrows(strategy: Strategy) -> int:
    """How many the drawing has."""
    return sum(count for _, _, count in _clusters(strategy))


def _wrapped(text: str, width: int = _WRAP) -> str:
    return label(textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False))


def _automaton(automaton: Automaton, prefix: str, alarms: bool) -> Iterator[str]:
    """What keeps the automaton in a state is written inside that state, as in a state chart."""
    edges = defaultdict(list)
    for t in automaton.transitions:
        edges[t.source, t.target].append(f"{words.trigger(automaton, t, alarms=alarms)} / {words.response(t)}")
    yield f"{prefix}start [shape=point]"
    for state in sorted({automaton.initial, *(state for pair in edges for state in pair)}):
        inside = edges.pop((state, state), [])
        shape = 'box, style="filled,rounded"' if inside else "circle"
        yield f"{prefix}{state} [shape={shape}, label={label([str(state), *inside])}]"
    yield f"{prefix}start -> {prefix}{automaton.initial}"
    for (source, target), lines in edges.items():
        yield f"{prefix}{source} -> {prefix}{target} [label={label(f' {line} ' for line in lines)}]"


def _listed(heading: str, lines: Iterable[str]) -> str:
    """A label whose lines are aligned to the left."""
    parts = (
        part
        for line in (heading, *lines)
        for part in textwrap.wrap(line, _LIST_WRAP, subsequent_indent="      ", break_long_words=False)
    )
    return '"' + "".join(label([part])[1:-1] + "\\l" for part in parts) + '"'


def _procedure(procedure: Procedure, prefix: str) -> Iterator[str]:
    """A flow chart, with the re-routings in one box and the tries in another."""
    moves, tries = procedure_words.reroutings(procedure), procedure_words.tries(procedure)

    def arrow(source: str, target: str, text: str) -> str:
        return f"{prefix}{source} -> {prefix}{target} [label={_wrapped(text, 24)}]"

    yield f"{prefix}wait [shape=circle, label=wait]"
    if moves:
        lines = (f"{step}: if {when}: {do}" for step, when, do in moves)
        heading = "Move to the first free unit with no alarm on, or else by the shortest chain of gates that make way"
        yield f'{prefix}move [shape=box, style="filled,rounded", label={_listed(heading, lines)}]'
        yield arrow("wait", "move", "a unit's alarm changes")
        yield arrow("move", "wait", "keep")
    if tries:
        lines = (f"{step}: if {when}: {do}" for step, when, do in tries)
        symptoms = listing([alarm for alarm, _ in procedure.symptoms], "or")
        again = ", or a unit's alarm cleared while one is on" * bool(procedure.units)
        question = _wrapped("Does the next report leave fewer symptoms on, and add none?", 22)
        heading = "Make the next try that applies"
        yield f'{prefix}try [shape=box, style="filled,rounded", label={_listed(heading, lines)}]'
        yield f"{prefix}helped [shape=box, fillcolor=white, label={question}]"
        yield arrow("wait", "try", f"a symptom newly raised ({symptoms}){again}")
        yield arrow("try", "wait", "no try is left")
        yield arrow("try", "helped", "switch")
        yield arrow("helped", "try", "no: undo it")
        yield arrow("helped", "try", "yes, but some are on: keep it, begin again")
        yield arrow("helped", "wait", "yes, and none is on: keep it")
        if moves:
            yield arrow("helped", "move", "first, if a gate can be re-routed: keep or undo, and end the tries")


def _decision(decision: Decision, prefix: str) -> Iterator[str]:
    def leaf(name: str, at: int) -> str:
        return f'{name} [shape=box, style="filled,rounded", label={_wrapped(words.claim(decision.orders[~at]))}]'

    if not decision.branches:
        yield leaf(f"{prefix}only", decision.root)
    for at, (test, *children) in enumerate(decision.branches):
        question = _wrapped(words.condition(decision.tests[test]) + "?")
        yield f"{prefix}{at} [shape=box, fillcolor=white, label={question}]"
        for answer, child in zip(("yes", "no"), children, strict=True):
            name = f"{prefix}{child}" if child >= 0 else f"{prefix}{at}{answer}"
            if child < 0:
                yield leaf(name, child)
            yield f"{prefix}{at} -> {name} [label={answer}]"
