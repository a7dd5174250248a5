"""Processor time of `nddft analyze -t 1` on deep and on wide trees as they grow, beside SCRAM where it is installed.

python scripts/large_trees.py [SHAPE or FILE.xml ...]

For an Open-PSA file, the time is the least of five runs.
"""

from __future__ import annotations

import json
import random
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import NDDFT, Run, measured, quickest, start_up

SECONDS = 120


def events(count: int) -> Iterator[str]:
    return (f"E{i} lambda={(1 + i % 7) * 1e-5:g}" for i in range(count))


def chain(depth: int) -> Iterator[str]:
    """Gates of alternating kind, each over an event and the next gate."""
    yield from (f"G{i} {('or', 'and')[i % 2]} E{i} G{i + 1}" for i in range(depth))
    yield f"G{depth} lambda=0.5"
    yield from events(depth)


def shared_chain(depth: int) -> Iterator[str]:
    """A chain in which each event is read twice, so that no gate is independent of the one above."""
    yield from (f"G{i} or H{i} G{i + 1}; H{i} and E{i} E{i + 1}" for i in range(depth))
    yield f"G{depth} lambda=1e-9"
    yield from events(depth + 1)


def chain_over_spares(depth: int) -> Iterator[str]:
    """A chain that ends in two spare gates with one spare."""
    yield from (f"G{i} or E{i} G{i + 1}" for i in range(depth))
    yield f"G{depth} and X Y; X wsp A S; Y wsp B S; A lambda=1; B lambda=2; S lambda=1 dorm=0.5"
    yield from events(depth)


def wide(count: int) -> Iterator[str]:
    """Random gates of two to six inputs, each input read once."""
    r = random.Random(1)
    level, number = [f"E{i}" for i in range(count)], 0
    while len(level) > 50:
        above = []
        while level:
            inputs = [level.pop() for _ in range(min(len(level), r.randint(2, 6)))]
            number += 1
            above.append(f"G{number}")
            yield f"G{number} {r.choice(('or', 'or', 'and', f'vot{(len(inputs) + 1) // 2}'))} {' '.join(inputs)}"
        level = above
    yield f"G0 or {' '.join(level)}"
    yield from events(count)


def ring(count: int) -> Iterator[str]:
    """One or gate over votes among neighbours, which tie all events into one decision diagram."""
    yield "G0 or " + " ".join(f"V{i}" for i in range(0, count, 2))
    yield from (f"V{i} 2of3 E{i} E{i + 1} E{(i + 2) % count}" for i in range(0, count, 2))
    yield from events(count)


SHAPES: dict[str, tuple[Callable[[int], Iterator[str]], int]] = {
    "chain": (chain, 5_000),
    "shared-chain": (shared_chain, 5_000),
    "chain-over-spares": (chain_over_spares, 5_000),
    "wide": (wide, 50_000),
    "ring": (ring, 50_000),
}


def ours(model: Path, runs: int) -> str:
    run = quickest([*NDDFT, "analyze", model, "-t", "1", "--json"], SECONDS, runs)
    return cells(run, f"{json.loads(run.output)['fixed_order']['unreliability']:.6g}" if run.status == 0 else "-")


def theirs(xml: Path, runs: int) -> str:
    if not shutil.which("scram"):
        return ""
    flags = ("--bdd", "--probability", "true", "--mission-time", "1", "--limit-order", "1")
    run = quickest(["scram", *flags, xml], SECONDS, runs)
    found = re.search(r'<sum-of-products[^>]* probability="([^"]*)"', run.output)
    return cells(run, found[1] if found else "-")


def cells(run: Run, figure: str) -> str:
    ending = f">{SECONDS}" if run.status is None else f"exit {run.status}"
    return f"{ending if run.status != 0 else f'{run.processor_seconds:.2f}':>10}{figure:>15}"


def main(names: list[str]) -> None:
    print(f"start-up of nddft: {start_up('analyze', '-t', '1', '--json'):.2f} s")
    print(f"{'tree':18}{'size':>7}{'nddft s':>10}{'unreliability':>15}{'SCRAM s':>10}{'unreliability':>15}")
    with tempfile.TemporaryDirectory() as folder:
        model, xml = Path(folder, "tree.dft"), Path(folder, "tree.xml")
        for name in names or SHAPES:
            if name not in SHAPES:
                print(f"{Path(name).stem:25}{ours(Path(name), 5)}{theirs(Path(name), 5)}", flush=True)
                continue
            shape, largest = SHAPES[name]
            for size in (largest // 4, largest // 2, largest):
                model.write_text(";\n".join(["toplevel G0", *shape(size)]))
                compared = size == largest and measured([*NDDFT, "convert", model, "-o", xml], SECONDS).status == 0
                print(f"{name:18}{size:7}{ours(model, 1)}{theirs(xml, 1) if compared else ''}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
