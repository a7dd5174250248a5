"""Seeded properties of trimming, on random trees. NDDFT_SEEDS makes them run longer."""

import math
import os
import random
import re

import pytest

import nddft
from nddft.errors import LimitError
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objective_of
from nddft.formats.galileo_writer import galileo
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.trim import faults
from nddft.studies.trim.removals import cut, removals
from nddft.studies.trim.search import trim
from nddft.tree.structure import Structure
from tests.support import naive
from tests.support.common import close, critical_sets
from tests.support.trees import random_tree, symmetric_tree

SEEDS = int(os.environ.get("NDDFT_SEEDS", "1"))


def priced(text, r):
    return re.sub(r"(lambda|prob)=", lambda law: f"cost={r.choice((1, 2, 7))} {law[0]}", text)


def beside_a_single_point(text):
    """With a fault tolerance of 0, only the loss stops the trimming."""
    return text.replace("toplevel Top;", "toplevel All; All or Top Weak; Weak lambda=0.05;")


def afresh(tree, time, goal):
    """The figure, and the fault tolerances of fixed order and of the strategy."""
    result = nddft.synthesize(tree := nddft.loads(galileo(tree)), time, objective=goal.name)
    tolerated = [critical_sets(tree, None, who).fault_tolerance for who in (None, result.strategy)]
    return getattr(result.figures, goal.figure), tolerated


@pytest.mark.parametrize(
    ("make", "repair", "seed"),
    [(random_tree, False, seed) for seed in range(SEEDS * 5)]
    + [(make, make is random_tree, seed + 1) for make in (symmetric_tree, random_tree) for seed in range(SEEDS)],
)
def test_a_trimmed_tree_is_within_the_tolerance_and_cannot_lose_one_more(make, repair, seed):
    r = random.Random(seed)
    text = priced(make(seed, repair=repair), r)
    tree = nddft.loads(beside_a_single_point(text) if seed % 2 and not repair else text)
    time, tolerance = r.choice((None, 0.7)), r.choice((0.02, 0.1, 0.3, 0.8))
    goal = objective_of(tree, time)
    start, tolerated = afresh(tree, time, goal)
    if math.isinf(start):
        goal = objective_of(tree, time := 0.7)
        start, tolerated = afresh(tree, time, goal)

    def passes(variant, margin):
        if goal.obstacle(variant):
            return False
        figure, left = afresh(variant, time, goal)
        loss = start - figure if goal.maximised else figure - start
        return loss <= (tolerance + margin) * start and all(a >= b for a, b in zip(left, tolerated, strict=True))

    found = trim(Evaluator(Model(tree), goal.moment), goal, Budget(), tolerance, 1e-6)
    assert found.minimal
    assert passes(found.after.tree, 1e-9)
    assert afresh(found.after.tree, time, goal)[0] == close(found.after.figure)
    structure = Structure(nddft.loads(galileo(found.after.tree)))
    further = [cut(structure, removal) for removal in removals(structure)]
    assert {own.removal for own in further} == {own.cut.removal for own in found.kept}
    assert not [own.removal for own in further if not own.obstacle and passes(own.tree, -1e-9)]


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("make", [random_tree, symmetric_tree])
def test_a_tally_of_faults_agrees_with_the_critical_sets(make, seed, monkeypatch):
    tree = nddft.loads(make(seed))
    monkeypatch.setattr(faults, "fault_tolerance", too_large)
    for strategy in (None, nddft.synthesize(tree, 0.7).strategy):
        expected = critical_sets(tree, None, strategy).fault_tolerance
        assert faults.faults_tolerated(Model(tree), strategy, Budget()) == expected


def too_large(*_):
    raise LimitError("too large")


def test_a_removal_means_that_its_gates_never_claim_the_spare():
    """By the naive solver, on the whole tree. Nothing else may change: no spare wakes up, and no trigger is lost."""
    compared = 0
    for seed in range(SEEDS * 10):
        structure = Structure(tree := nddft.loads(text := random_tree(seed)))
        for own in (cut(structure, removal) for removal in removals(structure)):
            inner = tree.beneath([own.removal.spare]).intersection(own.gone)
            if own.obstacle or any(map(structure.is_spare_gate, inner)):  # a gate that goes no longer takes spares
                continue

            def can_use(self, gate, unit, using, barred=own.removal, usual=naive.Tree.can_use):
                return not (unit == barred.spare and gate in barred.gates) and usual(self, gate, unit, using)

            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(naive.Tree, "can_use", can_use)
                expected = naive.Model(text, "fixed").unreliability(0.7)
            written = nddft.loads(galileo(own.tree))
            assert nddft.analyze(written, 0.7).fixed_order.unreliability == close(expected), (seed, own.removal)
            compared += 1
    assert compared >= SEEDS * 6
