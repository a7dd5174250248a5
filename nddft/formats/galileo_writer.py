"""Writes Galileo text that means the same in every dialect, or in the words of one other tool."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial

from nddft import units
from nddft.errors import InputError, listed
from nddft.formats.arithmetic import evaluate
from nddft.formats.audiences import STORM, Audience
from nddft.formats.differences import Differences
from nddft.formats.lifetimes import MEASURES, lifetime_of
from nddft.formats.portable import number, portable_elements, unused_name
from nddft.formats.tokens import can_be_quoted
from nddft.tree.elements import Dependency, Element, Event, Gate, Monitor, has_output, operands
from nddft.tree.shorthands import Shorthands
from nddft.tree.tree import Tree

# Writes a key with its value.
_Setting = Callable[[str, float], str]


def galileo(tree: Tree, audience: Audience | None = None) -> str:
    """The elements keep their order, which settles races. Descriptions become comments.

    >>> print(galileo(Tree("A", (Event("A", 0.5),))), end="")
    toplevel "A";
    "A" lambda=0.5 dorm=1;
    """
    if transient := [r.inputs[0] for r in tree.restrictions if r.kind == "transient"]:
        raise InputError(f"Galileo has no transient events ({listed(transient)}); write Storm's format (.json) instead")
    if audience:
        audience.admit(tree)
    differences, spelling = Differences(tree), audience.spelling if audience else {}
    setting = partial(_setting, with_unit=tree.has_units and not audience)
    lines, remarks = [f"toplevel {_quoted(tree.top)}"], {}
    lines += [f"{_quoted(phase.name)} {setting('duration', phase.duration)}" for phase in tree.phases]
    # A monitor that is left with nothing to watch still makes its tree monitored. It watches what cannot fail.
    silent = (*(e.name for e in tree.elements if not has_output(e)), *(service.name for service in tree.services))
    monitors = {m.name: replace(m, watched=m.watched or silent[:1]) for m in tree.monitors}
    shorthands = Shorthands() if audience else tree.valid_shorthands
    causes, links = {own.name: own for own in shorthands.causes}, {own.link for own in shorthands.causes}
    for element in portable_elements(tree):
        if element.name in links:
            continue
        if cause := causes.get(element.name):
            words = [setting("ccf", cause.beta), *map(_quoted, cause.members)]
        elif element.name in monitors:
            words = _observer(monitors.pop(element.name), operands(element), setting)
        elif isinstance(element, Event):
            words = _attributes(shorthands.written.get(element.name, element), setting, audience)
            words += [setting("duty", shorthands.duties[element.name])] if element.name in shorthands.duties else []
        else:
            kind = _kind(element, differences, setting)
            words = [spelling.get(kind, kind), *map(_quoted, element.inputs)]
            words += map(_quoted, element.during if isinstance(element, Gate) else ())
            words += [setting("switch", element.switch)] if isinstance(element, Gate) and element.switch else []
        if element.name in tree.descriptions:  # with no marks of a block comment, which a tool could take at their word
            remarks[len(lines)] = " // " + tree.descriptions[element.name].replace("/*", "/ *").replace("*/", "* /")
        lines.append(" ".join([_quoted(element.name), *words]))
    lines += [
        " ".join([_quoted(name), *_observer(monitor, (), setting)])
        for name, monitor in monitors.items()
        if monitor.watched
    ]
    lines += [" ".join([_quoted(s.name), setting("service", s.value), *map(_quoted, s.inputs)]) for s in tree.services]
    lines += _stress(tree, setting)
    header = "// Rates are per hour, and times in hours.\n" * bool(tree.has_units and audience)
    return header + "".join(f"{line};{remarks.get(at, '')}\n" for at, line in enumerate(lines))


def _stress(tree: Tree, setting: _Setting) -> Iterator[str]:
    """An rdep for each phase and factor, with all the events that have that factor then."""
    taken = {*tree.by_name, *(own.name for group in (tree.phases, tree.monitors, tree.services) for own in group)}
    for phase in tree.phases:
        events = defaultdict(list)
        for event in (event for event in tree.events if event.factor_in(phase.name) != 1):
            events[event.factor_in(phase.name)].append(event.name)
        for factor, names in events.items():
            taken.add(name := unused_name(f"{phase.name}_rates", taken))
            yield " ".join([_quoted(name), setting("rdep", factor), *map(_quoted, (phase.name, *names))])


def _setting(key: str, value: float, *, with_unit: bool) -> str:
    """With a unit, the shortest of the forms that read back as the very same number."""
    plain = number(value)
    plain = f"{Decimal(plain):f}" if "e+" in plain else plain  # Virtual Satellite reads no positive exponent
    kind = MEASURES.get(key) if with_unit and value and key not in ("dorm", "service") else None
    if kind is None:
        return f"{key}={plain}"
    forms = [units.fitting(kind, [value]).text(value, 12), *(scale.text(value, 12) for scale in units.scales(kind))]
    forms += [f"1/{units.text(1 / value, 'time', True, 12)}"] * (kind == "rate")
    exact = [form.replace(" ", "") for form in forms if evaluate(form) == value]
    exact.append(plain + ("/h" if kind == "rate" else "h"))
    return f"{key}={exact[0] if len(exact[0]) <= 10 else min(exact, key=len)}"


def _quoted(name: str) -> str:
    if not can_be_quoted(name):
        raise InputError(f"the name {name} cannot be written in Galileo; take the quotation mark out of it")
    return f'"{name}"'


def _observer(monitor: Monitor, supplies: tuple[str, ...], setting: _Setting) -> list[str]:
    settings = [setting("obsRate", monitor.rate), *[setting("coverage", monitor.coverage)] * (monitor.coverage != 1)]
    return ["observer", *map(_quoted, monitor.watched), *settings, *map(_quoted, supplies)]


def _attributes(event: Event, setting: _Setting, audience: Audience | None) -> list[str]:
    return [
        *(setting(key, value) for key, value in lifetime_of(event, for_storm=audience is STORM).items()),
        *[f"phases={event.phases}"] * (event.phases > 1),
        f"dorm={number(event.dormancy)}",
        *([] if event.cost is None or audience else [f"cost={number(event.cost)}"]),
        *[setting("repair", event.repair)] * (event.repair > 0 and not event.restarts),
        *(
            " ".join([setting("repair", rate), *["observations"] * bool(on), *map(_quoted, on)])
            for rate, on in event.restarts
        ),
    ]


def _kind(element: Element, differences: Differences, setting: _Setting) -> str:
    assert not isinstance(element, Event)
    if isinstance(element, Dependency) and element.kind != "fdep":
        return setting(element.kind, element.value)
    if isinstance(element, Gate):
        if element.kind == "delay":
            return setting("delay", element.time) + f" phases={element.phases}" * (element.phases > 1)
        if element.kind == "vote":
            return f"{element.threshold}of{len(element.inputs)}"
        if element.kind in ("pand", "por") and differences.ties_matter(element):
            return f"{element.kind}-excl"
    return {"spare": "wsp", "pand_i": "pand-incl", "por_i": "por-incl"}.get(element.kind, element.kind)
