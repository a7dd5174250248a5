"""The pictures and tables that the report and notebooks share, and the templates that they go into."""

import base64
from collections.abc import Iterator, Sized
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import jinja2
from markupsafe import Markup

from nddft import units
from nddft.controller.strategy import Strategy
from nddft.output import review, words
from nddft.output.dot import dots
from nddft.output.drawing import drawn
from nddft.tree.tree import Tree
from nddft.wording import counted, listing

# A drawing with more arrows says less than its table; and each takes time to lay out.
_MOST_ARROWS, _MOST_DRAWINGS = 40, 60


def strategy_parts(strategy: Strategy) -> Iterator[tuple[words.Table, Markup]]:
    """Each table of the strategy, with its drawing as an <svg> element or else nothing. A procedure has none."""
    drawings = chain(dots(replace(strategy, procedures=())), repeat(("", 0)))
    for number, (table, (dot, arrows)) in enumerate(zip(review.tables(strategy), drawings, strict=False)):
        yield table, _inline(dot) if 0 < arrows <= _MOST_ARROWS and number < _MOST_DRAWINGS else Markup()


def _inline(dot: str) -> Markup:
    picture = drawn(dot, ".svg").decode()
    return Markup(picture[picture.index("<svg") :])


def contents(tree: Tree) -> str:
    """What a tree holds, in a few words."""
    counts: dict[str, Sized] = {"event": tree.events, "gate": tree.gates, "restriction": tree.restrictions}
    counts |= {"monitor": tree.monitors, "service": tree.services, "mission phase": tree.phases}
    found = [counted(len(elements), noun) for noun, elements in counts.items() if elements]
    if count := len(tree.dependencies):
        found.append("1 dependency" if count == 1 else f"{count:,} dependencies")
    return listing(found)


def _image_address(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("nddft.output.report", "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"image_address": _image_address, "counted": counted, "with_unit": units.text}


def rendered(template: str, **values: Any) -> str:
    """Every value is escaped, unless it is Markup."""
    return _TEMPLATES.get_template(template).render(values).encode(errors="replace").decode()
