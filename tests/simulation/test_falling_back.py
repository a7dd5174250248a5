"""What the exact methods give up on is simulated, and without spending their work twice."""

import math

import numpy as np
import pytest
from method_trees import case

import nddft
from nddft.errors import LimitError
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.truncated_chain import TruncatedChain
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.solvers.diagram import Diagram
from nddft.solvers.walks import reached
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import FAILED_STATE
from nddft.tree.structure import Structure
from tests.support.trees import pool


def test_random_walks_fail_as_often_as_the_chain_does():
    tree = nddft.loads("toplevel T; T wsp A B; A lambda=1; B lambda=2 dorm=0; X lambda=3; D pdep=0.2 X B;")
    chain = Explorer(Circuit(Structure(tree)), Driver(), []).everything(Budget()).model
    exact = nddft.analyze(tree, 0.7).fixed_order.unreliability
    assert np.mean(reached(chain, 0.7, 20_000) == FAILED_STATE) == pytest.approx(exact, abs=0.012)
    assert (reached(chain, math.inf, 100) == FAILED_STATE).all()


@pytest.mark.parametrize(("longer", "is_solved"), [(1, True), (10_000, False)])
def test_a_truncated_chain_that_most_runs_leave_is_not_solved(monkeypatch, longer, is_solved):
    monkeypatch.setattr(TruncatedChain, "most_unscreened_states", 0)
    galileo, time, *_ = case("truncated", 0)
    evaluator = Evaluator(Model(nddft.loads(galileo)), time * longer)
    loop = evaluator.closed_loop(None, Budget(max_states=1_000), allow_unsolved=True)
    assert (bool(loop.cut), bool(loop.unsolved)) == (is_solved, not is_solved)


def test_the_curves_of_a_truncated_chain_run_until_most_systems_have_failed():
    tree = nddft.loads(case("truncated", 0).galileo)
    found = curves(Evaluator(Model(tree)), nddft.Strategy(), None, Budget.of(300, None, None, None, 0.1))
    assert found.fixed_order_simulated
    assert found.fixed_order[-1] > 0.9


def test_a_decision_diagram_that_is_too_large_is_tried_once(monkeypatch):
    tries = []

    def too_large(self, root, *more):
        tries.append(root)
        raise LimitError("the decision diagram is too large")

    monkeypatch.setattr(Diagram, "__init__", too_large)
    text = "toplevel T; T or G H I; G and A B; H and B C; I and C A; A lambda=1; B lambda=1; C lambda=1;"
    figures = nddft.analyze(nddft.loads(text), math.log(2)).fixed_order
    assert figures.simulated == ("unreliability", "mttf")
    assert (figures.unreliability, figures.mttf) == pytest.approx((1 / 2, 1 / 3 + 1 / 2), rel=0.1)
    assert len(tries) == 1


@pytest.mark.parametrize("rate", [1e-7, 1e-4, 0.1, 10])
def test_the_mttf_is_right_however_much_longer_the_exact_rest_lives_than_the_simulated_part(rate):
    text = pool(3, 3).replace("toplevel Top;", f"toplevel Whole; Whole or Top X; X lambda={rate};")
    tree = nddft.loads(text)
    exact, found = (nddft.analyze(tree, **limits).fixed_order for limits in ({}, {"max_states": 2, "precision": 0.005}))
    assert found.methods["mttf"] == ("static logic", "simulation")
    assert found.mttf == pytest.approx(exact.mttf, rel=0.01)
