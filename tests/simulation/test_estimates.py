"""The simulator's estimates and their intervals, against closed forms and the naive solver."""

import math
import subprocess
import sys
from dataclasses import replace

import pytest
from scipy.stats import binom

import nddft
from nddft.evaluation.simulation import as_written, simulate
from nddft.limits.budget import Budget
from nddft.simulation.sampling import Aim
from tests.monitored.strategies import procedure_for
from tests.support import naive
from tests.support.common import EXAMPLES, machines
from tests.support.flight import hand_written
from tests.support.trees import pool, random_tree


def simulator(text, seed=0, precision=0.03, work=1e8, **aim):
    return as_written(nddft.loads(text), None, Aim(precision, work, **aim), seed, Budget())


def inside(estimate, value):
    return estimate.low * (1 - 1e-9) <= value <= estimate.high * (1 + 1e-9)


def test_intervals_miss_no_more_often_than_their_level_allows():
    hits = []
    for seed in range(40):
        text = random_tree(seed, repair=seed % 4 == 0)
        flown, exact = simulator(text, seed, runs=4000), naive.Model(text, "fixed")
        hits.append(inside(flown.unreliability(1), exact.unreliability(1)))
        if "repair" not in text:
            hits.append(inside(flown.mttf(), exact.mttf()))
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
    found = simulator("toplevel A; A lambda=1 repair=3;", confidence=0.999, runs=100_000).down_at(0.3)
    assert inside(found, (1 - math.exp(-4 * 0.3)) / 4)
    assert not inside(found, 1 / 4)


def test_the_long_run_waits_for_a_slow_event():
    found = simulator("toplevel T; T and A B; A lambda=1 repair=1; B lambda=1e-3;", runs=200).unavailability()
    assert found.value == pytest.approx(0.5, abs=0.02)


def test_it_says_when_the_long_run_is_out_of_reach():
    found = simulator("toplevel T; T and A B; A lambda=1 repair=1; B lambda=1e-9;", work=1e6, runs=50).unavailability()
    assert inside(found, 0.5)
    assert "did not reach the long run" in found.caveats[0]


@pytest.mark.parametrize(
    "slow",
    [
        "X delay=1e4 B; B lambda=1;",
        "X or B; B lambda=1; Slow rdep=1e-4 On B; On prob=1;",
        "X or B; B shape=3 scale=1e4;",
    ],
)
def test_the_long_run_waits_for_delays_and_slowing_factors(slow):
    found = simulator(f"toplevel T; T or A X; A lambda=0.1 repair=1; {slow}", runs=200).unavailability()
    assert found.value == found.high == 1


def test_a_tree_far_too_large_to_solve():
    text = pool(30, 30, needed=5, dormancy=1, alike=True).replace("vot5", "or")
    # With hot units all alike, a gate fails when more than 30 of the 60 have.
    assert inside(simulator(text, confidence=0.999).unreliability(0.7), binom.sf(30, 60, 1 - math.exp(-0.7)))


@pytest.mark.parametrize("precision", [0.1, 0.01])
def test_it_stops_at_the_precision(precision):
    found = simulator("toplevel A; A lambda=1;", precision=precision).unreliability(0.1)
    assert precision / 2 < found.reach() <= precision
    assert not found.caveats


def test_it_stops_after_its_work_and_says_so():
    found = simulator("toplevel A; A lambda=1;", precision=1e-4, work=1e5).unreliability(0.1)
    assert found.reach() > 1e-3
    assert "stopped after the 1e+05 steps that it may take" in found.caveats[0]


RARE = {
    "three at once": ("T and A B C; A lambda=1e-4; B lambda=2e-4; C lambda=1e-3;", 1),
    "cold spares": ("T csp A B C; A lambda=1e-3 dorm=0; B lambda=1e-4 dorm=0; C lambda=1e-3 dorm=0;", 1),
    "within a repair": ("T and A B; A lambda=1e-5 repair=1; B lambda=1e-5 repair=2;", 100),
    "two ways": ("T or G C; G pand A B; A lambda=1e-4; B lambda=1e-4; C lambda=1e-8;", 1),
    "a coin": ("T and A B; A lambda=1e-4; B lambda=0; P pdep=1e-5 A B;", 1),
}


@pytest.mark.parametrize("case", RARE)
def test_importance_sampling_finds_rare_failures(case):
    text, time = RARE[case]
    exact = nddft.analyze(nddft.loads(f"toplevel T; {text}"), time).fixed_order.unreliability
    found = [simulator(f"toplevel T; {text}", seed, precision=0.05).unreliability(time) for seed in range(6)]
    assert exact < 1e-7
    assert all(own.weighted and own.reach() <= 0.05 for own in found)
    assert sum(inside(own, exact) for own in found) >= 4


def test_runs_that_saw_no_failure_give_a_limit_and_never_0():
    found = simulator("toplevel T; T pand A B; A lambda=1; B lambda=0;", runs=1000).unreliability(1)
    assert found[:4] == pytest.approx((1 - 0.025 ** (1 / 1000), 0, 1 - 0.025 ** (1 / 1000), 0))
    assert "none of 1,000 runs failed" in found.caveats[0]


def test_the_number_of_cores_changes_nothing(monkeypatch):
    tree = nddft.load(EXAMPLES / "safe_mode.dft")
    strategy, budget = procedure_for(tree), replace(Budget(), precision=0.2)
    found = []
    for cores in (1, 3):
        monkeypatch.setattr("nddft.simulation.fleet.cores", lambda cores=cores: cores)
        found.append(simulate(tree, 1000, strategy, budget=budget))
    assert found[0] == found[1]


def test_a_tree_that_is_solved_exactly_does_not_load_the_simulator():
    program = "import nddft, sys; nddft.synthesize(nddft.load(sys.argv[1]), 1); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program, EXAMPLES / "memory.dft"], check=False).returncode == 0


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


STIFF = "toplevel T; T or A B; A lambda=1 repair=3; B lambda={slow} repair={slow};"


def test_the_long_run_of_a_stiff_tree_comes_from_a_few_long_runs():
    found = simulator(STIFF.format(slow=1e-3), work=2e6, precision=0.1, confidence=0.999).unavailability()
    assert inside(found, 1 - 0.75 * 0.5)
    assert (found.runs < 50, found.high - found.low < 0.25) == (True, True)


def test_a_long_run_that_no_run_reaches_is_unknown():
    found = simulator(STIFF.format(slow=1e-7), work=2e6).unavailability()
    assert (found.low, found.high) == (0, 1)
    assert "not yet the long run" in found.caveats[-1]
