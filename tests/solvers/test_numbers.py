import itertools
import math
import random

import numpy as np
import pytest
from scipy.stats import gamma

import nddft
from nddft.graphs import Threshold
from nddft.limits.budget import Budget
from nddft.solvers.formula import Formula
from tests.support.common import close


@pytest.mark.parametrize(("phases", "time"), [(1, 1e-12), (3, 1e-6), (40, 1), (40, 45), (400, 380), (2, 1e9)])
def test_an_erlang_law_keeps_its_digits(phases, time):
    tree = nddft.loads(f"toplevel G; G csp A; A lambda=1 phases={phases};")
    assert nddft.analyze(tree, time).fixed_order.unreliability == close(gamma.cdf(time, phases), 1e-8)


def test_rates_twelve_orders_apart():
    tree = nddft.loads("toplevel T; T or G X; G csp A B; A lambda=1e6; B lambda=1e-6; X lambda=1e-6;")
    figures = nddft.analyze(tree, 1000).fixed_order
    assert figures.unreliability == close(1 - math.exp(-2e-3) / (1 - 1e-12), 1e-8)
    assert figures.mttf == close(5e5, 1e-8)


@pytest.mark.parametrize("seed", range(30))
def test_static_logic_with_shared_inputs_and_cycles_against_its_truth_table(seed):
    r = random.Random(seed)
    leaves, names = list("abcdef"), [f"g{i}" for i in range(5)]
    gates = {}
    for index, name in enumerate(names):
        inputs = r.sample(leaves + names[: 5 if seed % 2 else index], r.randint(2, 4))
        gates[name] = Threshold(r.randint(1, len(inputs)), tuple(inputs))
    chances = np.array([[r.random()] for _ in leaves])

    def truth(chances):
        total = 0
        for bits in itertools.product((0, 1), repeat=len(leaves)):
            failed = set(itertools.compress(leaves, bits))
            for _ in names:
                failed |= {name for name, (needed, inputs, _) in gates.items() if len(failed & set(inputs)) >= needed}
            total += ("g4" in failed) * np.where(bits, chances[:, 0], 1 - chances[:, 0]).prod()
        return total

    formula = Formula("g4", gates, leaves, Budget())
    assert np.ravel(formula.chances(chances, 1 - chances)) == pytest.approx([truth(chances), 1 - truth(chances)])
    sure, never = chances.copy(), chances.copy()
    sure[0], never[0] = 1, 0
    assert formula.importance(chances, 1 - chances)[0, 0] == pytest.approx(truth(sure) - truth(never), abs=1e-12)
