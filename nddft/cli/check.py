"""nddft check"""

import argparse
from collections.abc import Iterator
from typing import Any

from nddft.cli import options as shared
from nddft.cli.console import Console, columns
from nddft.errors import InputError
from nddft.formats.source import is_saml
from nddft.model.inventory import inventory

_SHOWN_OF_A_KIND = 10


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
    found = inventory(shared.model(options))
    console.warn(found["warnings"])
    if options.json:
        console.json(found)
        return
    rows = [("top event", found["top"]), ("basic events", str(found["events"]))]
    for key in ("gates", "dependencies", "restrictions"):
        if found[key]:
            rows.append((key, ", ".join(f"{count} {kind}" for kind, count in found[key].items())))
    for label, texts in _listings(found):
        rows += [(label, text) for text in texts[:_SHOWN_OF_A_KIND]]
        if len(texts) > _SHOWN_OF_A_KIND:
            rows.append(("", f"... and {len(texts) - _SHOWN_OF_A_KIND} more {label.split()[-1]}s"))
    rows += [("dynamic modules", str(found["modules"])), ("fingerprint", found["fingerprint"])]
    console.result([f"{found['name']}: a valid fault tree", "", *columns(rows)])


def _listings(found: dict[str, Any]) -> Iterator[tuple[str, list[str]]]:
    """The kinds of thing that get a line each."""
    names = ", ".join
    yield "spare pool", [f"{names(p['spares']) or 'no spare'} for {names(p['gates'])}" for p in found["pools"]]
    yield "monitor", [_monitor(monitor) for monitor in found["monitors"]]
    yield "delay", [_delay(delay) for delay in found["delays"]]
    idle = "" if found["monitors"] else "; without monitors, a plain repair"
    yield (
        "restart",
        [
            f"{r['event']} at rate {r['rate']:g}, on the alarm of {' and of '.join(r['alarms'])}{idle}"
            for r in found["restarts"]
        ],
    )
    yield "service", [f"{s['name']} earns {s['value']:g} with {names(s['inputs'])}" for s in found["services"]]


def _monitor(monitor: dict[str, Any]) -> str:
    traits = [f"slow (rate {monitor['rate']:g})" if monitor["rate"] else "prompt"]
    traits += [f"coverage {monitor['coverage']:g}"] * (monitor["coverage"] != 1)
    traits += [f"fails with {' or '.join(monitor['supplies'])}"] * bool(monitor["supplies"])
    traits += ["added by --observe"] * monitor["added"]
    return f"{monitor['name']} watches {', '.join(monitor['watched']) or 'nothing'}: {', '.join(traits)}"


def _delay(delay: dict[str, Any]) -> str:
    phases = f", in {delay['phases']} phases" * (delay["phases"] > 1)
    return f"{delay['name']} bears a failure of {' or '.join(delay['inputs'])} for {delay['time']:g}{phases}"
