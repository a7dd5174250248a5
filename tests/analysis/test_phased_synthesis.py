"""Strategies that choose by the mission phase, and the bounds beside them."""

import json
import math

import pytest

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.methods.belief_search import BeliefSearch
from nddft.evaluation.objectives import objective_of
from nddft.evaluation.objectives.service import Service
from nddft.evaluation.simulation import simulate
from nddft.explanation.record import read_explanation
from nddft.limits.budget import Budget
from nddft.model.model import Model, Reductions
from nddft.output import words
from nddft.synthesis.monitored.bound import modular_bound
from nddft.synthesis.monitored.exhaustion import exhaustion_bound
from nddft.synthesis.synthesis import synthesize
from nddft.synthesis.tables.evidence import Evidence
from nddft.synthesis.tables.odds import Odds
from tests.output.test_c import every_input
from tests.support.common import EXAMPLES, close, reference_cases, sample
from tests.support.flight import compare, needs, seeds
from tests.support.monitored_trees import monitored_tree
from tests.support.naive_monitored import TooBig
from tests.support.naive_phased import Mission, phased
from tests.support.trees import contested_tree, random_tree, starting_tree, symmetric_tree

# Spare A suffers in the first and the last phase, and B in between. Neither ages while it waits.
BY_PHASE = """toplevel G; Early duration=1; Late duration=0.1; Later duration=1; Last duration=0.1; G csp P A B;
P lambda=1; A lambda=0.2 dorm=0; B lambda=0.2 dorm=0;
R1 rdep=20 Early A; R2 rdep=20 Late B; R3 rdep=20 Later B; R4 rdep=20 Last A;"""


def solved(tree, objective, tolerance=1e-3, form="auto", reductions=None):
    return synthesize(Evaluator(Model(tree, reductions), objective.mission_time), objective, Budget(), tolerance, form)


def slowly(text, strategy, folder):
    strategy.save(folder / "strategy.json")
    try:
        return Mission(text, json.loads((folder / "strategy.json").read_text())["automata"])
    except TooBig:
        pytest.skip("too large for the slow solver")


def phases_heard(strategy):
    return [name for machine in strategy.machines for name in machine.events if name in strategy.phases]


OPTIMA = reference_cases("cases/phased/corners.jsonl", "cases/phased/random.jsonl")


@pytest.mark.parametrize("case", sample(sample(OPTIMA)))
def test_the_bounds_are_the_reference_optima(case):
    tree, time = nddft.loads(case["galileo"]), case["mission_time"]
    names = {"unreliability": "reliability", "mttf": "mttf", "service": "service"}
    for figure, optimum in case["optimum"].items():
        result = solved(tree, objective_of(tree, time, names[figure]) if figure in names else Service())
        assert result.bound == close(optimum, 2e-6), figure
        assert result.gap < 0.05
        if figure == "unreliability":
            assert result.figures.unreliability <= case["fixed_order"][figure] * (1 + 1e-8)


@pytest.mark.parametrize("case", sample(reference_cases("cases/phased/monitored.jsonl")))
def test_no_stored_strategy_for_alarms_is_better(case):
    result = nddft.synthesize(nddft.loads(case["galileo"]), case["mission_time"])
    best = min(own["figures"]["unreliability"] for own in case["strategies"] if own["figures"] != "invalid")
    assert 0 < result.bound <= result.figures.unreliability <= best * (1 + 1e-6)


@pytest.mark.parametrize("seed", seeds(5))
def test_automata_have_their_figures_in_the_slow_solver_and_respect_the_bound(seed, tmp_path):
    make = (contested_tree, symmetric_tree, starting_tree, random_tree)[seed % 4]
    tree = nddft.loads(text := phased(make(seed, repair=seed % 3 == 2), seed))
    objective = objective_of(tree, None, "mttf" if seed % 5 == 1 else None)
    result = solved(tree, objective, 0, "automata")
    if not result.strategy.automata:  # the slow solver takes that for fixed order
        return
    expected = slowly(text, result.strategy, tmp_path)
    assert result.figures.unreliability == pytest.approx(expected.down[-1], rel=1e-6, abs=1e-12)
    assert result.figures.mttf == pytest.approx(expected.mttf, rel=1e-6)
    assert result.gap < 0.05
    if objective.is_timed:
        plain = solved(tree, objective, 0, "automata", Reductions(dont_care=False, modules=False, symmetry=False))
        assert plain.bound == pytest.approx(result.bound, rel=2e-6, abs=1e-12)


@pytest.mark.parametrize("seed", seeds(3))
def test_with_monitors_no_bound_is_beaten(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(BeliefSearch, "seconds", 0.3)
    seed += 4  # the first few trees are large
    tree = nddft.loads(text := phased(monitored_tree(seed, slow=seed % 2 == 1, switching=seed % 4 == 3), seed))
    objective = objective_of(tree, None, "mttf" if seed % 3 == 2 else None)
    result = solved(tree, objective, form="automata")
    expected = slowly(text, result.strategy, tmp_path)
    reached = expected.mttf if objective.maximised else expected.down[-1]
    assert getattr(result.figures, objective.figure) == pytest.approx(reached, rel=1e-6, abs=1e-12)
    evaluator = Evaluator(Model(tree))
    by_exhaustion = exhaustion_bound(evaluator.model.structure, objective, Budget())
    for bound in (result.bound, by_exhaustion, modular_bound(evaluator, objective, [], Budget()).figure):
        assert objective.gain(reached, bound) < 1e-6


def test_the_exhaustion_bound_follows_the_factors_and_the_during_gates():
    text = """toplevel T; One duration=1; Two duration=2; T or A N; N during B Two; A lambda=0.1; B lambda=0.2 dorm=0;
    Stress rdep=5 One A; Watch observer A obsRate=0;"""
    tree = nddft.loads(text)
    bound = exhaustion_bound(Model(tree).structure, objective_of(tree, None), Budget())
    assert bound == pytest.approx(-math.expm1(-(0.5 + 2 * 0.3)), rel=1e-3)


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_each_form_chooses_by_the_phase(form, tmp_path):
    tree = nddft.loads(BY_PHASE)
    result = nddft.synthesize(tree, form=form)
    assert phases_heard(result.strategy) == ["Late"]
    assert result.figures.unreliability < 0.9 * result.fixed_order.unreliability
    rows = [cell for table in words.tables(result.strategy) for row in table.rows for cell in row]
    assert ("Late has begun" if form == "rules" else "Late begins") in rows
    result.strategy.save(tmp_path / "strategy.json")
    strategy = nddft.load_strategy(tmp_path / "strategy.json")
    assert nddft.analyze(tree, strategy=strategy).strategy.unreliability == close(result.figures.unreliability)
    for reports, spare in ((["P"], "B"), (["Late", "P"], "A")):
        controller = nddft.Controller(strategy)
        assert [action.spare for name in reports for action in controller.step([name])] == [spare]


def test_the_simulator_runs_rules_that_ask_for_a_phase_which_is_over():
    tree = nddft.loads(BY_PHASE)
    result = nddft.synthesize(tree, form="rules")
    assert phases_heard(result.strategy) == ["Late"]
    found = simulate(tree, strategy=result.strategy, runs=20_000, seed=1, confidence=0.9999)
    estimate = found.phases["strategy"][-1].known["unreliability"]
    assert estimate.low <= result.figures.unreliability <= estimate.high < result.fixed_order.unreliability


@pytest.mark.parametrize("name", ["table.csv", "table.xlsx"])
def test_a_sheet_with_a_phase_is_read_back(name, tmp_path):
    result = nddft.synthesize(tree := nddft.loads(BY_PHASE), form="automata")
    result.strategy.save(tmp_path / name)
    again = nddft.analyze(tree, strategy=nddft.load_strategy(tmp_path / name))
    assert again.strategy.unreliability == close(result.figures.unreliability)


@needs("gcc")
def test_the_c_code_chooses_by_the_phase(tmp_path):
    strategies = (nddft.synthesize(nddft.loads(BY_PHASE), form=form).strategy for form in ("automata", "rules"))
    compare(tmp_path, [(strategy, False) for strategy in strategies], every_input)


def test_it_is_one_table_where_the_phases_agree():
    tree = nddft.loads(BY_PHASE.split("R2")[0])
    result = nddft.synthesize(tree)
    assert result.figures.unreliability < 0.9 * result.fixed_order.unreliability
    assert not phases_heard(result.strategy)


def test_phases_that_change_nothing_serve_as_a_clock():
    text = (EXAMPLES / "needs_clock.dft").read_text()
    plain = nddft.synthesize(nddft.loads(text), 1, tolerance=0)
    timed = nddft.synthesize(nddft.loads(text + "".join(f"Part{n} duration=0.25;" for n in range(4))), tolerance=0)
    assert timed.bound == close(plain.bound)
    assert phases_heard(timed.strategy) == ["Part3"]
    assert timed.gap < plain.gap / 100


@pytest.mark.parametrize("at", [0.5, 1.05, 1.5])
def test_rules_know_at_a_start_in_orbit_which_phases_have_begun(at):
    tree = nddft.loads(BY_PHASE)
    strategies = (nddft.synthesize(tree, form=form).strategy for form in ("automata", "rules"))
    by_automata, by_rules = (nddft.analyze(tree, strategy=own, at=at).strategy.unreliability for own in strategies)
    assert by_rules == close(by_automata)


def test_rows_are_explained_with_their_phases():
    strategy = nddft.synthesize(nddft.loads(BY_PHASE), form="automata").strategy
    (table,) = read_explanation(strategy).tables
    assert any(state.startswith("in Early;") for state in table.states)
    needs_of_rows = [note.need for note in table.rows]
    assert pytest.approx(-math.expm1(-1), rel=1e-3) in needs_of_rows  # P fails early
    until_late = nddft.analyze(nddft.loads(BY_PHASE), 1, strategy).strategy.unreliability
    assert pytest.approx(1 - until_late, rel=1e-3) in needs_of_rows  # the late phase begins


def test_a_deadline_counts_only_for_the_failures_in_its_phases():
    text = """toplevel N; Burn duration=1; Coast duration=9; N during G Burn; G wsp A B switch=0.01;
    A lambda=0.01 dorm=0.5; B lambda=0.01 dorm=0.5; Watch observer G obsRate=0;"""
    structure = Model(nddft.loads(text)).structure
    evidence = Evidence(structure, Odds(structure, 10, long_run=False))
    assert evidence.deadlines["G"].share == pytest.approx(1 / (1 + 9 * 0.5))
    assert "G" in evidence.gates  # outside the burn, a switch is harmless
