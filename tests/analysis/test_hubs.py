"""Large modules with repair: composed around a hub, or answered without states because they are doomed."""

import os
import random

import numpy as np
import pytest

import nddft
from nddft.evaluation.chains import repair_lifetime
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.certain_failure import CertainFailure
from nddft.evaluation.methods.hub import HubAndSides
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model.doom import doom
from nddft.model.model import Model, Reductions
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer
from nddft.synthesis.synthesis import synthesize
from nddft.tree.structure import Structure
from tests.support import naive
from tests.support.common import close
from tests.support.trees import random_tree

SEEDS = int(os.environ.get("NDDFT_SEEDS", "2"))


def tree_with_hub(seed):
    """Two racks that share a spare or a trigger. Their other parts change slowly, quickly, or only once."""
    rng = random.Random(seed)

    def event(name, pace=1.0, repair=True):
        rates = f"lambda={pace * rng.choice([0.2, 1, 2])} repair={pace * rng.choice([0.5, 3]) * repair}"
        return f"{name} {rates} dorm={rng.choice([0, 0.5, 1])};"

    shared = rng.choice(["G1 wsp A S; G2 wsp B S;", "G1 wsp A S; G2 wsp B S;", "G1 wsp A B; G2 or S A; D fdep S B;"])
    side = rng.choice(["wsp", "wsp", "pand"])
    top = rng.choice(["T and R1 R2;", "T 2of3 R1 R2 Z;", "T or Q Z; Q and R1 R2;"])
    pace = rng.choice([1, 300, 300])
    events = [event("A"), event("B"), event("S", repair=rng.random() < 0.9), event("X1", pace), event("X2", pace)]
    events += [event("Y", rng.choice([1, 300]), rng.random() < 0.9), *[event("Z")] * ("Z" in top)]
    racks = f"R1 {rng.choice(['or', 'or', 'and'])} G1 X; R2 or G2 Y; X {side} X1 X2;"
    return f"toplevel T; {top} {racks} {shared} {' '.join(events)}"


@pytest.fixture
def _eager(monkeypatch):
    for name in ("least_events", "most_whole_states", "most_states_without_bound", "most_surely_whole_states"):
        monkeypatch.setattr(HubAndSides, name, 0)
    monkeypatch.setattr(HubAndSides, "choices_per_state", 10**9)


@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("pace", [1, 700])
def test_quick_sides_bring_the_bound_just_below_the_optimum_with_a_clock(pace):
    tree = nddft.loads(f"""toplevel T; T and R1 R2; R1 or G1 X; R2 or G2 Y; G1 wsp A S; G2 wsp B S;
        A lambda=1 repair=1 dorm=0; B lambda=2 repair=1 dorm=0; S lambda=1 repair=2 dorm=0.5;
        X lambda=900 repair=900; Y lambda={pace} repair={pace};""")
    circuit = Circuit(Structure(tree), absorbing=False)
    clocked = repair_lifetime(Explorer(circuit, OpenChoice(circuit)).everything(Budget())).late(Budget()).bound
    assert 0.999 * clocked < nddft.synthesize(tree).figure_bound < clocked


@pytest.mark.usefixtures("_eager")
@pytest.mark.parametrize("seed", range(SEEDS))
def test_the_same_figures_and_a_safe_bound_around_a_hub(seed):
    goal, times = objective_of(tree := nddft.loads(tree_with_hub(seed)), None), np.array([0.01, 2])
    split, whole = (Evaluator(Model(tree, Reductions(hubs=on, modules=on))) for on in (True, False))
    result, best = (synthesize(own, goal, Budget(), 1e-6, "auto") for own in (split, whole))
    assert not all(own.is_one_model for own in split.closed_loop(None, Budget(), absorbing=False).worst.values())
    assert result.fixed_order.unavailability == close(best.fixed_order.unavailability)
    assert result.figures.unavailability == close(Evaluation(whole, result.strategy).value(goal, Budget()))
    assert 0.5 * best.figure_bound <= result.figure_bound <= best.figure_bound * (1 + 1e-7)
    loops = (Evaluation(own, result.strategy).closed_loop(Budget(), absorbing=False) for own in (split, whole))
    composed, plain = (loop.system.unreliability(loop.worst, times, Budget()) for loop in loops)
    assert composed == pytest.approx(plain, rel=1e-7)


def test_a_doomed_tree_is_down_under_the_best_strategy():
    texts = [random_tree(seed, repair=True) for seed in range(30 * SEEDS)]
    doomed = [text for text in texts if len((tree := nddft.loads(text)).events) <= 4 and doom(Structure(tree))]
    assert doomed
    assert all(naive.Model(text, "best", endless=True).availability() < 1e-9 for text in doomed)


def test_a_doomed_tree_needs_no_states(monkeypatch):
    text = """toplevel T; T or Fuse G; G wsp A B; D fdep Surge Fuse; Fuse lambda=0;
        Surge lambda=1 repair=9; A lambda=1 repair=2; B lambda=1 repair=2;"""
    assert nddft.synthesize(nddft.loads(text)).figures.availability == 0
    monkeypatch.setattr(CertainFailure, "most_solved_states", 0)
    result = nddft.synthesize(nddft.loads(text))
    assert (result.figures.availability, result.gap) == (0, 0)
    assert result.figures.mttf == close(result.fixed_order.mttf)
    assert any('nothing repairs "Fuse"' in warning for warning in result.warnings)
    assert result.strategy.controller().step({"A"}) == [nddft.Action("claim", "G", "B")]
    assert not doom(Structure(nddft.loads(text + "Never rdep=0 A Surge;")))
