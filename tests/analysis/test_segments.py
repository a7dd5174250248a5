"""A ring or chain that is taken in segments has the figures that it has as one model."""

import random

import pytest

import nddft
from nddft.controller.decision import Decision, Fact
from nddft.controller.decision import Test as Asks
from nddft.evaluation.analysis import analyze
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.ring_segments import RingSegments
from nddft.evaluation.objectives import objective_of
from nddft.evaluation.outlook import fixed_order
from nddft.evaluation.plan import Plan
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.synthesis.synthesis import synthesize
from scripts.shapes import ring
from tests.support.common import close
from tests.support.flight import seeds

TIME = 0.4


def chain(seed):
    """Four or five gates along a row of spares, which may close to a ring. Some units are equal, or have parts."""
    r = random.Random(seed)
    count, spares, rates = r.choice((4, 5)), r.choice((3, 4)), r.choice(((1,), (0.5, 1, 2), (0, 1, 1, 2)))
    reached = [[0], [spares - 1, spares - 2], [0, 1], [1, 2], r.sample(range(spares), r.choice((2, 3)))][:count]
    lines = [
        "toplevel Top;",
        "Top or G0 G1 Rest;",
        f"Rest 1of{count - 2} {' '.join(f'G{g}' for g in range(2, count))};",
    ]
    lines += [f"G{g} wsp P{g} {' '.join(f'S{s}' for s in own)};" for g, own in enumerate(reached)]
    for unit in [*(f"P{g}" for g in range(count)), *sorted({f"S{s}" for own in reached for s in own})]:
        law, kind = f"lambda={r.choice(rates)} dorm={r.choice((0, 0.5, 0.5))}", r.random()
        if kind < 0.2:
            lines.append(f"{unit} {r.choice(('and', 'or'))} {unit}a {unit}b; {unit}a {law}; {unit}b {law};")
        else:
            lines.append(f"{unit} {law}{' phases=2' * (kind > 0.9)};")
    return "\n".join(lines)


@pytest.fixture
def _eager(monkeypatch):
    for name in ("most_whole_states", "most_whole_choice_states", "most_whole_mean_states"):
        monkeypatch.setattr(RingSegments, name, 1)


def either_way(tree, time, **others):
    return (Evaluator(Model(tree, Reductions(segments=on, **others)), time) for on in (True, False))


@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("seed", seeds(4))
def test_the_same_figures_either_way(seed):
    tree, time = nddft.loads(chain(seed)), TIME if seed % 4 else None
    parted, whole = either_way(tree, time, dont_care=seed % 3 > 0)
    assert not any(own.is_one_model for own in parted.closed_loop(None, Budget()).worst.values())
    goal = objective_of(tree, time)
    result, best = (synthesize(own, goal, Budget(), 1e-6, "rules") for own in (parted, whole))
    checked = analyze(whole, time, result.strategy, Budget())
    for ours, theirs in ((result.fixed_order, checked.fixed_order), (result.figures, checked.strategy)):
        assert ours.mttf == close(theirs.mttf, 1e-7)
        assert not time or ours.unreliability == close(theirs.unreliability, 1e-7)
    if time:
        assert result.bound == close(best.bound, 1e-6)
        assert result.figures.unreliability == close(best.figures.unreliability, 1e-3)
    else:
        assert best.bound * (1 - 1e-7) <= result.bound <= 1.01 * result.figures.mttf


@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize(("fact", "parts"), [(Fact("free", "R3"), True), (Fact("failed", "A2"), False)])
def test_a_decision_that_looks_beyond_its_segment_is_taken_on_the_whole_ring(fact, parts):
    evaluators = list(either_way(nddft.loads(ring(4, 4)), 1e6))
    (module,) = evaluators[0].model.decomposition({}).modules.values()
    asking = Decision((Asks(frozenset([fact])),), (("R0", "R1"), ("R1", "R0")), ((0, ~0, ~1),))
    plan = Plan(fixed_order(module) | {"CH0": asking}, ())
    parted, whole = (own.bracket(module, plan, Budget()).worst for own in evaluators)
    assert parted.is_one_model != parts
    assert parted.mean_time(Budget()) == close(whole.mean_time(Budget()), 1e-7)


def test_a_ring_under_a_vote_has_no_segments():
    tree = nddft.loads(ring(4, 4).replace("Payload or", "Payload 2of4"))
    evaluator = Evaluator(Model(tree))
    assert not RingSegments().applies(evaluator.model.structure, Reductions())


def test_a_ring_of_24_channels():
    result = nddft.synthesize(nddft.loads(ring(24, 8)), mission_time=131_400, tolerance=1e-3)
    assert result.gap < 1e-3
    assert result.figures.unreliability < 0.85 * result.fixed_order.unreliability
    assert not result.figures.intervals
