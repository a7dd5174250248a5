"""How often the intervals of `nddft simulate` miss the exact figures, under fixed order and the best strategy.

    python scripts/simulation_check.py [--runs N] FILE...

A file is a model, or JSON lines that each hold a tree under "galileo" and a "mission_time".
"""

from __future__ import annotations

import argparse
import json
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from nddft.evaluation.simulator import DEFAULT_CONFIDENCE, Simulator

import nddft
from nddft.model.model import Model


def cases(path: Path) -> Iterator[tuple[str, nddft.Tree, float]]:
    if path.suffix != ".jsonl":
        yield path.name, nddft.load(path), 1.0
        return
    for case in map(json.loads, path.read_text().splitlines()):
        tree = nddft.loads(case["galileo"]) if "galileo" in case else nddft.load(path.parent / case["file"])
        yield case.get("name") or case["file"], tree, case["mission_time"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=5_000)
    options = parser.parse_args()
    tried: Counter[str] = Counter()
    missed: Counter[str] = Counter()
    seed = 0
    for name, tree, time in (case for path in options.files for case in cases(path)):
        strategy = nddft.synthesize(tree, None if tree.has_repair else time).strategy
        exact = nddft.analyze(tree, time, strategy)
        for side, figures in ((None, exact.fixed_order), (strategy, exact.strategy)):
            seed += 1
            simulator = Simulator(Model(tree), side, runs=options.runs, seed=seed)
            estimates = simulator.figures(time) | {"mttf": simulator.mttf()}
            for figure in ("unreliability", "mttf", "unavailability"):
                value, estimate = getattr(figures, figure), estimates.get(figure)
                if value is None or estimate is None:
                    continue
                tried[figure] += 1
                if not estimate.low * (1 - 1e-9) <= value <= estimate.high * (1 + 1e-9):
                    missed[figure] += 1
                    if math.isinf(value) or abs(value - estimate.value) > estimate.high - estimate.low:
                        print(f"far off: {name}, {figure}: {value}, not {estimate}", simulator.notes, flush=True)
    for figure, count in tried.items():
        print(f"{figure}: {missed[figure]} of {count} intervals miss; {count * (1 - DEFAULT_CONFIDENCE):.1f} expected")


if __name__ == "__main__":
    main()
