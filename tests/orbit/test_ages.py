"""A part with a law starts with an age. The figures are held against SciPy's distributions, and against sampling."""

import numpy as np
import pytest
from scipy import integrate, stats

import nddft
from nddft.evaluation.simulation import simulate
from nddft.tree.elements import Start
from nddft.tree.start import started
from tests.support.common import close

LAWS = {
    "shape=3 scale=2": stats.weibull_min(3, scale=2),
    "shape=0.5 scale=2": stats.weibull_min(0.5, scale=2),
    "sigma=0.5 median=2": stats.lognorm(0.5, scale=2),
}


@pytest.mark.parametrize("at", [1e-6, 1.5, 8])
@pytest.mark.parametrize("law", LAWS)
def test_the_rest_of_a_life(law, at):
    life = LAWS[law]
    found = nddft.analyze(nddft.loads(f"toplevel A; A {law};"), at + 0.1, at=at).fixed_order
    assert found.unreliability == close(-np.expm1(life.logsf(at + 0.1) - life.logsf(at)))
    assert found.mttf == close(integrate.quad(lambda t: np.exp(life.logsf(t) - life.logsf(at)), at, np.inf)[0])


@pytest.mark.parametrize("law", LAWS)
def test_each_part_has_aged_as_in_this_configuration(law):
    """The spare in use has aged at full speed, doubled by the failure of P. The other one has been dormant."""
    text = f"toplevel G; G wsp P S1 S2; P lambda=1; S1 {law} dorm=0; S2 {law} dorm=0.25; R rdep=2 P S1;"
    life, (first, second) = LAWS[law], np.random.default_rng(0).random((2, 400_000))
    used = (life.isf(first * life.sf(2.0)) - 2.0) / 2
    rest = life.isf(second * life.sf(0.25)) - 0.25 - 0.25 * used
    expected = np.mean(used + np.maximum(rest, 0) <= 2)
    tree = nddft.loads(text)
    assert nddft.analyze(tree, 3, at=1, failed=["P"]).fixed_order.unreliability == close(expected, rel=0.015)
    found = simulate(started(tree, Start(1.0, ("P",))), 3, runs=40_000).fixed_order
    assert found["unreliability"].value == close(expected, rel=0.025)


def test_a_repair_makes_an_old_part_new():
    tree = nddft.loads("toplevel T; T and A B; A shape=3 scale=2 repair=4; B lambda=0.5 repair=1;")
    exact = nddft.analyze(tree, 6, at=3).fixed_order
    estimate = simulate(started(tree, Start(3.0)), 6, runs=200_000, confidence=0.9999).fixed_order["unreliability"]
    assert not exact.simulated
    assert estimate.low < exact.unreliability < estimate.high


def test_a_part_ages_at_the_pace_of_each_phase():
    text = "toplevel T; Early duration=1; Idle duration=2; Late duration=3; T during A Early Late;"
    tree = nddft.loads(text + "A shape=2 scale=10 dorm=0.25; R rdep=3 Early A;")
    age = 3 * 1 + 0.25 * 2 + 1
    expected = -np.expm1((age / 10) ** 2 - ((age + 2) / 10) ** 2)
    assert nddft.analyze(tree, at=4).fixed_order.unreliability == close(expected, rel=0.01)
