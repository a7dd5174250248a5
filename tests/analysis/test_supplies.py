"""A module that is split at its shared supplies has the figures that it has as one model."""

import os
import random
from pathlib import Path

import pytest

import nddft
from nddft.evaluation.analysis import analyze
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.shared_supplies import SharedSupplies
from nddft.evaluation.objectives import objective_of
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model import supplies
from nddft.model.model import Model, Reductions
from nddft.solvers import driven
from nddft.synthesis.synthesis import synthesize
from scripts.shapes import buses
from tests.support.common import close
from tests.support.supplied_pairs import KILLS, Pair, SuppliedPairs, random_pairs

FILES = Path(__file__).parent / "files"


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


def split_figure(text, time, budget=None):
    """The unreliability, or without a time the MTTF, of a tree that is split at its supplies as it stands."""
    goal = objective_of(tree := nddft.loads(text), time)
    evaluation = Evaluation(Evaluator(Model(tree), goal.moment))
    assert not all(own.is_one_model for own in evaluation.closed_loop(Budget()).worst.values())
    return evaluation.value(goal, budget or Budget())


def test_an_order_that_is_fatal_only_if_it_comes_late():
    assert split_figure((FILES / "load_shedding.dft").read_text(), 6) == close(0.2024406)


@pytest.mark.parametrize(("time", "figure"), [(100, 0.0956461), (1000, 0.6398814), (None, 979.151)])
def test_a_narrow_peak_from_the_rates_of_many_pieces(time, figure):
    assert split_figure((FILES / "batteries.dft").read_text(), time) == close(figure)


def test_a_narrow_peak_from_the_steps_of_many_pieces():
    """All rates are slow beside the mission, but the integrand is a power of 80."""
    system = SuppliedPairs([1e-12], [Pair(1e-2 + n * 1e-4, 1e-2, (1.3,)) for n in range(40)], 40)
    assert split_figure(system.galileo, 1) == close(system.unreliability(1), 3e-8)


@pytest.mark.parametrize("seed", range(int(os.environ.get("NDDFT_SEEDS", "30"))))
def test_rates_and_times_over_six_orders_of_magnitude(seed):
    system, time = random_pairs(seed)
    assert split_figure(system.galileo, time) == close(system.unreliability(time), 1e-7)
    if seed % 30 == 1:
        assert split_figure(system.galileo, None) == close(system.mttf(), 1e-7)


@pytest.mark.parametrize("seed", range(2))
def test_large_pieces_get_the_same_figures(seed, monkeypatch):
    monkeypatch.setattr(driven, "_DENSE_STATES", 0)
    system, time = random_pairs(seed)
    assert split_figure(system.galileo, time) == close(system.unreliability(time), 1e-7)


def test_two_buses_that_kill_and_slow():
    system = SuppliedPairs([0.02, 3.0], [Pair(1e-3, 1 + n / 10, (KILLS, 0.01)) for n in range(14)], 1)
    assert split_figure(system.galileo, 20) == close(system.unreliability(20, nodes=4), 3e-6)


def test_the_work_for_an_mttf_is_limited_by_the_states_allowed():
    with pytest.raises(nddft.LimitError, match="shared supplies"):
        split_figure(buses(20, 3, 3), None, Budget(max_states=thresholds.SIDE_FIGURE_STATES, may_simulate=False))
