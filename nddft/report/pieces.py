"""The pictures and tables that the report and notebooks share, and the templates that they go into."""

from __future__ import annotations

import base64
from functools import cache
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from nddft.export import review
from nddft.export.dot import dots
from nddft.export.drawing import drawn
from nddft.export.words import counted, listing
from nddft.strategy.strategy import Strategy
from nddft.tree.tree import Tree

# A drawing with more arrows says less than its table; and each takes time to lay out.
_MOST_ARROWS, _MOST_DRAWINGS = 40, 60


class Part(NamedTuple):
    """An automaton or a rule. `drawing` is an <svg> element, or empty."""

    title: str
    sight: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    drawing: Markup


def strategy_parts(strategy: Strategy, most: int | None = None) -> list[Part]:
    found: list[Part] = []
    for (title, sight, rows), (dot, arrows) in zip(review.parts(strategy), dots(strategy), strict=True):
        if len(found) == most:
            break
        wanted = 0 < arrows <= _MOST_ARROWS and len(found) < _MOST_DRAWINGS
        picture = drawn(dot, ".svg").decode() if wanted else "<svg"
        columns = 4 if sight else 3
        drawing = Markup(picture[picture.index("<svg") :] if wanted else "")
        found.append(Part(title, sight, review.COLUMNS[1 : 1 + columns], [row[:columns] for row in rows], drawing))
    return found


def contents(tree: Tree) -> str:
    """What a tree holds, in a few words."""
    counts = {"event": tree.events, "gate": tree.gates, "restriction": tree.restrictions}
    found = [counted(len(elements), noun) for noun, elements in counts.items() if elements]
    if count := len(tree.dependencies):
        found.append("1 dependency" if count == 1 else f"{count:,} dependencies")
    return listing(found)


def _image_address(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("nddft.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"image_address": _image_address, "counted": counted}
    return environment


def rendered(template: str, **values: Any) -> str:
    """Every value is escaped, unless it is Markup."""
    return _environment().get_template(template).render(values).encode(errors="replace").decode()
