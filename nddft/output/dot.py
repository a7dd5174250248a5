"""A strategy as a Graphviz drawing."""

import html
import re
import textwrap
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from nddft import units
from nddft.controller.automaton import Automaton
from nddft.controller.decision import Decision
from nddft.controller.procedure import Procedure
from nddft.controller.strategy import Strategy
from nddft.output import procedure_words, table_words, words
from nddft.wording import glossary, listing, shown

# Letters in a line: of a box, of a state's row, and of a procedure's list.
_WRAP, _ROW_WRAP, _LIST_WRAP = 44, 52, 100
_INDENT = " " * 6
# So many states side by side fit a page.
_ABREAST = 3
# Beyond so many arrows, only a shortest way to each state is drawn; and beyond so many states, even that is a tangle.
_ALL_ARROWS, _JOINED_STATES = 8, 9
_STYLE = (
    '  graph [fontname="Helvetica", fontsize=12, labeljust=l, color="#b0b7c0", style=rounded, ranksep=0.4];',
    '  node [fontname="Helvetica", fontsize=11, fillcolor="#e8f0fa", color="#1f5fa8"];',
    '  node [shape=box, style="filled,rounded"];',
    '  edge [fontname="Helvetica", fontsize=10, color="#55606c"];',
)
_SHARED = 'margin="0.08,0.04", fillcolor=white, style="filled,rounded,dashed"'

# The transitions from a state: for a response and a next state, the reports that lead to them.
_Rows = dict[tuple[str, int], list[str]]


class _Drawing(NamedTuple):
    """`arrows` counts the pairs of states that a transition joins, a rule's answers, or a procedure's steps.

    `ends` names a node at its top and one at its bottom.
    """

    title: str
    statements: list[str]
    arrows: int
    ends: tuple[str, str]
    note: str = ""
    purpose: str = ""


class _Line(NamedTuple):
    """A row of a box: the lines that say `when` it applies, its `response`, and where it leads."""

    when: list[str]
    response: str
    after: str


def label(lines: Iterable[str]) -> str:
    """A quoted DOT string in which the lines are plain text, whatever they hold."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    return '"' + "\\n".join(escaped) + '"'


def dots(strategy: Strategy) -> Iterator[tuple[str, int]]:
    """An untitled drawing of each automaton, rule and procedure, with its arrows. State s of automaton n is an_s."""
    for number, own in enumerate(_drawings(strategy)):
        start = number < len(strategy.automata)
        note = [f"label={_listed([own.note])}"] * bool(own.note)
        yield _graph(strategy, [f"  {line};" for line in (*note, *own.statements)]), own.arrows + start


def dot(strategy: Strategy) -> str:
    drawings, lines = list(_drawings(strategy)), []
    clusters = list(enumerate(drawings))
    for number, own in clusters if _downwards(strategy) else reversed(clusters):  # else stacked from the bottom up
        lines += [f"  subgraph cluster_{number} {{", f"    label={_listed([own.title, own.purpose, own.note])};"]
        lines += [*(f"    {line};" for line in own.statements), "  }"]
    if _downwards(strategy):
        lines += (f"  {upper.ends[1]} -> {lower.ends[0]} [style=invis];" for upper, lower in pairwise(drawings))
    if names := glossary(strategy.descriptions, html.unescape(re.sub(r"\\[ln]", " ", "\n".join(lines)))):
        lines.append(f"  label={_listed(f'{name}: {text}' for name, text in names.items())};")
    return _graph(strategy, lines or ['  nothing [shape=plaintext, style="", label="No claim is ever made"];'])


def arrows(strategy: Strategy) -> int:
    """How many the drawing has, counting those that a state's rows stand for."""
    return sum(own.arrows for own in _drawings(strategy))


def _downwards(strategy: Strategy) -> bool:
    """A decision tree has fewer levels than leaves, so rules alone fit a page better from left to right."""
    return bool(strategy.automata or strategy.procedures)


def _graph(strategy: Strategy, lines: list[str]) -> str:
    direction = "TB" if _downwards(strategy) else "LR"
    return "\n".join(["digraph strategy {", f"  rankdir={direction};", *_STYLE, *lines, "}", ""])


def _drawings(strategy: Strategy) -> Iterator[_Drawing]:
    strategy, phases = words.unambiguous(strategy), words.phases_of(strategy)
    time = partial(units.text, kind="time", has_units=strategy.has_units)
    for number, automaton in enumerate(strategy.automata):
        if strategy.reads_as_tables:
            yield _table(automaton, f"a{number}_", time)
        else:
            rows = _rows(automaton, strategy.hears_alarms, phases)
            yield _automaton(automaton, f"a{number}_", partial(_state, rows))
    decisions = [pair for rules in strategy.rules for pair in rules.sharing.items()]
    for number, ((decision, reassigning), gates) in enumerate(decisions):
        yield _rule(words.rule_title(gates, reassigning=reassigning), decision, f"r{number}_", phases)
    for number, procedure in enumerate(strategy.procedures):
        prefix, steps = f"p{number}_", len(procedure_words.rows(procedure))
        last = "move" if procedure_words.reroutings(procedure) else "helped" if procedure.tries else "wait"
        ends = prefix + "wait", prefix + last
        yield _Drawing(procedure_words.title(procedure), list(_procedure(procedure, prefix)), steps, ends)


def _lines(text: str, width: int, indent: str = "") -> list[str]:
    """No name is broken."""
    return textwrap.wrap(text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _wrapped(text: str, width: int = _WRAP) -> str:
    return label(_lines(text, width))


def _listed(texts: Iterable[str]) -> str:
    """A label whose lines are aligned to the left."""
    return (
        '"' + "".join(label([line])[1:-1] + "\\l" for text in texts for line in _lines(text, _LIST_WRAP, _INDENT)) + '"'
    )


def _table(table: Automaton, prefix: str, time: Callable[[float], str]) -> _Drawing:
    """The rows with which many states begin, or end, are in a box of their own above the states, or below them."""
    table = replace(table, state_names=tuple(map(shown, table.state_names)))
    own: dict[int, list[_Line]] = defaultdict(list)
    first, last = list[_Line](), list[_Line]()
    for numbers in table_words.folded(table):
        row, *others = rows = [table.transitions[number] for number in numbers]
        when, target = table_words.when(table, row, time), table_words.next_state(table, rows)
        after = (target if target == "stay" else f"\N{RIGHTWARDS ARROW} {target}") * (table.states > 1)
        if others:
            lines = [f"In {table_words.states(table, rows)}:", when]
            (last if own else first).append(_Line(lines, table_words.deeds(row), after))
        else:
            own[row.source].append(_Line([when], table_words.deeds(row), after))
    drawing = _automaton(
        table, prefix, lambda s: _box(table.state_name(s) if table.state_names else f"State {s}", own[s])
    )
    statements, (top, bottom) = drawing.statements, drawing.ends
    if first:
        statements += [f"{prefix}first [{_SHARED}, label={_box('Before the rows of a state', first)}]"]
        statements += [f"{prefix}first -> {top} [style=invis]"]
        top = f"{prefix}first"
    if last:
        statements += [f"{prefix}last [{_SHARED}, label={_box('After the rows of a state', last)}]"]
        statements += [f"{bottom} -> {prefix}last [style=invis]"]
        bottom = f"{prefix}last"
    return drawing._replace(ends=(top, bottom), purpose=table.purpose)


def _automaton(automaton: Automaton, prefix: str, box: Callable[[int], str]) -> _Drawing:
    """Each state is a `box` that lists its transitions, so the arrows need no labels and most can be left out."""
    graph = nx.DiGraph(sorted({(t.source, t.target) for t in automaton.transitions if t.source != t.target}))
    graph.add_nodes_from([automaton.initial, *(t.source for t in automaton.transitions)])
    count, states = graph.number_of_edges(), list(dict.fromkeys([automaton.initial, *sorted(graph)]))
    lines = [f"{prefix}start [shape=point]", f"{prefix}start -> {prefix}{automaton.initial}"]
    if len(states) > _JOINED_STATES:
        note = "Each row ends in its next state. No arrows are drawn."
        lines += _grid([f"{prefix}{state}" for state in states])
    else:
        shortest, few = nx.bfs_tree(graph, automaton.initial), count > _ALL_ARROWS
        note = "Each row ends in its next state. Of the arrows, only a shortest way to each state is drawn." * few
        drawn = shortest if few else graph
        levels = _levels([*shortest, *states], drawn.to_undirected())
        states.sort(key=levels.__getitem__)
        for source, target in drawn.edges:
            upper, lower = sorted((source, target), key=levels.__getitem__)
            back = ", dir=back" * (upper == target)
            lines.append(f"{prefix}{upper} -> {prefix}{lower} [minlen={levels[lower] - levels[upper]}{back}]")
    boxes = [f'{prefix}{state} [margin="0.08,0.04", label={box(state)}]' for state in states]
    ends = f"{prefix}start", f"{prefix}{states[-1]}"
    return _Drawing(words.automaton_title(automaton), boxes + lines, count, ends, note)


def _grid(nodes: list[str]) -> Iterator[str]:
    """Unseen arrows that hold the nodes in reading order."""
    yield f"{{rank=same; {' -> '.join(nodes[:_ABREAST])} [style=invis]}}"
    for upper, lower in zip(nodes, nodes[_ABREAST:], strict=False):
        yield f"{upper} -> {lower} [style=invis, weight=100]"


def _levels(states: Iterable[int], joined: "nx.Graph[int]") -> dict[int, int]:
    """For each state in turn, the first level with room below those that an arrow joins it to."""
    levels, filled = dict[int, int](), Counter[int]()
    for state in dict.fromkeys(states):
        level = max((levels[other] + 1 for other in joined.adj.get(state, ()) if other in levels), default=0)
        while filled[level] == _ABREAST:
            level += 1
        levels[state] = level
        filled[level] += 1
    return levels


def _rows(automaton: Automaton, alarms: bool, phases: list[str]) -> dict[int, _Rows]:
    rows: dict[int, _Rows] = defaultdict(lambda: defaultdict(list))
    failed = " failed" * (not alarms and not words.has_verbs(automaton, phases))
    for t in automaton.transitions:
        rows[t.source][words.response(t), t.target].append(words.trigger(automaton, t, phases, alarms=alarms) + failed)
    return rows


def _state(rows: dict[int, _Rows], state: int) -> str:
    lines = [
        _Line(
            [first, *(f"or {other}" for other in others)],
            response,
            "stay" if target == state else f"\N{RIGHTWARDS ARROW} {target}",
        )
        for (response, target), (first, *others) in rows[state].items()
    ]
    return _box(f"State {state}", lines)


def _box(heading: str, rows: list[_Line]) -> str:
    """An HTML label: a heading above the rows."""

    def escaped(content: str) -> str:
        return html.escape(content.replace("\\", "\\\\"))

    def text(content: str, font: str, lead: str = "") -> str:
        lines = map(escaped, _lines(content, _ROW_WRAP, "  "))
        return "".join(f'<font {font}>{lead}{line}</font><br align="left"/>' for line in lines)

    head = text(heading, 'face="Helvetica-Bold"')
    cells = [f'<td align="left" colspan="2">{head}</td>']
    for when, response, after in rows:
        said = [text(line, 'color="black"') for line in when]
        steps = re.split("(?<=;) ", response) if len(response) > _ROW_WRAP else [response]
        done = [text(step, 'color="#1f5fa8"', "   ") for step in steps if step != "nothing"]
        target = f"<b>{escaped(after)}</b>" * bool(after)
        cells.append(f'<td align="left">{"".join(said + done)}</td><td align="right">{target}</td>')
    table = '<table border="0" rows="*" color="#b0b7c0" cellspacing="0" cellpadding="3">'
    return f"<{table}{''.join(f'<tr>{row}</tr>' for row in cells)}</table>>"


def _steps(heading: str, steps: list[tuple[str, str, str]]) -> str:
    return _listed([heading, *(line for step, when, do in steps for line in (f"{step}: if {when}:", _INDENT + do))])


def _procedure(procedure: Procedure, prefix: str) -> Iterator[str]:
    """A flow chart, with the re-routings in one box and the tries in another."""
    moves, tries = procedure_words.reroutings(procedure), procedure_words.tries(procedure)

    def arrow(source: str, target: str, text: str) -> str:
        return f"{prefix}{source} -> {prefix}{target} [label={label(f'  {line}  ' for line in _lines(text, 24))}]"

    yield f"{prefix}wait [shape=circle, label=wait]"
    if moves:
        heading = "Move to the first free unit with no alarm on, or else by the shortest chain of gates that make way"
        yield f"{prefix}move [label={_steps(heading, moves)}]"
        yield arrow("wait", "move", "a unit's alarm changes")
        yield arrow("move", "wait", "keep")
    if tries:
        symptoms = listing([alarm for alarm, _ in procedure.symptoms], "or")
        again = ", or a unit's alarm cleared while one is on" * bool(procedure.units)
        question = _wrapped("Does the next report leave fewer symptoms on, and add none?", 22)
        heading = "Make the next try that applies"
        yield f"{prefix}try [label={_steps(heading, tries)}]"
        yield f"{prefix}helped [style=filled, fillcolor=white, label={question}]"
        yield arrow("wait", "try", f"a symptom newly raised ({symptoms}){again}")
        yield arrow("try", "wait", "no try is left")
        yield arrow("try", "helped", "switch")
        yield arrow("helped", "try", "no: undo it")
        yield arrow("helped", "try", "yes, but some are on: keep it, begin again")
        yield arrow("helped", "wait", "yes, and none is on: keep it")
        if moves:
            yield arrow("helped", "move", "first, if a gate can be re-routed: keep or undo, and end the tries")


def _rule(title: str, decision: Decision, prefix: str, phases: list[str]) -> _Drawing:
    lines, last = [], ""
    queue = deque([(decision.root, f"{prefix}{decision.root if decision.branches else 'only'}")])
    first, seen = queue[0][1], set()
    while queue:
        at, last = queue.popleft()
        if at < 0:
            lines.append(f"{last} [label={_wrapped(words.claim(decision.orders[~at]))}]")
        elif at not in seen:
            seen.add(at)
            test, *children = decision.branches[at]
            question = _wrapped(words.condition(decision.tests[test], phases) + "?")
            lines.append(f"{last} [style=filled, fillcolor=white, label={question}]")
            for answer, child in zip(("yes", "no"), children, strict=True):
                queue.append((child, f"{prefix}{child}" if child >= 0 else f"{last}{answer}"))
                lines.append(f'{last} -> {queue[-1][1]} [label=" {answer}"]')
    return _Drawing(title, lines, 2 * len(decision.branches), (first, last))
