"""Times nddft on the shapes of real systems, at several sizes, with Storm's analysis of fixed order beside it."""

from __future__ import annotations

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import shapes
from measure import NDDFT, measured

FIFTEEN_YEARS = 131_400


class Case(NamedTuple):
    name: str
    galileo: str
    mission_time: float
    command: tuple[str, ...] = ("synth",)


CASES = [
    *(Case(f"racks: {n} events with fast repair", shapes.racks(n), 1_000) for n in (10, 12, 13)),
    *(Case(f"buses: {n} functions on 2", shapes.buses(n), FIFTEEN_YEARS) for n in (12, 20, 30, 60)),
    *(Case(f"buses: {n} functions on 4", shapes.buses(n, 4), FIFTEEN_YEARS) for n in (20, 30)),
    Case("buses: 20 functions of 3 units on 3", shapes.buses(20, 3, 3), FIFTEEN_YEARS),
    *(Case(f"ring: {c} channels on {s} spares", shapes.ring(c, s), FIFTEEN_YEARS) for c, s in ((24, 8), (48, 16))),
    Case("ring: 18 channels that reach 3 of 6", shapes.ring(18, 6, 3), FIFTEEN_YEARS),
    *(
        Case(f"ring: {c} on {s}, re-routed", shapes.ring(c, s), FIFTEEN_YEARS, ("synth", "--observe", "events"))
        for c, s in ((12, 4), (24, 8))
    ),
    *(Case(f"pairs: {n}", shapes.pairs(n), 1, ("analyze",)) for n in (24, 40, 200)),
    *(Case(f"switches: {n}", shapes.switches(n), 1, ("analyze",)) for n in (30, 60, 300)),
    Case("switches: 60 with 4 causes a side", shapes.switches(60, 4), 1, ("analyze",)),
    *(Case(f"station: {n} switches", shapes.station(n, n // 2), 1, ("analyze",)) for n in (40, 80, 160)),
]


def line(case: Case, path: Path, timeout: float, storm_timeout: float) -> str:
    path.write_text(case.galileo)
    ours = measured([*NDDFT, *case.command, path, "-t", str(case.mission_time), "--json"], timeout)
    words = [f"{case.name:42}{ours.seconds:6.1f} s {ours.megabytes:5.0f} MB"]
    if ours.status == 0:
        result = json.loads(ours.output)
        figures = result.get("strategy", result["fixed_order"])
        ends = figures.get("intervals", {}).get("unreliability", [figures["unreliability"]])
        words += [" to ".join(f"{end:.7g}" for end in ends), *["simulated"] * ("simulated" in figures)]
        words += [f"gap {result['gap']:.2g}"] if "gap" in result else []
    else:
        words.append("timeout" if ours.status is None else f"status {ours.status}")
    if storm_timeout:
        command = [sys.executable, str(Path(__file__).with_name("storm_dft.py")), str(path), str(case.mission_time)]
        peer = measured(command, storm_timeout)
        answer = peer.output.split()[-1] if peer.status == 0 else "no answer"
        words.append(f"Storm: {answer} after {peer.seconds:.1f} s")
    return "  ".join(words)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="the cases whose names match")
    parser.add_argument("--timeout", type=float, default=120, metavar="SECONDS")
    parser.add_argument("--storm-timeout", type=float, default=10, metavar="SECONDS", help="0 leaves Storm out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for case in (case for case in CASES if re.search(options.only, case.name)):
            print(line(case, Path(folder) / "tree.dft", options.timeout, options.storm_timeout), flush=True)


if __name__ == "__main__":
    main()
