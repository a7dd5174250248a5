"""Trees that are not solved as one: procedures, their exact figures by modules, and the fall-back on simulation."""

import json

import pytest

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.mttf import MTTF
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.synthesis.monitored.bound import modular_bound
from tests.support.common import EXAMPLES, close
from tests.support.flight import hand_written
from tests.support.naive_monitored import Closed


def chain(count, top="or", watched="T"):
    lines = ["toplevel T;", f"T {top} {' '.join(f'G{i}' for i in range(count))};", f"M observer {watched} obsRate=0;"]
    for i in range(count):
        lines += [f"G{i} wsp P{i} S{i};", f"P{i} lambda={1 + i % 3} dorm=0;", f"S{i} lambda=1 dorm=0.5;"]
    return "\n".join(lines)


def test_one_alarm_isolates_the_fault_among_many_modules(tmp_path):
    tree = nddft.loads(chain(40))
    result = nddft.synthesize(tree)
    assert result.figures.mttf == close(result.fixed_order.mttf)
    assert result.gap < 0.2
    assert result.figures.simulated == ("switches",)  # the tries in the other modules count too
    result.strategy.save(tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 2
    strategy = nddft.load_strategy(tmp_path / "s.json")
    assert strategy == result.strategy
    controller, reports = strategy.controller(), 0
    while controller.step({"T"}):  # nothing helps
        reports += 1
    assert 40 < reports < strategy.procedures[0].most_reports
    assert controller.state.machines[0].using == (0,) * 40


@pytest.mark.parametrize(("top", "watched"), [("or", "T"), ("and", "G0 G1 G2"), ("2of3", "T"), ("2of3", "P0 S0 G1 G2")])
def test_figures_by_modules_are_those_of_the_whole(monkeypatch, top, watched):
    monkeypatch.setattr(thresholds, "POMDP_EVENTS", 2)
    text = chain(3, top, watched)
    result = nddft.synthesize(nddft.loads(text), 1)
    assert result.strategy.procedures
    assert result.figures.unreliability == close(Closed(text, [result.strategy.controller()]).unreliability(1))
    assert result.figures.mttf == close(Closed(text, [result.strategy.controller()]).mttf())


def test_a_gate_does_not_make_way_onto_a_unit_known_to_have_failed():
    """Re-routing would take that back, and the two would alternate for ever."""
    text = (
        "toplevel T; T and G H; G wsp P S; H wsp B S; M observer G B S obsRate=0; P lambda=1; B lambda=1; S lambda=1;"
    )
    result = nddft.synthesize(nddft.loads(text), form="procedures")
    assert result.figures.mttf == close(Closed(text, [result.strategy.controller()]).mttf())


def test_a_simulated_figure_says_so_wherever_it_appears(run, tmp_path, monkeypatch):
    (tmp_path / "t.dft").write_text(text := chain(3, "2of3"))
    monkeypatch.setattr(thresholds, "POMDP_EVENTS", 2)
    monkeypatch.setattr("nddft.evaluation.methods.markov_chain.MarkovChain.most_monitored_states", 20)
    status, output, errors = run("synth", tmp_path / "t.dft", "-o", tmp_path / "s.json")
    assert (status, "(simulated: " in output, "of the strategy are simulated" in errors) == (0, True, True)
    figures = json.loads((tmp_path / "s.json").read_text())["figures"]["strategy"]
    exact = Closed(text, [nddft.load_strategy(tmp_path / "s.json").controller()]).mttf()
    assert figures["simulated"] == ["mttf", "switches"]
    assert figures["intervals"]["mttf"][0] < exact < figures["intervals"]["mttf"][1]
    status, _, errors = run("plot", tmp_path / "t.dft", "--strategy", tmp_path / "s.json", "-o", tmp_path / "p.svg")
    assert (
        status,
        "curve of the strategy is simulated" in errors,
        "simulated" in (tmp_path / "p.svg").read_text(),
    ) == (0, True, True)


def test_a_strategy_brings_along_the_monitors_that_were_added_for_it(run, tmp_path):
    model, stored = EXAMPLES / "memory.dft", tmp_path / "s.json"
    made = json.loads(run("synth", model, "--observe", "gates", "-o", stored, "--json")[1])
    judged = json.loads(run("analyze", model, "--strategy", stored, "--json")[1])
    assert (judged["strategy"], judged["warnings"]) == (pytest.approx(made["strategy"]), [])
    stored.write_text(stored.read_text().replace("added_monitors", "note"))
    status, _, errors = run("analyze", model, "--strategy", stored)
    assert (status, "hears alarms, but memory has no monitors" in errors) == (2, True)


def test_the_gap_says_what_it_assumes(run):
    assert "no strategy that leaves working units in place" in run("synth", EXAMPLES / "memory.dft")[1]
    assert "with these monitors, no strategy" in run("synth", EXAMPLES / "memory.dft", "--observe", "top")[1]


def test_a_chain_does_not_come_back_to_a_shared_primary(tmp_path):
    text = """toplevel T; T and C H G; C wsp U V; H wsp U V; G wsp A U;
    U lambda=1 repair=1; V lambda=0.1; A lambda=0.5; M observer U V A obsRate=0;"""
    result = nddft.synthesize(nddft.loads(text), objective="mttf", form="procedures")
    assert result.figures.mttf == close(Closed(text, [result.strategy.controller()]).mttf())


@pytest.mark.parametrize(
    "text",
    [
        # Two reports in quick succession let a strategy fail G for a moment, which disarms K.
        "T or K D; D delay=1 G; G wsp P S; F fdep G X; P lambda=0.01; S prob=1; Z prob=1; M observer S Z obsRate=1000;",
        # The alarm comes after G has followed its unit and disarmed K, yet in time to mend G.
        "T or K G; G csp P S; F fdep T X; E fdep T Z; P lambda=1; S lambda=0.01; Z lambda=0; M observer Z obsRate=0;",
    ],
)
def test_the_bound_by_modules_allows_for_what_a_brief_failure_does(text):
    tree = nddft.loads(f"toplevel T; K pand A X; A lambda=0.1; X lambda=0.1; {text}")
    reached = nddft.synthesize(tree).figures.mttf
    assert 90 < reached <= modular_bound(Evaluator(Model(tree)), MTTF(), [], Budget()).figure * (1 + 1e-6)


def test_a_dependency_in_another_module_leaves_the_bound_tight():
    tree = nddft.loads("""toplevel T; T or G V; G csp P S; V and A B; F fdep X A B; M observer T obsRate=0;
    P lambda=1; S lambda=1; A lambda=0.1; B lambda=0.1; X lambda=0.1;""")
    bound = modular_bound(Evaluator(Model(tree)), MTTF(), [], Budget()).figure
    assert bound == pytest.approx(nddft.synthesize(tree).figures.mttf, rel=1e-4)


def test_a_try_in_another_module_counts_if_it_can_call_for_a_restart():
    text = """toplevel T; T or G1 K; K and G2 X Y; G1 csp P1 S1; G2 csp P2 S2;
    MT observer T obsRate=0; MX observer X obsRate=0 G2; X lambda=1 repair=50 observations X;
    P1 lambda=0.1; S1 lambda=0.01; P2 lambda=10; S2 lambda=10; Y lambda=0.05;"""
    result = nddft.synthesize(nddft.loads(text), objective="mttf", form="procedures")
    assert result.figures.mttf == close(Closed(text, [result.strategy.controller()]).mttf())


def test_a_table_that_answers_for_ever_only_after_the_top_event_has_its_figures(tmp_path):
    text = """toplevel T; T or G K; K and X Y; G csp P S; X csp A B; Y csp C D; F fdep G Z; Z lambda=0;
    L observer Z obsRate=3; N observer G obsRate=0;""" + " ".join(f"{name} lambda=1;" for name in "PSABCD")
    moves = (0, "G", 1, [("G", "S")]), (1, "Z", 2, [("G", "P")]), (2, "G", 3, [("G", "S")]), (3, "G", 2, [("G", "P")])
    strategy = nddft.load_strategy(hand_written(tmp_path / "s.json", *moves, events="GZ", states=4))
    result = nddft.analyze(nddft.loads(text), strategy=strategy)
    assert (result.strategy.mttf, result.safe) == (close(Closed(text, [strategy.controller()]).mttf()), False)


def test_to_do_nothing_does_not_win_for_want_of_a_figure(monkeypatch):
    """The procedure's chain is too large, and its rates lie too far apart for a simulation to reach the long run."""
    monkeypatch.setattr(thresholds, "POMDP_EVENTS", 2)
    monkeypatch.setattr("nddft.evaluation.methods.markov_chain.MarkovChain.most_monitored_states", 20)
    monkeypatch.setattr("nddft.evaluation.methods.simulation.Simulation.most_work", 1e6)
    monkeypatch.setattr("nddft.evaluation.methods.simulation.Simulation.rough_work", 1e6)
    text = chain(3, "2of3").replace("dorm=0;", "dorm=0 repair=5;").replace("dorm=0.5;", "dorm=0.5 repair=1e-8;")
    result = nddft.synthesize(nddft.loads(text))
    assert result.strategy.procedures
    assert result.figures.intervals["unavailability"] == (0, 1)


def test_a_far_smaller_table_is_named_with_the_way_to_get_it(run, tmp_path):
    text = "toplevel T; T or G H K X; G wsp A S U; H wsp B S U; K wsp C U; M observer G H K obsRate=0; X lambda=0.5;"
    text += "A lambda=1; B lambda=1e-4; C lambda=1e-4; S lambda=2e-3 dorm=0; U lambda=1e-3 dorm=0;"
    (path := tmp_path / "t.dft").write_text(text)
    best, small = (json.loads(run("synth", path, "--json", *more)[1]) for more in ((), ("--tolerance", 0.01)))
    assert best["smaller"]["rows"] == small["sizes"]["automaton_transitions"] < best["sizes"]["automaton_transitions"]
    assert small["strategy"]["mttf"] >= best["strategy"]["mttf"] * (1 - best["smaller"]["loss"] - 1e-4)
    assert "smaller" not in small
    assert "A far smaller table will do: --tolerance 0.01 gives" in run("synth", path)[1]


def test_a_stiff_baseline_is_simulated_sooner_than_another(monkeypatch):
    monkeypatch.setattr("nddft.evaluation.methods.markov_chain.MarkovChain.most_stiff_baseline_states", 2)
    text = "toplevel G; G wsp A B; M observer G obsRate=0; A lambda=1 repair={}; B lambda=1;"
    slow, quick = (nddft.analyze(nddft.loads(text.format(rate)), 1).fixed_order for rate in (1e3, 1e5))
    assert (slow.simulated, "unreliability" in quick.simulated) == ((), True)
