"""Monitored trees, and trees with delays, against the reference values."""

import json
import math

import pytest

import nddft
from nddft.evaluation.methods.belief_search import BeliefSearch
from tests.support.common import SHARED, close

TOLERANCES = {"alarms": 1e-5, "corners": 1e-3, "delays": 1e-3, "resets": 1e-2, "service": 1e-3, "switching": 1e-2}


def cases(file, every=1):
    if not SHARED.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason="the reference material is absent"))]
    found = []
    for case in map(json.loads, (SHARED / file).read_text().splitlines()[::every]):
        case.setdefault("galileo", "file" in case and ((SHARED / file).parent / case["file"]).read_text())
        case["tolerance"] = TOLERANCES.get(file.split("/")[-1].removesuffix(".jsonl"), 1e-3)
        found.append(pytest.param(case, id=case.get("name") or case["file"]))
    return found


def sample(every):
    return [
        case
        for name in TOLERANCES
        for case in cases(f"cases/monitored/{name}.jsonl", 1 if name in ("corners", "switching") else every)
    ]


def assert_figures(figures, expected):
    for name in expected:
        assert getattr(figures, name) == (
            pytest.approx(expected[name], abs=1e-8) if name == "availability" else close(expected[name])
        )


@pytest.mark.parametrize("case", sample(3))
def test_fixed_order_and_each_stored_strategy(case, tmp_path):
    tree, time = nddft.loads(case["galileo"]), case["mission_time"]
    assert_figures(nddft.analyze(tree, time).fixed_order, case["fixed_order"])
    for stored in case.get("strategies", ()):
        (tmp_path / "s.json").write_text(json.dumps(stored["file"]))
        strategy = nddft.load_strategy(tmp_path / "s.json")
        if stored["figures"] == "invalid":
            with pytest.raises(nddft.StrategyError):
                nddft.analyze(tree, time, strategy)
        else:
            assert_figures(nddft.analyze(tree, time, strategy).strategy, stored["figures"])


@pytest.mark.parametrize(
    "case",
    [
        *sample(4),
        *cases("corpus/dialects/virsat-monitored/expected.jsonl", 2),
        *cases("corpus/benchmark-monitored/expected.jsonl", 6),
    ],
)
def test_the_best_mttf(case, monkeypatch):
    monkeypatch.setattr(BeliefSearch, "seconds", 1)
    result = nddft.synthesize(nddft.loads(case["galileo"], dialect=case.get("dialect")), objective="mttf")
    if "optimum" in case:
        assert result.bound == close(case["optimum"]["mttf"])
        return
    low, high = (end or math.inf for end in case["best"]["mttf"])
    assert low * (1 - case["tolerance"]) <= result.figures.mttf <= high * (1 + 1e-6)
    assert result.bound >= low * (1 - 1e-7)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
def test_a_stiff_model_gets_a_small_automaton_at_a_wide_tolerance():
    result = nddft.synthesize(nddft.load(SHARED / "cases/monitored/attitude.dft"), tolerance=1e-2)
    assert 0 < result.sizes["automaton_states"] <= 12
    assert result.gap < 2e-2


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
def test_a_ring_is_rerouted():
    result = nddft.synthesize(nddft.load(SHARED / "cases/faults/ring_12_4.dft", observe="events"), 131400)
    assert result.figures.unreliability == close(0.01397439079)
