"""Lists the minimal cut sets of Open-PSA trees with nddft and with SCRAM, as whole processes, and compares the sets.

Both write every set with its probability. The status is 1 if they differ, or if a count in expected.jsonl is missed.
Times are processor seconds, the least of five runs.
"""

from __future__ import annotations

import argparse
import json
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from lxml import etree
from measure import NDDFT, quickest, start_up


def scram_sets(report: Path, top: str | None) -> list[list[str]]:
    """A common-cause event has no name in the report, and stands as an empty string."""
    results = etree.parse(str(report)).iter("sum-of-products")
    products = next(result for result in results if top in (None, result.get("name")))
    return [[member.get("name", "") for member in product] for product in products.iter("product")]


def agree(ours: list[list[str]], theirs: list[list[str]]) -> bool:
    """SCRAM writes a private event without the path of its fault tree, and its own names for common causes."""
    if any("" in members for members in theirs):
        return Counter(map(len, ours)) == Counter(map(len, theirs))
    one, other = (Counter(frozenset(n.rpartition(".")[2] for n in s) for s in sets) for sets in (ours, theirs))
    return one == other


def row(path: Path, expected: dict[str, Any], timeout: float) -> tuple[str, bool]:
    time, top = str(expected.get("mission_time", 8760)), expected.get("top")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.xml"
        settings = ["--bdd", "--ccf", "true", "--probability", "true", "--mission-time", time, "-l", "1000"]
        peer = quickest(["scram", *settings, "-o", report, path], timeout) if shutil.which("scram") else None
        ours = quickest([*NDDFT, "critical", path, "-t", time, "--json", *(["--top", top] if top else [])], timeout)
        if ours.status != 0:
            return f"nddft ended with status {ours.status}", False
        sets = json.loads(ours.output)["sets"]
        right = len(sets) == expected.get("minimal_sets", len(sets))
        text = f"{len(sets):>8,} sets   nddft {ours.processor_seconds:5.2f} s {ours.megabytes:4.0f} MB"
        if peer is None or peer.status != 0:
            return f"{text}   scram {f'ended with status {peer.status}' if peer else 'is not installed'}", right
        text += f"   scram {peer.processor_seconds:5.2f} s {peer.megabytes:4.0f} MB"
        return text, right and agree(sets, scram_sets(report, top))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args()
    references = options.folder / "expected.jsonl"
    lines = references.read_text().splitlines() if references.exists() else []
    expected = {case["file"]: case for case in map(json.loads, lines)}
    print(f"start-up of nddft: {start_up('critical', '-t', '1', '--json'):.2f} s", flush=True)
    wrong = 0
    for path in sorted(options.folder.glob("*.xml")):
        with ProcessPoolExecutor(1) as fresh:  # a child's peak memory includes its parent's, which a report swells
            text, right = fresh.submit(row, path, expected.get(path.name, {}), options.timeout).result()
        print(f"{path.stem:<16}{text}{'' if right else '   WRONG'}", flush=True)
        wrong += not right
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
