"""Processor time of `nddft analyze -t 1` on deep and on wide trees as they grow, beside SCRAM where it is installed.

python scripts/large_trees.py [SHAPE...]
"""

from __future__ import annotations

import json
import random
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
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


def timed(*command: str | Path) -> tuple[str, str]:
    """The processor seconds of a command, or why there are none, and what it printed."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS, cwd=ROOT, check=False)
    except subprocess.TimeoutExpired:
        return f">{SECONDS}", ""
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return (f"exit {done.returncode}", "") if done.returncode else (f"{seconds:.1f}", done.stdout)


def main(names: list[str]) -> None:
    nddft = (sys.executable, "-m", "nddft")
    print(f"{'shape':18}{'size':>7}{'nddft s':>10}{'unreliability':>15}{'SCRAM s':>10}{'unreliability':>15}")
    with tempfile.TemporaryDirectory() as folder:
        model, xml = Path(folder, "tree.dft"), Path(folder, "tree.xml")
        for name in names or SHAPES:
            shape, largest = SHAPES[name]
            for size in (largest // 4, largest // 2, largest):
                model.write_text(";\n".join(["toplevel G0", *shape(size)]))
                seconds, output = timed(*nddft, "analyze", model, "-t", "1", "--json")
                figure = f"{json.loads(output)['fixed_order']['unreliability']:.6g}" if output else "-"
                peer, theirs = "-", None
                if (
                    size == largest
                    and shutil.which("scram")
                    and "exit" not in timed(*nddft, "convert", model, "-o", xml)[0]
                ):
                    flags = ("--bdd", "--probability", "true", "--mission-time", "1", "--limit-order", "1")
                    peer, report = timed("scram", *flags, xml)
                    theirs = re.search(r'<sum-of-products[^>]* probability="([^"]*)"', report)
                print(
                    f"{name:18}{size:7}{seconds:>10}{figure:>15}{peer:>10}{theirs[1] if theirs else '-':>15}",
                    flush=True,
                )


if __name__ == "__main__":
    main(sys.argv[1:])
