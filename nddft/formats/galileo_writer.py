"""Writes Galileo text that means the same in every dialect."""

from dataclasses import replace

from nddft.errors import InputError, listed
from nddft.formats.differences import Differences
from nddft.formats.lifetimes import lifetime_of
from nddft.formats.portable import number, portable_elements
from nddft.formats.tokens import can_be_quoted
from nddft.tree.elements import Dependency, Element, Event, Gate, Monitor, has_output, operands
from nddft.tree.tree import Tree


def galileo(tree: Tree) -> str:
    """The elements keep their order, which settles races.

    >>> print(galileo(Tree("A", (Event("A", 0.5),))), end="")
    toplevel "A";
    "A" lambda=0.5 dorm=1;
    """
    if transient := [r.inputs[0] for r in tree.restrictions if r.kind == "transient"]:
        raise InputError(f"Galileo has no transient events ({listed(transient)}); write Storm's format (.json) instead")
    differences = Differences(tree)
    lines = [f"toplevel {_quoted(tree.top)}"]
    # A monitor that is left with nothing to watch still makes its tree monitored. It watches what cannot fail.
    silent = (*(e.name for e in tree.elements if not has_output(e)), *(service.name for service in tree.services))
    monitors = {m.name: replace(m, watched=m.watched or silent[:1]) for m in tree.monitors}
    for element in portable_elements(tree):
        if element.name in monitors:
            words = _observer(monitors.pop(element.name), operands(element))
        elif isinstance(element, Event):
            words = _attributes(element)
        else:
            words = [_kind(element, differences), *map(_quoted, element.inputs)]
        lines.append(" ".join([_quoted(element.name), *words]))
    lines += [
        " ".join([_quoted(name), *_observer(monitor, ())]) for name, monitor in monitors.items() if monitor.watched
    ]
    lines += [" ".join([_quoted(s.name), f"service={number(s.value)}", *map(_quoted, s.inputs)]) for s in tree.services]
    return "".join(f"{line};\n" for line in lines)


def _quoted(name: str) -> str:
    if not can_be_quoted(name):
        raise InputError(f"the name {name} cannot be written in Galileo; take the quotation mark out of it")
    return f'"{name}"'


def _observer(monitor: Monitor, supplies: tuple[str, ...]) -> list[str]:
    settings = [f"obsRate={number(monitor.rate)}", *[f"coverage={number(monitor.coverage)}"] * (monitor.coverage != 1)]
    return ["observer", *map(_quoted, monitor.watched), *settings, *map(_quoted, supplies)]


def _attributes(event: Event) -> list[str]:
    return [
        *(f"{key}={number(value)}" for key, value in lifetime_of(event).items()),
        *[f"phases={event.phases}"] * (event.phases > 1),
        f"dorm={number(event.dormancy)}",
        *([] if event.cost is None else [f"cost={number(event.cost)}"]),
        *[f"repair={number(event.repair)}"] * (event.repair > 0 and not event.restarts),
        *(
            " ".join([f"repair={number(rate)}", *["observations"] * bool(on), *map(_quoted, on)])
            for rate, on in event.restarts
        ),
    ]


def _kind(element: Element, differences: Differences) -> str:
    assert not isinstance(element, Event)
    if isinstance(element, Dependency) and element.kind != "fdep":
        return f"{element.kind}={number(element.value)}"
    if isinstance(element, Gate):
        if element.kind == "delay":
            return f"delay={number(element.time)}" + f" phases={element.phases}" * (element.phases > 1)
        if element.kind == "vote":
            return f"{element.threshold}of{len(element.inputs)}"
        if element.kind in ("pand", "por") and differences.ties_matter(element):
            return f"{element.kind}-excl"
    return {"spare": "wsp", "pand_i": "pand-incl", "por_i": "por-incl"}.get(element.kind, element.kind)
