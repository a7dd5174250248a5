"""Runs nddft on every tree of a folder, with Storm's analysis of fixed order beside it, as whole processes.

If the folder has an expected.jsonl, its mission times are used and its figures are checked.
Each tree gives a line of output, and of the CSV file if one is asked for. The status is 1 if a figure is wrong.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import re
import statistics
import sys
from pathlib import Path
from typing import Any

from measure import NDDFT, measured

FIGURE = {"mttf": "mttf", "reliability": "unreliability", "availability": "availability"}


def wrong_figures(result: dict[str, Any], expected: dict[str, Any], figure: str) -> list[str]:
    ours, theirs = result["fixed_order"], expected.get("fixed_order") or {}
    pairs = [(name, ours[name], theirs[name]) for name in ours if name in theirs]
    if "bound" in result and figure in (expected.get("optimum") or {}):
        pairs.append(("bound", result["bound"], expected["optimum"][figure]))
    return [name for name, one, other in pairs if not math.isclose(one or 0, other or 0, rel_tol=1e-6)]


def row(path: Path, name: str, expected: dict[str, Any], options: argparse.Namespace) -> dict[str, Any]:
    time = [str(expected.get("mission_time", options.mission_time))] if options.objective == "reliability" else []
    job = ["analyze"] if options.analyze else ["synth", "--objective", options.objective]
    command = [*NDDFT, *job, path, "--json", *(["-t", *time] if time else [])]
    ours = measured(command, options.timeout)
    found: dict[str, Any] = {"tree": name, "status": "timeout" if ours.status is None else ours.status}
    found |= {"seconds": round(ours.seconds, 2), "megabytes": round(ours.megabytes)}
    found["processor_seconds"] = round(ours.processor_seconds, 2)
    if ours.status == 0:
        result = json.loads(ours.output)
        found |= {"gap": result.get("gap", "")} | result.get("sizes", {})
        found["wrong"] = " ".join(wrong_figures(result, expected, FIGURE[options.objective]))
        if published := (expected.get("virsat") or {}).get("automaton_states"):
            found["virsat_states"] = published
        found["fell_back"] = int(any("fixed order:" in note for note in result["warnings"] if " keeps " in note))
    if options.rule and ours.status == 0:
        ruled = measured([*command, f"--{options.rule}"], options.timeout)
        found |= {"rule_status": ruled.status, "rule_factor": round(ruled.seconds / ours.seconds, 2)}
        found["price"] = json.loads(ruled.output)["prices"][0]["price"] if ruled.status == 0 else ""
    if options.storm_timeout and options.objective != "availability":
        peer = measured([sys.executable, Path(__file__).with_name("storm_dft.py"), path, *time], options.storm_timeout)
        found["storm_status"] = "timeout" if peer.status is None else peer.status
        found |= {"storm_seconds": round(peer.seconds, 2), "storm_megabytes": round(peer.megabytes)}
    return found


def summary(rows: list[dict[str, Any]]) -> str:
    done = [r for r in rows if r["status"] == 0]
    lines = [f"nddft finished {len(done)} of {len(rows)}; wrong figures in {sum(bool(r['wrong']) for r in done)}"]
    for key in (
        "seconds",
        "processor_seconds",
        "megabytes",
        "gap",
        "automaton_states",
        "rules",
        "rule_factor",
        "price",
    ):
        if known := [r for r in done if r.get(key, "") != ""]:
            worst, median = max(known, key=lambda r: r[key]), statistics.median(r[key] for r in known)
            lines.append(f"  {key}: median {median:g}, most {worst[key]:g} ({worst['tree']})")
    if gaps := [r["gap"] for r in done if r["gap"] != ""]:
        lines.append("  gap " + ", ".join(f"under {most:g} on {sum(g < most for g in gaps)}" for most in (1e-3, 1e-2)))
    lines.append(f"  a module that was too large kept fixed order in {sum(r['fell_back'] for r in done)}")
    if ruled := [r for r in done if "rule_status" in r]:
        lines.append(f"  under the operational rule it finished {sum(r['rule_status'] == 0 for r in ruled)}")
    if sized := [r for r in done if "virsat_states" in r and "automaton_states" in r]:
        ours, theirs = (sum(r[key] for r in sized) for key in ("automaton_states", "virsat_states"))
        lines.append(
            f"  automaton states on the {len(sized)} trees that Virtual Satellite solved: {ours}, to its {theirs}"
        )
    if compared := [r for r in rows if "storm_status" in r]:
        slow = [r for r in compared if r["storm_seconds"] > 3]
        ahead = sum(r["status"] == 0 and r["seconds"] < r["storm_seconds"] for r in slow)
        lines.append(f"Storm finished {sum(r['storm_status'] == 0 for r in compared)} of {len(compared)}")
        lines.append(f"  it took over 3 s on {len(slow)}; nddft was faster on {ahead} of those")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--objective", choices=list(FIGURE), default="reliability")
    parser.add_argument("--analyze", action="store_true", help="only evaluate fixed order, as Storm does")
    parser.add_argument("--rule", choices=("never-give-up", "keep-tolerance"), help="time each tree under it too")
    parser.add_argument("--mission-time", type=float, default=1, help="for trees that expected.jsonl gives none")
    parser.add_argument("--only", default="", metavar="REGEX", help="the trees whose names match")
    parser.add_argument("--timeout", type=float, default=120, metavar="SECONDS")
    parser.add_argument("--storm-timeout", type=float, default=30, metavar="SECONDS", help="0 leaves Storm out")
    parser.add_argument("--csv", type=Path)
    options = parser.parse_args()
    references = options.folder / "expected.jsonl"
    lines = references.read_text().splitlines() if references.exists() else []
    expected = {case["file"]: case for case in map(json.loads, lines)}
    rows = []
    for path in sorted(options.folder.rglob("*.dft")):
        if re.search(options.only, name := path.relative_to(options.folder).as_posix()):
            rows.append(row(path, name, expected.get(name, {}), options))
            print("  ".join(f"{key}={value}" for key, value in rows[-1].items() if value != ""), flush=True)
    if options.csv:
        with options.csv.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for found in rows for key in found)))
            writer.writeheader()
            writer.writerows(rows)
    print(summary(rows))
    return int(any(found.get("wrong") for found in rows))


if __name__ == "__main__":
    sys.exit(main())
