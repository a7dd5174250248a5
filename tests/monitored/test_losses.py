"""The bound by counted losses is not beaten by a strategy that sees all and may switch at any moment."""

import math
import random

import pytest

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.informed_bound import InformedBound
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.synthesis.monitored.bound import modular_bound
from scripts.shapes import ring
from tests.support.common import close
from tests.support.flight import seeds


def watched(text):
    events = " ".join(event.name for event in nddft.loads(text).events)
    return nddft.loads(f"{text}\nWatch observer {events} obsRate=0;")


def bound(tree, time):
    notes = []
    found = modular_bound(Evaluator(Model(tree)), objective_of(tree, time), notes, Budget()).figure
    assert not notes
    return found


def pool(seed):
    r = random.Random(seed)
    reached = [["S0", *r.sample(["S1", "S2"], r.choice((0, 1, 2)))] for _ in range(r.choice((2, 2, 3)))]
    lines = ["toplevel Top;", f"Top or {' '.join(f'G{g}' for g in range(len(reached)))};"]
    lines += [f"G{g} wsp P{g} {' '.join(own)};" for g, own in enumerate(reached)]
    rates, dormancies = r.choice(((1,), (0.8, 1, 1.5))), r.choice(((0,), (0.2,), (1,), (0, 0.1, 0.4, 1)))
    for unit in [*(f"P{g}" for g in range(len(reached))), *sorted({s for own in reached for s in own})]:
        lines.append(f"{unit} lambda={r.choice(rates)} dorm={r.choice(dormancies)};")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_informed_optimum_does_not_beat_it(seed, monkeypatch):
    tree, time = watched(pool(seed)), (None, 0.1, 1)[seed % 3]
    informed = bound(tree, time)
    monkeypatch.setattr(InformedBound, "most_settings", 0)
    counted = bound(tree, time)
    assert counted <= informed * (1 + 1e-6) if time else counted >= informed * (1 - 1e-6)


def test_it_is_exact_for_equal_cold_units(monkeypatch):
    monkeypatch.setattr(InformedBound, "most_settings", 0)
    units = "".join(f"{name} lambda=1 dorm=0;" for name in "ABRS")
    tree = watched(f"toplevel T; T or G H; G wsp A R S; H wsp B R S; {units}")
    assert bound(tree, None) == close(3 / 2)
    assert bound(tree, 1e-3) == close(math.exp(-2e-3) * sum(2e-3**n / math.factorial(n) for n in range(3, 9)))


def test_a_ring_that_is_re_routed_has_a_gap():
    result = nddft.synthesize(watched(ring(9, 3)), 131_400)
    assert result.strategy.procedures
    assert 0 < result.gap < 0.2
