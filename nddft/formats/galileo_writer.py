"""Writes Galileo text that means the same in every dialect."""

from nddft.errors import InputError
from nddft.formats.differences import Differences
from nddft.formats.portable import number, portable_elements
from nddft.formats.tokens import can_be_quoted
from nddft.tree.elements import Dependency, Element, Event, Gate
from nddft.tree.tree import Tree


def galileo(tree: Tree) -> str:
    """The elements keep their order, which settles races.

    >>> print(galileo(Tree("A", (Event("A", 0.5),))), end="")
    toplevel "A";
    "A" lambda=0.5 dorm=1;
    """
    differences = Differences(tree)
    lines = [f"toplevel {_quoted(tree.top)}"]
    for element in portable_elements(tree):
        if isinstance(element, Event):
            words = _attributes(element)
        else:
            words = [_kind(element, differences), *map(_quoted, element.inputs)]
        lines.append(" ".join([_quoted(element.name), *words]))
    return "".join(f"{line};\n" for line in lines)


def _quoted(name: str) -> str:
    if not can_be_quoted(name):
        raise InputError(f"the name {name} cannot be written in Galileo; take the quotation mark out of it")
    return f'"{name}"'


def _attributes(event: Event) -> list[str]:
    return [
        f"lambda={number(event.rate)}" if event.probability is None else f"prob={number(event.probability)}",
        *[f"phases={event.phases}"] * (event.phases > 1),
        f"dorm={number(event.dormancy)}",
        *[f"repair={number(event.repair)}"] * (event.repair > 0),
    ]


def _kind(element: Element, differences: Differences) -> str:
    assert not isinstance(element, Event)
    if isinstance(element, Dependency) and element.kind != "fdep":
        return f"{element.kind}={number(element.value)}"
    if isinstance(element, Gate):
        if element.kind == "vote":
            return f"{element.threshold}of{len(element.inputs)}"
        if element.kind in ("pand", "por") and differences.ties_matter(element):
            return f"{element.kind}-excl"
    return {"spare": "wsp", "pand_i": "pand-incl", "por_i": "por-incl"}.get(element.kind, element.kind)
