"""Repair: reference values, closed forms, and the naive solver."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import nddft
from nddft.evaluation.chains import repair_lifetime
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.repair import clocked
from nddft.solvers.repair.jumps import least_down_by_ticks
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import OpenChoice
from nddft.statespace.explore import Explorer
from nddft.tree.structure import Structure
from tests.support import naive
from tests.support.common import EXAMPLES, close, machines, reference_cases, sample
from tests.support.flight import synthesis
from tests.support.trees import lasting_tree, random_tree, symmetric_tree

FILES = ("cases/corners.jsonl", "cases/random/repair.jsonl", "corpus/dialects/expected.jsonl")
seeds = st.integers(0, 10**6)
trees = seeds.map(lambda seed: random_tree(seed, repair=True)) | seeds.map(lambda s: symmetric_tree(s, repair=True))


@pytest.mark.parametrize("objective", ["availability", "mttf", "reliability"])
@pytest.mark.parametrize("case", sample(reference_cases(*FILES, repair=True)))
def test_reference(case, objective):
    time = case["mission_time"] if objective == "reliability" else None
    result = synthesis(case["galileo"], mission_time=time, objective=objective)
    name = "unreliability" if time else objective
    fixed, optimum, own = case["fixed_order"][name], case["optimum"][name], getattr(result.figures, name)
    same = (lambda value: pytest.approx(value, abs=1e-8)) if name == "availability" else close
    assert getattr(result.fixed_order, name) == same(fixed)
    assert result.bound == same(optimum)
    if time:
        assert result.bound <= own <= fixed * (1 + 1e-8)
    else:
        assert result.gap <= 1e-6


def cold_standby(units, failure, repair):
    """Exact unavailability and MTTF of equal cold units that are repaired side by side: a birth-death chain."""
    weights = [Fraction(failure, repair) ** down / math.factorial(down) for down in range(units + 1)]
    return weights[-1] / sum(weights), sum(sum(weights[: k + 1]) / (failure * weights[k]) for k in range(units))


@pytest.mark.parametrize("dense", [True, False])
@pytest.mark.parametrize("units", [2, 3, 4])
def test_repairs_a_million_times_faster_keep_their_digits(units, dense, monkeypatch):
    monkeypatch.setattr(thresholds, "DENSE_STATES", 1500 if dense else 0)
    monkeypatch.setattr(thresholds, "MOST_DENSE_STATES", 0)
    names = [f"U{i}" for i in range(units)]
    tree = nddft.loads(
        f"toplevel G; G wsp {' '.join(names)};" + "".join(f"{n} lambda=1 dorm=0 repair=1e6;" for n in names)
    )
    unavailability, mttf = map(float, cold_standby(units, 1, 10**6))
    fixed = nddft.analyze(tree, 100).fixed_order
    assert (fixed.unavailability, fixed.mttf) == (close(unavailability, 1e-8), close(mttf, 1e-8))
    assert fixed.unreliability == close(-math.expm1(-100 / mttf), 1e-6)


@pytest.mark.parametrize("objective", ["availability", "mttf"])
def test_the_best_choice_is_found_among_fast_repairs(objective):
    # Hot wears whether it runs or not. While it runs, both are lost at rate 1e-6 * 1; while Cold runs, at twice that.
    tree = nddft.loads("toplevel G; G wsp Cold Hot; Cold lambda=1 dorm=0 repair=1e6; Hot lambda=1 dorm=1 repair=1e6;")
    result = nddft.synthesize(tree, objective=objective)
    assert (result.figures.mttf, result.gap) == (close(1e6, 1e-5), 0)
    assert result.fixed_order.mttf == close(1e6 / 1.5, 1e-5)


def test_independent_modules_in_series_with_fast_repairs():
    gates = "".join(
        f"G{i} csp A{i} B{i}; A{i} lambda=1 dorm=0 repair=1e6; B{i} lambda=1 repair=1e6;" for i in range(10)
    )
    figures = nddft.analyze(
        nddft.loads(f"toplevel T; T or {' '.join(f'G{i}' for i in range(10))}; {gates}")
    ).fixed_order
    unavailability, mttf = map(float, cold_standby(2, 1, 10**6))
    assert (figures.unavailability, figures.mttf) == (close(10 * unavailability), close(mttf / 10))


def test_switching_back(run, tmp_path):
    status, out, _ = run("synth", EXAMPLES / "pumps.dft", "-o", tmp_path / "pumps.json")
    assert status == 0
    assert all(text in out for text in ("unavailability", "returns to a repaired primary", "Electric repaired"))
    controller = nddft.load_strategy(tmp_path / "pumps.json").controller()
    assert controller.step({"Electric"}) == [nddft.Action("claim", "Cooling", "Diesel")]
    assert controller.step(repaired={"Electric"}) == [nddft.Action("claim", "Cooling", "Electric")]
    figures = json.loads(run("analyze", EXAMPLES / "pumps.dft", "--strategy", tmp_path / "pumps.json", "--json")[1])
    assert figures["strategy"]["availability"] > figures["fixed_order"]["availability"]
    assert run("plot", EXAMPLES / "pumps.dft", "-o", tmp_path / "a.svg")[0] == 0
    assert "navailability of pumps" in (tmp_path / "a.svg").read_text()


def test_a_module_that_is_too_large_is_refused():
    events = [f"E{i}" for i in range(12)]
    text = f"toplevel T; T pand {' '.join(events)};" + "".join(f"{name} lambda=1 repair=1;" for name in events)
    with pytest.raises(nddft.LimitError, match='the module "T" is too large'):
        nddft.synthesize(nddft.loads(text), max_states=20_000)


@settings(max_examples=20)
@given(trees, st.sampled_from(["auto", "rules"]))
def test_availability_against_the_naive_solver(text, form):
    tree = nddft.loads(text)
    assume(tree.has_repair and len(tree.events) <= 5 and len(tree.spare_gates) <= 2)
    try:
        result = nddft.synthesize(tree, form=form)
    except nddft.InputError as refusal:
        assume("cannot have rules" not in str(refusal))
        raise
    found = [result.fixed_order.availability, result.bound, result.figures.availability]
    wanted = [naive.Model(text, s, endless=True).availability() for s in ("fixed", "best", machines(result.strategy))]
    assert found == pytest.approx(wanted, abs=1e-7)


@settings(max_examples=20)
@given(trees, st.sampled_from([None, 1]))
def test_missions_against_the_naive_solver(text, time):
    tree = nddft.loads(text)
    assume(len(tree.events) <= 5 and len(tree.spare_gates) <= 2)
    result = nddft.synthesize(tree, time, objective="reliability" if time else "mttf")
    name = "unreliability" if time else "mttf"
    found = [getattr(result.fixed_order, name), result.bound, getattr(result.figures, name)]
    models = [naive.Model(text, s) for s in ("fixed", "best", machines(result.strategy))]
    assert found == [close(model.unreliability(time) if time else model.mttf()) for model in models]


@pytest.mark.parametrize("seed", range(16))
def test_the_bound_by_ticks_is_no_more_than_the_optimum_with_a_clock(seed, monkeypatch):
    monkeypatch.setattr(thresholds, "TICKED_STATES", math.inf)
    candidates = (nddft.loads(random_tree(100 * seed + more, repair=True)) for more in range(100))
    tree = next(tree for tree in candidates if tree.has_repair and len(tree.events) <= 5)
    circuit, times = Circuit(Structure(tree), absorbing=bool(seed % 3)), np.array([0.3, 2, 40])
    cyclic = repair_lifetime(Explorer(circuit, OpenChoice(circuit)).everything(Budget())).cyclic
    optimum = clocked.least_down(cyclic, times, Budget())
    for work in (1, 1e9):  # all but the first ticks are left out, or none
        ticked = least_down_by_ticks(cyclic, times, work, Budget())
        assert (ticked.bound <= optimum * (1 + 1e-6) + 1e-12).all()
    assert cyclic.model.choice_states.size or ticked.bound == pytest.approx(optimum, rel=1e-5, abs=1e-12)


def test_a_long_mission_with_fast_repairs_has_the_same_figures_without_short_cuts(monkeypatch):
    text = """toplevel T; T and G H; G wsp A S; H wsp B S;
        A lambda=1e-3 repair=2; B lambda=2e-3 dorm=0.2 repair=1; S lambda=1e-3 dorm=0.4 repair=8;"""
    plain = nddft.synthesize(nddft.loads(text), 1000, objective="reliability")
    monkeypatch.setattr(thresholds, "TICKED_STATES", 0)
    monkeypatch.setattr(thresholds, "UNSEARCHED_GAPS", [(0, 1e-3)])
    quick = nddft.synthesize(nddft.loads(text), 1000, objective="reliability")
    assert (quick.bound, quick.figures.unreliability) == (close(plain.bound), close(plain.figures.unreliability))


def test_staying_down_for_ever_can_be_best():
    # If P fails before X, a gate that never claims again keeps the pand disarmed. Each single reclaim seems harmless.
    tree = nddft.loads(
        "toplevel T; T pand X G; G csp P S; X lambda=1e-4; P lambda=1e-3 dorm=0.3 repair=0.1; S lambda=1e-3;"
    )
    result = nddft.synthesize(tree)
    assert (result.figures.unavailability, result.gap) == (close(1 / 11 / 101), 0)


@pytest.mark.parametrize("objective", ["availability", "mttf"])
@pytest.mark.parametrize("seed", range(15))
def test_the_optimum_does_not_depend_on_a_start_from_storm(seed, objective, monkeypatch):
    monkeypatch.setattr(thresholds, "STORM_ITERATION_WORK", 0)
    monkeypatch.setattr(thresholds, "STORM_DIRECT_STATES", 0)
    text = lasting_tree(seed)
    result = synthesis.__wrapped__(text, objective=objective)
    if objective == "availability":
        assert result.bound == pytest.approx(naive.Model(text, "best", endless=True).availability(), abs=1e-7)
    else:
        own = naive.Model(text, machines(result.strategy))
        assert (result.bound, own.ever_fails()) == (
            close((best := naive.Model(text, "best")).mttf()),
            pytest.approx(best.ever_fails(), abs=2e-6),
        )
    assert result.gap <= 1e-6


def test_a_decision_that_reads_a_hot_spare_of_another_pool():
    text = """toplevel T; T or G1 U; U and G2 Y; G1 wsp A C; G2 wsp B C; Y and G H; G wsp P S; H wsp Q S;
        A lambda=1 repair=2; B lambda=0.1; C lambda=0.1 repair=2; P lambda=1; Q lambda=0.1; S lambda=1 repair=2;"""
    result = nddft.synthesize(nddft.loads(text))
    own = naive.Model(text, machines(result.strategy), endless=True).availability()
    assert result.figures.availability == pytest.approx(own, abs=1e-7)


def test_a_decision_may_ask_whether_the_top_has_failed():
    # To give up for good while X is down disarms the por. If the por has failed, the gate must claim.
    events = "P lambda=2.5 dorm=0.3; S lambda=2.5 dorm=0.3 repair=1; X lambda=2.5 repair=5;"
    result = nddft.synthesize(nddft.loads(f"toplevel Race; Race por G X; G wsp P S; {events}"))
    assert (result.figures.unavailability, result.gap) == (0, 0)


def test_a_step_that_may_be_put_off_but_not_for_ever():
    text = """toplevel Top; E0 lambda=1e-06 dorm=0 repair=2.5; D0 fdep G3 E2 E1; E1 lambda=0.0025 repair=1;
        G3 wsp G0 E0; E2 lambda=0.025 dorm=0 repair=1; G2 wsp G0 E1; E3 lambda=0.001 dorm=0; G1 wsp E3 G0;
        Top or G3 G2 G1; G0 por E3 E2;"""
    assert nddft.synthesize(nddft.loads(text)).gap <= 1e-6


def test_iteration_gives_way_where_some_states_are_almost_never_left(monkeypatch):
    # E3 wears only while E1 and E2 are down, so any values for its second phase satisfy the equations to 1e-13.
    monkeypatch.setattr(thresholds, "DENSE_STATES", 0)
    events = "".join(f"E{i} lambda=1e-6 phases=2 repair=5;" for i in (1, 2, 3))
    tree = nddft.loads(f"toplevel G; G or E1 E2 E3; D seq E1 E2 E3; {events}")
    assert nddft.analyze(tree).fixed_order.unavailability == close(1e-7)
    monkeypatch.setattr(thresholds, "MOST_DENSE_STATES", 0)
    assert any("too far apart" in warning for warning in nddft.analyze(tree).warnings)


def test_a_tiny_unavailability_is_not_zero():
    units = [f"U{i}" for i in range(6)]
    text = f"toplevel G; G wsp {' '.join(units)};" + "".join(f"{n} lambda=1 dorm=0 repair=1e6;" for n in units)
    assert nddft.analyze(nddft.loads(text)).fixed_order.unavailability == close(float(cold_standby(6, 1, 10**6)[0]))
