"""Runs nddft synth on the monitored benchmark, as whole processes, and prints a table with a line per set.

The folder has a subfolder per set, and an expected.jsonl whose figures are checked. The status is 1 if one is missed.
"""

import argparse
import json
import math
import re
import resource
import statistics
import sys
from pathlib import Path
from typing import Any

from measure import NDDFT, measured

# How many of each set's 156 trees Virtual Satellite solved within 600 s each, as published, by level.
PEER = {
    "prompt": (10, 40, 99, 104, 126, 142),
    "slow": (12, 40, 98, 28, 83, 37),
    "repair-prompt": (9, 22, 77, 72, 77, 80),
    "repair-slow": (9, 22, 73, 24, 49, 11),
}
COLUMNS = ("answered", "simulated", "within 1 % of classic", "gap under 1e-2", "gap under 5e-2")


def outcome(path: Path, expected: dict[str, Any], timeout: float) -> dict[str, Any]:
    run = measured([*NDDFT, "synth", path, "--json"], timeout)
    found: dict[str, Any] = {"status": run.status, "seconds": round(run.seconds, 1), "megabytes": round(run.megabytes)}
    if run.status != 0:
        return found
    result = json.loads(run.output)
    own, classic = result["strategy"], result["fixed_order"]
    if result["objective"] == "mttf":
        ratio = (own["mttf"] or math.inf) / (classic["mttf"] or math.inf)
    else:
        ratio = classic["unavailability"] / own["unavailability"] if own["unavailability"] else 1
    is_simulated = result["objective"] in own.get("simulated", ())
    marks = (True, is_simulated, not ratio < 0.99, result["gap"] < 1e-2, result["gap"] < 5e-2)
    found |= {"ratio": round(ratio, 4), "gap": result["gap"], **dict(zip(COLUMNS, marks, strict=True))}
    if expected and result["objective"] == "mttf":
        least = expected["best"]["mttf"][0]
        found["missed"] = own["mttf"] < least * (1 - 1e-3) or (result["bound"] or math.inf) < least * (1 - 1e-6)
    return found


def line(name: str, rows: list[dict[str, Any]]) -> str:
    kind, _, level = name.rpartition("-")
    peer = f"{PEER[kind][int(level)] / 156:.0%}" if kind in PEER else "-"
    counts = (str(sum(row.get(column, False) for row in rows)) for column in COLUMNS)
    seconds = [row["seconds"] for row in rows]
    times = f"{statistics.median(seconds):.1f}, {max(seconds):.0f}"
    return f"| {name} | {len(rows)} | {' | '.join(counts)} | {times} | {peer} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", default="", metavar="REGEX", help="the sets whose names match")
    parser.add_argument("--every", type=int, default=6, metavar="N", help="take each N-th tree of a set")
    parser.add_argument("--timeout", type=float, default=60, metavar="SECONDS")
    parser.add_argument("--gigabytes", type=float, default=4, help="the cap on each run's address space")
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (int(options.gigabytes * 1e9),) * 2)
    references = options.folder / "expected.jsonl"
    expected = {
        case["file"]: case
        for case in map(json.loads, references.read_text().splitlines() if references.exists() else [])
    }
    print(
        f"| set | trees | {' | '.join(COLUMNS)} | seconds: median, most | Virtual Satellite solved |\n"
        + "|---" * 9
        + "|"
    )
    missed = False
    for folder in sorted(
        path for path in options.folder.iterdir() if path.is_dir() and re.search(options.sets, path.name)
    ):
        rows = []
        for path in sorted(folder.glob("*.dft"))[:: options.every]:
            rows.append(outcome(path, expected.get(f"{folder.name}/{path.name}", {}), options.timeout))
            brief = {key: value for key, value in rows[-1].items() if key not in COLUMNS[2:] and value is not False}
            print(
                folder.name, path.name, *(f"{key}={value}" for key, value in brief.items()), file=sys.stderr, flush=True
            )
        missed |= any(row.get("missed") for row in rows)
        print(line(folder.name, rows), flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
