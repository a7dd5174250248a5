"""nddft check"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from nddft import units
from nddft.cli import options as shared
from nddft.cli.console import Console, columns
from nddft.errors import InputError
from nddft.formats.source import is_saml
from nddft.model.inventory import inventory
from nddft.output.tree_drawing import parameters
from nddft.tree.tree import Tree
from nddft.wording import counted

_SHOWN_OF_A_KIND = 10
# Words a time or a rate.
_Text = Callable[[float, units.Kind], str]


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_json(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    if is_saml(options.model):
        from nddft.cli import saml

        if options.observe is not None:
            raise InputError("--observe is for fault trees only")
        saml.check(options, console)
        return
    found = inventory(tree := shared.tree_of(shared.source(options), shared.parameters(options), options))
    console.warn(found["warnings"])
    if options.json:
        shared.tell_of_parts_list(tree)
        console.json(found)
        return
    rows = [("top event", found["top"]), ("basic events", str(found["events"]))]
    for key in ("gates", "dependencies", "restrictions"):
        if found[key]:
            rows.append((key, ", ".join(f"{count} {kind}" for kind, count in found[key].items())))
    for label, texts in _listings(found, partial(units.text, has_units=tree.has_units)):
        rows += [(label, text) for text in texts[:_SHOWN_OF_A_KIND]]
        if len(texts) > _SHOWN_OF_A_KIND:
            rows.append(("", f"... and {len(texts) - _SHOWN_OF_A_KIND} more {label.split()[-1]}s"))
    rows += [("units", "a bare number is in hours, or per hour")] * tree.has_units
    rows += [("dynamic modules", str(found["modules"])), ("fingerprint", found["fingerprint"])]
    console.result([f"{found['name']}: a valid fault tree", "", *columns(rows), *_events(tree, options)])


def _events(tree: Tree, options: argparse.Namespace) -> list[str]:
    """What a parts list has made of the events, since no one file shows that."""
    if options.rates is None:
        return []
    rows = [(e.name, ", ".join(parameters(e, tree.has_units)), tree.descriptions.get(e.name, "")) for e in tree.events]
    return ["", f"Read {tree.parts_list}", "", "Basic events", *columns(rows)]


def _listings(found: dict[str, Any], text: _Text) -> Iterator[tuple[str, list[str]]]:
    """The kinds of thing that get a line each."""
    names = ", ".join
    yield "phase", [_phase(phase, text) for phase in found.get("phases", ())]
    yield "vote", [_vote(vote) for vote in found["votes"]]
    yield "spare pool", [f"{names(p['spares']) or 'no spare'} for {names(p['gates'])}" for p in found["pools"]]
    yield "monitor", [_monitor(monitor, text) for monitor in found["monitors"]]
    yield "delay", [_delay(delay, text) for delay in found["delays"]]
    yield "switching time", [f"{gate} needs {text(own, 'time')}" for gate, own in found["switching_times"].items()]
    idle = "" if found["monitors"] else "; without monitors, a plain repair"
    yield (
        "restart",
        [
            f"{r['event']} at rate {text(r['rate'], 'rate')}, on the alarm of {' and of '.join(r['alarms'])}{idle}"
            for r in found["restarts"]
        ],
    )
    yield "service", [f"{s['name']} earns {s['value']:g} with {names(s['inputs'])}" for s in found["services"]]


def _phase(phase: dict[str, Any], text: _Text) -> str:
    traits = [f"{phase['name']} lasts {text(phase['duration'], 'time')}"]
    traits += [f"needs {', '.join(phase['needs'])}"] * bool(phase["needs"])
    return "; ".join(traits + [f"changes {counted(len(phase['factors']), 'rate')}"] * bool(phase["factors"]))


def _vote(vote: dict[str, Any]) -> str:
    """Engineers also say "3 of 4" for three that must work."""
    failed, size = vote["threshold"], len(vote["inputs"])
    text = f"fails when {failed} of its {size} inputs {'has' if failed == 1 else 'have'} failed"
    return f"{vote['name']} ({failed}of{size}) {text}, so it needs {size - failed + 1} working"


def _monitor(monitor: dict[str, Any], text: _Text) -> str:
    traits = [f"slow (rate {text(monitor['rate'], 'rate')})" if monitor["rate"] else "prompt"]
    traits += [f"coverage {monitor['coverage']:g}"] * (monitor["coverage"] != 1)
    traits += [f"fails with {' or '.join(monitor['supplies'])}"] * bool(monitor["supplies"])
    traits += ["added by --observe"] * monitor["added"]
    return f"{monitor['name']} watches {', '.join(monitor['watched']) or 'nothing'}: {', '.join(traits)}"


def _delay(delay: dict[str, Any], text: _Text) -> str:
    phases = f", in {delay['phases']} phases" * (delay["phases"] > 1)
    return (
        f"{delay['name']} bears a failure of {' or '.join(delay['inputs'])} for {text(delay['time'], 'time')}{phases}"
    )
