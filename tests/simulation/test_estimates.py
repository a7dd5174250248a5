"""Monte Carlo against closed forms and the naive solver."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import nddft
from nddft.evaluation.estimates import proportion, share
from nddft.evaluation.simulation import simulate
from nddft.evaluation.simulator import Simulator
from nddft.model.model import Model
from tests.support import naive
from tests.support.common import EXAMPLES, machines
from tests.support.flight import hand_written
from tests.support.trees import pool, random_tree


def inside(estimate, value):
    return estimate.low * (1 - 1e-9) <= value <= estimate.high * (1 + 1e-9)


def test_intervals_miss_no_more_often_than_their_level_allows():
    hits = []
    for seed in range(40):
        text = random_tree(seed, repair=seed % 4 == 0)
        simulator, exact = Simulator(Model(nddft.loads(text)), runs=4000, seed=seed), naive.Model(text, "fixed")
        hits.append(inside(simulator.unreliability(1), exact.unreliability(1)))
        if "repair" not in text:
            hits.append(inside(simulator.mttf(), exact.mttf()))
    assert hits.count(False) <= binom.ppf(0.99, len(hits), 0.05)


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_a_strategy_with_repair(form):
    text = "toplevel T; T or G H; G wsp A S; H wsp B S;"
    text += "A lambda=1 repair=3; B lambda=.5 repair=2; S lambda=2 dorm=0 repair=4;"
    tree = nddft.loads(text)
    strategy = nddft.synthesize(tree, form=form).strategy
    result = simulate(tree, None, strategy, runs=20_000, confidence=0.999)
    for found, driver in ((result.fixed_order, "fixed"), (result.strategy, machines(strategy))):
        assert inside(found["mttf"], naive.Model(text, driver).mttf())
        assert inside(found["availability"], naive.Model(text, driver, endless=True).availability())
    assert result.strategy["availability"].low > result.fixed_order["availability"].high


def test_the_chance_of_being_down_at_a_time():
    found = Simulator(Model(nddft.loads("toplevel A; A lambda=1 repair=3;")), confidence=0.999).down_at(0.3)
    assert inside(found, (1 - math.exp(-4 * 0.3)) / 4)
    assert not inside(found, 1 / 4)


def test_the_long_run_waits_for_a_slow_event():
    tree = nddft.loads("toplevel T; T and A B; A lambda=1 repair=1; B lambda=0.05;")
    assert Simulator(Model(tree), runs=200).unavailability().value == pytest.approx(0.5, abs=0.02)  # 5 standard errors


def test_it_says_when_the_long_run_is_out_of_reach(monkeypatch):
    monkeypatch.setattr("nddft.evaluation.simulator._SCOUT_STEPS", 100)
    result = simulate(nddft.loads("toplevel T; T and A B; A lambda=1 repair=1; B lambda=1e-9;"), runs=100)
    assert not result.fixed_order
    assert all(
        any(words in note for note in result.warnings) for words in ("MTTF is left out", "availability is left out")
    )


def test_a_tree_far_too_large_to_solve():
    tree = nddft.loads(pool(30, 30, needed=5, dormancy=1, alike=True).replace("vot5", "or"))
    # With hot units all alike, a gate fails when more than 30 of the 60 have.
    assert inside(
        Simulator(Model(tree), runs=1000, confidence=0.999).unreliability(0.7), binom.sf(30, 60, 1 - math.exp(-0.7))
    )


def test_too_few_failures_are_said_and_the_interval_still_holds():
    result = simulate(nddft.loads("toplevel A; A lambda=1e-9;"), 1, runs=1000)
    assert result.fixed_order["unreliability"] == pytest.approx((0, 0, 1 - 0.025 ** (1 / 1000), 0))
    assert "too few failures: 0 of 1,000" in result.warnings[0]
    assert share(np.array([0.0] * 199 + [0.01]), 0.95).high == proportion(1, 200, 0.95).high


def test_the_seed_decides_the_result():
    tree = nddft.load(EXAMPLES / "memory.dft")
    first, again, other = (simulate(tree, runs=500, seed=seed).fixed_order for seed in (1, 1, 2))
    assert first == again != other


def test_an_invalid_claim_is_never_simulated_past(tmp_path):
    path = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "B")]))
    tree = nddft.loads("toplevel G; G wsp A B; A lambda=1; B lambda=0.01; C lambda=0;")
    with pytest.raises(nddft.StrategyError, match='"G" claims "B", which has failed'):
        simulate(tree, 1, nddft.load_strategy(path), runs=5000)


def test_the_long_run_outlasts_a_chain_of_cold_spares():
    units = [f"S{i}" for i in range(20)]
    text = f"toplevel T; T or X G; X lambda=1 repair=100; G csp {' '.join(units)};" + "".join(
        f"{u} lambda=1 dorm=0;" for u in units
    )
    assert simulate(nddft.loads(text), 1, runs=200).fixed_order["availability"].value == 0
