"""Times `nddft synth` on whole spacecraft and plants, and sets its figures beside those of tables by hand.

No other tool reads these trees, so the peers are the reference figures in the file that is given: for each tree, those
of a plain procedure and perhaps of a table by hand. Without a file, seeded systems are set beside the classic DFT.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import systems
from measure import NDDFT, measured

SEVEN_YEARS = 61_320
HEAD = (
    "| tree | seconds | MB | rows | figure | gap | against the peer | lost service | switches |\n|---"
    + "|---" * 8
    + "|"
)


def seeded(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield some generated systems, as lines of a reference file without figures."""
    trees = {f"spacecraft_{size}": (systems.spacecraft(size, size), SEVEN_YEARS) for size in (3, 8, 24)}
    for name, (text, time) in (trees | {"plant_4": (systems.plant(4, 4), None)}).items():
        (folder / f"{name}.dft").write_text(text)
        yield {"file": f"{name}.dft", "mission_time": time}


def row(case: dict[str, Any], folder: Path, work: Path, options: argparse.Namespace) -> str:
    """Return the line of the table for one tree. Its ratios come from a second, more precise evaluation if asked."""
    time, strategy = case["mission_time"], work / "strategy.json"
    model = [folder / case["file"], *(["-t", str(time)] if time else [])]
    run = measured([*NDDFT, "synth", *model, "--json", "-o", strategy], options.timeout)
    if run.status != 0:
        return f"| {case['file']} | {run.seconds:.0f} | {run.megabytes:.0f} | status {run.status} |"
    result = json.loads(run.output)
    own, name = result["strategy"], "unreliability" if time else "unavailability"
    if options.precision and name in own.get("simulated", ()):
        again = [*NDDFT, "simulate", *model, "--strategy", strategy, "--precision", str(options.precision), "--json"]
        own |= json.loads(measured(again, 20 * options.timeout).output)["strategy"]
    peers = [{key: mean for key, (mean, _) in case[kind].items()} for kind in ("plain", "by_hand") if kind in case]
    peer = min(peers, key=lambda figures: figures[name], default=result["fixed_order"])
    plain = peers[0] if peers else peer
    lost = f"{(time - own['service']) / (time - plain['service']):.2f}" if "service" in own.keys() & plain else ""
    switches = f"{own['switches']:.3g}" if time else f"{own['switch_rate'] * 8760:.3g} a year"
    if reference := plain.get("switches" if time else "switches_per_year"):
        switches += f" (plain: {reference:.3g})"
    cells = [Path(case["file"]).stem, f"{run.seconds:.1f}", f"{run.megabytes:.0f}"]
    cells += [str(result["sizes"]["automaton_transitions"]), f"{own[name]:.4g}", f"{result['gap']:.2f}"]
    return "| " + " | ".join([*cells, f"{own[name] / peer[name]:.3f}", lost, switches]) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("references", nargs="?", type=Path, help="a .jsonl file beside its trees")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="take only these trees")
    parser.add_argument("--precision", type=float, help="simulate each strategy again to this precision, as in 0.01")
    parser.add_argument("--timeout", type=float, default=600, help="seconds for one tree")
    options = parser.parse_args()
    print(HEAD)
    with tempfile.TemporaryDirectory() as name:
        folder = options.references.parent if options.references else Path(name)
        cases = map(json.loads, options.references.read_text().splitlines()) if options.references else seeded(folder)
        for case in cases:
            if not options.only or Path(case["file"]).stem in options.only:
                print(row(case, folder, Path(name), options), flush=True)


if __name__ == "__main__":
    main()
