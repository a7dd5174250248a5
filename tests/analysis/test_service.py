"""The objective service, against a naive solver, Storm, simulation and the reference values."""

import json
import os

import numpy as np
import pytest
from scipy.integrate import solve_ivp, trapezoid

import nddft
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.joint_modules import JointModules
from nddft.evaluation.objectives.service import Service
from nddft.evaluation.simulation import simulate
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.monitored.test_references import cases
from tests.support import naive
from tests.support.common import EXAMPLES, close, machines
from tests.support.trees import served

SEEDS = int(os.environ.get("NDDFT_SEEDS", "0"))
SAFE_MODE = EXAMPLES / "safe_mode.dft"


def earned(text, strategy, services, time):
    model = naive.Model(text, strategy)
    running = [set() if s == naive.OVER else model.tree.active(s) - s.down for s in model.states]
    rate = np.array([sum(value for value, inputs in services if own.issuperset(inputs)) for own in running], float)
    if time is None:
        return model.iterate(np.zeros(len(rate)), rate, np.maximum)
    run = solve_ivp(lambda _, v: model.drift(v, np.maximum)[0] + rate, (0, time), 0 * rate, rtol=1e-10, atol=1e-14)
    return model.drift(run.y[:, -1], np.maximum)[1]


@pytest.mark.parametrize("seed", range(SEEDS or 6))
@pytest.mark.parametrize("repair", [False, True])
def test_figures_and_bounds_of_random_trees(seed, repair, monkeypatch):
    plain, text, services = served(seed, repair=repair)
    time, apart = (None, 1.5)[seed // 2 % 2], seed % 5 == 3
    if apart:
        monkeypatch.setattr(JointModules, "most_states", 0)
        monkeypatch.setattr(JointModules, "most_cyclic_states", 0)
    result = nddft.synthesize(nddft.loads(text), time, objective="service")
    fixed, own = (getattr(side, Service(time).figure) for side in (result.fixed_order, result.figures))
    assert fixed == pytest.approx(earned(plain, "fixed", services, time), rel=1e-6, abs=1e-12)
    assert own == pytest.approx(earned(plain, machines(result.strategy), services, time), rel=1e-6, abs=1e-12)
    best = earned(plain, "best", services, time)
    assert result.bound >= best * (1 - 1e-6) - 1e-12
    assert apart or result.bound == pytest.approx(best, rel=1e-6, abs=1e-12)
    hidden = "pdep" in text or "phases" in text
    assert hidden or own >= best * (1 - (3e-2 if time or apart else 2e-6)) - 1e-12


def test_a_service_that_may_last_for_ever():
    text = "toplevel T; T pand A B; A lambda=1; B lambda=1; C lambda={}; V service=2 C;"
    assert nddft.analyze(nddft.loads(text.format(0))).fixed_order.lifetime_service == close(None)
    assert nddft.analyze(nddft.loads(text.format(1))).fixed_order.lifetime_service == close(2 * (1 - 1 / 6))


def test_the_example_retries_goes_safe_and_comes_back():
    result = nddft.synthesize(nddft.load(SAFE_MODE), objective="service")
    assert result.gap < 0.01
    controller = result.strategy.controller()
    answers = [[action.spare for action in controller.step({"FinePointing"})] for _ in range(3)]
    assert {"TrackerB", "SunPointing"} <= {*answers[0], *answers[1], *answers[2]}
    assert "FinePointing" in [action.spare for action in controller.step(repaired={"FinePointing"})]


def test_the_curve_simulation_and_storm_agree_with_the_figure(run, tmp_path):
    (path := tmp_path / "t.dft").write_text(served(3)[1])
    status, output, _ = run(
        "synth", path, "-t", 2, "--objective", "service", "--json", "--cross-check", "-o", tmp_path / "s.json"
    )
    result, tree, strategy = json.loads(output), nddft.load(path), nddft.load_strategy(tmp_path / "s.json")
    figures = result["strategy"]
    assert status == 0
    for time, name in ((2, "service"), (None, "lifetime_service")):
        assert result["cross_check"][name] == close(figures[name])
        estimate = simulate(tree, time, strategy, runs=4000, confidence=0.999).strategy[name]
        assert estimate.low < figures[name] < estimate.high < 1.3 * estimate.low
    drawn = curves(Evaluator(Model(tree)), strategy, 2, Budget(), Service(2))
    assert trapezoid(drawn.worth * (1 - drawn.strategy), drawn.times) == close(figures["service"], 2e-3)
    assert run("analyze", path, "--require", f"lifetime_service>={2 * figures['lifetime_service']}")[0] == 1


def test_a_tree_without_services_is_refused(run):
    status, _, error = run("synth", EXAMPLES / "memory.dft", "--objective", "service")
    assert status == 2 and "needs a tree with a service" in error


@pytest.mark.parametrize("case", cases("cases/monitored/service.jsonl", 6))
def test_the_reference_optima(case):
    tree = nddft.loads(case["galileo"])
    for time, name in ((case["mission_time"], "service"), (None, "lifetime_service")):
        if name in case["optimum"]:
            assert nddft.synthesize(tree, time, objective="service").bound == close(case["optimum"][name])


@pytest.mark.parametrize(
    "case",
    [c for c in cases("cases/monitored/alarms.jsonl", 3) if not c.values[0] or "service=" in c.values[0]["galileo"]],
)
def test_the_best_lifetime_service_with_monitors(case):
    result, (low, _) = (
        nddft.synthesize(nddft.loads(case["galileo"]), objective="service"),
        case["best"]["lifetime_service"],
    )
    assert result.figures.lifetime_service == close(low, 1e-3) and result.bound >= low * (1 - 1e-7)
