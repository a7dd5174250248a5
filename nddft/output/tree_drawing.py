"""A fault tree as SVG, in the usual symbols.

Inputs stand from left to right in their order, which a general graph layout would not promise. An element with several
readers is drawn in full once; elsewhere an event is repeated, and a gate becomes a transfer triangle. Dependencies,
restrictions and other roots stand below the top event's tree. For a page, the drawing is cut into numbered sheets.

Each occurrence of an element is a <g> with the classes "element" and `node_id(name)`, and with the name in
`data-name`. The full one has `node_id(name)` as its id too. Shapes inherit `fill` from that <g>, so CSS can colour it.
A watched element has a mark with the class "alarm".
"""

from __future__ import annotations

import hashlib
import re
import textwrap
import unicodedata
from collections import Counter, deque
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from html import escape
from itertools import accumulate

import networkx as nx

from nddft import units
from nddft.errors import LimitError
from nddft.graphs import digraph, postorder
from nddft.tree.elements import Dependency, Element, Event, Gate, Monitor
from nddft.tree.tree import Tree
from nddft.wording import counted

MAX_NODES = 20_000
_GAP, _MARGIN, _LINE, _LETTER, _SYMBOL, _DROP = 14, 20, 14, 7.2, 40, 44
_WRAP, _LINES, _LEAST_WIDTH, _ROW_WIDTH = 18, 4, 84, 900
# Descriptions: the letters in a line, their breadth beside those of a name, and the height of a line.
_SMALL_WRAP, _SMALL, _SMALL_LINE = 20, 0.72, 12
_SHEET_WIDTH, _SHEET_LEVELS = 960, 4
_INK = "#1f2933"

# Outlines 40 high, with the output at (0, 0).
_AND = "M-20 40V20A20 20 0 0 1 20 20V40Z"
_OR = "M-20 40Q-22 12 0 0Q22 12 20 40Q0 26-20 40Z"
_BOX = "M-32 0H32V40H-32Z"
_CIRCLE = "M0 0A20 20 0 0 1 0 40A20 20 0 0 1 0 0Z"
_HOUSE = "M0 0L20 15V40H-20V15Z"
_TRANSFER = "M0 0L22 40H-22Z"
_DEPENDENCY = "M-22 0H34V40H-22L-38 20Z"
_DELAY = "M-14 0H14A20 20 0 0 1 14 40H-14A20 20 0 0 1-14 0Z"
# The marks of an element that a prompt monitor watches, and of one that only slow ones do.
_BELL = "M-7 11Q-5 9-5 5A5 5 0 0 1 5 5Q5 9 7 11ZM-2 11A2 2 0 0 0 2 11"
_CLOCK = "M0 0A6.5 6.5 0 0 1 0 13A6.5 6.5 0 0 1 0 0ZM0 2.5V6.5M0 6.5H3.5"
_SYMBOLS = {
    "and": (_AND, ""),
    "or": (_OR, ""),
    "pand": (_AND + "M-20 34H20", "<"),
    "pand_i": (_AND + "M-20 34H20", "\u2264"),
    "sand": (_AND + "M-20 34H20", "="),
    "por": (_OR + "M-20 34Q0 20 20 34", "<"),
    "por_i": (_OR + "M-20 34Q0 20 20 34", "\u2264"),
    "spare": (_BOX + "M-32 27H32M-12 27V40M3 27V40M18 27V40", "SPARE"),
    "seq": (_BOX + "M-18 31H18M12 27L18 31L12 35", "SEQ"),
    "mutex": (_BOX, "MUTEX"),
    "delay": (_DELAY, "DELAY"),
    "during": (_BOX, "DURING"),
    **{kind: (_DEPENDENCY, kind.upper()) for kind in ("fdep", "pdep", "rdep")},
}


def node_id(name: str) -> str:
    """An id for an element that depends on its name alone, and is safe in CSS."""
    return "e" + hashlib.sha256(name.encode()).hexdigest()[:16]


@lru_cache(maxsize=MAX_NODES)
def _broken(name: str) -> tuple[str, ...]:
    """A name in the fewest and most even lines, broken between its words where it has any.

    >>> _broken("Spare_Processor_No_1"), _broken("BackupStarTrackerUnit")
    (('Spare_', 'Processor_No_1'), ('BackupStar', 'TrackerUnit'))
    """
    words = re.split(r"(?<=[\s_./-])(?![\s_./-])|(?<=[a-z])(?=[A-Z0-9])", name)
    pieces = [word[start : start + _WRAP] for word in words for start in range(0, len(word), _WRAP)]

    def filled(width: int) -> tuple[str, ...]:
        lines = [""]
        for piece in pieces:
            lines += [""] * (bool(lines[-1]) and len(lines[-1] + piece.rstrip()) > width)
            lines[-1] += piece
        return tuple(line.strip() for line in lines)

    return min(map(filled, range(_WRAP // 2, _WRAP + 1)), key=lambda lines: (len(lines), max(map(len, lines))))


def _breadth(letter: str) -> float:
    """In ordinary letters; the viewer's font is not known."""
    if unicodedata.east_asian_width(letter) in "WF":
        return 1.8
    return 1.6 if letter in "MWmw" else 1.25 if letter.isupper() else 1


@dataclass(eq=False)
class _Node:
    """One occurrence. `span` is the width of all beneath it, and `x` its centre, at first within that span."""

    element: Element
    description: str = ""
    role: str = ""
    level: int = 0
    full: bool = False
    inputs: list[_Node] = field(default_factory=list)
    span: float = 0
    left: float = 0
    x: float = 0
    caption: str = ""

    @property
    def lines(self) -> list[str]:
        lines = list(_broken(self.element.name))
        return lines if len(lines) <= _LINES else [*lines[: _LINES - 1], lines[_LINES - 1][:-1] + "\u2026"]

    @cached_property
    def small_lines(self) -> list[str]:
        """As much of the description as fits under the name."""
        return textwrap.wrap(self.description, _SMALL_WRAP, max_lines=_LINES, placeholder=" \u2026")

    @property
    def width(self) -> float:
        letters = [sum(map(_breadth, line)) for line in self.lines]
        letters += [sum(map(_breadth, line)) * _SMALL for line in self.small_lines]
        return max(_LEAST_WIDTH, max(letters) * _LETTER + 12)

    @property
    def height(self) -> float:
        return _LINE * len(self.lines) + _SMALL_LINE * len(self.small_lines)


def tree_svg(tree: Tree) -> str:
    """One <svg> element, which can be a file or stand inside an HTML page."""
    mentions = _mentions(tree)
    parts: list[str] = []
    x = y = width = height = float(_MARGIN)
    for root in _roots(tree, mentions):
        body, span, depth = _body(tree, root, mentions)
        if x + span > max(width, _ROW_WIDTH) or len(parts) == 1:
            x, y = _MARGIN, height + _MARGIN if parts else _MARGIN
        parts.append(_moved(body, x, y))
        x += span + _MARGIN
        width, height = max(width, x), max(height, y + depth + _MARGIN)
    for line in legend(tree):
        parts.append(_text(_MARGIN, height, line, ' font-size="11" text-anchor="start"'))
        width, height = max(width, 2 * _MARGIN + 6 * len(line)), height + _LINE + 2
    return _svg("\n".join(parts), width, height, tree.top)


def legend(tree: Tree) -> list[str]:
    """What the marks of monitors mean, as far as the drawing has them; and the mission phases."""
    texts = {
        _BELL: "A bell marks an element that a prompt monitor watches.",
        _CLOCK: "A clock marks an element that only slow monitors watch.",
    }
    marks = {_alarm_mark(monitors) for monitors in tree.alarms.values()}
    phases = ", then ".join(f"{name} for {units.text(time, 'time', tree.has_units, 4)}" for name, time in tree.phases)
    return [text for mark, text in texts.items() if mark in marks] + [f"Mission phases: {phases}."] * bool(phases)


def _alarm_mark(monitors: tuple[Monitor, ...]) -> str:
    return _CLOCK if all(monitor.rate for monitor in monitors) else _BELL


def tree_sheets(tree: Tree) -> list[str]:
    """The drawing as <svg> elements that each fit a page. A transfer triangle names the sheet, counted from 1."""
    mentions = _mentions(tree)
    sheets = [sheet for root in _roots(tree, mentions) for sheet in nx.dfs_preorder_nodes(digraph(root, _cut), root)]
    home: dict[str, int] = {}
    for number, sheet in enumerate(sheets, 1):
        for node in postorder(sheet, lambda n: n.inputs):
            if node.inputs:
                home.setdefault(node.element.name, number)
    found = []
    for sheet in sheets:
        for node in postorder(sheet, lambda n: n.inputs):
            if not node.inputs and node.element.name in home:
                node.caption = f"sheet {home[node.element.name]}"
        body, span, depth = _body(tree, sheet, mentions)
        found.append(_svg(_moved(body, 0, 2), span, depth + 2, sheet.element.name))
    return found


def _mentions(tree: Tree) -> Counter[str]:
    mentions = Counter(name for e in tree.elements if not isinstance(e, Event) for name in e.inputs)
    if mentions.total() > MAX_NODES:
        raise LimitError(f"the drawing would have more than {MAX_NODES:,} symbols; draw a part of the tree with --top")
    return mentions


def _roots(tree: Tree, mentions: Counter[str]) -> list[_Node]:
    drawn: set[str] = set()
    names = (tree.top, *(e.name for e in tree.elements if not mentions[e.name]))
    return [_unfolded(tree, name, drawn) for name in names if name not in drawn]


def _unfolded(tree: Tree, name: str, drawn: set[str]) -> _Node:
    """The occurrences beneath a root, level by level, so that each element is drawn in full as high as it can be."""
    described = tree.descriptions.get
    queue = deque([root := _Node(tree[name], described(name, ""))])
    while queue:
        element = (node := queue.popleft()).element
        node.full = element.name not in drawn
        drawn.add(element.name)
        if node.full and not isinstance(element, Event):
            first = "trigger" if isinstance(element, Dependency) else "primary" if element.kind == "spare" else ""
            node.inputs = [_Node(tree[n], described(n, ""), "" if i else first) for i, n in enumerate(element.inputs)]
            queue += node.inputs
    return root


def _cut(root: _Node) -> list[_Node]:
    """Prune a sheet to what fits a page, and give the roots of the sheets that continue it."""

    def room(nodes: list[_Node]) -> float:
        return sum(node.width + _GAP for node in nodes)

    rest = []
    if room(root.inputs) > _SHEET_WIDTH:
        rows: list[list[_Node]] = [[]]
        for child in root.inputs:
            if room([*rows[-1], child]) > _SHEET_WIDTH:
                rows.append([])
            rows[-1].append(child)
        ends = list(accumulate(map(len, rows)))
        captions = [f"inputs {end - len(row) + 1} to {end} of {ends[-1]}" for row, end in zip(rows, ends, strict=True)]
        rest = [
            _Node(root.element, root.description, inputs=row, caption=text)
            for row, text in zip(rows[1:], captions[1:], strict=True)
        ]
        root.inputs, root.caption = rows[0], captions[0]
    width, queue, below = room(root.inputs), deque((child, 2) for child in root.inputs), []
    while queue:
        node, level = queue.popleft()
        more = max(0, room(node.inputs) - room([node]))
        if level < _SHEET_LEVELS and width + more <= _SHEET_WIDTH:
            width += more
            queue += ((child, level + 1) for child in node.inputs)
        elif node.inputs:
            below.append(_Node(node.element, node.description, full=True, inputs=node.inputs))
            node.full, node.inputs = False, []
    return below + rest


def _body(tree: Tree, root: _Node, mentions: Counter[str]) -> tuple[str, float, float]:
    """The shapes of all beneath a root, their width and their height."""
    nodes = [root]
    for node in nodes:
        for child in node.inputs:
            child.level = node.level + 1
        nodes += node.inputs
    _place(nodes)
    box = max(node.height for node in nodes) + 10
    step = box + 8 + _SYMBOL + _DROP
    body = "\n".join(_links(n, box, step) + _symbol(tree, n, box, step, mentions[n.element.name] > 1) for n in nodes)
    depth = max(step * (node.level + 1) + _overhang(node.element) for node in nodes)
    return body, root.span, depth


def _overhang(element: Element) -> int:
    """How far the lines under an event reach beyond its level."""
    return 12 * max(0, len(parameters(element, has_units=False)) - 3)


def _moved(body: str, x: float, y: float) -> str:
    return f'<g transform="translate({x:.0f} {y:.0f})">\n{body}\n</g>'


def _svg(body: str, width: float, height: float, top: str) -> str:
    size = f'width="{width:.0f}" height="{height:.0f}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width:.0f} {height:.0f}" role="img"'
        f' aria-label="The fault tree of {escape(top)}" font-family="Helvetica, Arial, sans-serif" font-size="12"'
        f' text-anchor="middle">\n<rect {size} fill="#fff"/>\n{body}\n</svg>\n'
    )


def _place(nodes: list[_Node]) -> None:
    """Give each occurrence a strip of its own, and put each gate over the middle of its inputs."""
    for node in postorder(nodes[0], lambda n: n.inputs):
        own, below = node.width + _GAP, sum(child.span for child in node.inputs)
        node.span = max(own, below)
        left = (node.span - below) / 2
        for child in node.inputs:
            child.left, left = left, left + child.span
        ends = [child.left + child.x for child in node.inputs[:1] + node.inputs[-1:]] or [own / 2]
        node.x = min(max(sum(ends) / len(ends), own / 2), node.span - own / 2)
    for node in nodes:
        node.x += node.left
        for child in node.inputs:
            child.left += node.left


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" fill="{_INK}" stroke="none"{more}>{escape(text)}</text>'


def _links(node: _Node, box: float, step: float) -> str:
    """The lines from a gate to its inputs. Those to dependents are arrows."""
    if not node.inputs:
        return ""
    below = (node.level + 1) * step
    bus = below - _DROP / 2 - 2
    ends = [node.x, node.inputs[0].x, node.inputs[-1].x]
    path = f"M{node.x:.0f} {node.level * step + box + 20:.0f}V{bus:.0f}M{min(ends):.0f} {bus:.0f}H{max(ends):.0f}"
    for child in node.inputs:
        path += f"M{child.x:.0f} {bus:.0f}V{below:.0f}"
        if isinstance(node.element, Dependency) and not child.role:
            path += "m-4-8l4 8l4-8"
    style = ' font-size="10" font-style="italic" text-anchor="start"'
    roles = "".join(_text(child.x + 4, below - 7, child.role, style) for child in node.inputs if child.role)
    return f'<path d="{path}" fill="none" stroke="{_INK}"/>{roles}'


def parameters(element: Element, has_units: bool) -> list[str]:
    """The numbers of an event, each as a few words."""
    if not isinstance(element, Event):
        return []
    rate = partial(units.text, kind="rate", has_units=has_units, digits=4)
    parameter = f"\u03bb = {rate(element.rate)}" if element.probability is None else f"p = {element.probability:.4g}"
    if element.redrawn:
        parameter += " per start"
    elif law := element.law:
        scale, shape = ("\u03b7", "\u03b2") if law.kind == "weibull" else ("median", "\u03c3")
        parameter = f"{scale} = {units.text(1 / element.rate, 'time', has_units, 4)}"
    return [
        parameter + f" (\u00d7{element.phases})" * (element.phases > 1),
        *([f"{shape} = {element.law.shape:.4g}"] if element.law else []),
        *[f"dorm = {element.dormancy:.4g}"] * (element.dormancy != 1 and not element.redrawn),
        *[f"repair = {rate(element.repair)}"] * (element.repair > 0 and not element.restarts),
        *(f"{'restart' if alarms else 'repair'} = {rate(own)}" for own, alarms in element.restarts),
        *(f"\u00d7{factor:.4g} in {phase}" for phase, factor in element.stress),
    ]


def _tooltip(tree: Tree, element: Element) -> str:
    """The name and figures, the description, and a line on each restart, monitor and service."""
    lines = [", ".join([element.name, *parameters(element, tree.has_units)])]
    lines += filter(None, [tree.descriptions.get(element.name)])
    text = partial(units.text, has_units=tree.has_units, digits=4)
    if isinstance(element, Gate) and element.kind == "delay":
        lines.append(f"bears a failure for {text(element.time, 'time')}, in {counted(element.phases, 'phase')}")
    if isinstance(element, Gate) and element.switch:
        lines.append(f"takes {text(element.switch, 'time')} to switch, and counts as failed meanwhile")
    if isinstance(element, Gate) and element.during:
        lines.append(f"needs its input in {', '.join(element.during)}")
    for rate, alarms in element.restarts if isinstance(element, Event) else ():
        lines += [f"restarts at rate {text(rate, 'rate')} on the alarm of {' and of '.join(alarms)}"] * bool(alarms)
    for monitor in tree.alarms.get(element.name, ()):
        coverage = f", coverage {monitor.coverage:.4g}" * (monitor.coverage != 1)
        pace = f"slow (rate {text(monitor.rate, 'rate')})" if monitor.rate else "prompt"
        lines.append(f"watched by {monitor.name}: {pace}{coverage}")
    lines += [f"needed by the service {service.name}" for service in tree.services if element.name in service.inputs]
    return "\n".join(lines)


def _symbol(tree: Tree, node: _Node, box: float, step: float, shared: bool) -> str:
    """The box with the name, and the symbol under it. A small triangle marks what is drawn more than once."""
    element, name, lines = node.element, node.element.name, node.lines
    if isinstance(element, Event):
        outline, marks = _HOUSE if element.probability in (0, 1) else _CIRCLE, [""]
    elif not node.inputs:
        outline, marks = _TRANSFER, [""]
    elif isinstance(element, Gate) and element.kind == "vote":
        outline, marks = _OR, [f"{element.threshold}/{len(element.inputs)}"]
    else:
        outline, *marks = _SYMBOLS[element.kind]
        if isinstance(element, Dependency) and element.kind != "fdep":
            marks.append(f"{element.value:.4g}")
        if isinstance(element, Gate) and element.kind == "delay":
            marks.append(f"\u03c4 = {units.text(element.time, 'time', tree.has_units, 3)}")
    top, first = box + 8, (box - node.height) / 2 + 11
    raised = 5 * (len(marks) > 1 or marks[0] in ("SPARE", "SEQ")) + 2 * (len(marks[0]) == 1)
    small = ' font-size="10"'
    aside = small + ' text-anchor="end"' * bool(node.inputs)
    shapes = [
        f"<title>{escape(_tooltip(tree, element))}</title>",
        f'<rect x="{-node.width / 2:.0f}" width="{node.width:.0f}" height="{box:.0f}" rx="2"/>',
        f'<path d="M0 {box:.0f}v8"/>',
        f'<path transform="translate(0 {top:.0f})" d="{outline}" stroke-width="1.4"/>',
        *[f'<path d="M36 {top - 2:.0f}l6 10h-12z"/>'] * (shared and outline != _TRANSFER),
        *(_text(0, first + _LINE * index, line) for index, line in enumerate(lines)),
        *(
            _text(0, first + _LINE * len(lines) - 1 + _SMALL_LINE * index, line, f'{small} font-style="italic"')
            for index, line in enumerate(node.small_lines)
        ),
        *(
            _text(0, top + 24 - raised + 12 * index, mark, ' font-size="11"')
            for index, mark in enumerate(marks)
            if mark
        ),
        *(
            _text(0, top + _SYMBOL + 13 + 12 * index, line, small)
            for index, line in enumerate(parameters(element, tree.has_units))
        ),
        *[_text(-4 if node.inputs else 0, top + _SYMBOL + 13, node.caption, aside)] * bool(node.caption),
    ]
    if isinstance(element, Gate) and element.switch and node.inputs:
        label = f"switch {units.text(element.switch, 'time', tree.has_units, 3)}"
        shapes.append(_text(4, top + _SYMBOL + 13, label, f'{small} text-anchor="start"'))
    if isinstance(element, Gate) and element.during and node.inputs:
        for index, line in enumerate(textwrap.wrap(", ".join(element.during), 12, max_lines=3, placeholder=" \u2026")):
            shapes.append(_text(4, top + _SYMBOL + 12 + 11 * index, line, f'{small} text-anchor="start"'))
    if name in tree.alarms:
        mark = _alarm_mark(tree.alarms[name])
        shapes.append(f'<path class="alarm" transform="translate(-41 {top - 5:.0f})" d="{mark}" fill="#fff"/>')
    own = f' id="{node_id(name)}"' if node.full else ""
    return (
        f'<g{own} class="element {node_id(name)}" data-name="{escape(name)}" fill="#f5f7fa" stroke="{_INK}"'
        f' transform="translate({node.x:.0f} {node.level * step:.0f})">{"".join(shapes)}</g>'
    )
