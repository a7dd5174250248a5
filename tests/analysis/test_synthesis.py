import math
import os
import subprocess
import sys

import pytest

import nddft
from nddft.child import in_child
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.support import naive
from tests.support.common import EXAMPLES, close, machines
from tests.support.trees import pool

RARELY_MATTERS = "P lambda=1; Q lambda=0.01; S lambda=1 dorm=0; X lambda=1;"


def example(name):
    return nddft.load(EXAMPLES / f"{name}.dft")


@pytest.mark.parametrize("time", [None, 1])
@pytest.mark.parametrize(("name", "states", "mttf"), [("memory", 4, 1.167234489), ("switch", 3, 0.4951077461)])
def test_the_examples_of_the_paper(name, states, mttf, time):
    result = nddft.synthesize(example(name), time)
    assert (result.figures.mttf, result.gap) == (close(mttf, 1e-9), 0)
    assert result.sizes["automaton_states"] <= states


def test_an_optimum_that_needs_a_clock_leaves_a_gap():
    result = nddft.synthesize(example("needs_clock"), 1)
    assert result.bound == close(0.1443387484, 1e-7)
    assert result.gap == close(6.57e-4, 1e-3)


def test_an_infinite_mttf_minimises_the_chance_of_ever_failing():
    text = "toplevel T; T pand X G; G csp P S; X lambda=1; P lambda=1; S lambda=1;"
    result = nddft.synthesize(nddft.loads(text))
    assert (result.figures.mttf, result.bound, result.gap) == (math.inf, math.inf, 0)
    assert naive.Model(text, machines(result.strategy)).ever_fails() == close(0.5)
    assert any("disarm a priority gate" in warning for warning in result.warnings)


def test_a_failure_that_can_be_avoided_is_avoided():
    text = "toplevel T; T or G Z; G sand H S; H wsp P S; P prob=1; S lambda=1; Z lambda=0.1;"
    result = nddft.synthesize(nddft.loads(text), 1)
    assert result.figures.unreliability == close(1 - math.exp(-0.1))
    assert result.fixed_order.unreliability > 0.6


def test_independent_subsystems_get_an_automaton_each():
    lines = [f"G{i} wsp A{i} B{i} C{i}; A{i} lambda=1; B{i} lambda={2 + i}; C{i} lambda=1 dorm=0;" for i in range(30)]
    text = f"toplevel T; T vot3 {' '.join(f'G{i}' for i in range(30))}; {' '.join(lines)}"
    result = nddft.synthesize(nddft.loads(text), 0.5)
    assert result.sizes["automata"] == 30
    assert max(automaton.states for automaton in result.strategy.automata) <= 4


def test_modules_whose_best_mttf_depends_on_each_other_are_solved_as_one():
    text = "toplevel T; T or M X; M wsp P S1 S2; X and Y Z; Y lambda=1; Z lambda=1;"
    text += " P lambda=1; S1 lambda=0.1 dorm=0.5; S2 lambda=1 dorm=0.1;"
    result = nddft.synthesize(nddft.loads(text))
    assert result.figures.mttf == close(naive.Model(text, "best").mttf())
    assert result.gap <= 1e-6


def test_a_large_warm_pool_becomes_one_rule():
    result = nddft.synthesize(nddft.loads(pool(3, 30, alike=True)))
    assert (result.sizes["automata"], result.sizes["rules"], result.gap) == (0, 1, 0)
    controller = result.strategy.controller()
    assert controller.step({"S0"}) == []
    assert controller.step({"P2"}) == [nddft.Action("claim", "G2", "S1")]


def test_tolerance_buys_simplicity_and_shows_its_price():
    tree = nddft.loads("toplevel T; T or A D; D and C X; A wsp P S; C wsp Q S; " + RARELY_MATTERS)
    exact, rough = nddft.synthesize(tree), nddft.synthesize(tree, tolerance=1e-2)
    assert rough.sizes["automaton_states"] < exact.sizes["automaton_states"]
    assert exact.gap <= 1e-6 < rough.gap <= 1e-2
    assert rough.figures.mttf == close(exact.bound * (1 - rough.gap))


def test_an_instant_that_reports_leave_open_never_gives_an_invalid_claim():
    # After G gives up, {X} is either the pdep's strike, with H still due, or X's own failure, with H served.
    text = """toplevel T; T and G H; G wsp A; H wsp B X Y; D fdep P A B; E pdep=0.5 G X;
              P lambda=1; A lambda=0; B lambda=0; X lambda=1; Y lambda=1 dorm=0;"""
    result = nddft.synthesize(nddft.loads(text))
    assert result.figures.mttf == close(naive.Model(text, machines(result.strategy)).mttf())
    with pytest.raises(nddft.InputError, match="cannot have rules"):
        nddft.synthesize(nddft.loads(text), form="rules")


def test_a_module_that_is_too_large_is_bracketed():
    tree = nddft.loads(pool(4, 6, needed=1))
    exact, partial = nddft.synthesize(tree, 0.02), nddft.synthesize(tree, 0.02, max_states=1200)
    assert not exact.figures.intervals
    assert any("too large" in warning for warning in partial.warnings)
    assert partial.bound <= exact.bound * (1 + 1e-9)
    assert partial.figures.unreliability >= exact.bound * (1 - 1e-9)


def test_brackets_hold_the_true_figure():
    tree = nddft.loads(pool(2, 12).replace("dorm=0.25", "dorm=0.0001"))
    exact, partial = nddft.analyze(tree).fixed_order, nddft.analyze(tree, max_states=3000).fixed_order
    low, high = partial.intervals["mttf"]
    assert partial.mttf == low < exact.mttf < high


@pytest.mark.parametrize("limit", [{"max_states": 20}, {"memory_limit": 1e-5}])
def test_a_limit_that_leaves_nothing_names_the_module(limit):
    with pytest.raises(nddft.LimitError, match=r'the module "Top" is too large.*raise --'):
        nddft.synthesize(nddft.loads(pool(4, 6)), **limit)


def test_a_time_limit_that_leaves_nothing_is_named():
    with pytest.raises(nddft.LimitError, match="raise --time-limit"):
        nddft.synthesize(nddft.loads(pool(4, 6)), time_limit=1e-9)


def test_a_limit_on_the_choices_leaves_a_checked_strategy_with_an_honest_gap():
    tree = nddft.loads(pool(4, 4, needed=3))
    result = nddft.synthesize(tree, max_states=700)
    assert result.bound >= nddft.synthesize(tree).bound
    assert nddft.analyze(tree, strategy=result.strategy).strategy.mttf == close(result.figures.mttf)
    assert result.gap == close(1 - result.figures.mttf / result.bound)


def test_work_in_a_child_ends_with_the_time_limit():
    assert in_child(lambda: [1, 2], "adding", Budget()) == [1, 2]
    with pytest.raises(nddft.LimitError, match="time limit"):
        in_child(lambda: sum(range(10**12)), "adding", Budget.of(1, 0.05, None, None))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mission_time": 0}, "mission time"),
        ({"mission_time": math.nan}, "mission time"),
        ({"objective": "reliability"}, "needs a mission time"),
        ({"objective": "speed"}, "unknown objective"),
        ({"tolerance": -1}, "tolerance"),
        ({"form": "table"}, "unknown form"),
        ({"max_states": 0}, "state budget"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(nddft.InputError, match=cause):
        nddft.synthesize(example("memory"), **arguments)


def test_the_same_input_gives_the_same_bytes(tmp_path):
    for seed in "12":
        command = [sys.executable, "-m", "nddft", "synth", EXAMPLES / "satellite.dft", "-o", tmp_path / f"{seed}.json"]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | {"PYTHONHASHSEED": seed})
    assert (tmp_path / "1.json").read_bytes() == (tmp_path / "2.json").read_bytes()


def test_curves_pass_through_the_figures_and_choose_their_end():
    tree = example("memory")
    result = nddft.synthesize(tree, 1)
    given = curves(Evaluator(Model(tree)), result.strategy, 1, Budget())
    assert given.fixed_order[-1] == close(result.fixed_order.unreliability)
    assert given.strategy[-1] == close(result.figures.unreliability)
    assert given.strategy[51] == close(nddft.analyze(tree, 0.5, result.strategy).strategy.unreliability)
    assert 0.95 <= curves(Evaluator(Model(tree)), result.strategy, None, Budget()).strategy[-1] < 0.995


@pytest.mark.parametrize("later", ["H", "H Y"])
def test_a_choice_can_depend_on_a_por_that_is_disarmed(later):
    """Once H has failed, G is of no use, and should leave its spare to K. All else about H is then forgotten."""
    text = f"""toplevel T; T or Race K; Race por G {later}; G wsp A S; K wsp B S; H wsp C D;
    A lambda=3; B lambda=1; C lambda=2; D lambda=2 dorm=0; S lambda=0.2 dorm=0; Y lambda=1;"""
    result = nddft.synthesize(nddft.loads(text))
    assert result.figures.mttf == close(naive.Model(text, "best").mttf())
    assert result.figures.mttf > result.fixed_order.mttf * 1.01
