"""nddft check"""

import argparse

from nddft.cli import options as shared
from nddft.cli.console import Console, columns
from nddft.formats.source import is_saml
from nddft.model.inventory import inventory

_POOLS_SHOWN = 10


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_json(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    if is_saml(options.model):
        from nddft.cli import saml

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
    for pool in found["pools"][:_POOLS_SHOWN]:
        rows.append(("spare pool", f"{', '.join(pool['spares']) or 'no spare'} for {', '.join(pool['gates'])}"))
    if len(found["pools"]) > _POOLS_SHOWN:
        rows.append(("", f"... and {len(found['pools']) - _POOLS_SHOWN} more pools"))
    rows += [("dynamic modules", str(found["modules"])), ("fingerprint", found["fingerprint"])]
    console.result([f"{found['name']}: a valid fault tree", "", *columns(rows)])
