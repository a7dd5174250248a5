"""What a strategy file says of its tree, so that a controller can *escalate*: tell its caller what it has lost."""

from collections.abc import Collection
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from nddft.controller.fields import distinct_names, names_among, read_gate
from nddft.controller.machinery import Machinery
from nddft.jsonfile import Value
from nddft.tree.elements import STATIC_KINDS, Gate

ECHO_KINDS = ("fdep", "pdep", "draw", "delay")


class Echo(NamedTuple):
    """A way in which a gate's turn can bring a further report, of some of `events`, within the same instant.

    They fail with the `trigger` for certain (fdep) or perhaps (pdep); they are drawn when that unit is claimed (draw);
    or the trigger is a delay gate, which a reassignment restores (delay). The report can come before the turns of
    the gates that it `overtakes`, and so void what the last answer said of them.
    """

    kind: str
    trigger: str
    events: tuple[str, ...]
    overtakes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Escalation:
    """`tells` are the elements whose failure is told, the `top` event first if it is one. `gates` are bottom up;
    a delay gate that an echo restores is among them as an or, and is failed while reported so and that or is.

    Only `effects` can fail in an echo, and the `passive` ones among them never start an instant.
    With alarms, only `alarms` are believed, and the `lagging` ones among them can stay on after a repair.
    """

    top: str | None
    tells: tuple[str, ...]
    gates: tuple[Gate, ...]
    echoes: tuple[Echo, ...] = ()
    effects: tuple[str, ...] = ()
    passive: tuple[str, ...] = ()
    alarms: tuple[str, ...] = ()
    lagging: tuple[str, ...] = ()


def read_escalation(strategy: Machinery, events: Collection[str], source: str = "the strategy") -> Escalation:
    """From the key "escalation", which must be there. `events` are all that the strategy can hear of."""
    value, hearing = Value(dict(strategy.record), source)["escalation"], strategy.hears_alarms
    own = ("alarms", "lagging") if hearing else ("effects", "passive")
    value.allow("top", "spare_gates", "gates", *own, *["echoes"] * (not hearing))
    entries = value.get("gates", []).items()
    names = {*events, *distinct_names(value, [entry["name"].name() for entry in entries])}
    unheard = {item.name() for entry in entries for item in entry["inputs"].items()} if hearing else set()
    inputs = names | unheard
    gates = {gate.name: gate for gate in (read_gate(entry, inputs) for entry in entries)}
    for entry in entries if hearing else ():
        entry["type"].one_of([*sorted(STATIC_KINDS), "spare"])
    try:
        order = list(TopologicalSorter({gate.name: gate.inputs for gate in gates.values()}).static_order())
    except CycleError as cycle:
        raise value["gates"].error("the gates form a cycle: " + " <- ".join(cycle.args[1])) from None
    echoes = []
    for entry in value.get("echoes", []).items():
        entry.allow("type", "trigger", "events", "overtakes")
        heard = names_among(entry["events"], events, "the events")
        overtaken = names_among(entry.get("overtakes", []), gates, '"gates"')
        echoes.append(Echo(entry["type"].one_of(ECHO_KINDS), entry["trigger"].one_of(names), heard, overtaken))
    delays = {echo.trigger for echo in echoes if echo.kind == "delay"}
    for name in () if hearing else sorted(delays ^ {name for name in gates if name in events}):
        raise value.error(f'"{name}" must be an event, a gate and the trigger of a delay, or only one of the first two')
    top = [value["top"].one_of(names)] if value.has("top") else []
    tells = tuple(dict.fromkeys([*top, *names_among(value.get("spare_gates", []), gates, '"gates"')]))
    lists = {key: names_among(value.get(key, []), events, "the alarms" if hearing else "the events") for key in own}
    return Escalation(
        next(iter(top), None), tells, tuple(gates[n] for n in order if n in gates), tuple(echoes), **lists
    )
