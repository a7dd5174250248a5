"""The common cause models of Open-PSA: how a group's factors split the probability with which each member fails."""

import math
from collections.abc import Callable, Sequence

from nddft.errors import suggestion
from nddft.formats.openpsa_document import Definition, Document, Node
from nddft.formats.openpsa_values import Values
from nddft.wording import listing

# A group has an event for each set of members that can fail together, and may have at most so many.
_MOST_SETS = 5000


def _beta_factor(size: int, factors: Sequence[float]) -> dict[int, float]:
    return {size: factors[0], 1: 1 - factors[0]}


def _multiple_greek_letters(size: int, factors: Sequence[float]) -> dict[int, float]:
    """The factor of level k is the chance that a failure which takes k - 1 members takes a further one."""
    return {
        count: math.prod(factors[: count - 1]) * (1 - further) / math.comb(size - 1, count - 1)
        for count, further in enumerate((*factors, 0.0), 1)
    }


def _alpha_factor(size: int, factors: Sequence[float]) -> dict[int, float]:
    """The factor of level k is the share of the group's failures that take k members. Tests are not staggered."""
    mean = math.fsum(count * alpha for count, alpha in enumerate(factors, 1))
    return {count: count * alpha / mean / math.comb(size - 1, count - 1) for count, alpha in enumerate(factors, 1)}


# For each model, the level of its first factor (None for the number of members), and its shares.
_MODELS: dict[str, tuple[int | None, Callable[[int, Sequence[float]], dict[int, float]]]] = {
    "beta-factor": (None, _beta_factor),
    "MGL": (2, _multiple_greek_letters),
    "alpha-factor": (1, _alpha_factor),
}


def shares(group: Definition, document: Document, values: Values) -> dict[int, float]:
    """Return for each number of members the share of the probability that goes to each set of so many."""
    node = group.node
    if (model := document.attribute(node, "model")) not in _MODELS:
        advice = suggestion(model, _MODELS) or f"use {listing(list(_MODELS), 'or')}"
        raise document.error(node, f'the common cause model "{model}" is not supported', advice)
    content = document.content(node)
    if " ".join(str(child.tag) for child in content).removesuffix("s") != "members distribution factor":
        raise document.error(node, f'"{group.name}" needs <members>, <distribution> and <factors>, in that order')
    if (size := len(document.content(content[0]))) < 2:
        raise document.error(content[0], f'"{group.name}" needs two or more members')
    lowest, split = _MODELS[model]
    factors = _factors(group, content[2], range(lowest or size, size + 1), document, values)
    if model == "alpha-factor" and not any(factors):
        raise document.error(content[2], f'the alpha factors of "{group.name}" are all 0', "they should add up to 1")
    if lowest and sum(math.comb(size, count) for count in range(1, lowest + len(factors))) > _MOST_SETS:
        cause = f'"{group.name}" has more than {_MOST_SETS:,} sets of members that can fail together'
        raise document.error(node, cause, "give fewer levels, or use beta-factor")
    return split(size, factors)


def _factors(group: Definition, node: Node, levels: range, document: Document, values: Values) -> list[float]:
    """Return the factors from the lowest of these `levels` on. One without a level follows the one before it."""
    found, level = dict[int, float](), levels.start - 1
    wanted = f"the levels run from {levels.start} to {levels[-1]}" if levels[1:] else f"give one, of level {levels[0]}"
    for factor in [node] if node.tag == "factor" else document.content(node):
        if factor.tag != "factor":
            raise document.error(factor, f"<factors> cannot hold <{factor.tag!s}>", "put each value in a <factor>")
        text = factor.get("level", str(level + 1))
        level = int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0
        if level not in levels or level in found:
            raise document.error(factor, f'"{group.name}" can have no further factor of level {text}', wanted)
        found[level] = values.constant(document.only(factor, "value"), group.scope)
        if not 0 <= found[level] <= 1:
            raise document.error(factor, f'the factor {found[level]:g} of "{group.name}" is not between 0 and 1')
    given = levels[: len(found) or 1]
    if missing := [level for level in given if level not in found]:
        raise document.error(node, f'"{group.name}" has no factor of level {missing[0]}', "give it, if only as 0")
    return [found[level] for level in given]
