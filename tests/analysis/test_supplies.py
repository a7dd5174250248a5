"""A module that is split at its shared supplies has the figures that it has as one model."""

import os
import random

import pytest

import nddft
from nddft.evaluation.analysis import analyze
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.shared_supplies import SharedSupplies
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model import supplies
from nddft.model.model import Model, Reductions
from nddft.synthesis.synthesis import synthesize
from scripts.shapes import buses
from tests.support.common import close


def supplied_tree(seed):
    """Three pieces of any kind under static logic, on two buses that may share a battery or be an or of two parts."""
    r = random.Random(seed)
    lines, fed = [f"Top {r.choice(('or', 'or', '2of4', 'and'))} G0 G1 G2 Other;"], ("BusA", "BusB")
    lines += [r.choice(("Other lambda=0.1;", "Other and BusA X; X prob=0.5;"))]
    for i in range(3):
        units = [f"U{i}{j}" for j in range(r.choice((2, 2, 3)))]
        lines.append(f"G{i} {r.choice(('wsp', 'wsp', 'wsp', 'pand'))} {' '.join(units)};")
        for unit, bus in zip(units, [*r.sample(fed, 2), r.choice(fed)], strict=False):
            law = f"lambda={r.choice((0.3, 1, 2))} dorm={r.choice((0, 0.5, 1))}"
            if r.random() < 0.25:
                lines.append(f"{unit} or {bus} V{unit}; V{unit} {law};")
            else:
                lines += [f"{unit} {law};", f"D{unit} {r.choice(('fdep', 'fdep', 'pdep=0.5', 'rdep=3'))} {bus} {unit};"]
    lines.append(r.choice(("BusA lambda=0.4;", "BusA or A1 A2; A1 lambda=0.1; A2 lambda=0.2;")))
    lines.append("BusB lambda=0.2;" + r.choice(("", "", " Battery lambda=0.1; Both fdep Battery BusB U00 U10;")))
    return "\n".join(["toplevel Top;", *lines])


@pytest.fixture
def _eager(monkeypatch):
    for name in ("least_events", "most_whole_states", "most_whole_choice_states"):
        monkeypatch.setattr(SharedSupplies, name, 0)
    monkeypatch.setattr(supplies, "_PER_SUPPLY", 1)


@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("seed", range(int(os.environ.get("NDDFT_SEEDS", "3"))))
def test_the_same_figures_either_way(seed):
    tree, time = nddft.loads(supplied_tree(seed)), 0.7
    split, whole = (Evaluator(Model(tree, Reductions(conditioning=on)), time) for on in (True, False))
    assert not all(own.is_one_model for own in split.closed_loop(None, Budget()).worst.values())
    result, best = (synthesize(own, objective_of(tree, time), Budget(), 1e-6, "auto") for own in (split, whole))
    checked = analyze(whole, time, result.strategy, Budget())
    assert result.fixed_order.unreliability == close(checked.fixed_order.unreliability, 1e-7)
    assert result.figures.unreliability == close(checked.strategy.unreliability, 1e-7)
    assert 0.9 * best.bound < result.bound <= best.bound * (1 + 1e-7)
    if seed % 3 == 0:
        assert analyze(split, None, None, Budget()).fixed_order.mttf == close(checked.fixed_order.mttf, 1e-7)


def test_twenty_functions_on_two_buses():
    goal = objective_of(tree := nddft.loads(buses(20)), 131_400)
    assert Evaluation(Evaluator(Model(tree), goal.moment)).value(goal, Budget()) == close(0.07884135244, 1e-8)
