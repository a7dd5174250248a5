"""Holds each method against the simulator, at its real thresholds, on the seeded trees of method_trees.py.

    python scripts/method_check.py [--seeds N] [--first SEED] [--only FAMILY...] [-v]

Each tree goes through `nddft.synthesize`, and with that strategy through `nddft.analyze`. Every figure of either is
held against a simulation of the whole tree as it was written, and so is the bound. The status is 1 if one disagrees,
or if some method that gives figures has given none that a simulation could tell much about.
"""

import argparse
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from method_trees import FAMILIES, case

import nddft
from nddft.evaluation.cross_check import agrees_with_simulation
from nddft.evaluation.figures import Figure, Figures
from nddft.evaluation.methods import METHODS
from nddft.evaluation.methods.method import LifetimeMethod
from nddft.evaluation.objectives import objective_of, objectives_of
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.rest import Rest
from nddft.evaluation.simulation import as_written
from nddft.limits.budget import Budget
from nddft.simulation.sampling import Aim

# All methods up to the last that gives a module's lifetime have a part in figures, and so has the simulation.
_LAST = max(place for place, method in enumerate(METHODS) if isinstance(method, LifetimeMethod))
FIGURE_METHODS = [method.name for method in (*METHODS[: _LAST + 1], METHODS[-1])]

AIM = Aim(precision=0.01, work=2e7)
# A simulation tells much about a figure if its interval reaches no further than this share to either side.
TELLING = 0.1
# What the product itself must simulate needs no more than this precision, and uses another seed than this.
_OWN_PRECISION, _SEED = 0.05, 100


class Comparison(NamedTuple):
    """One of our figures beside a simulated one. A bound is compared as the range of the figures that it allows."""

    what: str
    ours: Figure
    simulated: Figure
    is_bound: bool = False

    @property
    def agrees(self) -> bool:
        return agrees_with_simulation(self.ours, self.simulated)

    @property
    def is_telling(self) -> bool:
        return self.simulated.reach <= TELLING

    def __str__(self) -> str:
        ours = " to ".join(dict.fromkeys(f"{end:.6g}" for end in (self.ours.low, self.ours.high)))
        theirs = f"{self.simulated.low:.4g} to {self.simulated.high:.4g}"
        return f"{self.what}: {ours} ({', '.join(self.ours.methods)}), simulated {theirs}"


def comparisons(family: str, seed: int, aim: Aim = AIM) -> Iterator[Comparison]:
    """Yield the comparisons for one tree. A figure that both functions give alike is compared once."""
    galileo, time, name, states = case(family, seed)
    tree, precision = nddft.loads(galileo), _OWN_PRECISION if states else None
    result = nddft.synthesize(tree, time, objective=name, max_states=states, precision=precision)
    compared = set()

    @cache
    def simulated(side: str, objective: Objective) -> Figure:
        simulator = as_written(tree, result.strategy if side == "strategy" else None, aim, _SEED + seed, Budget())
        estimate = objective.simulated(simulator, Rest(), Budget())
        return Figure.estimated(estimate, (), estimate.caveats, simulator.fleet.work)

    def of_figures(side: str, figures: Figures | None) -> Iterator[Comparison]:
        for objective in objectives_of(tree, time):
            ours = figures and figures.figure(objective.figure)
            # An infinite mean is left out, since the runs that never fail can be too rare to be met.
            if ours and ours.value < math.inf and (key := (side, objective, f"{ours.value:.7g}")) not in compared:
                compared.add(key)
                yield Comparison(f"{family} {seed}, {objective.figure} of {side}", ours, simulated(side, objective))

    yield from of_figures("fixed order", result.fixed_order)
    yield from of_figures("strategy", result.figures)
    analysis = nddft.analyze(tree, time, result.strategy, max_states=states, precision=precision)
    yield from of_figures("fixed order", analysis.fixed_order)
    yield from of_figures("strategy", analysis.strategy)
    if result.bound_methods:
        objective, bound = objective_of(tree, time, name), result.figure_bound
        low, high = (0.0, bound) if objective.maximised else (bound, 1.0)
        allowed = Figure(bound, low, high, result.bound_methods, fitted=objective.figure in result.figures.fitted)
        for side in ("strategy",) if tree.monitors else ("strategy", "fixed order"):  # which hears more than alarms
            what = f"{family} {seed}, bound on the {objective.figure} of {side}"
            yield Comparison(what, allowed, simulated(side, objective), is_bound=True)


def told(found: Iterable[Comparison], *, bounds: bool = False) -> Counter[str]:
    """Return for each method how many of its figures, or of its bounds, a simulation could tell much about."""
    return Counter(name for one in found if one.is_telling and one.is_bound == bounds for name in one.ours.methods)


def faults(found: list[Comparison], methods: Iterable[str] = FIGURE_METHODS) -> list[str]:
    """Return a line for each disagreement, and for each of these methods that was not put to the test."""
    idle = [f'no figure of the method "{name}" was checked' for name in methods if not told(found)[name]]
    return [f"WRONG {one}" for one in found if not one.agrees] + idle


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=10, help="the number of trees of each family")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", nargs="+", choices=FAMILIES, metavar="FAMILY", help=", ".join(FAMILIES))
    parser.add_argument("-v", "--verbose", action="store_true", help="print each comparison")
    options, found = parser.parse_args(), []
    for seed in range(options.first, options.first + options.seeds):
        for family in options.only or FAMILIES:
            for one in comparisons(family, seed):
                found.append(one)
                if options.verbose or not one.agrees:
                    print(one if one.agrees else f"WRONG {one}", flush=True)
    figures, bounds = told(found), told(found, bounds=True)
    print(f"{len(found)} comparisons. The simulation was within {TELLING:.0%} in these:\n")
    print("| method | figures | bounds |\n|---|---|---|")
    for name in (method.name for method in METHODS if figures[method.name] or bounds[method.name]):
        print(f"| {name} | {figures[name]} | {bounds[name]} |")
    exact = [one for one in found if one.is_telling and not (one.is_bound or one.ours.is_interval or one.ours.fitted)]
    missed = sum(not one.simulated.low <= one.ours.value <= one.simulated.high for one in exact)
    print(f"\nOf {len(exact)} exact figures, {missed} lie outside the 95 % interval of their simulation.")
    problems = faults(found, () if options.only else FIGURE_METHODS)
    print("", *problems or ["All agree."], sep="\n")
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
