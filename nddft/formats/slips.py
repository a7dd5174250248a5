"""Warnings on numbers that were probably meant in another unit.

`with_unit` has the element and the key of each number that came with its unit, and so is beyond doubt.
"""

from collections.abc import Container, Iterator
from dataclasses import replace
from statistics import median

from nddft.errors import listed
from nddft.formats.dialects import EXPORTED
from nddft.tree.tree import Tree

WithUnit = Container[tuple[str, str]]
# A part is seldom said to age less than a thousandth as fast when it is off.
_LEAST_FACTOR = 1e-3


def in_hours(tree: Tree, question: str) -> Tree:
    """The tree for a question that has a unit, such as "-t". If the tree has none, a warning says what is assumed."""
    if tree.has_units:
        return tree
    text = f"{question} has a unit, but the tree has none, so hours are assumed for its times and rates"
    return replace(tree, has_units=True, notes=(*tree.notes, f"{text}. One rate written like 1e-6/h confirms that"))


def raw_fit(tree: Tree, with_unit: WithUnit) -> Iterator[str]:
    """In hours, any bare rate from 1 on is odd. Without units, rates near 1 are common, so they must be far above."""
    bare = {e.name: e.rate for e in tree.events if e.rate and not e.law and (e.name, "lambda") not in with_unit}
    if not (high := [name for name, rate in bare.items() if rate >= 1]):
        return
    middle, highest = median(bare.values()), max(bare.values())
    if tree.has_units or middle >= 50 or (middle >= 5 and highest >= 100):
        rate, unit = f"{bare[high[0]]:g}", "hour" if tree.has_units else "unit of time"
        text = f"the rates of {listed(high)} look like FIT, but {rate} means {rate} failures per {unit}"
        yield tree.remark(high[0], f"{text}. Write the unit, as in {rate}FIT, {rate}/y or {rate}/h")


def dormant_rates(tree: Tree, with_unit: WithUnit) -> Iterator[str]:
    """A dorm is odd if it is tiny for a factor, and not above the active rate."""
    events = [e for e in tree.events if not e.law and (e.name, "dorm") not in with_unit]
    if odd := [e for e in events if 0 < e.dormancy <= e.rate and e.dormancy < _LEAST_FACTOR]:
        dorm = f"{odd[0].dormancy:g}"
        text = f"dorm of {listed([e.name for e in odd])} looks like a rate, but {dorm} is read as a factor on lambda"
        advice = f"If it is the dormant rate, write dorm={dorm}/h, or read a file that Virtual Satellite exported"
        yield tree.remark(odd[0].name, f"{text}. {advice} with --dialect {EXPORTED}")
