"""Shows how the time of synthesis grows with the number of independent subsystems, no two of which are alike."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

from measure import NDDFT, measured


def tree(count: int) -> str:
    lines = ["toplevel System;", "System or " + " ".join(f"Part{i}" for i in range(count)) + ";"]
    for i in range(count):
        lines += [f"Part{i} and A{i} B{i};", f"A{i} wsp PA{i} Poor{i} Good{i};", f"B{i} wsp PB{i} Poor{i} Good{i};"]
        rates = {"PA": 1 + i / count, "PB": 1.5, "Poor": 3, "Good": 0.5}
        lines += [f"{name}{i} lambda={rate / 1000} dorm=0.1;" for name, rate in rates.items()]
    return "\n".join(lines)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for options in (["-t", "100"], []):
            for size in (20, 200):
                path = Path(folder) / f"{size}.dft"
                path.write_text(tree(size))
                run = measured([*NDDFT, "synth", path, "--json", *options], 600)
                result = json.loads(run.output)
                print(f"{result['objective']:12}{size:4} subsystems {run.seconds:6.1f} s  gap {result['gap']:g}")


if __name__ == "__main__":
    main()
