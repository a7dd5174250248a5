"""Storm's transient events: such a failure counts only if it brings the top event at once.

It becomes a restriction, which reads not the top event but those of its direct causes that the event can bring.
So the rest of the tree stays independent of it.
"""

from collections.abc import Iterable, Mapping

from nddft.formats.portable import unused_name
from nddft.graphs import reachable
from nddft.tree.elements import Element, Gate, Restriction, operands


def restrictions(events: Iterable[str], top: str, elements: Mapping[str, Element]) -> list[Restriction]:
    """One for each of these transient events. An event that by itself is the top event needs none."""

    def inputs(name: str) -> tuple[str, ...]:
        return operands(elements[name]) if name in elements else ()

    def is_or(name: str) -> bool:
        return isinstance(gate := elements.get(name), Gate) and gate.kind == "or"

    reached = reachable([top], lambda name: inputs(name) if is_or(name) else ())
    causes = {name: reachable([name], inputs) for name in elements if name in reached and not is_or(name)}
    return [
        Restriction(
            unused_name(f"{event}_is_transient", elements),
            "transient",
            (event, *(cause for cause, below in causes.items() if event in below)),
        )
        for event in events
        if event not in causes
    ]
