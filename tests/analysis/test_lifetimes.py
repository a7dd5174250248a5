"""Weibull and log-normal lifetimes: against SciPy's laws, quadrature, and simulation with the true law."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import lognorm, weibull_min

import nddft
from nddft.evaluation.simulation import simulate
from nddft.model.phase_type import fit
from nddft.tree.elements import Law, Resolution
from tests.support.common import close

PAIR = "toplevel G; G csp A B; A {0}; B {0} dorm=0;"
LAWS = {
    "shape=0.6 scale=3": weibull_min(0.6, scale=3),
    "shape=2 scale=8": weibull_min(2, scale=8),
    "median=5 sigma=0.8": lognorm(0.8, scale=5),
}
EXTREMES = {
    "shape=0.2 scale=3": weibull_min(0.2, scale=3),
    "shape=60 scale=4": weibull_min(60, scale=4),
    "median=4 sigma=0.02": lognorm(0.02, scale=4),
    "median=5 sigma=3": lognorm(3, scale=5),
}


@pytest.mark.parametrize(("text", "law"), (LAWS | EXTREMES).items())
def test_static_gates_are_exact(text, law):
    result = nddft.analyze(nddft.loads(f"toplevel G; G and A B; A {text}; B lambda=0.5;"), 4)
    assert result.fixed_order.unreliability == close(law.cdf(4) * -math.expm1(-2), 1e-9)
    both_work = quad(lambda t: law.sf(t) * math.exp(-t / 2), 0, 80, points=[0.01, 4], limit=200)[0]
    assert result.fixed_order.mttf == close(law.mean() + 2 - both_work, 1e-7)
    assert not result.fixed_order.fitted
    assert not result.warnings


@pytest.mark.parametrize(("law", "true"), [(Law("weibull", 1.5), weibull_min(1.5)), (Law("lognormal", 1), lognorm(1))])
def test_a_fit_states_its_error(law, true):
    own = fit(law._replace(resolution=Resolution(13, 1e-4)))
    generator = np.diag(-own.fails - own.ages) + np.diag(own.ages[:-1], 1)
    ages = np.geomspace(1e-4, 100, 150)
    failed = np.array([1 - expm(generator * age)[0].sum() for age in ages])
    errors = np.abs(failed - true.cdf(ages)) / np.maximum(true.cdf(ages), own.floor)
    assert 0.7 * own.error < errors.max() < 1.02 * own.error < 0.01
    assert np.linalg.inv(-generator)[0].sum() == close(true.mean(), 1e-9)


@pytest.mark.parametrize(("text", "time"), [*((text, 10) for text in LAWS), ("shape=2 scale=8", 0.05)])
def test_a_cold_pair_is_the_convolution(text, time):
    law, result = LAWS[text], nddft.synthesize(nddft.loads(PAIR.format(text)), time)
    exact = quad(lambda t: law.pdf(t) * law.cdf(time - t), 0, time, epsabs=0)[0]
    for figures in (result.fixed_order, result.figures):
        assert figures.unreliability == close(exact, 0.01)
        assert figures.mttf == close(2 * law.mean())
        assert figures.to_json()["fitted"] == ["unreliability", "mttf"]
    assert any("off by at most" in warning for warning in result.warnings)


def test_dormancy_and_rdep_scale_the_speed_of_ageing():
    """Both give B the age t / 2."""
    laws = "A shape=2 scale=1; Never lambda=0; Sure prob=1;"
    slowed = nddft.loads(f"toplevel T; T or B; B shape=2 scale=1; D rdep=0.5 Sure B; {laws}")
    dormant = nddft.loads(
        f"toplevel T; T or Sees; G wsp Never B; D fdep B Sees; Sees lambda=0; B shape=2 scale=1 dorm=0.5; {laws}"
    )
    for tree in (slowed, dormant):
        assert nddft.analyze(tree, 1).fixed_order.unreliability == close(-math.expm1(-0.25), 0.003)
        estimate = simulate(tree, 1, runs=20_000, confidence=0.999).fixed_order["unreliability"]
        assert estimate.low < -math.expm1(-0.25) < estimate.high


def test_a_repair_makes_a_part_new():
    tree = nddft.loads("toplevel T; T or A; A shape=3 scale=2 repair=1;")
    up = 2 * math.gamma(4 / 3)
    assert nddft.analyze(tree).fixed_order.availability == close(up / (up + 1))
    estimate = simulate(tree, runs=20_000, confidence=0.999).fixed_order["availability"]
    assert estimate.low < up / (up + 1) < estimate.high


@pytest.mark.parametrize("monitor", ["", "M observer G H obsRate=0;"])
def test_a_strategy_for_shared_wearing_spares_against_the_true_law(monitor):
    tree = nddft.loads(
        "toplevel T; T or G H; G wsp A S U; H wsp B S; A lambda=1; B lambda=0.8;"
        f"S shape=2 scale=1.5 dorm=0.5; U lambda=1 dorm=0; {monitor}"
    )
    result = nddft.synthesize(tree, 1, tolerance=1e-2)
    assert result.figures.unreliability < 0.95 * result.fixed_order.unreliability
    estimate = simulate(tree, 1, result.strategy, runs=40_000, confidence=0.999).strategy["unreliability"]
    assert estimate.low < result.figures.unreliability < estimate.high


def test_a_law_too_sharp_for_phases_is_simulated():
    result = nddft.synthesize(nddft.loads(PAIR.format("median=4 sigma=0.02")), 8)
    assert "unreliability" in result.figures.simulated
    assert not result.figures.fitted
    assert result.figures.unreliability == pytest.approx(0.5, abs=0.01)
    assert result.gap == 1


def test_a_figure_below_what_the_fit_resolves_is_not_given_as_fitted():
    figures = nddft.analyze(nddft.loads(PAIR.format("shape=2.5 scale=8")), 1e-6).fixed_order
    assert figures.simulated == ("unreliability",)
    assert "unreliability" not in figures.fitted
    assert figures.unreliability < 1e-34  # it is at most that of a hot pair
