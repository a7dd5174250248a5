"""The time of `nddft simulate` for 100,000 runs of the satellite example, start-up included, beside `analyze`."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODEL = [str(Path(__file__).parents[1] / "galileo_examples" / "satellite.dft"), "-t", "43800"]


def timed(label: str, *arguments: str) -> None:
    started, before = time.perf_counter(), os.times()
    subprocess.run([sys.executable, "-m", "nddft", *arguments], check=True, capture_output=True)
    after = os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    print(f"{label:<40}{time.perf_counter() - started:6.2f} s, CPU {used:5.2f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        stored = str(Path(folder, "strategy.json"))
        timed("synth", "synth", *MODEL, "-o", stored)
        timed("analyze, with the strategy", "analyze", *MODEL, "--strategy", stored)
        timed("simulate, fixed order", "simulate", *MODEL)
        timed("simulate, fixed order and the strategy", "simulate", *MODEL, "--strategy", stored)
        timed("simulate both to failure (MTTF)", "simulate", MODEL[0], "--strategy", stored)


if __name__ == "__main__":
    main()
