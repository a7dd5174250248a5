"""Holds the figures and bounds of trees with repair against simulation.

    python scripts/repair_check.py FOLDER

Where rates lie far apart, the long run is beyond any simulation. So each tree is checked twice: as it is, for the
chance of being down under fixed order after some hundred steps; and with its rates drawn together, for the long run.
"""

from __future__ import annotations

import argparse
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from nddft.evaluation.estimates import Estimate, proportion
from nddft.evaluation.simulator import DEFAULT_CONFIDENCE, Simulator
from scipy.special import ndtri

import nddft
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.availability import Availability
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt
from nddft.model.doom import doom
from nddft.model.model import Model
from nddft.tree.elements import Event

RUNS, STEPS = 4_000, 100
# The long run takes one in 50 of its runs. Its fastest rate is so many times its slowest.
LONG_RUNS, SPREAD = 20_000, 4
# A chance closer than this to 0 or 1 is seen too seldom.
RARE = 0.005


class Comparison(NamedTuple):
    kind: str
    exact: float
    estimate: Estimate
    bound: float = 0.0

    @property
    def errors(self) -> float:
        """The difference, in standard errors."""
        error = (self.estimate.high - self.estimate.low) / 2 / ndtri((1 + DEFAULT_CONFIDENCE) / 2)
        return float((self.estimate.value - self.exact) / error)


def drawn_together(tree: nddft.Tree) -> nddft.Tree:
    """The same tree with a root of each rate, so that their order stays."""
    rates = [rate for event in tree.events for rate in (event.rate, event.repair) if rate]
    power = math.log(SPREAD) / math.log(max(SPREAD, max(rates) / min(rates)))
    elements = (
        replace(e, rate=e.rate**power, repair=e.repair**power) if isinstance(e, Event) else e for e in tree.elements
    )
    return replace(tree, elements=tuple(elements))


def at_a_time(tree: nddft.Tree, seeds: Iterator[int]) -> Iterator[Comparison]:
    times, evaluator = np.array([STEPS / sum(event.rate for event in tree.events)]), Evaluator(Model(tree))
    loop = attempt(lambda: evaluator.closed_loop(None, Budget(), absorbing=False), "it is not checked at a time")
    if loop and RARE < (exact := float(loop.system.unreliability(loop.worst, times, Budget())[0])) < 1 - RARE:
        down = Simulator(evaluator.model, runs=RUNS, seed=next(seeds)).curve(times, absorbing=False)[0]
        yield Comparison("at a time, fixed order", exact, proportion(round(down * RUNS), RUNS, DEFAULT_CONFIDENCE))


def in_the_long_run(tree: nddft.Tree, seeds: Iterator[int]) -> Iterator[Comparison]:
    model = Model(tree)
    fixed = Evaluation(Evaluator(model)).value(Availability(), Budget())
    if not (RARE < fixed < 1 - RARE or doom(model.structure)):
        return
    result = nddft.synthesize(tree)
    for name, strategy, figures in (
        ("fixed order", None, result.fixed_order),
        ("strategy", result.strategy, result.figures),
    ):
        exact = figures.unavailability or 0.0
        if estimate := Simulator(model, strategy, runs=LONG_RUNS, seed=next(seeds)).unavailability():
            yield Comparison(f"long run, {name}", exact, estimate, result.figure_bound)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", default="", metavar="REGEX", help="the trees whose names match")
    options = parser.parse_args()
    found, seeds = defaultdict(list), iter(range(10**9))
    for path in (path for path in sorted(options.folder.rglob("*.dft")) if re.search(options.only, path.name)):
        tree = nddft.load(path)
        for one in (*at_a_time(tree, seeds), *in_the_long_run(drawn_together(tree), seeds)):
            found[one.kind].append(one)
            low, high = one.estimate.low, one.estimate.high
            words = f"{one.exact:.5f} (bound {one.bound:.5f}), simulated {low:.5f} to {high:.5f}, off {one.errors:+.1f}"
            print(f"{path.name}  {one.kind}: {words}", flush=True)
    for kind, own in found.items():
        missed = sum(not one.estimate.low <= one.exact <= one.estimate.high for one in own)
        errors = [one.errors for one in own]
        print(
            f"{kind}: {missed} of {len(own)} intervals miss, {len(own) * (1 - DEFAULT_CONFIDENCE):.1f} expected; off by"
            f" {np.mean(errors):+.2f} standard errors on average, {np.abs(errors).max():.1f} at most;"
            f" {sum(one.estimate.high < one.bound for one in own)} lie below the bound"
        )


if __name__ == "__main__":
    main()
