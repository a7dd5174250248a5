"""Differences from paired runs, against exact figures and closed forms."""

import math
from dataclasses import replace

import pytest

import nddft
from nddft.evaluation.differences import Comparison
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.availability import Availability
from nddft.evaluation.objectives.mttf import MTTF
from nddft.evaluation.objectives.reliability import Reliability
from nddft.evaluation.objectives.service import Service
from nddft.limits.budget import Budget
from nddft.model.model import Model
from tests.monitored.strategies import procedure_for

QUICK = replace(Budget(), effort=0.1)
TREE = """toplevel T; T or Late Other; Other and C D; Late delay=0.2 phases=2 G; G wsp A B;
A lambda={a} {repair}; B lambda={b} dorm=0.3 {repair}; C lambda={b} phases=2 {repair}; D lambda={b} {repair};
Hit pdep=0.3 C B; Work service=3 A; M observer G obsRate={m}; Test observer A obsRate=0 coverage=0.6;"""


def side(text):
    tree = nddft.loads(text)
    return Evaluation(Evaluator(Model(tree)), procedure_for(tree) if tree.monitors else None)


def exact_loss(variant, base, objective):
    change = variant.computed(objective, Budget()).value - base.computed(objective, Budget()).value
    return -change if objective.maximised else change


@pytest.mark.parametrize(
    ("objective", "rate", "repair"),
    [
        (Reliability(1.0), 0.5, ""),
        (Reliability(1.0), 1e-4, ""),
        (Reliability(3.0), 0.02, "repair=2"),
        (MTTF(), 0.5, ""),
        (Service(2.0), 0.5, "repair=2"),
        (Service(), 0.5, ""),
        (Availability(), 0.3, "repair=2"),
    ],
)
@pytest.mark.parametrize(("a", "m"), [(1.3, 8), (1, 1)], ids=["another rate", "a slower monitor"])
def test_the_interval_holds_the_exact_difference(objective, rate, repair, a, m):
    base, variant = (side(TREE.format(a=x * rate, b=rate, m=y, repair=repair)) for x, y in ((1, 8), (a, m)))
    found, truth = Comparison(base, objective).loss(variant, "it", QUICK), exact_loss(variant, base, objective)
    assert found.low <= truth <= found.high
    assert found.high - found.low < max(1.2 * abs(truth), 0.08 * base.computed(objective, Budget()).value)


def test_what_the_two_sides_share_adds_no_noise():
    text = "toplevel T; T or G X; G csp A B; A lambda={}; B lambda=0.05; X lambda=1;"
    base, variant, objective = side(text.format(0.05)), side(text.format(0.1)), Reliability(1.0)
    found = Comparison(base, objective).loss(variant, "it", QUICK, decides=lambda loss: not loss.is_noise)
    assert 0 < found.low < exact_loss(variant, base, objective) < found.high < 1e-3  # beside a figure of 0.63


def test_parts_that_wear_out_are_paired():
    text = "toplevel T; T and A B; A shape=2 rate={}; B lambda=1;"
    found = Comparison(side(text.format(1)), Reliability(1.0)).loss(side(text.format(1 / 1.1)), "it", QUICK)
    assert 0 < found.low < (math.exp(-1) - math.exp(-1.21)) * (1 - math.exp(-1)) < found.high


def test_a_difference_that_no_run_meets_is_within_the_noise_and_one_that_cannot_matter_is_none():
    text = "toplevel T; T or A B; A lambda=1; B lambda={}; C lambda={};"
    comparison = Comparison(side(text.format(1e-9, 1)), Reliability(1.0))
    found = comparison.loss(side(text.format(1e-6, 1)), "it", QUICK)
    assert found.is_noise
    assert found.high > 1e-6
    assert comparison.loss(side(text.format(1e-9, 2)), "it", QUICK) == (0, 0, 0)


@pytest.mark.parametrize("rate", [0.3, 1e-4])
def test_one_set_of_runs_gives_the_gain_without_each_rare_event(rate):
    text = TREE.format(a=rate, b=rate, m=8, repair="").replace("Other and C D;", f"Other 2of3 C D P; P prob={rate};")
    base, objective = side(text), Reliability(1.0)
    tree = base.evaluator.model.tree
    gains = Comparison(base, objective).without_each("ABCDP", replace(QUICK, effort=0.03))
    assert set(gains) == set("ABCDP")
    for name, gain in gains.items():
        spared = (replace(e, rate=0.0, phases=1, probability=None) if e.name == name else e for e in tree.elements)
        variant = Evaluation(Evaluator(Model(replace(tree, elements=tuple(spared)))), base.strategy)
        assert gain.low <= -exact_loss(variant, base, objective) <= gain.high
    assert not gains["A"].is_noise


def test_a_common_event_is_left_to_a_variant():
    base = side("toplevel T; T and A B; A lambda=20 repair=100; B lambda=0.1;")
    assert set(Comparison(base, Reliability(1.0)).without_each("AB", replace(QUICK, effort=0.01))) == {"B"}
