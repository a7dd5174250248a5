"""Mutex groups as static logic, its simplification and the orders of its diagrams change no figure."""

import random

import numpy as np
import pytest

import nddft
from nddft.evaluation.analysis import analyze
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objective_of
from nddft.graphs import Threshold
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.logic import simplified
from nddft.model.model import Model, Reductions
from nddft.solvers.diagram import Diagram, regions
from nddft.solvers.formula import Formula
from nddft.studies.report.importance import importances
from nddft.synthesis.synthesis import synthesize
from scripts.shapes import pairs, switches
from tests.support.common import SHARED, close, critical_sets
from tests.support.flight import seeds

# What may stand beside a mutex group. Most of it forbids taking the group as static logic.
BESIDE = (
    "X lambda=0.3;",
    "X lambda=0.3; D fdep X A0;",
    "X lambda=0.3; D rdep=3 X A1;",
    "X lambda=0.3; D fdep A X;",
    "X lambda=0.3; D pdep=0.5 A0 X;",
    "X and A1 Y; Y prob=0.5;",
    "X pand A C;",
    "X wsp P S T; P lambda=1; S lambda=2 dorm=0.5; T lambda=1 dorm=0;",
    "X lambda=0.3 repair=2;",
    "X lambda=0.3; Third mutex X B;",
    "X lambda=0.3; Order seq X C;",
)


def tree_with_mutexes(seed):
    r = random.Random(seed)
    lines = ["toplevel Top;", "One mutex A B;", "Two mutex C D0 E;", BESIDE[seed % len(BESIDE)]]
    lines.append("A or A0 A1;" if r.random() < 0.9 else "A and A0 A1;")
    names = ["A", "B", "C", "D0", "E", "X"]
    for gate in ("G0", "G1", "G2"):
        lines.append(f"{gate} {r.choice(('and', 'or', 'or', 'vot2'))} {' '.join(r.sample(names, r.choice((2, 3))))};")
        names.append(gate)
    lines.append(f"Top {r.choice(('or', 'vot2', 'vot2'))} G0 G1 G2 X;")
    odd = ("lambda=0", "prob=0.3", "lambda=2 phases=2", "lambda=1 repair=3")
    for name in ("A0", "A1", "B", "C", "D0", "E"):
        lines.append(f"{name} {r.choice(odd) if r.random() < 0.03 else f'lambda={r.choice((1e-3, 0.5, 1, 2))}'};")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", seeds(len(BESIDE)))
def test_a_mutex_has_the_same_figures_with_states_and_without(seed):
    tree, time = nddft.loads(tree_with_mutexes(seed)), 0.7
    static, plain = (Evaluator(Model(tree, Reductions(exclusion=on, logic=on)), time) for on in (True, False))
    result = synthesize(static, objective_of(tree, time, "reliability"), Budget(), 1e-6, "auto")
    ours, checked = (analyze(own, time, result.strategy, Budget()).strategy for own in (static, plain))
    assert result.figures.unreliability == close(checked.unreliability)
    assert ours.mttf == close(checked.mttf)
    assert ours.unavailability == checked.unavailability or ours.unavailability == close(checked.unavailability)


@pytest.mark.parametrize("time", [0.7, None])
def test_the_events_of_a_mutex_keep_their_importance(time):
    tree = nddft.loads(switches(3, causes=2))
    strategy, found = nddft.synthesize(tree, 1).strategy, []
    for on in (True, False):
        weighed = importances(Evaluator(Model(tree, Reductions(exclusion=on))), strategy, time, Budget())
        found.append({row.name: row.birnbaum for row in weighed.events})
    assert len(found[0]) == 12
    assert min(found[0].values()) < 0  # the last switch does no harm on the left, and then cannot stick on the right
    assert found[0] == close(found[1], 1e-5)


@pytest.mark.parametrize("seed", seeds(40))
def test_random_logic_simplified_and_in_other_orders(seed, monkeypatch):
    r = random.Random(seed)
    leaves, gates = [f"e{i}" for i in range(r.choice((5, 12)))], {}
    for index in range(12):
        inputs = r.sample([*leaves, *gates, *(["g9"] * (seed % 4 == 0 and index < 9))], r.randint(1, 4))
        gates[f"g{index}"] = Threshold(r.choice((1, len(inputs), r.randint(1, len(inputs)))), tuple(inputs))
    gates["top"] = Threshold(r.randint(1, 3), ("g9", "g10", "g11"))
    failed = np.array([[r.random()] for _ in leaves])

    def figures(gates):
        formula = Formula("top", gates, leaves, Budget())
        return np.vstack([*formula.chances(failed, 1 - failed), formula.importance(failed, 1 - failed)])

    expected = pytest.approx(figures(gates), abs=1e-12)
    assert figures(simplified("top", gates, "'")) == expected
    monkeypatch.setattr(thresholds, "SMALL_DIAGRAM_NODES", -1000)
    assert figures(gates) == expected
    monkeypatch.setattr(thresholds, "WEIGHING_WORK", 0)
    assert figures(gates) == expected


def test_independent_gates_are_not_merged_into_one_diagram():
    gates = {"left": Threshold(2, ("a", "b")), "right": Threshold(2, ("b", "c"))}
    gates |= {"block": Threshold(1, ("left", "right")), "top": Threshold(1, ("block", "d"))}
    assert simplified("top", gates, "'") == gates


def test_a_grid_on_one_supply_is_laid_out_along_its_length(monkeypatch):
    monkeypatch.setattr(thresholds, "WEIGHING_WORK", 0)
    cells = [(row, column) for row in range(4) for column in range(40)]
    links = [(a, b) for a in cells for b in cells if a < b and abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    random.Random(0).shuffle(links)
    gates = {f"{a}-{b}": Threshold(2, (str(a), str(b), "supply")) for a, b in links}
    gates["top"] = Threshold(1, tuple(gates))
    ((root, inner, leaves),) = regions("top", gates)
    diagram = Diagram(root, inner, leaves, gates, Budget(1))
    assert diagram.leaves[0] == "supply"
    assert sorted(diagram.leaves) == sorted(leaves)
    assert len(diagram.nodes) < 5_000


def test_forty_pairs_whose_file_lists_one_bank_after_the_other():
    tree, q = nddft.loads(pairs(40)), -np.expm1(-0.1)
    assert nddft.analyze(tree, 1).fixed_order.unreliability == close(1 - (1 - q * q) ** 40 + 2 * (q * (1 - q)) ** 40)
    assert critical_sets(tree).orders == {2: 40, 40: 2}


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
@pytest.mark.parametrize(
    ("file", "time", "expected"),
    [
        ("cases/faults/switches_30.dft", 1, close(0.2853042041)),
        ("corpus/large/edfpa14o.xml", 1, close(0.297057, 2e-6)),
        ("corpus/large/Wuppertal_alternative_refined.json", 90, close(0.628, 0.01)),
    ],
)
def test_large_static_references(file, time, expected):
    assert nddft.analyze(nddft.load(SHARED / file), time).fixed_order.unreliability == expected
