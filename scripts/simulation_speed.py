"""Measures the simulator, and prints the table of docs/simulation.md.

    python scripts/simulation_speed.py IMAGER.dft

IMAGER.dft is cases/systems/imager.dft of the tests' reference material, or any tree for a mission of 7 years.
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

from measure import NDDFT, Run, measured

import nddft
from nddft.evaluation.simulation import as_written
from nddft.limits.budget import Budget
from nddft.simulation.fleet import Course, Fleet, cores
from nddft.simulation.sampling import Aim
from nddft.synthesis.monitored.procedures import procedures
from nddft.tree.structure import Structure

DOWNLINK = Path(__file__).parents[1] / "galileo_examples" / "downlink.dft"
MISSION = 7 * 8760
MISSIONS, STEPS, REPEATS = 100_000, 2e6, 3
TIMEOUT = 300


def spacecraft(functions: int) -> str:
    """Return a tree with seven events for each function: two units that can latch up, a sensor and a monitor."""
    lines = ["toplevel Loss;", f"Loss or {' '.join(f'Late{f}' for f in range(functions))};"]
    for f in range(functions):
        lines += [f"Late{f} delay=10h phases=2 Fn{f}; Fn{f} csp A{f} B{f};"]
        lines += [f"Check{f} observer Fn{f} obsRate=1/10s Sensor{f}; Sensor{f} lambda=1FIT dorm=1;"]
        for unit in (f"A{f}", f"B{f}"):
            lines += [
                f"{unit} or Box{unit} Switch{unit} Upset{unit};",
                f"Box{unit} lambda=300FIT dorm=0.1; Switch{unit} lambda=40FIT dorm=0.1;",
                f"Upset{unit} lambda=1/y dorm=0 repair=1/1min observations Fn{f};",
            ]
    return "\n".join(lines)


def fleet(tree: nddft.Tree, strategy: nddft.Strategy) -> Fleet:
    return as_written(tree, strategy, Aim(precision=0, work=0), 0, Budget()).fleet


def missions_per_second(path: Path) -> float:
    """On all cores, under the strategy that `synth` gives; the first missions, which fill its table, count too."""
    tree = nddft.load(path)
    own = fleet(tree, nddft.synthesize(tree, MISSION).strategy)
    started = time.perf_counter()
    own.fly(Course(MISSION), MISSIONS, "")
    return MISSIONS / (time.perf_counter() - started)


def cost_per_step(functions: int) -> tuple[int, float]:
    """Return the events of a generated tree, and the processor seconds for one step under its procedures."""
    tree = nddft.loads(spacecraft(functions))
    own = fleet(tree, nddft.Strategy(procedures=tuple(procedures(Structure(tree)))))
    runs = int(STEPS / own.fly(Course(MISSION), 5_000, "").outcomes["steps"].mean())
    costs = []
    for _ in range(REPEATS):
        started = time.process_time()
        steps = own.fly(Course(MISSION), runs, "").outcomes["steps"].sum()
        costs.append((time.process_time() - started) / steps)
    return len(tree.events), statistics.median(costs)


def simulated(*options: str) -> Run:
    run = measured([*NDDFT, "simulate", DOWNLINK, "--json", *options], TIMEOUT)
    if run.status != 0:
        raise SystemExit(f"nddft simulate ended with status {run.status}")
    return run


def compile_seconds() -> float:
    """Return how much longer a short simulation takes with an empty cache than with a filled one."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        first, second = (simulated("--runs", "100").seconds for _ in range(2))
    return first - second


def rows(imager: Path) -> Iterator[tuple[str, str]]:
    yield f"missions of `{imager.name}` a second, under its strategy", f"{missions_per_second(imager):,.0f}"
    (few, small), (many, large) = cost_per_step(10), cost_per_step(100)
    yield (
        f"processor time of a step, with {few} and with {many} events",
        f"{small * 1e6:.2f} µs and {large * 1e6:.2f} µs: {large / small:.2f} times as much",
    )
    run = simulated("-t", "30d", "--precision", "0.1")
    low, high = json.loads(run.output)["fixed_order"]["intervals"]["unreliability"]
    exact = nddft.analyze(nddft.load(DOWNLINK), 30 * 24).fixed_order.unreliability
    yield (
        "`simulate downlink.dft -t 30d --precision 0.1`",
        f"{run.seconds:.1f} s for {low:.3g} to {high:.3g}; exactly, it is {exact:.3g}",
    )
    yield "compiling, in the first run only", f"{compile_seconds():.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("imager", type=Path)
    imager = parser.parse_args().imager
    print(f"| on {cores()} cores | |\n|---|---|")
    for what, figure in rows(imager):
        print(f"| {what} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
