"""Failures on demand against the naive solver, and transient events against Storm."""

import pytest

import nddft
from nddft.evaluation.simulation import simulate
from tests.support import naive
from tests.support.common import SHARED, close, machines
from tests.support.trees import on_demand, random_tree, starting_tree, transient_tree

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
STANDBY = "toplevel G; G wsp P U; P lambda=1 repair=4; U or Start; Start {}=0.25 dorm=0;"


def test_a_start_is_risked_anew_each_time():
    def switching_back(key):
        return nddft.analyze(nddft.loads(STANDBY.format(key))).switching_back.mttf

    assert switching_back("demand") == close(4 + 3 / 4)  # four failures of P, and three repairs between them
    assert switching_back("prob") == close(None)


@pytest.mark.parametrize(("seed", "repair"), [*((seed, False) for seed in range(8)), (0, True), (2, True), (3, True)])
def test_demand_against_the_naive_solver(seed, repair):
    text = starting_tree(seed, repair=repair) if seed % 2 else on_demand(random_tree(seed, repair=repair), seed)
    result = nddft.synthesize(nddft.loads(text), 1, objective="reliability")
    assert result.fixed_order.unreliability == close(naive.Model(text, "fixed").unreliability(1))
    assert result.bound == close(naive.Model(text, "best").unreliability(1), 1e-5)
    assert result.figures.unreliability == close(naive.Model(text, machines(result.strategy)).unreliability(1))


@needs_shared
@pytest.mark.parametrize(
    ("objective", "figure", "fixed", "best"),
    [
        ("mttf", "mttf", 1219.329177, 2082.142857),
        ("reliability", "unreliability", 0.5767697157, 0.5723341766),
        ("availability", "availability", 0.9930866979, 0.99909991),
    ],
)
def test_the_standby_of_the_references(objective, figure, fixed, best):
    result = nddft.synthesize(nddft.load(SHARED / "cases/faults/start_on_demand.dft"), 1000, objective=objective)
    assert getattr(result.fixed_order, figure) == close(fixed)
    assert result.bound == close(best)
    assert result.gap < (1e-2 if objective == "reliability" else 1e-6)


@needs_shared
@pytest.mark.parametrize(
    ("file", "time", "expected"),
    [
        ("cases/faults/transient.json", 1, 0.3995764009),
        ("corpus/large/vgs_1.json", 10_000, 0.01583997),
        ("corpus/large/vgs_4.json", 10_000, 0.01020395),
    ],
)
def test_the_transient_events_of_the_references(file, time, expected):
    assert nddft.analyze(nddft.load(SHARED / file), time).fixed_order.unreliability == close(expected, 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_transient_events_against_storm(seed, tmp_path):
    import stormpy
    import stormpy.dft

    (path := tmp_path / "tree.json").write_text(transient_tree(seed))
    model = stormpy.dft.build_model(stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_json_file(str(path))))
    result = stormpy.model_checking(model, stormpy.parse_properties('P=? [F<=1 "failed"]')[0])
    ours = nddft.synthesize(nddft.load(path), 1)
    assert ours.fixed_order.unreliability == close(result.get_value(model.initial_states[0]), 1e-5)
    estimate = simulate(nddft.load(path), 1, ours.strategy, runs=4000, confidence=0.9999).strategy["unreliability"]
    assert estimate.low <= ours.figures.unreliability <= estimate.high
