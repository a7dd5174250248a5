"""The methods for large trees, made to take small ones from random starts."""

import pytest

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.hub import HubAndSides
from nddft.evaluation.methods.shared_supplies import SharedSupplies
from nddft.evaluation.objectives import objective_of
from nddft.limits.budget import Budget
from nddft.model import supplies
from nddft.model.model import Model, Reductions
from nddft.synthesis.monitored.exhaustion import exhaustion_bound
from nddft.synthesis.synthesis import synthesize
from nddft.synthesis.tables.waits import FRUGAL
from nddft.synthesis.tables.writing import written_tables
from nddft.tree.elements import Start
from nddft.tree.start import start_of, started
from nddft.tree.structure import Structure
from tests.analysis.test_hubs import tree_with_hub
from tests.analysis.test_supplies import supplied_tree
from tests.support.common import EXAMPLES, close
from tests.support.flight import seeds
from tests.support.starts import random_start


def from_a_start(text, seed):
    return started(nddft.loads(text), start_of(*random_start(text, seed)))


def assert_the_same_without(reduction, tree, goal):
    """The bound of the split tree may be looser than that of the whole."""
    split, whole = (
        synthesize(Evaluator(Model(tree, Reductions(**{reduction: on})), goal.moment), goal, Budget(), 1e-6, "auto")
        for on in (True, False)
    )
    assert getattr(split.fixed_order, goal.figure) == close(getattr(whole.fixed_order, goal.figure), rel=1e-5)
    assert split.figure_bound <= whole.figure_bound * (1 + 1e-5) <= getattr(split.figures, goal.figure) * (1 + 2e-5)
    return split.to_json()["methods"]["fixed_order"][goal.figure]


def test_shared_supplies(monkeypatch):
    for name in ("least_events", "most_whole_states", "most_whole_choice_states"):
        monkeypatch.setattr(SharedSupplies, name, 0)
    monkeypatch.setattr(supplies, "_PER_SUPPLY", 1)
    trees = (from_a_start(supplied_tree(seed), seed) for seed in seeds(3))
    used = [assert_the_same_without("conditioning", tree, objective_of(tree, 1.0)) for tree in trees]
    assert any(SharedSupplies.name in methods for methods in used)


def test_hubs(monkeypatch):
    for name in ("least_events", "most_whole_states", "most_states_without_bound", "most_surely_whole_states"):
        monkeypatch.setattr(HubAndSides, name, 0)
    monkeypatch.setattr(HubAndSides, "choices_per_state", 10**9)
    trees = (from_a_start(tree_with_hub(seed), seed) for seed in seeds(2))
    used = [assert_the_same_without("hubs", tree, objective_of(tree, None)) for tree in trees]
    assert any(HubAndSides.name in methods for methods in used)


def test_the_exhaustion_bound_counts_what_is_lost():
    """With P lost, two cold units of rate 1 are left. The best strategy uses them up in turn."""
    text = "toplevel G; G csp P S1 S2; P lambda=1 dorm=0; S1 lambda=1; S2 lambda=1; M observer G obsRate=0;"
    tree = started(nddft.loads(text), Start(2.0, ("P",)))
    optimum = 1 - 2 / 2.718281828459045
    assert 0.95 * optimum < exhaustion_bound(Structure(tree), objective_of(tree, 3.0), Budget()) <= optimum * (1 + 1e-9)


@pytest.mark.parametrize(("failed", "lost"), [("Board1", "Computer1"), ("MainBus", "Gyro1"), ("Wheel2", "Wheel2")])
def test_tuned_tables_never_try_what_is_lost(failed, lost):
    def claimed(tree):
        tables = written_tables(Structure(tree), objective_of(tree, 70_000), FRUGAL)
        return {action.spare for table in tables for row in table.transitions for action in row.actions}

    tree = nddft.load(EXAMPLES / "weather_satellite.dft")
    assert lost in claimed(tree) - claimed(started(tree, Start(20_000.0, (failed,))))
